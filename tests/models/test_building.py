import numpy as np
import pytest

import precool
from precool.models import house_arrays
from precool.models.devices.house.simulator import hold, simulate

THICKNESS_M, DIFFUSIVITY_M2_S, CONDUCTANCE_WM_K = 0.4, 8.3e-7, 45
WALL_KWH_K = CONDUCTANCE_WM_K * THICKNESS_M / DIFFUSIVITY_M2_S / 3.6e6
ENVELOPE = {"wall": "envelope", "inner_resistance_k_w": 0.0005, "envelope_capacity_kwh_k": 3}


def built(step_minutes, days=1, **building):
    horizon = {"days": days, "step_minutes": step_minutes}
    return house_arrays(precool.Scenario(horizon=horizon, building=building))


def heat_given_up_kwh(house, room_c):
    """By the mass, up to the end of each step."""
    through_envelope_kw = (house.outdoor_c - room_c) / 1.5
    return np.cumsum(hold(house, room_c).removed_kw - through_envelope_kw - house.gain_kw) * house.step_hours


def slab_share_released(hours):
    """After a step at both faces, by the method of images: a series unrelated to the model's modes."""
    from scipy.special import erfc

    reach = np.sqrt(DIFFUSIVITY_M2_S * 3600 * hours) / (THICKNESS_M / 2)
    n = np.arange(1, 60)[:, None]
    integrated = np.exp(-((n / reach) ** 2)) / np.sqrt(np.pi) - n / reach * erfc(n / reach)
    return 2 * reach * (1 / np.sqrt(np.pi) + 2 * ((-1.0) ** n * integrated).sum(axis=0))


@pytest.mark.parametrize("step_minutes", [60, 30, 15, 5, 1])
@pytest.mark.parametrize(("wall", "share_of_mass"), [("exact", 1), ("paper", 3 / 4)])
def test_energy_is_conserved_at_every_step_size(step_minutes, wall, share_of_mass):
    house = built(step_minutes, days=8, wall=wall, air_capacity_kwh_k=0.8, internal_gain_kw=0.5)
    room_c = np.full(house.steps, 23.0)
    room_c[: house.steps // 8] = np.random.default_rng(0).uniform(20, 30, house.steps // 8)
    stored_kwh = (share_of_mass * WALL_KWH_K + 0.8) * (28 - 23)
    assert heat_given_up_kwh(house, room_c)[-1] == pytest.approx(stored_kwh, rel=1e-8)


@pytest.mark.parametrize("step_minutes", [60, 15, 2])
def test_exact_wall_follows_the_slabs_step_response(step_minutes):
    house = built(step_minutes, wall="exact")
    released = heat_given_up_kwh(house, np.full(house.steps, 27.0)) / WALL_KWH_K
    assert released == pytest.approx(
        slab_share_released(np.arange(1, house.steps + 1) * house.step_hours), abs=1e-7
    )


def test_papers_wall_converges_to_the_exact_one_in_first_order():
    def error(nodes):
        house = built(1, nodes=nodes)
        released = heat_given_up_kwh(house, np.full(house.steps, 27.0)) / WALL_KWH_K
        return abs(released[359] - slab_share_released(np.array([6.0]))[0])

    errors = np.array([error(nodes) for nodes in (3, 7, 15, 31)])
    assert errors[:-1] / errors[1:] == pytest.approx(2, rel=0.05)


@pytest.mark.parametrize("nodes", [1, 2, 3, 4, 7])
def test_half_of_the_papers_wall_behaves_as_the_whole(nodes):
    house = built(15, nodes=nodes)
    room_c = np.random.default_rng(nodes).uniform(22, 28, house.steps)
    spacing_m, wall_c, expected_kw = THICKNESS_M / (nodes + 1), np.full(nodes, 28.0), []
    for room, outdoor in zip(room_c, house.outdoor_c, strict=True):
        expected_kw.append(
            (outdoor - room) / 1.5 + 2 * CONDUCTANCE_WM_K * (wall_c[0] - room) / spacing_m / 1000
        )
        wall_c = wall_c + DIFFUSIVITY_M2_S * 900 / spacing_m**2 * np.diff([room, *wall_c, room], 2)
    assert house.system.states == (nodes + 1) // 2
    assert hold(house, room_c).removed_kw == pytest.approx(expected_kw)


@pytest.mark.parametrize("step_minutes", [60, 10])
def test_massive_envelope_follows_its_differential_equation(step_minutes):
    from scipy.integrate import solve_ivp

    house = built(step_minutes, **ENVELOPE)
    room_c = np.random.default_rng(1).uniform(22, 28, house.steps)
    mass_c, expected_kw = 28.0, []
    for room, outdoor in zip(room_c, house.outdoor_c, strict=True):

        def rates(_, y, room=room, outdoor=outdoor):
            into_room_kw = (y[0] - room) / 0.5
            return [((outdoor - y[0]) / 1.0 - into_room_kw) / 3, into_room_kw]

        mass_c, heat_kwh = solve_ivp(rates, (0, house.step_hours), [mass_c, 0], rtol=1e-10, atol=1e-10).y[
            :, -1
        ]
        expected_kw.append(heat_kwh / house.step_hours)
    assert hold(house, room_c).removed_kw == pytest.approx(expected_kw, abs=1e-6)


def test_an_unstable_step_is_refused_with_the_longest_that_works():
    with pytest.raises(ValueError, match=r"unstable.*horizon.step_minutes = 20"):
        built(60, nodes=7)
    assert built(20, nodes=7).system.states == 4
    with pytest.raises(ValueError, match="No step works"):
        built(1, nodes=100)


def test_a_thermostat_floats_then_holds_then_runs_out_of_capacity():
    scenario = precool.Scenario(
        building={"wall_conductance_wm_k": 0}, hvac={"cooling_capacity_kw": 4, "heating_capacity_kw": 1}
    )
    house = house_arrays(scenario)
    lived = simulate(house, np.full(72, 30.0), np.full(72, 33.0))
    reachable_c = house.outdoor_c - 4 * 1.5, house.outdoor_c + 1 * 1.5
    assert lived.room_c == pytest.approx(np.clip(np.clip(house.outdoor_c, 30, 33), *reachable_c))
    assert {-1, 0, 4} <= set(lived.removed_kw)


def test_the_compiled_simulator_gives_the_same_bits(monkeypatch):
    house, rooms = built(15, wall="exact", air_capacity_kwh_k=1), []
    for threshold in (np.inf, 0):
        monkeypatch.setattr("precool.models.base.compiled._WORTH_COMPILING", threshold)
        rooms.append(simulate(house, house.min_c, house.outdoor_c - 1).room_c)
    assert np.array_equal(*rooms)
