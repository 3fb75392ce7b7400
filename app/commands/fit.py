"""The command `precool fit`: a house from its log."""

import os
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from precool.commands.options import JsonFlag, PlotPath, output_file
from precool.files import check_writable, write_file
from precool.models.base.errors import InputError, printable


def _check_new_file(path: Path) -> None:
    check_writable(path)
    if os.path.lexists(path):
        raise InputError(
            f"{path} exists, and is left as it is. Name another file; --base carries this one's other tables into it."
        )


def _column(description: str) -> Any:
    return Option(metavar="COLUMN", help=description)


def _file(description: str) -> Any:
    return Option(metavar="FILE", help=description)


def _capacity(description: str) -> Any:
    return Option(metavar="KW[,KW]", help=f"For run time: the heat that {description}, at each stage.")


def command(
    log: Annotated[
        Path, Argument(help="A CSV or a spreadsheet, such as an ecobee's export.", show_default=False)
    ],
    *,
    time: Annotated[str | None, _column("Stamps, or seconds from any start.")] = None,
    indoor: Annotated[str | None, _column("The room's temperature.")] = None,
    outdoor: Annotated[str | None, _column("The outdoor temperature.")] = None,
    heat: Annotated[str | None, _column("What the HVAC gives the room: negative when it cools.")] = None,
    cool: Annotated[str | None, _column("What it takes from the room: positive when it cools.")] = None,
    sun: Annotated[str | None, _column("Irradiance in W/m², or none to leave it out.")] = None,
    heat_unit: Annotated[str | None, Option(metavar="UNIT", help="W, kW, Btu/h, or Wh or kWh a row.")] = None,
    temperature_unit: Annotated[str | None, Option(metavar="UNIT", help="C, F or K.")] = None,
    time_unit: Annotated[str | None, Option(metavar="UNIT", help="Of a count: s, min, h or d.")] = None,
    date_order: Annotated[str | None, Option(metavar="ORDER", help="dmy or mdy.")] = None,
    cop: Annotated[
        float | None, Option(metavar="N", help="Heat for each unit of electricity. Resistance heating has 1.")
    ] = None,
    cooling_capacity: Annotated[str | None, _capacity("the cooling removes")] = None,
    heating_capacity: Annotated[str | None, _capacity("the heating gives")] = None,
    aux_capacity: Annotated[str | None, _capacity("the auxiliary heater gives")] = None,
    electric: Annotated[str | None, _column("The HVAC's electricity. It needs no COP or capacity.")] = None,
    meter: Annotated[str | None, _column("The whole house's electricity, hourly or finer.")] = None,
    meter_file: Annotated[Path | None, _file("The utility's interval data, if not in the log.")] = None,
    weather: Annotated[Path | None, _file("The weather of the log's days, for what the log lacks.")] = None,
    humidity: Annotated[str | None, _column("The room's relative humidity, or none.")] = None,
    power_unit: Annotated[
        str | None, Option(metavar="UNIT", help="Of the electricity: W, kW, or Wh or kWh a row.")
    ] = None,
    timezone: Annotated[
        str | None, Option(metavar="ZONE", help="The household's clock, such as America/Phoenix.")
    ] = None,
    base: Annotated[Path | None, _file("A scenario of yours, whose other tables --out keeps.")] = None,
    out: Annotated[
        Path | None, output_file("--out", "Write a scenario. It must not exist yet.", _check_new_file)
    ] = None,
    plot: PlotPath = None,
    as_json: JsonFlag = False,
) -> None:
    """Find a house from a log of its temperatures, and its electricity or heat."""
    from precool.api.fit import fit_log
    from precool.readers.log.options import LogOptions
    from precool.readers.scenario import load_scenario, read_tables
    from precool.views.fit_scenario import Base, scenario_text
    from precool.views.fit_summary import print_fit
    from precool.views.terminal import print_json

    options = LogOptions.from_arguments(locals(), as_flags=True)
    if base and not out:
        raise InputError("--base says what --out is to keep. Add --out.")
    kept = Base(scenario=load_scenario(base), tables=read_tables(base)) if base else None
    result = fit_log(log, options)
    if plot:
        from precool.views.figures import save_figure
        from precool.views.fit_plot import fit_figure

        save_figure(fit_figure(result), plot)
    if out:
        write_file(out, scenario_text(result, out, kept), overwrite=False)
    if as_json:
        print_json(result.to_dict())
        return
    print_fit(result)
    if out:
        advice = "Run" if base else "Add your weather and tariff, then run"
        print(printable(f"Wrote {out}. {advice}: precool schedule {out}"))
