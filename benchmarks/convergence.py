"""On the paper's case: the DP's error as its grid grows, and the bill as the paper's wall gains nodes."""

from collections.abc import Sequence

from matplotlib.figure import Figure

import precool
from benchmarks.report import Report, Row, new_figure
from benchmarks.timing import timed, warm_up
from precool import Scenario

GRID_POINTS = (3, 5, 7, 11, 21, 41)
MORE_GRID_POINTS = (81, 161)
NODES = (1, 3, 5, 7, 11, 15, 23)
#: Short enough for the paper's wall to be stable with all of them.
WALL_STEP_MINUTES = 2


def run(report: Report) -> None:
    scenario = precool.example("paper")
    formats = {"bill $": ".4f", "error": "+z.4%", "seconds": ".3f", "saving": ".2%", "peak kW": ".3f"}
    grids = _grids(report, scenario)
    report.table("dp_grid", "The DP's error against the LP as its grid grows", grids, formats)
    report.figure("dp_grid", _grid_figure(grids))
    report.check(min(row["error"] for row in grids) > -1e-6, "The DP's bill is below the LP's on some grid.")

    walls = _walls(report, scenario.updated({"horizon.step_minutes": WALL_STEP_MINUTES}))
    title = f"The paper's wall against the exact one, in steps of {WALL_STEP_MINUTES} minutes"
    report.table("wall_nodes", title, walls, formats)
    report.figure("wall_nodes", _wall_figure(walls))
    coarsest, *_, finest, _ = walls
    report.check(
        abs(finest["error"]) < abs(coarsest["error"]) / 5, "More nodes do not approach the exact wall."
    )
    wall = f"{finest['nodes']} nodes are {finest['error']:.1%} above the exact wall"
    report.conclude(f"dp is {grids[-1]['error']:z.3%} above lp; {wall}")


def _grids(report: Report, scenario: Scenario) -> list[Row]:
    warm_up("dp")
    least = precool.schedule(scenario).bill
    rows: list[Row] = []
    fixed = GRID_POINTS + MORE_GRID_POINTS if report.full else GRID_POINTS
    for points in report.progress([*fixed, None], "The DP's grids"):
        result, seconds = timed(scenario, "dp", repeats=2, grid_points=points, refine=points is None)
        grid = {"grid": "fixed" if points else "default, refined", "points a state": points}
        rows.append(grid | {"bill $": result.bill, "error": result.bill / least - 1, "seconds": seconds})
    return rows


def _walls(report: Report, scenario: Scenario) -> list[Row]:
    exact = precool.schedule(scenario.updated({"building.wall": "exact"}))
    results = {
        nodes: precool.schedule(scenario.updated({"building.nodes": nodes}))
        for nodes in report.progress(NODES, "The wall's nodes")
    }
    return [
        {
            "wall": "paper" if nodes else "exact",
            "nodes": nodes,
            "bill $": result.bill,
            "error": result.bill / exact.bill - 1,
            "saving": 1 - result.bill / result.baseline_bill,
            "peak kW": result.peak_kw,
        }
        for nodes, result in [*results.items(), (None, exact)]
    ]


def _grid_figure(rows: Sequence[Row]) -> Figure:
    figure = new_figure(9, 4)
    *fixed, default = rows
    points = [row["points a state"] for row in fixed]
    panels = (("error", 100, "Bill above the LP's (%)"), ("seconds", 1, "CPU seconds"))
    errors, times = figure.subplots(1, 2)
    errors.set_yscale("symlog", linthresh=1e-4)  # an error may be zero
    times.set_yscale("log")
    for axes, (column, factor, label) in zip((errors, times), panels, strict=True):
        axes.semilogx(points, [factor * row[column] for row in fixed], "o-", label="fixed grid")
        axes.axhline(factor * default[column], color="grey", linestyle="--", label="default, refined")
        axes.set(xlabel="Grid points for each state", ylabel=label)
        axes.set_xticks(points, map(str, points))
        axes.set_xticks([], minor=True)
        axes.legend()
    return figure


def _wall_figure(rows: Sequence[Row]) -> Figure:
    figure = new_figure(7, 4)
    axes = figure.subplots()
    *paper, exact = rows
    axes.plot(NODES, [row["bill $"] for row in paper], "o-", label="the paper's wall")
    axes.axhline(exact["bill $"], color="grey", linestyle="--", label="the exact wall")
    axes.set(xlabel="Nodes in the wall", ylabel="Lowest bill ($)", xticks=NODES)
    axes.legend()
    return figure
