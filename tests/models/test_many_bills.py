import numpy as np
import pandas as pd
import pytest

from precool.models.tariffs.billing import monthly_bills, total_bills
from precool.models.tariffs.metering import build_charges
from precool.models.timeseries.clock import regular_clock
from tests import samples


@pytest.mark.parametrize("seed", range(30))
def test_many_loads_at_once_get_the_bills_that_each_gets_alone(seed):
    rng, clock = np.random.default_rng(seed), regular_clock(pd.Timestamp("2015-06-29"), 4 * 48, 0.5)
    charges = build_charges(samples.tariff(seed, convex=False), clock, rng.uniform(0, 1, len(clock)))
    loads_kw = rng.normal(1, 2, (len(clock), 4)) * [0, 0.1, 1, 5]
    alone = [monthly_bills(charges, load_kw).total for load_kw in loads_kw.T]
    assert total_bills(charges, loads_kw) == pytest.approx(alone, rel=1e-12)
