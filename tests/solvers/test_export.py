import pytest

import precool
from benchmarks.adapters import adapter
from benchmarks.formulations import compact


def test_the_optimum_is_the_bill_with_the_wear_of_every_device():
    scenario = precool.example("whole-home").updated({"battery.wear_cost": 0.01})
    arrays, result = compact(scenario), precool.schedule(scenario)
    x = adapter("highs-ipm")(arrays, 60, {})().x
    assert result.wear_cost > 0
    assert arrays.cost @ x + arrays.offset == pytest.approx(result.bill + result.wear_cost, rel=1e-5)


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"hvac.cooling_cop_per_room_k": 0.02}, "nonlinear"),
        ({"household.pv_kw": 3, "tariff.export_price": 0.5}, "more than a linear program"),
    ],
)
def test_what_no_linear_program_states_is_refused(changes, reason):
    with pytest.raises(precool.InputError, match=reason):
        precool.linear_program(precool.example("house").updated(changes))
