"""Promised against real savings, in houses that we did not write: those of the simulators EnergyPlus and OCHRE.

Each house is fitted to a fortnight's log and then controlled on other days. The fit sees the log and nothing else.
"""

import sys
from contextlib import ExitStack

import pandas as pd

from benchmarks.fidelity.cases import OCHRE_WEATHER, energyplus_trials, ochre_trials
from benchmarks.fidelity.simulators import Simulator, python_with, running
from benchmarks.fidelity.trial import Trial
from benchmarks.report import Report, Row

#: By simulator and way: how far the pooled saving may be from its promise, as a share of it.
_WITHIN = {
    ("EnergyPlus", "lp"): 0.3,
    ("EnergyPlus", "Controller"): 0.4,
    ("OCHRE", "lp"): 0.25,
    ("OCHRE", "Controller"): 0.35,
}
#: By simulator, way and climate: the least share of the bill that must be saved.
_LEAST_SAVED = {
    ("EnergyPlus", "lp", "winter"): 0.05,
    ("OCHRE", "lp", "dry"): 0.09,
    ("OCHRE", "Controller", "dry"): 0.07,
}
_LEAST_IN_RANGE = 0.6
#: Fewer trials than this say little about a range.
_FEWEST_FOR_RANGE = 6
_WORST_LOSS = 0.5
_MOST_OUTSIDE_K = 0.6
_GROUP = ["simulator", "way", "climate"]
_FORMATS = dict.fromkeys(("bill", "promised", "low", "high", "saved", "worst", "outside K"), ".2f")
_FORMATS |= {"share saved": ".1%", "of promise": ".0%", "fit s": ".1f", "promise s": ".1f"}


def pooled(trials: pd.DataFrame, by: list[str]) -> list[Row]:
    """Sums over each group. "of promise" leaves out the trials whose promise was withheld."""
    rows = []
    for names, group in trials.groupby(by, sort=False):
        promising = group[~group["withheld"]]
        promised = promising["promised"].sum()
        rows.append(
            {
                **dict(zip(by, names, strict=True)),
                "trials": len(group),
                "withheld": len(group) - len(promising),
                "promised": promised,
                "saved": promising["saved"].sum(),
                "of promise": promising["saved"].sum() / promised if promised > 0 else None,
                "in range": int(group["saved"].between(group["low"], group["high"]).sum()),
                "share saved": group["saved"].sum() / group["bill"].sum(),
                "worst": group["saved"].min(),
            }
        )
    return rows


def judge(report: Report, trials: pd.DataFrame) -> None:
    for row in pooled(trials, _GROUP):
        key = tuple(row[name] for name in _GROUP)
        who = f"In {row['simulator']}, {row['climate']}, {row['way']}"
        kept = row["of promise"]
        if key[0] == "OCHRE" and key[2] == "humid":
            report.check(row["saved"] > 0 or not kept, f"{who} was promised a gain that did not come")
        elif kept is not None:
            report.check(abs(kept - 1) <= _WITHIN[key[:2]], f"{who} saved {kept:.0%} of its promise")
        least = _LEAST_SAVED.get(key, 0)
        report.check(row["share saved"] >= least, f"{who} saved {row['share saved']:.1%}, under {least:.0%}")
        report.check(row["worst"] >= -_WORST_LOSS, f"{who} lost ${-row['worst']:.2f} in one trial")
        if row["trials"] >= _FEWEST_FOR_RANGE:
            inside = f"{row['in range']} of {row['trials']}"
            report.check(row["in range"] >= _LEAST_IN_RANGE * row["trials"], f"{who} had {inside} in range")
    report.check(trials["outside K"].max() <= _MOST_OUTSIDE_K, "the room left its band")


def _started(report: Report, stack: ExitStack, name: str, *arguments: str) -> Simulator | None:
    """The simulator, running until the stack closes, or None if it cannot be had."""
    if (python := python_with(name.lower())) is None:
        report.skip(name, f"needs uv, or a Python that has it in PRECOOL_{name.upper()}_PYTHON")
        return None
    return stack.enter_context(running(name.lower(), python, *arguments))


def _trials(report: Report, stack: ExitStack) -> list[tuple[str, Simulator, Trial]]:
    """Each with its simulator and that one's name. The controller's take longest, and come last."""
    trials = []
    houses = report.data_file("energyplus", "EnergyPlus")
    if houses and (energyplus := _started(report, stack, "EnergyPlus", str(houses))):
        trials += [("EnergyPlus", energyplus, trial) for trial in energyplus_trials(energyplus, report)]
    weather = {place: report.data_file(file, "OCHRE") for place, file in OCHRE_WEATHER.items()}
    if all(weather.values()) and (ochre := _started(report, stack, "OCHRE")):
        trials += [("OCHRE", ochre, trial) for trial in ochre_trials(weather, report)]
    return sorted(trials, key=lambda each: each[2].way == "Controller")


def run(report: Report) -> None:
    rows = []
    with ExitStack() as stack:
        for name, simulator, trial in report.progress(_trials(report, stack), "trials"):
            rows.append(row := {"simulator": name, **trial.run(simulator)})
            where = ", ".join(row[key] for key in ("way", "place", "house", "log", "from", "tariff"))
            outcome = "promised ${promised:.2f} ({low:.2f} to {high:.2f}), saved ${saved:.2f} of ${bill:.2f}"
            print(f"{where}: {outcome.format(**row)}", file=sys.stderr)
    if not rows:
        return
    trials = pd.DataFrame(rows)
    report.table("fidelity_trials", "Dollars in each trial", rows, _FORMATS, detail=True)
    report.table("fidelity_tariffs", "By tariff", pooled(trials, [*_GROUP, "tariff"]), _FORMATS, detail=True)
    report.table("fidelity", "Promised against saved, in dollars", pooled(trials, _GROUP), _FORMATS)
    judge(report, trials)
    kept = [row["of promise"] for row in pooled(trials, _GROUP) if row["of promise"] is not None]
    if kept:
        report.conclude(f"{min(kept):.0%} to {max(kept):.0%} of the promised saving arrived")
