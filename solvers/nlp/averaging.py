"""From a path in continuous time to set points for each step.

No one way of averaging is always best, so this makes several plans, and the method keeps the cheapest comfortable one.
"""

from collections.abc import Iterator

import numpy as np

from precool.models.base.arrays import Floats, Mask
from precool.models.devices.house.device import House
from precool.models.devices.house.simulator import set_points
from precool.models.problem import Plan, Problem
from precool.solvers.nlp.collocation import ContinuousPath
from precool.solvers.nlp.mesh import Mesh

#: Averaged set points may pre-cool too little, so that the room later leaves its band. The `LEAD_H` hours before
#: that are then cooled or heated by one of these margins.
MARGINS_K = 0.01 * 2 ** np.arange(0, 10.5, 0.5)
LEAD_H = 48
#: The limits to try on the load under a demand charge, as shares of the path's own peak.
PEAK_SHARES = np.linspace(0.8, 1.1, 31)


def averaged_plans(problem: Problem, path: ContinuousPath) -> Iterator[Plan]:
    """Set points for each way in which steps can follow the path, as it is and under limits on its peaks.

    They may follow its mean temperature, its mean heat flow, or its temperature as each step ends. A mean
    temperature trails a ramp, and leaves the rest of the ramp to the next step, whatever power costs there.
    """
    house = problem.house
    mean_c, removed_kw = _step_means(house, path)
    by_flow_c = _followed(house, mean_c, removed_kw[:, None], removed_kw[:, None])[0][0]
    last_c = path.temperature_at(np.arange(1, house.steps + 1) * house.step_hours - 1e-8)
    limits_kw = _heat_limits_kw(problem, mean_c, removed_kw)
    for room_c in (mean_c, by_flow_c, last_c):
        if path.discomfort_kh == 0:
            room_c = np.clip(room_c, house.min_c, house.max_c)
        # A mean that trails outside the band is no reason to aim there.
        room_c = np.where(removed_kw > 0, np.minimum(room_c, house.max_c), room_c)
        room_c = np.where(removed_kw < 0, np.maximum(room_c, house.min_c), room_c).round(5)
        yield _with_margin(problem, _plan(problem, *set_points(house, room_c, removed_kw)))
        for limited in zip(*_followed(house, room_c, *limits_kw), strict=True):
            yield _plan(problem, *set_points(house, *limited))


def _heat_limits_kw(problem: Problem, room_c: Floats, removed_kw: Floats) -> tuple[Floats, Floats]:
    """Steps × `PEAK_SHARES`: the least and the most heat to remove, in the path's mode and under its peaks.

    The path holds its load level under a demand charge. Steps that only follow its room do not, and their
    highest is billed.
    """
    house = problem.house
    mode = np.sign(removed_kw)[:, None]
    other_kw = house.other_kw + problem.charges.sold_kw
    metered_kw = house.hvac_kw(removed_kw, room_c) + other_kw
    caps_kw = np.full(house.steps, np.inf)
    for peak in problem.peaks:
        peak_kw = metered_kw[peak.steps].max(initial=peak.so_far_kw)
        caps_kw[peak.steps] = np.minimum(caps_kw[peak.steps], peak_kw)
    spare_kw = np.maximum(np.outer(PEAK_SHARES, caps_kw) - other_kw, 0)
    linear = house.linearised({"room_c": room_c, "removed_kw": removed_kw})
    cool_kw = linear.cooling_slices.heat_kw(spare_kw).T
    heat_kw = linear.heating_slices.heat_kw(spare_kw).T
    if house.heating_fuel_price is not None:
        heat_kw[:] = np.inf
    return np.where(mode < 0, -heat_kw, 0), np.where(mode > 0, cool_kw, 0)


def _followed(house: House, target_c: Floats, lowest_kw: Floats, highest_kw: Floats) -> tuple[Floats, Floats]:
    """Follow a target temperature as closely as limits on the heat removed allow, without leaving the band.

    The limits are steps × trials. Gives the room's temperature and the heat removed, as trials × steps.
    """
    system = house.system
    room_c, removed_kw = np.empty((2, *lowest_kw.shape))
    state_c = np.tile(house.initial_state_c, (lowest_kw.shape[1], 1))
    for k in range(house.steps):
        load_at_zero_kw = state_c @ system.heat_from_state + house.heat_drive_kw[k]
        wanted_kw = np.clip(
            load_at_zero_kw + system.heat_from_room * target_c[k], lowest_kw[k], highest_kw[k]
        )
        room_c[k] = np.clip(
            (wanted_kw - load_at_zero_kw) / system.heat_from_room, house.min_c[k], house.max_c[k]
        )
        removed_kw[k] = load_at_zero_kw + system.heat_from_room * room_c[k]
        state_c = state_c @ system.state_from_state.T + np.outer(room_c[k], system.state_from_room)
        state_c += house.state_drive_c[k]
    return room_c.T, removed_kw.T


def _plan(problem: Problem, heat_c: Floats, cool_c: Floats) -> Plan:
    return Plan(heat_c, cool_c, run=problem.simulated(Plan(heat_c, cool_c)))


def _step_means(house: House, path: ContinuousPath) -> tuple[Floats, Floats]:
    """Each step's exact mean of the room and of the heat removed. The heat is rounded, to drop Ipopt's noise."""
    mesh = path.mesh
    step_edges_h = np.arange(house.steps + 1) * house.step_hours
    edges_h = np.union1d(step_edges_h.round(9), mesh.edges_h.round(9))
    pieces = Mesh(edges_h, np.full(len(edges_h) - 1, mesh.degrees.max() // 2 + 2))
    hours = pieces.nodes_h - 1e-8  # a piece's end belongs to it, whatever the rounding
    step = (hours // house.step_hours).astype(np.int64)
    room_c, removed_kw = (
        np.bincount(step, values * pieces.weights_h) / np.bincount(step, pieces.weights_h)
        for values in (path.temperature_at(hours), mesh.control_at(hours, path.cool_kw - path.heat_kw))
    )
    return room_c, removed_kw.round(4)


def _with_margin(problem: Problem, plan: Plan) -> Plan:
    """Where the room leaves the band, cool or heat harder beforehand, by the least margin that helps most."""
    run = problem.simulated(plan)
    room_c = run.room_c
    outside_k = run.outside_band_k
    if not outside_k.any():
        return plan
    lead = round(LEAD_H / problem.house.step_hours)
    cools = _with_lead(outside_k > 0, lead) & (run.removed_kw >= 0)
    heats = _with_lead(outside_k < 0, lead) & (run.removed_kw <= 0)
    plans = [plan]
    for margin_k in MARGINS_K:
        cool_c = np.where(cools, np.clip(room_c - margin_k, plan.heat_c, plan.cool_c), plan.cool_c)
        heat_c = np.where(heats, np.clip(room_c + margin_k, plan.heat_c, cool_c), plan.heat_c)
        plans.append(_plan(problem, heat_c, cool_c))
    discomforts_kh = np.array([problem.simulated(each).discomfort_kh for each in plans])
    return plans[int(np.argmax(discomforts_kh <= discomforts_kh.min() * 1.001))]


def _with_lead(marked: Mask, lead: int) -> Mask:
    """The marked steps, and those at most `lead` before one."""
    before = np.append(0, np.cumsum(marked))
    return before[np.minimum(np.arange(len(marked)) + lead + 1, len(marked))] > before[:-1]
