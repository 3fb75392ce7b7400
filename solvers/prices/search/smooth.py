"""Prices by the hour of the day that stay smooth."""

from precool.solvers.prices.market import Market, PriceTrial


def smooth_trials(market: Market, scout: Market) -> list[PriceTrial]:
    """None yet: the search is free."""
    return []
