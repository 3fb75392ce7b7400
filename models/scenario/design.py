"""The form of the tariff that `prices` designs, and how many customers answer it."""

import math
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, StrictBool, model_validator

from precool.models.base.errors import InputError
from precool.models.base.section import Cost, Section, number_within, within
from precool.models.tariffs.tariff import checked_window


def _whole_numbers(values: Any, lowest: int, highest: int) -> list[int]:
    if not isinstance(values, list | tuple | np.ndarray) or not len(values):
        raise ValueError
    numbers = [number_within(value, lowest, highest) for value in values]
    if not all(number.is_integer() for number in numbers):
        raise ValueError
    return [int(number) for number in numbers]


def _checked_periods(value: Any) -> tuple[int, ...]:
    try:
        return tuple(sorted({hour % 24 for hour in _whole_numbers(value, 0, 24)}))
    except ValueError:
        raise ValueError("must be a list of whole hours from 0 to 24, such as [7, 12, 16, 21]") from None


def _checked_seasons(value: Any) -> tuple[tuple[int, ...], ...]:
    try:
        seasons = tuple(tuple(_whole_numbers(months, 1, 12)) for months in value)
    except (TypeError, ValueError):
        raise ValueError("must be a list of lists of months from 1 to 12, such as [[6, 7, 8, 9]]") from None
    months = [month for season in seasons for month in season]
    if len(set(months)) < len(months):
        raise ValueError("must name each month only once")
    return seasons


class Design(Section):
    """Which prices `optimal_prices` may choose, and how many customers answer them.

    Args:
        form: "three" (off-peak, on-peak and demand), "periods", "daily" (24 prices) or "hourly" (one for each
            hour of the horizon).
        periods: For the form "periods", the hours of the day at which the price may change.
        on_peak_hours: The first on-peak hour, and the first one after. Left out, today's.
        seasons: Lists of months from 1 to 12, each of which has energy prices of its own.
        weekend: Whether weekends have energy prices of their own.
        demand: Whether there is a demand price in the on-peak hours. The form "hourly" has one only when asked.
        search_hours: Whether to search for better on-peak hours.
        fixed_charge: Dollars a month for each customer.
        responding: The share of houses that optimise. The others keep their set points at the band's edges.
        max_ratio: The dearest energy price is at most this many times the cheapest.
        max_bill_increase: A share, such as 0.1. No group's mean bill rises by more, among its houses that respond or
            among those that do not.
    """

    form: Literal["three", "periods", "daily", "hourly"] = "three"
    periods: Annotated[tuple[int, ...], BeforeValidator(_checked_periods)] | None = None
    on_peak_hours: Annotated[tuple[float, float], BeforeValidator(checked_window)] | None = None
    seasons: Annotated[tuple[tuple[int, ...], ...], BeforeValidator(_checked_seasons)] = ()
    weekend: StrictBool = False
    demand: StrictBool = True
    search_hours: StrictBool = False
    fixed_charge: Cost = 0.0
    responding: Annotated[float, within(0, 1)] = 1.0
    max_ratio: Annotated[float, within(1, math.inf)] | None = None
    max_bill_increase: Annotated[float, within(0, 100)] | None = None

    @property
    def has_demand(self) -> bool:
        """A price for each hour can do all that a demand price does, so it has one only when asked.

        :meta private:
        """
        return self.demand and (self.form != "hourly" or "demand" in self.model_fields_set)

    @model_validator(mode="after")
    def _check_together(self) -> Self:
        if self.form == "periods" and self.periods is None:
            raise InputError('design.form = "periods" needs design.periods, such as [7, 12, 16, 21].')
        if self.search_hours and self.form != "three" and not self.has_demand:
            raise InputError(
                "design.search_hours has nothing to choose, as no price depends on the on-peak hours. "
                'Set design.demand = true or design.form = "three".'
            )
        return self
