"""`precool compare`."""

from typing import Annotated, Any

from typer import Option

from precool.commands.options import JsonFlag, PlotPath, ScenarioPath
from precool.models.errors import InputError
from precool.solvers.methods import METHODS, options_of


def command(
    scenario: ScenarioPath = None,
    *,
    methods: Annotated[
        str, Option(metavar="M,M", help=f"Any of {', '.join(METHODS)}.")
    ] = "constant,precool,lp",
    as_json: JsonFlag = False,
    plot: PlotPath = None,
    changes: dict[str, Any],
    method_options: dict[str, Any],
) -> None:
    """Several methods on one house, side by side."""
    from precool.api import solve
    from precool.models.problem import build_problem
    from precool.readers.scenario import load_scenario
    from precool.views import programme, summary, terminal

    options = _options_by_method(methods, method_options)
    problem = build_problem(load_scenario(scenario, changes))
    results = {method: solve(problem, method, own) for method, own in options.items()}
    if plot:
        from precool.views.figures import save_figure
        from precool.views.schedule_plot import schedule_figure

        save_figure(schedule_figure(problem, list(results.values())), plot)
    if as_json:
        terminal.print_json(
            {"methods": {method: result.to_dict(steps=False) for method, result in results.items()}}
        )
    else:
        summary.print_comparison(problem, results)
        if "programme" in results:
            programme.print_programme(problem, results)


def _options_by_method(methods: str, given: dict[str, Any]) -> dict[str, dict[str, Any]]:
    """Each method takes the options that are its own."""
    names = methods.replace(",", " ").split()
    if not names:
        raise InputError(f"--methods names no method. Choose from: {', '.join(METHODS)}.")
    options = {name: {key: given[key] for key in options_of(name) if key in given} for name in names}
    for unused in sorted(set(given).difference(*options.values())):
        raise InputError(
            f"None of the methods {', '.join(names)} has the option {unused}. Add one to --methods."
        )
    return options
