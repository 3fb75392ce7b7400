"""A URDB structure, which prices each period in tiers, and the schedules that say when each period holds."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from precool.models.base.arrays import Ints
from precool.models.base.errors import one_line
from precool.models.tariffs.rate import EnergyPeriod, Tier
from precool.readers.urdb.fields import LARGEST, Fields, is_given

KW_PER_HP = 0.7457

#: A unit of `max` → (whether it counts for each day, the unit of demand that it counts for).
_ENERGY_UNITS = {
    f"kWh{f'/{per}' if per else ''}{' daily' if daily else ''}": (daily, per)
    for per in ("", "kW", "kVA", "hp")
    for daily in (False, True)
}
_TIER_KEYS = {"rate", "adj", "max", "unit", "sell"}


def kw_per(unit: str, fields: Fields, where: str) -> float:
    """The kW taken for one kW, kVA or hp of demand."""
    if unit == "kVA":
        fields.caveat(f"{where} is in kVA, which a load in kW does not give. A power factor of 1 is assumed.")
    if unit == "hp":
        fields.caveat(
            f"{where} is in hp, which a load in kW does not give. Each {KW_PER_HP} kW of peak is taken as 1 hp."
        )
    return KW_PER_HP if unit == "hp" else 1.0


def energy_periods(fields: Fields) -> list[EnergyPeriod]:
    """Each period's tiers in $/kWh, and its price for exports."""
    periods = []
    for where, entries in _structure(fields, "energyratestructure"):
        tiers = [
            _in_its_unit(fields, _tier(fields, entry, f"{where}[{index}]"), entry, f"{where}[{index}]")
            for index, entry in enumerate(entries)
        ]
        _check_mixed_units(fields, tiers, where)
        periods.append(EnergyPeriod(_reachable(fields, tiers, where), _sell(fields, entries, where)))
    return periods


def states_sell(fields: Fields) -> bool:
    """Whether any tier gives a price for exports, even one of 0."""
    structure = _structure(fields, "energyratestructure")
    return any(is_given(entry.get("sell")) for _, entries in structure for entry in entries)


def demand_periods(fields: Fields, key: str) -> list[tuple[Tier, ...]]:
    """Each period's tiers, for one of the demand structures."""
    return [
        _reachable(fields, [_tier(fields, entry, f"{where}[{i}]") for i, entry in enumerate(entries)], where)
        for where, entries in _structure(fields, key)
    ]


def timetable(
    fields: Fields, structure: str, periods: list[tuple[Tier, ...]], *schedules: str, hourly: bool = True
) -> Ints:
    """The period of each kind of day, month and hour, from one schedule or a weekday and a weekend one."""
    given = [key for key in schedules if key in fields]
    if not given and periods[0] and all(period == periods[0] for period in periods):
        return np.zeros((2, 12, 24), dtype=np.int64)
    if not given:
        raise fields.broken(
            f"{' and '.join(schedules)} must say when each period of {fields.spelled(structure)} applies, "
            "but the file has no such field. Add it from the utility's rate sheet."
        )
    tables = [fields.periods(key, structure, list(map(bool, periods)), hourly) for key in given]
    for missing in sorted(set(schedules) - set(given)):
        fields.caveat(f"{missing} is missing, so {fields.spelled(given[0])} is used on every day.")
    table = np.stack([tables[0], tables[-1]])
    used = {periods[index] for index in np.unique(table)}
    for index, tiers in enumerate(periods):
        if tiers not in used and any(tier.price for tier in tiers):
            fields.caveat(f"{fields.spelled(structure)}[{index}] is in no schedule, so it is never billed.")
    return table


def _structure(fields: Fields, key: str) -> list[tuple[str, list[dict[str, Any]]]]:
    """Each period's place in the file, and its tiers."""
    structure = fields.get(key) if key in fields else []
    if not isinstance(structure, list):
        raise fields.must_be(fields.spelled(key), "a list of periods", structure)
    periods = []
    for index, period in enumerate(structure):
        where = f"{fields.spelled(key)}[{index}]"
        if isinstance(period, dict) and len(period) == 1 and next(iter(period)).lower().endswith("tiers"):
            (period,) = period.values()
        entries = period if is_given(period) else []
        if not isinstance(entries, list) or not all(isinstance(entry, dict) for entry in entries):
            raise fields.must_be(where, 'a list of tiers, such as [{"rate": 0.1}]', period)
        periods.append((where, entries))
    return periods


def _tier(fields: Fields, entry: dict[str, Any], where: str) -> Tier:
    for key in entry:
        if key not in _TIER_KEYS and entry[key]:
            fields.caveat(f"{where}.{one_line(key)} is not a known part of a tier, and is not billed.")
    if "rate" in entry and not is_given(entry["rate"]):
        fields.caveat(
            f"{where}.rate is empty (null), so it is taken as 0. Check it against the utility's rate sheet."
        )
    # Rounded, so that 0.1 + 0.02 and 0.12 are one price and not a falling tier.
    price = round(sum(fields.checked(entry.get(key), f"{where}.{key}") for key in ("rate", "adj")), 14)
    if not is_given(entry.get("max")):
        return Tier(price)
    bound = fields.checked(entry["max"], f"{where}.max", 0, math.inf)
    # Some files write "no end" as a huge number, such as 1e38.
    return Tier(price, bound if bound < LARGEST else math.inf)


def _in_its_unit(fields: Fields, tier: Tier, entry: dict[str, Any], where: str) -> Tier:
    daily, per = fields.choice(entry.get("unit"), f"{where}.unit", _ENERGY_UNITS, (False, ""))
    if tier.up_to == math.inf:
        return tier
    kw = kw_per(per, fields, f"the demand that sizes the tiers of {fields.spelled('energyratestructure')}")
    return replace(tier, up_to=tier.up_to / kw, daily=daily, per_kw=bool(per))


def _check_mixed_units(fields: Fields, tiers: list[Tier], where: str) -> None:
    bounded = [tier for tier in tiers[:-1] if tier.up_to < math.inf]
    if len({(tier.per_kw, tier.daily) for tier in bounded}) < 2:
        return
    if bounded[0].per_kw and bounded[0].price == 0 and not bounded[1].per_kw:
        raise fields.broken(
            f"{where} nests tiers in kWh inside blocks in kWh/kW, which cannot be billed. "
            "Keep only the tiers that your load reaches, in one unit."
        )
    fields.caveat(
        f"{fields.spelled('energyratestructure')} mixes units within a period. Each max is read in its own "
        "unit as a bound on the month's total, and no tier ends before the one below it. SAM reads them otherwise."
    )


def _reachable(fields: Fields, tiers: list[Tier], where: str) -> tuple[Tier, ...]:
    """The tiers up to the first that has no end, which the last never has."""
    highest: dict[tuple[bool, bool], float] = {}
    for index, tier in enumerate(tiers):
        if tier.up_to == math.inf or index == len(tiers) - 1:
            if any(later.price not in (0, tier.price) for later in tiers[index + 1 :]):
                fields.caveat(f"{where}[{index}] has no max, so the tiers after it are never billed.")
            return (*tiers[:index], Tier(tier.price))
        if tier.up_to < highest.get((tier.daily, tier.per_kw), 0):
            raise fields.broken(
                f"{where}[{index}].max is below the max of an earlier tier. It is a bound on the total, not the "
                "tier's width: correct it, or its unit, from the utility's rate sheet."
            )
        highest[tier.daily, tier.per_kw] = tier.up_to
    return ()


def _sell(fields: Fields, entries: list[dict[str, Any]], where: str) -> float:
    prices = [
        fields.checked(entry["sell"], f"{where}[{index}].sell")
        for index, entry in enumerate(entries)
        if is_given(entry.get("sell"))
    ]
    if len(set(prices)) > 1:
        fields.caveat(
            f"sell differs between the tiers of {fields.spelled('energyratestructure')}. "
            "Every export earns the first tier's."
        )
    return prices[0] if prices else 0.0
