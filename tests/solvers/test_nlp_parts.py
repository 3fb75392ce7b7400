"""The Radau rule, the mesh, the building in continuous time, and the refinement."""

import numpy as np
import pytest
from numpy.polynomial import Polynomial
from scipy import sparse

import precool
from precool.models.algebra.program import Entries, Program
from precool.models.devices.house.walls import linear_system, thermal_network
from precool.models.problem import build_problem
from precool.solvers.nlp.collocation import best_path
from precool.solvers.nlp.continuous import continuous_problem
from precool.solvers.nlp.ipopt import Callbacks, RoomEffect
from precool.solvers.nlp.mesh import Mesh
from precool.solvers.nlp.radau import radau_rule
from precool.solvers.nlp.refinement import Errors, estimate_errors, first_mesh, refined

DAY = precool.paper_scenario().updated({"horizon.days": 1})
MESH = Mesh(np.array([0, 0.5, 2, 2.25]), np.array([3, 5, 4]))


def test_three_nodes_are_those_of_the_textbook():
    rule, root = radau_rule(3), 6**0.5
    assert rule.nodes == pytest.approx([(4 - root) / 10, (4 + root) / 10, 1])
    assert rule.weights == pytest.approx([(16 - root) / 36, (16 + root) / 36, 1 / 9])


@pytest.mark.parametrize("count", range(1, 9))
def test_quadrature_is_exact_up_to_the_degree_2n_minus_2_and_no_further(count):
    rule = radau_rule(count)
    errors = [abs(rule.weights @ rule.nodes**power - 1 / (power + 1)) for power in range(2 * count)]
    assert max(errors[:-1]) < 1e-13
    assert errors[-1] > 1e-10


@pytest.mark.parametrize("count", range(1, 9))
def test_differentiation_is_exact_up_to_the_degree_n(count):
    rule, polynomial = radau_rule(count), Polynomial(np.random.default_rng(count).normal(size=count + 1))
    slopes = rule.differentiation @ polynomial(np.append(0, rule.nodes))
    assert slopes == pytest.approx(polynomial.deriv()(rule.nodes), abs=1e-11)


def test_a_mesh_integrates_differentiates_and_interpolates_a_cubic():
    cubic, hours = Polynomial([1, -2, 0.5, 3]), np.linspace(0, 2.25, 17)
    values, slopes = cubic(MESH.nodes_h), cubic.deriv()(MESH.nodes_h)
    assert MESH.weights_h @ values == pytest.approx(cubic.integ()(2.25))
    assert MESH.differentiation @ np.append(1, values) == pytest.approx(slopes)
    assert MESH.state_at(hours, values, 1) == pytest.approx(cubic(hours))
    assert MESH.control_at(hours, slopes) == pytest.approx(cubic.deriv()(hours))


def test_ipopt_gets_the_derivatives_that_differences_give():
    rng, free = np.random.default_rng(0), np.full(6, np.inf)
    program = Program(
        np.ones(6),
        Entries.of(sparse.csr_array(rng.normal(size=(1, 6)))),
        np.zeros(1),
        np.zeros(1),
        -free,
        free,
    )
    callbacks = Callbacks(program, RoomEffect(*np.array([[0, 1], [2, 5], [4, 3]]), np.array([0.3, -0.1])))
    x, multipliers = rng.uniform(1, 3, 6), rng.normal(size=3)

    def jacobian(x):
        return sparse.coo_array((callbacks.jacobian(x), callbacks.jacobianstructure()), (3, 6)).toarray()

    def differences(function):
        return np.array([function(x + step) - function(x - step) for step in 1e-5 * np.eye(6)]).T / 2e-5

    hessian = sparse.coo_array((callbacks.hessian(x, multipliers, 1), callbacks.hessianstructure()), (6, 6))
    assert jacobian(x) == pytest.approx(differences(callbacks.constraints), abs=1e-9)
    assert hessian.toarray() == pytest.approx(
        np.tril(differences(lambda x: multipliers @ jacobian(x))), abs=1e-9
    )
    assert np.count_nonzero(hessian.data) == 4


def admittance_kw_k(building, per_hour):
    """The heat that the room takes when its temperature swings as e^(st)."""
    network = thermal_network(building)
    return 1 / np.linalg.inv(per_hour * np.diag(network.capacity_kwh_k) - network.coupling_kw_k)[0, 0]


@pytest.mark.parametrize("period_h", [0.5, 4, 24, 500])
@pytest.mark.parametrize("thickness_m", [0.02, 0.4, 1.5])
def test_the_exact_wall_follows_the_heat_equation(period_h, thickness_m):
    per_hour = 2j * np.pi / period_h
    root = np.sqrt(per_hour * thickness_m**2 / (4 * 3600 * 8.3e-7))
    expected = 1 / 1.5 + per_hour * 45 * thickness_m / 8.3e-7 / 3.6e6 * np.tanh(root) / root
    found = admittance_kw_k(precool.Building(wall="exact", wall_thickness_m=thickness_m), per_hour)
    assert found == pytest.approx(expected, rel=0.05 if period_h < 1 else 1e-3)


@pytest.mark.parametrize(
    "keys",
    [
        *({"nodes": nodes} for nodes in range(1, 6)),
        {"air_capacity_kwh_k": 0.7, "wall_conductance_wm_k": 0},
        {"wall": "envelope", "inner_resistance_k_w": 3e-4, "envelope_capacity_kwh_k": 9},
    ],
)
def test_the_network_is_the_limit_of_ever_shorter_steps(keys):
    building, per_hour, step_h = precool.Building(**keys), 0.3j, 1e-5
    system = linear_system(building, step_h)
    shift = np.exp(per_hour * step_h) * np.eye(system.states) - system.state_from_state
    removed_kw_k = (
        system.heat_from_state @ np.linalg.solve(shift, system.state_from_room) + system.heat_from_room
    )
    assert admittance_kw_k(building, per_hour) == pytest.approx(-removed_kw_k, rel=1e-4)


def test_each_tariff_period_is_a_phase_whatever_the_step():
    problem = continuous_problem(build_problem(DAY.updated({"tariff.on_peak_hours": [15.5, 20]})))
    assert (np.flatnonzero(problem.phase_starts) / 60).tolist() == [0, 15.5, 20]
    assert {15.5, 20} < set(first_mesh(problem).edges_h.round(9))


def test_refinement_raises_the_degree_where_smooth_and_splits_at_a_limit():
    finer = refined(MESH, Errors(dynamics=np.array([2e-3, 0, 1e-5]), limits=np.array([0, 2e-3, 0])), 1e-3)
    assert finer.edges_h == pytest.approx([0, 0.5, 1, 1.5, 2, 2.25])
    assert finer.degrees.tolist() == [5, 3, 3, 3, 4]


def test_the_estimate_is_largest_at_the_switch_and_falls_with_the_true_error():
    pytest.importorskip("cyipopt")
    problem = continuous_problem(build_problem(DAY))
    coarse = best_path(problem, Mesh(np.array([0.0, 12, 19, 24]), np.array([3, 3, 3])), 0.0)
    fine = best_path(problem, first_mesh(problem), 0.0)
    converged = precool.schedule(DAY, "nlp", tolerance=1e-5).objective
    assert estimate_errors(coarse).total.argmax() == 0  # where pre-cooling begins
    assert estimate_errors(fine).total.max() < estimate_errors(coarse).total.max() / 10
    assert abs(fine.objective - converged) < abs(coarse.objective - converged) / 5
