"""One kind of house with a program of its own, which takes any devices, any tariff and any method."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from precool.models.algebra.program import Assembly, Program
from precool.models.base.arrays import Floats
from precool.models.base.preferences import DEMAND_HOURS
from precool.models.devices.house.device import House
from precool.models.problem import Plan, Problem
from precool.models.shortfalls import explain_discomfort
from precool.models.site import Site, build_site, house_in_weather, sun_w_m2, table_devices
from precool.models.tariffs.metering import build_charges
from precool.models.timeseries.clock import Clock
from precool.solvers.lp import method as lp
from precool.solvers.lp.direct import SiteLp
from precool.solvers.lp.engines import Answer, Limits
from precool.solvers.lp.engines.warm import Basis, WarmSimplex
from precool.solvers.lp.goal import Goal, escalating
from precool.solvers.lp.route import Route, Workspace, first_answer
from precool.solvers.methods import plan_by
from precool.solvers.prices.forms import Hours, Offer, PriceForm
from precool.solvers.prices.population.kinds import (
    CustomerKind,
    Responders,
    SharedSettings,
    Simulated,
    held_warnings,
    naming,
)
from precool.solvers.prices.population.planner import CommandedSite


def house_of(kind: CustomerKind, clock: Clock, outdoor_c: Floats) -> House:
    with naming(kind.origin):
        return house_in_weather(kind.scenario, clock, outdoor_c, sun_w_m2(kind.scenario, clock))


def site_of(kind: CustomerKind, clock: Clock, outdoor_c: Floats) -> Site:
    house = house_of(kind, clock, outdoor_c)
    with naming(kind.origin):
        return build_site(kind.scenario, house, table_devices(kind.scenario, clock))


class LpGroup(Responders):
    """A group of one kind.

    Every batch of solves starts from one fixed basis, so that a worker that takes over from another gives the very
    same bits.
    """

    def __init__(self, kind: CustomerKind, conditions: SharedSettings) -> None:
        super().__init__([kind], conditions)
        self.kind = kind
        with held_warnings() as self._warnings:
            self.site = site_of(kind, conditions.clock, self.outdoor_c)
            with naming(kind.origin):
                charges = build_charges(kind.scenario.tariff, conditions.clock, self.site.house.pv_kw)
        self.today = Problem(kind.scenario, self.site, charges)
        self._lps: dict[Hours | None, tuple[SiteLp, Basis]] = {}
        self._is_lp = conditions.method == "lp" and not conditions.options

    @cached_property
    def passive_kw(self) -> Floats:
        return self.site.baseline.grid_kw[:, None]

    @property
    def lowest_kw(self) -> Floats:
        return self.site.grid_range_kw[0]

    @cached_property
    def has_own_costs(self) -> bool:
        """Whether a device has a cost that is not on the bill, such as fuel or wear."""
        assembly = Assembly()
        terms = self.site.equations(assembly, (), np.zeros(self.site.house.steps, dtype=bool))
        costs = (cost for device in terms.devices.values() for cost in device.costs.values())
        return any(cost.coefficients(assembly.variables).any() for cost in costs)

    @cached_property
    def allowed(self) -> dict[str, float]:
        """The least shortfalls, each plus its slack."""
        with naming(self.kind.origin), held_warnings():
            return lp.allowed_shortfalls(self.today, Route())

    def loads_kw(self, offers: Sequence[Offer]) -> list[Floats]:
        with naming(self.kind.origin), held_warnings():
            return [load_kw[:, None] for load_kw in self._loads_kw(offers)]

    def _loads_kw(self, offers: Sequence[Offer]) -> Iterator[Floats]:
        engines: dict[SiteLp, WarmSimplex] = {}
        for offer in offers:
            if goal := self.goal(offer):
                site_lp, basis = self.lp(offer.form)
                engine = engines.get(site_lp) or engines.setdefault(site_lp, WarmSimplex(basis))
                yield site_lp.site.grid_kw.at(least_short(goal, site_lp, partial(first_answer, engine)))
            else:
                problem = self._problem(offer)
                yield problem.simulated(self._plan(problem, offer)).grid_kw

    def undecided_kw(self, offer: Offer) -> Floats:
        """Without the tie-breaks, an interior-point solver ends in the middle of all the cheapest schedules."""
        if not (goal := self.goal(offer)):
            return self.loads_kw([offer])[0]
        site_lp = self.lp(offer.form)[0]
        dollars = site_lp.objective(goal)[0] / goal.problem.charges.price_scale
        tie_breaks = site_lp.program(replace(goal, allowed={})).cost - dollars

        def blended(program: Program) -> Answer:
            return first_answer(None, replace(program, cost=(program.cost - tie_breaks).round(10)))

        with naming(self.kind.origin):
            return site_lp.site.grid_kw.at(least_short(goal, site_lp, blended))[:, None]

    @cached_property
    def commanded(self) -> CommandedSite:
        """The site under the central planner, which may have any shortfall that a method other than `lp` leaves."""
        free: dict[str, float] = {}
        if self.conditions.method != "lp":
            known = self.conditions.discomfort_kh
            free = self.site.baseline.shortfalls | {
                House.name: 0 if known is None else known[self.kind.position]
            }
        return CommandedSite(self.site, self.allowed, free)

    def cheapest(self, bare: Offer) -> tuple[Floats, Floats]:
        prices = self.metering.charges(bare).buy_price
        with naming(self.kind.origin):
            load_kw = self.commanded.cheapest_kw(prices)
        return np.array([(prices * load_kw).sum() * self.conditions.clock.step_hours]), load_kw[:, None]

    def lived(self, offer: Offer | None) -> Simulated:
        problem = self.today if offer is None else self._problem(offer)
        with naming(self.kind.origin), held_warnings() as messages:
            run = problem.simulated(self._plan(problem, offer))
        return Simulated(
            problem.charges, run.grid_kw[:, None], np.array([run.discomfort_kh]), (*self._warnings, *messages)
        )

    def explain_discomfort(self, offer: Offer) -> str:
        """Why the house leaves its band under this offer; empty if it does not."""
        problem = self._problem(offer)
        with held_warnings():
            run = problem.simulated(self._plan(problem, offer))
        return self.kind.origin + explain_discomfort(problem, run) if run.discomfort_kh else ""

    def _problem(self, offer: Offer) -> Problem:
        scenario = self.kind.scenario.model_copy(update={"tariff": self.metering.tariff(offer)})
        return Problem(scenario, self.site, self.metering.charges(offer))

    def _plan(self, problem: Problem, offer: Offer | None) -> Plan:
        if not self._is_lp:
            return plan_by(self.conditions.method, problem, self.conditions.options)
        workspace = Workspace(allowed=(self.site, self.allowed))
        if offer and (goal := self.goal(offer)):
            workspace.warm = {goal.name: WarmSimplex(self.lp(offer.form)[1])}
        return lp.solve_by(problem, Route(workspace=workspace))

    def goal(self, offer: Offer) -> Goal | None:
        """What the LP is asked under this offer. None if the answer takes more than one LP."""
        if not (self._is_lp and self.site.is_linear):
            return None
        goal = Goal(self.today.with_charges(self.metering.charges(offer)), self.allowed)
        return None if goal.needs_integers else goal

    def lp(self, form: PriceForm) -> tuple[SiteLp, Basis]:
        """Its program for all prices of a form, and the fixed basis from which solves start."""
        if form.hours not in self._lps:
            price = self.metering.unpriced(form).sell_price.max(initial=1.0)  # no export may earn more
            flat = Offer(form, price * np.append(np.ones(len(form) - 1), DEMAND_HOURS / 2))
            goal = Goal(self.today.with_charges(self.metering.charges(flat)), self.allowed)
            site_lp = SiteLp(goal)
            engine = WarmSimplex()
            next(engine(site_lp.program(goal), Limits()), None)
            self._lps[form.hours] = site_lp, engine.basis
        return self._lps[form.hours]


def least_short(goal: Goal, site_lp: SiteLp, solve: Callable[[Program], Answer]) -> Floats:
    """The program's solution, with each shortfall's penalty raised until it is within what the goal allows."""

    def attempt(goal: Goal) -> tuple[Floats, str | None]:
        x = solve(site_lp.program(goal)).x
        shortfalls = {name: float(site_lp.site.shortfalls[name].at(x).sum()) for name in goal.allowed}
        return x, goal.exceeded(shortfalls)

    return escalating(goal, attempt)
