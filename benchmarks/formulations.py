"""An instance as the arrays of a linear or mixed-integer program, in two ways. The optimum of either is the bill."""

from pathlib import Path
from typing import Any, NamedTuple

import highspy
import numpy as np
import pyomo.environ as pyo
from pyomo.repn.plugins.standard_form import LinearStandardFormCompiler, StandardFormFormat
from scipy import sparse

import precool
from benchmarks.instances import Instance
from precool.models import bill_block, house_block, site_block


class Arrays(NamedTuple):
    """Minimise cost · x + offset, with row_lower ≤ matrix x ≤ row_upper and lower ≤ x ≤ upper.

    `integers` marks the variables that must be whole. It is None for a linear program.
    """

    cost: Any
    offset: float
    matrix: Any
    row_lower: Any
    row_upper: Any
    lower: Any
    upper: Any
    integers: Any = None

    def violation(self, x: Any) -> float:
        """The most by which a row, a bound or a whole number is missed."""
        rows = self.matrix @ x
        sides = (self.row_lower - rows, rows - self.row_upper, self.lower - x, x - self.upper)
        fractions = [] if self.integers is None else np.abs(x - np.round(x))[self.integers]
        return float(np.concatenate([*sides, fractions]).max(initial=0))

    def in_highs(self) -> Any:
        model = highspy.HighsLp()
        model.num_row_, model.num_col_ = self.matrix.shape
        model.col_cost_ = self.cost
        model.offset_ = self.offset
        model.col_lower_, model.col_upper_ = self.lower, self.upper
        model.row_lower_, model.row_upper_ = self.row_lower, self.row_upper
        by_columns = sparse.csc_array(self.matrix)
        model.a_matrix_.start_ = by_columns.indptr
        model.a_matrix_.index_ = by_columns.indices
        model.a_matrix_.value_ = by_columns.data
        if self.integers is not None:
            model.integrality_ = [highspy.HighsVarType(int(is_whole)) for is_whole in self.integers]
        highs = highspy.Highs()
        highs.setOptionValue("output_flag", False)
        highs.setOptionValue("small_matrix_value", 1e-12)  # or it would drop entries that the others get
        highs.passModel(model)
        return highs

    def in_pyomo(self) -> Any:
        model = pyo.ConcreteModel()
        by_rows = sparse.csr_array(self.matrix)
        bounds = list(zip(self.lower.tolist(), self.upper.tolist(), strict=True))
        model.x = pyo.Var(range(len(bounds)), bounds=lambda _, column: bounds[column])
        x = list(model.x.values())
        for column in [] if self.integers is None else np.flatnonzero(self.integers):
            x[column].domain = pyo.Integers
        model.rows = pyo.ConstraintList()
        for row, (lowest, highest) in enumerate(zip(self.row_lower, self.row_upper, strict=True)):
            own = slice(*by_rows.indptr[row : row + 2])
            terms = zip(by_rows.data[own].tolist(), by_rows.indices[own].tolist(), strict=True)
            total = pyo.quicksum(weight * x[column] for weight, column in terms)
            model.rows.add(total == lowest if lowest == highest else (lowest, total, highest))
        terms = zip(self.cost.tolist(), x, strict=True)
        model.bill = pyo.Objective(expr=pyo.quicksum(price * each for price, each in terms) + self.offset)
        return model


def compact(instance: Instance) -> Arrays:
    """What `precool schedule` solves: the wall's fast modes are folded into the heat balance.

    No one scenario's `linear_program` has several houses or integers, so those come from the compact blocks.
    """
    if instance.houses > 1 or instance.has_integers:
        return _arrays_of(_model(instance, "compact"))
    lp = precool.linear_program(instance.scenario())
    return Arrays(lp.cost, lp.offset, lp.matrix, lp.row_lower, lp.row_upper, lp.lower, lp.upper)


def blocks(instance: Instance) -> Arrays:
    """The Pyomo blocks' default, which has a variable for each state in each step."""
    return _arrays_of(_model(instance, "states"))


def _arrays_of(model: Any) -> Arrays:
    form = LinearStandardFormCompiler().write(model, format=StandardFormFormat.MIXED_STANDARD_FORM)
    sense = np.array([row.bound_type for row in form.rows])
    right = np.asarray(form.rhs, dtype=float)
    lower, upper = np.array([variable.bounds for variable in form.columns], dtype=float).T
    integers = np.array([variable.is_integer() for variable in form.columns])
    return Arrays(
        cost=form.c.toarray()[0],
        offset=float(form.c_offset[0]),
        matrix=sparse.csr_array(form.A),
        row_lower=np.where(sense > 0, -np.inf, right),
        row_upper=np.where(sense < 0, np.inf, right),
        lower=np.where(np.isnan(lower), -np.inf, lower),
        upper=np.where(np.isnan(upper), np.inf, upper),
        integers=integers if integers.any() else None,
    )


FORMULATIONS = {"compact": compact, "blocks": blocks}


def write_mps(instance: Instance, folder: Path) -> None:
    """NAME.mps from the blocks, with their names, and NAME_compact.mps: free MPS, to be minimised."""
    # Some readers, such as GLPK's, do not know the section that states the sense.
    options = {"symbolic_solver_labels": True, "skip_objective_sense": True}
    models = {
        instance.name: _model(instance, "states"),
        f"{instance.name}_compact": compact(instance).in_pyomo(),
    }
    for file, model in models.items():
        model.name = file
        model.write(str(folder / f"{file}.mps"), "mps", io_options=options)


def _model(instance: Instance, formulation: str) -> Any:
    model = pyo.ConcreteModel()
    scenarios = instance.scenarios()
    name, block_of = ("home", site_block) if scenarios[0].battery else ("house", house_block)
    homes = [block_of(scenario, formulation=formulation) for scenario in scenarios]
    for number, home in enumerate(homes, start=1):
        model.add_component(name if len(homes) == 1 else f"{name}_{number}", home)
    model.meter = bill_block(scenarios[0], [sum(home.grid_kw[k] for home in homes) for k in homes[0].steps])
    model.bill = pyo.Objective(expr=model.meter.total)
    return model
