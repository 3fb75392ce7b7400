from dataclasses import replace

import numpy as np
import pytest

from benchmarks.fit import simulator_log
from benchmarks.fit_logs import Conditions, capacity_kwh_k, continuous_log, random_building
from precool import Building, InputError
from precool.models.devices.house.walls import linear_system
from precool.models.timeseries.logs import Channel, Log
from precool.solvers.fit.heat.identify import identify
from precool.solvers.fit.heat.response import room_responses
from precool.solvers.fit.heat.steps import long_gaps, on_steps

HOUR = 3600.0


def as_log(frame):
    seconds = (frame.index - frame.index[0]).total_seconds().to_numpy()
    return Log("log", *(Channel(seconds, frame[key].to_numpy()) for key in frame))


def made(wall, make=continuous_log, gain=False, seed=1, **conditions):
    random = np.random.default_rng(seed)
    building = random_building(wall, random, gain=gain, sun=conditions.get("sun", False))
    return building, make(building, random, Conditions(**conditions))


def holds(estimate, truth):
    return estimate.low <= truth <= estimate.high


@pytest.mark.parametrize("substeps", [1, 6])
@pytest.mark.parametrize("wall", ["exact", "envelope"])
def test_the_response_is_that_of_the_linear_system(wall, substeps):
    building, frame = made(wall, days=3, sun=True)
    steps = on_steps(as_log(frame))
    system = linear_system(building, 1 / substeps)
    outdoor_c = steps.outdoor_c if substeps == 1 else steps.mean_outdoor_c
    drive = (
        system.state_from_room * steps.first_c[0]
        + system.state_from_inputs[:, 0] * steps.outdoor_c[:24].mean()
    )
    state_c, room_c = np.linalg.solve(np.eye(system.states) - system.state_from_state, drive) + 2, []
    for inputs in np.repeat(np.c_[outdoor_c, steps.heat_kw + 0.5 + 3e-3 * steps.sun_w_m2], substeps, axis=0):
        room_c.append(
            -(system.heat_from_state @ state_c + system.heat_from_inputs @ inputs) / system.heat_from_room
        )
        state_c = system.state_from_state @ state_c + system.state_from_room * room_c[-1]
        state_c += system.state_from_inputs @ inputs
    driven, started = room_responses(building, steps, substeps)
    assert [1, 1, 0.5, 3] @ driven + 2 * started.sum(axis=0) == pytest.approx(
        room_c[substeps - 1 :: substeps]
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("wall", "make", "cooling"),
    [
        ("exact", continuous_log, False),
        ("envelope", continuous_log, True),
        ("exact", simulator_log, True),
        ("envelope", simulator_log, False),
    ],
)
def test_a_noisy_month_gives_the_building(wall, make, cooling):
    building, frame = made(wall, make, gain=cooling, cooling=cooling, sun=cooling)
    found = identify(as_log(frame))
    assert found.model == wall
    assert found.holdouts[wall].rmse_k < 0.15
    assert found.building.envelope_resistance_k_w == pytest.approx(building.envelope_resistance_k_w, rel=0.05)
    assert found.building.internal_gain_kw == pytest.approx(building.internal_gain_kw, rel=0.2)
    assert found.building.solar_aperture_m2 == pytest.approx(building.solar_aperture_m2, rel=0.1)
    assert capacity_kwh_k(found.building) == pytest.approx(capacity_kwh_k(building), rel=0.1)
    loss = found.estimates["heat_loss_w_k"]
    assert holds(loss, 1 / building.envelope_resistance_k_w)
    assert loss.high < 1.1 * loss.low


def test_the_simulators_own_log_without_noise_gives_its_building_back():
    building, frame = made("envelope", simulator_log, days=6, noise_k=0)
    found = identify(as_log(frame)).building
    for key in (
        "envelope_resistance_k_w",
        "inner_resistance_k_w",
        "envelope_capacity_kwh_k",
        "air_capacity_kwh_k",
    ):
        assert getattr(found, key) == pytest.approx(getattr(building, key), rel=1e-3)
    assert isinstance(found, Building)


def test_heat_that_the_log_leaves_out_is_not_taken_for_mass():
    building, frame = made("envelope", days=14, row_minutes=30, unlogged_k=1, seed=3)
    found = identify(as_log(frame))
    assert found.holdouts[found.model].trial.drifts
    assert capacity_kwh_k(found.building) == pytest.approx(capacity_kwh_k(building), rel=0.25)
    assert holds(found.estimates["heat_loss_w_k"], 1 / building.envelope_resistance_k_w)


@pytest.mark.slow
def test_the_holdout_never_sees_its_indoor_readings():
    _, frame = made("envelope", days=8)
    frame = frame.drop(frame.index[165:169])
    changed = frame.copy()
    changed.loc[changed.index[3 * len(frame) // 4 + 1 :], "indoor_c"] += 1.5
    found, other = identify(as_log(frame)), identify(as_log(changed))
    assert found.steps.firsts[1] > found.steps.positions[found.scored.start]
    for model, holdout in found.holdouts.items():
        assert np.array_equal(holdout.predicted_c, other.holdouts[model].predicted_c)
        assert holdout.rmse_k != other.holdouts[model].rmse_k


def test_each_stretch_after_a_long_gap_has_its_own_start():
    building, frame = made("exact", days=24)
    day = np.arange(len(frame)) // 24
    log = as_log(frame[(day < 6) | ((day > 9) & (day < 21)) | (day > 21)])
    found = identify(log)
    assert long_gaps(log).tolist() == [[144 * HOUR, 240 * HOUR], [504 * HOUR, 528 * HOUR]]
    assert found.steps.reading_seconds[found.scored][-1] == 503 * HOUR
    assert found.holdouts[found.model].rmse_k < 0.15
    assert found.building.envelope_resistance_k_w == pytest.approx(building.envelope_resistance_k_w, rel=0.05)


def test_irregular_rows_hold_their_heat_until_the_next():
    building, frame = made("envelope", days=6, row_minutes=5)
    firsts = np.cumsum(np.random.default_rng(0).integers(5, 14, 180))
    heat_kw = np.add.reduceat(frame["heat_kw"].to_numpy(), firsts) / np.diff(firsts, append=len(frame))
    found = identify(as_log(frame.iloc[firsts].assign(heat_kw=heat_kw)))
    assert found.building.envelope_resistance_k_w == pytest.approx(building.envelope_resistance_k_w, rel=0.05)


def test_a_lost_row_is_interpolated():
    heat = Channel(np.delete(np.arange(30.0), 2) * HOUR, np.delete(np.arange(30.0) ** 2, 2))
    assert heat.means(np.arange(4) * HOUR, HOUR).tolist() == [0, 1, 5, 9]
    assert heat.lost_s(np.empty((0, 2))) == HOUR


def test_a_long_fine_log_is_averaged_and_keeps_its_energy():
    seconds = np.arange(60_000) * 60.0
    channel = Channel(seconds, np.arange(60_000) % 7.0)
    steps = on_steps(Log("log", channel, channel, channel))
    assert steps.step_hours == pytest.approx(14 / 60)
    assert steps.heat_kw[:-2] == pytest.approx(3)


def test_logs_that_can_tell_nothing_are_refused():
    _, frame = made("exact", days=2)
    with pytest.raises(InputError, match="heat is zero throughout"):
        identify(as_log(frame.assign(heat_kw=0.0)))
    log = as_log(frame)
    with pytest.raises(InputError, match="0 usable indoor readings"):
        identify(replace(log, heat_kw=replace(log.heat_kw, seconds=log.heat_kw.seconds + 100 * HOUR)))
