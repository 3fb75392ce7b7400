"""The direct LP's heat balance, from which the wall's fast modes are removed."""

import numpy as np
import pytest
from scipy.sparse.linalg import spsolve

import precool
from precool.models import house_arrays
from precool.models.algebra.program import Assembly
from precool.models.devices.house.equations import require_heat_balance
from precool.models.devices.house.simulator import hold
from tests import samples

ENVELOPE = {"wall": "envelope", "inner_resistance_k_w": 0.0003}
BUILDINGS = [
    (60, {}, 0),
    (15, {}, 0),
    (5, {}, 1),
    (1, {"nodes": 30}, 4),
    (60, {"wall": "exact", "air_capacity_kwh_k": 1}, 0),
    (5, {"wall": "exact"}, 1),
    (60, {"wall_conductance_wm_k": 0}, 0),
    (60, {"nodes": 3, "diffusivity_m2_s": 0.4999 * 0.01 / 3600, "air_capacity_kwh_k": 1}, 0),
    (60, ENVELOPE | {"envelope_capacity_kwh_k": 5, "air_capacity_kwh_k": 1}, 0),
    (60, ENVELOPE | {"envelope_capacity_kwh_k": 1e6}, 1),
]


@pytest.mark.parametrize("steps", [1, 2, 24])
@pytest.mark.parametrize(("step_minutes", "building", "kept_modes"), BUILDINGS)
def test_its_rows_give_the_simulators_heat_from_any_state(step_minutes, building, kept_modes, steps):
    rng = np.random.default_rng(0)
    house = house_arrays(
        precool.Scenario(
            horizon={"step_minutes": step_minutes},
            weather=samples.weather(),
            building=building | {"internal_gain_kw": rng.uniform(0, 1, 24)},
        )
    )
    house = house.during(slice(steps), rng.uniform(20, 30, house.system.states))
    room_c, lp = rng.uniform(20, 30, steps), Assembly()
    require_heat_balance(lp, house, lp.add_variables(steps), lp.add_variables(steps))
    program = lp.program(np.zeros(lp.variables))
    rest = spsolve(program.matrix[:, steps:], program.row_upper - program.matrix[:, :steps] @ room_c)
    assert rest[:steps] == pytest.approx(hold(house, room_c).removed_kw, abs=1e-7)
    assert lp.variables == (2 + kept_modes) * steps
