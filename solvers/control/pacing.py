"""How often a thermostat and its server may be asked. The state file keeps both records, so they hold under cron."""

from datetime import datetime, timedelta
from typing import Annotated, Self

from pydantic import AwareDatetime, BaseModel, ConfigDict, Field

_DAY = timedelta(days=1)
#: After a command that is refused or never shown. The wait doubles each time.
_FIRST_WAIT, _LONGEST_WAIT = timedelta(minutes=4), timedelta(hours=2)
#: After the first refused login, the second, and so on. Home Assistant is commonly set to ban an address at five.
_LOGIN_WAITS = (timedelta(minutes=90), _DAY, 7 * _DAY, 30 * _DAY)


class _StoredRecord(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


class CommandLog(_StoredRecord):
    """The commands that a thermostat was sent, whether or not it took them."""

    times: tuple[AwareDatetime, ...] = ()  # within a day of the last
    unanswered: Annotated[int, Field(ge=0)] = 0  # how many of the latest it has not followed
    deadband_k: float = 0.0  # a smaller change is not sent, so that the plan fits the day's limit

    def count_in_day_before(self, now: datetime) -> int:
        return sum(now - time < _DAY for time in self.times)

    @property
    def retry_at(self) -> datetime | None:
        """When the next command may go, if the last was not followed."""
        if not (self.unanswered and self.times):
            return None
        return self.times[-1] + min(_FIRST_WAIT * (1 << min(self.unanswered - 1, 10)), _LONGEST_WAIT)

    def sending(self, now: datetime) -> Self:
        times = (*(time for time in self.times if now - time < _DAY), now)
        return self.model_copy(update={"times": times, "unanswered": self.unanswered + 1})


class RefusedLogins(_StoredRecord):
    """Home Assistant counts each answer of 401 as a failed login, and may ban the address after a few."""

    fingerprint: str = ""  # of the server and the token; it tells a new token, and reveals nothing of it
    times: tuple[AwareDatetime, ...] = ()
    may_publish: bool = True

    @property
    def retry_at(self) -> datetime | None:
        return (
            self.times[-1] + _LOGIN_WAITS[min(len(self.times), len(_LOGIN_WAITS)) - 1] if self.times else None
        )

    def refused(self, now: datetime) -> Self:
        times = (*(time for time in self.times if now - time < 2 * _LOGIN_WAITS[-1]), now)
        return self.model_copy(update={"times": times})
