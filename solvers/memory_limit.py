"""Refuse work that cannot fit in memory before it starts."""

import math
import os
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from precool.models.base.errors import InputError
from precool.models.problem import Problem

#: Bytes for each step: in any case, for each state of the building, and for each other device. They are the growth of
#: the process's peak with the horizon, in five-minute steps.
_DIRECT_LP = (2600, 650, 2100)
_BYTES_A_STEP = {
    "auto": _DIRECT_LP,
    "piqp": _DIRECT_LP,
    "calm": (4200, 650, 3200),
    "riccati": (1300, 30, 0),
    "pyomo": (50_000, 0, 0),
    "dp": (5700, 0, 0),
    "dp-printed": (5700, 0, 0),
    "nlp": (3600, 0, 0),
    "programme": _DIRECT_LP,  # which it is measured against
}

#: Less than this is not worth asking the system about.
_SMALL_BYTES = 50e6
#: A control group's files, in versions 2 and 1: where they are, its limit, its use, and the cache within that.
_CONTROL_GROUPS = (
    ("sys/fs/cgroup", "memory.max", "memory.current", "file"),
    ("sys/fs/cgroup/memory", "memory.limit_in_bytes", "memory.usage_in_bytes", "total_cache"),
)


def require_free_bytes(needed_bytes: float, what: str, cure: str) -> None:
    """Raise an `InputError` unless this much memory is free. `what` begins its first sentence."""
    if needed_bytes > _SMALL_BYTES and needed_bytes > (free := free_bytes()):
        raise InputError(
            f"{what} would need about {_size(needed_bytes)} of memory, but only {_size(free)} is free. {cure}"
        )


def free_bytes(root: Path = Path("/")) -> float:
    """The least that the machine, a container and the process's own limits leave; infinite if none is known."""
    return max(0, min([*_machine(root), *_control_groups(root), *_process_limits(root)], default=math.inf))


def _size(size_bytes: float) -> str:
    return f"{size_bytes / 1e9:,.1f} GB" if size_bytes >= 1e9 else f"{size_bytes / 1e6:.0f} MB"


def _figures(path: Path) -> dict[str, int]:
    """The kernel's lines of "name number", in bytes."""
    with suppress(OSError):
        lines = re.findall(r"^(\w+):?\s+(\d+)( kB)?$", path.read_text(errors="replace"), re.MULTILINE)
        return {name: int(number) * (1024 if unit else 1) for name, number, unit in lines}
    return {}


def _machine(root: Path) -> Iterator[float]:
    figures = _figures(root / "proc/meminfo")
    if "MemAvailable" in figures:
        yield figures["MemAvailable"] + figures.get("SwapFree", 0)
    elif "SC_PHYS_PAGES" in getattr(os, "sysconf_names", ()):
        yield os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")


def _control_groups(root: Path) -> Iterator[float]:
    try:
        lines = (root / "proc/self/cgroup").read_text()
    except OSError:
        return
    for group in map(Path, re.findall(r"^\d+:(?:[^:]*memory[^:]*)?:/(.*)$", lines, re.MULTILINE)):
        for mount, limit, used, cache in _CONTROL_GROUPS:
            for folder in (root / mount / each for each in (group, *group.parents)):
                with suppress(OSError, ValueError):  # no such group, or "max"
                    left = int((folder / limit).read_text()) - int((folder / used).read_text())
                    yield left + _figures(folder / "memory.stat").get(cache, 0)


def _process_limits(root: Path) -> Iterator[float]:
    try:
        import resource
    except ImportError:  # Windows
        return
    used = _figures(root / "proc/self/status")
    for kind, name in ((resource.RLIMIT_AS, "VmSize"), (resource.RLIMIT_DATA, "VmData")):
        if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
            yield limit - used.get(name, 0)


def require_memory(problem: Problem, way: str) -> None:
    """Raise an `InputError` if the problem will not fit in memory. `way` names a method or a solver."""
    always, a_state, a_device = _BYTES_A_STEP.get(way, (0, 0, 0))
    house = problem.house
    require_free_bytes(
        house.steps * (always + a_state * house.system.states + a_device * len(problem.site.other_devices)),
        f"Solving {house.steps:,} steps",
        "Lower horizon.days or raise horizon.step_minutes.",
    )
