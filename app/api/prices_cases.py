"""From a scenario, its customers and the rows of a table of cases to the cases that the solver takes."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from itertools import count, islice

import pandas as pd

from precool.models.base.errors import InputError, collected_warnings, note
from precool.models.problem import Problem, build_problem
from precool.models.scenario.reach import days_reached, series_in
from precool.models.scenario.scenario import Scenario
from precool.models.scenario.utility import Production, build_production
from precool.models.site import build_house, build_site
from precool.models.tariffs.tariff import Tariff
from precool.models.timeseries.clock import Clock
from precool.models.whole_meter import may_be_a_whole_meter, warn_if_load_follows_weather
from precool.readers.cases import CaseRow
from precool.readers.customers import read_customers
from precool.readers.keyed_rows import Source, blamed
from precool.solvers.prices.cases import Case
from precool.solvers.prices.population.kinds import CustomerKind, SharedSettings, naming, warn_of_kinds
from precool.solvers.prices.population.pooling import with_measured_loads
from precool.solvers.prices.population.population import Population

#: So many of the kinds' own loads are set against the weather. A table that is wrong is so throughout.
LOADS_CHECKED = 24


@dataclass(frozen=True, eq=False)
class CaseInput:
    """A row with its files read. Rows that differ only in costs or in the share that responds share `kinds`."""

    position: int
    row: CaseRow
    scenario: Scenario
    problem: Problem
    production: Production
    kinds: list[CustomerKind]
    customers: int


class CaseReader:
    """It reads each file once, however many rows name it."""

    def __init__(self, scenario: Scenario, customers: Source | None) -> None:
        self._scenario = scenario
        self._customers = customers
        self._problems: dict[Hashable, tuple[Scenario, Problem]] = {}
        self._tables: dict[Hashable, tuple[Scenario, list[CustomerKind]]] = {}
        self._kinds: dict[Hashable, list[CustomerKind]] = {}
        self._positions = count()
        self._sources: dict[object, int] = {}

    def read(self, row: CaseRow) -> CaseInput:
        try:
            setting = {
                key: value for key, value in row.changes.items() if key.startswith(("horizon.", "weather."))
            }
            mark = tuple(
                (key, id(each) if isinstance(each, pd.Series) else repr(each))
                for key, each in setting.items()
            )
            if mark not in self._problems:
                scenario = self._scenario.updated(setting) if setting else self._scenario
                self._problems[mark] = scenario, self._problem(scenario, row)
            shared, problem = self._problems[mark]
            others = {key: value for key, value in row.changes.items() if key not in setting}
            scenario = shared.updated(others) if others else shared
            production = build_production(scenario.utility, problem.charges)
        except InputError as error:
            raise (blamed(row.place, row.changes, error) if row.place else error) from None
        if (mark, row.customers) not in self._kinds:
            with naming(f"{row.place}: " if row.place else ""):
                self._kinds[mark, row.customers] = self._kinds_in(shared, problem, row)
        source = self._sources.setdefault(row.customers, len(self._sources))
        return CaseInput(
            next(self._positions),
            row,
            scenario,
            problem,
            production,
            self._kinds[mark, row.customers],
            source,
        )

    def _problem(self, scenario: Scenario, row: CaseRow) -> Problem:
        """The scenario's own house. Where a table gives the customers, they answer for their own loads."""
        if self._customers is None and row.customers is None:
            return build_problem(scenario)
        unloaded = scenario.household.model_copy(update={"base_load_kw": 0.0, "load_includes_hvac": False})
        return build_problem(scenario.model_copy(update={"household": unloaded}))

    def _kinds_in(self, shared: Scenario, problem: Problem, row: CaseRow) -> list[CustomerKind]:
        source = self._customers if row.customers is None else row.customers
        if source is None:
            alone = CustomerKind(0, "house", "", 1.0, shared, problem.house.system)
            return with_measured_loads([alone], shared, problem.clock)
        is_new = (key := (row.customers, shared.horizon.timezone)) not in self._tables
        if is_new:
            self._tables[key] = shared, read_customers(source, shared)
        base, kinds = self._tables[key]
        if base is not shared:
            kinds = [_moved(kind, base, shared) for kind in kinds]
        if any(key.startswith("weather.") for key in row.changes):
            kinds = [
                replace(kind, scenario=kind.scenario.model_copy(update={"weather": shared.weather}))
                for kind in kinds
            ]
        if is_new:
            _warn_of_doubts(kinds, base, problem.clock)
        return with_measured_loads(kinds, base, problem.clock)

    def around(self, horizon: CaseInput, others: Sequence[Tariff]) -> list[CaseInput]:
        """The horizon's number of days before it and after it, as far as the files reach, with those of `others`."""
        ((_, kinds),) = self._tables.values() or [(None, [])]
        scenarios = [self._scenario, *(kind.scenario for kind in kinds)]
        series = series_in([*others, *(table for each in scenarios for table in vars(each).values())])
        if not series:  # the built-in weather is the same on every day
            return []
        clock = horizon.problem.clock
        days = self._scenario.horizon.days
        before, after = days_reached(series, clock, days)
        start = clock.times[0].tz_localize(None)
        found = []
        for name, first_day, length in (("days before", -before, before), ("days after", days, after)):
            changes = {
                "horizon.start": (start + pd.Timedelta(days=first_day)).to_pydatetime(),
                "horizon.days": length,
            }
            try:
                with collected_warnings(drop_notes=True):
                    found += [self.read(CaseRow(name, held_out=True, changes=changes))] if length else []
            except InputError as error:
                note(f"The {name} could not be held out. {error}")
        return found


def _moved(kind: CustomerKind, base: Scenario, shared: Scenario) -> CustomerKind:
    """A kind that was read for one case, in another's days. Weather of its own stays."""
    changes: dict[str, object] = {"horizon": shared.horizon}
    if kind.scenario.weather is base.weather:
        changes["weather"] = shared.weather
    return replace(kind, scenario=kind.scenario.model_copy(update=changes))


def _warn_of_doubts(kinds: Sequence[CustomerKind], shared: Scenario, clock: Clock) -> None:
    """Those that a fit left, and loads that seem to hold the HVAC already."""
    doubts: dict[str, list[str]] = {}
    unmarked = {
        id(kind.scenario.household.base_load_kw): kind
        for kind in kinds
        if may_be_a_whole_meter(kind.scenario)
    }
    checked = set(islice(unmarked.values(), LOADS_CHECKED))
    for kind in kinds:
        scenario = kind.scenario
        if kind in checked or scenario.fitted:
            with naming(kind.origin), collected_warnings() as messages:
                if scenario.fitted and scenario.fitted is not shared.fitted:
                    scenario.fitted.repeat_doubts()
                if kind in checked:
                    warn_if_load_follows_weather(
                        scenario, build_site(scenario, build_house(scenario, clock), []), clock
                    )
            for message in messages:
                doubts.setdefault(message, []).append(kind.origin)
    warn_of_kinds(doubts)


def build_cases(
    inputs: Sequence[CaseInput],
    settings: SharedSettings,
    in_arrays: bool,
    prepare: Callable[[Population], None],
) -> list[Case]:
    """Rows with the same kinds get one population, at the highest of their shares that respond, where they can.

    A kind with a share of its own keeps it, so its rows each need a population.
    """
    populations: dict[Hashable, tuple[Population, float]] = {}
    cases = []
    for each in inputs:
        share = each.scenario.design.responding
        shares = [other.scenario.design.responding for other in inputs if other.kinds is each.kinds]
        has_own_shares = any(kind.has_own_share for kind in each.kinds)
        key = id(each.kinds), share if has_own_shares else max(shares)
        if key not in populations:
            conditions = replace(settings, clock=each.problem.clock, tracks_idle_bills=min(shares) < key[1])
            populations[key] = Population(_responding(each.kinds, key[1]), conditions, in_arrays), key[1]
            prepare(populations[key][0])
        population, most = populations[key]
        participation = share / most if most else 1.0
        cases.append(
            Case(
                each.position,
                each.row.name,
                each.row.weight,
                each.scenario,
                each.production,
                population,
                participation,
                each.customers,
            )
        )
    return cases


def _responding(kinds: list[CustomerKind], share: float) -> list[CustomerKind]:
    def with_share(kind: CustomerKind) -> CustomerKind:
        if kind.has_own_share or kind.scenario.design.responding == share:
            return kind
        design = kind.scenario.design.model_copy(update={"responding": share})
        return replace(kind, scenario=kind.scenario.model_copy(update={"design": design}))

    return [with_share(kind) for kind in kinds]
