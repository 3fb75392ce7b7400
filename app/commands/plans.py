"""The command `precool plans`: which tariff is cheapest for a home that follows it."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from precool.commands.options import JsonFlag
from precool.models.base.errors import InputError
from precool.solvers.methods import METHODS


def command(
    scenario: Annotated[Path, Argument(help="A TOML scenario. Its own prices are set aside.")],
    tariffs: Annotated[
        list[str],
        Argument(
            help="URDB tariffs in JSON, or .csv files of prices. FILE#NAME picks one of a file's rates."
        ),
    ],
    *,
    meter: Annotated[
        Path | None,
        Option(metavar="FILE", help="Your meter's readings. Each tariff then starts from their bill."),
    ] = None,
    column: Annotated[
        str | None, Option(metavar="NAME", help="The meter's column that holds the load.")
    ] = None,
    unit: Annotated[
        str | None, Option(metavar="U", help="The meter's unit, such as kW, W, kWh or Wh.")
    ] = None,
    date_order: Annotated[
        str | None, Option(metavar="ORDER", help="How to read the meter's 01/02/2018: mdy or dmy.")
    ] = None,
    stamps: Annotated[
        str | None,
        Option(metavar="start|end", help="Whether the meter's times start or end their intervals."),
    ] = None,
    year: Annotated[
        int | None, Option(metavar="Y", help="The year of a meter that names none, by default 2018.")
    ] = None,
    method: Annotated[str, Option(metavar="NAME", help=f"{', '.join(METHODS)}.")] = "lp",
    as_json: JsonFlag = False,
    changes: dict[str, Any],
    method_options: dict[str, Any],
) -> None:
    """Which tariff is cheapest for this home and its meter, each with its own best schedule."""
    from precool.api.plans import MeterFile, rank_schedules
    from precool.views import plans, terminal

    reading = {"column": column, "unit": unit, "date_order": date_order, "stamps": stamps, "year": year}
    for name in (name for name, value in reading.items() if value is not None and meter is None):
        raise InputError(f"--{name.replace('_', '-')} says how to read --meter, which is not given.")
    meter_file = None if meter is None else MeterFile(meter, reading)
    if "tariff.file" in changes:
        file = changes.pop("tariff.file")
        name = changes.pop("tariff.name", None)
        tariffs = [*tariffs, str(file) if name is None else f"{file}#{name}"]
    with terminal.progress_bar("Scheduling") as progress:
        ranking = rank_schedules(scenario, changes, tariffs, meter_file, method, method_options, progress)
    if as_json:
        terminal.print_json(ranking.to_dict())
    else:
        plans.print_ranking(ranking)
