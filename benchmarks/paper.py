"""The paper's Tables III to V and its Figs. 4 and 5, beside its own schedules in our simulator and our methods'.

`paper_schedules.csv` holds the set points (°C) and powers (kW) of those two figures in Kamyar and Peet (ACC 2015),
read from their vector drawings and clipped to 22–28 °C and to 0 kW.
"""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import precool
from benchmarks.cases import PRICES, at_prices
from benchmarks.report import Report, Row, new_figure
from precool import Result, Scenario

OPTIMISERS = ("dp", "lp", "nlp")
#: The set point that gives the paper's row "Constant". Its text says 28 °C.
CONSTANT_C = 27.5
JOURNAL_PRECOOLING_BILL = 39.23
#: A plotted schedule must give its row to within these.
TOLERANCE_DOLLARS = 0.02
TOLERANCE_KW = 0.005
ALL_PRICES = PRICES | {"optimal": (0.082, 0.108, 54.004), "SRP": (0.0572, 0.0814, 59.76)}


class Published(NamedTuple):
    """A row of one of the paper's tables."""

    prices: str
    strategy: str
    dollars: float
    peak_kw: float
    methods: tuple[str, ...]  # ours, to set beside it
    schedule: str | None = None  # its column in paper_schedules.csv, where the paper plots one
    is_met: bool = True  # whether that schedule gives the row's dollars


TABLE_III = (
    Published("APS", "Optimal", 36.58, 9.222, (*OPTIMISERS, "dp-printed"), "opt", is_met=False),
    Published("APS", "GPOPS", 37.03, 9.155, ("nlp",)),
    Published("APS", "Pre-cooling", 39.81, 8.803, ("precool",), "pre", is_met=False),
    Published("APS", "Pre-cooling, journal version", JOURNAL_PRECOOLING_BILL, 8.803, (), "pre"),
    Published("APS", "Constant", 39.42, 10.462, ("constant",), "constant"),
)
TABLE_IV = (
    Published("high", "Optimal", 88.712, 7.4132, OPTIMISERS, "high"),
    Published("medium", "Optimal", 85.793, 8.2898, OPTIMISERS, "med"),
    Published("low", "Optimal", 86.565, 9.6749, OPTIMISERS, "low"),
    Published("high", "GPOPS", 84.396, 7.9440, ("nlp",)),
    Published("medium", "GPOPS", 86.182, 9.1486, ("nlp",)),
    Published("low", "GPOPS", 87.382, 9.6221, ("nlp",)),
    Published("high", "Pre-cooling, at any prices", 91.064, 8.8031, ("precool",), "pre", is_met=False),
)
TABLE_V = (
    Published("optimal", "Optimal", 83.333, 8.3008, OPTIMISERS),
    Published("SRP", "Optimal", 89.005, 7.4661, OPTIMISERS),
)
#: The file's name, the title, the rows, and what their dollars are.
TABLES = (
    ("table_iii", "Table III: the bill and the on-peak peak", TABLE_III, "bill"),
    ("table_iv", "Table IV: the cost of production and the on-peak peak", TABLE_IV, "production_cost"),
    ("table_v", "Table V, at its two sets of prices: the same", TABLE_V, "production_cost"),
)
FORMATS = {"$": ".3f", "kW": ".3f", "$ from the paper": "+z.3f", "kW from the paper": "+z.3f"}
STYLES = {"dp": ("C1", "-"), "lp": ("C3", ":"), "nlp": ("C0", "--"), "precool": ("C2", "--")}
INFERRED = (
    "Four settings are inferred from the paper's plotted powers and its Table III, where its text differs or is "
    "silent: the walls start at 25 °C, R_e is 1/675 K/W, on-peak is the eight steps from 12:00, and "
    f'"Constant" is {CONSTANT_C} °C.'
)

#: By the names of the prices and of the method or the plotted schedule.
Results = Mapping[tuple[str, str], Result]


def run(report: Report) -> None:
    scenario = precool.example("paper")
    plotted = pd.read_csv(Path(__file__).with_name("paper_schedules.csv")).assign(constant_c=CONSTANT_C)
    rows = [row for _, _, table, _ in TABLES for row in table]
    runs = dict.fromkeys((row.prices, method) for row in rows for method in row.methods)
    if not report.has_library("cyipopt", "nlp"):
        runs = [(prices, method) for prices, method in runs if method != "nlp"]
    ours = {
        (prices, method): precool.schedule(at_prices(scenario, ALL_PRICES[prices]), method)
        for prices, method in report.progress(runs, "The paper's cases")
    }
    replayed = {
        (row.prices, row.schedule): precool.evaluate(
            at_prices(scenario, ALL_PRICES[row.prices]), cool_c=plotted[f"{row.schedule}_c"]
        )
        for row in rows
        if row.schedule
    }
    report.note(INFERRED)
    for name, title, table, dollars in TABLES:
        compared = [each for row in table for each in _compared(report, row, dollars, replayed, ours)]
        report.table(name, title, compared, FORMATS, detail=table is not TABLE_III)
    report.note(_unexplained(replayed, ours))
    for name, title, drawn in (
        ("strategies", "Fig. 4: strategies at the APS prices", TABLE_III[0:3:2]),
        ("penalties", "Fig. 5: the optimum at three penalties on demand", TABLE_IV[:3]),
    ):
        report.figure(name, _figure(title, scenario, drawn, plotted, replayed, ours))
    shown = [row for row in rows if row.schedule]
    met = sum(row.is_met for row in shown)
    report.conclude(f"the paper's schedules give its peak in all {len(shown)} rows, and its dollars in {met}")


def _compared(report: Report, row: Published, dollars: str, replayed: Results, ours: Results) -> list[Row]:
    results = {"its schedule": replayed[row.prices, row.schedule]} if row.schedule else {}
    results |= {method: ours[row.prices, method] for method in row.methods if (row.prices, method) in ours}
    label = {"prices": row.prices, "strategy": row.strategy}
    compared = [label | {"from": "the paper", "$": row.dollars, "kW": row.peak_kw}]
    for source, result in results.items():
        off_dollars, off_kw = getattr(result, dollars) - row.dollars, result.peak_kw - row.peak_kw
        figures = {"from": source, "$": getattr(result, dollars), "kW": result.peak_kw}
        compared.append(label | figures | {"$ from the paper": off_dollars, "kW from the paper": off_kw})
        if source == "its schedule":
            report.check(
                abs(off_kw) <= TOLERANCE_KW and (abs(off_dollars) <= TOLERANCE_DOLLARS or not row.is_met),
                f"{row.strategy} at the {row.prices} prices: the paper's schedule is {off_dollars:+.3f} $ and "
                f"{off_kw:+.3f} kW from its table.",
            )
    return list(compared)


def _unexplained(replayed: Results, ours: Results) -> str:
    optimal, _, precooling, _, constant = TABLE_III
    best = ours["APS", "lp"]
    return (
        f"Unexplained: the paper's optimal bill of ${optimal.dollars:.2f}, where its own schedule bills "
        f"${replayed['APS', 'opt'].bill:.2f}, and its ${precooling.dollars:.2f} for pre-cooling, "
        f"which the journal version prints as ${JOURNAL_PRECOOLING_BILL:.2f}. The rows of GPOPS and of Table V "
        "have no schedule here to replay.\n"
        f"Against a true 28 °C the optimum saves {1 - best.bill / best.baseline_bill:.1%}, where the paper reports "
        f"{1 - optimal.dollars / constant.dollars:.1%}."
    )


def _figure(
    title: str,
    scenario: Scenario,
    rows: Sequence[Published],
    plotted: pd.DataFrame,
    replayed: Results,
    ours: Results,
) -> Figure:
    """For each row, its power and its set points."""
    figure = new_figure(13, 1 + 2.4 * len(rows))
    hours = np.arange(len(plotted) + 1)
    first, last = scenario.tariff.on_peak_hours
    for row, panels in zip(rows, figure.subplots(len(rows), 2, sharex=True), strict=True):
        for axes, unit, column in zip(panels, ("kw", "c"), ("grid_kw", "cool_c"), strict=True):
            curves = [
                ("the paper's curve", plotted[f"{row.schedule}_{unit}"], "0.7", "-", 4),
                (
                    "its schedule in our simulator",
                    replayed[row.prices, row.schedule].steps[column],
                    "k",
                    "-",
                    1,
                ),
            ]
            for method, (colour, style) in STYLES.items():
                if method in row.methods and (row.prices, method) in ours:
                    curves.append(
                        (f"our {method}", ours[row.prices, method].steps[column], colour, style, 1.3)
                    )
            for label, values, colour, style, width in curves:
                axes.stairs(values, hours, baseline=None, label=label, color=colour, ls=style, lw=width)
            for start in hours[:-1:24]:
                shade = {"color": "C0", "alpha": 0.1, "linewidth": 0, "label": None if start else "on-peak"}
                axes.axvspan(start + first, start + last, **shade)
            axes.set(xlim=(0, hours[-1]), xticks=hours[::12], title=f"{row.strategy} ({row.prices})")
            axes.set_ylabel("Power (kW)" if unit == "kw" else "Set point (°C)")
    for axes in panels:
        axes.set_xlabel("Hours from the start")
    keys = {
        label: key
        for axes in figure.axes
        for key, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    figure.legend(keys.values(), keys, loc="outside lower center", ncols=len(keys), frameon=False)
    figure.suptitle(f"{title}, with the inferred settings")
    return figure
