"""Learns how a card treats its TCP connections, in order to tell its habits from its restarts.

A card that restarts loses its windows and does not say so. Often the only trace is that its connection
ends, or that it refuses new ones for a while. But a healthy card may do the same as a matter of course,
and redrawing each time would make the sign blink. `HabitLearner` is told what happens to each connection,
and answers with the `Evidence` that this amounts to. It knows four habits:

- Hang-up: the card closes each connection right after its first reply.
- Idle time-out: the card closes a connection that has been idle for some time.
- Forgetting: the card drops an idle connection silently, so that the next request meets a reset.
- Listening pause: the card refuses new connections for a while after one has ended.

Learning is counting. The learner remembers the durations of the latest time-outs, forgettings and pauses.
Once it has seen two of a kind, a further one that resembles them is "excused": it is put down to habit and
causes no redraw. Restarts can repeat as regularly as a habit, so the learner also unlearns. A connection
that survives far longer than a remembered time-out, for example, shows that the card has no such timer,
and that the remembered close was a restart.

These rules must always hold:

1. In doubt, report a restart. A needless redraw costs one blink, and a missed restart leaves a blank sign.
2. The first two time-outs, forgettings or pauses are never excused. Only a hang-up, or a pause of at most
   `AT_ONCE`, is harmless from the first time.
3. When an excused observation is disproved, the answer is `HABIT_DISPROVED`, so that the redraw which was
   skipped is made up for. One redraw makes up for all observations of that kind.
4. The learner does no I/O and reads no clock: every duration is passed in, in seconds. Its memory is
   bounded, and is not saved between runs.

No real card has been observed. The four habits are those that the simulator can play, and none of the
numbers below is a measurement. Each comment says what its number trades off. The value itself is only a
margin, chosen so that the simulated cards keep the bounds in docs/reliability.md, which
tests/sign/card/test_habits.py checks. Add no further inference until a real card shows the need.
"""

import math
from collections.abc import Callable
from statistics import median
from typing import NamedTuple

from cpower_mqtt.link.evidence import Evidence

# An event within this many seconds of another counts as an immediate reaction to it, and not as the work
# of a timer or a restart. This assumes that a network is quicker than that, and that a card boots slower.
AT_ONCE = 0.25
# The seconds by which a busy host or card may distort any duration that is measured here.
_TIMING_ERROR = 0.1
# Once may be a restart. Two is the least that shows a pattern, and each further one would cost a blink.
_TIMES_FOR_A_HABIT = 2
# Observations kept of each kind: enough for a steady median, and few enough to follow a change.
_MOST_OBSERVATIONS = 16

# Idle time-outs. The values are margins chosen against the simulator.

# We assume that a card's idle timer never varies by this factor. So a connection that idles this many times
# as long as an earlier close came shows that the earlier close was not the timer's.
_TIMER_SPREAD = 2
# When connections have survived far longer than a new time-out, restarts are the likelier cause of it.
_TIMES_FOR_A_CHANGED_TIMER = 4
# A close may come earlier than the median time-out by this many median deviations, and still be excused.
# More would excuse more restarts. Fewer would blink on a card whose timer varies.
_DEVIATIONS_ALLOWED = 4
# A close before this share of the longest time-out does not resemble a time-out, even if many early
# closes have pulled the median down.
_LEAST_SHARE_OF_LONGEST_TIME_OUT = 0.25
# A connection that survives past the median time-out counts against the habit. The habit is dropped when
# the count reaches the number of remembered time-outs, or this number if that is more.
_SURVIVALS_TO_DISPROVE = 3
# Where the poll interval equals the card's timer, polls often beat the timer by a hair although the habit
# is real. So a survival of at most 2 % past the median counts for only a tenth.
_NARROW_SURVIVAL_FACTOR = 1.02
_NARROW_SURVIVAL_WEIGHT = 0.1

# Forgetting. The values are margins chosen against the simulator.

# We assume that no card forgets a connection within this many seconds, so an earlier reset is a restart.
_SHORTEST_FORGETTING = 0.3
# A forgetting is disproved when a connection survives this share of its idle time. The share is below 1
# because polls come at nearly the same interval, so that no later idle time need be any longer.
_SHARE_THAT_DISPROVES_FORGETTING = 0.9
# A stalled card may keep one connection for unusually long, and that record would keep its forgetting from
# ever being learnt. So the record shrinks by this factor each time that a query is reset within it.
_LONGEST_IDLE_DECAY = 0.8

# Listening pauses. The values are margins chosen against the simulator.

# Refused connections are retried for at least this many seconds after the last one ended, so that a pause
# which has not been learnt yet does not put the sign offline.
_SHORTEST_RECONNECT_WINDOW = 2.0
# A pause may be this many times as long as a remembered one, and still be the same habit.
_PAUSE_TOLERANCE = 1.5
# A remembered pause was a restart if it is this many times as long as the wait for a later connection.
_PAUSE_DISPROOF_FACTOR = 2
# A refusal of this many seconds is an outage, and is never learnt. That also bounds the reconnect window.
_LONGEST_PAUSE = 10.0


class ConnectionEnd(NamedTuple):
    """The state of a connection at the moment when the card ended it. Durations are in seconds."""

    replies: int  # how many the card had sent on it
    served: float  # since the first reply; meaningless if there was none
    idle: float  # without traffic before the end, or before the open request if there was one
    waited: float | None = None  # since the open request was sent; None if no request was open
    was_query: bool = False  # the last request was a card command, such as a poll, and not display content


class _Observation(NamedTuple):
    """One time-out, forgetting or pause."""

    seconds: float
    was_excused: bool  # it caused no redraw, so one is owed if it turns out to have been a restart


class _History:
    """The latest observations of one kind of habit."""

    def __init__(self) -> None:
        self._observations: list[_Observation] = []

    def __len__(self) -> int:
        return len(self._observations)

    @property
    def durations(self) -> list[float]:
        return [each.seconds for each in self._observations]

    @property
    def excused_durations(self) -> list[float]:
        return [each.seconds for each in self._observations if each.was_excused]

    def add(self, seconds: float, *, was_excused: bool) -> None:
        self._observations.append(_Observation(seconds, was_excused))
        del self._observations[:-_MOST_OBSERVATIONS]

    def clear(self) -> None:
        self._observations.clear()

    def disprove(self, was_restart: Callable[[float], bool]) -> Evidence | None:
        """Drop the observations that were restarts. Return evidence if any of them had been excused."""
        is_redraw_owed = any(map(was_restart, self.excused_durations))
        self._observations = [each for each in self._observations if not was_restart(each.seconds)]
        if not is_redraw_owed:
            return None
        # The coming redraw also makes up for any restart that hides among the remaining observations.
        self._observations = [each._replace(was_excused=False) for each in self._observations]
        return Evidence.HABIT_DISPROVED


class HabitLearner:
    """The habits of the card at one endpoint. The `note_` methods teach it, and the others only ask."""

    def __init__(self) -> None:
        self._hang_ups = 0  # connections in a row that ended right after their first reply
        self._time_outs = _History()  # idle times after which the card closed a connection
        self._forgettings = _History()  # idle times after which a request met a reset
        self._pauses = _History()  # times from a connection's end until the card accepted the next
        self._longest_idle = 0.0  # the longest idle time that a connection has reached
        self._survivals = 0.0  # weighted count of idle times past the median time-out, since the last one

    @property
    def hangs_up(self) -> bool:
        """Whether the card closes each connection after its first reply."""
        return self._hang_ups >= _TIMES_FOR_A_HABIT

    @property
    def reconnect_window(self) -> float:
        """The seconds after a connection's end for which a refusal does not yet mean an outage."""
        longest_pause = max(self._pauses.durations, default=0.0)
        return max(_SHORTEST_RECONNECT_WINDOW, _PAUSE_TOLERANCE * longest_pause)

    @property
    def disproving_idle(self) -> float:
        """The idle time that would show an excused time-out to have been a restart. Infinity if none."""
        if not self._time_outs:
            return math.inf
        return min(map(_well_past, self._time_outs.excused_durations), default=math.inf)

    def may_end_after(self, idle: float) -> bool:
        """Whether the card may have forgotten, or be about to close, a connection that has idled so long."""
        if self._forgettings and idle > self._longest_idle:
            return True
        return any(idle > time_out / _TIMER_SPREAD for time_out in self._time_outs.durations)

    def closed_at_once(self, age: float, *, was_asked: bool) -> bool:
        """Whether a connection that ended at this age, without any reply, amounts to a refusal.

        A proxy cannot refuse on behalf of its card. It accepts the connection and closes it a moment later.
        """
        if was_asked:
            return age < AT_ONCE
        return age < _TIMING_ERROR and not self.may_end_after(age)

    def is_usual_pause(self, refused_after: float) -> bool:
        """Whether a refusal so long after the last connection's end fits the card's listening pause."""
        if refused_after <= AT_ONCE:
            return True
        limits = [_PAUSE_TOLERANCE * pause + _TIMING_ERROR for pause in self._pauses.durations]
        similar_pauses = sum(refused_after <= limit for limit in limits)
        return similar_pauses >= _TIMES_FOR_A_HABIT

    def note_close(self, end: ConnectionEnd) -> Evidence:
        """Learn from a connection that the card has ended, and return what that end means."""
        if end.replies == 1 and (end.idle < AT_ONCE or self.hangs_up):
            self._hang_ups += 1
            return Evidence.HUNG_UP
        if end.replies:
            # A card may answer a few more requests in the moment before it hangs up.
            if end.served < AT_ONCE:
                self._hang_ups += 1
            else:
                self._hang_ups = 0

        if end.waited is None or self._resembles_time_out(end.idle):
            return self._note_time_out(end.idle)
        if end.waited >= AT_ONCE or self._resembles_time_out(end.waited):
            # The card ignored the request, and its idle timer ran out while we waited for the reply.
            return self._note_time_out(end.waited)
        return self._note_reset(end.idle, was_query=end.was_query)

    def note_no_hang_up(self) -> None:
        """Unlearn the hang-up: we have waited for the card to close a connection, and it has not."""
        self._hang_ups = 0

    def note_survived(self, idle: float) -> Evidence | None:
        """Learn that a connection is still open after `idle` seconds, and unlearn what that contradicts."""
        self._longest_idle = max(self._longest_idle, idle)
        if not (self._time_outs or self._forgettings):
            return None

        # Polls may be so frequent that no connection ever idles well past a time-out.
        # So smaller excesses are counted too, and enough of them disprove all time-outs together.
        self._count_survival(idle)
        timer_is_gone = self._survivals >= max(_SURVIVALS_TO_DISPROVE, len(self._time_outs))
        about_time_outs = self._time_outs.disprove(
            lambda time_out: timer_is_gone or idle >= _well_past(time_out)
        )
        about_forgettings = self._forgettings.disprove(
            lambda forgetting: idle > _SHARE_THAT_DISPROVES_FORGETTING * forgetting
        )

        if not (self._time_outs or self._forgettings or self.hangs_up):
            # Every close has turned out to be a restart, so the pauses after them were boot times.
            self._pauses.clear()
        return about_time_outs or about_forgettings

    def note_accepted(self, accepted_after: float, last_refused_after: float | None) -> Evidence | None:
        """Learn how soon the card accepted a new connection, and when it last refused one, if it did.

        Both durations count from the end of the previous connection.
        """
        longest_plausible = _PAUSE_DISPROOF_FACTOR * accepted_after + _TIMING_ERROR
        disproof = self._pauses.disprove(lambda pause: pause > longest_plausible)
        if last_refused_after is not None and accepted_after < _LONGEST_PAUSE:
            # A pause within `AT_ONCE` is too short to have been a restart, so it never owes a redraw.
            was_excused = last_refused_after > AT_ONCE and self.is_usual_pause(last_refused_after)
            self._pauses.add(accepted_after, was_excused=was_excused)
        return disproof

    def _note_time_out(self, idle: float) -> Evidence:
        """Judge a close after `idle` seconds without traffic: the card's timer, or a restart."""
        disproof = self._time_outs.disprove(lambda time_out: idle > _well_past(time_out))

        needed = _TIMES_FOR_A_HABIT
        if self._longest_idle > _TIMER_SPREAD * idle + _TIMING_ERROR:
            needed = _TIMES_FOR_A_CHANGED_TIMER
        is_habit = len(self._time_outs) >= needed and idle >= self._earliest_time_out()

        self._time_outs.add(idle, was_excused=is_habit)
        self._longest_idle = max(self._longest_idle, idle)
        self._survivals = 0.0
        if disproof:
            return disproof
        return Evidence.USUAL_CLOSE if is_habit else Evidence.CLOSED

    def _note_reset(self, idle: float, *, was_query: bool) -> Evidence:
        """Judge a request that met a dead connection: the card had forgotten it, or has restarted."""
        if idle < _SHORTEST_FORGETTING:
            return Evidence.CLOSED
        if len(self._forgettings) >= _TIMES_FOR_A_HABIT:
            self._forgettings.add(idle, was_excused=True)
            return Evidence.USUAL_CLOSE
        # Only queries teach this habit. If content did too, then three silent restarts between
        # three commands would pass for the habit, and the third would leave the sign blank.
        if was_query:
            if idle > self._longest_idle:
                self._forgettings.add(idle, was_excused=False)
            else:
                self._longest_idle *= _LONGEST_IDLE_DECAY
        return Evidence.CLOSED

    def _count_survival(self, idle: float) -> None:
        if not self._time_outs:
            return
        usual = median(self._time_outs.durations)
        if idle > _NARROW_SURVIVAL_FACTOR * usual:
            self._survivals += 1
        elif idle > usual:
            self._survivals += _NARROW_SURVIVAL_WEIGHT

    def _earliest_time_out(self) -> float:
        """The shortest idle time at which a close is still put down to the card's timer.

        The tolerance narrows as more time-outs are seen and the more alike they are, which leaves less room
        for a restart to hide in. At least one time-out must have been seen.
        """
        time_outs = self._time_outs.durations
        usual = median(time_outs)
        deviation = median(abs(time_out - usual) for time_out in time_outs)
        allowance_for_few_samples = usual / len(time_outs)
        tolerance = _DEVIATIONS_ALLOWED * deviation + allowance_for_few_samples + AT_ONCE
        widest_tolerance = usual / _TIMER_SPREAD + _TIMING_ERROR
        return usual - min(widest_tolerance, tolerance)

    def _resembles_time_out(self, idle: float) -> bool:
        if not self._time_outs:
            return False
        longest = max(self._time_outs.durations)
        earliest = max(self._earliest_time_out(), _LEAST_SHARE_OF_LONGEST_TIME_OUT * longest)
        return earliest <= idle <= longest + _TIMING_ERROR


def _well_past(time_out: float) -> float:
    """An idle time that no connection could reach if the card really had this time-out."""
    return _TIMER_SPREAD * time_out + AT_ONCE
