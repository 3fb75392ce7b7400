"""The paper's Tables III and IV beside ours, and its two figures of set points and power."""

from collections.abc import Mapping

import numpy as np
from matplotlib.figure import Figure

import precool
from benchmarks.cases import PRICES, at_prices, paper_weathers
from benchmarks.report import Report, Row, new_figure
from precool import Result, Scenario

#: The paper's strategies, and those of our methods that answer to each.
METHODS = {
    "Optimal": ("dp", "dp-printed"),
    "GPOPS": ("nlp",),
    "Pre-cooling": ("precool",),
    "Constant": ("constant",),
}
#: As published: the bill in dollars, and the peak in kW.
TABLE_III = {
    ("APS", "Optimal"): (36.58, 9.222),
    ("APS", "GPOPS"): (37.03, 9.155),
    ("APS", "Pre-cooling"): (39.81, 8.803),
    ("APS", "Constant"): (39.42, 10.462),
}
#: As published: the cost of production in dollars, and the peak in kW.
TABLE_IV = {
    ("high", "Optimal"): (88.712, 7.4132),
    ("medium", "Optimal"): (85.793, 8.2898),
    ("low", "Optimal"): (86.565, 9.6749),
    ("high", "GPOPS"): (84.396, 7.9440),
    ("medium", "GPOPS"): (86.182, 9.1486),
    ("low", "GPOPS"): (87.382, 9.6221),
    ("high", "Pre-cooling"): (91.064, 8.8031),
    ("medium", "Pre-cooling"): (91.064, 8.8031),
    ("low", "Pre-cooling"): (91.064, 8.8031),
}
FORMATS = {
    **dict.fromkeys(("paper $", "ours $"), ".2f"),
    **dict.fromkeys(("paper kW", "ours kW"), ".3f"),
    **dict.fromkeys(("$ difference", "kW difference"), "+.1%"),
}

#: By the names of the weather, the prices and the method.
Results = Mapping[tuple[str, str, str], Result]


def run(report: Report) -> None:
    weathers = paper_weathers(report)
    runs = [
        (weather, prices, method)
        for weather in weathers
        for prices, strategy in TABLE_III | TABLE_IV
        for method in METHODS[strategy]
    ]
    results = {
        (weather, prices, method): precool.schedule(at_prices(weathers[weather], PRICES[prices]), method)
        for weather, prices, method in report.progress(runs, "The paper's cases")
    }
    for name, title, published, dollars in (
        ("table_iii", "Table III: the bill and the on-peak peak", TABLE_III, "bill"),
        ("table_iv", "Table IV: the cost of production and the on-peak peak", TABLE_IV, "production_cost"),
    ):
        rows = [row for weather in weathers for row in _rows(weather, published, results, dollars)]
        report.table(name, title, rows, FORMATS)
    for weather, scenario in weathers.items():
        strategies = {
            f"{name} ({each[0]})": results[weather, "APS", each[0]] for name, each in METHODS.items()
        }
        penalties = {f"{name} penalty": results[weather, name, "dp"] for name in ("high", "medium", "low")}
        for name, title, drawn in (
            ("strategies", "Four strategies at the APS prices", strategies),
            ("penalties", "The DP at three penalties on demand", penalties),
        ):
            report.figure(
                f"{name}_{weather.lower()}", _figure(f"{title}, {weather} weather", scenario, drawn)
            )


def _rows(
    weather: str, published: Mapping[tuple[str, str], tuple[float, float]], results: Results, dollars: str
) -> list[Row]:
    rows: list[Row] = []
    for (prices, strategy), (paper_dollars, paper_kw) in published.items():
        for method in METHODS[strategy]:
            result = results[weather, prices, method]
            rows.append(
                {
                    "weather": weather,
                    "prices": prices,
                    "strategy": strategy,
                    "method": method,
                    "paper $": paper_dollars,
                    "ours $": getattr(result, dollars),
                    "$ difference": getattr(result, dollars) / paper_dollars - 1,
                    "paper kW": paper_kw,
                    "ours kW": result.peak_kw,
                    "kW difference": result.peak_kw / paper_kw - 1,
                }
            )
    return rows


def _figure(title: str, scenario: Scenario, results: Mapping[str, Result]) -> Figure:
    figure = new_figure(10, 6)
    power, set_points = figure.subplots(2, sharex=True)
    for (label, result), style in zip(results.items(), ("-", "--", "-.", ":"), strict=False):
        hours = np.linspace(0, 24 * scenario.horizon.days, len(result.steps) + 1)
        for axes, column in ((power, "grid_kw"), (set_points, "cool_c")):
            axes.stairs(
                result.steps[column], hours, baseline=None, label=label, linestyle=style, linewidth=1.6
            )
    first, last = scenario.tariff.on_peak_hours
    for axes, label in ((power, "Power (kW)"), (set_points, "Set point (°C)")):
        axes.set(ylabel=label, xlim=(0, hours[-1]), xticks=np.arange(0, hours[-1] + 1, 6))
        for day in range(scenario.horizon.days):
            shade = {"color": "grey", "alpha": 0.15, "linewidth": 0, "label": None if day else "on-peak"}
            axes.axvspan(24 * day + first, 24 * day + last, **shade)
    set_points.set_xlabel("Hours from the start")
    figure.legend(*power.get_legend_handles_labels(), loc="outside lower center", ncols=5, frameon=False)
    figure.suptitle(title)
    return figure
