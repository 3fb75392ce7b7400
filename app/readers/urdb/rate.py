"""Turn one URDB rate's fields into the tariff model, and name whatever is left unbilled."""

import re
from datetime import date, datetime, timedelta
from typing import Any

import numpy as np

from precool.models.base.arrays import Ints
from precool.models.base.errors import note, one_line
from precool.models.tariffs.rate import EnergyPeriod, Fee, Netting, Rate, Tier
from precool.readers.urdb.demand import demand_charges
from precool.readers.urdb.fields import Fields
from precool.readers.urdb.tiers import energy_periods, states_sell, timetable

_NETTING: dict[str, Netting] = {
    "Net Metering": "month",
    "Net Billing Hourly": "hour",
    "Net Billing Instantaneous": "step",
    "Net Billing": "step",
    "Buy All Sell All": "none",
}
_FEE_UNITS = {"$/month": "per_month", "$/day": "per_day", "$/year": "per_year"}
_FREE = EnergyPeriod((Tier(0.0),))
_MINUTES_A_DAY = 1440

_CHARGE_WORDS = re.compile(
    "charge|rate|stru[cx]|fee|tax|price|cost|adj|credit|discount|rider|ratchet|lookback|tier|sell|sched"
)
_DESCRIPTION = re.compile("(comments?|units?|name|id|type|date|url|uri)$|generate")


def rate_from(fields: Fields) -> Rate:
    """The rate's rules. What had to be assumed or left out joins `fields.caveats`."""
    periods, energy_timetable = _energy(fields)
    rate = Rate(
        name=fields.name,
        energy_periods=periods,
        energy_timetable=energy_timetable,
        monthly_adders=fields.monthly("fueladjustmentsmonthly"),
        netting=_netting(fields),
        demand_charges=demand_charges(fields),
        demand_window_minutes=_window_minutes(fields),
        fixed=_fee(fields, "fixedchargefirstmeter", "fixedchargeunits", per_month="fixedmonthlycharge"),
        minimum=_fee(
            fields, "mincharge", "minchargeunits", per_month="minmonthlycharge", per_year="annualmincharge"
        ),
        omits_sell=not states_sell(fields),
        last_day=_last_day(fields),
    )
    if "energyratestructure" not in fields:
        if not (rate.demand_charges or any(rate.monthly_adders) or {rate.fixed, rate.minimum} != {Fee()}):
            raise fields.broken(
                "energyratestructure is missing, and there is no demand, fixed or minimum charge either. "
                "Download the rate in full (detail=full), or pick one that has prices."
            )
        fields.caveat("energyratestructure is missing, so energy is billed at no price.")
    _name_unbilled(fields)
    return rate


def _energy(fields: Fields) -> tuple[tuple[EnergyPeriod, ...], Ints]:
    schedules = ("energyweekdayschedule", "energyweekendschedule")
    periods = energy_periods(fields)
    if not periods and not any(key in fields for key in schedules):
        return (_FREE,), np.zeros((2, 12, 24), dtype=np.int64)
    table = timetable(fields, "energyratestructure", [period.tiers for period in periods], *schedules)
    return tuple(period if period.tiers else _FREE for period in periods), table


def _netting(fields: Fields) -> Netting:
    older = fields.get("usenetmetering")
    nets = older is None or fields.flag(older, fields.spelled("usenetmetering"))
    return fields.choice(
        fields.get("dgrules"), fields.spelled("dgrules"), _NETTING, "month" if nets else "step"
    )


def _window_minutes(fields: Fields) -> float | None:
    minutes = fields.number("demandwindow", 0, _MINUTES_A_DAY)
    if 0 < minutes < 1:
        raise fields.must_be(fields.spelled("demandwindow"), "a number of minutes, at least 1", minutes)
    return minutes or None


def _last_day(fields: Fields) -> date | None:
    """From seconds or milliseconds since 1970, or ISO text. It affects no price, so no form is refused."""
    value = fields.record.get(fields.spelled("enddate"))
    while isinstance(value, dict) and len(value) == 1:  # the bulk download's {"$date": ...}
        [value] = value.values()
    text = str(value).strip()
    try:
        if not re.fullmatch(r"\d{9,}(\.\d*)?", text):
            return datetime.fromisoformat(text).date()
        return date(1970, 1, 1) + timedelta(seconds=float(text) / (1000 if float(text) > 1e11 else 1))
    except (ValueError, OverflowError):
        return None


def _fee(fields: Fields, key: str, unit_key: str, **older_keys: str) -> Fee:
    """A fee from its field and unit. It replaces the field of older files or, of two, the one with its unit."""
    dollars = {span: fields.number(older_key) for span, older_key in older_keys.items()}
    if amount := fields.number(key):
        unit = fields.choice(fields.get(unit_key), fields.spelled(unit_key), _FEE_UNITS, "per_month")
        for span, older_key in older_keys.items():
            replaced = span == unit or len(older_keys) == 1
            if replaced and dollars.pop(span) not in (0, amount):
                fields.caveat(
                    f"{fields.spelled(older_key)} is not billed: {fields.spelled(key)} replaces it."
                )
        dollars[unit] = amount
    return Fee(**dollars)


def _name_unbilled(fields: Fields) -> None:
    for key, reason in (
        ("demandreactivepowercharge", "a load in kW does not give reactive power"),
        ("fixedchargeeaaddl", "it is for each additional meter, and one meter is assumed"),
    ):
        if dollars := fields.number(key):
            fields.caveat(f"{fields.spelled(key)} (${dollars:g}) is not billed: {reason}.")
    for key in ("energyattrs", "demandattrs", "fixedattrs"):
        if key in fields and (terms := _terms(fields.get(key))):
            fields.caveat(f"{fields.spelled(key)} holds terms in free text, which are not billed: {terms}")
    if (service := fields.text("servicetype")) in ("Delivery", "Energy"):
        note(
            f"{fields.file}: this rate covers {service.lower()} only. The rest of the service is billed apart."
        )
    for key, value in fields.left_over().items():
        if value and _CHARGE_WORDS.search(key) and not _DESCRIPTION.search(key):
            fields.caveat(
                f"{fields.spelled(key)} looks like a charge, but is not a known field and is not billed."
            )


def _terms(attributes: Any) -> str:
    """The web API writes each term as {name: value}, the bulk download as {"key": name, "val": value}."""
    terms = []
    for term in attributes if isinstance(attributes, list) else [attributes]:
        if not isinstance(term, dict):
            terms.append(str(term))
        elif "key" in term:
            terms.append(f"{term['key']} {term.get('val', '')}")
        else:
            terms += [f"{name} {value}" for name, value in term.items()]
    return one_line("; ".join(term.strip() for term in terms if term.strip()), longest=400)
