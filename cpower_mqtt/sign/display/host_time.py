"""Ties content that tells the time (a clock, `countdown` or `since`) to the host's two clocks.

The wall clock may be stepped at any time, for example when a host without a clock battery first reaches
NTP. A countdown to a date must then follow the step, and a stopwatch or a countdown that was given as a
duration must not.
"""

from dataclasses import replace
from datetime import UTC, datetime, tzinfo

from cpower_mqtt.sign.display.item import ClockAnchor, WindowItem
from cpower_mqtt.timing import Clock, is_plausible, is_step


class HostTime:
    """Gives items the time. It keeps no state: each item carries its own `ClockAnchor`."""

    def __init__(self, zone: tzinfo, clock: Clock) -> None:
        self._zone = zone
        self._clock = clock

    def start(self, item: WindowItem) -> None:
        """Anchor a new item: give its times the sign's zone if they have none, and set it running."""
        for key in ("countdown", "since"):
            value = getattr(item.content, key)
            if isinstance(value, datetime) and not value.tzinfo:
                _set_time(item, key, value.replace(tzinfo=self._zone))

        now = self._clock.monotonic()
        offset = self._clock.offset()
        content = item.content
        if isinstance(content.countdown, int | float) and not content.paused:
            anchor = ClockAnchor(now, offset, ends=now + content.countdown, is_duration=True)
        elif isinstance(content.since, float):
            anchor = ClockAnchor(now, offset, ends=now - content.since, is_duration=True)
        else:
            anchor = ClockAnchor(now, offset, ends=0.0, is_duration=False)
        _set_anchor(item, anchor, self._clock)

    def update(self, item: WindowItem) -> None:
        """Give an anchored item the present time, so that it can be rendered."""
        assert item.anchor
        now = self._clock.monotonic()
        offset = self._clock.offset()
        if is_step(item.anchor.offset, offset):
            _set_anchor(item, item.anchor._replace(offset=offset), self._clock)
        item.anchor = item.anchor._replace(read_at=now)
        item.slot = replace(item.slot, now=self._plausible_time())
        if not item.anchor.is_duration:
            return
        if item.content.since is None:
            item.styled = item.styled.model_copy(update={"countdown": item.anchor.ends - now})
        else:
            item.styled = item.styled.model_copy(update={"since": now - item.anchor.ends})

    def _plausible_time(self) -> datetime | None:
        """The local time, or None while the host's clock is plainly wrong."""
        wall = self._clock.wall()
        if not is_plausible(wall):
            return None
        return datetime.fromtimestamp(wall, self._zone)


def _set_anchor(item: WindowItem, anchor: ClockAnchor, clock: Clock) -> None:
    """A countdown has an end on each clock. Work out the other end from the one that the user gave."""
    end = item.content.countdown
    if anchor.is_duration:
        # The content is saved, and only a date still means the same after a restart.
        key = "countdown" if item.content.since is None else "since"
        _set_time(item, key, datetime.fromtimestamp(anchor.ends + clock.offset_for_saving(), UTC))
    elif isinstance(end, datetime):
        anchor = anchor._replace(ends=end.timestamp() - anchor.offset)
    item.anchor = anchor


def _set_time(item: WindowItem, key: str, value: datetime) -> None:
    item.content = item.content.model_copy(update={key: value})
    item.styled = item.styled.model_copy(update={key: value})
    item.saved_payload = None
