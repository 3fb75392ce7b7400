"""Customers in blocks, and what can be asked of all of them at once.

The blocks depend on the customers alone, and are summed in their order, so that no answer depends on who
solved which block.
"""

import math
import os
import sys
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import cached_property, partial
from typing import Any, Protocol, TypeVar

import numpy as np

from precool.models.base.arrays import Floats
from precool.models.base.errors import note
from precool.solvers.memory_limit import require_free_bytes
from precool.solvers.prices.forms import Offer, PriceForm
from precool.solvers.prices.population import accounts
from precool.solvers.prices.population.accounts import Response, Settlement
from precool.solvers.prices.population.kinds import CustomerKind, SharedSettings
from precool.solvers.prices.population.shard import Shard, split_by_solver

#: Kinds that go the general way are shared evenly by 2, 3, 4, 6, 8 or 12 workers.
GENERAL_BLOCKS, LARGEST_GENERAL_BLOCK = 24, 64
#: A block of arrays has about this many kinds × steps, which repay the cost of a call.
BLOCK_STEPS, SMALLEST_BLOCK = 20_000, 32
#: The sample on which a search scouts has about this much `work`, and at least so many kinds.
SAMPLE_WORK, FEWEST_SAMPLED = 11_000, 48
#: Bytes that a study holds for each kind, and for each of its steps: in arrays, and in an LP of its own.
_KIND_BYTES, _STEP_BYTES, _GENERAL_STEP_BYTES = 9000, 120, 2500

Reply = TypeVar("Reply")


class Runner(Protocol):
    def __call__(self, task: Callable[..., Reply], *arguments: Any) -> list[Reply]:
        """The task on each block, in their order."""


def require_memory_for_kinds(kinds: int, steps: int, in_arrays: bool = True) -> None:
    needed_bytes = kinds * (_KIND_BYTES + (_STEP_BYTES if in_arrays else _GENERAL_STEP_BYTES) * steps)
    what = f"Prices for {kinds:,} kinds of house over {steps:,} steps"
    require_free_bytes(
        needed_bytes, what, "Merge kinds that are alike and add up their counts, or shorten the horizon."
    )
    if needed_bytes > 2e9:
        note(f"{what} need about {needed_bytes / 1e9:.1f} GB of memory, and minutes or hours.")


def blocks_of(kinds: Sequence[CustomerKind], conditions: SharedSettings, in_arrays: bool) -> list[Shard]:
    plain, general = split_by_solver(kinds, conditions.clock) if in_arrays else ([], list(kinds))
    size = max(SMALLEST_BLOCK, BLOCK_STEPS // len(conditions.clock))
    pairs = math.ceil(len(plain) / size / 2) if len(plain) > SMALLEST_BLOCK else 0
    general_blocks = max(GENERAL_BLOCKS, math.ceil(len(general) / LARGEST_GENERAL_BLOCK))
    return [Shard(each, conditions, in_arrays=True) for each in _split(plain, 2 * pairs or 1)] + [
        Shard(each, conditions, in_arrays=False) for each in _split(general, general_blocks)
    ]


def _split(kinds: list[CustomerKind], parts: int) -> list[list[CustomerKind]]:
    parts = min(parts, len(kinds))
    return [kinds[len(kinds) * part // parts : len(kinds) * (part + 1) // parts] for part in range(parts)]


class Population:
    """All the kinds of one case, in blocks. With `in_arrays`, the Riccati solver takes those that it covers."""

    def __init__(self, kinds: Sequence[CustomerKind], conditions: SharedSettings, in_arrays: bool) -> None:
        self.kinds = kinds
        self.conditions = conditions
        self.in_arrays = in_arrays
        self.counts = np.array([kind.count for kind in kinds])
        self.shares = np.array([kind.scenario.design.responding for kind in kinds])
        self.blocks = blocks_of(kinds, conditions, in_arrays)
        self.general_kinds = sum(len(block.kinds) for block in self.blocks if not block.in_arrays)
        self.run: Runner = self._run_here
        self.on_round: Callable[[], None] = lambda: None
        self._runner_for: Callable[[Sequence[Shard]], Runner] | None = None

    def distribute(self, runner_for: Callable[[Sequence[Shard]], Runner]) -> None:
        """Have its blocks solved elsewhere, by the runner that this function makes for them."""
        self._runner_for = runner_for
        self.run = runner_for(self.blocks)

    def variant(
        self, kinds: Sequence[CustomerKind] | None = None, warmer_k: Floats | float = 0.0
    ) -> "Population":
        """Other kinds or other weather, solved in the same place. It holds no arrays or programs yet."""
        other = Population(kinds or self.kinds, replace(self.conditions, warmer_k=warmer_k), self.in_arrays)
        other.on_round = self.on_round
        other._runner_for = self._runner_for
        if self._runner_for and kinds is None and np.any(warmer_k):
            # The workers hold these kinds already.
            other.run = partial(self.run, _in_other_weather, warmer_k)
        elif self._runner_for:
            other.distribute(self._runner_for)
        return other

    def _run_here(self, task: Callable[..., Reply], *arguments: Any) -> list[Reply]:
        cores = len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1
        if min(cores, sum(block.in_arrays for block in self.blocks)) < 2:
            return [task(block, *arguments) for block in self.blocks]
        threads = ThreadPoolExecutor(cores)
        try:
            return list(threads.map(lambda block: task(block, *arguments), self.blocks))
        finally:
            threads.shutdown(cancel_futures=True)

    def _ask(self, task: Callable[..., Reply], *arguments: Any) -> list[Reply]:
        replies = self.run(task, *arguments)
        self.on_round()
        return replies

    @cached_property
    def takes_one_lp(self) -> bool:
        """Whether each kind's answer is one LP, which can start from the last."""
        is_lp = self.conditions.method == "lp" and not self.conditions.options
        units = (kind.scenario.hvac for kind in self.kinds)
        return is_lp and not any(hvac.cooling_cop_per_room_k or hvac.heating_cop_per_room_k for hvac in units)

    @property
    def work(self) -> int:
        """What one exact answer costs, in units of one step of one house on the Riccati solver."""
        slower = 15 if self.takes_one_lp else 500
        return (len(self.kinds) + slower * self.general_kinds) * len(self.conditions.clock)

    def sample(self, size: int) -> "Population":
        """At most so many kinds that stand for all. They are solved in this process."""
        if len(self.kinds) <= size:
            return self
        kinds = [kind for block in self.blocks for kind in block.kinds]
        ends = np.cumsum([kind.count for kind in kinds])
        picks = np.bincount(np.searchsorted(ends, (np.arange(size) + 0.5) / size * ends[-1]))
        chosen = [
            replace(kinds[at], count=float(picks[at] * ends[-1] / size)) for at in np.flatnonzero(picks)
        ]
        sample = Population(chosen, self.conditions, self.in_arrays)
        sample.on_round = self.on_round
        return sample

    @cached_property
    def small(self) -> "Population":
        """Itself, or a sample that is much quicker and still shows the way."""
        size = max(FEWEST_SAMPLED, SAMPLE_WORK * len(self.kinds) // self.work)
        return self.sample(size) if 2 * size < len(self.kinds) else self

    @cached_property
    def scale_matters(self) -> bool:
        """Whether scaling all prices can change a load, as some dollars do not scale with them."""
        return any(self._ask(Shard.has_unscaled_costs))

    def floors(self, form: PriceForm) -> Floats:
        """Below the export price, a house that exports would need integer variables."""
        return np.asarray(np.max(self._ask(Shard.floors, form), axis=0))

    @cached_property
    def is_smooth_model_exact(self) -> bool:
        """Whether `smoothed` tends to the exact load, but for `correction_kw`, as its smoothing falls."""
        return not (self.general_kinds or any(kind.billed for kind in self.kinds))

    @cached_property
    def idle_kw(self) -> Floats:
        """The summed load if no house responds."""
        return np.asarray(np.sum(self._ask(accounts.idle_kw), axis=0))

    @cached_property
    def correction_kw(self) -> Floats:
        """What meters and pooled appliances add to the model's summed load, if no house responds."""
        if not any(kind.pooled for kind in self.kinds):
            return np.zeros(len(self.conditions.clock))
        return np.asarray(np.sum(self._ask(accounts.correction_kw), axis=0))

    @cached_property
    def today(self) -> Settlement:
        return self.settle(None)

    def bills_and_slopes(self, offer: Offer) -> Floats:
        return np.asarray(np.sum(self._ask(accounts.bills_and_slopes, offer), axis=0))

    def respond(self, offers: Sequence[Offer]) -> Response:
        return Response.summed(self._ask(accounts.respond, offers))

    def undecided_kw(self, offer: Offer) -> Floats:
        return np.asarray(np.sum(self._ask(accounts.undecided_kw, offer), axis=0))

    def smoothed(
        self, offer: Offer, level: float, mu: float, probe: PriceForm | None, stand_ins: bool
    ) -> tuple[Floats, Floats]:
        """As `ArrayGroup.smoothed`. A kind that goes the general way is left out, or has its house stand in for it."""
        load_kw, derivative = _added(self._ask(Shard.smoothed, offer, level, mu, probe, stand_ins))
        return load_kw, derivative

    def cheapest(self, bare: Offer, general_only: bool = False) -> list[tuple[float, Floats]]:
        """For each block, dollars that it cannot get below, and a summed load that costs about that."""
        return [each for each in self._ask(Shard.cheapest, bare, general_only) if each]

    def settle(self, offer: Offer | None) -> Settlement:
        """None stands for today's tariff."""
        return Settlement.joined(self._ask(accounts.settle, offer))


def _in_other_weather(block: Shard, warmer_k: Floats, task: Callable[..., Reply], *arguments: Any) -> Reply:
    return task(replace(block, conditions=replace(block.conditions, warmer_k=warmer_k)), *arguments)


def _added(replies: Iterable[tuple[Floats, ...]]) -> list[Floats]:
    return [sum(parts[1:], parts[0]) for parts in zip(*replies, strict=True)]
