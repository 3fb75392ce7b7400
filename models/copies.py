"""Changed copies of frozen dataclasses, for the paths that run at every step or price."""

from dataclasses import fields
from functools import cache
from typing import Any, TypeVar

Frozen = TypeVar("Frozen")


def copied(original: Frozen, **changes: Any) -> Frozen:
    """As `dataclasses.replace`, but quicker. Only for a class whose `__init__` checks nothing."""
    kind: Any = type(original)
    copy: Frozen = object.__new__(kind)
    values, names = vars(copy), _field_names(kind)
    assert changes.keys() <= names
    values.update(vars(original), **changes)
    for cached in values.keys() - names:
        del values[cached]
    return copy


@cache
def _field_names(kind: Any) -> frozenset[str]:
    return frozenset(each.name for each in fields(kind))
