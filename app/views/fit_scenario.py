"""A fitted house as a scenario in TOML."""

import json
import os
import textwrap
from datetime import date
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from precool.api.fit_result import Fit, HeatFit, PowerFit
from precool.models.base.errors import InputError, note, warn
from precool.models.scenario.scenario import Scenario
from precool.models.timeseries.clock import calendar_days
from precool.models.timeseries.series import on_steps
from precool.views.fit_summary import STRUCTURES, log_name, rounded

Tables = dict[str, dict[str, Any]]

_WIDTH = 110
_FITTED = ("building", "hvac", "household", "fitted")
#: The keys that most users will want next, each with an example and a remark.
_HINTS = {
    "weather": {"file": ('"weather.epw"', "left out: a Phoenix summer day, with no sunshine")},
    "tariff": {
        "file": ('"rate.json"', "a URDB tariff; left out: the paper's three prices"),
        "demand_minutes": ("60", "the window over which your utility averages demand"),
    },
    "horizon": {"step_minutes": ("15", "for the guard on the meter: shorter than that window")},
}
_REMARKS = {
    "diffusivity_m2_s": "assumed: a log tells only thickness² / diffusivity",
    "cooling_capacity_kw": "of heat; a ton is 3.517 kW",
    "heating_capacity_kw": "of heat; 0 if it is not electric",
    "backup_capacity_kw": "resistance strips, for what the heat pump cannot give",
}
_REMARKS_FROM_HEAT = {"cooling_cop": "set this: most have 3 to 4", "heating_cop": "a heat pump has 2 to 4"}


class Base(NamedTuple):
    """A scenario of the user's, as its file has it and as it loads."""

    tables: Tables
    scenario: Scenario


def scenario_text(result: Fit, path: Path, base: Base | None = None) -> str:
    """What `schedule` runs as it is from `path`, with all that the fit does not replace of a `base` scenario.

    What the log does not tell comes first, for the user to set.
    """
    tables = _over(base, result) if base else result._tables
    if isinstance(result, HeatFit):
        error = f"{result.holdout_rmse_k:.2f} K"
        advice = "Only [building] is fitted. Set the rest to your own"
    else:
        error = f"{result.holdout_error_kw:.2f} kW"
        advice = "Set [comfort], [weather] and [tariff] to your own, and keep the rest"
    lines = [
        f"# Fitted to {log_name(result)}: {result.days:,.1f} days, a heat loss of "
        f"{rounded(result.heat_loss_w_k)} W/K, a holdout error of {error}.",
        f"# {advice}; `precool init` shows more keys.",
    ]
    for name in dict.fromkeys(
        ["comfort", *_HINTS, *(each for each in tables if each not in _FITTED), *_FITTED]
    ):
        keys = {
            key: value for key, value in tables.get(name, {}).items() if value is not None and value != []
        }
        if name in tables or name in _HINTS:
            lines.append(f"\n# [{name}]" if name == "horizon" and not keys else f"\n[{name}]")
        if name == "fitted":
            lines.append("# What the fit knows of its own errors. Every result allows for them.")
        for key, value in keys.items():
            value = _path_from(path, value) if isinstance(value, Path) else value
            lines.append(_setting(key, value, _remark(result, key, value) if name in _FITTED else ""))
        hints = _HINTS.get(name, {})
        lines += [
            _line(f"# {key} = {value}", remark) for key, (value, remark) in hints.items() if key not in keys
        ]
    return "\n".join(lines) + "\n"


def _over(base: Base, result: Fit) -> Tables:
    """The user's own settings come before the fit's guesses, and what was fitted before the user's."""
    own = result._tables
    theirs = base.tables
    tables = own | theirs | {"building": own["building"], "fitted": own["fitted"]}
    tables["hvac"] = _hvac_over(theirs.get("hvac", {}), result)
    if "horizon" in own:
        tables["horizon"] = theirs.get("horizon", {}) | own["horizon"]
    if "household" in own and isinstance(result, PowerFit):
        kept = {
            key: value for key, value in theirs.get("household", {}).items() if not key.startswith("load_")
        }
        tables["household"] = kept | {"base_load_kw": _load_before_pv_kw(base.scenario, result)}
        if twice := [f"[{name}]" for name in ("battery", "water_heater", "ev") if name in theirs]:
            warn(
                f"The fitted household.base_load_kw holds all that the meter saw besides the HVAC. If it saw "
                f"{' or '.join(twice)}, that now counts twice: take it out of one of them."
            )
    return tables


def _hvac_over(theirs: dict[str, Any], result: Fit) -> dict[str, Any]:
    own = result._tables["hvac"]
    mode = result._tables["fitted"].get("mode")
    fitted_keys = {"cooling": ("cooling",), "heating": ("heating", "backup"), None: ()}[mode]
    kept = {key: value for key, value in theirs.items() if not key.startswith(fitted_keys)}
    if "heating_fuel_price" in kept or "heating_capacity_kw" in kept:  # a backup belongs to its own heater
        own = {key: value for key, value in own.items() if key != "backup_capacity_kw"}
    return dict(own | kept)


def _load_before_pv_kw(base: Scenario, result: PowerFit) -> list[float]:
    """The fitted load is the meter's, which is net of the PV. The base scenario takes its PV off again."""
    pv_kw = base.household.pv_kw
    if isinstance(pv_kw, pd.Series):
        hours = result.steps.index
        clock = calendar_days(
            hours[0].normalize(), (hours[-1] - hours[0]).days + 1, 60, base.horizon.timezone
        )
        try:
            logged_kw = on_steps(pv_kw, clock, "household.pv_kw")
        except InputError as error:
            raise InputError(
                f"The meter is net of the PV, so --base needs the PV's output on the log's days. {error}"
            ) from None
        pv_kw = tuple(pd.Series(logged_kw).groupby(clock.hour_of_day.astype(int)).mean())
    if np.any(pv_kw):
        note(
            f"The meter is taken as net of the PV, so its {24 * np.mean(pv_kw):,.1f} kWh a day are added back to "
            "household.base_load_kw. If the meter does not see the PV, fit with a base that has none."
        )
    load_kw: list[float] = np.add(result._tables["household"]["base_load_kw"], pv_kw).round(3).tolist()
    return load_kw


def _remark(result: Fit, key: str, value: Any) -> str:
    if figures := result.parameters.get(key):
        return f"95%: {rounded(figures['low'], key)} to {rounded(figures['high'], key)}"
    if key.endswith("_cop") and value != 1 and isinstance(result, HeatFit):
        return "as given"
    if key == "wall":
        return STRUCTURES.get(value, "")
    return _REMARKS.get(key) or (_REMARKS_FROM_HEAT.get(key, "") if isinstance(result, HeatFit) else "")


def _setting(key: str, value: Any, remark: str) -> str:
    """A long list is wrapped, and each sentence or day in one starts a line."""
    if len(text := f"{key} = {_toml(value)}") <= _WIDTH or not isinstance(value, list):
        return _line(text, remark)
    if isinstance(value[0], str | dict):
        rows = [f"{_toml(each)}," for each in value]
    elif key == "unforeseen_kw":
        rows = [
            row
            for day in value
            for row in textwrap.wrap(f"{_toml(day)},", _WIDTH - 4, break_on_hyphens=False)
        ]
    else:
        packed = ", ".join(_toml(each).replace(" ", "") for each in value)
        rows = textwrap.wrap(packed, _WIDTH - 4, break_on_hyphens=False)
    return "\n".join([f"{key} = [", *(f"    {row}" for row in rows), "]"])


def _toml(value: Any) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{_toml(key)} = {_toml(each)}" for key, each in value.items()) + "}"
    if isinstance(value, list):
        return f"[{', '.join(map(_toml, value))}]"
    if isinstance(value, date):
        return value.isoformat()
    # JSON writes text and truth as TOML does.
    return repr(float(value)) if isinstance(value, float) else json.dumps(value, ensure_ascii=False)


def _path_from(scenario: Path, file: Path) -> str:
    """Relative where the file is in the scenario's folder or below it, so that they can move together."""
    folder = Path(os.path.realpath(scenario.parent))
    file = Path(os.path.realpath(file))
    return (file.relative_to(folder) if file.is_relative_to(folder) else file).as_posix()


def _line(setting: str, remark: str) -> str:
    return f"{setting:<48} # {remark}" if remark else setting
