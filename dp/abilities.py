"""The features of a problem that the dynamic programme takes. `models/base/features.py` explains them."""

#: With these each step's cost is piecewise linear in the heat, which the value function can hold.
VALUE_FUNCTION_TAKES = frozenset(
    {
        "hvac.heating_fuel_price",
        "hvac.backup_capacity_kw",
        "hvac.cooling_cop_drop_per_kw",
        "cooling capacity curve",
        "heating capacity curve",
        "household.import_limit_kw",
    }
)
#: These make the house nonlinear. A schedule can still be found, by solving a sequence of linearised houses.
NONLINEAR = frozenset({"hvac.cooling_cop_per_room_k", "hvac.heating_cop_per_room_k"})
SCHEDULE_TAKES = VALUE_FUNCTION_TAKES | NONLINEAR
