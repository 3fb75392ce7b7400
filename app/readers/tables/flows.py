"""Which way the power flows that a header or a label names."""

import re

from precool.readers.tables.units import words_of

#: Stands between the labels that a column was given for its rows, and its own header.
LABEL_MARK = " | "

BATTERY = (
    r"bat+eri|battery|\bp?batt?\b|akku|\baccu\b|akumul|speicher|storage|powerwall|\bb?ess\b|discharg|entlad"
)

_APPLIANCE = (
    rf"{BATTERY}|hvac|\bev\b|heat pump|heater|circuit|^device|^calculated (?!total)|controlled|reactive"
)
_GRID = r"\b(?:[pe]?grid|mains|main(?= l?\d)|netz(?:leistung|energie)?|reseau|rete|siec|verkko|elnat|netvermogen)\b"
#: Beside these words, "grid" does not mean the flow through the meter.
_NOT_THE_METER = (
    r"off.?grid|on.?grid|tied|\bsolar\b|\bpv\b|inverter|produ|genera|charg|set.?point|limit|fossil|carbon|co2"
    r"|status|mode|availab|connected|outage|\bv$"
)
#: What an inverter's portal names in a header such as "Grid to battery".
_PLACES = {
    "grid": "grid",
    "solar": "pv|solar",
    "battery": "battery",
    "home": "home|house|loads?|consumers?",
}
_PLACE = "|".join(f"({words})" for words in _PLACES.values())
_ROUTE = re.compile(rf"\b(?:{_PLACE}) to (?:the )?(?:{_PLACE})\b")
_OBIS = r"(?<![\d.]){}\.(?:[5789]|29)\.\d"
# The first that matches wins.
_FLOWS = {
    "net": r"(?<!van )(?<!naar )\bnet(?:to)?\b(?! (?:export|feed))"
    r"|(?:import|bezug).{1,8}(?:export|einspeis)"
    r"|(?:export|einspeis\w*).{1,8}(?:import|bezug)",
    "export": r"e(?:x|ks)port(?!ed data)|to (?:the )?grid|received(?! from (?:the )?(?:grid|utility))|feed.?in|return"
    r"|surplus|\bsold\b|\bsell|outflow|(?:by|from) customer|einspeis|eingespeist|ruckliefer|uberschuss"
    r"|terug(?:ge)?lever|in[jy]e[ct]|immess|immission|vertid|excedent|odda[nw]|dodavk|inmat|myynti|ylijaama"
    r"|ins netz|naar net|\bsald\b|solgt|" + _OBIS.format(2),
    "import": r"import|from (?:the )?grid|\bdelivered|purchas|\bbuy|\bbought|inflow|grid consum|bezug|bezogen"
    r"|offtake|afname|\b(?:ge)?lever(?:ing|d)|soutir|prelev|prelie|pobor|pobran|odber|uttag|\bosto"
    r"|vom netz|van net|\bkopt\b|kjøpt|to user|" + _OBIS.format(1),
    "grid": rf"^(?!.*(?:{_NOT_THE_METER})).*{_GRID}",
    "use": r"^(?!.*electricity\W+pv\b).*(?:consum|consom|usage|\bused?\b|load|demand|verbrauch|verbruik|\bhome\b"
    r"|\bhouse|forbru[kg]|kulutus|zuzycie|spotreb)",
    "solar": r"produ[ckz]|genera[tc]|solar|\bp?pv\b|yield|erzeug|ertrag|opwek|tuotanto|inverter"
    r"|\b[ad]c\b.*(?:output|power)",
}
_ACTIVE_ENERGY = (r"\b[ap] ?\+|\+[ap]\b|^\+$", r"\b[ap] ?-(?!\w)|(?<!\w)-[ap]\b|^-$")
# Codes that mean import and export only where both are there.
_PAIRS = (
    (r"\be\d\b", r"\bb\d\b"),
    (r"\bin$", r"\bout$"),
    (r"\bdel\b", r"\brec\b"),
    (r"\bimp\b", r"\bexp\b"),
    (r"\b(?:forward|fwd)\b", r"\brev(?:erse)?\b"),
    _ACTIVE_ENERGY,
    (r"bezug", r"lieferung|abgabe"),
    (r"^ai$", r"^ae$"),
    (r"^ae$", r"^as$"),
    (r"^d$", r"^r$"),
    (r"^i$", r"^e$"),
    (r"^c$", r"^g$"),
)
_UNIT = re.compile(r"[(\[].*|\b[km]?wh?\b")


def flow_of(header: str) -> str:
    """One of "import", "export", "net", "use", "solar" and "other". A row's label counts before its header."""
    for words in map(words_of, header.split(LABEL_MARK)):
        if re.search(_APPLIANCE, words):
            break
        if flow := next((flow for flow, pattern in _FLOWS.items() if re.search(pattern, words)), None):
            return "net" if flow == "grid" else flow
    return "other"


def route_of(header: str) -> tuple[str, str] | None:
    """From where and to where the power flows, if the header says both: "grid", "solar", "battery" or "home"."""
    if not (match := _ROUTE.search(words_of(header))):
        return None
    source, sink = (place for place, text in zip([*_PLACES, *_PLACES], match.groups(), strict=True) if text)
    return source, sink


def flows_of(headers: list[str]) -> list[str]:
    """`flow_of` for the headers of one table, which may also be codes such as E1 and B1."""
    flows = [flow_of(header) for header in headers]
    parts = [
        [_UNIT.sub("", words_of(part)).strip() for part in header.split(LABEL_MARK)] for header in headers
    ]
    unsure = [at for at, header in enumerate(headers) if not re.search(_APPLIANCE, words_of(header))]
    # Where words name the exports, only the metering standard's own codes are beyond doubt.
    for pair in [_ACTIVE_ENERGY] if "export" in flows else _PAIRS:
        ins, outs = (
            [at for at in unsure if any(re.search(code, part) for part in parts[at])] for code in pair
        )
        if ins and outs:
            return [
                "export" if at in outs else "import" if at in ins else flow for at, flow in enumerate(flows)
            ]
    return flows
