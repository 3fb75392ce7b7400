"""Pyomo's units in a caller's expression, converted to the plain kW and kWh that the blocks work in."""

import sys
from typing import Any

import pyomo.environ as pyo
from pyomo.core.base.units_container import InconsistentUnitsError, UnitsError

from precool.models.base.errors import InputError


def in_unit(expression: Any, unit: str, what: str) -> Any:
    """The expression as a plain number of `unit`, such as "kW". One without units is taken to be in it already.

    `what` names the expression in an error.
    """
    if "pint" not in sys.modules:  # Pyomo imports it with the first unit, so nothing has one
        return expression
    terms = _terms(expression, what)
    if all(own is None for _, own in terms):
        return expression
    try:
        factors = [
            None if own is None else pyo.units.convert_value(1, own, getattr(pyo.units, unit))
            for _, own in terms
        ]
    except (UnitsError, AssertionError):
        found = " and ".join(dict.fromkeys(str(own) for _, own in terms if own is not None))
        raise InputError(f"{what} is in {found}, which cannot be converted to {unit}.") from None
    if None in factors and any(factor is not None and abs(factor - 1) > 1e-12 for factor in factors):
        raise InputError(
            f"{what} adds terms without units to terms in another unit than {unit}, so it is unclear what they "
            f"are in. Give every term units, or convert the others with units.convert(term, units.{unit})."
        )
    return pyo.quicksum(
        term if own is None else term * (factor / own)
        for (term, own), factor in zip(terms, factors, strict=True)
    )


def _terms(expression: Any, what: str) -> list[tuple[Any, Any]]:
    """The expression with its unit, or None. A sum of terms in several units is split into them."""
    try:
        unit = pyo.units.get_units(expression)
    except InconsistentUnitsError as error:
        if expression.is_named_expression_type() or expression.getname() == "sum":
            return [term for part in expression.args for term in _terms(part, what)]
        raise InputError(
            f"{what} mixes units inside a product or a function. Give every term units. {error}"
        ) from None
    return [(expression, None if unit is None or str(unit) == "dimensionless" else unit)]
