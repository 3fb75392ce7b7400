"""How far a result's saving can be trusted, in words."""

from precool.models.base.preferences import HALF_A_CENT
from precool.models.problem import Problem
from precool.models.result import Result
from precool.views.terminal import dollars


def has_promise(result: Result) -> bool:
    return hasattr(result, "expected_saving") and result.method != "constant"


def likely_range(result: Result) -> str:
    return f"{dollars(result.saving_low)} to {dollars(result.saving_high)}"


def promise_text(result: Result) -> str:
    """The expected saving and its range as a sentence, for a result that `has_promise`."""
    expected = result.expected_saving
    odds = f"4 times in 5 from {likely_range(result)}"
    if expected >= HALF_A_CENT:
        opening = f"Expect to save {dollars(expected)} in the real house: {odds}."
    else:
        opening = f"Expect no saving in the real house. It would lie {odds}."
    if result.saving_low <= -HALF_A_CENT:
        return f"{opening} That includes a loss, so prefer a simpler schedule."
    return opening


def caveat_text(problem: Problem) -> str:
    """What the bills of this problem are worth."""
    fitted = problem.scenario.fitted
    if fitted is None:
        return "This house was never fitted to a log, so its saving is a guess: see precool fit."
    if fitted.doubts:
        return "The fit of this house left doubts, so do not rely on its saving."
    if fitted.source == "heat":
        return "The saving is the fitted model's own, and real houses save less. A fit to electricity says how much."
    return "The bills are the fitted model's own, with no errors and no appliance peaks."
