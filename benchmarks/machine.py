"""What a run was measured on: the processor, the commit and the libraries."""

import os
import platform
import re
import subprocess
from contextlib import suppress
from importlib import metadata
from pathlib import Path

_LIBRARIES = ("precool", "numpy", "scipy", "numba", "pyomo", "highspy", "piqp")


def machine() -> dict[str, str]:
    return {
        "processor": _processor(),
        "cores": str(os.cpu_count()),
        "system": platform.platform(),
        "commit": _commit(),
        "python": platform.python_version(),
    } | {name: version_of(name) for name in _LIBRARIES}


def _processor() -> str:
    with suppress(OSError):
        if named := re.search(r"^model name\s*: (.+)", Path("/proc/cpuinfo").read_text(), re.MULTILINE):
            return named[1].strip()
    return _printed("sysctl", "-n", "machdep.cpu.brand_string") or platform.processor() or platform.machine()


def _commit() -> str:
    """It ends in "-dirty" if a tracked file has changed since."""
    root = Path(__file__).parents[1]
    if not (root / ".git").exists():  # or git might find some repository around this copy
        return "unknown"
    return _printed("git", "-C", str(root), "describe", "--always", "--dirty", "--exclude=*") or "unknown"


def version_of(library: str) -> str:
    """A tree that is on the path but not installed has none."""
    try:
        return metadata.version(library)
    except metadata.PackageNotFoundError:
        return "unknown"


def _printed(*command: str) -> str:
    try:
        return subprocess.run(command, capture_output=True, text=True, check=True).stdout.strip()
    except (OSError, subprocess.CalledProcessError):
        return ""
