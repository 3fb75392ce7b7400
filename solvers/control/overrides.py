"""Tell a person's change of the set points from our own, from the device's and from its schedule's."""

from datetime import datetime, timedelta
from typing import NamedTuple, Self

from pydantic import AwareDatetime, BaseModel, ConfigDict

#: A thermostat behind its maker's cloud may take this long to show what it was sent.
SETTLING = timedelta(minutes=5)
#: A device moves one set point to keep the two apart, but by no more than this: ecobee commonly wants 2.8 K.
_WIDEST_GAP_K = 3.4
_SAME = 0.01
_MOST_AWAITED = 4
_NOTHING_SENT: dict[str, object] = {"awaited": (), "sent": {}}

#: Degrees in the server's unit, by side: "heat" or "cool".
SetPoints = dict[str, float]


class Sighting(NamedTuple):
    """What a thermostat shows at one time. Degrees are in the server's unit."""

    mode: str
    set_points: SetPoints
    degrees_per_k: float
    rounding: float  # how far from a set point that it was sent it may show it
    is_on_hold: bool  # its preset says that a set point overrides its schedule
    is_on_schedule: bool  # it says that it follows its schedule
    left_alone: str | None  # "away" or "paused"


class SetPointHistory(BaseModel):
    """What the thermostat has shown and what it was sent. The state file keeps it."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    mode: str
    shown: SetPoints  # the last on each side, in whichever mode
    awaited: tuple[SetPoints, ...] = ()  # sent, but not yet shown
    sent: SetPoints = {}  # the last that the server took
    sent_at: AwareDatetime | None = None
    held_until: AwareDatetime | None = None  # a person's change is left alone until then
    # Version 3 of the state file adds these.
    is_on_hold: bool = False
    left_alone: str | None = None
    idle_side: str | None = None  # of the last range that was sent
    least_gap: float = 0.0  # between the two set points, as the device has insisted

    def is_held(self, now: datetime) -> bool:
        return self.held_until is not None and now < self.held_until

    def seeing(self, seen: Sighting, now: datetime, hold: timedelta) -> Self:
        """The history after a sighting. A change that nothing else explains is a person's, and is held for `hold`."""
        update: dict[str, object] = {
            "mode": seen.mode,
            "shown": self.shown | seen.set_points,
            "is_on_hold": seen.is_on_hold,
            "left_alone": seen.left_alone,
        }
        persons = _NOTHING_SENT | {"held_until": now + hold}
        if seen.left_alone or self.left_alone:
            has_chosen = self.left_alone == "away" and not seen.left_alone and seen.is_on_hold
            update |= persons if has_chosen else _NOTHING_SENT | {"held_until": None}
        elif seen.mode != self.mode:
            # Some thermostats carry a set point over to the other side: ours for cooling would then heat.
            known = [*self.shown.values(), *(each for sent in self.awaited for each in sent.values())]
            is_known = all(
                any(abs(value - each) < _SAME for each in known) for value in seen.set_points.values()
            )
            update |= _NOTHING_SENT if is_known else persons
        elif _agree(seen.set_points, self.shown, _SAME):
            is_settled = self.sent and self.sent_at and now >= self.sent_at + SETTLING
            if is_settled and _agree(seen.set_points, self.sent, seen.rounding):
                update["awaited"] = ()  # the device has rounded them to what it showed already
        elif (arrival := self._arrival(seen)) is not None:
            update |= arrival
        else:
            has_ended_hold = self.is_on_hold and not seen.is_on_hold
            update |= _NOTHING_SENT if has_ended_hold or seen.is_on_schedule else persons
        return self.model_copy(update=update)

    def _arrival(self, seen: Sighting) -> dict[str, object] | None:
        """What changes if the new set points are the device's reply to ours, and None if they are not."""
        shown = seen.set_points
        moved = {side: shown[side] for side in shown if shown[side] != self.shown.get(side)}
        for position, sent in reversed(list(enumerate(self.awaited))):
            if _agree(moved, sent, seen.rounding):
                has_arrived = _agree(shown, sent, seen.rounding)
                return {"awaited": self.awaited[position + has_arrived :]}
        # A cloud may show our range first, and the device's correction of its idle side minutes later.
        asked = self.awaited[-1] if self.awaited else self.sent
        sides = (
            ("heat", "cool") if self.awaited else moved.keys() & {self.idle_side} if len(moved) == 1 else ()
        )
        for side in sides if len(asked) == len(shown) == 2 else ():
            gap = shown["cool"] - shown["heat"]
            outward = (shown[side] - asked[side]) * (1 if side == "cool" else -1)
            is_other_kept = _agree(shown, asked | {side: shown[side]}, seen.rounding)
            if is_other_kept and outward > 0 and gap <= _WIDEST_GAP_K * seen.degrees_per_k:
                return {"awaited": (), "least_gap": gap if outward > seen.rounding else self.least_gap}
        return None

    def lacks(self, wanted: SetPoints, now: datetime) -> bool:
        """Whether to send them. What was taken but never shown is sent again."""
        if wanted == self.sent and self.sent_at and (not self.awaited or now < self.sent_at + SETTLING):
            return False
        is_shown = wanted.keys() <= self.shown.keys() and _agree(wanted, self.shown, _SAME)
        return not is_shown or (bool(self.awaited) and self.awaited[-1] != wanted)

    def sending(self, wanted: SetPoints, idle_side: str | None) -> Self:
        """Noted before the request, as one that times out may yet have been obeyed."""
        awaited = (*(each for each in self.awaited if each != wanted), wanted)[-_MOST_AWAITED:]
        return self.model_copy(update={"awaited": awaited, "sent": {}, "idle_side": idle_side})

    def having_sent(self, wanted: SetPoints, now: datetime) -> Self:
        return self.model_copy(update={"sent": wanted, "sent_at": now})


def _agree(ours: SetPoints, theirs: SetPoints, within: float) -> bool:
    return all(abs(value - theirs.get(side, value)) <= within for side, value in ours.items())
