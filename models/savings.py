"""What each device is worth."""

from itertools import combinations
from math import comb

from precool.models.devices.base import Columns
from precool.models.problem import Problem


def savings_by_device(problem: Problem, commands: Columns) -> dict[str, float]:
    """In dollars, by the Shapley value: they sum to the whole saving, whichever device is thought of as first.

    A device's share is what following its commands in place of its baseline saves, as a mean over every order
    in which the devices could be switched over.
    """
    keys = {each.name: each.command_keys for each in problem.devices if each.command_keys[0] in commands}
    cost = {
        frozenset(group): problem.cost(
            problem.site.simulate({key: commands[key] for name in group for key in keys[name]})
        )
        for size in range(len(keys) + 1)
        for group in combinations(keys, size)
    }
    savings = dict.fromkeys((each.name for each in problem.devices), 0.0)
    for group, before in cost.items():
        for name in keys.keys() - group:
            savings[name] += (before - cost[group | {name}]) / (len(keys) * comb(len(keys) - 1, len(group)))
    return savings
