"""Which way the power flows that a header or a label names."""

import re

from precool.readers.tables.units import words_of

#: Stands between the labels that a column was given for its rows, and its own header.
LABEL_MARK = " | "

_APPLIANCE = r"hvac|\bev\b|heat pump|heater|battery|circuit|^device|^calculated (?!total)|controlled|reactive"
_OBIS = r"(?<![\d.]){}\.(?:[5789]|29)\.\d"
# The first that matches wins.
_FLOWS = {
    "net": r"\bnet\b|\bnetto\b|^(?:grid|mains)(?: power| energy)? ?\W?[km]?wh?\W?$",
    "export": r"e(?:x|ks)port(?!ed data)|to (?:the )?grid|received(?! from (?:the )?(?:grid|utility))|feed.?in|return"
    r"|surplus|\bsold\b|outflow|(?:by|from) customer|einspeis|eingespeist|ruckliefer|uberschuss|terug(?:ge)?lever"
    r"|in[jy]e[ct]|immess|immission|vertid|excedent|odda[nw]|dodavk|inmat|myynti|" + _OBIS.format(2),
    "import": r"import|from (?:the )?grid|\bdelivered|purchase|\bbought|inflow|grid consum|bezug|bezogen|offtake|afname"
    r"|\b(?:ge)?lever(?:ing|d)|soutir|prelev|prelie|pobor|pobran|odber|uttag|\bosto|" + _OBIS.format(1),
    "use": r"^(?!.*electricity\W+pv\b).*(?:consum|consom|usage|\bused?\b|load|demand|verbrauch|verbruik|\bhome\b"
    r"|\bhouse|forbru[kg]|kulutus|zuzycie|spotreb)",
    "solar": r"produ[ckz]|genera[tc]|solar|\bpv\b|yield|erzeug|ertrag|opwek|tuotanto|inverter"
    r"|\b[ad]c\b.*(?:output|power)",
}
# Codes that mean import and export only where both are there.
_PAIRS = (
    (r"\be\d\b", r"\bb\d\b"),
    (r"\bin$", r"\bout$"),
    (r"\bdel\b", r"\brec\b"),
    (r"\bimp\b", r"\bexp\b"),
    (r"\b(?:forward|fwd)\b", r"\brev(?:erse)?\b"),
    (r"\b[ap] ?\+|\+[ap]\b|^\+$", r"\b[ap] ?-(?!\w)|(?<!\w)-[ap]\b|^-$"),
    (r"bezug", r"lieferung|abgabe"),
    (r"^ai$", r"^ae$"),
    (r"^ae$", r"^as$"),
    (r"^d$", r"^r$"),
    (r"^i$", r"^e$"),
    (r"^c$", r"^g$"),
)
_UNIT = re.compile(r"[(\[].*|\b[km]?wh?\b")


def flow_of(header: str) -> str:
    """ "import", "export", "net", "use", "solar" or "other". A row's label counts before its column's header."""
    for words in map(words_of, header.split(LABEL_MARK)):
        if re.search(_APPLIANCE, words):
            break
        if flow := next((flow for flow, pattern in _FLOWS.items() if re.search(pattern, words)), None):
            return flow
    return "other"


def flows_of(headers: list[str]) -> list[str]:
    """`flow_of` for the headers of one table, which may also be codes such as E1 and B1."""
    flows = [flow_of(header) for header in headers]
    if "export" in flows:
        return flows
    parts = [
        [_UNIT.sub("", words_of(part)).strip() for part in header.split(LABEL_MARK)] for header in headers
    ]
    unsure = [at for at, header in enumerate(headers) if not re.search(_APPLIANCE, words_of(header))]
    for pair in _PAIRS:
        ins, outs = (
            [at for at in unsure if any(re.search(code, part) for part in parts[at])] for code in pair
        )
        if ins and outs:
            return [
                "export" if at in outs else "import" if at in ins else flow for at, flow in enumerate(flows)
            ]
    return flows
