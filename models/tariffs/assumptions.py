"""What a bill had to assume of its tariff, and what looks wrong in it."""

from datetime import date

from precool.models.base.arrays import Floats
from precool.models.base.errors import note, warn
from precool.models.tariffs.rate import Rate
from precool.models.tariffs.tariff import Tariff, rate_of
from precool.models.timeseries.clock import Clock

_MOST_HOLIDAYS_LISTED = 15


def tell_assumptions(tariff: Tariff, clock: Clock, lowest_grid_kw: Floats) -> None:
    """Once for each bill or problem. `lowest_grid_kw` is negative where the meter may export."""
    _tell_holidays(tariff, clock)
    if tariff.rate is None:
        return
    rate = rate_of(tariff)
    if rate.demand_charges and rate.demand_window_minutes is None:
        note(
            f"{rate.name} names no demand window, so demand is the mean over each step of "
            f"{clock.step_seconds / 60:g} minutes. If the utility's is longer, give tariff.demand_minutes "
            "(in `precool bill`, --demand-minutes)."
        )
    if rate.omits_sell and (lowest_grid_kw < 0).any():
        unpaid = (
            "exports beyond those that offset imports" if rate.netting in ("month", "hour") else "exports"
        )
        warn(
            f"The rate gives no price for exports (sell), so {unpaid} earn $0. If the utility pays for them, "
            "give tariff.export_price (in `precool bill`, --export-price)."
        )
    _tell_end(rate, clock)


def _tell_end(rate: Rate, clock: Clock) -> None:
    if rate.last_day is None:
        return
    ended = f"{rate.name} ended on {rate.last_day} (its enddate)"
    if rate.last_day < clock.times[-1].date():
        warn(f"{ended}, before the last day billed. Download the rate that replaced it.")
    elif rate.last_day < date.today():
        note(f"{ended}. It held on the days billed, but today's prices may differ.")


def _tell_holidays(tariff: Tariff, clock: Clock) -> None:
    if tariff.holidays and tariff.rate is None:
        warn("tariff.holidays changes no price: only a rate from tariff.file tells weekends from weekdays.")
    elif regions := [each for each in tariff.holidays if isinstance(each, str)]:
        days = tariff.calendar.holidays_between(clock.times[0].date(), clock.times[-1].date())
        listed = ", ".join(map(str, days[:_MOST_HOLIDAYS_LISTED])) or "none in these days"
        more = f" and {len(days) - _MOST_HOLIDAYS_LISTED} more" * (len(days) > _MOST_HOLIDAYS_LISTED)
        note(
            f"Billed as weekends, for {', '.join(regions)}: {listed}{more}. A utility may keep fewer holidays."
        )
