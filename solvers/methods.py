"""The table of methods. Each is a function from a `Problem` and its own options to a `Plan`."""

import copy
import inspect
import pkgutil
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any, cast

from precool.models.base.errors import InputError, note, suggestion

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


#: These plan the house alone, and leave the other devices to their baseline.
HOUSE_METHODS = ("dp", "dp-printed", "nlp", "precool", "programme")

#: One of `METHODS`, "package.module:function", or the function itself.
Method = str | Callable[..., Any]


def name_of(method: Method) -> str:
    return method if isinstance(method, str) else getattr(method, "__name__", type(method).__name__)


def _function(method: Method) -> Callable[..., Any]:
    if callable(method):
        return method
    if method not in METHODS and ":" not in str(method):
        cure = f"{suggestion(str(method), METHODS)} One of your own is named as package.module:function."
        raise InputError(f"No method is named {method}. {cure}")
    try:
        function = pkgutil.resolve_name(METHODS.get(method, method))
    except (ImportError, AttributeError, ValueError, SyntaxError) as error:
        if method in METHODS:
            raise
        raise InputError(f"Cannot load the method {method}: {error}.") from error
    if not callable(function):
        raise InputError(f"The method {method} is no function, but {type(function).__name__}.")
    return cast(Callable[..., Any], function)


def options_of(method: Method) -> list[str]:
    parameters = list(inspect.signature(_function(method)).parameters.values())
    if not parameters:
        raise InputError(f"The method {name_of(method)} must take the problem as its first argument.")
    return [each.name for each in parameters[1:]]


def plan_by(method: Method, problem: "Problem", options: Mapping[str, Any]) -> "Plan":
    from precool.models.problem import Plan
    from precool.solvers.abilities import require_abilities
    from precool.solvers.memory_limit import require_memory
    from precool.solvers.user_methods import plan_from_answer

    function = _function(method)
    known = options_of(method)
    if not inspect.getfullargspec(function).varkw:
        for option in options.keys() - known:
            cure = f"Its options are: {', '.join(known)}." if known else "It has none."
            raise InputError(f"The method {name_of(method)} has no option {option}. {cure}")
    if not (isinstance(method, str) and method in METHODS):
        # On a copy, so that a method which writes into its arrays is judged on the true ones.
        answer = function(copy.deepcopy(problem), **options)
        return plan_from_answer(problem, answer, name_of(method))
    require_memory(problem, method)
    if method not in HOUSE_METHODS or not problem.site.other_devices:
        require_abilities(method, problem)
        return cast(Plan, function(problem, **options))
    alone = problem.with_site(problem.site.house_alone())
    require_abilities(method, alone)
    others = ", ".join(device.name for device in problem.site.other_devices)
    note(
        f"The method {method} plans the house alone, and leaves these at their baseline: {others}. "
        "Use lp or mpc to plan them too."
    )
    plan: Plan = function(
        problem if method == "programme" else alone, **options
    )  # it simulates the others itself
    # A bound for the house alone is none for the site.
    details = {key: None if key == "lower_bound" else value for key, value in plan.details.items()}
    return replace(plan, status="feasible", details=details, run=None, bills=None)
