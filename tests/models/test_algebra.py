"""Affine vectors against plain arrays, and programs small enough to read."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse

import precool
from precool.models.algebra.affine import Affine
from precool.models.algebra.program import Assembly
from precool.models.problem import build_problem

X = np.array([2.0, -3.0, 5.0, 7.0])
VECTOR = Affine.of([3, 0, 1]) * np.array([1, 2, 0.5]) + Affine.of([2, 2, 0]) + np.array([1, -1, 4.0])
VALUES = [13, 8, 4.5]


@pytest.mark.parametrize(
    ("made", "values"),
    [
        (VECTOR, VALUES),
        (Affine.known([1, 2, 3]) - VECTOR, [-12, -6, -1.5]),
        (VECTOR.sum(), [25.5]),
        (VECTOR[np.array([2, 0])], [4.5, 13]),
        (VECTOR[1:2], [8]),
        (VECTOR.gathered(np.array([2, 0, 2]), 4), [8, 0, 17.5, 0]),
        (VECTOR.delayed(9), [9, 13, 8]),
        (VECTOR.after(np.array([6.0, 1.0])), [6, 1, *VALUES]),
        (VECTOR.filtered(np.array([1, 0, -0.5])), [13, 8, -2]),
        (VECTOR.mixed(sparse.csr_array([[0.5, 0.5, 0], [0, 0, 2]])), [10.5, 9]),
        (Affine.stacked(Affine.known(1), VECTOR, VECTOR), [1, *VALUES, *VALUES]),
    ],
)
def test_each_operation_by_hand(made, values):
    assert made.at(X).tolist() == values


def test_coefficients():
    assert VECTOR.coefficients(5).tolist() == [3, 0.5, 2, 1, 0]
    assert VECTOR.coefficients(4, np.array([10, 1, 0])).tolist() == [2, 0, 11, 10]


def test_two_variables_are_kept_apart_only_where_both_can_be_above_zero():
    lp, most = Assembly(), np.array([0.5, 0, 0.5, 0.5])
    first, second = lp.add_variables(4, 0, most), lp.add_variables(4, 0, 0.25)
    lp.require_either(
        first, most, second, np.array([0.25, 0.25, 0, 0.25]), np.array([True, True, True, False])
    )
    (exclusion,) = lp.exclusions
    assert (exclusion.steps.tolist(), exclusion.first.columns.tolist()) == ([0], [0])
    assert (exclusion.most_first.tolist(), exclusion.most_second.tolist()) == ([0.5], [0.25])


def test_variables_that_are_left_out_stay_at_their_lower_bounds():
    lp = Assembly()
    x = lp.add_variables(3, np.array([1.0, 2.0, 3.0]), 9)
    lp.require_zero((x * np.array([1.0, 10, 100])).sum() - 500)
    left = lp.program(np.array([4.0, 5, 6])).over(np.array([True, False, True]))
    assert (left.matrix.toarray().tolist(), left.cost.tolist()) == ([[1, 100]], [4, 6])
    assert (left.row_lower.tolist(), left.row_upper.tolist(), left.lower.tolist()) == ([480], [480], [1, 3])


def test_a_copy_forgets_what_the_original_had_cached():
    house = build_problem(precool.paper_scenario()).house
    assert not house.other_kw.any()
    assert (replace(house, base_load_kw=house.base_load_kw + 2).other_kw == 2).all()


def test_entries_in_one_place_count_as_one_nonzero():
    lp = Assembly()
    x = lp.add_variables(2)
    lp.require_zero(x + x)
    assert lp.program(np.ones(2)).sizes == {"variables": 2, "rows": 2, "nonzeros": 2}
