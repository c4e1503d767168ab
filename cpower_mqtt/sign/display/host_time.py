"""Between the times that users give and the host's two clocks."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime, tzinfo

from cpower_mqtt.errors import CPowerError
from cpower_mqtt.render import render
from cpower_mqtt.render.model import Panel
from cpower_mqtt.sign.card.monitor import PLAUSIBLE_YEARS
from cpower_mqtt.sign.display.display import Display
from cpower_mqtt.sign.display.page import ClockAnchor, RenderedPage, SavedExpiry, WindowItem
from cpower_mqtt.timing import Alarm, Clock

SMALLEST_STEP = 0.5  # seconds. NTP slews smaller errors away, on both clocks alike


def is_plausible(wall: float) -> bool:
    return datetime.fromtimestamp(wall, UTC).year in PLAUSIBLE_YEARS


class HostTime:
    def __init__(self, zone: tzinfo, clock: Clock) -> None:
        self._zone = zone
        self._clock = clock

    def offset(self) -> float:
        return self._clock.wall() - self._clock.monotonic()

    def now(self) -> datetime | None:
        """None while the host's clock is plainly wrong."""
        wall = self._clock.wall()
        return datetime.fromtimestamp(wall, self._zone) if is_plausible(wall) else None

    def start(self, item: WindowItem) -> None:
        """Give its times their zone, and its countdown an end."""
        for key in ("countdown", "since"):
            if isinstance(moment := getattr(item.content, key), datetime) and not moment.tzinfo:
                _set(item, key, moment.replace(tzinfo=self._zone))
        now, countdown = self._clock.monotonic(), item.content.countdown
        is_duration = isinstance(countdown, int | float)
        ends = now + countdown if isinstance(countdown, int | float) else 0.0
        self._anchor(item, ClockAnchor(now, self.offset(), ends, is_duration))

    def read(self, item: WindowItem) -> None:
        """Make it ready to be rendered for this moment."""
        assert item.timing
        now, offset = self._clock.monotonic(), self.offset()
        if abs(offset - item.timing.offset) >= SMALLEST_STEP:
            self._anchor(item, item.timing._replace(offset=offset))
        item.timing = item.timing._replace(read_at=now)
        item.slot = replace(item.slot, now=self.now())
        if item.timing.is_duration:
            item.styled = item.styled.model_copy(update={"countdown": max(0.0, item.timing.ends - now)})

    def _anchor(self, item: WindowItem, timing: ClockAnchor) -> None:
        """A countdown has an end on each clock. The one that the user gave decides the other."""
        if timing.is_duration:
            _set(item, "countdown", datetime.fromtimestamp(timing.ends + timing.offset, UTC))
        elif isinstance(end := item.content.countdown, datetime):
            timing = timing._replace(ends=end.timestamp() - timing.offset)
        item.timing = timing


def _set(item: WindowItem, key: str, moment: datetime) -> None:
    item.content, item.styled = (
        item.content.model_copy(update={key: moment}),
        item.styled.model_copy(update={key: moment}),
    )
    item.payload = None


_WATCH_SECONDS = 2.0  # nothing announces a step of the host's clock


class Timekeeper:
    def __init__(
        self, display: Display, moments: HostTime, panel: Panel, clock: Clock, on_change: Callable[[], None]
    ) -> None:
        self._display = display
        self._host_time = moments
        self._panel = panel
        self._clock = clock
        self._on_change = on_change
        self._alarm = Alarm(clock, self._ring)
        self._offset = moments.offset()

    def stop(self) -> None:
        self._alarm.cancel()
        self.follow_host_clock()  # for what is about to be saved

    def follow_host_clock(self) -> bool:
        """Whether it has been stepped. Then moments move, and durations do not."""
        offset = self._host_time.offset()
        if abs(offset - self._offset) < SMALLEST_STEP:
            return False
        self._offset = offset
        notices = self._display.notices.queue
        for notice in notices:
            notice.expires = self._expiry(notice.expires, notice.page.saved_expiry)
        for page in self._display.rotation.all_pages:
            page.expires = self._expiry(page.expires, page.saved_expiry)
        for page in (*self._display.rotation.all_pages, *(notice.page for notice in notices)):
            for item in page.items.values():
                item.expires = self._expiry(item.expires, item.saved_expiry)
                if item.timing:
                    self._read_again(item)
        return True

    def keep(self, now: float) -> bool:
        """Bring the page in front up to date, and come back when it is next due. Whether it has changed."""
        moment, has_changed = math.inf, False
        if page := self._display.front:
            for item in page.items.values():
                if item.timing:
                    has_changed |= self._catch_up(item, now)
                    moment = min(moment, _stale_at(item))
                if item.timing or item.saved_expiry or page.saved_expiry:
                    moment = min(moment, now + _WATCH_SECONDS)
        self._alarm.set(moment)
        return has_changed

    def catch_up(self, page: RenderedPage, now: float) -> None:
        """For a look at a page that is not in front."""
        if page is not self._display.front:
            for item in page.items.values():
                self._catch_up(item, now)

    def _ring(self) -> None:
        if self.follow_host_clock() or self.keep(self._clock.monotonic()):
            self._on_change()

    def _expiry(self, expires: float, saved: SavedExpiry | None) -> float:
        if saved is None or self._host_time.now() is None:
            return expires
        return min(saved.latest, saved.moment - self._offset)

    def _catch_up(self, item: WindowItem, now: float) -> bool:
        if not item.timing:
            return False
        if now < _stale_at(item) and abs(item.timing.offset - self._offset) < SMALLEST_STEP:
            return False
        before = (item.rendering.frames, item.rendering.zone, item.timing.ends)
        self._read_again(item)
        return before != (item.rendering.frames, item.rendering.zone, item.timing.ends)

    def _read_again(self, item: WindowItem) -> None:
        """On the loop: time has no picture beside it, so this is a window's worth of text at most."""
        self._host_time.read(item)
        item.slot = replace(item.slot, spare=len(item.rendering.parts), text_area=item.rendering.area)
        with suppress(CPowerError):  # such as a font file that has gone. The next reading tries again
            item.rendering = render(item.styled, item.slot, self._panel)


def _stale_at(item: WindowItem) -> float:
    """Just past the change, since a timer may ring a little early."""
    return item.timing.read_at + item.rendering.valid_seconds + 0.002 if item.timing else math.inf
