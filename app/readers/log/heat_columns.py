"""Which columns of a log tell the heat, the cooling or the run time."""

import re

from precool.models.base.errors import warn
from precool.readers.log.options import LogOptions
from precool.readers.tables import units
from precool.readers.tables.columns import listed, matching, only
from precool.readers.tables.table import Table

_HEAT = r"heat|hvac|furnace|boiler|heiz|warme|chauff|calef|verwarm|^(?:p|q|phi) ?(?:h|hea|in)?\b(?! ?(?:s|int|ext))"
_COOL = r"cool|kuhl|chill(?:er|ed)|air ?con|(?:^|\.)a/?c\b|^[pq] ?c\b"
_POWER = r"power|leistung|puissance|potencia|vermogen|energ|\bload\b"
NOT_HEAT = (
    r"temp|\bset|target|index|mode|fan|humid|sol|\bsun|\bpv\b|grid|base|gain|loss|capac|\bcop\b|cost|price"
    r"|water|flux"
)
#: As ecobee's exports and its API call them. The last character is the stage.
_STAGES = {
    "cooling_capacity_kw": r"^(?:cool stage|comp ?cool) ?(\d)\b",
    "heating_capacity_kw": r"^(?:heat stage|comp ?heat) ?(\d)\b",
    "aux_capacity_kw": r"^aux ?heat(?: stage)? ?(\d)\b",
}
#: As beestat calls them. Each stage has only its own time, and the compressor's mode tells what it did.
_COMPRESSOR = r"^compressor (\d)$"
_AUXILIARY = r"^auxiliary heat (\d)$"
COMPRESSOR_MODE = r"^compressor mode$"
_OWN_STAGES = dict(zip(_STAGES, (_COMPRESSOR, _COMPRESSOR, _AUXILIARY), strict=True))
#: Nest's and Home Assistant's run times, beside which other headers speak of heating and cooling too.
_RUN_TIME = r"(?:^|hvac action ){}ing(?: time| \(%\))$"
POWER_UNITS = (*units.KW_PER_UNIT, *units.KWH_PER_UNIT)


def columns_of_stages(stages: dict[str, dict[int, int]]) -> list[int]:
    return list(dict.fromkeys(at for of in stages.values() for at in of.values()))


def run_time_columns(table: Table) -> tuple[list[int], list[int]]:
    others = matching(table, r"^(?:(?:aux|alt|emergency) heat\d?|(?:heat|cool) ?[23]) time$")
    if running := [at for at in others if (table.numbers(at) > 0).any()]:
        warn(
            f"{table.path.name}: {listed(table, running)} ran too, but all run time is taken at one capacity."
        )
    return matching(table, _RUN_TIME.format("heat")), matching(table, _RUN_TIME.format("cool"))


def stage_columns(table: Table) -> dict[str, dict[int, int]]:
    """The column of each stage, for each kind of equipment in an export of ecobee's or beestat's."""
    words = [units.words_of(header) for header in table.headers]
    found = {
        key: {int(m[1]): at for at, text in enumerate(words) if (m := re.match(pattern, text)) and int(m[1])}
        for key, pattern in (_OWN_STAGES if matching(table, COMPRESSOR_MODE) else _STAGES).items()
    }
    return {key: stages for key, stages in found.items() if stages}


def heat_columns(table: Table, free: list[int], options: LogOptions) -> tuple[int | None, int | None]:
    free = [at for at in free if units.unit_in(table.headers[at]) in (None, "%", *POWER_UNITS)]
    free = matching(table, "", free, unless=NOT_HEAT)
    cools = [at for at in free if says_cooling(table, at)]
    heats = [at for at in matching(table, _HEAT, free) if at not in cools]
    heats = [at for at in heats if not is_of_schedule(table, at)] or heats
    if any(run_times := run_time_columns(table)) and not any(
        _in_power_unit(table, at) for at in heats + cools
    ):
        heats, cools = run_times
    if not heats and not cools:
        heats = sorted({*matching(table, _POWER, free), *(at for at in free if _in_power_unit(table, at))})
    heats, cools = ([at for at in each if _in_power_unit(table, at)] or each for each in (heats, cools))
    return (
        only(table, heats, "heat", options.option("heat")) if heats or not cools else None,
        only(table, cools, "cooling", options.option("cool")) if cools else None,
    )


def says_cooling(table: Table, column: int) -> bool:
    """True of "HVAC cooling", but not of "Heating/cooling", which is one signed column."""
    return bool(matching(table, _COOL, [column], unless="heat(?! ?pump)"))


def _in_power_unit(table: Table, column: int) -> bool:
    return units.unit_in(table.headers[column]) in POWER_UNITS


def is_of_schedule(table: Table, column: int) -> bool:
    beside = all(matching(table, f"^{name} c$") for name in ("heat", "cool", "room"))
    return beside and bool(matching(table, "^hvac kw$", [column]))
