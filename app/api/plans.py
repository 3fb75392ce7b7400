"""A home under several tariffs, each with its own schedule."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd

from precool.api.bill import MeteredLoad, metered_load
from precool.api.metered_home import MeteredHome, MeterResult
from precool.api.ranking import NamedPrices, Ranking, ranked, read_each
from precool.api.schedule import solve
from precool.models.base.errors import InputError, warn
from precool.models.problem import build_problem
from precool.models.result import Costs, Result
from precool.models.scenario.scenario import Horizon, with_changes
from precool.models.tariffs.tariff import Tariff, rate_of
from precool.readers.intervals import read_meter
from precool.readers.scenario import load_scenario, read_tables


@dataclass(frozen=True)
class MeterFile:
    path: Path
    options: Mapping[str, Any]  # of `read_meter`


def rank_schedules(
    scenario_path: Path | None,
    changes: Mapping[str, Any],
    files: Sequence[str],
    meter: MeterFile | None,
    method: str,
    options: Mapping[str, Any],
    progress: Callable[[float, float], None],
) -> Ranking[Result | MeterResult]:
    """Schedule the home under each tariff, and rank them by `likely_cost`. Each of `files` is a path, or PATH#NAME."""
    rates, failures = read_each(files, lambda path: {"price_file": path, "rate": None})
    # Naming any rate sets the scenario's own prices aside, unread.
    any_rate = next((each.keys["rate"] for each in rates.values() if each.keys["rate"]), rate_of(Tariff()))
    scenario = load_scenario(scenario_path, {**changes, "tariff.rate": any_rate})
    # Its mark-up goes with them, but is still wanted for a file of prices.
    own_keys = with_changes(read_tables(scenario_path) if scenario_path else {}, changes).get("tariff", {})
    markup = {key: own_keys[key] for key in ("price_factor", "price_adder") if key in own_keys}
    home = meter and MeteredHome.of(_read(meter, scenario.horizon, changes), scenario)

    def scheduled(prices: NamedPrices) -> Result | MeterResult:
        is_price_file = "price_file" in prices.keys
        keys = prices.keys | markup if is_price_file else prices.keys
        priced = scenario.updated({f"tariff.{key}": value for key, value in keys.items()})
        if home:
            return home.under(priced.tariff, method, options)
        problem = build_problem(priced)
        if problem.peaks and not is_price_file and not isinstance(scenario.household.base_load_kw, pd.Series):
            warn(
                "The modelled house has no appliance peaks, so a real demand charge will be higher, and may undo "
                "this ranking. Give your meter's readings with --meter."
            )
        return solve(problem, method, options)

    ranking = ranked(rates, failures, scheduled, progress)
    return replace(ranking, plans=sorted(ranking.plans, key=lambda plan: likely_cost(plan.result)))


def modelled(result: Result | MeterResult) -> Result:
    """The schedule in the model of the house, without the meter."""
    return result.modelled if isinstance(result, MeterResult) else result


def costs_of(result: Result | MeterResult) -> Costs:
    """With the plan and without. The bills are the meter's, if there is one."""
    costs = Costs.of(modelled(result))
    if isinstance(result, Result):
        return costs
    return Costs({**costs.planned, "bill": result.bill}, {**costs.alone, "bill": result.as_is.bill})


def likely_cost(result: Result | MeterResult) -> float:
    """The bill, wear and fuel in dollars, with no more saved than a fit expects.

    On a meter, a plan that would have lost money counts as one that is not followed.
    """
    costs = costs_of(result)
    saved = min(costs.saved, getattr(modelled(result), "expected_saving", costs.saved))
    return costs.total_alone - (max(saved, 0) if isinstance(result, MeterResult) else saved)


def _read(meter: MeterFile, horizon: Horizon, changes: Mapping[str, Any]) -> MeteredLoad:
    """The meter's load on all of its days, unless the command line chooses some."""
    flows = read_meter(meter.path, timezone=horizon.timezone, **meter.options)
    if changes.keys() & {"horizon.start", "horizon.days"}:
        times = pd.DatetimeIndex(flows.index)
        wall = (times.tz_convert(horizon.timezone) if times.tz and horizon.timezone else times).tz_localize(
            None
        )
        first, last = wall.min().normalize(), wall.max().normalize()
        start = pd.Timestamp(horizon.start.date()) if horizon.start and "horizon.start" in changes else first
        end = start + pd.Timedelta(days=horizon.days - 1) if "horizon.days" in changes else last
        if not first <= start <= end <= last:
            raise InputError(
                f"{meter.path} covers {first:%Y-%m-%d} to {last:%Y-%m-%d}. Keep --start and --days within "
                "those days, or leave them out."
            )
        flows = flows[(start <= wall) & (wall.normalize() <= end)]
    return metered_load(flows, horizon.timezone)
