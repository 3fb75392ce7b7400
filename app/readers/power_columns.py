"""Which columns of a meter's or an inverter's export add up to the power that is wanted."""

import re
from functools import partial

from precool.models.base.errors import InputError, note, warn
from precool.readers import meter_flows
from precool.readers.meter_flows import MOST_PARTS, Groups, Readings
from precool.readers.tables import units
from precool.readers.tables.columns import (
    filled,
    is_identifier,
    listed,
    matching,
    named_columns,
    named_sum,
    number_columns,
    only,
    without_unit,
)
from precool.readers.tables.flows import BATTERY, flow_of, flows_of, route_of
from precool.readers.tables.table import Option, Table

#: For each flow that is used, its sign and the columns that add up to it.
Terms = dict[str, tuple[int, list[int]]]

_MEANINGS = {"meter": "power or energy", "load": "the household's consumption", "pv": "solar output"}

_NOT_POWER = (
    r"cost|price|charge|amount(?! used)|credit|\brate\b|kosten|preis|temp|volt|current|factor|irradian|wind"
    r"|humid|frequen|reactive|apparent|^(?:start|end|unnamed)\b|nummer|(?:^|\| )(?:channel|kanal|serial)$"
    r"|\b(?:id|number|no|account|index|row|duration|length|year|month|day|hour|minute|quality|flag)\b(?!.*wh?\b)"
)
_OTHER_FUEL = r"^(?!.*(?:elec|elek|strom)).*(?:\b(?:erd)?gas\b|propane|fuel oil|\bwater\b(?! heater))"
# A simulated building lists every end use and fuel, beside these.
_WHOLE_BUILDING = r"electricity\W+(?:total|net|pv|facility)\b"
# The registers of a tariff, a meter's channels and its phases.
_PART = re.compile(
    r"\b(?:(?:tarif+e?|rate|register|channel|phase|zone|strefa|leg|line) ?[\dabc]|(?<=mains )[\dabc]|(?<=main )\d"
    r"|[tlepfbr] ?\d|[12]\.8\.[1-9]|[hn]t|h[pc]"
    r"|(?:super ?|on|off|mid|part|partial)?[ -]?peak|shoulder|day|night|high|low|normal|tag|nacht|dag|dal|piek|normaal"
    r"|hoog|laag|(?:hoch|nieder|haupt|neben)tarif|jour|nuit|heures (?:pleines|creuses)|punta|llano|valle)\b"
)
#: Active power, as meters write it beside A+ and A-, the active energy.
_POWER_CODE = r"\bp ?[-+](?!\w)|(?<!\w)[-+]p\b"
_FILLER = re.compile(r"\b(?:total|totaal|gesamt|tarif+|[12]\.8\.0)\b|\W")
#: The flow that a route such as "Grid to battery" is a part of, by where it starts and by where it ends.
_FLOW_FROM = {"grid": "import", "solar": "solar"}
_FLOW_TO = {"grid": "export", "home": "use"}
#: The route without which the others are not the whole of a flow.
_MAIN_ROUTES = {"use": ("grid", "home"), "solar": ("solar", "home")}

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


def power_terms(readings: Readings, role: str) -> Terms:
    """The columns that give the power of a role: "meter", "load" or "pv"."""
    table = readings.table
    option = readings.option
    if formula := _formula(table, option):
        return formula
    named = named_columns(table, option)
    if len(named) == 1:
        if role != "meter" or flow_of(table.headers[named[0]]) != "export":
            return {"other": (+1, named)}
        return (
            {"net": (-1, named)}
            if readings.is_signed(named)
            else _only_exports(table, {"export": (-1, named)})
        )
    candidates = _electric(table, named or number_columns(table, readings.stamps.columns)) or named
    groups = _groups(readings, candidates, role)
    recipe = next((recipe for recipe in _RECIPES[role] if groups.keys() >= recipe.keys()), None)
    if recipe is None:
        return {"other": (+1, [_all_there_is(table, candidates, groups, role, option)])}
    terms = {
        flow: (sign, _summands(readings, flow, groups, _MEANINGS[role])) for flow, sign in recipe.items()
    }
    if "net" in terms:
        net = terms["net"][1]
        terms["net"] = (meter_flows.sign_of_imports(readings, net, groups), net)
    _check_what_is_left_out(readings, terms, groups, role)
    words = [
        f"{'plus' if sign > 0 else 'minus'} {table.name(at)}" for sign, of in terms.values() for at in of
    ]
    if len(candidates) > 1 or not words[0].startswith("plus"):
        note(
            f"{table.path.name}: read {' '.join(words).removeprefix('plus ')}. {option.name} chooses another."
        )
    return _only_exports(table, terms) if terms.keys() == {"export"} else terms


def _groups(readings: Readings, candidates: list[int], role: str) -> Groups:
    """The candidates of each flow. Routes such as "PV to grid" stand in for a flow that has no column of its own."""
    table = readings.table
    routes = {at: route for at in candidates if (route := route_of(table.headers[at]))}
    wholes = [at for at in candidates if at not in routes]
    groups: Groups = {}
    for at, flow in zip(wholes, flows_of([table.headers[at] for at in wholes]), strict=True):
        groups.setdefault(flow, []).append(at)
    for flow in ("import", "export", "use", "solar"):
        parts = [
            at
            for at, (source, sink) in routes.items()
            if flow in (_FLOW_FROM.get(source), _FLOW_TO.get(sink))
        ]
        if parts and (flow not in _MAIN_ROUTES or _MAIN_ROUTES[flow] in routes.values()):
            groups.setdefault(flow, parts)
    if stored := [at for at, route in routes.items() if "battery" in route]:
        groups.setdefault("other", []).extend(stored)
    if role == "pv":
        return groups
    groups = meter_flows.with_plain_directions(readings, groups)
    if role == "meter":
        groups = meter_flows.with_unnamed_grid(readings, groups)
        return meter_flows.as_the_meter_sees(readings, groups, partial(_preferred, table))
    if meter_flows.is_one_circuit(readings, groups):
        del groups["use"]
    return groups


def _all_there_is(table: Table, candidates: list[int], groups: Groups, role: str, option: Option) -> int:
    """The one column of a file whose header speaks of another flow than the role's."""
    lone = only(table, _preferred(table, candidates), _MEANINGS[role], option)
    if role == "load" and lone in groups.get("export", []):
        raise InputError(
            f"{table.path} holds only exports, in {table.name(lone)}. Download the consumption too, or if "
            f"this is it, name it with {option.name}."
        )
    warn(f"{table.path.name}: {table.name(lone)} does not look like {_MEANINGS[role]}, but is all there is.")
    return lone


def _check_what_is_left_out(readings: Readings, terms: Terms, groups: Groups, role: str) -> None:
    used = [at for _, columns in terms.values() for at in columns]
    if role == "meter":
        if "use" in terms and "solar" in groups:
            meter_flows.check_for_storage(readings, groups, used, "the grid's power")
        if "use" in terms:
            meter_flows.check_for_grid(
                readings, groups, {flow: columns for flow, (_, columns) in terms.items()}
            )
        if terms.keys() in ({"import"}, {"use"}):
            meter_flows.check_for_exports(readings, groups, used)
    elif role == "load" and "use" not in terms:
        if "solar" in terms:
            meter_flows.check_for_storage(readings, groups, used, _MEANINGS[role])
        elif "export" in groups:
            warn(f"{readings.table.path.name} is net of solar output, so use it with no household.pv_file.")


def _only_exports(table: Table, terms: Terms) -> Terms:
    columns = listed(table, [at for _, of in terms.values() for at in of])
    warn(f"{table.path.name} holds only exports, in {columns}, so no imports are billed. Download those too.")
    return terms


def _formula(table: Table, option: Option) -> Terms:
    """A user's sum of columns. What it adds is imported, and what it subtracts is exported.

    A sum with a battery in it is a balance behind the meter, and one that only subtracts turns a net flow round.
    """
    signed = named_sum(table, option)
    columns = [at for _, at in signed]
    flows = {+1: "import", -1: "export"}
    if matching(table, BATTERY, columns):
        flows = {+1: "use", -1: "solar"}
    elif all(sign < 0 and flow_of(table.headers[at]) != "export" for sign, at in signed):
        flows = {-1: "net"}
    terms: Terms = {}
    for sign, at in signed:
        terms.setdefault(flows[sign], (sign, []))[1].append(at)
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
    if not measured:
        return unmarked or unknown
    # A flow must not go unbilled because only the others name their unit.
    lacking = unmarked + unknown
    flows = {at: flow_of(table.headers[at]) for at in measured + lacking}
    known = {flows[at] for at in measured}
    wanted = {"export", "use", "solar"} if known == {"net"} else {"export"}
    grid = [] if known & {"import", "net"} else matching(table, r"^(?:grid|net)(?: power| energy)?$", lacking)
    return measured + grid + [at for at in lacking if flows[at] in wanted - known]


def _summands(readings: Readings, flow: str, groups: Groups, what: str) -> list[int]:
    """The one column of a flow, or its parts: a register for each tariff, a controlled load, several feeders."""
    table = readings.table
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
    if flow in ("import", "export") and 1 < len(columns) <= MOST_PARTS:
        running = readings.flowing(columns)
        if (running > 1).sum() <= 0.2 * (running > 0).sum():
            warn(
                f"{table.path.name}: added up {listed(table, columns)}, which take turns as a tariff's registers do."
            )
            return columns + controlled
    one = only(table, columns, what, Option(f'{readings.option.name}, or combine them as "A + B" or "A - B"'))
    return [one] if matching(table, "total", [one]) else [one, *controlled]


def _named_parts(table: Table, flow: str, columns: list[int]) -> list[int]:
    """All the columns, or their total, if their headers differ only in which part they are."""
    headers = [units.words_of(table.headers[at]) for at in columns]
    routes = {route_of(header) for header in headers}
    if None not in routes and len(routes) == len(headers):
        return columns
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


def _preferred(table: Table, columns: list[int]) -> list[int]:
    """The likeliest of one flow's columns: AC before DC, a mean before a peak, and energy before power."""
    for lesser in (
        r"\bdc\b|\b(?:max|min)|demand",
        r"^peak\b(?!.*wh\b)|(?<!off.)\bpeak\b(?!.*wh\b)",
        r"self.?cons|eigenverbr|dire[ck]t|autoconso",
        "register",
    ):
        columns = matching(table, "", columns, unless=lesser) or columns
    energy = [at for at in columns if units.unit_in(table.headers[at]) not in units.KW_PER_UNIT]
    energy = (
        matching(table, r"energ|\ba ?[-+]|[-+]a\b", energy)
        if matching(table, _POWER_CODE, energy)
        else energy
    )
    flows = {flow_of(table.headers[at]) for at in columns}
    same_flow = flows in ({"import"}, {"export"}, {"net"}) or matching(table, _POWER_CODE, columns)
    return energy if energy and same_flow else columns
