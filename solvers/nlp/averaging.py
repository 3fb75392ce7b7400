"""From a path in continuous time to set points for each step."""

import numpy as np

from precool.models.arrays import Floats, Mask
from precool.models.devices.house.device import House
from precool.models.devices.house.simulator import simulate
from precool.models.problem import Plan, set_points
from precool.solvers.nlp.collocation import ContinuousPath
from precool.solvers.nlp.mesh import Mesh

#: Averaging can blunt the preparation for an hour at full power. These margins, over this lead, may restore it.
MARGINS_K = 0.01 * 2 ** np.arange(0, 10.5, 0.5)
LEAD_H = 48


def averaged_plans(house: House, path: ContinuousPath) -> list[Plan]:
    """Set points from each step's mean room temperature and, if the air stores heat, also from its mean heat flow.

    A mean temperature trails a ramp, and leaves the rest of the ramp to the next step, whatever power costs there.
    """
    room_c, removed_kw = _step_means(house, path)
    rooms_c = [room_c, _room_under(house, removed_kw)] if path.problem.network.room_is_state else [room_c]
    plans = []
    for room_c in rooms_c:
        if path.discomfort_kh == 0:
            room_c = np.clip(room_c, house.min_c, house.max_c)
        # A mean that trails outside the band is no reason to aim there.
        room_c = np.where(removed_kw > 0, np.minimum(room_c, house.max_c), room_c)
        room_c = np.where(removed_kw < 0, np.maximum(room_c, house.min_c), room_c)
        plan = _plan(house, *set_points(house, room_c.round(5), removed_kw))
        plans.append(_as_comfortable_as_margins_allow(house, plan))
    return plans


def _room_under(house: House, removed_kw: Floats) -> Floats:
    """The room that these heat flows give in the step model, stopped at the band's edges."""
    system, state_c, room_c = house.system, house.initial_state_c, np.empty(house.steps)
    for k in range(house.steps):
        load_at_zero_kw = system.heat_from_state @ state_c + house.heat_drive_kw[k]
        room_c[k] = np.clip(
            (removed_kw[k] - load_at_zero_kw) / system.heat_from_room, house.min_c[k], house.max_c[k]
        )
        state_c = (
            system.state_from_state @ state_c + system.state_from_room * room_c[k] + house.state_drive_c[k]
        )
    return room_c


def _plan(house: House, heat_c: Floats, cool_c: Floats) -> Plan:
    return Plan(heat_c, cool_c, trajectory=simulate(house, heat_c, cool_c))


def _step_means(house: House, path: ContinuousPath) -> tuple[Floats, Floats]:
    """Of the room and the heat removed: exact for their polynomials. Rounding drops Ipopt's noise."""
    mesh, step_edges_h = path.mesh, np.arange(house.steps + 1) * house.step_hours
    edges_h = np.union1d(step_edges_h.round(9), mesh.edges_h.round(9))
    pieces = Mesh(edges_h, np.full(len(edges_h) - 1, mesh.degrees.max() // 2 + 2))
    hours = pieces.nodes_h - 1e-8  # a piece's end belongs to it, whatever the rounding
    step = (hours // house.step_hours).astype(np.int64)
    room_c, removed_kw = (
        np.bincount(step, values * pieces.weights_h) / np.bincount(step, pieces.weights_h)
        for values in (path.temperature_at(hours), mesh.control_at(hours, path.cool_kw - path.heat_kw))
    )
    return room_c, removed_kw.round(4)


def _as_comfortable_as_margins_allow(house: House, plan: Plan) -> Plan:
    """Where the room leaves the band, cool or heat harder beforehand, by the least margin that helps most."""
    assert plan.trajectory is not None
    room_c, outside_k = plan.trajectory.room_c, plan.trajectory.outside_band_k
    if not outside_k.any():
        return plan
    lead = round(LEAD_H / house.step_hours)
    cools = _up_to(outside_k > 0, lead) & (plan.trajectory.removed_kw >= 0)
    heats = _up_to(outside_k < 0, lead) & (plan.trajectory.removed_kw <= 0)
    plans = [plan]
    for margin_k in MARGINS_K:
        cool_c = np.where(cools, np.clip(room_c - margin_k, plan.heat_c, plan.cool_c), plan.cool_c)
        heat_c = np.where(heats, np.clip(room_c + margin_k, plan.heat_c, cool_c), plan.heat_c)
        plans.append(_plan(house, heat_c, cool_c))
    discomforts_kh = np.array([each.trajectory.discomfort_kh for each in plans if each.trajectory])
    return plans[int(np.argmax(discomforts_kh <= discomforts_kh.min() * 1.001))]


def _up_to(marked: Mask, lead: int) -> Mask:
    """The marked steps, and those at most `lead` before one."""
    before = np.append(0, np.cumsum(marked))
    return before[np.minimum(np.arange(len(marked)) + lead + 1, len(marked))] > before[:-1]
