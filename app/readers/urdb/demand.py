"""A URDB rate's demand charges and their ratchet."""

from dataclasses import replace

import numpy as np

from precool.models.base.arrays import Ints
from precool.models.base.errors import note
from precool.models.tariffs.rate import DemandCharge, Ratchet, Tier
from precool.readers.urdb.fields import Fields
from precool.readers.urdb.tiers import demand_periods, kw_per, timetable

_UNITS = {
    f"{unit}{' daily' if daily else ''}": (unit, daily)
    for unit in ("kW", "kVA", "hp")
    for daily in (False, True)
}
_LONGEST_LOOKBACK_MONTHS = 120


def demand_charges(fields: Fields) -> tuple[DemandCharge, ...]:
    flat = _flat(fields)
    by_period = _by_period(fields)
    coincident = _coincident(fields)
    if ratchet := _ratchet(fields):
        note(f"{fields.file}: its ratchet knows of no peak from before the first month billed.")
        if flat:
            flat = [replace(charge, ratchet=ratchet) for charge in flat]
        else:
            by_period = [replace(charge, ratchet=ratchet) for charge in by_period]
            field = fields.spelled(
                "lookbackpercent" if fields.number("lookbackpercent") else "demandratchetpercentage"
            )
            fields.caveat(
                f"{field} sets a ratchet, but there is no flat demand charge. "
                + (
                    "It is applied to each demand period on its own peaks."
                    if by_period
                    else "It is not billed."
                )
            )
    return (*flat, *by_period, *coincident)


def _priced_periods(
    fields: Fields, structure: str, unit_key: str, *schedules: str, hourly: bool = True
) -> tuple[dict[int, tuple[Tier, ...]], Ints, bool]:
    """The tiers in kW of each period that costs money, the timetable, and whether prices are for each day."""
    periods = demand_periods(fields, structure)
    if not any(tier.price for tiers in periods for tier in tiers):
        for key in schedules:
            # Period 0 everywhere is what the database's form leaves behind when there is no charge.
            if key in fields:
                fields.periods(key, structure, [True] * max(1, len(periods)), hourly)
        return {}, np.zeros((2, 12, 24), dtype=np.int64), False
    table = timetable(fields, structure, periods, *schedules, hourly=hourly)
    # demandunits is the unit of the limits on who may take the rate, but older files have no other.
    unit_key = unit_key if unit_key in fields else "demandunits"
    unit, daily = fields.choice(fields.get(unit_key), fields.spelled(unit_key), _UNITS, ("kW", False))
    kw = kw_per(unit, fields, f"{fields.spelled(structure)} ({fields.spelled(unit_key)})")
    priced = {
        index: tuple(Tier(tier.price / kw, tier.up_to * kw) for tier in periods[index])
        for index in np.unique(table).tolist()
        if any(tier.price for tier in periods[index])
    }
    return priced, table, daily


def _flat(fields: Fields) -> list[DemandCharge]:
    priced, table, daily = _priced_periods(
        fields, "flatdemandstructure", "flatdemandunit", "flatdemandmonths", hourly=False
    )
    by_month = tuple(priced.get(season, ()) for season in table[0, :, 0].tolist())
    return [DemandCharge("flat", np.ones(table.shape, dtype=bool), by_month, daily=daily)] if priced else []


def _by_period(fields: Fields) -> list[DemandCharge]:
    priced, table, daily = _priced_periods(
        fields, "demandratestructure", "demandrateunit", "demandweekdayschedule", "demandweekendschedule"
    )
    return [
        DemandCharge(f"period_{index}", table == index, (tiers,) * 12, daily=daily)
        for index, tiers in priced.items()
    ]


def _coincident(fields: Fields) -> list[DemandCharge]:
    """The utility peaks once a month, so a month with several priced periods pays the dearest of them."""
    priced, table, daily = _priced_periods(
        fields, "coincidentratestructure", "coincidentrateunit", "coincidentschedule"
    )
    if not priced:
        return []
    fields.caveat(
        f"{fields.spelled('coincidentratestructure')} charges for the load at the utility's own peak, which the "
        "file does not give. Your own peak in its scheduled hours is assumed, so the true charge may be lower."
    )
    by_month = tuple(
        max(
            (tiers for index, tiers in priced.items() if index in table[:, month]),
            key=lambda tiers: max(tier.price for tier in tiers),
            default=(),
        )
        for month in range(12)
    )
    return [DemandCharge("coincident", np.isin(table, list(priced)), by_month, daily=daily)]


def _ratchet(fields: Fields) -> Ratchet | None:
    older = _fractions(fields, "demandratchetpercentage", fields.monthly("demandratchetpercentage", 0, 100))
    fractions = _fractions(fields, "lookbackpercent", (fields.number("lookbackpercent", 0, 100),) * 12)
    months_back = fields.number("lookbackrange", 0, _LONGEST_LOOKBACK_MONTHS)
    if not months_back.is_integer():
        raise fields.must_be(fields.spelled("lookbackrange"), "a whole number of months", months_back)
    flags = fields.twelve("lookbackmonths") if "lookbackmonths" in fields else []
    counted = tuple(
        fields.flag(flag, f"{fields.spelled('lookbackmonths')}[{i}]") for i, flag in enumerate(flags)
    )

    if not any(fractions):
        return Ratchet(older) if any(older) else None
    percent, span, months = map(fields.spelled, ("lookbackpercent", "lookbackrange", "lookbackmonths"))
    if any(older) and older != fractions:
        fields.caveat(f"{fields.spelled('demandratchetpercentage')} is not billed: {percent} replaces it.")
    if months_back:
        if any(counted):
            fields.caveat(f"{span} and {months} both say how far the ratchet looks back. {span} is used.")
        return Ratchet(fractions, int(months_back))
    if any(counted):
        return Ratchet(fractions, counted_months=counted)
    fields.caveat(f"{percent} comes with neither {span} nor {months}. The last eleven months are assumed.")
    return Ratchet(fractions)


def _fractions(fields: Fields, key: str, values: tuple[float, ...]) -> tuple[float, ...]:
    if max(values) <= 1:
        return values
    fields.caveat(f"{fields.spelled(key)} should be a fraction. {max(values):g} is read as {max(values):g}%.")
    return tuple(value / 100 for value in values)
