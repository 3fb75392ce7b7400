"""Two days of a house with panels, to be written in the layouts that meters and utilities use."""

import numpy as np
import pandas as pd
from numpy.testing import assert_allclose

from precool.readers.intervals import read_meter

STEP = pd.Timedelta("30min")
TIMES = pd.date_range("2025-07-14", periods=96, freq=STEP)
_RANDOM = np.random.default_rng(1)
_HOURS = np.asarray(TIMES.hour)
#: kWh in each half hour. Both flow in the morning and in the evening.
BOUGHT = _RANDOM.uniform(0.1, 1.5, 96).round(3) * ((_HOURS < 10) | (_HOURS > 14))
SOLD = _RANDOM.uniform(0.1, 1.5, 96).round(3) * ((_HOURS > 7) & (_HOURS < 18))
PEAK = (_HOURS >= 7) & (_HOURS < 22)


def total(kwh, start=9120.0):
    """A register's readings, from the start of the first interval to the end of the last."""
    return (start + np.concatenate([[0], np.cumsum(kwh)])).round(3)


def csv(columns, **options):
    return pd.DataFrame(columns).to_csv(index=False, **options)


def written(folder, content):
    """A file with this text, or with these columns."""
    (folder / "f.csv").write_text(content if isinstance(content, str) else csv(content), encoding="utf-8")
    return folder / "f.csv"


def assert_reads(path, bought=BOUGHT, sold=SOLD, first=TIMES[0], **options):
    meter = read_meter(path, **options)
    assert_allclose(meter.import_kw, 2 * bought, atol=1e-7)
    assert_allclose(meter.export_kw, 2 * sold, atol=1e-7)
    assert meter.index.tolist() == pd.date_range(first, periods=len(bought), freq=STEP).tolist()
