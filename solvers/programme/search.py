"""The search for the best programme among many local minima.

It finds the best programme of one period, then of two, and so on. Each search evolves many first guesses, and then
tries neighbouring start times around the winners.
"""

from collections.abc import Iterator, Sequence
from functools import partial
from itertools import product

import numpy as np

from precool.models.base.arrays import Floats, Ints
from precool.solvers.programme.evolution import evolve
from precool.solvers.programme.space import COOL, HEAT, START, Space

SEED = 0
#: At full effort, this many islands start from each sort of first guess. The rounds are in generations.
ISLANDS = 12
ISLAND_SIZE = 20
ISLAND_ROUNDS = (12, 12, 20, 40)
#: The same for the local search. It has an island for each neighbouring choice of start times.
NEIGHBOUR_SIZE = 7
NEIGHBOUR_ROUNDS = (3, 5, 8, 14, 25)
#: The share of the full effort, by the number of periods. Fewer are easier, and more begin from a good programme.
EFFORT_BY_PERIODS = {1: 0.05, 2: 0.1, 3: 0.25, 4: 1.0}
EFFORT_BEYOND = 0.3
#: Beyond this many steps × (states + 8), about two months in hours, the effort falls, though not below 0.4.
FULL_EFFORT_SIZE = 20_000
WEEKDAY = 0
WEEKEND = 1


def best_programme(space: Space, periods: int, weekend: bool) -> Floats:
    """The best of the searches with up to this many periods. So more periods, or a weekend, never do worse."""
    found = (_simplified(space, programme) for programme in _with_more_periods(space, periods, weekend))
    return min(found, key=lambda programme: space.scores(programme[None])[0])


def _with_more_periods(space: Space, periods: int, weekend: bool) -> Iterator[Floats]:
    house = space.problem.house
    share = float(np.clip(FULL_EFFORT_SIZE / (house.steps * (house.system.states + 8)), 0.4, 1))
    daily = weekly = space.loosest()
    for count in range(1, periods + 1):
        effort = share * EFFORT_BY_PERIODS.get(count, EFFORT_BEYOND)
        daily = _Search(space, count, WEEKDAY, effort).improved([daily, space.following_band()])
        yield daily
        if weekend:
            weekly = _Search(space, count, WEEKEND, effort / 5).improved([daily[[0, 0]], weekly[[0, -1]]])
            weekly = _Search(space, count, WEEKDAY, effort / 5).improved([weekly])
            yield weekly


def _simplified(space: Space, programme: Floats) -> Floats:
    """Merge periods, and move set points to the band's edge, wherever that makes the score no worse."""

    def better_of(draft: Floats, known: Floats) -> Floats:
        return space.accepted([draft, known][int(space.scores(np.array([draft, known])).argmin())])

    days, periods = programme.shape[:2]
    for _, day, period, neighbour in np.ndindex(periods, days, periods, 2):
        # The period takes the place of the one before it, or gives way to it.
        draft = programme.copy()
        own = programme[day]
        merged = [own[period - 1, START], *own[period - neighbour, HEAT:]]
        draft[day, np.isin(own[:, START], own[[period - 1, period], START])] = merged
        programme = better_of(draft, programme)
    for day, period, mode in np.ndindex(days, periods, 2):
        draft = programme.copy()
        draft[day, period, HEAT + mode] = space.band_c(programme)[mode][day, period]
        if draft[day, period, HEAT] <= draft[day, period, COOL]:
            programme = better_of(draft, programme)
    return programme


class _Search:
    """Searches the periods of the weekday or of the weekend, and leaves the other day as it is."""

    def __init__(self, space: Space, periods: int, day: int, effort: float) -> None:
        self._space = space
        self._periods = periods
        self._day = day
        self._effort = effort
        self._random = np.random.default_rng([SEED, periods, day])
        self._width_k = float(np.ptp(space.levels_c))
        self._slots_an_hour = space.slots // 24

    def improved(self, known: Sequence[Floats]) -> Floats:
        """The best programme found. It is no worse than any known one that has few enough periods."""
        best = self._best([self._padded(each) for each in known if each.shape[1] <= self._periods])
        if not self._space.modes:
            return best
        islands = np.tile(best, (max(1, round(ISLANDS * self._effort)), ISLAND_SIZE, 1, 1, 1))
        found = [best]
        for guesses in (self._random_days, self._staircase_days, partial(self._staircase_days, even=True)):
            islands[:, :, self._day] = guesses(islands.shape[:2])
            found.append(evolve(self._space, self._space.inside_band(islands), ISLAND_ROUNDS, self._random))
        _, ranked = np.unique(self._space.scores(np.array(found)), return_index=True)
        finalists = [found[each] for each in ranked[: max(1, round(len(found) * self._effort))]]
        if len(finalists) > 1:
            finalists = [self._local_search(each, moves=1) for each in finalists]
        best = self._local_search(self._best(finalists), moves=max(1, round(4 * self._effort)))
        for spread in (0.03, 0.003):
            rounds = [round(10 + 30 * self._effort)]
            best = evolve(self._space, self._islands_around(best[None], 12, spread), rounds, self._random)
        return best

    def _padded(self, programme: Floats) -> Floats:
        """The same programme with this search's number of periods, by repeating its first."""
        return programme[:, (np.arange(-self._periods, 0) + programme.shape[1]).clip(0)]

    def _best(self, drafts: Sequence[Floats]) -> Floats:
        return self._space.accepted(drafts[int(self._space.scores(np.array(drafts)).argmin())])

    def _random_days(self, islands: tuple[int, ...]) -> Floats:
        """First guesses with random start times and set points. With two modes, some islands leave one idle."""
        space = self._space
        random = self._random
        shape = (*islands, self._periods)
        days = np.tile(space.loosest()[0], (*shape, 1))
        days[..., START] = space.slots * (np.sort(random.random(shape)) + random.random((shape[0], 1, 1)))
        for mode in space.modes:
            idle_chance = (0.3 if space.is_used(mode) else 0.8) * (len(space.modes) > 1)
            runs = random.random((shape[0], 1, 1)) >= idle_chance
            days[..., mode] = self._set_point_c(mode, random.uniform(-0.25, 1.25, shape) * runs)
        return days

    def _staircase_days(self, islands: tuple[int, ...], even: bool = False) -> Floats:
        """First guesses that pre-cool or pre-heat until a price rises, and then let go in steps.

        With `even`, those steps are short and of one length.
        """
        space = self._space
        random = self._random
        shape = (*islands, self._periods)
        each_island = (shape[0], 1, 1)
        # Counted from the period that starts with the rise, which is most often the second.
        place = np.arange(self._periods) - random.integers(-1, max(2, self._periods), each_island).clip(1)
        hours = np.sort(np.sign(place) * np.exp(random.uniform(np.log(0.4), np.log(12), shape)))
        if even:
            # Short steps pay only with set points that match closely, so such islands keep their times.
            stair_hours = random.choice(
                [1 / self._slots_an_hour, 1 / self._slots_an_hour, 2 / self._slots_an_hour, 1], each_island
            )
            hours[..., 1:] = (place * stair_hours)[..., 1:]
        depth = np.where(
            place < 0,
            np.sort(random.uniform(0.3, 1.7, shape)),
            -np.sort(-random.uniform(-0.1, 0.7, shape)),
        )
        depth[..., -1] = 0
        days = np.tile(space.loosest()[0], (*shape, 1))
        days[..., START] = (
            random.choice(space.slots, each_island, p=space.price_rises) + hours * self._slots_an_hour
        )
        chosen = random.choice(
            [mode for mode in space.modes if space.is_used(mode)] or space.modes, each_island
        )
        for mode in space.modes:
            days[..., mode] = self._set_point_c(mode, depth * (chosen == mode))
        return days

    def _set_point_c(self, mode: int, depth: Floats) -> Floats:
        """At depth 0 the mode runs least, and at depth 1 most."""
        inward_k: Floats = self._width_k * depth.clip(0, 1)
        return self._space.loosest_c[mode] + (inward_k if mode == HEAT else -inward_k)

    def _local_search(self, best: Floats, moves: int) -> Floats:
        """Try the neighbouring start times, each with set points tuned to it, until none is better."""
        for _ in range(moves):
            drafts = self._space.accepted(np.array([best, *self._shifted(best), *self._relocated(best)]))
            _, distinct = np.unique(drafts[:, self._day, :, START], axis=0, return_index=True)
            islands = self._islands_around(drafts[np.sort(distinct)], NEIGHBOUR_SIZE, spread=0.1)
            before = best
            best = self._best([best, evolve(self._space, islands, NEIGHBOUR_ROUNDS, self._random)])
            if (best[..., START] == before[..., START]).all():
                break
        return best

    def _shifted(self, programme: Floats) -> Iterator[Floats]:
        """Neighbours in which one start, or two that follow each other, come a little earlier or later."""
        for period, slots, sign, next_sign in product(
            range(self._periods), sorted({1, self._slots_an_hour}), (-2, -1, 1, 2), (0, -1, 1)
        ):
            if self._periods > 1 and abs(sign * next_sign) < 2:
                draft = programme.copy()
                draft[self._day, period, START] += sign * slots
                draft[self._day, period - 1, START] += next_sign * slots
                yield draft

    def _relocated(self, programme: Floats) -> Iterator[Floats]:
        """Neighbours in which the period that matters least is moved, so as to split another."""
        if self._periods == 1:
            return
        periods = np.arange(self._periods)
        own = programme[self._day]
        without = np.tile(programme, (self._periods, 1, 1, 1))
        without[periods, self._day, periods] = own[periods - 1]
        spare = int(self._space.scores(without).argmin())
        rest = np.delete(own, spare, axis=0)
        for start in self._splits(rest[:, START]):
            draft = programme.copy()
            draft[self._day, spare] = [start, *rest[(rest[:, START] <= start).sum() - 1, HEAT:]]
            yield draft

    def _splits(self, starts: Floats) -> Ints:
        """Slots just beside the other starts, and every third hour."""
        beside = np.outer([1, -1], [1, 2, self._slots_an_hour, 2 * self._slots_an_hour]).ravel()
        slots = np.append(starts[:, None] + beside, np.arange(0, self._space.slots, 3 * self._slots_an_hour))
        return np.unique(slots.astype(np.int64) % self._space.slots)

    def _islands_around(self, centres: Floats, size: int, spread: float) -> Floats:
        """An island for each programme: itself, and copies with some set points moved by parts of the band."""
        space = self._space
        random = self._random
        members = np.repeat(centres[:, None], size, axis=1)
        shape = (len(centres), size - 1, self._periods)
        for mode in space.modes:
            scale_k = max(spread * self._width_k, space.step_k) * random.lognormal(size=(*shape[:2], 1))
            members[:, 1:, self._day, :, mode] += random.normal(0, scale_k, shape) * (
                random.random(shape) < 0.6
            )
        members[..., HEAT:] = members[..., HEAT:].clip(*space.levels_c[[0, -1]])
        return members
