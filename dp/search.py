"""The dynamic programme's outer loop: the lowest bill among the schedules with the least discomfort.

The band and the caps enter the recursion as penalties, which grow until the schedule keeps both (an exact penalty
method). Costs that are not convex are solved as a sequence of convex ones, which `pieces.py` chooses.
"""

from typing import NamedTuple

import numpy as np

from precool.dp.feasibility import NEGLIGIBLE, Feasibility
from precool.dp.grid import cell_coordinates, checked_points, grid_nodes
from precool.dp.pieces import best_pieces
from precool.dp.prices import step_prices
from precool.dp.recursion import PENALTY_FACTORS, Recursion, convergence_error
from precool.dp.stages import ForwardPass, Stages, Weights, build_stages
from precool.models.base.arrays import Floats
from precool.models.base.errors import note, warn
from precool.models.base.preferences import ENERGY_TIE_BREAK
from precool.models.devices.house.simulator import set_points
from precool.models.problem import Plan, Problem
from precool.models.tariffs.billing import monthly_bills

#: Refinement ends when a path costs within this share of the lower bound.
GAP = 2e-5
#: A refinement that ends with a wider gap than this warns.
_WARNING_GAP = 3e-3
#: Where costs are not convex, the caps to try in the first round and in later ones. −1 stands for the lowest cap, 0
#: for the best so far, and 1 for the peak that a schedule reaches with no cap.
_FIRST_TRIALS = (0, 1, 0.5, 0.2, -0.2, -0.6)
_LATER_TRIALS = (0, 0.08, -0.08)
_MAX_ROUNDS = 5


class BoundedPass(NamedTuple):
    """A schedule, and the recursion whose lower bound says how good it is."""

    recursion: Recursion
    path: ForwardPass


class Search:
    """The dynamic programme of one problem.

    With `free_caps`, a demand charge whose price is 0 also gets a cap. Without `refine`, the value function gains
    planes off the grid only as far as holding the band needs them.
    """

    def __init__(
        self, problem: Problem, grid_points: int | None, *, free_caps: bool = False, refine: bool = True
    ) -> None:
        prices = step_prices(problem, free_caps=free_caps)
        points = checked_points(problem, grid_points, len({cap.name for cap in prices.caps}))
        if not points and (grid_points is not None or not refine):
            states = problem.house.system.states
            note(f"With {states} states the dynamic programme has no grid, so its options have no effect.")
        self._problem = problem
        self._refine = refine or not points
        self.stages = build_stages(problem, prices)
        self.grid_c = grid_nodes(problem, points)
        holds_band = problem.baseline.discomfort_kh == 0
        self.feasibility = Feasibility(self.stages, self.grid_c, holds_band=holds_band)

    def plan(self, path: ForwardPass) -> Plan:
        removed_kw = path.controls[self.stages.stage_of_step]
        return Plan(*set_points(self._problem.house, self.stages.room_c(path), removed_kw))

    def cheapest(self, caps_kw: Floats | None = None) -> BoundedPass:
        """The lowest bill under these caps, which must be feasible. With none given, the caps are chosen too."""
        stages = self.stages if caps_kw is None else self.stages.under(caps_kw)
        near = stages.chain.bounds[:, 0].copy()
        near[stages.stage_of_step] = self._problem.baseline.removed_kw
        answer = self._solve(stages) if stages.is_convex else self._solve_nonconvex(stages, near)
        if self._refine and not answer.recursion.is_close(answer.path, _WARNING_GAP):
            warn("The dynamic programme stopped before it converged. The method lp may find a lower bill.")
        return answer

    def lowest_cost(self, answer: BoundedPass) -> float | None:
        """Dollars of bill and fuel that no comfortable schedule can beat. None where costs are not convex."""
        if not self.stages.is_convex:
            return None
        house = self._problem.house
        charges = self._problem.charges
        stages = self.stages
        removed_kw = answer.path.controls[stages.stage_of_step]
        bills = monthly_bills(charges, stages.hvac_kw(answer.path) + house.other_kw)
        before_minimum = float((bills.energy_charge + bills.demand_charge + charges.fixed).sum())
        # The stages leave out the charges that no schedule changes, so only their gap is used. They include the
        # tie-break on energy, which is at most that of full power.
        most_heat_kw, most_cool_kw = np.abs(stages.chain.bounds[stages.stage_of_step].T)
        most_kw = np.maximum(
            house.cooling_slices.power_kw(most_cool_kw), house.heating_slices.power_kw(most_heat_kw)
        )
        most_kwh = most_kw * house.step_hours
        gap = (
            self._bill(answer)
            - self._lowest_money(answer.recursion)
            + ENERGY_TIE_BREAK * float(most_kwh.sum())
        )
        return before_minimum + house.fuel_cost(removed_kw) - gap * stages.prices.dollars

    def _lowest_money(self, recursion: Recursion) -> float:
        """A Lagrangian bound on the money: the recursion's, less its penalty on the discomfort that is allowed.

        It is valid for any weight on discomfort, so the weight falls tenfold for as long as the bound improves.
        """
        if not self.feasibility.least_kh:
            return recursion.bound
        best = -np.inf
        weights = recursion.weights
        while True:
            money = recursion.bound - weights.discomfort * self.feasibility.allowed_kh
            if money - GAP * abs(money) <= best:
                return max(best, money)
            best = money
            weights = weights._replace(discomfort=weights.discomfort / 10)
            recursion = Recursion(self.stages, weights, self.grid_c[:0])
            recursion.refined(recursion.forward(), GAP)

    def tabulated(self, caps_kw: Floats) -> Recursion:
        """The converged recursion under these feasible caps, with a plane for every node of the grid."""
        recursion, path = self.cheapest(caps_kw)
        recursion.sweep_grid(path)
        for path in recursion.refinements():
            if recursion.is_close(path, GAP):
                break
        return recursion

    def _solve_nonconvex(self, stages: Stages, near: Floats) -> BoundedPass:
        """For costs that are not convex. Each trial cap suggests a convex piece of every cost, which is solved."""
        best = self._solve(stages.convex_near(near))
        lowest_kw, highest_kw = stages.chain.bounds[stages.stage_of_cap].T
        free_kw = stages.peaks_kw(self._path_across_kinks(stages, best, highest_kw))
        solved = set()
        for trials in [_FIRST_TRIALS] + [_LATER_TRIALS] * _MAX_ROUNDS:
            before = self._bill(best)
            best_kw = stages.peaks_kw(best.path)
            trials_kw = [best_kw + abs(t) * ((free_kw if t > 0 else lowest_kw) - best_kw) for t in trials]
            for caps_kw in np.unique(np.clip(trials_kw, lowest_kw, highest_kw), axis=0):
                convex = stages.convex_near(self._path_across_kinks(stages, best, caps_kw).controls)
                if (choice := hash(convex.chain.linear.tobytes())) not in solved:
                    solved.add(choice)
                    best = min(best, self._solve(convex), key=self._bill)
            if before - self._bill(best) <= GAP * abs(before):
                break
        return best

    def _path_across_kinks(self, stages: Stages, near: BoundedPass, caps_kw: Floats) -> ForwardPass:
        convex = stages.convex_near(near.path.controls).under(caps_kw)
        guide = Recursion(convex, near.recursion.weights, self.grid_c)
        guide.refined(guide.on_grid(), GAP)
        return best_pieces(stages, guide, cell_coordinates(self._problem))

    def _bill(self, answer: BoundedPass) -> float:
        """The path's money at the true costs, with each cap lowered to the path's peak."""
        controls = answer.path.controls.copy()
        controls[self.stages.stage_of_cap] = self.stages.peaks_kw(answer.path)
        return self.stages.path(answer.path.states, controls).money

    def _solve(self, stages: Stages) -> BoundedPass:
        """Solve convex stages, under penalties that grow until the caps and the band are held."""
        allowed_kh = self.feasibility.allowed_kh
        demand = max((cap.highest_price for cap in stages.prices.caps), default=0)
        # Passing a cap that is chosen never pays at more than the cap's own price.
        excess = 2 * demand + 1
        # Ten times what a K·h could save, as in the method lp.
        discomfort = 10 * stages.spared_kw_per_kh * (stages.house.step_hours + demand)
        recursion = Recursion(stages, Weights(1, discomfort, excess), self.grid_c)
        path = recursion.on_grid()
        band_raises = cap_raises = 0
        while max(band_raises, cap_raises) < len(PENALTY_FACTORS):
            recursion.raise_weights(
                Weights(1, discomfort * PENALTY_FACTORS[band_raises], excess * PENALTY_FACTORS[cap_raises])
            )
            if self._refine or path.discomfort_kh > allowed_kh:
                path = recursion.refined(path, GAP)
            if stages.has_given_caps and path.excess_kw > 2 * NEGLIGIBLE:
                cap_raises += 1
            elif path.discomfort_kh > allowed_kh:
                band_raises += 1
            else:
                return BoundedPass(recursion, path)
        raise convergence_error()
