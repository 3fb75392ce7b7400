"""`precool compare`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from precool.commands.options import JsonFlag, PlotPath, ScenarioPath, output_file
from precool.files import write_file
from precool.models.base.errors import InputError, collected_warnings
from precool.solvers.methods import METHODS, options_of

if TYPE_CHECKING:
    from precool.models.problem import Problem
    from precool.models.result import Result

USUAL_METHODS = "constant,precool,lp"
REPORT_METHODS = "constant,precool,programme,mpc,lp"


def command(
    scenario: ScenarioPath = None,
    *,
    methods: Annotated[
        str | None,
        Option(
            metavar="M,M",
            help=f"Any of {', '.join(METHODS)}, or package.module:function. By default {USUAL_METHODS}; with "
            "--html also programme and mpc.",
        ),
    ] = None,
    as_json: JsonFlag = False,
    plot: PlotPath = None,
    html: Annotated[
        Path | None, output_file("--html", "Write a report: one page that works offline.")
    ] = None,
    changes: dict[str, Any],
    method_options: dict[str, Any],
) -> None:
    """Several methods on one house, side by side."""
    from precool.api.schedule import solve
    from precool.models.problem import build_problem
    from precool.readers.scenario import load_scenario
    from precool.views import programme, summary, terminal

    if methods is None:
        methods = REPORT_METHODS if html else USUAL_METHODS
    options = _options_by_method(methods, method_options)
    warned: dict[str | None, list[str]] = {}  # for the report, whose reader may never see the terminal
    with collected_warnings(shown=True) as warned[None]:
        problem = build_problem(load_scenario(scenario, changes))
    if html and "programme" in options and _needs_weekend(problem):
        options["programme"]["weekend"] = True
    results = {}
    for method, own in options.items():
        with collected_warnings(shown=True) as warned[method]:
            results[method] = solve(problem, method, own)
    if html:
        house_name = scenario.name if scenario else "A built-in house"
        write_file(html, _report(problem, results, options, house_name, warned))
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


def _needs_weekend(problem: "Problem") -> bool:
    from precool.views.programme import has_weekend_prices

    return has_weekend_prices(problem) and 0 < problem.clock.weekend.mean() < 1


def _report(
    problem: "Problem",
    results: dict[str, "Result"],
    options: dict[str, dict[str, Any]],
    house_name: str,
    warned: dict[str | None, list[str]],
) -> str:
    from precool.api.wider_band import wider_band
    from precool.models.result import Result
    from precool.solvers.baselines import constant
    from precool.views.report import report_html

    results = {"constant": Result(problem, constant(problem), "constant")} | results
    wider_bands = [
        wider_band(problem, edge, results, {"constant": {}} | options) for edge in ("max_c", "min_c")
    ]
    return report_html(problem, results, wider_bands, house_name, warned)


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
