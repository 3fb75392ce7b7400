"""`precool plans`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from precool.commands.options import JsonFlag
from precool.solvers.methods import METHODS


def command(
    scenario: Annotated[Path, Argument(help="A TOML scenario. Its own prices are set aside.")],
    tariffs: Annotated[
        list[str],
        Argument(help="URDB tariffs in JSON. FILE#NAME picks one of a file's rates."),
    ],
    *,
    method: Annotated[str, Option(metavar="NAME", help=f"{', '.join(METHODS)}.")] = "lp",
    as_json: JsonFlag = False,
    changes: dict[str, Any],
    method_options: dict[str, Any],
) -> None:
    """Which tariff is cheapest for this house, each with its own best schedule."""
    from precool.ranking import rank_schedules
    from precool.views import bills, terminal

    if "tariff.file" in changes:
        file, name = changes.pop("tariff.file"), changes.pop("tariff.name", None)
        tariffs = [*tariffs, str(file) if name is None else f"{file}#{name}"]
    with terminal.progress_bar("Scheduling") as progress:
        ranking = rank_schedules(scenario, changes, tariffs, method, method_options, progress)
    if as_json:
        terminal.print_json(ranking.to_dict())
    else:
        bills.print_ranking(ranking)
