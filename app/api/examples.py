"""Built-in scenarios, on the weather of the paper."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from precool.models.base.errors import InputError, note, suggestion

if TYPE_CHECKING:
    from precool.models.scenario.scenario import Scenario

#: Hourly from midnight, read from the vector drawing of Fig. 3 in Kamyar and Peet (ACC 2015). The dates are ours.
_PAPER_DAYS_C = (
    (33, 32, 32, 31, 30, 30, 29, 30, 32, 33, 34, 36, 37, 39, 40, 41, 42, 42, 40, 39, 38, 37, 36, 34),
    (34, 33, 33, 32, 30, 30, 29, 31, 33, 33, 35, 36, 37, 38, 39, 41, 42, 43, 41, 39, 37, 37, 35, 34),
    (34, 32, 31, 30, 30, 29, 28, 29, 31, 33, 34, 36, 37, 39, 40, 41, 41, 43, 41, 39, 38, 37, 36, 34),
)
_START = "2015-07-12"
#: They fill a year, which then serves any date.
_REPEATS = 122

#: Where the paper's plotted powers show other settings than its text gives. R_e is 1/675, which it rounds.
_PAPER = {
    "building": {"envelope_resistance_k_w": 1 / 675, "initial_c": 25},
    "tariff": {"on_peak_hours": [12, 20]},
}
_HOUSE: dict[str, Any] = {
    "building": {
        "wall": "exact",
        "envelope_resistance_k_w": 0.003,
        "air_capacity_kwh_k": 0.8,
        "internal_gain_kw": 0.6,
    },
    "hvac": {"cooling_cop": [[28, 4.2], [35, 3.4], [46, 2.4]], "cooling_capacity_kw": 14},
    "comfort": {"min_c": 21, "max_c": 26},
    "household": {"base_load_kw": 0.7},
}
_WHOLE_HOME = _HOUSE | {
    "household": {
        "base_load_kw": 0.7,
        "pv_kw": [0, 0, 0, 0, 0, 0, 0.3, 1, 1.8, 2.5, 3, 3.2, 3.2, 3, 2.5, 1.8, 1, 0.3, 0, 0, 0, 0, 0, 0],
    },
    "tariff": {"export_price": 0.03},
    "battery": {"capacity_kwh": 5, "power_kw": 3, "reserve_kwh": 1},
    "water_heater": {
        "draw_l": [0, 0, 0, 0, 0, 5, 25, 35, 15, 10, 5, 5, 10, 5, 5, 5, 10, 15, 20, 15, 10, 10, 5, 0]
    },
    "ev": {"plugged_hours": [17, 7]},
}
_TABLES: dict[str, Mapping[str, Any]] = {"paper": _PAPER, "house": _HOUSE, "whole-home": _WHOLE_HOME}
NAMES = tuple(_TABLES)


def example(name: str) -> "Scenario":
    """A built-in scenario, at the paper's APS prices and in its weather.

    Args:
        name: "paper" is the paper's own case, with the settings that its figures show. "house" is a present-day
            house, with appliances and an air conditioner that weakens in the heat. "whole-home" is that house with
            solar panels, a battery, a water heater and a car.

    Returns:
        A `Scenario` of three days from 2015-07-12. On other dates those days repeat.

    Example:
        >>> precool.example("whole-home").battery.capacity_kwh
        5.0
    """
    from precool.models.scenario.scenario import Scenario

    return Scenario.model_validate(example_tables(name))


def example_tables(name: str) -> dict[str, Any]:
    import numpy as np
    import pandas as pd

    if not isinstance(name, str) or name not in _TABLES:
        raise InputError(f"No example is named {name}. {suggestion(str(name), NAMES)}")
    if name == "paper":
        note(
            "In the example paper, R_e, the walls' start and the on-peak hours are inferred from the paper's figures."
        )
    readings_c = np.tile(np.ravel(_PAPER_DAYS_C), (_REPEATS, 1))
    # The last reading holds through its hour, as it would in a file of the three days alone.
    readings_c[1:, 0] = readings_c[0, -1]
    hours = pd.date_range(_START, periods=readings_c.size, freq="h")
    weather = {"temperature_c": pd.Series(readings_c.ravel(), hours)}
    return {**_TABLES[name], "horizon": {"start": _START}, "weather": weather}
