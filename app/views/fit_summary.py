"""A fitted house as tables."""

import numpy as np

from precool.api.fit_result import Fit, HeatFit, PowerFit
from precool.models.base.errors import printable
from precool.models.devices.house.comfort import to_fahrenheit
from precool.models.devices.house.hvac import cop_at
from precool.views.terminal import print_table

STRUCTURES = {"exact": "interior wall", "envelope": "envelope with mass"}
_LABELS = {
    "heat_loss_w_k": "Heat loss (W/K)",
    "capacity_kwh_k": "Heat capacity in all (kWh/K)",
    "useful_capacity_kwh_k": "  within four hours' reach (kWh/K)",
    "air_capacity_kwh_k": "  of air and furniture (kWh/K)",
    "envelope_capacity_kwh_k": "  of the envelope (kWh/K)",
    "envelope_resistance_k_w": "Envelope resistance (K/W)",
    "inner_resistance_k_w": "  from room to mass (K/W)",
    "wall_thickness_m": "Wall thickness (m)",
    "wall_conductance_wm_k": "Wall conductance (W·m/K)",
    "internal_gain_kw": "Constant gain (kW)",
    "solar_aperture_m2": "Solar aperture (m²)",
}


def print_fit(result: HeatFit | PowerFit) -> None:
    if isinstance(result, HeatFit):
        _print_structures(result)
    else:
        _print_power(result)
    print()
    print_table(
        ["Parameter", "Value", "95% from", "to"],
        [
            [label, *(rounded(value, key) for value in result.parameters[key].values())]
            for key, label in _LABELS.items()
            if key in result.parameters
        ],
    )


def _print_structures(result: HeatFit) -> None:
    print(f"{log_name(result)}: {result.days:,.1f} days, fitted to {result.rmse_k:.2f} K\n")
    print_table(
        ["Structure", "Holdout error (K)", ""],
        [
            [
                f"{STRUCTURES[model]} ({model})",
                f"{errors['holdout_rmse_k']:.3f}",
                "kept" if model == result.model else "",
            ]
            for model, errors in result.models.items()
        ],
    )


def _print_power(result: PowerFit) -> None:
    fitted = result._tables["fitted"]
    tables = result._tables
    print(f"{log_name(result)}: {result.days:,.1f} days of {fitted['mode']}.")
    other = (
        f", and the other loads {np.mean(tables['household']['base_load_kw']):.2f} kW"
        if "household" in tables
        else ""
    )
    print(f"On average the HVAC drew {result._found.hvac_kw.mean():.2f} kW{other}.")
    print(
        f"On a day left out of the fit, an hour's power is usually within {result.holdout_error_kw:.2f} kW."
    )
    hvac = result.scenario.hvac
    if not hvac.backup_capacity_kw:
        print("Electricity tells no COP, so the figures below assume one. No schedule or bill depends on it.")
        return
    at_freezing = np.zeros(1)
    pump_kw, cop = (cop_at(curve, at_freezing)[0] for curve in (hvac.heating_capacity_kw, hvac.heating_cop))
    print(
        f"At freezing the heat pump gives up to {pump_kw:.1f} kW at a COP of {cop:.1f}, and backup heat the rest."
    )
    for outdoor_c, capacity_kw in tables["hvac"]["heating_capacity_kw"]:
        if not capacity_kw:
            print(f"It cuts out at about {outdoor_c:.0f} °C ({to_fahrenheit(outdoor_c):.0f} °F).")


def log_name(result: Fit) -> str:
    return printable(result._log_name)


def rounded(value: float, key: str = "") -> str:
    """Three figures, with no exponent. Only a resistance matters when it is tiny."""
    if abs(value) >= 1000:
        return f"{value:,.0f}"
    return np.format_float_positional(
        round(value, 9 if key.endswith("_k_w") else 4), precision=3, fractional=False, trim="-"
    )
