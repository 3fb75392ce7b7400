"""The loads and bills of a shard's customers under a tariff, summed so that little has to travel."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from precool.models.base.arrays import Floats, Ints
from precool.models.tariffs.billing import total_bills
from precool.models.tariffs.charges import Charges
from precool.solvers.prices.forms import Offer
from precool.solvers.prices.population.kinds import Responders
from precool.solvers.prices.population.shard import Shard


@dataclass(frozen=True, eq=False)
class Response:
    """The customers' answer to each of several offers, which are the first axis of every array.

    Bills are dollars summed by group of customers, in three rows: the houses that respond, the houses that do
    not, and what the former would pay if they did not respond.
    """

    load_kw: Floats  # offers × steps
    bills: Floats  # offers × 3 × groups
    unscaled_bills: Floats  # the part of them that no price scales: fixed charges, less credits for exports

    @classmethod
    def summed(cls, parts: Sequence[Self]) -> Self:
        return cls(
            np.sum([part.load_kw for part in parts], axis=0),
            np.sum([part.bills for part in parts], axis=0),
            np.sum([part.unscaled_bills for part in parts], axis=0),
        )

    @property
    def revenue(self) -> Floats:
        return np.asarray(self.bills[:, :2].sum(axis=(1, 2)))


@dataclass(frozen=True, eq=False)
class Settlement:
    """The simulator's account of one tariff: the summed load, and one house of each kind."""

    load_kw: Floats
    positions: Ints
    bills: Floats  # of a house that responds, and of one that does not: 2 × kinds
    discomfort_kh: Floats
    warnings: list[str]

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        """With the kinds in the order of their positions."""
        positions = np.concatenate([part.positions for part in parts])
        order = np.argsort(positions)
        return cls(
            load_kw=np.sum([part.load_kw for part in parts], axis=0),
            positions=positions[order],
            bills=np.concatenate([part.bills for part in parts], axis=1)[:, order],
            discomfort_kh=np.concatenate([part.discomfort_kh for part in parts])[order],
            warnings=list(dict.fromkeys(each for part in parts for each in part.warnings)),
        )


def respond(shard: Shard, offers: Sequence[Offer]) -> Response:
    return Response.summed([_response(group, offers) for group in shard.groups])


def idle_kw(shard: Shard) -> Floats:
    """The summed load if no house responds."""
    return np.asarray(np.sum([each.utility_kw(each.passive_kw) for each in shard.groups], axis=0))


def correction_kw(shard: Shard) -> Floats:
    """What that is above the model's own."""
    modelled_kw = np.sum([each.total_kw(each.passive_kw) for each in shard.groups], axis=0)
    return np.asarray(idle_kw(shard) - modelled_kw)


def undecided_kw(shard: Shard, offer: Offer) -> Floats:
    """The summed load if each house blends all of its cheapest schedules."""
    return np.asarray(np.sum([each.utility_kw(each.undecided_kw(offer)) for each in shard.groups], axis=0))


def bills_and_slopes(shard: Shard, offer: Offer) -> Floats:
    """The bills of a `Response`, and then what they gain for each unit of each price: (1 + prices) × 3 × groups.

    The slopes are the kWh and the billed kW that the prices apply to. A house that minimises its bill changes them
    too little to count, by the envelope theorem.
    """
    slopes = []
    for group in shard.groups:
        (active_kw,) = group.loads_kw([offer])
        raised = [Offer(offer.form, offer.prices + unit) for unit in np.eye(len(offer.form))]
        bills = np.array(
            [_bills(group, group.metering.charges(each), active_kw) for each in (offer, *raised)]
        )
        bills[1:] -= bills[0]
        slopes.append(bills)
    return np.asarray(np.sum(slopes, axis=0))


def settle(shard: Shard, offer: Offer | None) -> Settlement:
    """None stands for the tariff in each kind's own scenario."""
    groups = shard.groups if offer else shard.groups_today
    return Settlement.joined([_settlement(group, offer) for group in groups])


def _response(group: Responders, offers: Sequence[Offer]) -> Response:
    loads_kw = []
    bills = []
    unscaled_bills = []
    for offer, active_kw in zip(offers, group.loads_kw(offers), strict=True):
        loads_kw.append(group.utility_kw(active_kw))
        bills.append(_bills(group, group.metering.charges(offer), active_kw))
        if offer.form.fixed_charge or group.metering.terms.export_price is not None:
            unscaled_bills.append(_bills(group, group.metering.unpriced(offer.form), active_kw))
        else:
            unscaled_bills.append(np.zeros_like(bills[-1]))
    return Response(np.array(loads_kw), np.array(bills), np.array(unscaled_bills))


def _bills(group: Responders, charges: Charges, active_kw: Floats) -> Floats:
    """The three rows of a `Response`."""
    responding = total_bills(charges, group.billed_kw(active_kw))
    idle: Floats = np.zeros(len(responding))
    if group.passive.any() or group.conditions.tracks_idle_bills:
        idle = total_bills(charges, group.billed_kw(group.passive_kw))
    rows = group.active * responding, group.passive * idle, group.active * idle
    return np.array([np.bincount(group.bill_groups, row, len(group.conditions.groups) or 1) for row in rows])


def _settlement(group: Responders, offer: Offer | None) -> Settlement:
    lived = group.lived(offer)
    loads_kw = map(group.billed_kw, (lived.grid_kw, group.passive_kw))
    return Settlement(
        load_kw=group.utility_kw(lived.grid_kw),
        positions=np.array([kind.position for kind in group.kinds]),
        bills=np.array([total_bills(lived.charges, each) for each in loads_kw]),
        discomfort_kh=lived.discomfort_kh,
        warnings=list(lived.warnings),
    )
