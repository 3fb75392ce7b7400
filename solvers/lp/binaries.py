"""The binaries that keep an array program from doing two opposite things at once."""

import numpy as np

from precool.models.algebra.affine import Affine
from precool.models.algebra.program import Assembly
from precool.models.base.arrays import Floats
from precool.models.devices.house.equations import room_range_c
from precool.models.devices.house.simulator import flow_limits_kw
from precool.models.problem import Problem
from precool.models.tariffs.equations import BillTerms


def add_device_binaries(lp: Assembly) -> None:
    """Replace each of the devices' exclusions, such as that of charging and discharging, with binaries."""
    for _, first, most_first, second, most_second in lp.exclusions:
        assert not isinstance(most_first, Affine)  # only a Pyomo block has inputs
        assert not isinstance(most_second, Affine)
        _require_one_of(lp, first, most_first, second, most_second)
    lp.exclusions.clear()


def add_export_binaries(lp: Assembly, problem: Problem, bill: BillTerms, house_is_soft: bool) -> None:
    """Where an export earns more than an import costs, let the meter do only one of the two."""
    charges = problem.charges
    groups = len(problem.charges.buy_price)
    lowest_kw = problem.metered(problem.site.grid_range_kw[0])
    dear = np.flatnonzero(charges.may_export(lowest_kw) & charges.rewards_exports)
    most_imported_kwh = np.maximum(charges.net_kwh(problem.metered(_highest_kw(problem, house_is_soft))), 0)
    most_exported_kwh = -charges.net_kwh(lowest_kw)
    imported_kwh, exported_kwh = bill.quantities[dear], bill.quantities[groups + dear]
    _require_one_of(lp, imported_kwh, most_imported_kwh[dear], exported_kwh, most_exported_kwh[dear])


def _require_one_of(
    lp: Assembly, first: Affine, most_first: Floats, second: Affine, most_second: Floats
) -> None:
    is_first = lp.add_binaries(len(first))
    lp.require_at_most_zero(first - is_first * most_first)
    lp.require_at_most_zero(second - (1.0 - is_first) * most_second)


def _highest_kw(problem: Problem, house_is_soft: bool) -> Floats:
    """The most that the meter can see. It is finite even where the HVAC's capacity is not."""
    house = problem.house
    cool_kw, heat_kw = flow_limits_kw(house, *room_range_c(house, house_is_soft))
    hvac_kw = np.maximum(house.hvac_kw(cool_kw), house.hvac_kw(-heat_kw))
    if house.tangent:
        coldest_c, warmest_c = room_range_c(house, house_is_soft)
        hvac_kw = hvac_kw + np.abs(house.tangent.hvac_kw_k) * (warmest_c - coldest_c)
    others_kw = (device.power_range_kw[1] for device in problem.site.other_devices)
    return sum(others_kw, house.other_kw + hvac_kw)
