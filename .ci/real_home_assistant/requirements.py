"""Print what the integrations of the trial need, which Home Assistant cannot fetch with no network."""

import json
from pathlib import Path

import homeassistant
from homeassistant.const import Platform

CONFIGURED = "api recorder history demo generic_thermostat"
ALWAYS_LOADED = "http frontend analytics backup hardware brands marketplace network isal"

components = Path(homeassistant.__file__).parent / "components"
waiting = [*CONFIGURED.split(), *ALWAYS_LOADED.split(), *Platform]
seen, requirements = set(), set()
while waiting:
    name = waiting.pop()
    if name not in seen and (path := components / name / "manifest.json").exists():
        seen.add(name)
        manifest = json.loads(path.read_text())
        requirements.update(manifest.get("requirements", []))
        waiting += manifest.get("dependencies", [])
print(*sorted(requirements), sep="\n")
