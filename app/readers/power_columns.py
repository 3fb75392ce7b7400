"""Which columns of a meter's or an inverter's export add up to the power that is wanted."""

from precool.models.errors import note, warn
from precool.readers.tables import units
from precool.readers.tables.columns import matching, named_column, number_columns, only, without_unit
from precool.readers.tables.stamps import Stamps
from precool.readers.tables.table import Option, Table

_MEANINGS = {"meter": "power or energy", "load": "the household's consumption", "pv": "solar output"}

_NOT_POWER = (
    r"cost|price|charge|amount|\brate\b|kosten|preis|temp|volt|current|factor|irradian|wind|humid|reactive|apparent"
    r"|\b(?:id|number|no|account|index|row|duration|length|year|month|day|hour|minute|quality|flag)\b(?!.*wh?\b)"
    r"|^(?:start|end|unnamed)\b"
)
_NET = r"\bnet\b|\bnetto\b|^(?:grid|mains)(?: power| energy)? ?\W?[km]?wh?\W?$"
_IMPORT = r"import|from (?:the )?grid|\bdelivered|purchase|bezug|afname"
EXPORT = r"export(?!ed data)|to (?:the )?grid|received|feed.?in|einspeis|return|teruglever|inject|surplus"
_SOLAR = r"produc|generat|solar|\bpv\b|yield|erzeug|ertrag|\b[ad]c\b.*(?:output|power)|inverter"
_USE = r"consum|usage|\bused?\b|load|demand|verbrauch|verbruik|\bhome\b|\bhouse"
_APPLIANCE = r"hvac|\bev\b|heat pump|heater|battery|circuit"

# For each role, in order of preference: the kinds of column that give it, with their signs.
_RECIPES: dict[str, list[dict[str, int]]] = {
    "meter": [
        {"import": +1, "export": -1},
        {"net": +1},
        {"import": +1},
        {"use": +1, "solar": -1},
        {"use": +1, "export": -1},
        {"use": +1},
        {"other": +1, "export": -1},
        {"other": +1},
    ],
    "load": [
        {"use": +1},
        {"import": +1, "export": -1, "solar": +1},
        {"net": +1, "solar": +1},
        {"import": +1, "export": -1},
        {"import": +1},
        {"net": +1},
        {"other": +1},
    ],
    "pv": [{"solar": +1}, {"other": +1}],
}


def power_terms(stamps: Stamps, role: str, option: Option) -> list[tuple[int, int]]:
    """The columns that add up to the role's power, each with its sign."""
    table = stamps.table
    if (chosen := named_column(table, option)) is not None:
        return [(chosen, +1)]
    numeric = number_columns(table, stamps.columns)
    measured = [
        at for at in numeric if units.unit_in(table.headers[at], {*units.KW_PER_UNIT, *units.KWH_PER_UNIT})
    ]
    unmarked = without_unit(table, matching(table, "", numeric, unless=_NOT_POWER))
    candidates = measured or unmarked
    groups = _groups(table, candidates)
    recipe = next((recipe for recipe in _RECIPES[role] if all(groups[name] for name in recipe)), None)
    if recipe is None:
        lone = only(table, _preferred(table, candidates), _MEANINGS[role], option)
        warn(
            f"{table.path.name}: {table.name(lone)} does not look like {_MEANINGS[role]}, but is all there "
            "is."
        )
        return [(lone, +1)]
    terms = [
        (only(table, _preferred(table, groups[name]), _MEANINGS[role], option), recipe[name])
        for name in recipe
    ]
    if len(candidates) > 1:
        formula = " ".join(f"{'plus' if sign > 0 else 'minus'} {table.name(at)}" for at, sign in terms)
        note(f"{table.path.name}: read {formula.removeprefix('plus ')}. {option.name} chooses another.")
    if role == "load" and "use" not in recipe and "solar" not in recipe and groups["export"]:
        warn(f"{table.path.name} is net of solar output, so use it with no household.pv_file.")
    return terms


def _groups(table: Table, columns: list[int]) -> dict[str, list[int]]:
    groups = {}
    patterns = {"net": _NET, "export": EXPORT, "import": _IMPORT, "use": _USE, "solar": _SOLAR, "other": ""}
    for name, pattern in patterns.items():
        groups[name] = matching(table, pattern, columns, unless=_APPLIANCE if pattern else "(?!)")
        columns = [at for at in columns if at not in groups[name]]
    return groups


def _preferred(table: Table, columns: list[int]) -> list[int]:
    """What reaches the house rather than the panels' own output, and energy rather than its peak."""
    return matching(table, "", columns, unless=r"\bdc\b|\b(?:max|min|peak)|demand") or columns
