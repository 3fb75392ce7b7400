"""Which engines solve a goal, and in which order each is the fallback of the one before."""

import math
import time
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial

from precool.models.algebra.program import Program
from precool.models.base.errors import InputError, SolverError
from precool.models.site import Site
from precool.solvers.lp.direct import SiteLp
from precool.solvers.lp.engines import HIGHS_ROWS, Answer, Engine, Limits
from precool.solvers.lp.engines.highs import highs_answers
from precool.solvers.lp.engines.integer import integer_answers
from precool.solvers.lp.engines.piqp import piqp_answers
from precool.solvers.lp.engines.warm import WarmSimplex
from precool.solvers.lp.goal import Goal, Optimum
from precool.solvers.lp.pieces import piecewise_optima

#: A dive's programs differ so little that the simplex method beats PIQP on them up to this many rows.
DIVE_ROWS = 30_000


@dataclass(eq=False)
class Workspace:
    """What one solve leaves for the next.

    Attributes:
        warm: By each goal's name, an engine that starts from its last basis. If None, solves start from nothing.
        lp: The last goal's arrays.
        allowed: A site, and the shortfalls that it must be allowed.
    """

    warm: dict[str, WarmSimplex] | None = None
    lp: SiteLp | None = None
    allowed: tuple[Site, dict[str, float]] | None = None


@dataclass(frozen=True)
class Route:
    """The way to a goal's optimum.

    Attributes:
        solver: "auto" and "piqp" solve the arrays, and any other name the Pyomo blocks.
        limits: The time and the user's options.
        workspace: What earlier solves have left.
        branches: If false, binaries are only rounded, fixed and solved again, as a controller needs.
        effort: Scales the work that `auto` spends on binaries. If infinite, it branches until the time is up.
    """

    solver: str = "auto"
    limits: Limits = field(default_factory=Limits)
    workspace: Workspace = field(default_factory=Workspace)
    branches: bool = True
    effort: float = 1.0

    def optima(self, goal: Goal, only_warm: bool = False) -> Iterator[Optimum]:
        """One optimum from each engine in turn, for as long as the caller asks for another."""
        if self.solver == "piqp" and goal.needs_integers:
            raise InputError(
                "This scenario needs integer variables, which piqp does not have. Leave the solver at auto."
            )
        if self.solver in ("auto", "piqp"):
            if goal.fits_arrays:
                yield from self._direct_optima(goal, only_warm)
                return
            for optimum in piecewise_optima(goal, self.optima):
                yield optimum
                if not optimum.proved and self.effort < math.inf:
                    return
            if not self.branches:
                return
        from precool.solvers.lp import blocks

        yield from blocks.optima(goal, "highs" if self.solver == "auto" else self.solver, self.limits)

    def _direct_optima(self, goal: Goal, only_warm: bool) -> Iterator[Optimum]:
        started = time.perf_counter()
        space = self.workspace
        if not (space.lp and space.lp.serves(goal)):
            space.lp = None  # frees its memory first
            space.lp = SiteLp(goal)
        lp = space.lp
        program = lp.program(goal)
        built = time.perf_counter()
        for engine in self._engines(goal, program, only_warm):
            for answer in engine(program, self.limits):
                times_s = {"build_s": built - started, "solve_s": time.perf_counter() - built}
                # Counting sorts the matrix, and a controller reports no sizes.
                sizes = {} if only_warm else program.sizes
                yield lp.optimum(goal, answer, **times_s, iterations=answer.iterations, **sizes)

    def _engines(self, goal: Goal, program: Program, only_warm: bool) -> list[Engine]:
        if self.solver == "piqp":
            return [piqp_answers]
        kept = self.workspace.warm
        warm = None
        if kept is not None:
            warm = kept.get(goal.name) or kept.setdefault(goal.name, WarmSimplex())
        elif program.integers is not None:
            warm = WarmSimplex(most_rows=DIVE_ROWS)
        engines = _in_turn(warm, interior_first=len(program.row_upper) > HIGHS_ROWS)
        if only_warm:
            engines = engines[:1]
        if program.integers is None:
            return engines
        return [partial(integer_answers, engines=engines, effort=self._effort(goal))]

    def _effort(self, goal: Goal) -> float:
        """Short steps make so many plans almost equal that a proof is hopeless, and a dive ends close to the best.

        That does not hold of a device's own binaries, so they get at least the effort of half hours.
        """
        if not self.branches:
            return 0.0
        site = goal.problem.site
        quarter_hours = max(4 * site.house.step_hours, 2 if site.has_binaries else 1)
        return self.effort * quarter_hours**2


def _in_turn(warm: WarmSimplex | None, interior_first: bool) -> list[Engine]:
    cold: list[Engine] = [piqp_answers, highs_answers] if interior_first else [highs_answers, piqp_answers]
    return [warm, *cold] if warm else cold


def first_answer(warm: WarmSimplex | None, program: Program) -> Answer:
    """Solve a linear program that has no goal. Without a warm engine, ties end in the middle of the optimal face."""
    for engine in _in_turn(warm, interior_first=True):
        for answer in engine(program, Limits()):
            return answer
    raise SolverError("The solvers failed, though the problem has a solution. Try a shorter horizon.")
