"""`precool prices`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Option

from precool.commands.options import JsonFlag, PlotPath, ScenarioPath, output_file
from precool.models.base.errors import InputError
from precool.solvers.methods import METHODS


def command(
    scenario: ScenarioPath = None,
    *,
    customers: Annotated[
        Path | None,
        Option(
            metavar="CSV", help="Kinds of house: a count column, and one for each table.key that differs."
        ),
    ] = None,
    cases: Annotated[
        Path | None,
        Option(
            metavar="CSV", help="Months, weathers and shares that respond, to design over or to hold out."
        ),
    ] = None,
    evaluate: Annotated[
        str | None, Option(metavar="TARIFF", help="Score this URDB .json or .csv of prices, with no search.")
    ] = None,
    search: Annotated[
        str, Option(metavar="NAME", help="auto, pattern, newton, both, exact, or printed: the paper's.")
    ] = "auto",
    method: Annotated[
        str, Option(metavar="NAME", help=f"How customers answer: {', '.join(METHODS)}.")
    ] = "lp",
    on_peak_dearer: Annotated[
        bool, Option("--on-peak-dearer", help="Keep the on-peak price at or above the off-peak one.")
    ] = False,
    initial: Annotated[
        str | None,
        Option(metavar="OFF,ON,DEMAND", help="Begin here, not at today's and marginal-cost prices."),
    ] = None,
    workers: Annotated[int | None, Option(metavar="N", help="Start a local Dask cluster.")] = None,
    scheduler: Annotated[str | None, Option(metavar="ADDRESS", help="Join a running Dask cluster.")] = None,
    out: Annotated[
        Path | None,
        output_file("--out", "Write the new tariff: a URDB .json, or a .csv of prices.", suffixes=(".json",)),
    ] = None,
    as_json: JsonFlag = False,
    plot: PlotPath = None,
    changes: dict[str, Any],
    method_options: dict[str, Any],
) -> None:
    """The prices that make electricity cheapest to produce."""
    from precool.api.prices import optimal_prices
    from precool.api.prices_file import check_tariff_file
    from precool.readers.scenario import load_scenario, parse_value
    from precool.views import terminal
    from precool.views.prices import print_prices

    loaded = load_scenario(scenario, changes)
    if out and evaluate:
        raise InputError("--evaluate scores a tariff that is in a file already. Drop --out.")
    if out:
        check_tariff_file(loaded, out)
    with terminal.progress_bar("Trying prices") as progress:
        prices = optimal_prices(
            loaded,
            customers,
            cases=cases,
            evaluate=evaluate,
            search=search,
            method=method,
            workers=workers,
            scheduler=scheduler,
            on_peak_dearer=on_peak_dearer,
            initial=None if initial is None else map(parse_value, initial.split(",")),
            progress=progress,
            **method_options,
        )
    if out:
        prices.save(out)
    if plot:
        from precool.views.figures import save_figure
        from precool.views.prices_plot import prices_figure

        save_figure(prices_figure(prices), plot)
    if as_json:
        terminal.print_json(prices.to_dict())
    else:
        print_prices(prices, has_cases=cases is not None)
