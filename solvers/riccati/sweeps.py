"""A Newton step as one backward and one forward sweep over the steps.

It minimises Σ ½ weight · move² + slope · move over each step's quantities. These all follow from the moves of the
room u, the heater h and the peak z, through the house's modes y:

    q = Σ y + D u,   y⁺ = p y + r u,   cool = q + h,   load = a cool + b h,   over = load − z

The heater is eliminated within its step. The peak is one more state, the last, which never changes and is
eliminated at the step where it begins.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

from numba.extending import register_jitable

from precool.models.base.arrays import Mask
from precool.solvers.riccati.lanes import LaneArray, Lanes, lane_zeros

#: A step's quantities. PEAK counts only in the step where a peak begins.
ROOM, COOL, HEAT, LOAD, OVER, PEAK = range(6)
QUANTITIES = 6
#: Keeps a pivot positive where the optimum is not unique.
_LEAST_CURVATURE = 1e-13

_Function = TypeVar("_Function", bound=Callable[..., Any])
#: Nothing in the inner loops allocates, so they need not count references.
inner: Callable[[_Function], _Function] = register_jitable(_nrt=False, error_model="numpy")


class HouseChain(NamedTuple):
    """The houses in the lanes, and the factors of their Newton system."""

    has_heater: bool
    peak_begins: Mask
    pole: LaneArray  # p for each mode, then 1 for the peak
    residue: LaneArray  # r for each mode, then 0 for the peak, then D
    cooling_draw: LaneArray  # a for each step
    heating_draw: LaneArray  # b
    # The best u is offset − gain · (y, z), and at a peak's beginning the best z is offset − peak_gain · y.
    gain: LaneArray
    peak_gain: LaneArray  # its last column is the inverse of the pivot
    inverse_pivot: LaneArray
    heater_gain: LaneArray  # on q, on z, and the inverse of the pivot
    curvature: LaneArray  # P, of the cost to go
    state: LaneArray
    reach: LaneArray


def empty_chain(modes: int, has_heater: bool, peak_begins: Mask, width: int) -> HouseChain:
    steps, states = len(peak_begins), modes + 1

    shapes = {
        "pole": (states,),
        "residue": (states + 1,),
        "cooling_draw": (steps,),
        "heating_draw": (steps,),
        "gain": (steps, states),
        "peak_gain": (int(peak_begins.sum()), states),
        "inverse_pivot": (steps,),
        "heater_gain": (steps * has_heater, 3),
        "curvature": (states, states),
        "state": (states,),
        "reach": (states,),
    }
    return HouseChain(
        has_heater, peak_begins, **dict(zip(shapes, lane_zeros(width, *shapes.values()), strict=True))
    )


@inner
def factorise(chain: HouseChain, weight: LaneArray) -> None:
    """The Riccati recursion. Weights span twenty orders of magnitude, so no two large terms are subtracted."""
    pole, residue, curvature, coupling, reach = (
        chain.pole,
        chain.residue,
        chain.curvature,
        chain.state,
        chain.reach,
    )
    z, peak = len(pole) - 1, len(chain.peak_gain)
    direct = residue[z + 1]
    for i in range(z + 1):
        reach[i] = 1.0
        for j in range(z + 1):
            curvature[i, j] = 0.0
    for k in range(len(chain.peak_begins) - 1, -1, -1):
        at = k * QUANTITIES
        on_heat, reach[z], on_peak = _step_cost(chain, weight, k)
        on_room = weight[at + ROOM] + _LEAST_CURVATURE
        for i in range(z + 1):
            pull = 0.0
            for j in range(z):
                pull += curvature[i, j] * residue[j]
            on_room += residue[i] * pull
            coupling[i] = pole[i] * pull
        chain.inverse_pivot[k] = inverse = 1.0 / (on_room + on_heat * direct * direct)
        for i in range(z + 1):
            chain.gain[k, i] = gain = (coupling[i] + on_heat * direct * reach[i]) * inverse
            left = on_heat * (on_room * reach[i] - direct * coupling[i]) * inverse
            for j in range(i + 1):
                carried = pole[i] * pole[j] * curvature[i, j]
                curvature[i, j] = curvature[j, i] = carried + left * reach[j] - gain * coupling[j]
        curvature[z, z] += on_peak
        if chain.peak_begins[k]:
            peak -= 1
            inverse = 1.0 / (abs(curvature[z, z]) + weight[at + PEAK])
            for i in range(z):
                chain.peak_gain[peak, i] = gain = curvature[i, z] * inverse
                for j in range(z):
                    curvature[i, j] -= gain * curvature[z, j]
            chain.peak_gain[peak, z] = inverse
            for i in range(z + 1):
                curvature[i, z] = curvature[z, i] = 0.0


@inner
def _step_cost(chain: HouseChain, weight: LaneArray, k: int) -> tuple[Lanes, Lanes, Lanes]:
    """A, t and B of the step's cost ½ A (q + t z)² + ½ B z², with the heater at its best."""
    a, b, at = chain.cooling_draw[k], chain.heating_draw[k], k * QUANTITIES
    cool, heat, load, over = weight[at + COOL], weight[at + HEAT], weight[at + LOAD], weight[at + OVER]
    fixed, per_load, cross, inverse = cool, a * a, -a, 1.0
    if chain.has_heater:
        drawn = (load + over) * (a + b)
        inverse = 1.0 / (cool + heat + drawn * (a + b))
        chain.heater_gain[k, 0] = (cool + drawn * a) * inverse
        chain.heater_gain[k, 1] = -over * (a + b) * inverse
        chain.heater_gain[k, 2] = inverse
        fixed, per_load, cross = cool * heat, cool * b * b + heat * a * a, cool * b - heat * a
    whole = fixed + (load + over) * per_load
    over_share = over / whole
    return whole * inverse, over_share * cross, over_share * (fixed + load * per_load)


@inner
def sweep(chain: HouseChain, slope: LaneArray, move: LaneArray) -> None:
    """Fill `move` with the minimiser, for the weights that were last factorised."""
    pole, residue, state, gain = chain.pole, chain.residue, chain.state, chain.gain
    z, peak, steps = len(pole) - 1, len(chain.peak_gain), len(chain.peak_begins)
    direct = residue[z + 1]

    # Backward, `state` is the slope of the cost to go, and `move` keeps the offsets.
    for i in range(z):
        state[i] = 0.0
    on_peak = 0.0
    for k in range(steps - 1, -1, -1):
        at = k * QUANTITIES
        on_heat, on_heater = step_slopes(chain, slope, k)
        on_peak -= slope[at + OVER]
        if chain.has_heater:
            on_heat -= chain.heater_gain[k, 0] * on_heater
            on_peak -= chain.heater_gain[k, 1] * on_heater
            move[at + HEAT] = -on_heater * chain.heater_gain[k, 2]
        on_room = slope[at + ROOM] + direct * on_heat
        for i in range(z):
            on_room += residue[i] * state[i]
        for i in range(z):
            state[i] = pole[i] * state[i] + on_heat - gain[k, i] * on_room
        on_peak -= gain[k, z] * on_room
        move[at + ROOM] = -on_room * chain.inverse_pivot[k]
        if chain.peak_begins[k]:
            peak -= 1
            on_peak += slope[at + PEAK]
            for i in range(z):
                state[i] -= chain.peak_gain[peak, i] * on_peak
            move[at + PEAK] = -on_peak * chain.peak_gain[peak, z]
            on_peak = 0.0

    for i in range(z):
        state[i] = 0.0
    level = 0.0
    for k in range(steps):
        at = k * QUANTITIES
        if chain.peak_begins[k]:
            level = move[at + PEAK]
            for i in range(z):
                level -= chain.peak_gain[peak, i] * state[i]
            peak += 1
        room, removed, heater = move[at + ROOM] - gain[k, z] * level, 0.0, 0.0
        for i in range(z):
            room -= gain[k, i] * state[i]
            removed += state[i]
        removed += direct * room
        for i in range(z):
            state[i] = pole[i] * state[i] + residue[i] * room
        if chain.has_heater:
            heater = move[at + HEAT] - chain.heater_gain[k, 0] * removed - chain.heater_gain[k, 1] * level
        load = chain.cooling_draw[k] * (removed + heater) + chain.heating_draw[k] * heater
        move[at + ROOM], move[at + COOL], move[at + HEAT] = room, removed + heater, heater
        move[at + LOAD], move[at + OVER], move[at + PEAK] = load, load - level, level


@inner
def step_slopes(chain: HouseChain, slope: LaneArray, k: int) -> tuple[Lanes, Lanes]:
    """The slopes of a step's quantities, as slopes along q and along h."""
    at = k * QUANTITIES
    on_load = slope[at + LOAD] + slope[at + OVER]
    on_heat = slope[at + COOL] + chain.cooling_draw[k] * on_load
    return on_heat, on_heat + slope[at + HEAT] + chain.heating_draw[k] * on_load


@inner
def steepness(chain: HouseChain, slope: LaneArray) -> Lanes:
    """The 1-norm of the gradient of Σ slope · move along every u, h and z. It is 0 for feasible duals."""
    pole, residue, state = chain.pole, chain.residue, chain.state
    z = len(pole) - 1
    for i in range(z):
        state[i] = 0.0
    total = on_peak = 0.0
    for k in range(len(chain.peak_begins) - 1, -1, -1):
        at = k * QUANTITIES
        on_heat, on_heater = step_slopes(chain, slope, k)
        on_room = slope[at + ROOM] + residue[z + 1] * on_heat
        for i in range(z):
            on_room += residue[i] * state[i]
            state[i] = pole[i] * state[i] + on_heat
        total += abs(on_room) + chain.has_heater * 1.0 * abs(on_heater)
        on_peak -= slope[at + OVER]
        if chain.peak_begins[k]:
            total += abs(on_peak + slope[at + PEAK])
            on_peak = 0.0
    return total
