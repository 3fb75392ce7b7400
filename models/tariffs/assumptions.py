"""What a bill had to assume of its tariff, and what looks wrong in it."""

from datetime import date

from precool.models.base.arrays import Floats
from precool.models.base.errors import note, warn
from precool.models.tariffs.rate import Rate
from precool.models.tariffs.tariff import Tariff, rate_of
from precool.models.timeseries.billing_calendar import NERC
from precool.models.timeseries.clock import Clock, Month

_MOST_HOLIDAYS_LISTED = 15


def tell_assumptions(
    tariff: Tariff, clock: Clock, lowest_grid_kw: Floats, last_month: Month | None = None
) -> None:
    """Give the notes and warnings of one bill or problem.

    `lowest_grid_kw` is negative where the meter may export. `last_month` is the bill's, if that is not the clock's.
    """
    _tell_holidays(tariff, clock)
    _tell_price_file(tariff)
    if tariff.rate is None and tariff.demand_minutes is None and tariff.true_up_month is None:
        return
    rate = rate_of(tariff)
    may_export = bool((lowest_grid_kw < 0).any())
    last_month = last_month or clock.under(tariff.calendar).months[-1]
    if rate.netting == "month" and may_export and tariff.true_up_month not in (None, last_month.of_year + 1):
        note(
            "These days end before a true-up, so credit that is left at their end has earned nothing yet. A plan "
            "counts that credit as free, and may save less than it shows."
        )
    if tariff.rate is not None or tariff.demand_minutes is not None:
        _tell_demand(rate, clock)
    if tariff.rate is not None:
        _tell_exports(tariff, tariff.rate, rate, may_export)
        _tell_end(rate, clock)
        _tell_yearly_minimum(rate, last_month)


def _tell_yearly_minimum(rate: Rate, last_month: Month) -> None:
    if rate.minimum.per_year and last_month.of_year != 11:
        warn(
            f"The tariff's minimum of ${rate.minimum.per_year:,.2f} a year settles in December, so it is "
            "not applied to the months after the last December of the load."
        )


def _tell_price_file(tariff: Tariff) -> None:
    if tariff.price is None:
        if tariff.price_factor != 1 or tariff.price_adder:
            warn(
                "tariff.price_factor and tariff.price_adder change no price: they apply only to tariff.price_file."
            )
    elif tariff.rate is None and tariff.demand and "demand" not in tariff.model_fields_set:
        first, last = tariff.on_peak_hours
        warn(
            f"tariff.price_file replaces only the energy prices, so the default demand charge of ${tariff.demand:g} "
            f"per kW from {first:g} to {last:g} h is still billed. Set tariff.demand to 0, or to your own."
        )


def _tell_demand(rate: Rate, clock: Clock) -> None:
    step_minutes = clock.step_seconds / 60
    if not rate.demand_charges:
        return
    if rate.demand_window_minutes is None:
        note(
            f"{rate.name} names no demand window, so demand is the mean over each step of "
            f"{step_minutes:g} minutes. If the utility's is longer, give tariff.demand_minutes "
            "(in `precool bill`, --demand-minutes)."
        )
    elif round(60 * rate.demand_window_minutes) < clock.step_seconds:
        warn(
            f"The tariff measures demand over {rate.demand_window_minutes:g} minutes, but the load comes in steps "
            f"of {step_minutes:g}. The true demand charge may be higher."
        )


def _tell_exports(tariff: Tariff, stated: Rate, rate: Rate, may_export: bool) -> None:
    """`stated` is the rate as its file has it, and `rate` as the tariff's other keys leave it."""
    if tariff.true_up_month and rate.netting != "month":
        warn(
            f"tariff.true_up_month changes nothing: {rate.name} does not net exports over a month (its dgrules)."
        )
    if not may_export:
        return
    if stated.netting == "month" and tariff.price is not None and tariff.export_price is None:
        warn(
            "With tariff.price_file beside it, the rate is not net metered: an export earns the file's price, plus "
            "the rate's sell if it has one. If you are paid otherwise, give tariff.export_price."
        )
    if rate.omits_sell:
        is_netted = rate.netting in ("month", "hour")
        unpaid = "exports beyond those that offset imports" if is_netted else "exports"
        warn(
            f"The rate gives no price for exports (sell), so {unpaid} earn $0. If the utility pays for them, "
            "give tariff.export_price (in `precool bill`, --export-price)."
        )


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
        if len(days) > _MOST_HOLIDAYS_LISTED:
            listed += f" and {len(days) - _MOST_HOLIDAYS_LISTED} more"
        doubt = "" if regions == [NERC] else " A utility may keep fewer holidays."
        if any(region.partition("-")[0] in ("US", "USA") for region in regions):
            doubt += f' Most in the US keep only the six of "{NERC}".'
        note(f"Billed as weekends, for {', '.join(regions)}: {listed}.{doubt}")
