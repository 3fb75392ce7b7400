"""Changed copies of frozen dataclasses, for the paths that run at every step or price."""

from typing import Any, TypeVar

Frozen = TypeVar("Frozen")


def copied(original: Frozen, **changes: Any) -> Frozen:
    """As `dataclasses.replace`, but quicker. Only for a class whose `__init__` checks nothing."""
    copy, known = object.__new__(type(original)), vars(original)
    fields = original.__dataclass_fields__  # type: ignore[attr-defined]
    assert changes.keys() <= fields.keys()
    if len(known) > len(fields):  # it has cached what the changes may outdate
        known = {name: known[name] for name in fields}
    vars(copy).update(known, **changes)
    return copy
