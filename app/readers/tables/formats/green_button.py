"""Green Button XML (NAESB ESPI): a table for each of its electric meter readings."""

import io
import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from precool.models.base.arrays import Floats
from precool.models.base.errors import InputError
from precool.models.timeseries.clock_changes import wall_times
from precool.models.timeseries.stepwise import HOUR_S
from precool.readers.tables.layout import NESTING_LIMIT, check_row_count
from precool.readers.tables.table import Table
from precool.readers.tables.units import KW_PER_UNIT, KWH_PER_UNIT, unit_named

_UNIT_CODES = {"72": "Wh", "38": "W"}
_FLOWS = {"0": "import", "1": "import", "19": "export", "4": "net"}
_ELECTRICITY = ("0", "1", "2")
_RUNNING_TOTALS = ("1", "2", "3", "9")
_KINDS = ("UsagePoint", "MeterReading", "ReadingType", "IntervalBlock", "LocalTimeParameters")
_READING = ("start", "duration", "value")
_NORTH_AMERICAN_RULE = "360E2000"
_NO_RULE = "FFFFFFFF"


@dataclass
class _Entry:
    """One entry of the feed: its links by relation, and the texts of its elements by name."""

    kind: str = ""
    links: dict[str, list[str]] = field(default_factory=lambda: defaultdict(list))
    fields: dict[str, str] = field(default_factory=dict)
    #: Start, duration and value.
    readings: list[tuple[str, str, str]] = field(default_factory=list)

    @property
    def address(self) -> str:
        return "".join(self.links["self"][:1])


def is_xml(text: str) -> bool:
    return bool(re.match(r"\s*+<[?!a-zA-Z]", text))


def green_button_tables(text: str, path: Path) -> list[Table]:
    entries = _entries(text, path)
    if not any(entry.kind == "ReadingType" or entry.readings for entry in entries):
        return []
    types = [entry for entry in entries if entry.kind == "ReadingType"]
    clock = next((entry.fields for entry in entries if entry.kind == "LocalTimeParameters"), {})
    channels: dict[tuple[str, str, str], list[tuple[float, float]]] = defaultdict(list)
    try:
        for block, point, kind in _described_blocks(entries, types):
            flow = _FLOWS.get(kind.get("flowDirection", "1"))
            unit, scale = _unit_and_scale(kind)
            electric = point.fields.get("kind", "0") == "0" and kind.get("commodity", "0") in _ELECTRICITY
            if electric and kind.get("serviceType", "electric").lower().startswith("elec") and flow and unit:
                total = " register" if kind.get("accumulationBehaviour") in _RUNNING_TOTALS else ""
                name = point.address.rpartition("/")[2]
                for start, duration, value in block.readings:
                    channel = channels[f"{flow}{total} {unit}", name, duration]
                    channel.append((float(start), float(value or "nan") * scale))
        tables = [
            _table(path, header, name, np.array(rows), clock) for (header, name, _), rows in channels.items()
        ]
    except InputError:
        raise
    except (ValueError, OverflowError):
        raise InputError(
            f"{path} has a time or a value that is not a usable number. Download it again."
        ) from None
    if not tables:
        raise InputError(
            f"{path} has no readings of electricity in Wh or W. Download those of your electric meter."
        )
    return tables


def _unit_and_scale(kind: dict[str, str]) -> tuple[str | None, float]:
    """The end of a channel's header, and the factor that brings its values to that unit. None if not electric.

    The standard gives the unit as a code in a ReadingType. Some feeds have none, and spell it in each block.
    """
    scale = 10.0 ** int(kind.get("powerOfTenMultiplier", 0))
    spelt = kind.get("uom") or kind.get("unitOfMeasure")
    if spelt is None:
        return "energy", scale
    unit = _UNIT_CODES.get(spelt) or unit_named(spelt.lower())
    if unit in KWH_PER_UNIT:
        return "(kWh)", scale * KWH_PER_UNIT[unit]
    return ("demand (kW)", scale * KW_PER_UNIT[unit]) if unit in KW_PER_UNIT else (None, scale)


def _entries(text: str, path: Path) -> list[_Entry]:
    from defusedxml import DefusedXmlException
    from defusedxml.ElementTree import ParseError, iterparse

    entries = [_Entry()]
    depth = 0
    count = 0
    try:
        for event, element in iterparse(io.StringIO(text.lstrip()), ("start", "end"), forbid_dtd=True):
            name = element.tag.rpartition("}")[2]
            entry = entries[-1]
            if (depth := depth + (1 if event == "start" else -1)) > NESTING_LIMIT:
                raise InputError(f"{path} is nested deeper than the limit of {NESTING_LIMIT} levels.")
            if event == "start":
                check_row_count((count := count + 1) // 4, path)
                describes_itself = name == "IntervalBlock" and "unitOfMeasure" in entry.fields
                if name == "entry" or describes_itself or (name in _KINDS and entry.kind not in ("", name)):
                    entries.append(entry := _Entry())
                entry.kind = name if name in _KINDS else entry.kind
                if name == "IntervalReading":
                    for key in _READING:
                        entry.fields.pop(key, None)
                continue
            if name == "link":
                entry.links[element.get("rel", "")].append(element.get("href", "").rstrip("/"))
            elif name == "IntervalReading":
                start, duration, value = (entry.fields.get(key, "") for key in _READING)
                entry.readings.append((start, duration or entry.fields.get("secondsPerInterval", ""), value))
            elif written := (element.text or "").strip():
                entry.fields[name] = written
            element.clear()
    except DefusedXmlException:
        raise InputError(
            f"{path} declares a document type or entities, as HTML does and Green Button XML does not. "
            "Download it again, or as CSV."
        ) from None
    except ParseError as error:
        raise InputError(f"{path} is not valid XML: {error}. Download it again.") from None
    return entries


def _described_blocks(
    entries: list[_Entry], types: list[_Entry]
) -> Iterator[tuple[_Entry, _Entry, dict[str, str]]]:
    """Each block of readings, with its usage point and its type: by the links, or else by the feed's order."""
    meters = [entry for entry in entries if entry.kind == "MeterReading"]
    owners = {
        link: entry
        for entry in entries
        if entry.kind in ("UsagePoint", "MeterReading")
        for link in (
            f"{entry.address}/MeterReading",
            f"{entry.address}/IntervalBlock",
            *entry.links["related"],
        )
    }
    by_address = {kind.address: kind for kind in types if kind.address}
    in_order = dict(zip(map(id, meters), types, strict=True)) if len(meters) == len(types) else {}
    latest = {
        "UsagePoint": _Entry(),
        "MeterReading": _Entry(),
        "ReadingType": types[0] if types else _Entry(),
    }

    def owner(entry: _Entry, kind: str) -> _Entry:
        above = (
            owners.get(link) for link in (*entry.links["up"], entry.address.rpartition("/")[0], entry.address)
        )
        return next((found for found in above if found and found.kind == kind), latest[kind])

    for entry in entries:
        latest[entry.kind] = entry
        if entry.readings:
            meter = owner(entry, "MeterReading")
            linked = (by_address[link] for link in meter.links["related"] if link in by_address)
            kind = next(linked, in_order.get(id(meter), latest["ReadingType"]))
            yield entry, owner(meter, "UsagePoint"), kind.fields or entry.fields


def _table(path: Path, header: str, title: str, rows: Floats, clock: dict[str, str]) -> Table:
    seconds, values = rows.T
    if not (np.abs(seconds) < 1e10).all():
        raise ValueError
    ahead = _seconds_ahead(seconds, clock)
    offsets = {
        s: f"{'-' if s < 0 else '+'}{abs(s) // HOUR_S:02.0f}:{abs(s) % HOUR_S // 60:02.0f}"
        for s in set(ahead)
    }
    times = (seconds + ahead).astype("datetime64[s]").astype(str)
    cells = (
        (time + offsets[s], f"{value:.12g}") for time, s, value in zip(times, ahead, values, strict=True)
    )
    return Table.of(path, ["start time", header], cells, title=title, counts="reading")


def _seconds_ahead(seconds: Floats, clock: dict[str, str]) -> Floats:
    """The local clock that the feed states, if it has no daylight saving or North America's. Else UTC."""
    standard_s = float(clock.get("tzOffset", 0))
    rule = clock.get("dstStartRule", _NO_RULE).upper()
    if abs(standard_s) <= 14 * HOUR_S and (not float(clock.get("dstOffset", 0)) or rule == _NO_RULE):
        return np.full(seconds.size, standard_s)
    if rule != _NORTH_AMERICAN_RULE or not -14 * HOUR_S < standard_s < 0:
        return np.zeros(seconds.size)
    # Every zone there changes at the same time on its own clock.
    return wall_times(seconds + standard_s + 5 * HOUR_S, ZoneInfo("America/New_York")) - seconds
