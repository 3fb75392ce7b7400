"""What a fit found, from a log of heat or from one of electricity."""

from dataclasses import asdict
from functools import cached_property
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from precool.models.base.section import given
from precool.models.devices.house.building import Building
from precool.models.scenario.scenario import Scenario
from precool.models.timeseries.stepwise import index_of
from precool.readers.log.file import LogFile, PowerLogFile
from precool.readers.log.heat import checked_capacities
from precool.readers.log.options import LogOptions
from precool.solvers.fit.heat.identify import Estimate, Identified
from precool.solvers.fit.power.house import PowerHouse
from precool.solvers.fit.power.steps import STEPS_AN_HOUR


class Fit:
    """The house that a log shows. `fit` returns one.

    Attributes:
        model: From electricity, "network". From heat, the better of "exact" and "envelope".
        building: The fitted `Building`.
        heat_loss_w_k: From room to outdoors.
        parameters: Each figure by its name, as `value`, with the `low` and `high` of a 95% interval.
        doubts: Sentences that say what the log could not tell.
        readings: How many readings were used.
        days: How many days they cover.
        holdout_error_kw: From electricity: the usual error of an hour's power on a day that is left out of the fit.
        holdout_rmse_k: From heat: the room's error on the last quarter of the log, when fitted to the rest.
        models: From heat: that error for both structures.
        rmse_k: From heat: the error when fitted to all of the log.
    """

    model: str
    building: Building
    readings: int
    days: float
    holdout_rmse_k: float
    rmse_k: float
    models: dict[str, dict[str, float]]
    holdout_error_kw: float
    _own_keys: ClassVar[tuple[str, ...]]

    def __init__(
        self,
        file: LogFile | PowerLogFile,
        options: LogOptions,
        estimates: dict[str, Estimate],
        tables: dict[str, dict[str, Any]],
    ) -> None:
        self.parameters: dict[str, dict[str, float]] = {key: asdict(each) for key, each in estimates.items()}
        self.heat_loss_w_k = estimates["heat_loss_w_k"].value
        self.building = Building(**tables["building"])
        self.doubts: list[str] = tables["fitted"]["doubts"]
        self._log_name = Path(file.log.name).name
        band = {"min_f": 70, "max_f": 79} if file.fahrenheit else {"min_c": 21, "max_c": 26}
        self._tables: dict[str, dict[str, Any]] = tables | {"comfort": band}
        if options.timezone is not None:
            self._tables["horizon"] = {"timezone": options.timezone}
        if options.weather is not None:
            self._tables["weather"] = {"file": options.weather.absolute()}

    @cached_property
    def scenario(self) -> Scenario:
        """The house with its errors, on the default weather and tariff. Change those with `updated`."""
        return Scenario(**self._tables)

    @cached_property
    def steps(self) -> pd.DataFrame:
        """The log beside the fit, as a DataFrame by time.

        From electricity, for each hour used: `indoor_c`, `outdoor_c`, `measured_kw`, `predicted_kw` with its day
        left out of the fit, and `hvac_kw`.

        From heat, in °C: `indoor_c` as measured, `predicted_c` by the refit, and `exact_c` and `envelope_c`, fitted
        without the rows where `holdout` is true.
        """
        return self._steps()

    def _steps(self) -> pd.DataFrame:
        raise NotImplementedError

    def to_dict(self) -> dict[str, Any]:
        """The fit as plain values.

        Returns:
            The object that `precool fit --json` prints, unrounded.
        """
        keys = ("model", "heat_loss_w_k", *self._own_keys, "parameters", "readings", "days", "doubts")
        return {key: getattr(self, key) for key in keys} | {
            "building": dict(sorted(given(self.building).items()))
        }


class HeatFit(Fit):
    """A fit to a log of the heat that the room was given."""

    _own_keys = ("holdout_rmse_k", "rmse_k", "models")

    def __init__(self, file: LogFile, found: Identified, options: LogOptions, doubts: list[str]) -> None:
        fitted = {"source": "heat", "doubts": doubts}
        tables = {"building": given(found.building), "hvac": _given_hvac(file, options), "fitted": fitted}
        super().__init__(file, options, found.estimates, tables)
        self._file = file
        self._found = found
        self.model = found.model
        self.rmse_k = found.rmse_k
        self.days = found.steps.days
        self.holdout_rmse_k = found.holdouts[found.model].rmse_k
        self.models = {str(model): {"holdout_rmse_k": each.rmse_k} for model, each in found.holdouts.items()}
        self.readings = found.steps.positions.size + found.steps.firsts.size

    def _steps(self) -> pd.DataFrame:
        found = self._found
        rows = np.arange(self._found.steps.positions.size)
        columns = {"indoor_c": found.steps.indoor_c, "predicted_c": found.predicted_c}
        for model, each in found.holdouts.items():
            columns[f"{model}_c"] = np.append(
                each.predicted_c, np.full(rows.size - found.scored.stop, np.nan)
            )
        frame = pd.DataFrame(columns, index=self._file.index(found.steps.reading_seconds))
        return frame.assign(holdout=(rows >= found.scored.start) & (rows < found.scored.stop))

    def __repr__(self) -> str:
        return f"<Fit {self.model}, {self.heat_loss_w_k:,.1f} W/K, holdout error {self.holdout_rmse_k:.2f} K>"


def _given_hvac(file: LogFile, options: LogOptions) -> dict[str, float]:
    """The equipment as the options describe it, since a log of heat tells none of it."""
    cooling_kw, heating_kw, aux_kw = (
        max(checked_capacities(options, f"{kind}_capacity_kw"), default=0.0)
        for kind in ("cooling", "heating", "aux")
    )
    heat_kw = file.log.heat_kw.values
    cooling_cop, heating_cop = (options.cop if runs.any() else None for runs in (heat_kw < 0, heat_kw > 0))
    hvac = {
        "cooling_cop": cooling_cop or 1,
        "cooling_capacity_kw": cooling_kw or np.inf,
        "heating_cop": heating_cop or 1,
        "heating_capacity_kw": heating_kw + aux_kw or float(f"{max(heat_kw.max(), 0):g}"),
    }
    if heating_kw and aux_kw and hvac["heating_cop"] >= 1:
        hvac |= {"heating_capacity_kw": heating_kw, "backup_capacity_kw": aux_kw}
    return hvac


class PowerFit(Fit):
    """A fit to a log of electricity."""

    _own_keys = ("holdout_error_kw",)

    def __init__(self, file: PowerLogFile, found: PowerHouse, options: LogOptions, doubts: list[str]) -> None:
        tables = found.tables | {"fitted": found.tables["fitted"] | {"doubts": doubts}}
        super().__init__(file, options, found.estimates, tables)
        self._file = file
        self._found = found
        self.model = "network"
        self.days = found.steps.days
        self.readings = len(found.measured_kw)
        self.holdout_error_kw = found.holdout_error_kw

    def _steps(self) -> pd.DataFrame:
        found = self._found
        steps = self._found.steps
        columns = {
            "indoor_c": steps.hourly(steps.room_c),
            "outdoor_c": steps.hourly(steps.outdoor_c),
            "measured_kw": found.measured_kw,
            "predicted_kw": found.predicted_kw,
            "hvac_kw": found.hvac_kw,
        }
        return pd.DataFrame(columns, index_of(steps.seconds[::STEPS_AN_HOUR][steps.usable]).rename("time"))

    def to_dict(self) -> dict[str, Any]:
        return super().to_dict() | {
            name: self._tables[name] for name in ("hvac", "household") if name in self._tables
        }

    def __repr__(self) -> str:
        return f"<Fit network, {self.heat_loss_w_k:,.1f} W/K, holdout error {self.holdout_error_kw:.2f} kW>"
