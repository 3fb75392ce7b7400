"""A log against the house that was fitted to it."""

import matplotlib.dates as mdates
import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from precool.api.fit_result import HeatFit, PowerFit
from precool.models.base.arrays import Floats
from precool.models.devices.house.comfort import to_fahrenheit
from precool.models.timeseries.stepwise import DAY_S
from precool.views.figures import COLOURS, MUTED, legend_above, new_figure, open_frame
from precool.views.fit_summary import STRUCTURES, log_name


def fit_figure(result: HeatFit | PowerFit) -> Figure:
    figure = _room_figure(result) if isinstance(result, HeatFit) else _power_figure(result)
    for axes in figure.axes:
        axes.margins(x=0)
        open_frame(axes)
    if isinstance(result.steps.index, pd.DatetimeIndex):
        locator = mdates.AutoDateLocator()
        figure.axes[-1].xaxis.set_major_locator(locator)
        figure.axes[-1].xaxis.set_major_formatter(mdates.ConciseDateFormatter(locator))
    else:
        figure.axes[-1].set_xlabel("Days")
    title = f"{log_name(result)}: a heat loss of {result.heat_loss_w_k:,.0f} W/K"
    figure.suptitle(title, parse_math=False, fontsize=11)
    return figure


def _power_figure(result: PowerFit) -> Figure:
    frame = result.steps.asfreq("h")
    figure = new_figure(height_in=7.5)
    power, room, weather = figure.subplots(3, 1, sharex=True, height_ratios=(3, 1, 1))
    times = mdates.date2num(frame.index)
    width = _line_width(result.days)
    power.fill_between(times, frame["hvac_kw"], color=MUTED, alpha=0.2, linewidth=0, label="the HVAC")
    power.plot(times, frame["measured_kw"], color="black", linewidth=width, label="measured")
    label = "predicted, with each day left out of the fit"
    power.plot(times, frame["predicted_kw"], color=COLOURS[1], linewidth=width, label=label)
    legend_above(power, 5, fontsize=8.5)
    power.set_ylabel("Hourly power (kW)")
    for axes, key, name in ((room, "indoor_c", "Indoors"), (weather, "outdoor_c", "Outdoors")):
        axes.plot(times, _shown(result, frame[key].to_numpy()), color="#444444", linewidth=width)
        axes.set_ylabel(f"{name} ({_unit(result)})")
    return figure


def _shown(result: HeatFit | PowerFit, degrees_c: Floats) -> Floats:
    """In the log's own unit."""
    return to_fahrenheit(degrees_c) if result._file.fahrenheit else degrees_c


def _unit(result: HeatFit | PowerFit) -> str:
    return "°F" if result._file.fahrenheit else "°C"


def _line_width(days: float) -> float:
    return float(np.clip(6 / np.sqrt(days), 0.4, 1.4))


def _room_figure(result: HeatFit) -> Figure:
    file = result._file
    steps = result._found.steps
    frame = result.steps
    figure = new_figure(height_in=7.5)
    room, weather, power = figure.subplots(3, 1, sharex=True, height_ratios=(3, 1, 1))
    dated = isinstance(frame.index, pd.DatetimeIndex)
    unit = _unit(result)
    width = _line_width(result.days)

    def days(seconds: Floats) -> Floats:
        return np.asarray(mdates.date2num(file.index(seconds))) if dated else seconds / DAY_S

    times = days(steps.reading_seconds)
    breaks = np.searchsorted(steps.positions, steps.firsts[1:])
    lines = [("indoor_c", "measured", "black", "-")]
    for colour, (model, errors) in zip(COLOURS, result.models.items(), strict=False):
        lines.append((f"{model}_c", f"{STRUCTURES[model]}: {errors['holdout_rmse_k']:.2f} K", colour, "-"))
    lines.append(("predicted_c", f"refit of the {STRUCTURES[result.model]}", COLOURS[2], "--"))
    for key, label, colour, style in lines:
        values = _shown(result, frame[key].to_numpy())
        room.plot(*_broken(times, values, breaks), style, color=colour, linewidth=width, label=label)
    first, last = times[frame["holdout"].to_numpy()][[0, -1]]
    room.axvspan(first, last, color=MUTED, alpha=0.13, linewidth=0, label="holdout")
    legend_above(room, 5, fontsize=8.5)

    times, breaks, style_of_inputs = days(steps.seconds), steps.firsts[1:], {"color": "#444444", "lw": width}
    weather.plot(*_broken(times, _shown(result, steps.outdoor_c), breaks), **style_of_inputs)
    power.plot(*_broken(times, steps.heat_kw, breaks), drawstyle="steps-post", **style_of_inputs)
    for axes, label in ((room, f"Indoors ({unit})"), (weather, f"Outdoors ({unit})"), (power, "Heat (kW)")):
        axes.set_ylabel(label)
    return figure


def _broken(times: Floats, values: Floats, breaks: np.ndarray) -> tuple[Floats, Floats]:
    """No line crosses a gap."""
    return np.insert(times, breaks, np.nan), np.insert(values, breaks, np.nan)
