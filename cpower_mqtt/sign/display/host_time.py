"""Between the times that users give and the host's two clocks."""

from dataclasses import replace
from datetime import UTC, datetime, tzinfo

from cpower_mqtt.protocol.values import replaced
from cpower_mqtt.sign.card.monitor import PLAUSIBLE_YEARS
from cpower_mqtt.sign.display.item import Item, Timing
from cpower_mqtt.timing import Clock

SMALLEST_STEP = 0.5  # seconds. NTP slews smaller errors away, on both clocks alike


def is_plausible(wall: float) -> bool:
    return datetime.fromtimestamp(wall, UTC).year in PLAUSIBLE_YEARS


class Moments:
    def __init__(self, zone: tzinfo, clock: Clock) -> None:
        self._zone = zone
        self._clock = clock

    def offset(self) -> float:
        return self._clock.wall() - self._clock.monotonic()

    def now(self) -> datetime | None:
        """None while the host's clock is plainly wrong."""
        wall = self._clock.wall()
        return datetime.fromtimestamp(wall, self._zone) if is_plausible(wall) else None

    def start(self, item: Item) -> None:
        """Give its times their zone, and its countdown an end."""
        for key in ("countdown", "since"):
            if isinstance(moment := getattr(item.content, key), datetime) and not moment.tzinfo:
                _set(item, key, moment.replace(tzinfo=self._zone))
        now, countdown = self._clock.monotonic(), item.content.countdown
        is_duration = isinstance(countdown, int | float)
        ends = now + countdown if isinstance(countdown, int | float) else 0.0
        self._anchor(item, Timing(now, self.offset(), ends, is_duration))

    def read(self, item: Item) -> None:
        """Make it ready to be rendered for this moment."""
        assert item.timing
        now, offset = self._clock.monotonic(), self.offset()
        if abs(offset - item.timing.offset) >= SMALLEST_STEP:
            self._anchor(item, item.timing._replace(offset=offset))
        item.timing = item.timing._replace(read_at=now)
        item.slot = replace(item.slot, now=self.now())
        if item.timing.is_duration:
            item.styled = replaced(item.styled, {"countdown": max(0.0, item.timing.ends - now)})

    def _anchor(self, item: Item, timing: Timing) -> None:
        """A countdown has an end on each clock. The one that the user gave decides the other."""
        if timing.is_duration:
            _set(item, "countdown", datetime.fromtimestamp(timing.ends + timing.offset, UTC))
        elif isinstance(end := item.content.countdown, datetime):
            timing = timing._replace(ends=end.timestamp() - timing.offset)
        item.timing = timing


def _set(item: Item, key: str, moment: datetime) -> None:
    item.content, item.styled = replaced(item.content, {key: moment}), replaced(item.styled, {key: moment})
    item.payload = None
