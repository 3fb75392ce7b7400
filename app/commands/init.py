"""`precool init`."""

from importlib.resources import files
from pathlib import Path
from typing import Annotated

from typer import Argument

from precool.commands.options import JsonFlag
from precool.files import write_file


def command(
    file: Annotated[Path, Argument(help="It must not exist yet.")] = Path("house.toml"),
    as_json: JsonFlag = False,
) -> None:
    """Write a commented scenario for a present-day house."""
    write_file(file, files("precool").joinpath("templates/house.toml").read_bytes(), overwrite=False)
    if as_json:
        from precool.views.terminal import print_json

        print_json({"file": str(file)})
    else:
        print(f"Wrote {file}. Edit it, then run: precool schedule {file}")
