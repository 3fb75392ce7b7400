"""The walls of a house's block without their states, from the equations that `precool.schedule` solves."""

from typing import Any

import numpy as np

from precool.models.algebra.affine import Affine
from precool.models.algebra.program import START, Assembly
from precool.models.base.arrays import Floats
from precool.models.blocks.writer import BlockWriter
from precool.models.devices.house.device import House
from precool.models.devices.house.equations import require_heat_balance

#: At its own settings HiGHS drops a smaller entry, and with it that entry's share of the room's 25 °C.
_SMALLEST_WEIGHT = 1e-8
#: More modes keep a variable than in `precool.schedule`, which has other settings and solvers to fall back on. With
#: its limit, the simplex method at its own settings fails on about one long horizon in ten.
_MOST_MAGNIFICATION = 20


def add_walls(b: Any, house: House, extra_gain_kw: list[Any] | None) -> tuple[list[Any], list[Any]]:
    """Add `load_kw`, the heat to remove, and the rows that relate it to the room. Gives it, and the final states."""
    lp = Assembly()
    inputs = {"room_c": list(b.room_c.values()), START: list(b.initial_state.values())}
    if extra_gain_kw is not None:
        inputs["extra_gain_kw"] = extra_gain_kw
    own = {name: lp.add_variables(len(values), name=name) for name, values in inputs.items()}
    load_kw = lp.add_variables(house.steps, -np.inf, name="load_kw")
    require_heat_balance(
        lp, house, own["room_c"], load_kw, own[START], own.get("extra_gain_kw"), _MOST_MAGNIFICATION
    )
    writer = BlockWriter(b, lp, inputs)
    final_state_c = _final_state_c(house, own["room_c"], own[START], own.get("extra_gain_kw"))
    return list(b.load_kw.values()), writer.elements(final_state_c)


def _final_state_c(house: House, room_c: Affine, start_c: Affine, extra_gain_kw: Affine | None) -> Affine:
    """x_N = F^N x_0 + Σ_k F^(N−1−k) (B u_k + E w_k)."""
    system = house.system
    responses = _impulse_responses(
        system.state_from_state,
        np.column_stack([system.state_from_room, system.state_from_inputs]),
        house.steps,
    )
    from_room, from_outdoors, from_gain = responses[::-1].T
    from_start = np.linalg.matrix_power(system.state_from_state, house.steps)
    final_c = _weighted(from_room, room_c, house.max_c) + _weighted(
        from_start, start_c, house.initial_state_c
    )
    if extra_gain_kw is not None:
        final_c += _weighted(from_gain, extra_gain_kw, np.zeros(house.steps))
    from_weather_c: Floats = from_outdoors @ house.outdoor_c + from_gain @ house.gain_kw
    return final_c + from_weather_c


def _impulse_responses(transition: Floats, pushes: Floats, steps: int) -> Floats:
    """F^j times the pushes, for each j below `steps`, by doubling."""
    responses = pushes[None]
    power = transition
    while len(responses) < steps:
        responses = np.concatenate([responses, power @ responses])
        power = power @ power
    return responses[:steps]


def _weighted(weights: Floats, vector: Affine, typical: Floats) -> Affine:
    """weights @ vector, in which an element with a negligible weight counts at its typical value."""
    kept = np.where(np.abs(weights) > _SMALLEST_WEIGHT, weights, 0.0)
    return vector.weighted(kept) + (weights - kept) @ typical
