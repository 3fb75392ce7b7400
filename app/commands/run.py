"""`precool run`: the controller, driving a thermostat through Home Assistant."""

from contextlib import closing
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Exit, Option, echo

from precool.commands.options import JsonFlag


def command(
    scenario: Annotated[Path, Argument(help="A TOML scenario with a table [home_assistant].")],
    *,
    state: Annotated[Path, Option(metavar="FILE", help="The controller's memory; the first run creates it.")],
    once: Annotated[
        bool, Option("--once", help="One round, for cron. Nothing is restored after it.")
    ] = False,
    dry_run: Annotated[bool, Option("--dry-run", help="Say what would be set, and change nothing.")] = False,
    as_json: JsonFlag = False,
    changes: dict[str, Any],
) -> None:
    """Drive a thermostat through Home Assistant, until stopped."""
    from precool.home_assistant import loop
    from precool.home_assistant.client import Server, ServerError
    from precool.home_assistant.connection import settings_of
    from precool.home_assistant.driver import Driver
    from precool.home_assistant.reports import Publisher, as_text
    from precool.home_assistant.reports import as_json as round_as_json
    from precool.views.terminal import print_json

    settings, stated = settings_of(scenario, changes)
    with closing(Server(str(settings.url), loop.now)) as server:
        driver = Driver(
            server, settings, stated.horizon.timezone, scenario, changes, state, dry_run, loop.now
        )
        rounds = loop.Loop(
            driver, None if dry_run else Publisher(server, settings.prefix, driver.last_commands), as_json
        )
        if not once:
            rounds.until_stopped()
        try:
            done = rounds.once()
        except ServerError as error:
            echo(f"Error: {error}", err=True)
            raise Exit(1) from None
    if as_json:
        print_json(round_as_json(done))
    else:
        print(as_text(done))
    if done.failure:
        echo(f"Error: {done.failure}", err=True)
        raise Exit(1)
