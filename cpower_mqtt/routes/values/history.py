"""A value's past readings, as points for a chart."""

from typing import NamedTuple

from cpower_mqtt.timing import NEVER, Clock, Deadline

# Significant digits. The last digits of a sum of floats are noise, and would be most of what is saved.
_TOTAL_DIGITS = 14
_MEAN_DIGITS = 9


class Bucket(NamedTuple):
    """The readings of one period of `every` seconds, whose mean is one point, as they are saved."""

    start: float  # Unix time, so that the period goes on after a restart
    readings: int  # how many there have been
    total: float


class History:
    """The newest `keep` points. Each is one reading or, with `every`, the mean of that many seconds."""

    def __init__(
        self, clock: Clock, keep: int, every: float | None, final_points: list[float], bucket: Bucket | None
    ) -> None:
        self._clock = clock
        self._keep = keep
        self._every = every or 0.0
        self.unsaved = 0  # how many points are new since the last save
        # The period of the newest point, which may still change. NEVER while there is none.
        self._period_end = NEVER
        self._readings = 0
        self._total = 0.0
        points = list(final_points)
        if bucket:
            points.append(_mean(bucket.total, bucket.readings))
        self.points = points[-keep:]
        if bucket and every:
            self._period_end = Deadline.restored(clock, bucket.start + every, every)
            self._readings = bucket.readings
            self._total = bucket.total

    @property
    def bucket(self) -> Bucket | None:
        """The readings of the newest point, if that may still change."""
        start = self._period_end.unix_start(self._clock, self._every)
        if start is None:
            return None
        return Bucket(start, self._readings, self._total)

    @property
    def final_points(self) -> list[float]:
        """A copy of the points that will not change again."""
        if self._readings:
            return self.points[:-1]
        return self.points[:]

    @property
    def awaits_point(self) -> bool:
        """Whether it has periods, and the present one has had no reading."""
        if not self._every:
            return False
        return not self._readings or self._clock.monotonic() >= self._period_end.moment(self._clock)

    def continue_from(self, older: "History") -> None:
        """Take over the period from before a reload, which unlike a restart keeps the monotonic clock."""
        if self._readings:
            self._period_end = older._period_end.extended(self._every - older._every)

    def add(self, reading: float) -> None:
        """Add a reading that was taken just now."""
        if not self._every:
            self._append(reading)
            return
        now = self._clock.monotonic()
        end = self._period_end.moment(self._clock)
        if self._readings and now < end:
            self._readings += 1
            self._total = _rounded(self._total + reading, _TOTAL_DIGITS)
            self.points[-1] = _mean(self._total, self._readings)
            return
        start = now
        if self._readings and now < end + self._every:
            # While readings keep coming, each period starts where the last one ended, so they do not drift.
            start = end
        self._period_end = Deadline(start + self._every)
        self._readings = 1
        self._total = reading
        self._append(reading)

    def _append(self, point: float) -> None:
        self.points.append(point)
        del self.points[: -self._keep]
        self.unsaved = min(self.unsaved + 1, self._keep)


def _mean(total: float, readings: int) -> float:
    if readings == 1:
        return total
    return _rounded(total / readings, _MEAN_DIGITS)


def _rounded(number: float, significant_digits: int) -> float:
    return float(f"{number:.{significant_digits}g}")
