"""Changed copies of frozen dataclasses, for the paths that run at every step or price."""

from typing import Any, TypeVar

Frozen = TypeVar("Frozen")


def copied(original: Frozen, **changes: Any) -> Frozen:
    """As `dataclasses.replace`, in a fifth of its time. Only for a class whose `__init__` checks nothing."""
    copy, known = object.__new__(type(original)), vars(original)
    fields = original.__dataclass_fields__  # type: ignore[attr-defined]
    assert changes.keys() <= fields.keys()
    vars(copy).update({name: known[name] for name in fields}, **changes)
    return copy
