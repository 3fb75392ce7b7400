"""Options that several commands share."""

import functools
import inspect
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from precool.api.examples import NAMES, example_tables
from precool.files import check_writable, reserve
from precool.models.base.errors import InputError

ScenarioPath = Annotated[
    Path | None,
    Argument(help="A TOML scenario. Left out: the paper's house.", show_default=False),
]
JsonFlag = Annotated[bool, Option("--json", help="Print one JSON object instead of tables.")]


def output_file(
    flag: str,
    description: str,
    check: Callable[[Path], None] = check_writable,
    suffixes: tuple[str, ...] = (),
) -> Any:
    """An option that names a file to write. It is checked at once, not after a long solve.

    An existing .toml, .json or .epw is replaced only if its kind is among `suffixes`.
    """

    def checked(path: Path | None) -> Path | None:
        if path is not None:
            check(path)
            reserve(path, flag, suffixes)
        return path

    return Option(flag, metavar="FILE", help=description, callback=checked)


def _check_plot_file(path: Path) -> None:
    if path.suffix.lower() not in (".png", ".svg", ".pdf", ".jpg", ".jpeg"):
        raise InputError(f"Cannot draw {path}: end its name in .png, .svg, .pdf or .jpg.")
    check_writable(path)


PlotPath = Annotated[Path | None, output_file("--plot", "Draw a plot: .png, .svg or .pdf.", _check_plot_file)]


def _changes(
    example: Annotated[
        str | None, Option(metavar="NAME", help=f"A built-in case instead of a scenario: {', '.join(NAMES)}.")
    ] = None,
    weather: Annotated[
        Path | None, Option(metavar="FILE", help="Weather: an EPW, a CSV or a spreadsheet.")
    ] = None,
    tariff: Annotated[Path | None, Option(metavar="FILE", help="A URDB tariff in JSON.")] = None,
    start: Annotated[str | None, Option(metavar="DATE", help="The first day, such as 2015-07-12.")] = None,
    days: Annotated[int | None, Option(metavar="N", help="Calendar days, up to 4,000.")] = None,
    step: Annotated[int | None, Option(metavar="MINUTES", help="The step; it divides 60.")] = None,
    settings: Annotated[
        list[str] | None, Option("--set", metavar="TABLE.KEY=VALUE", help="Set any scenario key. Repeatable.")
    ] = None,
) -> dict[str, Any]:
    changes = _pairs(settings or [], "--set", "table.key=value, such as comfort.max_c=26")
    flags = {
        "weather.file": weather,
        "tariff.file": tariff,
        "horizon.start": start,
        "horizon.days": days,
        "horizon.step_minutes": step,
    }
    return ({} if example is None else example_tables(example)) | changes | _given(flags)


def _method_options(
    solver: Annotated[
        str,
        Option(metavar="NAME", help="lp: auto, highs, piqp, riccati, or one that Pyomo knows, such as glpk."),
    ] = "auto",
    time_limit_s: Annotated[
        float | None,
        Option(
            "--time-limit",
            metavar="SECONDS",
            help="lp: stop after this long, and search over binaries until then.",
        ),
    ] = None,
    solver_options: Annotated[
        list[str] | None,
        Option("--solver-option", metavar="KEY=VALUE", help="lp: an option of the named solver. Repeatable."),
    ] = None,
    calm: Annotated[
        bool, Option("--calm", help="lp: fewer and smaller changes, for at most 0.5% of the saving.")
    ] = False,
    grid_points: Annotated[
        int | None, Option("--grid", metavar="N", help="dp: grid points for each state.")
    ] = None,
    periods: Annotated[
        int | None, Option(metavar="N", help="programme: periods a day, by default 4.")
    ] = None,
    weekend: Annotated[bool, Option("--weekend", help="programme: a separate one for the weekend.")] = False,
    rounded: Annotated[
        bool, Option("--round", help="programme: set points in steps of 0.5 °C or 1 °F.")
    ] = False,
    forecast_error_k: Annotated[
        float | None,
        Option("--forecast-error", metavar="K", help="mpc: the forecast's standard error a day ahead."),
    ] = None,
    seed: Annotated[int | None, Option(metavar="N", help="mpc: the seed of the forecast's error.")] = None,
) -> dict[str, Any]:
    options = locals() | {"solver": None if solver == "auto" else solver}
    own = solver_options and _pairs(solver_options, "--solver-option", "key=value, such as presolve=on")
    return _given(options | {"solver_options": own or None})


def _pairs(settings: list[str], flag: str, form: str) -> dict[str, Any]:
    from precool.readers.scenario import parse_value

    pairs = {}
    for setting in settings:
        key, equals, value = setting.partition("=")
        if not equals:
            raise InputError(f"{flag} {setting}: write it as {form}.")
        pairs[key.strip()] = parse_value(value.strip())
    return pairs


def _given(options: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in options.items() if value is not None and value is not False}


#: A command's keyword-only parameter of one of these names stands for all the options of its function.
_SHARED: dict[str, Callable[..., dict[str, Any]]] = {"changes": _changes, "method_options": _method_options}


def _settle_scenario(positional: list[inspect.Parameter], arguments: dict[str, Any]) -> None:
    """With --example, what the parser took for the scenario begins the list that follows it."""
    scenario, *lists = positional
    if arguments["example"] is not None and (first := arguments[scenario.name]) is not None:
        if not lists:
            raise InputError(f"--example stands instead of a scenario. Remove it, or remove {first}.")
        arguments |= {scenario.name: None, lists[0].name: [str(first), *(arguments[lists[0].name] or [])]}
    for each in positional if arguments["example"] is None else lists:
        if each.default is each.empty and not arguments[each.name]:
            cure = "Name a file, or give --example." if each is scenario else "Name at least one."
            raise InputError(f"Missing argument {each.name.upper()}. {cure}")


def with_shared_options(command: Callable[..., None]) -> Callable[..., None]:
    own = inspect.signature(command).parameters
    shared = {name: inspect.signature(_SHARED[name]).parameters for name in own if name in _SHARED}
    # --example stands in for the first of these, so the parser can insist on none.
    positional = [each for each in own.values() if each.kind != each.KEYWORD_ONLY and "changes" in own]

    @functools.wraps(command)
    def run(**arguments: Any) -> None:
        if positional:
            _settle_scenario(positional, arguments)
        if ":" in (arguments.get("method") or arguments.get("methods") or ""):
            sys.path.append(str(Path.cwd()))  # last, so that no file there hides an installed module
        gathered = {
            name: _SHARED[name](**{each: arguments.pop(each) for each in shared[name]}) for name in shared
        }
        command(**arguments, **gathered)

    parameters = [
        each.replace(kind=each.KEYWORD_ONLY, default=None if each in positional else each.default)
        for name, parameter in own.items()
        for each in shared.get(name, {name: parameter}).values()
    ]
    run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {each.name: each.annotation for each in parameters}
    return run
