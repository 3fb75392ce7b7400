"""Differential evolution (current-to-pbest/1) on many small populations at once, which are called islands."""

from collections.abc import Sequence

import numpy as np
from numpy.random import Generator

from precool.models.base.arrays import Floats
from precool.solvers.programme.space import HEAT, Scores, Space

CROSSOVER = 0.9


def evolve(space: Space, members: Floats, rounds: Sequence[int], random: Generator) -> Floats:
    """The best programme found by successive halving: after each round the worse half of the islands stop.

    `rounds` gives the generations of each round, and `members` is islands × programmes. A start time or a set point
    that all of an island's members share stays as it is.
    """
    scores = space.scores(members)
    for generations in rounds:
        for _ in range(generations):
            trials = _trials(space, members, scores, random)
            trial_scores = space.scores(trials)
            wins = trial_scores <= scores
            members = np.where(wins[..., None, None, None], trials, members)
            scores = np.where(wins, trial_scores, scores)
        kept = np.argsort(scores.min(axis=1), kind="stable")[: (len(members) + 1) // 2]
        members = members[kept]
        scores = scores[kept]
    return space.accepted(members[0, scores[0].argmin()])


def _trials(space: Space, members: Floats, scores: Scores, random: Generator) -> Floats:
    """Each member moves towards one of its island's best quarter, and along the difference of two others."""
    shape = islands, size = scores.shape
    island = np.arange(islands)[:, None]
    ranked = np.argsort(scores, axis=1, kind="stable")
    leaders = members[island, ranked[island, random.integers(0, max(2, size // 4), shape)]]
    first = random.integers(0, size, shape)
    second = (first + random.integers(1, size, shape)) % size
    weight = random.uniform(0.4, 1.0, (*shape, 1, 1, 1))
    mutants = members + weight * (leaders - members + members[island, first] - members[island, second])
    trials = np.where(random.random(members.shape) < CROSSOVER, mutants, members)
    trials[..., HEAT:] = trials[..., HEAT:].clip(*space.levels_c[[0, -1]])
    # Set points inside the band hold it most surely, but a floating room may hold it for less.
    return np.where(random.random(weight.shape) < 0.5, space.inside_band(trials), trials)
