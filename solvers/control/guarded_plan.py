"""The guard in every future of a fitted house: what it would save, and whether a margin pays."""

from contextlib import suppress
from dataclasses import replace

import numpy as np
from scipy.ndimage import uniform_filter1d

from precool.models.base.arrays import Floats
from precool.models.base.errors import SolverError
from precool.models.problem import Plan, Problem
from precool.models.scenario.fitted import Fitted
from precool.solvers.control.ensemble import Ensemble, EnsembleSimulator, draw_ensemble, future_bills
from precool.solvers.control.guard import Guard, Margin
from precool.solvers.lp import method as lp
from precool.solvers.lp.convex import convexified

#: A margin is for this share of the log's large appliance. A fortnight has too few of its runs to choose a size by.
_APPLIANCE_SHARE = 0.9
#: A deeper one gains little, and costs much in a month whose worst peak it cannot cut.
_MOST_K = 2.0
#: A month has worse peaks than a shorter log shows, so a margin is kept unless it costs this share of the bill.
_BENEFIT_OF_DOUBT = 0.005
_FUTURES = 200


class GuardedPlan:
    """What a controller would do over a month, approximated without a solve in each step.

    It follows `plan` while the peak so far is that of the plan. As appliances raise the peak, it moves over to the
    plan that heeds no demand charge, as a controller does when it plans again.
    """

    def __init__(self, problem: Problem, plan: Plan) -> None:
        self._problem = problem
        self._plans = plan, _heedless_of_peaks(problem, plan)
        self._guard, heedless = (Guard(problem, problem.simulated(each)) for each in self._plans)
        self._slack_kw = np.maximum(heedless.caps_kw - self._guard.caps_kw, 1e-6)

    def grid_kw(self, futures: Ensemble, margin: Margin) -> Floats:
        """The meter under the guard, as steps × futures."""
        guard = self._guard
        plan, heedless = self._plans
        rooms = EnsembleSimulator(futures)
        limits_kw = np.repeat(guard.caps_kw[:, None], len(futures), axis=1)
        metered_kw = futures.unforeseen_kw + guard.other_kw[:, None]
        window_sum_kw = np.full(len(futures), guard.first_window_sum_kw)
        surprise_kw = loosened = np.zeros(len(futures))
        for step, peak in enumerate(guard.coming_peak.tolist()):
            if peak >= 0:
                loosened = np.minimum((limits_kw[peak] - guard.caps_kw[peak]) / self._slack_kw[peak], 1)
            heat_c = plan.heat_c[step] + loosened * (heedless.heat_c[step] - plan.heat_c[step])
            cool_c = plan.cool_c[step] + loosened * (heedless.cool_c[step] - plan.cool_c[step])
            if peak < 0:
                metered_kw[step] += rooms.step(heat_c, cool_c)
            else:
                heat_c, cool_c = guard.set_points(
                    step,
                    heat_c,
                    cool_c,
                    free_c=rooms.modelled_free_c,
                    limit_kw=limits_kw[peak],
                    window_sum_kw=window_sum_kw,
                    surprise_kw=surprise_kw,
                    margin=margin,
                )
                modelled_kw = rooms.modelled_kw(heat_c, cool_c) + guard.other_kw[step]
                metered_kw[step] += rooms.step(heat_c, cool_c)
                surprise_kw = metered_kw[step] - modelled_kw
            window_sum_kw = window_sum_kw + metered_kw[step]
            if guard.left[step] == 1:
                if guard.peak[step] >= 0:
                    limits_kw[peak] = np.maximum(limits_kw[peak], window_sum_kw / (guard.done[step] + 1))
                window_sum_kw = np.zeros(len(futures))
        return np.asarray(metered_kw - self._problem.charges.sold_kw[-len(metered_kw) :, None])

    def best_margin(self, fitted: Fitted) -> Margin:
        """A margin for the log's large appliance if that lowers the mean bill, and else none."""
        if not fitted.unforeseen_kw or (self._guard.peak < 0).all():
            return Margin()
        days_kw = np.array(fitted.unforeseen_kw)
        worst_hours_kw = uniform_filter1d(days_kw, days_kw.shape[1] // 24, axis=1).max(axis=1)
        margin = Margin(_APPLIANCE_SHARE * float(np.quantile(worst_hours_kw, 0.95)), _MOST_K)
        # Other futures than the promise's, which would otherwise count the luck of this choice as a saving.
        futures = draw_ensemble(self._problem, fitted, _FUTURES, seed=1)
        without, with_it = (
            future_bills(self._problem, self.grid_kw(futures, each)).mean() for each in (Margin(), margin)
        )
        return margin if with_it < without + _BENEFIT_OF_DOUBT * abs(without) else Margin()


def _heedless_of_peaks(problem: Problem, plan: Plan) -> Plan:
    """The cheapest plan if no peak could rise, or `plan` itself if there is none to be had."""
    run = problem.simulated(plan)
    charges = convexified(problem)(problem.charges, problem.metered(run.grid_kw))
    charges = replace(charges, peaks=tuple(replace(peak, price=0.0, surcharges=()) for peak in charges.peaks))
    site = problem.site.linearised({name: own.outputs for name, own in run.devices.items()})
    with suppress(SolverError):
        return Plan.of(lp.solve(problem.with_site(site).with_charges(charges)).commands)
    return plan
