"""`precool bill`."""

from pathlib import Path
from typing import Annotated, Any, NamedTuple

from typer import Argument, Option

from precool.commands.options import JsonFlag
from precool.models.base.errors import InputError, printable


class _NamedPrices(NamedTuple):
    name: str
    keys: dict[str, Any]  # of a tariff


def command(
    load: Annotated[
        Path, Argument(help="Meter data: a CSV of time,kw, or a utility's export.", show_default=False)
    ],
    *,
    tariffs: Annotated[
        list[str],
        Option(
            "--tariff",
            metavar="FILE",
            help="A URDB tariff in JSON, or a .csv of prices. Repeat it to rank several; FILE#NAME picks a rate.",
            show_default=False,
        ),
    ],
    name: Annotated[
        str | None, Option("--name", metavar="NAME", help="Which of the file's rates: a name or a label.")
    ] = None,
    year: Annotated[
        int | None, Option(metavar="Y", help="The year of a load that names none, by default 2018.")
    ] = None,
    column: Annotated[str | None, Option(metavar="NAME", help="The column that holds the load.")] = None,
    unit: Annotated[
        str | None, Option(metavar="U", help="The load's unit, such as kW, W, kWh or Wh.")
    ] = None,
    date_order: Annotated[
        str | None, Option(metavar="ORDER", help="How to read 01/02/2018: mdy or dmy.")
    ] = None,
    timezone: Annotated[
        str | None, Option(metavar="ZONE", help="The tariff's clock, such as America/New_York.")
    ] = None,
    stamps: Annotated[
        str | None, Option(metavar="start|end", help="Whether the load's times start or end their intervals.")
    ] = None,
    holidays: Annotated[
        list[str] | None,
        Option(
            metavar="DAYS", help="Billed as weekends: 2025-07-04,2025-09-01, or a country code such as US."
        ),
    ] = None,
    billing_day: Annotated[
        int, Option(metavar="N", help="The day of the month on which each bill starts.")
    ] = 1,
    demand_minutes: Annotated[
        float | None,
        Option(metavar="N", help="The window of demand. By default the rate's own, or else the load's step."),
    ] = None,
    export_price: Annotated[
        float | None, Option(metavar="PRICE", help="$/kWh for every export, instead of the rate's own rule.")
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """What a metered load costs under a tariff, month by month, or under several, cheapest first."""
    from precool.api.bill import bill_of, metered_load
    from precool.api.ranking import ranked, read_each
    from precool.models.tariffs.tariff import Tariff
    from precool.readers.intervals import read_meter
    from precool.views import bills, terminal

    terms = _checked_terms(
        holidays=",".join(holidays or []),
        billing_day=billing_day,
        demand_minutes=demand_minutes,
        export_price=export_price,
    )
    rates, unread = read_each(tariffs, lambda path, own: _read_prices(Path(path), own or name, timezone))
    flows = read_meter(
        load, timezone=timezone, column=column, unit=unit, date_order=date_order, year=year, stamps=stamps
    )
    metered = metered_load(flows, timezone)
    ranking = ranked(rates, unread, lambda prices: bill_of(metered, Tariff(**prices.keys, **terms)))
    best = ranking.plans[0]
    if as_json:
        terminal.print_json((ranking if len(tariffs) > 1 else best.result).to_dict())
    elif len(tariffs) > 1:
        bills.print_ranked_bills(ranking)
    else:
        bills.print_months(best.result, best.name, billing_day)


def _read_prices(path: Path, name: str | None, timezone: str | None) -> _NamedPrices:
    from precool.models.tariffs.tariff import rate_of
    from precool.readers.intervals import read_prices
    from precool.readers.urdb.file import load_tariff

    if path.suffix.lower() == ".csv":
        return _NamedPrices(
            printable(path.stem), {"price": read_prices(path, timezone=timezone), "demand": 0}
        )
    rate = rate_of(load_tariff(path, name))
    return _NamedPrices(rate.name, {"rate": rate})


def _checked_terms(**terms: Any) -> dict[str, Any]:
    """Keys of a tariff. A fault is told by its flag."""
    from precool.models.tariffs.tariff import Tariff

    try:
        Tariff(**terms)
    except InputError as error:
        message = str(error)
        for key in terms:
            message = message.replace(f"tariff.{key}", "--" + key.replace("_", "-"))
        raise InputError(message) from None
    return terms
