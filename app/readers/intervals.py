"""Files of power, energy and prices."""

import io
from pathlib import Path

import pandas as pd

from precool.models.errors import InputError
from precool.readers.text import read_text


def read_power(
    path: Path,
    role: str,
    *,
    timezone: str | None = None,
    column: str | None = None,
    unit: str | None = None,
    date_order: str | None = None,
    year: int | None = None,
) -> pd.Series:
    """Mean power in kW through each interval."""
    return read_plain(path, column or "kw")


def read_prices(
    path: Path,
    *,
    timezone: str | None = None,
    column: str | None = None,
    unit: str | None = None,
    date_order: str | None = None,
) -> pd.Series:
    """The price in $/kWh through each interval."""
    return read_plain(path, column or "price")


def read_plain(path: Path, column: str) -> pd.Series:
    text = read_text(path)
    try:
        rows = pd.read_csv(io.StringIO(text))
        return pd.Series(rows[column].to_numpy(float), pd.DatetimeIndex(rows["time"]), name=path.name)
    except (KeyError, ValueError):
        raise InputError(f"{path} must be a CSV of time,{column}.") from None
