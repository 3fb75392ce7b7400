"""Which columns of a meter's or an inverter's export add up to the power that is wanted."""

import re
from collections.abc import Callable
from contextlib import suppress

import numpy as np

from precool.models.base.arrays import Floats, Ints
from precool.models.base.errors import InputError, note, warn
from precool.readers.tables import units
from precool.readers.tables.columns import (
    is_identifier,
    listed,
    matching,
    named_columns,
    number_columns,
    only,
    without_unit,
)
from precool.readers.tables.flows import flow_of, flows_of
from precool.readers.tables.table import Option, Table
from precool.readers.tables.times.stamps import Stamps

#: For each flow that is used, its sign and the columns that add up to it.
Terms = dict[str, tuple[int, list[int]]]

_MEANINGS = {"meter": "power or energy", "load": "the household's consumption", "pv": "solar output"}

_NOT_POWER = (
    r"cost|price|charge|amount(?! used)|credit|\brate\b|kosten|preis|temp|volt|current|factor|irradian|wind"
    r"|humid|reactive|apparent|^(?:start|end|unnamed)\b|nummer|(?:^|\| )(?:channel|kanal|serial)$"
    r"|\b(?:id|number|no|account|index|row|duration|length|year|month|day|hour|minute|quality|flag)\b(?!.*wh?\b)"
)
_OTHER_FUEL = r"^(?!.*(?:elec|elek|strom)).*(?:\b(?:erd)?gas\b|propane|fuel oil|\bwater\b(?! heater))"
# A simulated building lists every end use and fuel, beside these.
_WHOLE_BUILDING = r"electricity\W+(?:total|net|pv|facility)\b"
# The registers of a tariff, a meter's channels and its phases.
_PART = re.compile(
    r"\b(?:(?:tarif+e?|rate|register|channel|phase|zone|strefa) ?[\dabc]|[tlepfbr] ?\d|[12]\.8\.[1-9]|[hn]t|h[pc]"
    r"|(?:super ?|on|off|mid|part|partial)?[ -]?peak|shoulder|day|night|high|low|normal|tag|nacht|dag|dal|piek|normaal"
    r"|hoog|laag|(?:hoch|nieder|haupt|neben)tarif|jour|nuit|heures (?:pleines|creuses)|punta|llano|valle)\b"
)
_FILLER = re.compile(r"\b(?:total|totaal|gesamt|tarif+|[12]\.8\.0)\b|\W")
_MOST_PARTS = 12

# For each role, in order of preference: the flows that give it, with their signs.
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
        {"export": -1},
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


def power_candidates(table: Table, numeric: list[int]) -> list[int]:
    """The columns that could hold electric power or energy."""
    if re.search(_OTHER_FUEL, units.words_of(table.path.name)):
        return []
    return _electric(table, numeric)


def power_terms(stamps: Stamps, role: str, option: Option, kw: Callable[[int], Floats]) -> Terms:
    """The columns that give the role's power. `kw` reads one, where its header does not tell enough."""
    table = stamps.table
    if formula := _formula(table, option):
        return formula
    named = named_columns(table, option)
    if len(named) == 1:
        exports = role == "meter" and flow_of(table.headers[named[0]]) == "export"
        return _only_exports(table, {"export": (-1, named)}) if exports else {"other": (+1, named)}
    candidates = _electric(table, named or number_columns(table, stamps.columns)) or named
    flows = dict(zip(candidates, flows_of([table.headers[at] for at in candidates]), strict=True))
    groups = {name: [at for at in candidates if flows[at] == name] for name in set(flows.values())}
    if role == "meter":
        groups = _as_the_meter_sees(table, groups, kw)
    recipe = next((recipe for recipe in _RECIPES[role] if groups.keys() >= recipe.keys()), None)
    if recipe is None:
        lone = only(table, _preferred(table, candidates), _MEANINGS[role], option)
        if role == "load" and flows[lone] == "export":
            raise InputError(
                f"{table.path} holds only exports, in {table.name(lone)}. Download the consumption too, or if "
                f"this is it, name it with {option.name}."
            )
        warn(
            f"{table.path.name}: {table.name(lone)} does not look like {_MEANINGS[role]}, but is all there is."
        )
        return {"other": (+1, [lone])}
    terms = {
        name: (sign, _summands(table, name, groups, kw, _MEANINGS[role], option))
        for name, sign in recipe.items()
    }
    if len(candidates) > 1:
        words = [
            f"{'plus' if sign > 0 else 'minus'} {table.name(at)}" for sign, of in terms.values() for at in of
        ]
        note(
            f"{table.path.name}: read {' '.join(words).removeprefix('plus ')}. {option.name} chooses another."
        )
    if role == "load" and "use" not in recipe and "solar" not in recipe and "export" in groups:
        warn(f"{table.path.name} is net of solar output, so use it with no household.pv_file.")
    if role == "meter" and recipe.keys() in ({"import"}, {"use"}):
        _check_for_exports(table, terms, [*groups.get("other", []), *groups.get("solar", [])], kw, option)
    return terms if max(recipe.values()) > 0 else _only_exports(table, terms)


def _check_for_exports(
    table: Table, terms: Terms, others: list[int], kw: Callable[[int], Floats], option: Option
) -> None:
    """Energy under a header that is not understood, which flows mostly while nothing is imported."""
    ((_, used),) = terms.values()
    others = [
        at for at in others if units.unit_in(table.headers[at]) == units.unit_in(table.headers[used[0]])
    ]
    for at in filled(table, matching(table, "", others[:_MOST_PARTS], unless="batter|controlled")):
        with suppress(InputError):
            flows, idle = _running([at], kw) > 0, _running(filled(table, used), kw) == 0
            if (flows & idle).sum() > 0.3 * flows.sum():
                warn(
                    f"{table.path.name}: left out {table.name(at)}, which flows while nothing is imported. If it "
                    f'is the exports, set {option.name} to "{used[0] + 1} - {at + 1}".'
                )


def _only_exports(table: Table, terms: Terms) -> Terms:
    columns = listed(table, [at for _, of in terms.values() for at in of])
    warn(f"{table.path.name} holds only exports, in {columns}, so no imports are billed. Download those too.")
    return terms


def _formula(table: Table, option: Option) -> Terms | None:
    """A user's sum of columns, such as "T1 + T2 - Export", unless a header reads so."""
    pieces = re.split(r" ([-+]) ", " " + (option.value or ""))
    with suppress(InputError):
        if len(pieces) == 1 or (pieces[0].strip() and named_columns(table, option)):
            return None
    signed = [
        (sign, name.strip())
        for sign, name in zip(["+", *pieces[1::2]], pieces[::2], strict=True)
        if name.strip()
    ]
    terms: Terms = {}
    for sign, name in signed:
        column = only(table, named_columns(table, option._replace(value=name)), repr(name), option)
        terms.setdefault("import" if sign == "+" else "export", (int(sign + "1"), []))[1].append(column)
    return terms


def _electric(table: Table, numeric: list[int]) -> list[int]:
    numeric = matching(table, "", numeric, unless=_OTHER_FUEL) or numeric
    if len(numeric) > 3:
        numeric = matching(table, _WHOLE_BUILDING, numeric, unless="intensity|saving|emission") or numeric
    numeric = [at for at in numeric if not is_identifier(table, at)] or numeric
    measured = [
        at for at in numeric if units.unit_in(table.headers[at], {*units.KW_PER_UNIT, *units.KWH_PER_UNIT})
    ]
    plausible = matching(table, "", numeric, unless=_NOT_POWER)
    unmarked = without_unit(table, plausible)
    unknown = [at for at in plausible if units.unit_in(table.headers[at]) == "unknown"]
    if measured:
        # Exports must not go unbilled because only the imports name their unit.
        exports = [at for at in measured + unmarked + unknown if flow_of(table.headers[at]) == "export"]
        return measured + (exports if not set(exports) & set(measured) else [])
    return unmarked or unknown


def _as_the_meter_sees(
    table: Table, groups: dict[str, list[int]], kw: Callable[[int], Floats]
) -> dict[str, list[int]]:
    """Utilities call imports consumption, and exports generation. A house's own consumption never stops at noon."""
    if groups.keys() == {"solar"} and matching(table, "genera|produ|erzeug", groups["solar"]):
        return {"export": groups["solar"]}
    sides = groups.get("use", []), groups.get("export") or groups.get("solar", [])
    if "import" in groups or not all(0 < len(side) <= _MOST_PARTS for side in sides):
        return groups
    with suppress(InputError):
        used, made = (_running(filled(table, _preferred(table, side)), kw) for side in sides)
        if np.sum((used == 0) & (made > 0)) > 0.05 * np.sum(made > 0):
            return {"import": sides[0], "export": sides[1], "other": groups.get("other", [])}
    return groups


def _running(columns: list[int], kw: Callable[[int], Floats]) -> Ints:
    """How many of the columns have a flow in each row."""
    return np.asarray(np.sum([np.abs(kw(at)) > 0 for at in columns], axis=0))


def _summands(
    table: Table,
    flow: str,
    groups: dict[str, list[int]],
    kw: Callable[[int], Floats],
    what: str,
    option: Option,
) -> list[int]:
    """The one column of a flow, or its parts: a register for each tariff, a controlled load, several feeders."""
    controlled = (
        matching(table, "controlled", groups.get("other", [])) if flow in ("import", "use", "other") else []
    )
    columns = [at for at in groups[flow] if at not in controlled]
    if not columns:
        return controlled
    if len(columns) > 1 and (parts := _named_parts(table, flow, columns)):
        return parts + controlled
    columns = _preferred(table, columns)
    if len(columns) > 1 and (parts := _named_parts(table, flow, columns)):
        return parts + controlled
    columns = filled(table, columns) or columns
    if flow in ("import", "export") and 1 < len(columns) <= _MOST_PARTS:
        running = _running(columns, kw)
        if (running > 1).sum() <= 0.2 * (running > 0).sum():
            warn(
                f"{table.path.name}: added up {listed(table, columns)}, which take turns as a tariff's registers do."
            )
            return columns + controlled
    one = only(table, columns, what, Option(f'{option.name}, or combine them as "A + B" or "A - B"'))
    return [one] if matching(table, "total", [one]) else [one, *controlled]


def _named_parts(table: Table, flow: str, columns: list[int]) -> list[int]:
    """All the columns, or their total, if their headers differ only in which part they are."""
    headers = [units.words_of(table.headers[at]) for at in columns]
    # Home Assistant's energy dashboard adds up the sensors of one type.
    if all(re.match(r"(?:grid consumption|grid return|solar production) \|", header) for header in headers):
        return columns
    stems = [_PART.sub("", header) for header in headers]
    if flow in ("import", "export") or all(map(_PART.search, headers)):
        stems = [re.sub(r"(?<![\d.])\d(?![\d.])", "", stem) for stem in stems]
    if len({_FILLER.sub("", stem) for stem in stems}) > 1 or len(set(headers)) < len(headers):
        return []
    wholes = [at for at, stem, header in zip(columns, stems, headers, strict=True) if stem == header]
    wholes = filled(table, wholes)
    return columns if not wholes else wholes if len(wholes) == 1 else []


def filled(table: Table, columns: list[int]) -> list[int]:
    """Those with any reading. A sample of the rows may miss all of a column that is mostly blank."""
    return [at for at in columns if table.kinds[at] != "blank" or any(table.texts(at))]


def _preferred(table: Table, columns: list[int]) -> list[int]:
    """What reaches the house rather than the panels' own output, and energy rather than its peak or its count."""
    for lesser in (
        r"\bdc\b|\b(?:max|min)|demand",
        r"^peak\b(?!.*wh\b)|(?<!off.)\bpeak\b(?!.*wh\b)",
        r"self.?cons|eigenverbr",
        "register",
    ):
        columns = matching(table, "", columns, unless=lesser) or columns
    energy = [at for at in columns if units.unit_in(table.headers[at]) not in units.KW_PER_UNIT]
    same_flow = {flow_of(table.headers[at]) for at in columns} in ({"import"}, {"export"})
    return energy if energy and same_flow else columns
