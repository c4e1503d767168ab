"""How a card treats its connections, learnt by watching. Pure: durations are passed in.

What has happened twice is a habit, and no sign of a restart. Two restarts can look like a habit too,
so one is dropped again when a connection outlives it.
"""

from collections import deque

from cpower_mqtt.link.evidence import Evidence

_AT_ONCE = 0.1
_JITTER = 0.05
_COARSE = 1.25  # by how much a card's idle timer may vary
_SHORTEST_FORGETTING = 0.3
_PROMPT_RESET = 1.0  # a reset that answers a request, rather than a time-out that follows it
_LEAST_PATIENCE = 2.0
_LONGEST_PAUSE = 10.0
_MEMORY = 8


class Habits:
    def __init__(self) -> None:
        self._hang_ups = 0  # connections in a row that ended with their first reply
        self._idle_ends: deque[float] = deque(maxlen=_MEMORY)  # idle times after which the card closed
        self._forgettings: deque[float] = deque(maxlen=_MEMORY)  # those after which a request met a reset
        self._pauses: deque[float] = deque(maxlen=_MEMORY)  # for which it refused callers
        self._longest_idle = 0.0  # that a connection has survived
        self._outlived = self._early_ends = 0
        self._has_excused = False

    @property
    def hangs_up(self) -> bool:
        return self._hang_ups >= 2

    @property
    def patience(self) -> float:
        """For how long after a connection's end a refusal is not yet a card that is gone."""
        return max([_LEAST_PATIENCE, *(1.5 * pause for pause in self._pauses)])

    def may_end_after(self, idle: float) -> bool:
        is_forgotten = bool(self._forgettings) and idle > self._longest_idle
        return is_forgotten or any(idle > end / 2 for end in self._idle_ends)

    def closed(self, replies: int, idle: float, waited: float | None) -> Evidence:
        """The card ended a connection after `idle` seconds, or `waited` after a request that came then."""
        if replies == 1 and (idle < _AT_ONCE or self.hangs_up):
            self._hang_ups += 1
            return Evidence.HUNG_UP
        if waited is None or waited >= _PROMPT_RESET:
            is_usual = self._timed_out(idle if waited is None else waited)
        else:
            is_usual = self._met_request(idle)
        self._has_excused |= is_usual
        return Evidence.USUAL_CLOSE if is_usual else Evidence.CLOSED

    def _timed_out(self, quiet: float) -> bool:
        self._outlived = 0
        if quiet < self._longest_idle / _COARSE - _JITTER:
            # Connections have lasted longer than this, so it takes more to believe that the card has changed.
            self._early_ends += 1
            if self._early_ends < _MEMORY // 2:
                return False
            self._longest_idle = 0.0
        is_usual = sum(end / _COARSE - _JITTER <= quiet <= 2 * end + _AT_ONCE for end in self._idle_ends) >= 2
        if is_usual:  # so any that came far sooner were restarts
            _keep(self._idle_ends, at_least=quiet / 2 - _JITTER)
        self._idle_ends.append(quiet)
        return is_usual

    def _met_request(self, idle: float) -> bool:
        """The request crossed the card's closing on the wire, or the card had forgotten the connection."""
        if sum(abs(idle - end) <= _JITTER for end in self._idle_ends) >= 2:
            return True
        if idle < _SHORTEST_FORGETTING or idle <= self._longest_idle or len(self._idle_ends) >= 2:
            return False
        self._forgettings.append(idle)
        return len(self._forgettings) > 2

    def answered(self, replies: int, idle: float) -> Evidence | None:
        """A request that came after `idle` seconds has had the connection's latest reply."""
        if replies > 1:
            self._hang_ups = 0
        if idle > self._longest_idle / _COARSE:
            self._longest_idle, self._early_ends = max(self._longest_idle, idle), 0
        if not (self._idle_ends or self._forgettings):
            return None
        _keep(self._forgettings, at_least=idle / 0.9)
        if self._idle_ends and idle > (latest := max(self._idle_ends)):
            self._outlived += 1  # once may be a coarse timer
            if self._outlived >= 3 or idle > 2 * latest + _AT_ONCE:
                self._idle_ends.clear()
        if self._idle_ends or self._forgettings:
            return None
        if not self.hangs_up:
            self._pauses.clear()
        had_excused, self._has_excused = self._has_excused, False
        return Evidence.HABIT_DISPROVED if had_excused else None

    def is_usual_pause(self, refused_after: float) -> bool:
        return (
            refused_after <= _JITTER or sum(refused_after <= 2 * each + _JITTER for each in self._pauses) >= 2
        )

    def accepted(self, after: float, last_refusal: float | None) -> None:
        """Both count from the end of the connection before."""
        if any(pause > 2 * after + _JITTER for pause in self._pauses):
            self._pauses = deque((pause for pause in self._pauses if pause <= 2 * after + _JITTER), _MEMORY)
        if last_refusal is not None and after < _LONGEST_PAUSE:
            self._pauses.append(after)


def _keep(times: deque[float], *, at_least: float) -> None:
    for time in [time for time in times if time < at_least]:
        times.remove(time)
