import pytest
from scipy import optimize

import precool


def solved(lp):
    rows = optimize.LinearConstraint(lp.matrix, lp.row_lower, lp.row_upper)
    return optimize.milp(lp.cost, constraints=rows, bounds=(lp.lower, lp.upper)).x


def test_the_optimum_is_the_bill_with_the_wear_of_every_device():
    scenario = precool.example("whole-home").updated({"battery.wear_cost": 0.01})
    arrays, result = precool.linear_program(scenario), precool.schedule(scenario)
    x = solved(arrays)
    assert result.wear_cost > 0
    assert arrays.cost @ x + arrays.offset == pytest.approx(result.bill + result.wear_cost, rel=1e-5)


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"hvac.cooling_cop_per_room_k": 0.02}, "nonlinear"),
        ({"ev.min_power_kw": 1.4}, "needs binaries"),
        ({"household.pv_kw": 3, "tariff.export_price": 0.5}, "more than a linear program"),
    ],
)
def test_what_no_linear_program_states_is_refused(changes, reason):
    with pytest.raises(precool.InputError, match=reason):
        precool.linear_program(precool.example("house").updated(changes))


def test_the_outputs_at_any_solution_are_what_the_simulator_gives():
    home = precool.example("whole-home")
    lp = precool.linear_program(home)
    x = solved(lp)
    series = {key: output.matrix @ x + output.offset for key, output in lp.outputs.items()}
    commands = {key: series[key] for key in ("battery_kw", "water_heater_kw", "ev_kw")}
    steps = precool.evaluate(home, cool_c=series["room_c"], **commands).steps
    for key in ("grid_kw", "hvac_kw", "battery_kwh", "water_c"):
        assert series[key] == pytest.approx(steps[key].to_numpy(), abs=1e-5)
