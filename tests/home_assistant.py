"""A small server on loopback that answers as Home Assistant's REST API does."""

import json
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import parse_qs, unquote, urlsplit

import pandas as pd

TOKEN = "eyJ.a-secret.token"
HOME = """
[home_assistant]
url = "{}"
climate = "climate.house"
weather = "weather.home"
[building]
air_capacity_kwh_k = 0.8
[hvac]
heating_capacity_kw = 20
[comfort]
min_c = 21
max_c = 26
"""
RUN = ("run", "home.toml", "--state", "state.json")
CLIMATE, STATE = "climate.house", Path("state.json")
RANGE = {"temperature": None, "target_temp_low": 18, "target_temp_high": 29}
START = pd.Timestamp("2025-07-29 09:00:05", tz="America/Phoenix")
BATTERY = {"battery.capacity_kwh": 10, "household.base_load_kw": 1}


class HomeAssistant(ThreadingHTTPServer):
    """`faults` maps a part of a path to a status, a body, or seconds to wait after acting on the request."""

    def __init__(self, now):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.url, self.now = f"http://127.0.0.1:{self.server_port}", now
        self.config = {
            "time_zone": "America/Phoenix",
            "unit_system": {"temperature": "°C"},
            "state": "RUNNING",
        }
        self.states, self.history, self.faults = {}, {}, {}
        self.requests, self.sent = [], []
        self.obeys, self.redirect_to = True, None
        self.device = lambda values: values  # what the thermostat makes of the attributes that it is sent
        self.is_administrator, self.failed_logins = True, 0
        self.forecast = lambda time: 34 + 8 * (10 <= time.tz_convert("America/Phoenix").hour < 20)
        self.set("weather.home", "sunny", temperature=34, temperature_unit="°C", supported_features=3)
        limits = {"min_temp": 7, "max_temp": 35, "target_temp_step": 0.5, "supported_features": 3}
        self.set("climate.house", "cool", current_temperature=26, temperature=24, **limits)
        threading.Thread(target=self.serve_forever, args=[0.005], daemon=True).start()

    def stop(self):
        self.shutdown()
        self.server_close()

    def handle_error(self, *_):
        """A client that has given up is no fault."""

    def set(self, entity, state=None, at=None, **attributes):
        old = self.states.get(entity, {"attributes": {}})
        stamp = (at or self.now()).tz_convert("UTC").isoformat()
        self.states[entity] = {
            "entity_id": entity,
            "state": old["state"] if state is None else str(state),
            "attributes": old["attributes"] | attributes,
            "last_changed": stamp,
            "last_updated": stamp,
        }
        self.history.setdefault(entity, []).append(self.states[entity])

    def answer(self, method, path, query, body):
        if path == "config":
            return 200, self.config
        kind, _, rest = path.partition("/")
        if kind == "states" and method == "POST":
            if not self.is_administrator:
                return 401, {"message": "Unauthorized"}
            self.set(rest, body["state"], **body["attributes"])
        if kind == "states":
            return (
                (200, self.states[rest]) if rest in self.states else (404, {"message": "Entity not found."})
            )
        if kind == "history":
            return 200, self._history(pd.Timestamp(rest.removeprefix("period/")), query)
        if rest == "weather/get_forecasts" and "return_response" in query and body["type"] == "hourly":
            hours = pd.date_range(self.now().floor("h"), periods=49, freq="h")[1:] if self.forecast else []
            forecast = [{"datetime": each.isoformat(), "temperature": self.forecast(each)} for each in hours]
            return 200, {"service_response": {body["entity_id"]: {"forecast": forecast}}}
        if rest == "climate/set_temperature":
            return self._set_temperature(body.pop("entity_id"), body)
        return 400, {"message": "No such service."}

    def _history(self, start, query):
        end = pd.Timestamp(query["end_time"][0]).isoformat()
        states = self.history.get(query["filter_entity_id"][0], [])
        stamp = start.isoformat()
        before = [each for each in states if each["last_updated"] <= stamp][-1:]
        found = [each | {"last_changed": stamp, "last_updated": stamp} for each in before]
        found += [each for each in states if stamp < each["last_updated"] < end]
        if "minimal_response" in query:
            found[1:] = [{key: each[key] for key in ("state", "last_changed")} for each in found[1:]]
        return [found] if found else []

    def _set_temperature(self, entity, values):
        has = self.states[entity]["attributes"]
        needs = {frozenset(["temperature"]): 1, frozenset(["target_temp_low", "target_temp_high"]): 2}.get(
            frozenset(values), 0
        )
        if not has["supported_features"] & needs:
            return 400, {"message": "The entity does not support that."}
        if not all(has["min_temp"] <= each <= has["max_temp"] for each in values.values()):
            return 400, {"message": "Out of range."}
        self.sent.append(values)
        if self.obeys:
            self.set(entity, **self.device(values))
        return 200, []


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        server, url = self.server, urlsplit(self.path)
        path = unquote(url.path).removeprefix("/api/")
        body = json.loads(self.rfile.read(int(self.headers.get("Content-Length", 0))) or "null")
        server.requests.append(f"{self.command} {path}")
        fault = next((fault for part, fault in server.faults.items() if part in path), None)
        if self.headers["Authorization"] != f"Bearer {TOKEN}":
            status, content = 401, "401: Unauthorized"
        elif server.redirect_to:
            status, content = 307, ""
        elif isinstance(fault, int):
            status, content = fault, {"message": f"Failed for {self.headers['Authorization']}"}
        elif isinstance(fault, str):
            status, content = 200, fault
        else:
            status, content = server.answer(self.command, path, parse_qs(url.query, True), body)
            time.sleep(fault or 0)
        server.failed_logins += status == 401
        self.send_response(status)
        if server.redirect_to:
            self.send_header("Location", server.redirect_to + self.path)
        self.end_headers()
        self.wfile.write((content if isinstance(content, str) else json.dumps(content)).encode())

    do_POST = do_GET

    def log_message(self, *_):
        pass
