"""The features of a problem that the dynamic programme takes. `models/base/features.py` explains them."""

#: Those that its value function can hold.
VALUE_FUNCTION_TAKES = frozenset({"hvac.heating_fuel_price", "household.import_limit_kw"})
#: A schedule can also be found by solving one linear house after another.
SCHEDULE_TAKES = VALUE_FUNCTION_TAKES | {"hvac.cooling_cop_per_room_k"}
