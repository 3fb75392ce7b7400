"""Kinds of house, and what is asked of any group of them that answers prices together."""

import threading
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from precool.models.base.arrays import Floats, Ints
from precool.models.base.errors import InputError, SolverError, collected_warnings, warn
from precool.models.devices.house.forms import LinearSystem
from precool.models.scenario.scenario import Scenario
from precool.models.tariffs.charges import Charges
from precool.models.timeseries.clock import Clock
from precool.models.timeseries.weather import outdoor_c
from precool.solvers.prices.forms import Metering, Offer, meter_terms

_WARNINGS_LOCK = threading.RLock()


class LoadCorrection(NamedTuple):
    """Turns the model's load into a measured one, in each step.

    load = the model's load when left alone + offset_kw + max(share · the plan's change, −spare_kw)
    """

    offset_kw: Floats
    share: Floats
    spare_kw: Floats

    def applied(self, model_kw: Floats, alone_kw: Floats) -> Floats:
        return alone_kw + self.offset_kw + np.maximum(self.share * (model_kw - alone_kw), -self.spare_kw)


@dataclass(frozen=True, eq=False)
class CustomerKind:
    """`count` like houses. `position` is its row, and `origin` begins a message about it."""

    position: int
    name: str
    origin: str
    count: float
    scenario: Scenario
    system: LinearSystem
    group: str | None = None
    #: Whether its share that responds is its own, and not the study's or a case's.
    has_own_share: bool = False
    #: Where the model's load is not the one that is billed, or not the mean of `count` houses.
    billed: LoadCorrection | None = None
    pooled: LoadCorrection | None = None


@dataclass(frozen=True, eq=False)
class SharedSettings:
    """What all kinds share: the steps, how they answer prices, and K added to their weather in each step."""

    clock: Clock
    method: str = "lp"
    options: Mapping[str, Any] = field(default_factory=dict)
    warmer_k: Floats | float = 0.0
    #: For the bound: what each kind has under a method other than `lp`.
    discomfort_kh: Floats | None = None
    #: The position of each group whose bills are summed apart. With none, all are summed together.
    groups: Mapping[str | None, int] = field(default_factory=dict)
    #: Whether to work out the bill of a house that does not respond even where all do.
    tracks_idle_bills: bool = False


@dataclass(frozen=True, eq=False)
class Simulated:
    """What the houses that optimise do under a tariff, with a last axis for the kind."""

    charges: Charges
    grid_kw: Floats
    discomfort_kh: Floats
    warnings: tuple[str, ...] = ()


class Responders(ABC):
    """Kinds with the same weather and the same terms at the meter. Loads are steps × kinds, for one house of each."""

    def __init__(self, kinds: Sequence[CustomerKind], conditions: SharedSettings) -> None:
        self.kinds = kinds
        self.conditions = conditions
        counts = np.array([kind.count for kind in kinds])
        self.shares = np.array([kind.scenario.design.responding for kind in kinds])
        self.active, self.passive = counts * self.shares, counts * (1 - self.shares)

    @cached_property
    def metering(self) -> Metering:
        return Metering(meter_terms(self.kinds[0].scenario.tariff), self.conditions.clock)

    @cached_property
    def outdoor_c(self) -> Floats:
        return outdoor_c(self.kinds[0].scenario.weather, self.conditions.clock) + self.conditions.warmer_k

    @cached_property
    def passive_total_kw(self) -> Floats:
        return summed(self.passive_kw, self.passive)

    @cached_property
    def bill_groups(self) -> Ints:
        return np.array([self.conditions.groups.get(kind.group, 0) for kind in self.kinds])

    def total_kw(self, active_kw: Floats) -> Floats:
        """The summed load in the model."""
        return summed(active_kw, self.active) + self.passive_total_kw

    def utility_kw(self, active_kw: Floats) -> Floats:
        """The summed load that the utility serves."""
        corrections = [kind.pooled for kind in self.kinds]
        if not any(corrections):
            return self.total_kw(active_kw)
        active_kw, passive_kw = (self._corrected(each, corrections) for each in (active_kw, self.passive_kw))
        return summed(active_kw, self.active) + summed(passive_kw, self.passive)

    def billed_kw(self, model_kw: Floats) -> Floats:
        """What each kind's own meter shows."""
        corrections = [kind.billed for kind in self.kinds]
        return self._corrected(model_kw, corrections) if any(corrections) else model_kw

    def _corrected(self, model_kw: Floats, corrections: Sequence[LoadCorrection | None]) -> Floats:
        load_kw = model_kw.copy()
        for at, correction in enumerate(corrections):
            if correction:
                load_kw[:, at] = correction.applied(model_kw[:, at], self.passive_kw[:, at])
        return load_kw

    @property
    @abstractmethod
    def passive_kw(self) -> Floats:
        """Of a house that does not respond."""

    @property
    @abstractmethod
    def lowest_kw(self) -> Floats:
        """The least that any of them can draw in each step."""

    @abstractmethod
    def loads_kw(self, offers: Sequence[Offer]) -> list[Floats]: ...

    @abstractmethod
    def undecided_kw(self, offer: Offer) -> Floats:
        """With no rule for ties: a blend of all the cheapest schedules."""

    @abstractmethod
    def cheapest(self, bare: Offer) -> tuple[Floats, Floats]:
        """Dollars that each house cannot get below with its least discomfort, and a load that costs about that."""

    @abstractmethod
    def lived(self, offer: Offer | None) -> Simulated:
        """From the simulator. None stands for today's tariff."""


def summed(values: Floats, counts: Floats) -> Floats:
    """Over the last axis. Not a matrix product, whose last bits would depend on the worker's BLAS."""
    return np.asarray((values * counts).sum(axis=-1))


@contextmanager
def naming(origin: str) -> Iterator[None]:
    """Say which customer an error is about."""
    try:
        yield
    except (InputError, SolverError) as error:
        raise type(error)(f"{origin}{error}") from None


def warn_of_kinds(origins_by_message: Mapping[str, Sequence[str]]) -> None:
    """Give each warning once, with the first kind that it concerns and how many more."""
    for message, (first, *others) in origins_by_message.items():
        warn(f"{first.removesuffix(': ')} and {len(others):,} more: {message}" if others else first + message)


@contextmanager
def held_warnings() -> Iterator[list[str]]:
    """Collect warnings and drop notes, safely in a thread. Only those about the winning prices are shown."""
    with _WARNINGS_LOCK, collected_warnings(drop_notes=True) as messages:
        yield messages
