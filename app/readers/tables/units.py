"""Units as headers and options spell them."""

import re
from collections.abc import Collection

from precool.models.timeseries.stepwise import DAY_S, HOUR_S
from precool.readers.tables.dates import plain

KW_PER_UNIT = {"W": 1e-3, "kW": 1.0, "MW": 1e3, "Btu/h": 2.930710702e-4}
KWH_PER_UNIT = {"Wh": 1e-3, "kWh": 1.0, "MWh": 1e3}
PRICE_PER_UNIT = {"$/kWh": 1.0, "¢/kWh": 1e-2, "$/MWh": 1e-3}
W_M2_PER_UNIT = {"W/m²": 1.0, "kW/m²": 1e3}
WH_M2_PER_UNIT = {
    "Wh/m²": 1.0,
    "kWh/m²": 1e3,
    "J/m²": 1 / 3600,
    "kJ/m²": 1 / 3.6,
    "MJ/m²": 1e3 / 3.6,
    "J/cm²": 1 / 0.36,
}
TEMPERATURE_UNITS = ("°C", "°F", "K")
#: A unit of time → the words for it in a header, and its seconds.
TIME_UNITS = {
    "s": (r"\b(?:s|secs?|seconds?)\b", 1.0),
    "min": (r"\b(?:mins?|minutes?)\b", 60.0),
    "h": (r"\b(?:h|hrs?|hours?)\b", HOUR_S),
    "d": (r"\b(?:d|days?)\b", DAY_S),
}

_PER = r" ?(?:/|per|pro|je|par|por| ) ?"
_AREA = _PER + r"(?:m ?\^? ?-?2|sqm)"
_W = r"w(?:atts?)?"
_WH = _W + r"[ .·*-]?h(?:rs?|ours?|s)?"
_KWH = r"k(?:ilo)?[ .·-]?" + _WH
_MWH = r"m(?:ega)? ?" + _WH
#: Whole units of a currency, as `words_of` gives them.
MONEY = (
    r"(?:[a-z]{0,2}\$|[€£¥₹]|(?<![a-z])(?:usd|eur|gbp|[ac]\w?d|chf|[dnsi][a-z]k|nzd|sgd|hkd|pln|czk|huf|ron|bgn|jpy"
    r"|inr|cny|rmb|krw|brl|mxn|zar|try|uah|rub|ils|php|thb|myr|aed|sar|clp|cop|ars|euros?|dollars?|pounds?|francs?"
    r"|pesos?|fr|kr|kron[aeo]r?|zł|zl|kc|ft|lei|yen|yuan|rs|r(?= ?/))\.?)(?=$|[^a-z]|per|[km]wh)"
)
_CENT_WORDS = r"¢|(?:euro? ?|us ?)?cents?|centi?m[eo]s|centesimi|centavos|pence|snt|rappen|øre|grosz[ey]?"
_CENTS = (
    rf"(?:{_CENT_WORDS}|[€$]? ?(?:c|cts?)|eur?o?cts?|c(?:eur|usd)|p|gbx|ore|rp)\.? ?(?:[€$]|eur|euro|usd)?"
)
_PRICE = r"(?:pri[cjxs]|prei[sz]|pre[cz]|rate|cost|tari|hinta|cena|value|spot|total|vat|tax|lmp)"
_DEGREES = r"(?:° ?|deg(?:rees?)?\.? ?|grad )?"
# The first that matches wins, so a compound stands before its parts.
_SPELLINGS = {
    "¢/kWh": rf"(?:{_CENTS}|(?<=[a-z])¢){_PER}(?:{_KWH})|(?:sent|senti|gr|bani) ?/ ?(?:{_KWH})"
    rf"|(?:{_CENT_WORDS})(?! ?(?:/|per) ?(?:{_MWH}))|^(?:cts?|ore|rp)\.?$",
    "$/MWh": rf"(?:{MONEY}|per) ?/? ?(?:{_MWH})|\S*/ ?(?:{_MWH})|mills?{_PER}(?:{_KWH})",
    # Money of no known name, a prefix or a factor that is not listed: never to be taken for the plain unit.
    "unknown": rf"(?!{MONEY}|\w*{_PRICE})(?:[^\W\d]+\.? ?/|^[^\W\d]+ per) ?(?:{_KWH})"
    r"|^(?:x ?)?(?:10+|0[.,]0*1) ?\S* ?/? ?k?wh?$|(?:g|t|da|h)wh|^(?:g|t|da|h) wh$",
    "$/kWh": rf"(?:{MONEY}|per) ?/? ?(?:{_KWH})|\S*/ ?(?:{_KWH})",
    "kWh/m²": "kwh" + _AREA,
    "Wh/m²": "wh" + _AREA,
    "kW/m²": "kw" + _AREA,
    "W/m²": f"w(?:atts?)?{_AREA}|wm-?2",
    "MJ/m²": "mj" + _AREA,
    "kJ/m²": "kj" + _AREA,
    "J/m²": "j" + _AREA,
    "J/cm²": r"j/cm\^?2",
    "kWh": _KWH,
    "MWh": _MWH,
    "Wh": _WH,
    "kW": rf"k(?:ilo)? ?{_W}(?:ac|dc|e)?",
    "MW": rf"m{_W}|^m w$|mega ?watts?",
    "Btu/h": r"btu ?/? ?hr?",
    "W": _W,
    "°C": _DEGREES + r"(?:c|celsius|centigrade)|oc",
    "°F": _DEGREES + r"(?:f|fahrenheit)|tmpf|tempf",
    "K": _DEGREES + r"(?:k|kelvin)",
    "%": r"%|percent",
    "$": r"[$€£]|usd|eur|gbp",
    "other": r"k?varh?|kvah?|therms?|ccf|m\^?3|m/s|km/h|mph|[hk]?pa|mbar|mm|volts?|amps?|hz|[km]?btu|[mg]j",
}
# Left uncompiled: reading an EPW needs none of them, and must start fast.
_PATTERNS = {unit: rf"(?<![a-z])(?:{spelling})(?![a-z])" for unit, spelling in _SPELLINGS.items()}
_BRACKETS = re.compile(r"[(\[{]([^()\[\]{}]*)[)\]}]")
_CAMEL = re.compile(r"(?<=[a-z]{2})(?!(?<=k)W)(?=[A-Z])|(?<=[a-z]{3})(?=kW)")


def words_of(header: str) -> str:
    """A header as plain words: "HourlyDryBulb_F" becomes "hourly dry bulb f"."""
    header = header[:200].replace("Â°", "°")
    # Splitting at capitals must not cut "kWh" or "kW" in two.
    spaced = _CAMEL.sub(" ", re.sub(r"(?<=[a-z]{2})(?=kW)", " ", header))
    return plain(spaced.replace("_", " "))


def unit_in(header: str, among: Collection[str] | None = None) -> str | None:
    """The unit that a header names, under its usual spelling. What stands in brackets counts first."""
    words = words_of(header)
    # A currency alone says less than a unit in other brackets.
    brackets = [part for part in _BRACKETS.findall(words) if part not in ("$", "€", "£")]
    for part in (*reversed(brackets), *_BRACKETS.findall(words), words):
        unit = next((unit for unit, pattern in _PATTERNS.items() if re.search(pattern, part)), None)
        if unit is not None:
            return unit if among is None or unit in among else None
    return None


def unit_named(text: str) -> str | None:
    """The unit that is the whole of this text, brackets aside."""
    words = words_of(text).strip("()[] ")
    return next((unit for unit, pattern in _PATTERNS.items() if re.fullmatch(pattern, words)), None)
