"""Which column of a price list holds the price that is billed."""

import re
from contextlib import suppress

import numpy as np
import pandas as pd

from precool.models.base.errors import InputError, note
from precool.readers.tables import units
from precool.readers.tables.columns import (
    Sum,
    is_identifier,
    matching,
    named_columns,
    named_sum,
    number_columns,
    only,
    without_unit,
)
from precool.readers.tables.table import Option, Table
from precool.readers.tables.times.stamps import Stamps

_PRICE = r"pri[cjxs]|preis|pre[cz]|hinta|\bcena|\brate\b|tariff?|\blb?mp\b|\brrp\b|spot|day.ahead|\bvat\b"
_EXPORT = r"export|\bsell|\bsale|feed|einspeis|teruglever|inje[ck]t|buy.?back"
_DIRECTION = r"import|export|buy|sell"
_NO_MONEY = r"demand|load|volume|power|co2|carbon"
#: Parts of a market's price that are already in it, and the price of a circuit with a meter of its own.
_BESIDE_THE_POINT = r"congestion|loss|controlled"
_ALL_IN = (
    r"invoice|bill(?:ed|ing)|\ball.?in(?:\b|(?=pri)|clusive)|retail"
    r"|(?:consumer|customer|end.?user|final) (?:price|rate)"
    r"|total|totaal|gesamt|endpreis|endkunde|kokonais"
)
_WITH_TAX = r"\bin[ck]l?\b|includ|\bwith (?:vat|tax)|brutto|gross|\bttc\b"
_WITHOUT_TAX = r"\be(?:x|xc|xcl|xkl|kskl)(?:vat)?\b|exclud|without|netto|\bht\b"
_SALES_TAX = r"(?:vat|gst|btw|mwst|ust|moms|mva|tva|iva|alv|dph)\b"
_TAX_WORDS = f"{_WITH_TAX}|{_WITHOUT_TAX}|{_SALES_TAX}|tax"
#: What a supplier adds to the market's price, apart from a sales tax.
_SURCHARGE = (
    r"\btax|\bfees?\b|lev(?:y|ies)|mark.?up|margin\b|surcharge|adder|\bduty|network|\bgrid|distribution"
    r"|transmission|belasting|opslag|steuer|entgelt|umlage|abgabe|aufschlag|a[fv]gift|nettleie|skatt|siirto"
)
_WHOLESALE = r"spot|market|wholesale|day.ahead|epex|nord ?pool|borse|markt|\brrp\b"
_PLAIN = r"price|rate|tariff?|electricity|preis|prijs|prix|pris|\b(?:unit|per|c|ct|cents?|k ?wh)\b|[(\[].*|\W"


def price_candidates(table: Table, numeric: list[int]) -> list[int]:
    """The columns that could hold a price for energy, or a part of one."""
    numeric = matching(table, "", numeric, unless=_BESIDE_THE_POINT) or numeric
    priced = [at for at in numeric if units.unit_in(table.headers[at], units.PRICE_PER_UNIT)]
    bare = matching(table, "", without_unit(table, numeric), unless=r"^(?:end|start)\b|\bid$|^sequence$")
    # Beside a column of energy, a total or a tax is an amount of money.
    has_energy = any(units.unit_in(table.headers[at], units.KWH_PER_UNIT) for at in numeric)
    unnamed = [] if has_energy else bare
    totals = [
        at
        for at in matching(table, f"{_ALL_IN}|{_DIRECTION}", unnamed)
        if _says_only(table, at, f"{_ALL_IN}|{_TAX_WORDS}|{_DIRECTION}")
    ]
    if priced:
        return sorted({*priced, *totals})
    if named := matching(table, _PRICE, numeric):
        return sorted({*named, *totals, *matching(table, _SURCHARGE, unnamed, unless=_NO_MONEY)})
    unknown = [at for at in numeric if units.unit_in(table.headers[at]) == "unknown"]
    return unknown or [at for at in bare if not is_identifier(table, at)] or bare


def price_terms(stamps: Stamps, option: Option, *, exports: bool) -> Sum:
    """The columns that add up to the price of an import or, with `exports`, of an export."""
    table = stamps.table
    if terms := named_sum(table, option):
        return terms
    named = named_columns(table, option)
    if len(named) == 1:
        return [(+1, named[0])]
    numeric = number_columns(table, stamps.columns)
    found = price_candidates(table, named or numeric) or named
    selling = matching(table, _EXPORT, found)
    buying = [at for at in found if at not in selling]
    wanted = selling if exports else buying
    found = _billed(table, wanted) if wanted else found
    # Of a market's auctions, the first sets the price.
    found = matching(table, r"^sequence 1 \|", found) or found
    if len(found) == 1 and not exports and not matching(table, _ALL_IN, found):
        found = found + _dearer_twins(table, found[0], [at for at in named or numeric if at not in selling])
    column = only(
        table, found, "prices", Option(f'{option.name}, or add them up as "A + B"' if found else option.name)
    )
    if len(numeric) > 1:
        note(f"{table.path.name}: read {table.name(column)}. {option.name} chooses another.")
    return [(+1, column)]


def _billed(table: Table, prices: list[int]) -> list[int]:
    """The price that the customer pays, where the headers leave no doubt of it. Otherwise all that could be."""
    prices = [at for at in prices if table.kinds[at] != "blank"] or prices
    # "Tax incl. VAT" is a surcharge, and "Price incl. tax" is not.
    surcharges = matching(table, rf"^(?:(?!{_WITH_TAX}|{_WITHOUT_TAX}).)*?(?:{_SURCHARGE})", prices)
    wholes = [at for at in prices if at not in surcharges]
    if all_in := matching(table, _ALL_IN, wholes):
        return (
            matching(table, _WITH_TAX, all_in) or matching(table, "", all_in, unless=_WITHOUT_TAX) or all_in
        )
    retail = matching(table, "", wholes, unless=f"{_WHOLESALE}|{_WITHOUT_TAX}|^{_SALES_TAX}")
    plain = [at for at in retail if _says_only(table, at, f"{_DIRECTION}|general")]
    taxed = matching(table, _WITH_TAX, retail) or matching(table, _WITH_TAX, wholes)
    # A price "with tax" may lack a fee that stands beside it. A plain "tax" is the one that it has.
    fees = matching(table, "", surcharges, unless=r"^(?:sales )?tax\b")
    chosen = taxed or (plain if plain == retail else [])
    if not chosen or fees or (surcharges and not taxed):
        return prices
    # No price is higher on the whole than the one with every tax and fee.
    dearest = max([*chosen, *prices], key=lambda at: _size(table, at))
    if len(chosen) == 1 or (taxed and matching(table, _SURCHARGE, chosen) == [dearest]):
        return [dearest] if dearest in chosen else prices
    return prices


def _dearer_twins(table: Table, price: int, numeric: list[int]) -> list[int]:
    """Columns under any header that move with a price and stand above it, as it would with taxes and fees."""
    own = table.numbers(price)
    twins = []
    for at in without_unit(table, matching(table, "", numeric, unless=rf"{_BESIDE_THE_POINT}|{_PRICE}|\|"))[
        :20
    ]:
        with suppress(InputError):
            pairs = pd.DataFrame({"own": own, "other": table.numbers(at)}).dropna()
            is_dearer = 0 < pairs.own.mean() < pairs.other.mean() < 20 * pairs.own.mean()
            if is_dearer and pairs.nunique().min() > 5 and pairs.own.corr(pairs.other) > 0.99:
                twins.append(at)
    return twins


def _says_only(table: Table, column: int, words: str) -> bool:
    """Whether a header has nothing but these words, those for a price, and its unit."""
    return not re.sub(f"{words}|{_PLAIN}", "", units.words_of(table.headers[column]))


def _size(table: Table, column: int) -> float:
    per_kwh = units.PRICE_PER_UNIT.get(units.unit_in(table.headers[column]) or "", 1.0)
    return float(np.nansum(np.abs(table.numbers(column)))) * per_kwh
