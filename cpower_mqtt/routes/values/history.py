"""A value's past readings, as points for a chart."""

from typing import NamedTuple

# Significant digits. The last digits of a sum of floats are noise, and would be most of what is saved.
_TOTAL_DIGITS = 14
_MEAN_DIGITS = 9


class Bucket(NamedTuple):
    """The readings of one period of `every` seconds, whose mean is one point."""

    start: float  # Unix time, so that the period goes on after a restart
    readings: int  # how many there have been
    total: float

    @property
    def mean(self) -> float:
        if self.readings == 1:
            return self.total
        return _rounded(self.total / self.readings, _MEAN_DIGITS)


class History:
    """The newest `keep` points. Each is one reading or, with `every`, the mean of that many seconds."""

    def __init__(
        self, keep: int, every: float | None, final_points: list[float], bucket: Bucket | None
    ) -> None:
        self._keep = keep
        self._every = every
        self.unsaved = 0  # how many points are new since the last save
        self.bucket = bucket if every else None  # that of the newest point, which may still change
        points = list(final_points)
        if bucket:
            points.append(bucket.mean)
        self.points = points[-keep:]

    @property
    def final_points(self) -> list[float]:
        """A copy of the points that will not change again."""
        if self.bucket:
            return self.points[:-1]
        return self.points[:]

    def add(self, reading: float, now: float) -> None:
        """Add a reading that was taken at the Unix time `now`."""
        if self._every is None:
            self._append(reading)
            return
        bucket = self.bucket
        if bucket and 0 <= now - bucket.start < self._every:
            total = _rounded(bucket.total + reading, _TOTAL_DIGITS)
            self.bucket = Bucket(bucket.start, bucket.readings + 1, total)
            self.points[-1] = self.bucket.mean
            return
        start = now
        if bucket and 0 <= now - bucket.start < 2 * self._every:
            # While readings keep coming, each period starts where the last one ended, so they do not drift.
            start = bucket.start + self._every
        self.bucket = Bucket(start, 1, reading)
        self._append(reading)

    def _append(self, point: float) -> None:
        self.points.append(point)
        del self.points[: -self._keep]
        self.unsaved = min(self.unsaved + 1, self._keep)


def _rounded(number: float, significant_digits: int) -> float:
    return float(f"{number:.{significant_digits}g}")
