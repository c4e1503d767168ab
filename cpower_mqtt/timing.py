"""Time, passed in so that tests can move it."""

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


def is_plausible(unix_time: float) -> bool:
    return _PLAUSIBLE_FROM <= unix_time < _PLAUSIBLE_UNTIL


class Timer(Protocol):
    def cancel(self) -> None: ...


class Clock:
    """Durations use `monotonic`, so that neither NTP nor summer time can stretch them."""

    def monotonic(self) -> float:
        return time.monotonic()

    def wall(self) -> float:
        return time.time()

    def offset(self) -> float:
        """What turns a monotonic moment into Unix time. It changes when the host's clock is stepped."""
        return self.wall() - self.monotonic()

    def call_at(self, moment: float, callback: Callable[[], None]) -> Timer:
        return asyncio.get_running_loop().call_at(moment, callback)


@dataclass(frozen=True, slots=True)
class Deadline:
    """When a lifetime ends, whatever happens to the host's clock meanwhile.

    A lifetime that began in this process is a duration, so a step of the host's clock does not move it.
    One that began before a restart is known only as a Unix time, and the host may have booted with a wrong
    clock. Such a deadline follows the clock when that is corrected, but never lasts longer than a whole
    lifetime from the restart.
    """

    latest: float = math.inf  # monotonic
    restored_from: float | None = None  # the Unix time that was saved

    @classmethod
    def after(cls, clock: Clock, lifetime: float) -> "Deadline":
        """A lifetime of 0 never ends."""
        return cls(clock.monotonic() + lifetime) if lifetime else NEVER

    @classmethod
    def restored(cls, clock: Clock, unix_time: float, lifetime: float) -> "Deadline":
        return cls(clock.monotonic() + lifetime, unix_time)

    def moment(self, clock: Clock) -> float:
        """On the monotonic clock. Ask again after the host's clock has been stepped."""
        if self.restored_from is None or not is_plausible(clock.wall()):
            return self.latest
        return min(self.latest, self.restored_from - clock.offset())

    def unix_time(self, clock: Clock) -> float | None:
        """What to save, or None if it never ends. It is rounded, so that it reads the same at each save."""
        if self.restored_from is not None:
            return self.restored_from
        if self.latest == math.inf:
            return None
        return round(self.latest + clock.offset(), 1)


NEVER = Deadline()


class Alarm:
    """A callback with at most one appointment."""

    def __init__(self, clock: Clock, callback: Callable[[], None]) -> None:
        self._clock = clock
        self._callback = callback
        self._timer: Timer | None = None
        self.moment = math.inf

    def set(self, moment: float) -> None:
        """Infinity is never."""
        if moment == self.moment:
            return
        if self._timer:
            self._timer.cancel()
        self.moment = moment
        self._timer = self._clock.call_at(moment, self._ring) if moment < math.inf else None

    def cancel(self) -> None:
        self.set(math.inf)

    def _ring(self) -> None:
        self._timer, self.moment = None, math.inf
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
        if self._alarm.moment == math.inf:
            self._alarm.set(max(self._clock.monotonic() + self._delay, self._not_before))

    def cancel(self) -> None:
        self._alarm.cancel()

    def _run(self) -> None:
        self._not_before = self._clock.monotonic() + self._interval
        self._callback()


async def pause(clock: Clock, seconds: float) -> None:
    over = asyncio.Event()
    timer = clock.call_at(clock.monotonic() + seconds, over.set)
    try:
        await over.wait()
    finally:
        timer.cancel()


def backoff(failures: int, longest: float) -> float:
    """Doubles from half a second. The jitter keeps a site's signs from knocking in step."""
    return min(longest, 0.25 * 2.0 ** min(failures, 16)) * random.uniform(0.7, 1.0)


class Stopwatch:
    """Counts the time that something has really been on the sign."""

    def __init__(self) -> None:
        self.counted = 0.0  # up to the last stop
        self._zero: float | None = None  # while running: the moment at which it would have read 0

    @property
    def is_running(self) -> bool:
        return self._zero is not None

    def start(self, now: float) -> None:
        if self._zero is None:
            self._zero = now - self.counted

    def stop(self, now: float) -> None:
        self.counted, self._zero = self.reading(now), None

    def reading(self, now: float) -> float:
        return self.counted if self._zero is None else now - self._zero

    def when(self, reading: float) -> float:
        return math.inf if self._zero is None else self._zero + reading
