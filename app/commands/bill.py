"""The command `precool bill`: what a meter file costs under one tariff or several."""

import re
from pathlib import Path
from typing import Annotated, Any, NamedTuple

from typer import Argument, Option

from precool.commands.options import JsonFlag
from precool.models.base.errors import InputError, printable

_Column = Annotated[str | None, Option(metavar="NAME", help="The column of that file that holds the prices.")]
_Unit = Annotated[str | None, Option(metavar="U", help="Their unit, such as $/MWh.")]
_DateOrder = Annotated[str | None, Option(metavar="ORDER", help="How to read its dates: mdy or dmy.")]
_Stamps = Annotated[
    str | None, Option(metavar="start|end", help="Whether its times start or end their intervals.")
]


def command(
    load: Annotated[
        Path, Argument(help="Meter data: a CSV of time,kw, or a utility's export.", show_default=False)
    ],
    *,
    tariffs: Annotated[
        list[str] | None,
        Option(
            "--tariff",
            metavar="FILE",
            help="A URDB tariff in JSON, or a .csv of prices. Repeat it to rank several; FILE#NAME picks a rate.",
            show_default=False,
        ),
    ] = None,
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
    skip_gaps: Annotated[
        bool,
        Option("--skip-gaps", help="Bill a long gap, such as a missing day, as no load, with a warning."),
    ] = False,
    holidays: Annotated[
        list[str] | None,
        Option(
            metavar="DAYS",
            help="Billed as weekends: 2025-07-04,2025-09-01, NERC, or a country code such as US.",
        ),
    ] = None,
    billing_day: Annotated[
        int, Option(metavar="N", help="The day of the month on which each bill starts.")
    ] = 1,
    demand_minutes: Annotated[
        float | None,
        Option(metavar="N", help="The window of demand. By default the rate's own, or else the load's step."),
    ] = None,
    peaks_averaged: Annotated[
        int, Option(metavar="N", help="Demand is the mean of the peaks of the month's N highest days.")
    ] = 1,
    fixed: Annotated[
        float, Option(metavar="DOLLARS", help="A fixed charge for each month, beside the rate's own.")
    ] = 0,
    price_file: Annotated[
        Path | None, Option(metavar="FILE", help="Prices by the hour that add to the rate's, or stand alone.")
    ] = None,
    price_column: _Column = None,
    price_unit: _Unit = None,
    price_date_order: _DateOrder = None,
    price_stamps: _Stamps = None,
    price_factor: Annotated[
        float, Option(metavar="X", help="An import costs this many times the price file's price.")
    ] = 1,
    price_adder: Annotated[
        float, Option(metavar="PRICE", help="$/kWh that an import costs on top of that.")
    ] = 0,
    export_price: Annotated[
        str | None,
        Option(metavar="PRICE", help="$/kWh for every export, or 24 hourly values with commas between them."),
    ] = None,
    export_price_file: Annotated[
        Path | None, Option(metavar="FILE", help="Export prices by the hour.")
    ] = None,
    export_price_column: _Column = None,
    export_price_unit: _Unit = None,
    export_price_date_order: _DateOrder = None,
    export_price_stamps: _Stamps = None,
    true_up_month: Annotated[
        int | None,
        Option(metavar="1-12", help="Net metering's surplus kWh carry over until the end of this month."),
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """What a metered load costs under a tariff, month by month, or under several, cheapest first."""
    from precool.api.bill import bill_of, metered_load
    from precool.api.ranking import NamedPrices, ranked, read_each
    from precool.models.tariffs.tariff import Tariff
    from precool.readers.intervals import read_meter
    from precool.views import bills, terminal

    files = tariffs or []
    has_csv = any(Path(file).suffix.lower() == ".csv" for file in files)
    if not files and price_file is None:
        raise InputError("Give a tariff: a rate or a .csv of prices with --tariff, or --price-file.")
    if has_csv and price_file is not None:
        raise InputError(
            "--price-file adds to a rate, but a --tariff is itself a .csv of prices. Remove one."
        )
    if export_price is not None and export_price_file is not None:
        raise InputError("--export-price-file stands instead of --export-price. Remove one.")
    import_file = _PriceFile(
        "--price-", _options(price_column, price_unit, price_date_order, price_stamps), timezone
    )
    export_file = _PriceFile(
        "--export-price-",
        _options(export_price_column, export_price_unit, export_price_date_order, export_price_stamps),
        timezone,
    )
    import_file.require_file(has_csv or price_file is not None)
    export_file.require_file(export_price_file is not None)

    terms = _checked_terms(
        holidays=",".join(holidays or []),
        billing_day=billing_day,
        demand_minutes=demand_minutes,
        peaks_averaged=peaks_averaged,
        fixed=fixed,
        price=price_file and import_file.read(price_file),
        price_factor=price_factor,
        price_adder=price_adder,
        export_price=export_file.read(export_price_file) if export_price_file else _numbers(export_price),
        true_up_month=true_up_month,
    )
    if price_file and not files:
        rates = {str(price_file): NamedPrices(printable(price_file.stem), {"demand": 0})}
        unread: dict[str, Exception] = {}
    else:
        rates, unread = read_each(files, lambda path: {"price": import_file.read(path)}, name)
    flows = read_meter(
        load, timezone=timezone, column=column, unit=unit, date_order=date_order, year=year, stamps=stamps
    )
    metered = metered_load(flows, timezone, skip_gaps)
    ranking = ranked(rates, unread, lambda prices: bill_of(metered, Tariff(**terms | prices.keys)))
    best = ranking.plans[0]
    if as_json:
        terminal.print_json((ranking if len(files) > 1 else best.result).to_dict())
    elif len(files) > 1:
        bills.print_ranked_bills(ranking)
    else:
        bills.print_months(best.result, best.name, billing_day)


class _PriceFile(NamedTuple):
    """How to read a file of prices, from the flags that start with `prefix`."""

    prefix: str
    options: dict[str, Any]
    timezone: str | None

    def require_file(self, is_given: bool) -> None:
        for option, value in self.options.items():
            if value is not None and not is_given:
                flag = self.prefix + option.replace("_", "-")
                raise InputError(f"{flag} says how to read {self.prefix}file, which is not given.")

    def read(self, path: Path) -> Any:
        from precool.readers.intervals import read_prices
        from precool.readers.tables.table import prefixed

        names = prefixed(self.prefix)
        return read_prices(
            path, **self.options, timezone=self.timezone, exports="export" in self.prefix, names=names
        )


def _options(*values: str | None) -> dict[str, Any]:
    return dict(zip(("column", "unit", "date_order", "stamps"), values, strict=True))


def _numbers(text: str | None) -> float | list[float] | None:
    if text is None:
        return None
    try:
        numbers = [float(each) for each in text.strip("[] ").split(",")]
    except ValueError:
        raise InputError(
            f"--export-price must be one number or 24, with commas between them, but is {text!r}."
        ) from None
    return numbers[0] if len(numbers) == 1 else numbers


def _checked_terms(**terms: Any) -> dict[str, Any]:
    """Check keys of a tariff, and name a bad one by its flag."""
    from precool.models.tariffs.tariff import Tariff

    try:
        Tariff(**terms)
    except InputError as error:
        message = re.sub(r"tariff\.(\w+)", lambda key: "--" + key[1].replace("_", "-"), str(error))
        raise InputError(message) from None
    return terms
