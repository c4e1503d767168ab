"""How a card treats its connections, learnt by watching. Pure: durations are passed in.

What has happened twice is a habit, and no sign of a restart. Restarts can look like a habit too, so an
end is taken for one after all when a later connection outlives it.
"""

import math
from collections.abc import Callable
from statistics import median
from typing import NamedTuple

from cpower_mqtt.link.evidence import Evidence

AT_ONCE = 0.25
_LAG = 0.1  # of a busy host or card, in any duration measured here
_SHORTEST_FORGETTING = 0.3
_LEAST_PATIENCE = 2.0
_LONGEST_PAUSE = 10.0
_MEMORY = 16


class ConnectionEnd(NamedTuple):
    """How a connection stood when the card ended it."""

    replies: int
    served: float  # seconds since the first of them
    idle: float  # seconds before the end, or before the request that was still open
    waited: float | None = None  # by that request
    was_query: bool = False


class _Observation(NamedTuple):
    seconds: float
    was_excused: bool


class HabitLearner:
    def __init__(self) -> None:
        self._hang_ups = 0  # connections in a row that ended with their first reply
        self._time_outs: list[_Observation] = []
        self._forgettings: list[_Observation] = []  # a request met a reset
        self._pauses: list[_Observation] = []  # for which it refused callers
        self._longest_idle = 0.0  # that a connection has lasted
        self._overdue = 0.0  # times in a row that the usual time-out has not come

    @property
    def hangs_up(self) -> bool:
        return self._hang_ups >= 2

    @property
    def reconnect_window(self) -> float:
        """For how long after a connection's end a refusal is not yet a card that is gone."""
        return max([_LEAST_PATIENCE, *(1.5 * pause.seconds for pause in self._pauses)])

    @property
    def disproving_idle(self) -> float:
        """A connection that lasts so long shows that an end which was excused was a restart."""
        return min((_well_past(end.seconds) for end in self._time_outs if end.was_excused), default=math.inf)

    def may_end_after(self, idle: float) -> bool:
        is_forgotten = bool(self._forgettings) and idle > self._longest_idle
        return is_forgotten or any(idle > end.seconds / 2 for end in self._time_outs)

    def closed_at_once(self, age: float, *, was_asked: bool) -> bool:
        """A proxy cannot refuse for its card: it accepts the call, and ends it a moment later."""
        return age < AT_ONCE if was_asked else age < _LAG and not self.may_end_after(age)

    def note_close(self, ending: ConnectionEnd) -> Evidence:
        replies, served, idle, waited, was_query = ending
        if replies == 1 and (idle < AT_ONCE or self.hangs_up):
            self._hang_ups += 1
            return Evidence.HUNG_UP
        if replies:  # some cards go on answering while they are about to hang up
            self._hang_ups = self._hang_ups + 1 if served < AT_ONCE else 0
        if waited is None or self._is_like_a_time_out(idle):
            return self._timed_out(idle)
        if waited >= AT_ONCE or self._is_like_a_time_out(waited):  # the card ignored the request
            return self._timed_out(waited)
        is_usual = len(self._forgettings) >= 2
        if idle < _SHORTEST_FORGETTING:
            return Evidence.CLOSED
        if idle <= self._longest_idle and not is_usual:
            if was_query:  # one connection that lasted, on a card that had stalled, must not count for ever
                self._longest_idle *= 0.8
            return Evidence.CLOSED
        # Only polls teach this. Were content to, three restarts between three commands would hide the last.
        if is_usual or was_query:
            _remember(self._forgettings, idle, is_usual)
        return Evidence.USUAL_CLOSE if is_usual else Evidence.CLOSED

    def _timed_out(self, idle: float) -> Evidence:
        disproof = _drop(self._time_outs, lambda end: idle > _well_past(end))
        # If connections have lasted far longer, it takes more to believe that the card has changed.
        enough = 4 if self._longest_idle > 2 * idle + _LAG else 2
        is_usual = len(self._time_outs) >= enough and idle >= self._earliest_time_out()
        _remember(self._time_outs, idle, is_usual)
        self._longest_idle, self._overdue = max(self._longest_idle, idle), 0.0
        return disproof or (Evidence.USUAL_CLOSE if is_usual else Evidence.CLOSED)

    def _earliest_time_out(self) -> float:
        """The more of them were seen, and the more alike they were, the less room is left for a restart."""
        usual = median(end.seconds for end in self._time_outs)
        scatter = median(abs(end.seconds - usual) for end in self._time_outs)
        return usual - min(usual / 2 + _LAG, 4 * scatter + usual / len(self._time_outs) + AT_ONCE)

    def _is_like_a_time_out(self, idle: float) -> bool:
        latest = max((end.seconds for end in self._time_outs), default=-math.inf)
        return idle <= latest + _LAG and idle >= max(self._earliest_time_out(), latest / 4)

    def note_no_hang_up(self) -> None:
        """We have waited for the card to hang up, and it has not."""
        self._hang_ups = 0

    def note_survived(self, idle: float) -> Evidence | None:
        """A connection is still there after `idle` seconds."""
        self._longest_idle = max(self._longest_idle, idle)
        if not (self._time_outs or self._forgettings):
            return None
        # Polls may be too frequent for any connection to idle well past the time-outs.
        # But where they are as far apart as the card's timer is long, a narrow escape says little.
        if self._time_outs and idle > (usual := median(end.seconds for end in self._time_outs)):
            self._overdue += 1 if idle > 1.02 * usual else 0.1
        is_gone = self._overdue >= max(3, len(self._time_outs))
        timed_out = _drop(self._time_outs, lambda end: is_gone or idle >= _well_past(end))
        forgotten = _drop(self._forgettings, lambda end: idle > 0.9 * end)
        if not (self._time_outs or self._forgettings or self.hangs_up):
            self._pauses.clear()
        return timed_out or forgotten

    def is_usual_pause(self, refused_after: float) -> bool:
        as_long = sum(refused_after <= 1.5 * pause.seconds + _LAG for pause in self._pauses)
        return refused_after <= AT_ONCE or as_long >= 2

    def note_accepted(self, after: float, last_refusal: float | None) -> Evidence | None:
        """Both count from the end of the connection before."""
        disproof = _drop(self._pauses, lambda pause: pause > 2 * after + _LAG)
        if last_refusal is not None and after < _LONGEST_PAUSE:
            _remember(self._pauses, after, last_refusal > AT_ONCE and self.is_usual_pause(last_refusal))
        return disproof


def _remember(memory: list[_Observation], seconds: float, was_excused: bool) -> None:
    memory[:] = [*memory, _Observation(seconds, was_excused)][-_MEMORY:]


def _drop(memory: list[_Observation], was_restart: Callable[[float], bool]) -> Evidence | None:
    was_missed = any(seen.was_excused and was_restart(seen.seconds) for seen in memory)
    kept = [seen for seen in memory if not was_restart(seen.seconds)]
    memory[:] = (
        [_Observation(seen.seconds, False) for seen in kept] if was_missed else kept
    )  # one redraw mends all
    return Evidence.HABIT_DISPROVED if was_missed else None


def _well_past(idle: float) -> float:
    """No timer of a card is so coarse."""
    return 2 * idle + AT_ONCE
