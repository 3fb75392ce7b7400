"""Which features of a problem each method and solver takes. `models/base/features.py` explains them."""

from precool.dp.abilities import SCHEDULE_TAKES
from precool.models.base.features import refuse_untaken
from precool.models.problem import Problem

#: A method that is not listed takes every feature: it works on the devices' own equations, or on the simulator.
TAKES: dict[str, frozenset[str]] = {
    "dp": SCHEDULE_TAKES,
    "dp-printed": SCHEDULE_TAKES,
    "nlp": frozenset(
        {
            "hvac.cooling_cop_per_room_k",
            "hvac.heating_cop_per_room_k",
            "hvac.heating_fuel_price",
            "hvac.backup_capacity_kw",
            "hvac.cooling_cop_drop_per_kw",
            "cooling capacity curve",
            "heating capacity curve",
            "household.import_limit_kw",
            "tariff.peaks_averaged",
            "tariff.true_up_month",
        }
    ),
    "riccati": frozenset(
        {
            "hvac.cooling_cop_per_room_k",
            "hvac.heating_cop_per_room_k",
            "hvac.cooling_cop_drop_per_kw",
            "hvac.backup_capacity_kw",
            "cooling capacity curve",
            "heating capacity curve",
        }
    ),
    # The exact search for three prices: what keeps a bill linear in the prices, with one schedule for each piece.
    "exact prices": frozenset(
        {
            "hvac.cooling_cop_drop_per_kw",
            "hvac.backup_capacity_kw",
            "cooling capacity curve",
            "heating capacity curve",
            "household.import_limit_kw",
        }
    ),
}


def require_abilities(method: str, problem: Problem) -> None:
    """Refuse, by name, every feature of the problem that the method does not take."""
    if method in TAKES:
        refuse_untaken(problem.features, TAKES[method], f"The method {method}", "Use the method lp.")
