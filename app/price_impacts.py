"""Who pays more under new prices, and who less."""

from typing import Any

import numpy as np
import pandas as pd

from precool.models.preferences import HALF_A_CENT
from precool.solvers.prices.block import Settlement
from precool.solvers.prices.population import Population

PERCENTILES = (5, 25, 50, 75, 95)


def houses_of(population: Population, today: Settlement, new: Settlement) -> pd.DataFrame:
    """A row for the houses of each kind that respond, and one for those that do not."""
    houses = pd.DataFrame(
        {
            "group": [kind.group or "" for kind in population.kinds] * 2,
            "responding": np.repeat([True, False], len(population.kinds)),
            "count": (population.counts * [population.shares, 1 - population.shares]).ravel(),
            "bill_today": today.bills.ravel(),
            "bill": new.bills.ravel(),
        }
    )
    houses["paying_more"] = houses["bill"] > houses["bill_today"] + HALF_A_CENT
    return houses[houses["count"] > 0]


def impacts_by(houses: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    means = ["bill_today", "bill", "paying_more"]
    sums = (
        houses.assign(**{key: houses[key] * houses["count"] for key in means}).groupby(keys, sort=False).sum()
    )
    return sums.assign(**{key: sums[key] / sums["count"] for key in means}).reset_index()[
        [*keys, "count", *means]
    ]


def bill_changes(houses: pd.DataFrame) -> dict[str, Any]:
    counts, today = houses["count"].to_numpy(), houses["bill_today"].to_numpy()
    dollars = houses["bill"].to_numpy() - today
    changes = {"dollars": dollars, "share": dollars / np.maximum(np.abs(today), HALF_A_CENT)}
    return {
        "paying_more": float(np.average(houses["paying_more"], weights=counts)),
        "percentiles": list(PERCENTILES),
        **{
            unit: np.percentile(change, PERCENTILES, weights=counts, method="inverted_cdf").tolist()
            for unit, change in changes.items()
        },
    }
