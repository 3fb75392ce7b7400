"""Find a building from its log, from Python."""

import os
from dataclasses import asdict
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from precool.models.devices.house.building import Building
from precool.models.errors import InputError, note, warn
from precool.models.section import given
from precool.models.timeseries.stepwise import HOUR_S
from precool.readers.log.file import LogFile, read_log
from precool.readers.log.options import Capacity, LogOptions
from precool.solvers.fit.identify import Identified, identify
from precool.solvers.fit.steps import long_gaps

_KEYS = ("model", "heat_loss_w_k", "holdout_rmse_k", "rmse_k", "models", "parameters", "readings", "days")
#: A figure is not told by the log if its interval's top is more than this many times its bottom.
_TOLD_WITHIN = 2.0
_SHORTEST_DAYS = 3


class Fit:
    """The building that a log shows. `building` goes into a `Scenario`; the other attributes are the JSON keys.

    `model` is the better structure, "exact" or "envelope", and `holdout_rmse_k` its error on the last quarter
    when fitted to the rest. `models` gives that error for both. `rmse_k` is the error of the refit on the whole
    log, and `parameters` gives each of its figures as `value`, with the `low` and `high` of a 95% interval.
    """

    def __init__(self, file: LogFile, found: Identified) -> None:
        self._file, self._found = file, found
        self.building: Building = found.building
        self.model: str = found.model
        self.heat_loss_w_k = found.estimates["heat_loss_w_k"].value
        self.holdout_rmse_k = found.holdouts[found.model].rmse_k
        self.rmse_k = found.rmse_k
        self.models = {str(model): {"holdout_rmse_k": each.rmse_k} for model, each in found.holdouts.items()}
        self.parameters: dict[str, dict[str, float]] = {
            key: asdict(estimate) for key, estimate in found.estimates.items()
        }
        self.readings = found.steps.positions.size + found.steps.firsts.size
        self.days = (found.steps.seconds.size - found.steps.firsts.size) * found.steps.step_hours / 24

    @cached_property
    def steps(self) -> pd.DataFrame:
        """By time, in °C: `indoor_c` as measured, `predicted_c` by the refit, and each structure's simulation.

        Those are `exact_c` and `envelope_c`, fitted without the rows where `holdout` is true.
        """
        found, rows = self._found, np.arange(self._found.steps.positions.size)
        columns = {"indoor_c": found.steps.indoor_c, "predicted_c": found.predicted_c}
        for model, each in found.holdouts.items():
            columns[f"{model}_c"] = np.append(
                each.predicted_c, np.full(rows.size - found.scored.stop, np.nan)
            )
        frame = pd.DataFrame(columns, index=self._file.index(found.steps.reading_seconds))
        return frame.assign(holdout=(rows >= found.scored.start) & (rows < found.scored.stop))

    def to_dict(self) -> dict[str, Any]:
        """The object that `--json` prints."""
        building = dict(sorted(given(self.building).items()))
        return {key: getattr(self, key) for key in _KEYS} | {"building": building}

    def __repr__(self) -> str:
        return f"<Fit {self.model}, {self.heat_loss_w_k:,.1f} W/K, holdout error {self.holdout_rmse_k:.2f} K>"


def fit(
    log: pd.DataFrame | str | os.PathLike[str],
    *,
    time: str | None = None,
    indoor: str | None = None,
    outdoor: str | None = None,
    heat: str | None = None,
    cool: str | None = None,
    sun: str | None = None,
    heat_unit: str | None = None,
    temperature_unit: str | None = None,
    time_unit: str | None = None,
    date_order: str | None = None,
    cop: float | None = None,
    cooling_capacity_kw: Capacity = None,
    heating_capacity_kw: Capacity = None,
    aux_capacity_kw: Capacity = None,
) -> Fit:
    """Find a building from a log of indoor and outdoor temperature, heat and, if there is any, sunshine.

    `log` is a file, or a DataFrame with its times in the index or in a column. Columns and units are told from
    the headers, or else named here. `heat` is what the HVAC gives the room, negative when it cools, and holds
    from its stamp to the next; `cool` is a column that is positive when it cools; `sun` is in W/m², or "none".
    `cop` turns electric power into heat. The capacities, in thermal kW and one for each stage, turn run time
    into heat. Where the log cannot tell the mass or the heat loss there is a `PrecoolWarning`.
    """
    options = {key: value for key, value in locals().items() if key != "log"}
    if not isinstance(log, pd.DataFrame | str | os.PathLike):
        raise InputError(f"log must be a DataFrame or a file's path, not {type(log).__name__}.")
    return fit_log(log if isinstance(log, pd.DataFrame) else Path(log), LogOptions(**options))


def fit_log(source: pd.DataFrame | Path, options: LogOptions) -> Fit:
    file = read_log(source, options)
    assert isinstance(file, LogFile)
    result = Fit(file, identify(file.log))
    _warn_of_gaps(file, result._found)
    _warn_of_doubts(result)
    return result


def _warn_of_gaps(file: LogFile, found: Identified) -> None:
    name, left_out = Path(file.log.name).name, long_gaps(file.log)
    if left_out.size:
        start, end = left_out[np.diff(left_out).argmax()]
        gaps = "a gap" if len(left_out) == 1 else f"{len(left_out):,} gaps, the longest"
        warn(
            f"{name}: left out {gaps} from {file.moment(start)} to {file.moment(end)}, and started afresh after."
        )
    names = ("outdoor temperature", "heat", "sunshine")
    filled = {what: each.lost_s(left_out) for what, each in zip(names, file.log.inputs, strict=False)}
    if hours := [f"{seconds / HOUR_S:,.3g} h of {what}" for what, seconds in filled.items() if seconds]:
        warn(f"{name}: interpolated over short gaps: {', '.join(hours)}.")
    if found.scored.stop < found.steps.positions.size:
        start, end = (file.moment(at) for at in found.steps.reading_seconds[found.scored][[0, -1]])
        note(f"{name}: no simulation can cross a long gap, so the holdout is only from {start} to {end}.")


def _warn_of_doubts(result: Fit) -> None:
    mass, loss = result.parameters["capacity_kwh_k"], result.parameters["heat_loss_w_k"]
    readings_c = result._found.steps.indoor_c
    cure = "Log a week or more, in which the set point moves by 2 K or more for hours at a time."
    if result.days < _SHORTEST_DAYS:
        warn(f"The log is too short to tell the mass: it has {result.days * 24:.0f} hours. {cure}")
    elif mass["high"] > _TOLD_WITHIN * mass["low"] or result._found.is_flat:
        warn(f"The log is too short or too flat to tell the mass, so do not trust a saving from it. {cure}")
    if loss["high"] > _TOLD_WITHIN * loss["low"]:
        warn(
            f"The log tells the heat loss only as {loss['low']:,.0f} to {loss['high']:,.0f} W/K. "
            "Log for longer, through both mild and hard weather."
        )
    if result.holdout_rmse_k > max(1.0, float(readings_c.std())):
        warn(
            f"The building predicts the holdout poorly, to {result.holdout_rmse_k:.1f} K. Check the columns and "
            "the heat's sign, and look for heat that the log leaves out, such as sun or a stove."
        )
