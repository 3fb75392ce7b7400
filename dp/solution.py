"""The value function and the feedback policy, for use from Python."""

from numbers import Integral

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from precool.dp.abilities import NONLINEAR, VALUE_FUNCTION_TAKES
from precool.dp.feasibility import NEGLIGIBLE
from precool.dp.recursion import Recursion
from precool.dp.search import GAP, Search
from precool.dp.stages import with_controls
from precool.models.base.arrays import Floats
from precool.models.base.errors import InputError, note
from precool.models.base.features import refuse_untaken
from precool.models.problem import build_problem
from precool.models.scenario.scenario import Scenario


def solve(
    scenario: Scenario, cap_kw: ArrayLike | None = None, *, grid_points: int | None = None
) -> "Solution":
    """Run the Bellman recursion under a cap γ on the load that each demand charge sees.

    Args:
        scenario: A `precool.Scenario`. Only its house is planned.
        cap_kw: One number for all caps, or one for each row of the solution's `caps_kw`. Left out, the caps are
            those of the lowest bill.
        grid_points: The number of points for each state. A building of more than three states has no grid.

    Returns:
        A `Solution`, with the value function in dollars and the policy in °C.

    Raises:
        InputError: The DP cannot take this scenario, or a cap is too low. The message then gives one that works.

    Example:
        >>> solution = precool.dp.solve(precool.example("paper"), cap_kw=9.5)
        >>> print(f"{solution.policy(0, solution.initial_state_c):.1f} °C")
        28.0 °C
    """
    problem = build_problem(scenario)
    for key in sorted(NONLINEAR & problem.features.keys()):
        raise InputError(
            f"With {key} the value function is not convex, so tangent planes cannot hold it. "
            "Set that key to 0, or use the method dp for the schedule alone."
        )
    if problem.site.other_devices:
        note("The value function is the house's alone, with the other devices at their baseline.")
    alone = problem.with_site(problem.site.house_alone())
    refuse_untaken(alone.features, VALUE_FUNCTION_TAKES, "The value function", "Use the method lp.")
    search = Search(alone, grid_points, free_caps=True)
    if cap_kw is None:
        return Solution(search, search.stages.peaks_kw(search.cheapest().path))
    return Solution(search, _feasible_caps_kw(search, cap_kw))


class Solution:
    """What `solve` gives. A state is the x of `precool.models.LinearSystem`, in °C, as a step begins.

    With more than three states there is no grid, and `value` and `policy` run forward passes from each state that
    they are asked about.

    Attributes:
        caps_kw: A Series of the caps, indexed by month and demand charge.
        grid_c: The grid, as nodes × states.
        initial_state_c: The state before step 0.
    """

    def __init__(self, search: Search, caps_kw: Floats) -> None:
        self._stages = stages = search.stages
        labels = [[cap.month for cap in stages.prices.caps], [cap.name for cap in stages.prices.caps]]
        self.caps_kw = pd.Series(caps_kw, pd.MultiIndex.from_arrays(labels, names=["month", "charge"]))
        self.grid_c = search.grid_c
        self.initial_state_c = stages.house.initial_state_c
        self._cost = search.tabulated(caps_kw)
        self._violation = search.feasibility.recursion(caps_kw)
        self._visited = self._cost.forward().states

    def value(self, step: int, state_c: ArrayLike) -> Floats:
        """The value function V.

        Args:
            step: The step's number, from 0.
            state_c: One state, or an array whose last axis runs over the states.

        Returns:
            For each state, the least energy charge and fuel cost in dollars from `step` to the end, without demand
            charges. It is infinite where the comfort band or a cap can no longer be held.
        """
        stage, states, shape = self._located(step, state_c)
        dollars = self._at(self._cost, stage, states)[1] * self._stages.prices.dollars
        is_lost = self._at(self._violation, stage, states)[1] > 10 * NEGLIGIBLE
        return np.where(is_lost, np.inf, dollars).reshape(shape)[()]

    def policy(self, step: int, state_c: ArrayLike) -> Floats:
        """The best action in a state.

        Args:
            step: The step's number, from 0.
            state_c: One state, or an array whose last axis runs over the states.

        Returns:
            For each state, the room temperature to hold through the step, in °C. It is always within the unit's
            capacities. Where the value is infinite it limits the damage.
        """
        stage, states, shape = self._located(step, state_c)
        points = with_controls(states, self._at(self._cost, stage, states)[0])
        return np.asarray(points @ self._stages.room_rows[step]).reshape(shape)[()]

    def _at(self, recursion: Recursion, stage: int, states: Floats) -> tuple[Floats, Floats]:
        """The best control and the value at each state. With no grid, each state is refined on its own first."""
        if len(self.grid_c):
            return recursion.at(stage, states)
        controls, values = np.empty((2, len(states)))
        for index, state in enumerate(states):
            later = recursion.resumed(stage, state)
            controls[index] = later.refined(later.forward(), GAP).controls[0]
            values[index] = later.bound
        return controls, values

    def _located(self, step: int, state_c: ArrayLike) -> tuple[int, Floats, tuple[int, ...]]:
        """The step's stage, the states with the caps in force, and the shape of an answer."""
        steps = self._stages.house.steps
        size = len(self.initial_state_c)
        if not isinstance(step, Integral) or not 0 <= step < steps:
            raise InputError(f"step must be a whole number from 0 to {steps - 1}, but is {step!r}.")
        given_c = np.atleast_1d(_numbers(state_c))
        if given_c.shape[-1] != size or not np.isfinite(given_c).all():
            raise InputError(f"state_c must hold {size} finite temperatures along its last axis.")
        stage = int(self._stages.stage_of_step[step])
        states = np.tile(self._visited[stage], (given_c.size // size, 1))
        states[:, :size] = given_c.reshape(-1, size)
        return stage, states, given_c.shape[:-1]


def _numbers(values: ArrayLike) -> Floats:
    """The values as an array, or NaN if they are not numbers."""
    try:
        return np.array(values, dtype=float)
    except (TypeError, ValueError):
        return np.array(np.nan)


def _feasible_caps_kw(search: Search, cap_kw: ArrayLike) -> Floats:
    caps = search.stages.prices.caps
    feasibility = search.feasibility
    given_kw = _numbers(cap_kw)
    if not caps:
        raise InputError("No demand charge applies in this horizon, so there is no cap. Leave cap_kw out.")
    if given_kw.shape not in ((), (len(caps),)) or not (given_kw >= 0).all():
        names = ", ".join(f"{cap.name} in {cap.month}" for cap in caps)
        raise InputError(f"cap_kw must be a number of kW, at least 0, or one for each of: {names}.")
    caps_kw = np.full(len(caps), given_kw)
    if feasibility.path(feasibility.recursion(caps_kw)) is None:
        enough = ", ".join(f"{np.ceil(kw * 1000) / 1000:g}" for kw in feasibility.lowest_caps_kw())
        raise InputError(f"cap_kw is too low to keep the house comfortable. Raise it to {enough} kW.")
    return caps_kw
