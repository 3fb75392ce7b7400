"""Mehrotra's predictor-corrector method, on one pack of houses after another.

Every quantity is counted from a starting schedule. Each row bounds the move of one quantity in one step:

    sign · move + slack = spare             a hard row, with slack · dual = μ
    sign · move + slack − excess = spare    a soft row, which also has excess · (penalty − dual) = μ

The soft rows come first. Their excesses and the duals of those follow the rows' own in `slack` and `dual`.

Where a COP follows the room the load is not linear. Every iteration then takes its tangent and its curvature anew,
which makes this a nonlinear interior-point method that ends at a local optimum.
"""

from typing import NamedTuple

from precool.models.base.arrays import Floats, Ints
from precool.solvers.riccati.lanes import LaneArray, Lanes, anywhere, below, lane_zeros, larger, where
from precool.solvers.riccati.sweeps import (
    FLOW,
    LOAD,
    OVER,
    PEAK,
    ROOM,
    HouseChain,
    factorise,
    gradient_norm,
    inner,
    quantities,
    sweep,
)

MOST_ITERATIONS = 80
#: Small enough to tell schedules apart by the energy tie-break alone.
EXACT_MU = 1e-10
#: On the central path, every product is within this share of μ.
_CENTRED = 0.01
#: A step goes this share of the way to the nearest boundary.
_TO_BOUNDARY = 0.995
#: No optimal room, flow or peak lies further than this from the one found, in K or in the house's typical heat flow.
_FURTHEST = 100.0
#: A nonlinear program is solved once no row's residual, nor the Lagrangian's gradient in a mean step, is above this.
_STATIONARY = 1e-8


class Rows(NamedTuple):
    """What all houses share. `cost` and `directions` have a column for each quantity of each step."""

    quantity: Ints
    sign: Floats
    cost: Floats
    directions: Floats  # changes of the costs on LOAD and on PEAK, as directions × steps × 2
    is_linear: bool


class Packs(NamedTuple):
    """What differs between houses. The last axis is the pack."""

    pole: LaneArray
    residue: LaneArray
    draw: LaneArray  # at the start, as slices × steps
    # As many again unless the houses are linear: the growth of log(draw) with the room, and the flow at the start.
    draw_per_k: LaneArray
    first_flow: LaneArray
    spare: LaneArray
    penalty: LaneArray
    importance: LaneArray  # in the sum of derivatives


class Findings(NamedTuple):
    """The moves, and the objective's move with a proven floor under it. The last axis is the pack."""

    room: LaneArray
    removed: LaneArray
    load: LaneArray
    objective: LaneArray
    floor: LaneArray
    violation: LaneArray
    iterations: LaneArray
    derivative: LaneArray  # of the load, as directions × steps, summed over the packs


class Iterate(NamedTuple):
    slack: LaneArray
    dual: LaneArray
    slack_step: LaneArray
    dual_step: LaneArray
    per_slack: LaneArray  # 1 / slack
    per_dual: LaneArray
    aim: LaneArray  # the slack at which the product with today's dual would be on target
    residual: LaneArray  # of each row
    stiffness: LaneArray  # how much a row's dual grows with its move
    # For each quantity of each step.
    position: LaneArray
    move: LaneArray
    weight: LaneArray
    slope: LaneArray


def empty_iterate(rows: int, soft_rows: int, all_quantities: int, width: int) -> Iterate:
    sizes = [rows + soft_rows] * 7 + [rows] * 2 + [all_quantities] * 4
    return Iterate(*lane_zeros(width, *((size,) for size in sizes)))


def solve_packs(rows: Rows, packs: Packs, mu: float, chain: HouseChain, it: Iterate, found: Findings) -> None:
    """With `mu` above 0, stop on the central path there. `chain` and `it` are working memory."""
    for pack in range(packs.spare.shape[1]):
        _begin(packs, pack, chain, it)
        found.iterations[pack] = _converge(rows, packs, pack, mu, chain, it)
        _report(rows, packs, pack, chain, it, found)
        if len(rows.directions):
            _add_derivatives(rows, packs.importance[pack], chain, it, found.derivative)


@inner
def _begin(packs: Packs, pack: int, chain: HouseChain, it: Iterate) -> None:
    for i in range(len(chain.pole)):
        chain.pole[i] = packs.pole[i, pack]
    for i in range(len(chain.residue)):
        chain.residue[i] = packs.residue[i, pack]
    for k in range(len(chain.tangent)):
        for j in range(len(packs.draw)):
            chain.draw[k, j] = packs.draw[j, k, pack]
    for at in range(len(it.position)):
        it.position[at] = 0.0
    # Duals grow slowly, so they begin as large as a soft row can make them.
    count = len(it.residual)
    first_mu = 1.0
    for j in range(len(packs.penalty)):
        first_mu = larger(packs.penalty[j, pack] / 2.0, first_mu)
    for j in range(count):
        spare = packs.spare[j, pack]
        it.slack[j] = larger(spare, 1.0)
        it.dual[j] = first_mu / it.slack[j]
        it.residual[j] = it.slack[j] - spare
        if j < len(packs.penalty):
            penalty = packs.penalty[j, pack]
            it.dual[j] = 1.0 / (1.0 / it.dual[j] + 2.0 / penalty)
            it.dual[count + j] = penalty - it.dual[j]
            it.slack[count + j] = 1.0
            it.residual[j] -= it.slack[count + j]


@inner
def _converge(rows: Rows, packs: Packs, pack: int, last_mu: float, chain: HouseChain, it: Iterate) -> Lanes:
    """Returns the count of iterations. A lane that is done stands still, so no house depends on its neighbours."""
    pairs = len(it.slack)
    iterations = 0.0
    going = 1.0  # in each lane, 1 or 0
    infeasible = 1.0  # the share of the first residuals that is left
    for _ in range(MOST_ITERATIONS):
        mu = off_centre = 0.0
        for j in range(pairs):
            product = it.slack[j] * it.dual[j]
            mu += product
            off_centre = larger(off_centre, abs(product - last_mu))
        mu /= pairs
        unfinished = below(_CENTRED * last_mu, off_centre) if last_mu else below(EXACT_MU, mu)
        if not rows.is_linear:
            error = _linearise(rows, packs, pack, chain, it)
            unfinished = larger(unfinished, below(_STATIONARY + _CENTRED * last_mu, error))
        going = where(going, larger(unfinished, below(larger(mu, EXACT_MU) * 1e-2, infeasible)), 0.0)
        if not anywhere(going):
            break
        iterations += going
        _factorise(rows, chain, it)

        # The predictor aims at μ = 0. How far it gets sets the corrector's target.
        for j in range(pairs):
            it.aim[j] = 0.0
        primal, dual = _newton_step(rows, chain, it, 1.0)
        reached = 0.0
        for j in range(pairs):
            reached += (it.slack[j] + primal * it.slack_step[j]) * (it.dual[j] + dual * it.dual_step[j])
        share = reached / (pairs * mu)
        target = larger(share * share * share * mu, last_mu + 0.1 * EXACT_MU)
        # The predictor's second-order error misleads after a short step, and on the way to a μ above 0.
        trust = where(below(target, 2.0 * last_mu), 0.0, -larger(-1.0, -4.0 * primal * dual))
        for j in range(pairs):
            it.aim[j] = (target - trust * it.slack_step[j] * it.dual_step[j]) * it.per_dual[j]
        primal, dual = _newton_step(rows, chain, it, _TO_BOUNDARY)

        for j in range(pairs):
            it.slack[j] += where(going, primal * it.slack_step[j], 0.0)
            it.dual[j] += where(going, dual * it.dual_step[j], 0.0)
        for j in range(len(it.residual)):
            it.residual[j] *= where(going, 1.0 - primal, 1.0)
        for at in range(len(it.position)):
            it.position[at] += where(going, primal * it.move[at], 0.0)
        infeasible *= larger(1.0 - primal, 1.0 - dual)
    return iterations


@inner
def _linearise(rows: Rows, packs: Packs, pack: int, chain: HouseChain, it: Iterate) -> Lanes:
    """Set the load, its derivatives and the residuals to those at the iterate. Returns its dual residual."""
    count = len(it.residual)
    for at in range(len(it.slope)):
        it.slope[at] = rows.cost[at]
    for j in range(count):
        it.slope[rows.quantity[j]] += rows.sign[j] * it.dual[j]
    for k in range(len(chain.tangent)):
        at = k * quantities(chain)
        price = it.slope[at + LOAD] + it.slope[at + OVER]
        load = tangent = curvature = 0.0
        for j in range(len(packs.draw)):
            per_k = packs.draw_per_k[j, k, pack]
            chain.draw[k, j] = draw = packs.draw[j, k, pack] * _exp(per_k * it.position[at + ROOM])
            chain.cross_curvature[k, j] = price * per_k * draw
            power = draw * (packs.first_flow[j, k, pack] + it.position[at + FLOW + j])
            load += power - packs.draw[j, k, pack] * packs.first_flow[j, k, pack]
            tangent += per_k * power
            curvature += per_k * per_k * power
        chain.tangent[k] = tangent
        chain.room_curvature[k] = price * curvature
        it.position[at + LOAD] = load
        it.position[at + OVER] = load - it.position[at + PEAK]
    error = gradient_norm(chain, it.slope) / len(chain.tangent)
    for j in range(count):
        it.residual[j] = rows.sign[j] * it.position[rows.quantity[j]] + it.slack[j] - packs.spare[j, pack]
        if j < len(packs.penalty):
            it.residual[j] -= it.slack[count + j]
        error = larger(abs(it.residual[j]), error)
    return error


@inner
def _exp(x: Lanes) -> Lanes:
    """Lanes have only arithmetic, so this is Taylor's series at x / 8, squared three times."""
    series = 1.0
    for term in range(6, 0, -1):
        series = 1.0 + series * x * (0.125 / term)
    for _ in range(3):
        series *= series
    return series


@inner
def _factorise(rows: Rows, chain: HouseChain, it: Iterate) -> None:
    count = len(it.residual)
    for j in range(len(it.slack)):
        inverse = 1.0 / (it.slack[j] * it.dual[j])
        it.per_slack[j], it.per_dual[j] = it.dual[j] * inverse, it.slack[j] * inverse
    for at in range(len(it.weight)):
        it.weight[at] = 0.0
    for j in range(count):
        stiffness = it.dual[j] * it.per_slack[j]
        if count + j < len(it.slack):
            stiffness = 1.0 / (it.slack[j] * it.per_dual[j] + it.slack[count + j] * it.per_dual[count + j])
        it.stiffness[j] = stiffness
        it.weight[rows.quantity[j]] += stiffness
    factorise(chain, it.weight)


@inner
def _newton_step(rows: Rows, chain: HouseChain, it: Iterate, to_boundary: float) -> tuple[Lanes, Lanes]:
    """Fill in the steps towards `it.aim`, and return how much of the primal and the dual one can be taken."""
    count = len(it.residual)
    for at in range(len(it.slope)):
        it.slope[at] = rows.cost[at]
    for j in range(count):
        miss = it.residual[j] + it.aim[j] - it.slack[j]
        if count + j < len(it.slack):
            miss -= it.aim[count + j] - it.slack[count + j]
        it.dual_step[j] = it.stiffness[j] * miss
        it.slope[rows.quantity[j]] += rows.sign[j] * (it.dual[j] + it.dual_step[j])
    sweep(chain, it.slope, it.move)

    primal_pace = dual_pace = to_boundary
    for j in range(len(it.slack)):
        if j < count:
            dual_step = it.dual_step[j] + it.stiffness[j] * rows.sign[j] * it.move[rows.quantity[j]]
        else:
            dual_step = -it.dual_step[j - count]
        growth = dual_step * it.per_dual[j]
        it.dual_step[j] = dual_step
        it.slack_step[j] = slack_step = it.aim[j] - it.slack[j] - it.slack[j] * growth
        primal_pace = larger(-slack_step * it.per_slack[j], primal_pace)
        dual_pace = larger(-growth, dual_pace)
    return to_boundary / primal_pace, to_boundary / dual_pace


@inner
def _report(rows: Rows, packs: Packs, pack: int, chain: HouseChain, it: Iterate, found: Findings) -> None:
    """Recompute the objective and the violation. The Lagrangian, less all that its gradient could gain, is a floor."""
    objective = violation = 0.0
    for at in range(len(it.slope)):
        objective += rows.cost[at] * it.position[at]
        it.slope[at] = rows.cost[at]
    lagrangian = objective
    for j in range(len(it.residual)):
        beyond = rows.sign[j] * it.position[rows.quantity[j]] - packs.spare[j, pack]
        lagrangian += it.dual[j] * beyond
        it.slope[rows.quantity[j]] += rows.sign[j] * it.dual[j]
        if j < len(packs.penalty):
            objective += packs.penalty[j, pack] * larger(0.0, beyond)
        else:
            violation = larger(violation, beyond)
    found.objective[pack] = objective
    found.violation[pack] = violation
    found.floor[pack] = lagrangian - _FURTHEST * gradient_norm(chain, it.slope)
    for k in range(len(found.room)):
        at = k * quantities(chain)
        found.room[k, pack] = it.position[at + ROOM]
        found.load[k, pack] = it.position[at + LOAD]
        removed = 0.0
        for j in range(len(packs.draw)):
            removed += it.position[at + FLOW + j]
        found.removed[k, pack] = removed


@inner
def _add_derivatives(
    rows: Rows, importance: Lanes, chain: HouseChain, it: Iterate, derivative: LaneArray
) -> None:
    """A change of the costs moves the central path by one more sweep with the same factors."""
    _factorise(rows, chain, it)
    count = len(it.residual)
    exposure = it.weight  # the share of each quantity that pays the import price
    for at in range(len(it.slope)):
        it.slope[at] = 0.0
        exposure[at] = 1.0
    # A price does not touch exports that earn a price of their own.
    for j in range(len(it.slack) - count):
        exposure[rows.quantity[j]] = it.stiffness[j] * it.slack[count + j] * it.per_dual[count + j]
    for direction in range(len(derivative)):
        for k in range(derivative.shape[1]):
            at = k * quantities(chain)
            it.slope[at + LOAD] = rows.directions[direction, k, 0] * exposure[at + LOAD]
            it.slope[at + PEAK] = rows.directions[direction, k, 1]
        sweep(chain, it.slope, it.move)
        for k in range(derivative.shape[1]):
            change = importance * it.move[k * quantities(chain) + LOAD]
            derivative[direction, k] += where(below(abs(change), 1e300), change, 0.0)
