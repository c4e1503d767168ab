"""A value's past, as points for a chart."""

from typing import NamedTuple


class Bucket(NamedTuple):
    """The stretch of time whose mean is the newest point."""

    start: float  # on the wall clock, so that it goes on after a restart
    readings: int
    total: float


class History:
    def __init__(self, keep: int, every: float | None, closed: list[float], span: Bucket | None) -> None:
        self._keep = keep
        self._every = every
        self.unsaved = 0  # of the points, those that are new since the last save
        self.span = span if every else None
        self.points = [*closed, *([_mean(span)] if span else [])][-keep:]

    @property
    def closed(self) -> list[float]:
        """The points that will not change again."""
        return self.points[:-1] if self.span else self.points[:]

    def add(self, reading: float, now: float) -> None:
        span = self.span
        if self._every is None:
            self.points.append(reading)
        elif span and 0 <= now - span.start < self._every:
            self.span = Bucket(span.start, span.readings + 1, _without_noise(span.total + reading))
            self.points[-1] = _mean(self.span)
            return
        else:
            # Spans follow each other without a gap while readings keep coming, so that they do not drift.
            follows = span is not None and 0 <= now - span.start < 2 * self._every
            self.span = Bucket(span.start + self._every if span and follows else now, 1, reading)
            self.points.append(reading)
        del self.points[: -self._keep]
        self.unsaved = min(self.unsaved + 1, self._keep)


def _mean(span: Bucket) -> float:
    return span.total if span.readings == 1 else _without_noise(span.total / span.readings, digits=9)


def _without_noise(number: float, digits: int = 14) -> float:
    """The last digits of a sum of floats mean nothing, and would be most of what is saved."""
    return float(f"{number:.{digits}g}")
