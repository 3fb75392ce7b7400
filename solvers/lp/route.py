"""The one chain of fallbacks, from a goal to the optima that one engine after another finds."""

import time
from collections.abc import Iterator
from dataclasses import dataclass, field

from precool.models.algebra.program import Program
from precool.models.base.errors import InputError, SolverError
from precool.models.site import Site
from precool.solvers.lp.direct import SiteLp
from precool.solvers.lp.engines import HIGHS_ROWS, Answer, Engine, Limits
from precool.solvers.lp.engines.highs import highs_answers
from precool.solvers.lp.engines.piqp import piqp_answers
from precool.solvers.lp.engines.warm import WarmSimplex
from precool.solvers.lp.goal import Goal, Optimum
from precool.solvers.lp.pieces import piecewise_optima


@dataclass(eq=False)
class Workspace:
    """What one solve leaves for the next. With `warm` engines, by each goal's name, it starts from their bases."""

    warm: dict[str, WarmSimplex] | None = None
    lp: SiteLp | None = None
    allowed: tuple[Site, dict[str, float]] | None = None


@dataclass(frozen=True)
class Route:
    solver: str = "auto"
    limits: Limits = field(default_factory=Limits)
    workspace: Workspace = field(default_factory=Workspace)
    #: Without it, each pair that should exclude each other keeps the side that the relaxed LP leans to.
    branches: bool = True

    def optima(self, goal: Goal, only_warm: bool = False) -> Iterator[Optimum]:
        if self.solver == "piqp" and goal.needs_integers:
            raise InputError(
                "This tariff needs integer variables, which piqp does not have. Leave the solver at auto."
            )
        if self.solver in ("auto", "piqp"):
            if goal.is_convex:
                yield from self._direct_optima(goal, only_warm)
            else:
                yield from piecewise_optima(goal, self.optima)
            if not (goal.needs_integers and self.branches):
                return
        from precool.solvers.lp import blocks

        yield from blocks.optima(goal, "highs" if self.solver == "auto" else self.solver, self.limits)

    def _direct_optima(self, goal: Goal, only_warm: bool) -> Iterator[Optimum]:
        started, space = time.perf_counter(), self.workspace
        if not (space.lp and space.lp.serves(goal)):
            space.lp = None  # frees its memory first
            space.lp = SiteLp(goal)
        lp, program = space.lp, space.lp.program(goal)
        built = time.perf_counter()
        engines = self._engines(goal, len(program.row_upper))
        for engine in engines[:1] if only_warm else engines:
            for answer in engine(program, self.limits):
                if program.pairs is not None and not self.branches:
                    answer = next(engine(program.one_sided(answer.x), self.limits), answer)
                times_s = {"build_s": built - started, "solve_s": time.perf_counter() - built}
                sizes = (
                    {} if only_warm else program.sizes
                )  # counting sorts the matrix, and a controller reports none
                yield lp.optimum(goal, answer, **times_s, iterations=answer.iterations, **sizes)
                if program.pairs is not None:
                    return  # another engine would waste as much

    def _engines(self, goal: Goal, rows: int) -> list[Engine]:
        if self.solver == "piqp":
            return [piqp_answers]
        warm = self.workspace.warm
        own = None if warm is None else warm.get(goal.name) or warm.setdefault(goal.name, WarmSimplex())
        return _in_turn(own, interior_first=rows > HIGHS_ROWS)


def _in_turn(warm: WarmSimplex | None, interior_first: bool) -> list[Engine]:
    cold: list[Engine] = [piqp_answers, highs_answers] if interior_first else [highs_answers, piqp_answers]
    return [warm, *cold] if warm else cold


def first_answer(warm: WarmSimplex | None, program: Program) -> Answer:
    """For a program that has no goal. Without a warm engine, from the middle of the optimal face unless PIQP fails."""
    for engine in _in_turn(warm, interior_first=True):
        for answer in engine(program, Limits()):
            return answer
    raise SolverError("The solvers failed, though the problem has a solution. Try a shorter horizon.")
