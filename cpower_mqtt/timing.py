"""The clock, and the deadlines and timers that are built on it.

Code is given a `Clock` instead of calling `time`, so that tests can move time. A "moment" is a reading of
the monotonic clock, and `math.inf` is a moment that never comes.
"""

import asyncio
import math
import random
import time
from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Protocol

# A host without a clock battery boots in 1970, and a card knows only two digits of the year.
PLAUSIBLE_YEARS = range(2024, 2100)
_PLAUSIBLE_FROM = datetime(PLAUSIBLE_YEARS.start, 1, 1, tzinfo=UTC).timestamp()
_PLAUSIBLE_UNTIL = datetime(PLAUSIBLE_YEARS.stop, 1, 1, tzinfo=UTC).timestamp()

STEP_CHECK_INTERVAL = 2.0  # seconds. Nothing announces a step of the host's clock, so it is looked for
_SMALLEST_STEP = 0.5  # seconds. NTP slews smaller errors away, on both clocks alike

_FIRST_BACKOFF = 0.5
_MOST_DOUBLINGS = 15  # enough to pass any cap, and keeps the power of two from overflowing
_LEAST_JITTER = 0.7


def is_plausible(unix_time: float) -> bool:
    """Whether a reading of the host's clock can be right."""
    return _PLAUSIBLE_FROM <= unix_time < _PLAUSIBLE_UNTIL


def is_step(old_offset: float, new_offset: float) -> bool:
    """Whether the host's clock was stepped between two readings of `Clock.offset`."""
    return abs(new_offset - old_offset) >= _SMALLEST_STEP


class Timer(Protocol):
    """A scheduled call, as `Clock.call_at` returns it."""

    def cancel(self) -> None: ...


class Clock:
    """The host's two clocks. Durations use `monotonic`, which neither NTP nor summer time can change."""

    _plausible_offset: float | None = None

    def monotonic(self) -> float:
        return time.monotonic()

    def wall(self) -> float:
        """The Unix time."""
        return time.time()

    def offset(self) -> float:
        """Unix time minus monotonic time. It changes when the host's clock is stepped."""
        wall = self.wall()
        offset = wall - self.monotonic()
        if is_plausible(wall):
            self._plausible_offset = offset
        return offset

    def offset_for_saving(self) -> float:
        """Like `offset`, but after a step to an impossible year it is the last one that could be right."""
        offset = self.offset()
        if self._plausible_offset is None:
            return offset
        return self._plausible_offset

    def call_at(self, moment: float, callback: Callable[[], None]) -> Timer:
        return asyncio.get_running_loop().call_at(moment, callback)


class StepDetector:
    """Notices steps of the host's clock. Its owner asks `has_stepped` again by the moment `next_check`."""

    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self.offset = clock.offset()  # as it was after the last step
        self.next_check = clock.monotonic() + STEP_CHECK_INTERVAL

    def has_stepped(self, now: float) -> bool:
        """Whether there has been a step since the last call."""
        if now >= self.next_check:
            self.next_check = now + STEP_CHECK_INTERVAL
        offset = self._clock.offset()
        if not is_step(self.offset, offset):
            return False
        self.offset = offset
        return True


@dataclass(frozen=True, slots=True)
class Deadline:
    """When a lifetime ends, whatever happens to the host's clock meanwhile.

    Pages, notifications, values and the periods of a history all end by this rule.

    A lifetime that began in this process is a duration, so a step of the host's clock does not move it.
    One that began before a restart is known only as a Unix time, and the host may have booted with a wrong
    clock. Such a deadline follows the clock when that is corrected, but never lasts longer than a whole
    lifetime from the restart.

    A step changes `moment` or `unix_time`. So whoever holds a deadline has a `StepDetector`, and after a step
    looks for what has ended and saves again.
    """

    latest: float = math.inf  # monotonic
    restored_from: float | None = None  # the Unix time that was saved

    @classmethod
    def after(cls, clock: Clock, lifetime: float) -> "Deadline":
        """The end of a lifetime that begins now. A lifetime of 0 never ends."""
        if not lifetime:
            return NEVER
        return cls(clock.monotonic() + lifetime)

    @classmethod
    def restored(cls, clock: Clock, unix_time: float, lifetime: float) -> "Deadline":
        """The deadline that was saved as `unix_time`, for something with this whole `lifetime`."""
        latest = clock.monotonic() + lifetime
        if not is_plausible(unix_time - lifetime):
            return cls(latest)  # it was saved by a wrong clock, so its age is unknown
        return cls(latest, unix_time)

    def extended(self, seconds: float) -> "Deadline":
        """The deadline of the same thing, if its lifetime were so much longer."""
        if self.restored_from is None:
            return Deadline(self.latest + seconds)
        return Deadline(self.latest + seconds, self.restored_from + seconds)

    @property
    def is_restored(self) -> bool:
        return self.restored_from is not None

    def moment(self, clock: Clock) -> float:
        """The deadline on the monotonic clock. Ask again after the host's clock has been stepped."""
        if self.restored_from is None or not is_plausible(clock.wall()):
            return self.latest
        return min(self.latest, self.restored_from - clock.offset())

    def unix_time(self, clock: Clock) -> float | None:
        """The value to save, or None for no end. It is rounded, so that it reads the same at each save."""
        if self.restored_from is not None:
            return self.restored_from
        if self.latest == math.inf:
            return None
        return round(self.latest + clock.offset_for_saving(), 1)

    def unix_start(self, clock: Clock, lifetime: float) -> float | None:
        """Like `unix_time`, but of the beginning of this whole `lifetime`."""
        end = self.unix_time(clock)
        if end is None:
            return None
        return round(end - lifetime, 1)


NEVER = Deadline()


class Alarm:
    """Calls a callback at one moment. Setting the alarm again replaces that moment."""

    def __init__(self, clock: Clock, callback: Callable[[], None]) -> None:
        self._clock = clock
        self._callback = callback
        self._timer: Timer | None = None
        self.moment = math.inf

    def set(self, moment: float) -> None:
        """Ring at `moment`, or not at all if that is infinity."""
        if moment == self.moment:
            return
        if self._timer:
            self._timer.cancel()
        self.moment = moment
        self._timer = None
        if moment < math.inf:
            self._timer = self._clock.call_at(moment, self._ring)

    def cancel(self) -> None:
        self.set(math.inf)

    def _ring(self) -> None:
        self._timer = None
        self.moment = math.inf
        self._callback()


class Throttle:
    """Runs a callback `delay` after it is asked for, and at most once per `interval`."""

    def __init__(self, clock: Clock, callback: Callable[[], None], *, delay: float, interval: float) -> None:
        self._clock = clock
        self._callback = callback
        self._delay = delay
        self._interval = interval
        self._not_before = -math.inf
        self._alarm = Alarm(clock, self._run)

    def request(self) -> None:
        """Schedule the callback, unless it is scheduled already."""
        if self._alarm.moment == math.inf:
            self._alarm.set(max(self._clock.monotonic() + self._delay, self._not_before))

    def cancel(self) -> None:
        self._alarm.cancel()

    def _run(self) -> None:
        self._not_before = self._clock.monotonic() + self._interval
        self._callback()


async def pause(clock: Clock, seconds: float) -> None:
    """Like `asyncio.sleep`, but on the given clock."""
    over = asyncio.Event()
    timer = clock.call_at(clock.monotonic() + seconds, over.set)
    try:
        await over.wait()
    finally:
        timer.cancel()


def backoff(failures: int, longest: float) -> float:
    """The seconds to wait after this many failures in a row.

    The wait doubles with each failure, up to `longest`. Random jitter keeps the signs of one site from all
    retrying at the same moment.
    """
    doublings = min(failures - 1, _MOST_DOUBLINGS)
    seconds = min(longest, _FIRST_BACKOFF * 2.0**doublings)
    return seconds * random.uniform(_LEAST_JITTER, 1.0)


class Stopwatch:
    """Counts the time that a page or a notification has really been on the sign."""

    def __init__(self) -> None:
        self.counted = 0.0  # the seconds up to the last stop
        self._zero: float | None = None  # while running: the moment at which it would have read 0

    @property
    def is_running(self) -> bool:
        return self._zero is not None

    def start(self, now: float) -> None:
        if self._zero is None:
            self._zero = now - self.counted

    def stop(self, now: float) -> None:
        self.counted = self.reading(now)
        self._zero = None

    def reading(self, now: float) -> float:
        if self._zero is None:
            return self.counted
        return now - self._zero

    def moment_of(self, reading: float) -> float:
        """When the stopwatch will show this reading, or infinity while it is stopped."""
        if self._zero is None:
            return math.inf
        return self._zero + reading
