"""A Newton step as one backward and one forward sweep over the steps.

It minimises Σ ½ weight · move² + slope · move over each step's quantities. These all follow from the moves of the
room u, the peak z, and the heat f that each slice of the equipment removes, through the house's modes y:

    Σ f = q = Σ y + D u,   y⁺ = p y + r u,   load = Σ δ f + e u,   over = load − z

Where a COP follows the room, δ and e are its tangent, and its curvature adds (Σ b f) u + ½ c u² to the sum.
How the slices share q is eliminated within its step. The peak is one more state, the last, which never changes and
is eliminated at the step where it begins. `docs/riccati.md` derives the formulas, with the same symbols.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

from numba.extending import register_jitable

from precool.models.base.arrays import Mask
from precool.solvers.riccati.lanes import LaneArray, Lanes, lane_zeros, larger

#: A step's quantities. PEAK counts only in the step where a peak begins, and each slice has a FLOW of its own.
ROOM, LOAD, OVER, PEAK, FLOW = range(5)
#: For each slice after the first, as it joins those before it: its share and their share of the joint flow, the
#: compliance of a transfer from them to it, and the load that a unit of that transfer adds.
_SHARE, _REST, _COMPLIANCE, _EXTRA_DRAW = range(4)
#: For a step's slices together: the mean draw, the load's stiffness G and compliance V, the share ρ of the load's
#: slope that no transfer takes up, and the peak's share θ of the weight on the load.
_MEAN_DRAW, _STIFFNESS, _GIVE, _KEPT, _PEAK_SHARE = range(5)
#: Keeps a pivot positive where the optimum is not unique.
_LEAST_CURVATURE = 1e-13
#: Where a COP's curvature leaves the program not convex, a pivot is kept above this share of that curvature.
_LEAST_PIVOT_SHARE = 0.1

_Function = TypeVar("_Function", bound=Callable[..., Any])
#: Nothing in the inner loops allocates, so they need not count references.
inner: Callable[[_Function], _Function] = register_jitable(_nrt=False, error_model="numpy")


class HouseChain(NamedTuple):
    """The houses in the lanes, and the factors of their Newton system."""

    peak_begins: Mask
    pole: LaneArray  # p for each mode, then 1 for the peak
    residue: LaneArray  # r for each mode, then 0 for the peak, then D
    draw: LaneArray  # δ, as steps × slices; negative for heating
    tangent: LaneArray  # e for each step
    cross_curvature: LaneArray  # b, as steps × slices
    room_curvature: LaneArray  # c for each step
    # The best u is offset − gain · (y, z), and at a peak's beginning the best z is offset − peak_gain · y.
    gain: LaneArray
    peak_gain: LaneArray  # its last column is the inverse of the pivot
    inverse_pivot: LaneArray
    transfer: LaneArray
    blend: LaneArray
    curvature: LaneArray  # P, of the cost to go
    state: LaneArray
    reach: LaneArray


def empty_chain(modes: int, slices: int, peak_begins: Mask, width: int) -> HouseChain:
    steps = len(peak_begins)
    states = modes + 1
    shapes = {
        "pole": (states,),
        "residue": (states + 1,),
        "draw": (steps, slices),
        "tangent": (steps,),
        "cross_curvature": (steps, slices),
        "room_curvature": (steps,),
        "gain": (steps, states),
        "peak_gain": (int(peak_begins.sum()), states),
        "inverse_pivot": (steps,),
        "transfer": (steps, slices - 1, 4),
        "blend": (steps, 5),
        "curvature": (states, states),
        "state": (states,),
        "reach": (states,),
    }
    return HouseChain(peak_begins, **dict(zip(shapes, lane_zeros(width, *shapes.values()), strict=True)))


@inner
def factorise(chain: HouseChain, weight: LaneArray) -> None:
    """The Riccati recursion. Weights span twenty orders of magnitude, so no two large terms are subtracted."""
    pole = chain.pole
    residue = chain.residue
    curvature = chain.curvature
    coupling = chain.state
    reach = chain.reach
    z = len(pole) - 1
    peak = len(chain.peak_gain)
    for i in range(z + 1):
        reach[i] = 1.0
        for j in range(z + 1):
            curvature[i, j] = 0.0
    for k in range(len(chain.peak_begins) - 1, -1, -1):
        at = k * quantities(chain)
        # The step's cost is ½ A (q + g u + t z)² + ½ F (e u − θ z)² + ½ W_load θ z² + ½ (W_room + c) u² + b q u.
        on_flow, cross = _blend_slices(chain, weight, k)
        draw = chain.blend[k, _MEAN_DRAW]
        stiffness = chain.blend[k, _STIFFNESS]
        tangent = chain.tangent[k]
        peak_share = chain.blend[k, _PEAK_SHARE]
        on_heat = on_flow + stiffness * draw * draw  # A
        share = stiffness / on_heat
        on_rest = share * on_flow  # F
        direct = residue[z + 1] + share * draw * tangent
        reach[z] = -share * draw * peak_share
        on_peak = (weight[at + LOAD] + on_rest * peak_share) * peak_share
        on_room = weight[at + ROOM] + on_rest * tangent * tangent + _LEAST_CURVATURE
        own_curvature = 2.0 * cross * residue[z + 1]
        on_room += chain.room_curvature[k] + own_curvature
        for i in range(z + 1):
            pull = 0.0
            for j in range(z):
                pull += curvature[i, j] * residue[j]
            on_room += residue[i] * pull
            coupling[i] = pole[i] * pull + cross
        coupling[z] -= cross + on_rest * tangent * peak_share
        pivot = on_room + on_heat * direct * direct
        safe_pivot = larger(abs(pivot), _LEAST_PIVOT_SHARE * abs(own_curvature))
        on_room += safe_pivot - pivot
        chain.inverse_pivot[k] = inverse = 1.0 / safe_pivot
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
def quantities(chain: HouseChain) -> int:
    """How many each step has."""
    return int(FLOW + chain.draw.shape[1])


@inner
def _blend_slices(chain: HouseChain, weight: LaneArray, k: int) -> tuple[Lanes, Lanes]:
    """Join step k's slices one by one, as springs in series. Returns the weight on their joint flow, and its b."""
    at = k * quantities(chain)
    on_flow = weight[at + FLOW]
    draw = chain.draw[k, 0]
    cross = chain.cross_curvature[k, 0]
    give = 0.0
    for j in range(1, chain.draw.shape[1]):
        own = weight[at + FLOW + j]
        compliance = 1.0 / (on_flow + own)
        share = on_flow * compliance
        rest = own * compliance
        extra_draw = chain.draw[k, j] - draw
        chain.transfer[k, j - 1, _SHARE], chain.transfer[k, j - 1, _REST] = share, rest
        chain.transfer[k, j - 1, _COMPLIANCE] = compliance
        chain.transfer[k, j - 1, _EXTRA_DRAW] = extra_draw
        give += compliance * extra_draw * extra_draw
        draw = rest * draw + share * chain.draw[k, j]
        cross = rest * cross + share * chain.cross_curvature[k, j]
        on_flow *= rest
    on_load = weight[at + LOAD] + weight[at + OVER]
    kept = 1.0 / (1.0 + on_load * give)
    chain.blend[k, _MEAN_DRAW] = draw
    chain.blend[k, _STIFFNESS] = on_load * kept
    chain.blend[k, _GIVE] = give
    chain.blend[k, _KEPT] = kept
    chain.blend[k, _PEAK_SHARE] = weight[at + OVER] / (on_load + 1e-300)
    return on_flow, cross


@inner
def sweep(chain: HouseChain, slope: LaneArray, move: LaneArray) -> None:
    """Fill `move` with the minimiser, for the weights that were last factorised."""
    _sweep_backward(chain, slope, move)
    _sweep_forward(chain, move)


@inner
def _sweep_backward(chain: HouseChain, slope: LaneArray, offset: LaneArray) -> None:
    """Leave in `offset` what the forward sweep needs of the slopes. `state` is the slope of the cost to go."""
    pole = chain.pole
    residue = chain.residue
    state = chain.state
    z = len(pole) - 1
    peak = len(chain.peak_gain)
    for i in range(z):
        state[i] = 0.0
    on_peak = 0.0
    for k in range(len(chain.peak_begins) - 1, -1, -1):
        at = k * quantities(chain)
        on_flow = slope[at + FLOW]
        drift = 0.0  # the load that the transfers would add if nothing weighed on the load
        for j in range(chain.transfer.shape[1]):
            own = slope[at + FLOW + j + 1]
            offset[at + FLOW + j + 1] = on_transfer = own - on_flow
            drift -= chain.transfer[k, j, _COMPLIANCE] * chain.transfer[k, j, _EXTRA_DRAW] * on_transfer
            on_flow = chain.transfer[k, j, _REST] * on_flow + chain.transfer[k, j, _SHARE] * own
        given = slope[at + LOAD] + slope[at + OVER]
        stiffness = chain.blend[k, _STIFFNESS]
        offset[at + LOAD] = on_load = chain.blend[k, _KEPT] * given + stiffness * drift
        taken_up = stiffness * (drift - chain.blend[k, _GIVE] * given)
        on_peak -= slope[at + OVER] + chain.blend[k, _PEAK_SHARE] * taken_up
        on_heat = on_flow + chain.blend[k, _MEAN_DRAW] * on_load
        on_room = slope[at + ROOM] + chain.tangent[k] * on_load + residue[z + 1] * on_heat
        for i in range(z):
            on_room += residue[i] * state[i]
        for i in range(z):
            state[i] = pole[i] * state[i] + on_heat - chain.gain[k, i] * on_room
        on_peak -= chain.gain[k, z] * on_room
        offset[at + ROOM] = -on_room * chain.inverse_pivot[k]
        if chain.peak_begins[k]:
            peak -= 1
            on_peak += slope[at + PEAK]
            for i in range(z):
                state[i] -= chain.peak_gain[peak, i] * on_peak
            offset[at + PEAK] = -on_peak * chain.peak_gain[peak, z]
            on_peak = 0.0


@inner
def _sweep_forward(chain: HouseChain, move: LaneArray) -> None:
    """Turn the backward sweep's offsets into moves. `state` is the move of the modes."""
    pole = chain.pole
    residue = chain.residue
    state = chain.state
    z = len(pole) - 1
    peak = 0
    for i in range(z):
        state[i] = 0.0
    level = 0.0
    for k in range(len(chain.peak_begins)):
        at = k * quantities(chain)
        if chain.peak_begins[k]:
            level = move[at + PEAK]
            for i in range(z):
                level -= chain.peak_gain[peak, i] * state[i]
            peak += 1
        room = move[at + ROOM] - chain.gain[k, z] * level
        flow = 0.0
        for i in range(z):
            room -= chain.gain[k, i] * state[i]
            flow += state[i]
        flow += residue[z + 1] * room
        for i in range(z):
            state[i] = pole[i] * state[i] + residue[i] * room

        load = chain.tangent[k] * room
        strain = load + chain.blend[k, _MEAN_DRAW] * flow - chain.blend[k, _PEAK_SHARE] * level
        on_load = move[at + LOAD] + chain.blend[k, _STIFFNESS] * strain
        for j in range(chain.transfer.shape[1] - 1, -1, -1):
            on_transfer = move[at + FLOW + j + 1] + chain.transfer[k, j, _EXTRA_DRAW] * on_load
            transfer = -chain.transfer[k, j, _COMPLIANCE] * on_transfer
            move[at + FLOW + j + 1] = own = chain.transfer[k, j, _SHARE] * flow + transfer
            flow = chain.transfer[k, j, _REST] * flow - transfer
            load += chain.draw[k, j + 1] * own
        load += chain.draw[k, 0] * flow
        move[at + ROOM] = room
        move[at + FLOW] = flow
        move[at + LOAD] = load
        move[at + OVER] = load - level
        move[at + PEAK] = level


@inner
def gradient_norm(chain: HouseChain, slope: LaneArray) -> Lanes:
    """The 1-norm of the gradient of Σ slope · move, which is 0 for feasible duals.

    It is taken along every u and z, and along every transfer of heat from the first slice to another.
    """
    pole = chain.pole
    residue = chain.residue
    state = chain.state
    z = len(pole) - 1
    for i in range(z):
        state[i] = 0.0
    total = on_peak = 0.0
    for k in range(len(chain.peak_begins) - 1, -1, -1):
        at = k * quantities(chain)
        on_load = slope[at + LOAD] + slope[at + OVER]
        on_heat = slope[at + FLOW] + chain.draw[k, 0] * on_load
        for j in range(1, chain.draw.shape[1]):
            total += abs(slope[at + FLOW + j] + chain.draw[k, j] * on_load - on_heat)
        on_room = slope[at + ROOM] + chain.tangent[k] * on_load + residue[z + 1] * on_heat
        for i in range(z):
            on_room += residue[i] * state[i]
            state[i] = pole[i] * state[i] + on_heat
        total += abs(on_room)
        on_peak -= slope[at + OVER]
        if chain.peak_begins[k]:
            total += abs(on_peak + slope[at + PEAK])
            on_peak = 0.0
    return total
