"""`precool bill`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from precool.commands.options import JsonFlag


def command(
    load: Annotated[
        Path, Argument(help="Meter data: a CSV of time,kw, or a utility's export.", show_default=False)
    ],
    *,
    tariff: Annotated[Path, Option(metavar="FILE", help="A URDB tariff in JSON.", show_default=False)],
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
    as_json: JsonFlag = False,
) -> None:
    """What a metered load costs under a tariff, month by month."""
    from precool.api import bill
    from precool.models.tariffs.tariff import rate_of
    from precool.readers.intervals import read_power
    from precool.readers.urdb.file import load_tariff
    from precool.views import bills, terminal

    chosen = load_tariff(tariff, name)
    load_kw = read_power(
        load, "meter", timezone=timezone, column=column, unit=unit, date_order=date_order, year=year
    )
    result = bill(load_kw, chosen, timezone=timezone)
    if as_json:
        terminal.print_json(result.to_dict())
    else:
        bills.print_months(result, rate_of(chosen).name)
