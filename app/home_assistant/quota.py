"""Spend a day's commands to the thermostat on the changes that matter."""

from precool.home_assistant.planning import Decision, band_c
from precool.home_assistant.thermostat import Thermostat
from precool.models.scenario.scenario import Scenario
from precool.solvers.control.overrides import SetPoints

_DEADBANDS_K = (0.0, 1.0, 1.5, 2.0, 3.0, 5.0)
#: Commands that a plan leaves for the guard and for a change of the forecast, as a share of the limit.
_SPARE_SHARE = 0.2


def is_worth_sending(wanted: SetPoints, shown: SetPoints, edges: SetPoints, deadband: float) -> bool:
    """A change within the deadband is not, unless it ends a pre-cooling or the set point lies outside the band.

    `edges` are the band's. All are in the thermostat's unit.
    """
    for side, value in wanted.items():
        if side not in shown or abs(value - shown[side]) >= deadband:
            return True
        is_outside = shown[side] > edges[side] if side == "cool" else shown[side] < edges[side]
        if value != shown[side] and (is_outside or wanted == edges):
            return True
    return False


def deadband_for(decision: Decision, scenario: Scenario, thermostat: Thermostat, limit: int) -> float:
    """The narrowest deadband, in K, at which the next day of the decision's plan fits the limit of commands."""
    assert decision.plan is not None
    plan = []
    for time, heat_c, cool_c in decision.plan[["heat_c", "cool_c"]].itertuples():
        band = band_c(scenario, time)
        wanted = thermostat.settable({"heat": heat_c, "cool": cool_c}, band, decision.active_side)
        plan.append((wanted, thermostat.settable(band, band, decision.active_side)))
    for deadband_k in _DEADBANDS_K:
        shown = plan[0][0]
        commands = 0
        for wanted, edges in plan:
            if wanted != shown and is_worth_sending(
                wanted, shown, edges, deadband_k * thermostat.degrees_per_k
            ):
                shown = wanted
                commands = commands + 1
        if commands <= limit * (1 - _SPARE_SHARE):
            break
    return deadband_k
