"""`precool log`: Home Assistant's history, saved as a log for `precool fit`."""

import shlex
from contextlib import closing
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option, echo

from precool.commands.options import JsonFlag, output_file
from precool.files import write_file
from precool.models.base.errors import printable


def command(
    scenario: Annotated[Path, Argument(help="A TOML scenario with a table [home_assistant].")],
    *,
    out: Annotated[Path, output_file("--out", "The CSV to write.")],
    days: Annotated[int, Option(metavar="N", min=1, max=400, help="How far back from now.")] = 10,
    as_json: JsonFlag = False,
) -> None:
    """Save Home Assistant's history as a log for `precool fit`."""
    import pandas as pd

    from precool.home_assistant.client import Server, ServerError
    from precool.home_assistant.connection import connect, settings_of
    from precool.home_assistant.history import house_log
    from precool.views import terminal

    settings, stated = settings_of(scenario, {})
    try:
        with closing(Server(str(settings.url))) as server, terminal.progress_bar("Fetching") as progress:
            log = house_log(connect(server, settings), stated.hvac, days, pd.Timestamp.now("UTC"), progress)
    except ServerError as error:
        echo(f"Error: {error}", err=True)
        raise Exit(1) from None
    times = [time.isoformat() for time in log.index]
    write_file(out, terminal.csv_text(log.set_axis(times).reset_index(names="time")))
    if as_json:
        terminal.print_json(
            {"file": str(out), "rows": len(log), "first": times[0], "last": times[-1], "columns": list(log)}
        )
    else:
        span = " to ".join(f"{time:%Y-%m-%d %H:%M}" for time in log.index[[0, -1]])
        print(f"Saved {', '.join(log)} from {span}.")
        fitted = "refitted.toml" if scenario.name == "fitted.toml" else "fitted.toml"
        fit = ["precool", "fit", str(out), "--base", str(scenario), "--out", fitted]
        print(printable(f"Now run: {shlex.join(fit)}"))
