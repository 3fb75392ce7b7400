"""Features: the parts of a problem that some methods cannot take.

A device, the site and the tariff each state theirs, as a mapping from a short name to the words that a message
uses for it. A method lists the names that it takes. So a new feature is refused until a method lists it.
"""

from collections.abc import Collection, Mapping

from precool.models.base.errors import InputError

Features = Mapping[str, str]


def keys_in_use(**tables: Mapping[str, object]) -> dict[str, str]:
    """Features that are named after scenario keys: those whose value is true."""
    names = (f"{table}.{key}" for table, keys in tables.items() for key, is_used in keys.items() if is_used)
    return {name: name for name in names}


def untaken(features: Features, taken: Collection[str]) -> list[str]:
    """The words for each feature that is not among those `taken`."""
    return [words for name, words in features.items() if name not in taken]


def refuse_untaken(features: Features, taken: Collection[str], who: str, cure: str) -> None:
    """Raise an `InputError` such as "The method dp cannot take hvac.backup_capacity_kw. Use the method lp."."""
    if refused := untaken(features, taken):
        raise InputError(f"{who} cannot take {' or '.join(refused)}. {cure}")
