"""The forms of tariff, as a vector of prices: those of energy in $/kWh, and last the demand price in $/kW a month."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from precool.models.base.arrays import Floats, Ints, Mask
from precool.models.scenario.design import Design
from precool.models.tariffs.charges import Charges
from precool.models.tariffs.metering import build_charges
from precool.models.tariffs.tariff import Tariff
from precool.models.timeseries.clock import Clock

Hours = tuple[float, float]

_METER_KEYS = ("on_peak_hours", "export_price", "demand_minutes", "holidays", "billing_day")
_UNPRICED = Tariff(off_peak=0, on_peak=0, demand=0)


@dataclass(frozen=True, eq=False)
class PriceForm:
    """Which of the energy prices each step pays, by whether it is on-peak."""

    names: tuple[str, ...]
    off_peak: Ints
    on_peak: Ints
    hours: Hours | None = None  # on-peak; with None each kind keeps its own
    has_demand: bool = True
    fixed_charge: float = 0.0
    #: Every kWh pays its step's price, whatever the meter's terms say of exports.
    is_bare: bool = False
    by_the_hour: bool = False

    def __len__(self) -> int:
        return len(self.names) + 1

    @property
    def is_three(self) -> bool:
        """Whether it is the paper's: one off-peak price, one on-peak price and a demand price."""
        return self.names == ("off_peak", "on_peak") and self.has_demand

    def index(self, on_peak: Mask) -> Ints:
        return np.where(on_peak, self.on_peak, self.off_peak)


class Offer(NamedTuple):
    """A form of tariff with a value for each of its prices."""

    form: PriceForm
    prices: Floats


def three_prices(steps: int, hours: Hours | None = None, fixed_charge: float = 0.0) -> PriceForm:
    return PriceForm(
        ("off_peak", "on_peak"), np.zeros(steps, int), np.ones(steps, int), hours, True, fixed_charge
    )


def indexed(index: Ints, hours: Hours | None = None, is_bare: bool = False) -> PriceForm:
    """Prices with no names, of which each step pays the one that `index` gives."""
    return PriceForm(("",) * (int(index.max()) + 1), index, index, hours, not is_bare, is_bare=is_bare)


def timetable(design: Design) -> tuple[list[str], Ints]:
    """The names of the prices, and the price in each cell of (weekday, weekend) × 12 months × the day's slots.

    For three prices the slots are off-peak and on-peak, and otherwise the 24 hours.
    """
    if design.form == "three":
        slots = ["off_peak", "on_peak"]
        slot = np.arange(2)
    else:
        starts = list(range(24) if design.form == "daily" else design.periods or ())
        slots = [
            f"{first:02d}-{last or 24:02d}"
            for first, last in zip(starts, starts[1:] + starts[:1], strict=True)
        ]
        slot = (np.searchsorted(starts, np.arange(24), side="right") - 1) % len(starts)
    season = np.full(12, len(design.seasons))
    for at, months in enumerate(design.seasons):
        season[np.array(months) - 1] = at
    seasons = [f"months {' '.join(map(str, months))}" for months in design.seasons]
    seasons.append("other months" if seasons else "")
    days = ["weekdays", "weekends"] if design.weekend else [""]
    names = [
        ", ".join(filter(None, (months, day, hours))) for months in seasons for day in days for hours in slots
    ]
    group = season * len(days) + np.array([[0], [len(days) - 1]])
    return names, group[:, :, None] * len(slots) + slot


def forms_of(design: Design, clocks: Sequence[Clock], hours: Hours | None) -> list[PriceForm]:
    """A form on each clock. They all hold those of the design's prices that any of the clocks meets."""
    form = partial(PriceForm, hours=hours, has_demand=design.has_demand, fixed_charge=design.fixed_charge)
    if design.form == "hourly":
        wall = clocks[0].wall_seconds
        begins = np.append(True, (np.diff(wall // 3600) != 0) | (np.diff(wall) <= 0))
        index = np.cumsum(begins) - 1
        names = [time.isoformat(timespec="minutes") for time in clocks[0].times[begins]]
        return [form(tuple(names), index, index, by_the_hour=True)] * len(clocks)
    names, cells = timetable(design)
    met = []
    for clock in clocks:
        slots = (
            np.arange(2)[:, None] if design.form == "three" else np.stack([clock.hour_of_day.astype(int)] * 2)
        )
        met.append(cells[clock.weekend.astype(int), clock.month_of_year, slots])
    used = np.unique(np.hstack(met))
    used_names = tuple(names[at] for at in used)
    return [form(used_names, used.searchsorted(each[0]), used.searchsorted(each[1])) for each in met]


def form_of(design: Design, clock: Clock, hours: Hours | None) -> PriceForm:
    return forms_of(design, [clock], hours)[0]


def completed(design: Design, energy_prices: Mapping[str, float]) -> dict[str, float]:
    """A price for every name in the design's timetable. A season or a kind of day with none copies another's."""
    names, cells = timetable(design)
    known = np.array([energy_prices.get(name, np.nan) for name in names]).reshape(
        -1, len(np.unique(cells[0, 0]))
    )
    for row in [*known, np.nanmean(known)]:
        known = np.where(np.isnan(known), row, known)
    return dict(zip(names, known.ravel().tolist(), strict=True))


def meter_terms(tariff: Tariff) -> Tariff:
    """What new prices keep of today's tariff: its hours, its calendar, its demand window and its export price."""
    so_far_kw = tariff.peak_so_far_kw
    so_far_kw = max(so_far_kw.values(), default=0.0) if isinstance(so_far_kw, dict) else so_far_kw
    kept = {key: getattr(tariff, key) for key in _METER_KEYS}
    return _UNPRICED.model_copy(update=kept | {"peak_so_far_kw": so_far_kw})


class Metering:
    """Turns an offer into the charges on one meter, whose `terms` are those of `meter_terms`."""

    def __init__(self, terms: Tariff, clock: Clock) -> None:
        self.terms = terms
        self.clock = clock
        self._unpriced: dict[tuple[Hours | None, bool], Charges] = {}

    def unpriced(self, form: PriceForm) -> Charges:
        """With every price at 0, so that a bill is the fixed charge less what exports earn."""
        if (key := (form.hours, form.is_bare)) not in self._unpriced:
            self._unpriced[key] = build_charges(self._terms_of(form), self.clock)
        charges = self._unpriced[key]
        if not form.fixed_charge:
            return charges
        return replace(
            charges, fixed=form.fixed_charge * np.array([each.share for each in charges.clock.months])
        )

    def charges(self, offer: Offer) -> Charges:
        charges = self.unpriced(offer.form)
        return charges.repriced(offer.prices[offer.form.index(charges.on_peak)], float(offer.prices[-1]))

    def tariff(self, offer: Offer) -> Tariff:
        """As a scenario's tariff, for methods that read one. It has no fixed charge, which changes no schedule."""
        *energy, demand = offer.prices.tolist()
        if offer.form.names == ("off_peak", "on_peak"):
            prices = dict(zip(offer.form.names, energy, strict=True))
        else:
            prices = {"price": pd.Series(self.charges(offer).buy_price, self.clock.times)}
        return self._terms_of(offer.form).model_copy(update=prices | {"demand": demand})

    def _terms_of(self, form: PriceForm) -> Tariff:
        bare = {"export_price": None, "demand_minutes": None} if form.is_bare else {}
        return self.terms.model_copy(update={"on_peak_hours": form.hours or self.terms.on_peak_hours, **bare})
