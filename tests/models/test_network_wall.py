import numpy as np
import pytest
from scipy.integrate import solve_ivp

import precool
from precool.models.devices.house.building import Building
from precool.models.devices.house.walls import (
    gains_kw,
    linear_system,
    network_at_rest,
    state_at_rest,
    thermal_network,
)
from precool.models.problem import build_clock

NETWORK = {
    "wall": "network",
    "envelope_resistance_k_w": 0.004,
    "mass_hours": [0.7, 3, 18],
    "mass_capacity_kwh_k": [0.5, 2, 6],
    "mass_outdoor_share": [0.1, 0.5, 0.2],
    "mass_gain_share": [0.3, 0.4, 0],
}


def stepped(building, step_hours, state_c, room_c, outdoor_c, gain_kw):
    system, removed_kw = linear_system(building, step_hours), []
    for room, *inputs in zip(room_c, outdoor_c, gain_kw, strict=True):
        removed_kw.append(
            system.heat_from_state @ state_c + system.heat_from_room * room + system.heat_from_inputs @ inputs
        )
        state_c = (
            system.state_from_state @ state_c
            + system.state_from_room * room
            + system.state_from_inputs @ inputs
        )
    return np.array(removed_kw), state_c


@pytest.mark.parametrize("steps_an_hour", [1, 4, 60])
def test_the_steps_give_the_hourly_heat_of_the_continuous_form(steps_an_hour):
    building, random = Building(**NETWORK), np.random.default_rng(0)
    hourly = random.uniform([22, 25, 0], [28, 45, 3], (6, 3))
    network, expected_kwh = thermal_network(building), []
    masses_c = network_at_rest(building, 1, 26, 30, 1)[1:]
    for room, outdoor, gain in hourly:

        def slopes(_, values, room=room, outdoor=outdoor, gain=gain):
            inflow_kw = network.coupling_kw_k @ np.append(room, values[1:])
            inflow_kw += network.to_outdoors_kw_k * outdoor + network.gain_share * gain
            return inflow_kw / np.append(1, network.capacity_kwh_k[1:])

        kwh, *masses_c = solve_ivp(slopes, (0, 1), np.append(0, masses_c), rtol=1e-10, atol=1e-10).y[:, -1]
        expected_kwh.append(kwh)
    start_c = state_at_rest(building, 1 / steps_an_hour, 26, 30, 1)
    removed_kw, _ = stepped(building, 1 / steps_an_hour, start_c, *hourly.repeat(steps_an_hour, axis=0).T)
    assert removed_kw.reshape(6, -1).mean(axis=1) == pytest.approx(expected_kwh, abs=1e-7)


def test_at_rest_the_heat_is_the_envelopes_and_the_gains_and_a_cooler_room_frees_the_capacity():
    building = Building(**NETWORK, air_capacity_kwh_k=0.4)
    start_c, steps = state_at_rest(building, 1, 26, 38, 1.5), np.ones(500)
    assert stepped(building, 1, start_c, 26 * steps, 38 * steps, 1.5 * steps)[0] == pytest.approx(
        12 / 4 + 1.5
    )
    cooler_kw, _ = stepped(building, 1, start_c, 25 * steps, 38 * steps, 1.5 * steps)
    assert (cooler_kw - 13 / 4 - 1.5).sum() == pytest.approx(8.9)


def test_a_day_of_weather_brings_the_state_at_rest_back_to_itself():
    building, hours = Building(**NETWORK, air_capacity_kwh_k=0.4), np.arange(96) / 2
    outdoor_c, gain_kw = 35 + 8 * np.sin(hours / 4), 1 + np.cos(hours / 3)
    start_c = state_at_rest(building, 0.5, 25, outdoor_c, gain_kw)
    assert stepped(building, 0.5, start_c, [25] * 48, outdoor_c[:48], gain_kw[:48])[1] == pytest.approx(
        start_c
    )


@pytest.mark.parametrize(
    "keys",
    [{}, {"wall": "exact"}, {"wall": "envelope", "inner_resistance_k_w": 5e-4, "envelope_capacity_kwh_k": 3}],
)
def test_other_walls_rest_at_the_rooms_temperature(keys):
    assert set(state_at_rest(Building(**keys), 1, 24, 40, 2)) == {24}
    assert set(network_at_rest(Building(**keys), 1, 24, 40, 2)) == {24}


def test_the_aperture_may_differ_by_the_hour():
    building = Building(solar_aperture_m2=[1] * 12 + [3] * 12, internal_gain_kw=0.5)
    clock = build_clock(precool.Scenario(horizon={"days": 1}))
    assert gains_kw(building, clock, np.full(24, 500.0)).tolist() == [1] * 12 + [2] * 12


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"wall": "exact"}, 'mass_hours needs building.wall = "network"'),
        ({"mass_capacity_kwh_k": []}, "needs building.mass_capacity_kwh_k"),
        ({"mass_gain_share": [0.5]}, "each of the 3 masses"),
        ({"mass_outdoor_share": [0.5, 0.5, 0.5]}, "add up to at most 1"),
        ({"mass_hours": 2}, "must be a list"),
        ({"mass_hours": [1, 2, 0]}, "must be from 0.01"),
    ],
)
def test_a_bad_network_is_refused(change, message):
    with pytest.raises(precool.InputError, match=message):
        Building(**NETWORK | change)
