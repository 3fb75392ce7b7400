"""Tell a person's change of the set points from our own, and send nothing twice."""

from datetime import datetime, timedelta
from typing import Self

from pydantic import AwareDatetime, BaseModel, ConfigDict

#: A thermostat behind its maker's cloud may take this long to show what it was sent.
SETTLING = timedelta(minutes=5)
#: A device that works in the other unit shows a set point up to this far from the one sent.
RENDERING_K = 0.6
_SAME = 0.01
_MOST_AWAITED = 4

#: Degrees in the server's unit, by side: "heat" or "cool".
SetPoints = dict[str, float]


class SetPointHistory(BaseModel):
    """What has passed between us and the thermostat. The state file keeps it."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    mode: str
    shown: SetPoints  # the last on each side, in whichever mode
    awaited: tuple[SetPoints, ...] = ()  # sent, but not yet shown
    sent: SetPoints = {}  # the last that the server took
    sent_at: AwareDatetime | None = None
    held_until: AwareDatetime | None = None

    def is_held(self, now: datetime) -> bool:
        return self.held_until is not None and now < self.held_until

    def seeing(self, mode: str, shown: SetPoints, degrees_per_k: float, hold_until: datetime) -> Self:
        """A set point that is neither as it was nor as it was sent is a person's, and is held."""
        seen: dict[str, object] = {"mode": mode, "shown": self.shown | shown}
        if mode != self.mode:
            # Some thermostats carry a set point over to the other side: ours for cooling would then heat.
            seen |= {"awaited": (), "sent": {}}
            known = [*self.shown.values(), *(each for sent in self.awaited for each in sent.values())]
            is_ours = all(any(abs(value - each) < _SAME for each in known) for value in shown.values())
        elif not (is_ours := _agree(shown, self.shown, _SAME)):
            for position, sent in enumerate(self.awaited):
                moved = {side: shown[side] for side in shown if shown[side] != self.shown.get(side)}
                if _agree(moved, sent, RENDERING_K * degrees_per_k):
                    has_arrived = _agree(shown, sent, RENDERING_K * degrees_per_k)
                    is_ours, seen["awaited"] = True, self.awaited[position + has_arrived :]
        if not is_ours:
            seen |= {"awaited": (), "sent": {}, "held_until": hold_until}
        return self.model_copy(update=seen)

    def lacks(self, wanted: SetPoints, now: datetime) -> bool:
        """Whether to send them. What was taken but never shown is sent again."""
        if wanted == self.sent and self.sent_at and (not self.awaited or now < self.sent_at + SETTLING):
            return False
        is_shown = wanted.keys() <= self.shown.keys() and _agree(wanted, self.shown, _SAME)
        return not is_shown or (bool(self.awaited) and self.awaited[-1] != wanted)

    def sending(self, wanted: SetPoints) -> Self:
        """Noted beforehand, as a request that times out may yet have been obeyed."""
        awaited = (*(each for each in self.awaited if each != wanted), wanted)[-_MOST_AWAITED:]
        return self.model_copy(update={"awaited": awaited, "sent": {}})

    def having_sent(self, wanted: SetPoints, now: datetime) -> Self:
        return self.model_copy(update={"sent": wanted, "sent_at": now})


def _agree(ours: SetPoints, theirs: SetPoints, within: float) -> bool:
    return all(abs(value - theirs.get(side, value)) <= within for side, value in ours.items())
