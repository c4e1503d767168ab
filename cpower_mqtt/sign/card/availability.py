"""Whether a card is online, and when the driver may next try to reach it."""

from dataclasses import dataclass
from enum import Enum, auto

from cpower_mqtt.timing import backoff

_LONGEST_BACKOFF = 20.0


class LinkState(Enum):
    UNKNOWN = auto()  # the first attempt to reach the card has not ended yet
    ONLINE = auto()
    OFFLINE = auto()


@dataclass(slots=True)
class Availability:
    """The state of the link to one card."""

    state: LinkState = LinkState.UNKNOWN
    offline_because: str | None = None  # only while offline
    paused_until: float = 0.0  # the driver leaves the card alone until this moment
    _failures_in_a_row: int = 0
    _times_online: int = 0

    @property
    def is_online(self) -> bool:
        return self.state is LinkState.ONLINE

    @property
    def is_offline(self) -> bool:
        return self.state is LinkState.OFFLINE

    @property
    def reconnects(self) -> int:
        return max(0, self._times_online - 1)

    def went_online(self) -> None:
        self.state = LinkState.ONLINE
        self.offline_because = None
        self._failures_in_a_row = 0
        self._times_online += 1

    def went_offline(self, reason: str, now: float) -> None:
        """Note a failed attempt to reach the card, and back off before the next."""
        self.state = LinkState.OFFLINE
        self.offline_because = reason
        self._failures_in_a_row += 1
        self.paused_until = now + backoff(self._failures_in_a_row, _LONGEST_BACKOFF)
