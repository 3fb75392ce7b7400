"""Kinds of house, and what is asked of any group of them that answers prices together."""

import logging
import threading
import warnings
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from precool.models.base.arrays import Floats
from precool.models.base.errors import InputError, PrecoolWarning, SolverError
from precool.models.devices.house.forms import LinearSystem
from precool.models.scenario.scenario import Scenario
from precool.models.tariffs.charges import Charges
from precool.models.timeseries.clock import Clock
from precool.models.timeseries.weather import outdoor_c
from precool.solvers.prices.forms import Metering, Offer, meter_terms

_WARNINGS_LOCK = threading.RLock()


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


@dataclass(frozen=True, eq=False)
class SharedSettings:
    """What all kinds share: the steps, how they answer prices, and K added to their weather in each step."""

    clock: Clock
    method: str = "lp"
    options: Mapping[str, Any] = field(default_factory=dict)
    warmer_k: Floats | float = 0.0
    #: For the bound: what each kind has under a method other than `lp`.
    discomfort_kh: Floats | None = None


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
        self.kinds, self.conditions = kinds, conditions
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

    def total_kw(self, active_kw: Floats) -> Floats:
        return summed(active_kw, self.active) + self.passive_total_kw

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


@contextmanager
def held_warnings() -> Iterator[list[str]]:
    """A worker could not show them, and only those about the winning prices matter. Notes are dropped."""
    logger, silence, messages = logging.getLogger("precool"), logging.Filter("no logger"), list[str]()
    with _WARNINGS_LOCK, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", PrecoolWarning)
        logger.addFilter(silence)
        try:
            yield messages
        finally:
            logger.removeFilter(silence)
    messages += [str(each.message) for each in caught if each.category is PrecoolWarning]
