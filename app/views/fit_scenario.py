"""A fitted house as a scenario in TOML."""

import json
import os
import textwrap
from pathlib import Path
from typing import Any

from precool.fit_results import Fit, HeatFit
from precool.views.fit_summary import STRUCTURES, log_name, rounded

_WIDTH = 110
_REMARKS = {
    "diffusivity_m2_s": "assumed: a log tells only thickness² / diffusivity",
    "cooling_capacity_kw": "of heat; a ton is 3.517 kW",
    "heating_capacity_kw": "of heat; 0 if it is not electric",
}
_REMARKS_FROM_HEAT = {"cooling_cop": "set this: most have 3 to 4", "heating_cop": "a heat pump has 2 to 4"}


def scenario_text(result: Fit, path: Path) -> str:
    """What `schedule` runs as it is from `path`. What the log does not tell comes first, for the user to set."""
    tables, from_heat = result._tables, isinstance(result, HeatFit)
    if from_heat:
        error, advice = (
            f"{result.holdout_rmse_k:.2f} K",
            "Only [building] is fitted. Set the rest to your own",
        )
    else:
        error = f"{result.holdout_error_kw:.2f} kW"
        advice = "Set [comfort], [weather] and [tariff] to your own, and keep the rest"
    weather = _line('# file = "weather.epw"', "left out: a Phoenix summer day, with no sunshine")
    if "weather" in tables:
        weather = f"file = {_toml(_path_from(path, tables['weather']['file']))}"
    lines = [
        f"# Fitted to {log_name(result)}: {result.days:,.1f} days, a heat loss of "
        f"{rounded(result.heat_loss_w_k)} W/K, a holdout error of {error}.",
        f"# {advice}; `precool init` shows more keys.",
        *_table(result, "comfort"),
        "\n[weather]",
        weather,
        "\n[tariff]",
        _line('# file = "rate.json"', "a URDB tariff; left out: the paper's three prices"),
        _line("# demand_minutes = 60", "the window over which your utility averages demand"),
        *(_table(result, "horizon") or ["\n# [horizon]"]),
        _line("# step_minutes = 15", "for the guard on the meter: shorter than that window"),
    ]
    for name in ("building", "hvac", "household", "fitted"):
        lines += _table(result, name)
    return "\n".join(lines) + "\n"


def _table(result: Fit, name: str) -> list[str]:
    if name not in result._tables:
        return []
    lines = [f"\n[{name}]"]
    if name == "fitted":
        lines.append("# What the fit knows of its own errors. Every result allows for them.")
    for key, value in result._tables[name].items():
        if value is not None and value != []:
            lines.append(_setting(key, value, _remark(result, key, value)))
    return lines


def _remark(result: Fit, key: str, value: Any) -> str:
    if figures := result.parameters.get(key):
        return f"95%: {rounded(figures['low'], key)} to {rounded(figures['high'], key)}"
    if key.endswith("_cop") and value != 1 and isinstance(result, HeatFit):
        return "as given"
    if key == "wall":
        return STRUCTURES.get(value, "")
    return _REMARKS.get(key) or (_REMARKS_FROM_HEAT.get(key, "") if isinstance(result, HeatFit) else "")


def _setting(key: str, value: Any, remark: str) -> str:
    """A long list is wrapped, and each sentence or day in one starts a line."""
    if len(text := f"{key} = {_toml(value)}") <= _WIDTH or not isinstance(value, list):
        return _line(text, remark)
    if isinstance(value[0], str):
        rows = [f"{_toml(sentence)}," for sentence in value]
    elif key == "unforeseen_kw":
        rows = [
            row
            for day in value
            for row in textwrap.wrap(f"{_toml(day)},", _WIDTH - 4, break_on_hyphens=False)
        ]
    else:
        packed = ", ".join(_toml(each).replace(" ", "") for each in value)
        rows = textwrap.wrap(packed, _WIDTH - 4, break_on_hyphens=False)
    return "\n".join([f"{key} = [", *(f"    {row}" for row in rows), "]"])


def _toml(value: Any) -> str:
    """JSON writes text, numbers and lists as TOML does, but for infinity."""
    return "inf" if value == float("inf") else json.dumps(value, ensure_ascii=False)


def _path_from(scenario: Path, file: Path) -> str:
    """Relative where the file is in the scenario's folder or below it, so that they can move together."""
    folder, file = Path(os.path.realpath(scenario.parent)), Path(os.path.realpath(file))
    return (file.relative_to(folder) if file.is_relative_to(folder) else file).as_posix()


def _line(setting: str, remark: str) -> str:
    return f"{setting:<48} # {remark}" if remark else setting
