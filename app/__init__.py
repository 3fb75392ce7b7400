"""The cheapest comfortable thermostat schedule, and the prices that bring it about.

The public names are those in `__all__` here, in `precool.models` and in `precool.dp`.
"""

from typing import TYPE_CHECKING, Any

from precool.models.exports import lazy_names
from precool.models.file_keys import read_files_with

if TYPE_CHECKING:
    from precool.api import Planner, evaluate, schedule
    from precool.billing import bill
    from precool.examples import example
    from precool.fitting import Fit, fit
    from precool.models.design import Design
    from precool.models.devices.battery import Battery
    from precool.models.devices.ev import Ev
    from precool.models.devices.house.building import Building
    from precool.models.devices.house.comfort import Comfort
    from precool.models.devices.house.hvac import Hvac
    from precool.models.devices.water_heater import WaterHeater
    from precool.models.errors import ComfortError, InputError, PrecoolWarning, SolverError
    from precool.models.home_assistant import HomeAssistant
    from precool.models.problem import Plan, Problem
    from precool.models.result import Bill, Result
    from precool.models.scenario import Control, Horizon, Household, Scenario, paper_scenario
    from precool.models.tariffs.tariff import Tariff
    from precool.models.timeseries.weather import Weather
    from precool.models.utility import Utility
    from precool.price_results import Prices
    from precool.pricing import optimal_prices
    from precool.readers.scenario import load_scenario
    from precool.readers.urdb.file import load_tariff
    from precool.solvers.control.controller import Controller
    from precool.solvers.lp.export import linear_program
else:
    __getattr__, __dir__ = lazy_names(
        __name__,
        {
            "precool.models.devices.water_heater": "WaterHeater",
            "precool.models.devices.ev": "Ev",
            "precool.models.devices.battery": "Battery",
            "precool.models.design": "Design",
            "precool.models.home_assistant": "HomeAssistant",
            "precool.models.problem": "Plan Problem",
            "precool.solvers.control.controller": "Controller",
            "precool.api": "Planner evaluate schedule",
            "precool.billing": "bill",
            "precool.examples": "example",
            "precool.fitting": "Fit fit",
            "precool.models.devices.house.building": "Building",
            "precool.models.devices.house.comfort": "Comfort",
            "precool.models.errors": "ComfortError InputError PrecoolWarning SolverError",
            "precool.models.devices.house.hvac": "Hvac",
            "precool.models.result": "Bill Result",
            "precool.models.scenario": "Control Horizon Household Scenario paper_scenario",
            "precool.models.utility": "Utility",
            "precool.models.tariffs.tariff": "Tariff",
            "precool.models.timeseries.weather": "Weather",
            "precool.price_results": "Prices",
            "precool.pricing": "optimal_prices",
            "precool.readers.scenario": "load_scenario",
            "precool.readers.urdb.file": "load_tariff",
            "precool.solvers.lp.export": "linear_program",
        },
    )


def _read_file(*arguments: Any) -> tuple[Any, ...]:
    from precool.readers.scenario import read_file

    return read_file(*arguments)


# Importing any part of the package runs this, so a scenario that was unpickled can read files too.
read_files_with(_read_file)

__all__ = [
    "Battery",
    "Bill",
    "Building",
    "Comfort",
    "ComfortError",
    "Control",
    "Controller",
    "Design",
    "Ev",
    "Fit",
    "HomeAssistant",
    "Horizon",
    "Household",
    "Hvac",
    "InputError",
    "Plan",
    "Planner",
    "PrecoolWarning",
    "Prices",
    "Problem",
    "Result",
    "Scenario",
    "SolverError",
    "Tariff",
    "Utility",
    "WaterHeater",
    "Weather",
    "bill",
    "evaluate",
    "example",
    "fit",
    "linear_program",
    "load_scenario",
    "load_tariff",
    "optimal_prices",
    "paper_scenario",
    "schedule",
]
