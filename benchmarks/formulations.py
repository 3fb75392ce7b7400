"""An instance as the arrays of a linear program, in two ways. The optimum of either is the bill in dollars."""

from pathlib import Path
from typing import Any, NamedTuple

import highspy
import numpy as np
import pyomo.environ as pyo
from pyomo.repn.plugins.standard_form import LinearStandardFormCompiler, StandardFormFormat
from scipy import sparse

import precool
from precool import Scenario
from precool.models import bill_block, house_block


class Arrays(NamedTuple):
    """Minimise cost · x + offset, with row_lower ≤ matrix x ≤ row_upper and lower ≤ x ≤ upper."""

    cost: Any
    offset: float
    matrix: Any
    row_lower: Any
    row_upper: Any
    lower: Any
    upper: Any

    def violation(self, x: Any) -> float:
        """The most by which a row or a bound is missed."""
        rows = self.matrix @ x
        sides = (self.row_lower - rows, rows - self.row_upper, self.lower - x, x - self.upper)
        return float(np.concatenate(sides).max(initial=0))

    def in_highs(self) -> Any:
        model, by_columns = highspy.HighsLp(), sparse.csc_array(self.matrix)
        model.num_row_, model.num_col_ = self.matrix.shape
        model.col_cost_, model.offset_ = self.cost, self.offset
        model.col_lower_, model.col_upper_ = self.lower, self.upper
        model.row_lower_, model.row_upper_ = self.row_lower, self.row_upper
        entries = model.a_matrix_
        entries.start_, entries.index_, entries.value_ = (
            by_columns.indptr,
            by_columns.indices,
            by_columns.data,
        )
        highs = highspy.Highs()
        highs.setOptionValue("output_flag", False)
        highs.setOptionValue("small_matrix_value", 1e-12)  # or it would drop entries that the others get
        highs.passModel(model)
        return highs

    def in_pyomo(self) -> Any:
        model, by_rows = pyo.ConcreteModel(), sparse.csr_array(self.matrix)
        bounds = list(zip(self.lower.tolist(), self.upper.tolist(), strict=True))
        model.x = pyo.Var(range(len(bounds)), bounds=lambda _, column: bounds[column])
        x, model.rows = list(model.x.values()), pyo.ConstraintList()
        for row, (lowest, highest) in enumerate(zip(self.row_lower, self.row_upper, strict=True)):
            own = slice(*by_rows.indptr[row : row + 2])
            terms = zip(by_rows.data[own].tolist(), by_rows.indices[own].tolist(), strict=True)
            total = pyo.quicksum(weight * x[column] for weight, column in terms)
            model.rows.add(total == lowest if lowest == highest else (lowest, total, highest))
        terms = zip(self.cost.tolist(), x, strict=True)
        model.bill = pyo.Objective(expr=pyo.quicksum(price * each for price, each in terms) + self.offset)
        return model


def compact(scenario: Scenario) -> Arrays:
    """What `precool schedule` solves: the wall's fast modes are folded into the heat balance."""
    program = precool.linear_program(scenario)
    return Arrays(*(getattr(program, name) for name in Arrays._fields))


def blocks(scenario: Scenario) -> Arrays:
    """The Pyomo blocks, which have a variable for each state in each step."""
    form = LinearStandardFormCompiler().write(_model(scenario), format=StandardFormFormat.MIXED_STANDARD_FORM)
    sense, right = np.array([row.bound_type for row in form.rows]), np.asarray(form.rhs, dtype=float)
    lower, upper = np.array([variable.bounds for variable in form.columns], dtype=float).T
    return Arrays(
        cost=form.c.toarray()[0],
        offset=float(form.c_offset[0]),
        matrix=sparse.csr_array(form.A),
        row_lower=np.where(sense > 0, -np.inf, right),
        row_upper=np.where(sense < 0, np.inf, right),
        lower=np.where(np.isnan(lower), -np.inf, lower),
        upper=np.where(np.isnan(upper), np.inf, upper),
    )


FORMULATIONS = {"compact": compact, "blocks": blocks}


def write_mps(scenario: Scenario, folder: Path, name: str) -> None:
    """NAME.mps from the blocks, with their names, and NAME_compact.mps: free MPS, to be minimised."""
    # Some readers, such as GLPK's, do not know the section that states the sense.
    options = {"symbolic_solver_labels": True, "skip_objective_sense": True}
    for file, model in ((name, _model(scenario)), (f"{name}_compact", compact(scenario).in_pyomo())):
        model.name = file
        model.write(str(folder / f"{file}.mps"), "mps", io_options=options)


def _model(scenario: Scenario) -> Any:
    model = pyo.ConcreteModel()
    model.house = house_block(scenario)
    model.meter = bill_block(scenario, model.house.grid_kw)
    model.bill = pyo.Objective(expr=model.meter.total)
    return model
