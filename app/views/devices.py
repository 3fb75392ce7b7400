"""Tables of what each device saves and what it is told to do. They work for any device, a user's own too."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from precool.models.base.arrays import Floats
from precool.models.devices.base import Device
from precool.models.devices.house.comfort import shown
from precool.models.problem import Problem
from precool.models.result import Costs, Result
from precool.models.site import SiteRun
from precool.views.costs import extra_kinds, listed, words
from precool.views.days import counted_steps, day_text, hardest_day
from precool.views.terminal import TextTable, dollars, hour_rows

_UNITS = {"kw": "kW", "kwh": "kWh"}


@dataclass(frozen=True, eq=False)
class Quantity:
    """A device's command or level in each step, in the household's unit."""

    label: str
    values: Floats


def quantity(problem: Problem, key: str, values: Floats) -> Quantity:
    """The label comes from the key, whose last word is its unit where it has one, as in "battery_kw"."""
    name, _, unit = key.rpartition("_")
    comfort = problem.scenario.comfort
    if name and unit == "c":
        return Quantity(f"{words(name)} °{comfort.unit}", shown(comfort, values))
    return Quantity(f"{words(name)} {_UNITS[unit]}" if name and unit in _UNITS else words(key), values)


def level_of(problem: Problem, run: SiteRun, device: Device) -> Quantity | None:
    """What a device holds at each step's end, such as a battery's kWh. None if it stores nothing."""
    outputs = run.devices[device.name].outputs
    key = device.reading_key
    return quantity(problem, key, outputs[key]) if key is not None and key in outputs else None


def worth_table(problem: Problem, result: Result) -> TextTable:
    """Each device's share of the saving, and its energy in the dear hours with the plan and without."""
    counted = counted_steps(problem)
    step_hours = problem.house.step_hours

    def taken_kwh(run: SiteRun, name: str) -> str:
        return f"{run.devices[name].power_kw[counted].sum() * step_hours:z,.1f}"

    rows = [
        [words(name), dollars(saved), taken_kwh(result._run, name), taken_kwh(problem.baseline, name)]
        for name, saved in result.savings.items()
    ]
    remarks = sharing_remarks(problem)
    if sources := [words(device.name) for device in problem.devices if device.role == "generation"]:
        remarks.append(f"The kWh of {listed(sources)} are those that it holds back.")
    if kinds := extra_kinds(Costs.of(result)):
        remarks.append(f"The shares count {listed(kinds)}.")
    taken = "kWh" if counted.all() else "kWh in peak hours"
    return TextTable(["Device", "Saves", taken, "Left alone"], rows, remarks)


def sharing_remarks(problem: Problem) -> list[str]:
    """Sentences that explain how the saving is split among the devices."""
    remarks = [
        "A device's share is what its plan saves against leaving it alone, averaged over every order in which "
        "the devices could be switched over."
    ]
    if stores := [words(device.name) for device in problem.devices if device.role == "storage"]:
        remarks.append(
            f"Storage ({listed(stores)}) is switched last, so it gets only what it adds to the rest."
        )
    return remarks


def commands_table(problem: Problem, result: Result) -> tuple[str, TextTable]:
    """The hardest day's name and, for each of its hours, the mean of each command and the levels at its end."""
    day = hardest_day(problem)
    run = result._run
    hour = np.asarray(problem.times.hour)[day]
    columns: list[tuple[str, pd.Series]] = []
    if problem.house.backup_capacity_kw:
        backup_kw = problem.house.backup_kw(run.removed_kw)
        columns.append(("backup heat kW", pd.Series(backup_kw[day]).groupby(hour).mean()))
    for device in problem.site.other_devices:
        for key in device.command_keys:
            # What the device really did, if it reports that, and otherwise what it was told.
            told = quantity(problem, key, run.devices[device.name].outputs.get(key, run.commands[key]))
            columns.append((told.label, pd.Series(told.values[day]).groupby(hour).mean()))
        if level := level_of(problem, run, device):
            columns.append((level.label, pd.Series(level.values[day]).groupby(hour).last()))
    on_peak = set(hour[problem.charges.on_peak[day]])
    cells = {
        each: ["on-peak" if each in on_peak else "", *(f"{column[each]:z,.1f}" for _, column in columns)]
        for each in np.unique(hour).tolist()
    }
    remarks = ["Powers are each hour's mean, and levels are at its end."]
    if any(device.role == "storage" for device in problem.devices):
        remarks.append("Storage charges at a positive power.")
    headers = ["Time", "", *(label for label, _ in columns)]
    return day_text(problem, day), TextTable(headers, hour_rows(cells), remarks, text_columns=2)


def backup_kwh(problem: Problem, run: SiteRun) -> float:
    """The electricity that backup heat takes over the whole horizon."""
    return float(problem.house.backup_kw(run.removed_kw).sum()) * problem.house.step_hours


def shortfall_text(problem: Problem, run: SiteRun) -> str:
    """Such as "ev 3.20 kWh", of every limit but the comfort band. Empty where all are kept."""
    units = {device.name: device.shortfall_unit for device in problem.devices}
    return ", ".join(
        f"{words(name)} {amount:,.2f} {units.get(name, 'kWh')}"
        for name, amount in run.shortfalls.items()
        if amount and name != problem.house.name
    )
