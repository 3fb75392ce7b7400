from contextlib import suppress

import numpy as np
import pytest
from scipy import sparse

import precool
from precool.models.algebra.program import Entries, Program
from precool.solvers.lp.engines import Limits, piqp
from precool.solvers.lp.engines.piqp import piqp_answers
from tests import samples
from tests.samples import band_may_fail


def program(lower, upper):
    """Minimise x + 2 y + 3 z with x + y + z = 10 and x − z ≤ 1."""
    matrix = sparse.csr_array([[1.0, 1, 1], [1, 0, -1]])
    rows = np.array([10, -np.inf]), np.array([10.0, 1])
    return Program(
        np.array([1.0, 2, 3]), Entries.of(matrix), *rows, np.array(lower, float), np.array(upper, float)
    )


def test_fixed_variables_keep_their_place_and_their_share_of_each_row():
    answer = next(piqp_answers(program([0, 0, 2], [9, 9, 2]), Limits()))
    assert answer.x == pytest.approx([3, 5, 2])
    assert answer.shadow_prices == pytest.approx([1])


def test_a_program_with_nothing_to_choose_has_an_answer():
    assert next(piqp_answers(program([2, 6, 2], [2, 6, 2]), Limits())).x == pytest.approx([2, 6, 2])


@band_may_fail
@pytest.mark.slow
def test_piqp_seldom_needs_a_second_setting(monkeypatch):
    monkeypatch.setattr(piqp, "_PIQP", piqp._PIQP[:1])
    solved = 0
    for seed in range(40):
        with suppress(precool.SolverError):
            scenario = samples.house(seed, days=20).updated({"horizon.step_minutes": 15})
            solved += precool.schedule(scenario, solver="piqp").status == "optimal"
    assert solved >= 35


@pytest.mark.slow
@band_may_fail
def test_highs_solves_a_house_on_which_its_usual_methods_fail():
    scenario = samples.house(1257, days=4).updated({"horizon.step_minutes": 15})
    assert precool.schedule(scenario, solver="highs").bill == pytest.approx(precool.schedule(scenario).bill)


@pytest.mark.parametrize("solar_kw", [8, 12])
def test_free_pv_does_not_make_piqp_crawl(solar_kw):
    """When a tank is heated with it is then decided by a tie-break times a step's loss: about 1e-9 of a price."""
    free = {"household.pv_kw": samples.solar_day(solar_kw), "tariff.export_price": 0, "battery": {}}
    home = precool.example("whole-home").updated(free | {"horizon.step_minutes": 15})
    assert precool.schedule(home, solver="piqp").statistics["iterations"] < 45


def test_piqp_solves_a_home_on_which_it_once_stalled(cases):
    home = precool.load_scenario(cases / "piqp_fails/house.toml")
    assert precool.schedule(home, solver="piqp").bill == pytest.approx(0.517712, abs=1e-5)
