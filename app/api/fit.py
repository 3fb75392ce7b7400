"""Find a house from its log, from Python."""

import os
from pathlib import Path

import numpy as np
import pandas as pd

from precool.api.fit_result import Fit as Fit
from precool.api.fit_result import HeatFit, PowerFit
from precool.models.base.errors import InputError, note, warn
from precool.models.base.section import number_within
from precool.models.timeseries.stepwise import HOUR_S
from precool.readers.log.file import LogFile, PowerLogFile, read_log
from precool.readers.log.options import Capacity, LogOptions
from precool.solvers.fit.doubts import doubts_of_heat, doubts_of_power
from precool.solvers.fit.heat.identify import Identified, identify
from precool.solvers.fit.heat.steps import long_gaps
from precool.solvers.fit.power.house import identify_from_power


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
    electric: str | None = None,
    meter: str | None = None,
    meter_file: str | os.PathLike[str] | None = None,
    weather: str | os.PathLike[str] | None = None,
    humidity: str | None = None,
    power_unit: str | None = None,
    timezone: str | None = None,
) -> Fit:
    """Find a house from a log of its indoor and outdoor temperature, and of its electricity or heat.

    Columns and units are told from the headers where they are not named here. Whatever the log cannot tell of the
    house is a `PrecoolWarning`.

    Args:
        log: A file, or a DataFrame with its times in the index or in a column.
        time: The column of times.
        indoor: The column of the room's temperature.
        outdoor: The column of the outdoor temperature.
        heat: The column of the heat that the HVAC gives the room, negative when it cools. Each value holds from its
            stamp to the next.
        cool: A column of heat that is positive when it cools.
        sun: The column of irradiance in W/m², or "none".
        heat_unit: The unit of those columns of heat, such as "kW" or "W".
        temperature_unit: "C" or "F".
        time_unit: The unit of times that are plain numbers, such as "s".
        date_order: "dmy" or "mdy".
        cop: Heat for each unit of electricity, at 35 °C outdoors or, when heating, at 8 °C. It turns electric power
            in `heat` or `cool` into heat. Give 1 for resistance heating.
        cooling_capacity_kw: Thermal, as a number or one for each stage. It turns run time into heat.
        heating_capacity_kw: The same for heating.
        aux_capacity_kw: The same for auxiliary heat.
        electric: The column of the HVAC's electricity.
        meter: The column of the whole house's electricity.
        meter_file: A file with that electricity, where the log lacks it.
        weather: A file with the weather, where the log lacks it.
        humidity: The column of the room's relative humidity, in per cent.
        power_unit: The unit of the electricity, such as "kW" or "kWh".
        timezone: The household's clock, such as "America/Phoenix".

    Returns:
        A `Fit`, whose `scenario` is the house.

    Example:
        This log is made up from a house that loses 333 W/K.

        >>> import numpy as np
        >>> house = precool.example("house").updated({"horizon.days": 14, "hvac.cooling_cop": 1})
        >>> cool_c = np.random.default_rng(0).uniform(21, 26, 14 * 6).repeat(4)
        >>> log = precool.evaluate(house, cool_c=cool_c).steps
        >>> log["room_c"] = log["room_c"].shift(fill_value=26)  # a reading is taken as a step begins
        >>> found = precool.fit(log, indoor="room_c", outdoor="outdoor_c", cool="hvac_kw", cop=1)
        >>> round(found.heat_loss_w_k, -1)
        330.0
    """
    options = LogOptions.from_arguments(locals())
    if not isinstance(log, pd.DataFrame | str | os.PathLike):
        raise InputError(f"log must be a DataFrame or a file's path, not {type(log).__name__}.")
    return fit_log(log if isinstance(log, pd.DataFrame) else Path(log), options)


def fit_log(source: pd.DataFrame | Path, options: LogOptions) -> HeatFit | PowerFit:
    file = read_log(source, options)
    result = _from_heat(file, options) if isinstance(file, LogFile) else _from_power(file, options)
    for doubt in result.doubts:
        warn(doubt)
    return result


def _from_heat(file: LogFile, options: LogOptions) -> HeatFit:
    found = identify(file.log)
    _warn_of_gaps(file, found)
    return HeatFit(file, found, options, doubts_of_heat(found))


def _from_power(file: PowerLogFile, options: LogOptions) -> PowerFit:
    try:
        cop = None if options.cop is None else number_within(options.cop, 0.5, 10)
    except ValueError as error:
        raise InputError(f"{options.name('cop')} {error}.") from None
    found = identify_from_power(file.log, cop)
    name = Path(file.log.name).name
    if left_out := np.count_nonzero(~found.steps.usable):
        note(
            f"{name}: left out {left_out:,} of {found.steps.usable.size:,} hours, in or just after a gap, or on "
            f"days that were not for {found.tables['fitted']['mode']}."
        )
    try:
        result = PowerFit(file, found, options, doubts_of_power(found))
        _ = result.scenario
    except InputError as error:
        raise InputError(
            f"{file.log.name} fits no real house: {error} Check the electricity's unit."
        ) from None
    return result


def _warn_of_gaps(file: LogFile, found: Identified) -> None:
    name = Path(file.log.name).name
    left_out = long_gaps(file.log)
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
