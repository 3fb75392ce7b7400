"""NREL's house simulator OCHRE, a step at a time. It needs NumPy 1, so it runs in an environment of its own.

`simulators.py` describes the lines that it reads and writes. Only cooling is controlled: these houses heat with gas.
"""

import contextlib
import datetime as dt
import io
import json
import re
import sys
import tempfile
from pathlib import Path

#: OCHRE's own samples, which are sized for Denver: (HPXML, schedule, tons of cooling, edits to the HPXML).
HOUSES = {
    # 158 m², wood frame over a crawl space, gas water heater, electric range and dryer
    "frame": ("bldg0112631-up00.xml", "bldg0112631_schedule.csv", 3.5, {}),
    # 111 m² on a carpeted slab, ducts in the attic, resistance water heater; its walls changed to bare concrete block
    "block": (
        "BEopt_example.xml",
        "BEopt_example_schedule.csv",
        3.5,
        {
            r"(?s)(<InteriorAdjacentTo>living space</InteriorAdjacentTo>\s*<WallType>\s*)<WoodStud/>"
            r"(.*?<AssemblyEffectiveRValue>)[\d.]+": r"\1<ConcreteMasonryUnit/>\g<2>4.6"
        },
    ),
    # the frame house after a retrofit: tighter, with a heat pump and a heat-pump water heater
    "retrofit": ("bldg0112631-up11.xml", "bldg0112631_schedule.csv", 2.5, {}),
}
WARM_UP_DAYS, WARM_UP_C = 4, 26.0


class OchreHouse:
    """Its unit gives just the cooling that holds the set point, with a loss at part load."""

    def __init__(self, house: str, weather: str, start: str, days: int, minutes: int) -> None:
        from ochre import Dwelling
        from ochre.utils import default_input_path

        hpxml, schedule, tons, edits = HOUSES[house]
        samples = Path(default_input_path) / "Input Files"
        text = (samples / hpxml).read_text(encoding="utf-8")
        for pattern, new in {r"(<CoolingCapacity[^>]*>)[\d.]+": rf"\g<1>{tons * 12000}", **edits}.items():
            text, count = re.subn(pattern, new, text)
            if not count:
                raise ValueError(f"{hpxml} has changed: nothing matches {pattern}")
        with tempfile.TemporaryDirectory() as folder:
            edited = Path(folder) / "house.xml"
            edited.write_text(text, encoding="utf-8")
            self.home = Dwelling(
                name=house,
                start_time=dt.datetime.fromisoformat(start) - dt.timedelta(days=WARM_UP_DAYS),
                time_res=dt.timedelta(minutes=minutes),
                duration=dt.timedelta(days=days + WARM_UP_DAYS),
                hpxml_file=str(edited),
                hpxml_schedule_file=str(samples / schedule),
                weather_file=weather,
                Equipment={"HVAC Cooling": {"use_ideal_capacity": True}},
                verbosity=0,
                save_results=False,
                seed=1,
            )
        self.unit = self.home.get_equipment_by_end_use("HVAC Cooling")
        for _ in range(WARM_UP_DAYS * 1440 // minutes):
            self.step(WARM_UP_C)

    def readings(self) -> dict[str, float]:
        room = self.home.envelope.indoor_zone
        return {"indoor_c": room.temperature, "indoor_rh": room.humidity.rh}

    def step(self, cool_c: float) -> dict[str, float]:
        self.home.update({"HVAC Cooling": {"Setpoint": cool_c}, "HVAC Heating": {"Setpoint": 5}})
        return {
            "outdoor_c": self.unit.current_schedule["Ambient Dry Bulb (C)"],
            "hvac_kw": self.unit.electric_kw,
            "house_kw": self.home.total_p_kw,
        }


def main() -> None:
    print(json.dumps({}), flush=True)
    for line in sys.stdin:
        request, passed = json.loads(line), {}
        with contextlib.redirect_stdout(io.StringIO()):
            if isinstance(request, dict):
                house = OchreHouse(**request)
            else:
                _, cool_c = request
                passed = house.step(cool_c)
        print(json.dumps({"passed": passed, "now": house.readings()}, default=float), flush=True)


if __name__ == "__main__":
    main()
