"""Weather files."""

import io
from datetime import timedelta
from datetime import timezone as fixed_offset
from pathlib import Path

import pandas as pd

from precool.readers.intervals import read_plain
from precool.readers.text import read_text


def read_weather(
    path: Path,
    *,
    timezone: str | None = None,
    column: str | None = None,
    unit: str | None = None,
    date_order: str | None = None,
) -> tuple[pd.Series, pd.Series | None]:
    """Outdoor temperature in °C and, if the file has it, global horizontal irradiance in W/m²."""
    text = read_text(path)
    if not text.startswith("LOCATION"):
        return read_plain(path, column or "temperature_c"), None
    rows = pd.read_csv(io.StringIO(text), skiprows=8, header=None, usecols=[0, 1, 2, 3, 6, 13])
    year = rows[0] if rows[0].nunique() == 1 else 2015
    days = pd.to_datetime(pd.DataFrame({"year": year, "month": rows[1], "day": rows[2]}))
    index = pd.DatetimeIndex(days + pd.to_timedelta(rows[3], unit="h"))
    if timezone:
        index = index.tz_localize(fixed_offset(timedelta(hours=float(text.split(",")[8]))))
    return (
        pd.Series(rows[6].to_numpy(float), index, name=path.name),
        pd.Series(rows[13].to_numpy(float), index - pd.Timedelta(hours=1), name=path.name),
    )
