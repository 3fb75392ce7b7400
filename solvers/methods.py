"""The table of methods. Each is a function from a `Problem` and its own options to a `Plan`."""

import inspect
import pkgutil
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

from precool.models.errors import InputError, suggestion

if TYPE_CHECKING:
    from precool.models.problem import Plan, Problem

# By name, so that a method's libraries load only when it runs.
METHODS = {
    "lp": "precool.solvers.lp.method:solve",
    "dp": "precool.solvers.dynamic:lowest_bill",
    "dp-printed": "precool.solvers.dynamic:lowest_peak",
    "nlp": "precool.solvers.nlp.method:solve",
    "constant": "precool.solvers.baselines:constant",
    "precool": "precool.solvers.baselines:precool",
    "programme": "precool.solvers.programme.method:solve",
    "mpc": "precool.solvers.control.mpc:solve",
}


def _function(method: str) -> Callable[..., "Plan"]:
    if method not in METHODS:
        raise InputError(f"No method is named {method}. {suggestion(method, METHODS)}")
    function: Callable[..., Plan] = pkgutil.resolve_name(METHODS[method])
    return function


def options_of(method: str) -> list[str]:
    return list(inspect.signature(_function(method)).parameters)[1:]


def plan_by(method: str, problem: "Problem", options: Mapping[str, Any]) -> "Plan":
    known = options_of(method)
    for option in options:
        if option not in known:
            cure = f"Its options are: {', '.join(known)}." if known else "It has none."
            raise InputError(f"The method {method} has no option {option}. {cure}")
    return _function(method)(problem, **options)
