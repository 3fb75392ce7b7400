"""The command `precool init`: a commented scenario to start from."""

from importlib.resources import files
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from precool.api.sample_houses import CONSTRUCTIONS, floor_area, sample_house
from precool.commands.options import JsonFlag
from precool.files import write_file


def command(
    file: Annotated[Path, Argument(help="It must not exist yet.")] = Path("house.toml"),
    area: Annotated[
        str | None,
        Option("--area", metavar="AREA", help="The floor area that is cooled, such as 160m2 or 1700ft2."),
    ] = None,
    construction: Annotated[
        str | None, Option(metavar="NAME", help=f"{', '.join(CONSTRUCTIONS)}. With --area, by default frame.")
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Write a commented scenario for a present-day house, or for one of your size and construction."""
    from jinja2 import Environment, StrictUndefined

    sample = None if area is None and construction is None else sample_house(construction or "frame")
    house = sample
    in_feet = False
    if sample and area is not None:
        area_m2, in_feet = floor_area(area)
        house = sample.of_area(area_m2)
    environment = Environment(undefined=StrictUndefined, trim_blocks=True, keep_trailing_newline=True)
    environment.filters["figures"] = lambda value: float(f"{value:.3g}")
    template = environment.from_string((files("precool") / "templates/house.toml.jinja").read_text("utf-8"))
    write_file(file, template.render(house=house, sample=sample, in_fahrenheit=in_feet), overwrite=False)
    if as_json:
        from precool.views.terminal import print_json

        print_json({"file": str(file)})
    else:
        print(f"Wrote {file}. Edit it, then run: precool schedule {file}")
