"""The columns that say what each row measures, where one column of values holds several channels."""

import numpy as np
import pandas as pd

from precool.models.base.arrays import Ints
from precool.readers.tables.columns import matching, unit_columns
from precool.readers.tables.dates import plain
from precool.readers.tables.flows import flow_of
from precool.readers.tables.table import Table, factorized
from precool.readers.tables.times.stamps import Stamps
from precool.readers.tables.units import unit_in

SENSOR = r"^(?:entity|statistic) id$"
#: Where tables were stacked, these tell which one a row is from: without its numbers, and in full.
PART_HEADERS = ("kind of part", "part")

_REMARK = r"quali|status|estimat|flag|note|comment|remark|valid|source|report|file|method|\bdst\b|time ?zone"
_MOST_LABELS = 500
_MOST_COLUMNS = 20
# The share of repeated times that shows several channels. Fewer are a change of the clocks, or rows sent twice.
_MANY_CLASHES = 0.2


def label_columns(stamps: Stamps, values: list[int]) -> list[int]:
    """The columns that tell which channel a row belongs to.

    They name a sensor, a direction or a unit, or they tell apart rows that have one time and different `values`.
    """
    table = stamps.table
    free = [at for at in range(len(table.headers)) if at not in (*stamps.columns, *values)]
    free = matching(table, "", [at for at in free if table.kinds[at] in ("text", "number")], unless=_REMARK)
    sensors = matching(table, SENSOR, free)
    words = [at for at in free if table.kinds[at] == "text" and at not in sensors]
    # A sample of the rows may miss one of two directions that take turns.
    found = {at: set(table.texts(at)) - {""} for at in words[:_MOST_COLUMNS]}
    found = {at: texts for at, texts in found.items() if len(texts) <= _MOST_LABELS}
    labels = sensors + [at for at, texts in found.items() if _names_channels(table, at, texts, values)]
    times = np.unique(stamps.seconds, return_inverse=True)[1]
    if len(table) > (1 + _MANY_CLASHES) * (times.max() + 1) and not sensors:
        labels = _with_separating_columns(table, times, values[:_MOST_COLUMNS], labels, free)
    if not labels:
        return []
    # A column that splits the rows no further may still name the flow, as a type does beside a sensor's name.
    groups = _groups(table, labels)
    directed = any(flow_of(table.headers[at]) in ("import", "export") for at in values)
    telling = [
        at
        for at, texts in sorted(found.items(), key=lambda column: len(column[1]) == 1)
        if any(flow_of(text) != "other" for text in texts)
        and (at in labels or not (directed or table.headers[at] in PART_HEADERS))
        and _groups(table, [at], groups).max() == groups.max()
    ]
    return list(dict.fromkeys(telling + labels))


def spelt_alike(texts: list[str]) -> list[str]:
    """The labels, with one spelling for those that differ only in case, accents or spaces."""
    codes, distinct = factorized(texts)
    first: dict[str, str] = {}
    spellings = [first.setdefault(plain(text).rstrip("."), text) for text in distinct]
    return [spellings[code] for code in codes.tolist()]


def _names_channels(table: Table, column: int, texts: set[str], values: list[int]) -> bool:
    if column in unit_columns(table):
        return len({unit_in(text) for text in texts}) > 1
    # A file may be called an export, whichever way its power flows.
    if table.headers[column] in PART_HEADERS or any(flow_of(table.headers[at]) == "export" for at in values):
        return False
    flows = [flow_of(text) for text in texts]
    directions = "export" in flows or {"use", "solar"} == set(flows)
    gives_unit = all(text.endswith((")", "]")) and unit_in(text) for text in texts)
    return gives_unit or (directions and 2 * flows.count("other") <= len(flows))


def _with_separating_columns(
    table: Table, times: Ints, values: list[int], labels: list[int], free: list[int]
) -> list[int]:
    """`labels`, and the fewest further columns that leave each channel one reading at each time."""
    readings = pd.concat(pd.DataFrame({"column": at, "text": table.texts(at)}) for at in values)
    readings = readings[readings.text != ""]
    # A column of numbers may be a meter's or a channel's, unless it has a unit or fractions.
    named = [at for at in free if table.kinds[at] == "text" or all(row[at].isdigit() for row in table.sample)]
    codes = {at: factorized(table.texts(at))[0] for at in named[-_MOST_COLUMNS:]}
    codes = {at: code for at, code in codes.items() if 0 < code.max() < min(_MOST_LABELS, len(table) / 4)}

    def clashes(*keys: Ints) -> int:
        rows = readings.assign(
            **{str(place): key[readings.index] for place, key in enumerate(keys)}
        ).drop_duplicates()
        return int(rows.duplicated(rows.columns.drop("text")).sum())

    keys = _groups(table, labels, times)
    while codes and (left := clashes(keys)) > _MANY_CLASHES * (times.max() + 1):
        fewest, _, best = min((clashes(keys, code), code.max(), at) for at, code in codes.items())
        if fewest > 0.8 * left:
            break
        labels = [*labels, best]
        keys = _groups(table, [best], keys)
    return labels


def _groups(table: Table, columns: list[int], within: Ints | None = None) -> Ints:
    """A number for each row, the same for rows that agree in these columns and in `within`."""
    groups = np.zeros(len(table), dtype=np.int64) if within is None else within
    for at in columns:
        codes, distinct = factorized(table.texts(at))
        groups = np.unique(groups * len(distinct) + codes, return_inverse=True)[1]
    return groups
