"""`precool schedule`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Option

from precool.commands.options import JsonFlag, PlotPath, ScenarioPath, output_file
from precool.files import write_file
from precool.solvers.methods import METHODS


def command(
    scenario: ScenarioPath = None,
    *,
    method: Annotated[
        str, Option(metavar="NAME", help=f"{', '.join(METHODS)}, or package.module:function.")
    ] = "lp",
    strict: Annotated[
        bool, Option("--strict", help="Exit with 3 where the comfort band is not held.")
    ] = False,
    as_json: JsonFlag = False,
    csv: Annotated[Path | None, output_file("--csv", "Write every step as CSV.")] = None,
    plot: PlotPath = None,
    changes: dict[str, Any],
    method_options: dict[str, Any],
) -> None:
    """The cheapest comfortable schedule, its bill and its saving."""
    from precool.api.schedule import solve
    from precool.models.problem import build_problem
    from precool.readers.scenario import load_scenario
    from precool.views import programme, summary, terminal

    problem = build_problem(load_scenario(scenario, changes))
    result = solve(problem, method, method_options, strict)
    if csv:
        steps = result.steps.reset_index()
        write_file(csv, terminal.csv_text(steps.assign(time=[time.isoformat() for time in steps["time"]])))
    if plot:
        from precool.views.figures import save_figure
        from precool.views.schedule_plot import schedule_figure

        save_figure(schedule_figure(problem, [result]), plot)
    if as_json:
        terminal.print_json(result.to_dict())
        return
    summary.print_bill(problem, result)
    summary.print_worth(problem, result)
    if method == "programme":
        programme.print_programme(problem, {method: result})
    else:
        summary.print_set_points(problem, result)
    summary.print_commands(problem, result)
