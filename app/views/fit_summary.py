"""A fitted building as tables, and as a scenario."""

from pathlib import Path

import numpy as np

from precool.fitting import Fit
from precool.models.section import given
from precool.readers.log.heat import checked_capacities
from precool.readers.log.options import LogOptions
from precool.views.terminal import print_table, printable

STRUCTURES = {"exact": "interior wall", "envelope": "envelope with mass"}
_LABELS = {
    "heat_loss_w_k": "Heat loss (W/K)",
    "capacity_kwh_k": "Heat capacity in all (kWh/K)",
    "air_capacity_kwh_k": "  of air and furniture (kWh/K)",
    "envelope_capacity_kwh_k": "  of the envelope (kWh/K)",
    "envelope_resistance_k_w": "Envelope resistance (K/W)",
    "inner_resistance_k_w": "  from room to mass (K/W)",
    "wall_thickness_m": "Wall thickness (m)",
    "wall_conductance_wm_k": "Wall conductance (W·m/K)",
    "internal_gain_kw": "Constant gain (kW)",
    "solar_aperture_m2": "Solar aperture (m²)",
}


def print_fit(result: Fit) -> None:
    print(f"{printable(log_name(result))}: {result.days:,.1f} days, fitted to {result.rmse_k:.2f} K\n")
    print_table(
        ["Structure", "Holdout error (K)", ""],
        [
            [
                f"{STRUCTURES[model]} ({model})",
                f"{errors['holdout_rmse_k']:.3f}",
                "kept" * (model == result.model),
            ]
            for model, errors in result.models.items()
        ],
    )
    print()
    print_table(
        ["Parameter", "Value", "95% from", "to"],
        [
            [label, *(_rounded(value, key) for value in result.parameters[key].values())]
            for key, label in _LABELS.items()
            if key in result.parameters
        ],
    )


def log_name(result: Fit) -> str:
    return Path(result._file.log.name).name


def scenario_text(result: Fit, options: LogOptions) -> str:
    """TOML that `schedule` runs as it is. What the log does not tell is marked, for the user to set."""
    fahrenheit = result._file.fahrenheit
    band = ("min_f = 70", "max_f = 79") if fahrenheit else ("min_c = 21", "max_c = 26")
    lines = [
        f"# Fitted to {printable(log_name(result))}: {result.days:,.1f} days, a heat loss of "
        f"{_rounded(result.heat_loss_w_k)} W/K, a holdout error of {result.holdout_rmse_k:.2f} K.",
        "# Only [building] is fitted. Set the rest to your own; `precool init` shows more keys.",
        "\n[building]",
        *_building_lines(result),
        "\n[hvac]",
        *_hvac_lines(result, options),
        "\n[comfort]",
        *band,
        "\n[weather]",
        _line('# file = "weather.epw"', "left out: a Phoenix summer day, with no sunshine"),
        "\n[tariff]",
        _line('# file = "rate.json"', "a URDB tariff; left out: the paper's three prices"),
    ]
    return "\n".join(lines) + "\n"


def _building_lines(result: Fit) -> list[str]:
    keys = given(result.building)
    lines = [_line(f'wall = "{keys.pop("wall")}"', STRUCTURES[result.model])]
    for key, value in keys.items():
        if figures := result.parameters.get(key):
            remark = f"95%: {_rounded(figures['low'], key)} to {_rounded(figures['high'], key)}"
        else:
            remark = "assumed: a log tells only thickness² / diffusivity"
        lines.append(_line(f"{key} = {value!r}", remark))
    return lines


def _hvac_lines(result: Fit, options: LogOptions) -> list[str]:
    cooling_kw, heating_kw, aux_kw = (
        max(checked_capacities(options, f"{kind}_capacity_kw"), default=0.0)
        for kind in ("cooling", "heating", "aux")
    )
    heat_kw = result._file.log.heat_kw.values
    most_kw = max(float(heat_kw.max()), 0.0)
    cooling_cop, heating_cop = (options.cop if runs.any() else None for runs in (heat_kw < 0, heat_kw > 0))
    return [
        _line(
            f"cooling_cop = {cooling_cop or 1:g}", "as given" if cooling_cop else "set this: most have 3 to 4"
        ),
        _line(f"cooling_capacity_kw = {cooling_kw or np.inf:g}", "of heat; a ton is 3.517 kW"),
        _line(f"heating_cop = {heating_cop or 1:g}", "as given" if heating_cop else "a heat pump has 2 to 4"),
        _line(
            f"heating_capacity_kw = {heating_kw + aux_kw or most_kw:g}",
            ("as given" if heating_kw + aux_kw else "the most in the log") + "; 0 if it is not electric",
        ),
    ]


def _line(setting: str, remark: str) -> str:
    return f"{setting:<48} # {remark}"


def _rounded(value: float, key: str = "") -> str:
    """Three figures, with no exponent. Only a resistance matters when it is tiny."""
    if abs(value) >= 1000:
        return f"{value:,.0f}"
    return np.format_float_positional(
        round(value, 9 if key.endswith("_k_w") else 4), precision=3, fractional=False, trim="-"
    )
