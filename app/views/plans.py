"""Tariffs side by side, each with its own schedule."""

from precool.api.metered_home import MeterResult
from precool.api.plans import costs_of, likely_cost, modelled
from precool.api.ranking import Candidate, Ranking
from precool.models.base.errors import printable
from precool.models.base.preferences import HALF_A_CENT
from precool.models.result import Result
from precool.views.bills import named, print_left_out
from precool.views.costs import baseline_text, extra_kinds, listed, saving_text
from precool.views.devices import shortfall_text
from precool.views.promise import caveat_text, has_promise, likely_range
from precool.views.summary import horizon_text
from precool.views.terminal import dollars, print_columns, print_prose


def print_ranking(ranking: Ranking[Result | MeterResult]) -> None:
    best = ranking.plans[0]
    problem = modelled(ranking.plans[0].result)._problem
    best_alone = min(ranking.plans, key=lambda plan: costs_of(plan.result).total_alone)
    alone_cost = costs_of(best_alone.result).total_alone
    has_meter = isinstance(best.result, MeterResult)
    kinds = extra_kinds(*(costs_of(plan.result) for plan in ranking.plans))
    plan_name = "pre-cooling" if len(problem.devices) == 1 else "the devices planned"
    is_followed = not has_meter or likely_cost(best.result) < costs_of(best.result).total_alone - HALF_A_CENT

    how = (
        "with its own schedule" if not has_meter else f"with {plan_name}" if is_followed else "as things are"
    )
    is_expected = is_followed and likely_cost(best.result) > costs_of(best.result).total + HALF_A_CENT
    cost = f"{'an expected ' if is_expected else ''}{dollars(likely_cost(best.result))}"
    print(f"Cheapest: {printable(best.name)}, at {cost} {how}.")
    if is_followed:
        alone = "As things are" if has_meter else baseline_text(problem).capitalize()
        name = "the same" if best_alone is best else printable(best_alone.name)
        print(f"{alone}: {name}, at {dollars(alone_cost)}.")
    counted = f" Every figure counts {listed(kinds)} with the bill." if kinds else ""
    print(f"{horizon_text(problem)}{', as metered' if has_meter else ''}.{counted}\n")
    print_columns(
        [_row(plan, plan_name, bool(kinds)) for plan in ranking.plans], text_columns=2 if has_meter else 3
    )
    print()
    remarks = []
    if has_meter:
        remarks.append(f"The saving takes the meter to have been read {baseline_text(problem)}.")
    if has_promise(modelled(best.result)):
        remarks.append("The ranking counts no more of a saving than the fit expects in the real house.")
    fitted = problem.scenario.fitted
    if not has_meter or fitted is None or fitted.doubts or fitted.source == "heat":
        remarks.append(caveat_text(problem))
    print_prose(*remarks)
    print_left_out(ranking)


def _row(plan: Candidate[Result | MeterResult], plan_name: str, has_extra_costs: bool) -> dict[str, str]:
    costs = costs_of(plan.result)
    model = modelled(plan.result)
    planned = dollars(costs.total)
    alone = dollars(costs.total_alone)
    row = dict(zip(("Tariff", "File"), named(plan), strict=True))
    if isinstance(plan.result, MeterResult):
        row |= {"As things are": alone, f"With {plan_name}": planned}
    else:
        row |= {"Status": model.status, "Total" if has_extra_costs else "Bill": planned, "Constant": alone}
    row["Saving"] = saving_text(costs)
    if has_promise(model):
        row |= {"Expected": dollars(model.expected_saving), "4 times in 5": likely_range(model)}
    return row | {"Shortfalls": shortfall_text(model._problem, model._run)}
