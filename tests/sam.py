"""NREL's System Advisor Model (SAM) as a judge of bills. Its year starts on a Monday, as 2018 does."""

import json

import numpy as np
import pytest


def sam_months(record, load_kw, true_up_month=None, true_up_price=0):
    """A URDB rate's energy, demand and fixed charges in each month, for a year's net load."""
    pytest.importorskip("PySAM", reason="needs `uv run --group references`, on Python 3.13 or earlier")
    from PySAM import Utilityrate5
    from PySAM.UtilityRateTools import URDBv8_to_ElectricityRates

    load_kw = np.asarray(load_kw)
    rates = URDBv8_to_ElectricityRates(json.loads(json.dumps(record)))  # it changes what it is given
    # The converter picks options that carry credit into the next month. These settle it within the month.
    rates["ur_metering_option"] = {0: 1, 3: 2}.get(rates["ur_metering_option"], rates["ur_metering_option"])
    if true_up_month:
        rates |= {
            "ur_metering_option": 0,
            "ur_nm_credit_month": true_up_month - 1,
            "ur_nm_yearend_sell_rate": true_up_price,
            "ur_nm_credit_rollover": 0,
        }
    model = Utilityrate5.new()
    model.ElectricityRates.assign({"rate_escalation": [0], "ur_nm_credit_month": 11, **rates})
    model.Lifetime.assign({"analysis_period": 1, "inflation_rate": 0, "system_use_lifetime_output": 0})
    model.SystemOutput.assign({"gen": np.maximum(-load_kw, 0).tolist(), "degradation": [0]})
    model.Load.assign({"load": np.maximum(load_kw, 0).tolist(), "load_escalation": [0]})
    model.execute()
    out = {name: np.array(value) for name, value in model.Outputs.export().items() if "year1_monthly" in name}
    true_up_credits = np.array(model.Outputs.true_up_credits_ym[1]) if true_up_month else 0
    return {
        "energy_charge": out["year1_monthly_ec_charge_with_system"] - true_up_credits,
        "demand_charge": out["year1_monthly_dc_fixed_with_system"] + out["year1_monthly_dc_tou_with_system"],
        "fixed_charge": out["year1_monthly_fixed_with_system"] + out["year1_monthly_minimum_with_system"],
    }
