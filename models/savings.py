"""What each device is worth."""

from functools import cache
from itertools import groupby, permutations

from precool.models.devices.base import Columns, Device
from precool.models.problem import Problem


def savings_by_device(problem: Problem, commands: Columns) -> dict[str, float]:
    """In dollars. They sum to the whole saving.

    A device's share is what following its commands in place of its baseline saves, as a mean over every order
    in which the devices could be switched over: the Shapley value. A battery is switched last, since its
    commands make sense only beside the others'.
    """

    @cache
    def cost(switched: frozenset[Device]) -> float:
        keys = (key for device in switched for key in device.command_keys if key in commands)
        return problem.cost(problem.site.simulate({key: commands[key] for key in keys}))

    savings, earlier = dict.fromkeys((each.name for each in problem.devices), 0.0), frozenset[Device]()
    for _, group in groupby(problem.devices, lambda device: device.role == "storage"):
        orders = list(permutations(group))
        for order in orders:
            for position, device in enumerate(order):
                before = earlier.union(order[:position])
                savings[device.name] += (cost(before) - cost(before | {device})) / len(orders)
        earlier = earlier.union(orders[0])
    return savings
