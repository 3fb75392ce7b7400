"""The controller's state file: users' stored data, which every later release must open."""

import json
import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import pandas as pd
from filelock import FileLock, Timeout
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError

from precool.files import check_writable, reserve, write_file
from precool.models.base.arrays import Floats
from precool.models.base.errors import InputError
from precool.models.scenario.scenario import checked_moment
from precool.models.timeseries.clock import month_label
from precool.readers.text import read_text
from precool.solvers.control.memory import Memory, StatedPeak, StepMetering
from precool.solvers.control.overrides import SetPointHistory
from precool.solvers.control.pacing import CommandLog, RefusedLogins
from precool.solvers.lp.engines.warm import LETTERS

FORMAT_VERSION = 3
LOCK_TIMEOUT_S = 20
_SINCE_VERSION_3 = {"car_readings", "stated_peaks", "credit_kwh", "command_log", "logins"}
_THERMOSTAT_SINCE_VERSION_3 = {"is_on_hold", "left_alone", "idle_side", "least_gap"}

_Degrees = Annotated[float, Field(ge=-1000, le=1000)]
_Reading = Annotated[float, Field(ge=-1e12, le=1e12)]
_Month = Annotated[str, Field(pattern=r"^[0-9]{4}-(0[1-9]|1[0-2])$")]


@dataclass(frozen=True)
class State:
    """The controller's memory, and what `precool run` knows of the thermostat and its server."""

    memory: Memory | None = None
    thermostat: SetPointHistory | None = None
    command_log: CommandLog = field(default_factory=CommandLog)
    logins: RefusedLogins = field(default_factory=RefusedLogins)


_RECORDS: dict[str, type[BaseModel]] = {
    "thermostat": SetPointHistory,
    "command_log": CommandLog,
    "logins": RefusedLogins,
}


class StateInUseError(InputError):
    """Another call has held the lock for too long."""


class _Stored(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False)

    format_version: int
    time: Annotated[datetime, BeforeValidator(checked_moment)]
    step_minutes: Annotated[int, Field(ge=1, le=60)]
    heat_c: _Degrees
    cool_c: _Degrees
    state_c: Annotated[list[_Degrees], Field(min_length=1)]
    peaks_kw: dict[_Month, dict[str, Annotated[_Reading, Field(ge=0)]]]
    month_kw: Annotated[list[_Reading], Field(max_length=32 * 1440)]
    seen: dict[str, Annotated[list[_Reading | None], Field(min_length=1)]]
    bases: dict[str, list[Annotated[str, Field(pattern=f"^[{LETTERS}]*$")]]] = {}
    # Version 2 adds these, and may leave each out.
    device_commands: dict[str, _Reading] = {}
    device_states: dict[str, list[_Reading]] = {}
    near: dict[str, dict[str, list[_Reading]]] = {}
    metering: Annotated[list[_Reading], Field(min_length=3, max_length=3)] = [0, 0, 0]
    guard: dict[str, _Reading] = {}
    forecast: dict[str, list[_Reading | None]] = {}
    billing_day: Annotated[int, Field(ge=1, le=31)] = 1
    # Version 3 adds these.
    car_readings: dict[str, _Reading] = {}
    stated_peaks: dict[
        str, Annotated[list[Annotated[_Reading, Field(ge=0)]], Field(min_length=2, max_length=2)]
    ] = {}
    credit_kwh: dict[Annotated[str, Field(pattern="^[0-9]{1,4}$")], _Reading] = {}


@contextmanager
def locked(path: Path) -> Iterator[None]:
    """Keep other calls out from before the file is read until after it is written."""
    check_writable(path)
    target = path.resolve()
    reserve(lock := target.with_name(f"{target.name}.lock"), "The lock of --state")  # taking it empties it
    try:
        held = FileLock(lock, timeout=LOCK_TIMEOUT_S)
        held.acquire()
    except Timeout:
        raise StateInUseError(f"Another call has held {path} for {LOCK_TIMEOUT_S} s.") from None
    except OSError as error:
        raise InputError(f"Cannot write {lock}: {error.strerror}. Choose another place.") from None
    try:
        yield
    finally:
        held.release()


def read_state(path: Path) -> State:
    """The file's content, of any version so far. It is empty where there is no file yet."""
    if not path.exists():
        return State()
    stored, records = _checked(path)
    return State(None if stored is None else _memory(stored), **records)


def _memory(stored: _Stored) -> Memory:
    return Memory(
        time=pd.Timestamp(stored.time),
        step_minutes=stored.step_minutes,
        states=_arrays({"house": stored.state_c, **stored.device_states}),
        commands={"heat_c": stored.heat_c, "cool_c": stored.cool_c, **stored.device_commands},
        seen=_arrays(stored.seen),
        month_kw=np.array(stored.month_kw, dtype=float),
        peaks_kw={int(np.datetime64(month, "M").astype(int)): kw for month, kw in stored.peaks_kw.items()},
        bases={name: tuple(blocks) for name, blocks in stored.bases.items()},
        near={name: _arrays(own) for name, own in stored.near.items()},
        metering=StepMetering(*stored.metering),
        guard=stored.guard,
        forecast=_arrays(stored.forecast),
        billing_day=stored.billing_day,
        car_readings=stored.car_readings,
        stated_peaks={name: StatedPeak(kw, int(steps)) for name, (kw, steps) in stored.stated_peaks.items()},
        credit_kwh={int(period): kwh for period, kwh in stored.credit_kwh.items()},
    )


def _arrays(lists: Mapping[str, Any]) -> dict[str, Floats]:
    return {name: np.array(values, dtype=float) for name, values in lists.items()}


def _lists(arrays: Mapping[str, Floats]) -> dict[str, list[float | None]]:
    return {name: [None if math.isnan(v) else v for v in values.tolist()] for name, values in arrays.items()}


def _checked(path: Path) -> tuple[_Stored | None, dict[str, Any]]:
    def damaged(cause: object) -> InputError:
        return InputError(
            f"The state file {path} is damaged ({cause}), and is left as it is. Restore it, or move it away."
        )

    try:
        content: Any = json.loads(read_text(path))
    except (ValueError, RecursionError) as error:
        raise damaged(error) from None
    version = content.get("format_version") if isinstance(content, dict) else None
    if type(version) is not int or version < 1:
        raise damaged("its format_version is missing, or no whole number from 1")
    if version > FORMAT_VERSION:
        raise InputError(
            f"The state file {path} has format version {version}, from a later release, and is left as it is. "
            "Upgrade precool."
        )
    try:
        records = {
            key: kind.model_validate(content.pop(key)) for key, kind in _RECORDS.items() if key in content
        }
        if records and len(content) == 1:  # they came before any plan could be made
            return None, records
        stored = _Stored.model_validate(content)
    except ValidationError as error:
        first = error.errors()[0]
        raise damaged(f"{'.'.join(map(str, first['loc']))}: {first['msg']}") from None
    if stored.heat_c > stored.cool_c:
        raise damaged("heat_c is above cool_c")
    return stored, records


def write_state(path: Path, state: State) -> None:
    content = _content(state.memory) if state.memory else {}
    for key in _RECORDS:
        if (record := getattr(state, key)) and (
            values := record.model_dump(mode="json", exclude_defaults=True)
        ):
            content[key] = values
    is_version_3 = (
        content.keys() & _SINCE_VERSION_3
        or content.get("thermostat", {}).keys() & _THERMOSTAT_SINCE_VERSION_3
    )
    if state.thermostat:
        content["thermostat"] |= state.thermostat.model_dump(mode="json", exclude=_THERMOSTAT_SINCE_VERSION_3)
    # The lowest version that holds all of it, so that an earlier release can open it where possible.
    content = {"format_version": FORMAT_VERSION if is_version_3 else 2, **content}
    lines = (f"  {json.dumps(key)}: {json.dumps(value, allow_nan=False)}" for key, value in content.items())
    text = "{\n" + ",\n".join(lines) + "\n}\n"
    if not path.exists() or path.read_bytes() != text.encode():
        write_file(path, text, is_update=True)


def _content(memory: Memory) -> dict[str, Any]:
    commands = dict(memory.commands)
    states = _lists(memory.states)
    content = {
        "time": memory.time.isoformat(),
        "step_minutes": memory.step_minutes,
        "heat_c": commands.pop("heat_c"),
        "cool_c": commands.pop("cool_c"),
        "state_c": states.pop("house"),
        "peaks_kw": {month_label(serial): dict(kw) for serial, kw in sorted(memory.peaks_kw.items())},
        "month_kw": memory.month_kw.tolist(),
        "seen": _lists(memory.seen),
    }
    optional = {
        "bases": dict(sorted(memory.bases.items())),
        "device_commands": commands,
        "device_states": states,
        "near": {name: _lists(own) for name, own in memory.near.items()},
        "metering": any(memory.metering) and list(memory.metering),
        "guard": dict(memory.guard),
        "forecast": _lists(memory.forecast),
        "billing_day": memory.billing_day != 1 and memory.billing_day,
        "car_readings": dict(memory.car_readings),
        "stated_peaks": dict(memory.stated_peaks),
        "credit_kwh": dict(memory.credit_kwh),
    }
    return content | {key: value for key, value in optional.items() if value}
