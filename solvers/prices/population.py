"""Customers in blocks, and what can be asked of all of them at once.

The blocks depend on the customers alone, and are summed in their order, so that no answer depends on who
solved which block.
"""

import logging
import math
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, Protocol, TypeVar

import numpy as np

from precool.models.arrays import Floats
from precool.models.devices.house.discomfort import explain_discomfort
from precool.models.errors import InputError, PrecoolWarning, SolverError
from precool.models.tariffs.billing import monthly_bills
from precool.solvers.prices.customer import Customer, billed_units

#: Shared evenly by 2, 3, 4, 6, 8 or 12 workers. The bound's master LP grows with their number.
BLOCKS = 24
LARGEST_BLOCK = 64

Block = Sequence[Customer]
Reply = TypeVar("Reply")


class Runner(Protocol):
    def __call__(self, task: Callable[[Block, Any], Reply], arguments: Sequence[Any]) -> list[Reply]:
        """The task on each block, with that block's argument."""


def block_spans(kinds: int) -> list[slice]:
    blocks = min(kinds, max(BLOCKS, math.ceil(kinds / LARGEST_BLOCK)))
    return [slice(kinds * block // blocks, kinds * (block + 1) // blocks) for block in range(blocks)]


@dataclass(frozen=True, eq=False)
class Settlement:
    """The simulator's account of one tariff: the summed load, and one house of each kind."""

    load_kw: Floats
    bills: Floats
    discomfort_kh: Floats
    discomforts: list[str]
    warnings: list[str]


class Population:
    def __init__(self, customers: Sequence[Customer], runner: Runner | None = None) -> None:
        """Without a runner, everything is solved in this process."""
        self.customers = customers
        self.counts = np.array([customer.count for customer in customers])
        self.spans = block_spans(len(customers))
        self.run: Runner = runner or self._run_here

    def _run_here(self, task: Callable[[Block, Any], Reply], arguments: Sequence[Any]) -> list[Reply]:
        return [task(self.customers[span], each) for span, each in zip(self.spans, arguments, strict=True)]

    def _ask(self, task: Callable[[Block, Any], Reply], argument: Any) -> list[Reply]:
        return self.run(task, [argument] * len(self.spans))

    def respond(self, prices: Floats) -> tuple[Floats, Floats]:
        """For each row of prices, the summed load in kW and the summed `billed_units`."""
        loads_kw, units = zip(*self._ask(_respond, prices), strict=True)
        return np.sum(loads_kw, axis=0), np.sum(units, axis=0)

    def undecided_load_kw(self, prices: Floats) -> Floats:
        load_kw: Floats = np.sum(self._ask(_undecided_load_kw, prices), axis=0)
        return load_kw

    def settle(self, tariffs: Sequence[Floats | None]) -> list[Settlement]:
        """At each of the prices, where None stands for today's tariff."""
        return [_joined(blocks) for blocks in zip(*self._ask(_settle, tariffs), strict=True)]


@contextmanager
def naming(origin: str) -> Iterator[None]:
    """Say which customer an error is about."""
    try:
        yield
    except (InputError, SolverError) as error:
        raise type(error)(f"{origin}{error}") from None


@contextmanager
def _held_warnings() -> Iterator[list[warnings.WarningMessage]]:
    """A worker could not show them, and only those about the winning prices matter. Notes are dropped."""
    logger, silence = logging.getLogger("precool"), logging.Filter("no logger")
    logger.addFilter(silence)
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", PrecoolWarning)
            yield caught
    finally:
        logger.removeFilter(silence)


def _respond(block: Block, prices: Floats) -> tuple[Floats, Floats]:
    total_kw, units = np.zeros((len(prices), block[0].problem.house.steps)), np.zeros((len(prices), 4))
    for customer in block:
        with naming(customer.origin), _held_warnings():
            loads_kw = customer.loads_kw(prices)
        total_kw += customer.count * loads_kw
        units += customer.count * billed_units(customer.problem.charges, loads_kw)
    return total_kw, units


def _undecided_load_kw(block: Block, prices: Floats) -> Floats:
    load_kw: Floats = np.sum([each.count * each.undecided_load_kw(prices) for each in block], axis=0)
    return load_kw


def _settle(block: Block, tariffs: Sequence[Floats | None]) -> list[Settlement]:
    return [_joined([_settlement(customer, prices) for customer in block]) for prices in tariffs]


def _settlement(customer: Customer, prices: Floats | None) -> Settlement:
    problem = customer.today if prices is None else customer.at_prices(prices)
    with naming(customer.origin), _held_warnings() as caught:
        trajectory = problem.simulated(customer.plan(problem))
    discomfort_kh = trajectory.discomfort_kh
    return Settlement(
        load_kw=customer.count * trajectory.grid_kw,
        bills=np.array([monthly_bills(problem.charges, trajectory.grid_kw).total]),
        discomfort_kh=np.array([discomfort_kh]),
        discomforts=[customer.origin + explain_discomfort(problem, trajectory)] if discomfort_kh else [],
        warnings=[str(each.message) for each in caught if each.category is PrecoolWarning],
    )


def _joined(parts: Sequence[Settlement]) -> Settlement:
    return Settlement(
        load_kw=np.sum([part.load_kw for part in parts], axis=0),
        bills=np.concatenate([part.bills for part in parts]),
        discomfort_kh=np.concatenate([part.discomfort_kh for part in parts]),
        discomforts=[each for part in parts for each in part.discomforts][:1],
        warnings=list(dict.fromkeys(each for part in parts for each in part.warnings)),
    )
