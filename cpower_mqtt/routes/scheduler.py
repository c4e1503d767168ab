"""Decides when to run the routes that have no topic.

Such a route runs at the start if it sets state, after a change of a value that it reads, and each minute if
it reads the clock. Changes come in bursts, so a route waits for a pause and then runs once for all of them.
"""

from collections.abc import Callable, Mapping, Sequence

from cpower_mqtt.routes.route import Route
from cpower_mqtt.routes.template.expressions import ValueRead
from cpower_mqtt.routes.values.store import ValueChange
from cpower_mqtt.timing import STEP_CHECK_INTERVAL, Alarm, Clock

_QUIET_SECONDS = 0.05  # a pause of this length ends a burst of changes
_LONGEST_WAIT_SECONDS = 0.5  # routes run after this long even if the changes never pause


class Scheduler:
    """Runs routes when they are due. `tick` is called as each minute begins, before its routes run."""

    def __init__(self, clock: Clock, tick: Callable[[], None]) -> None:
        self._clock = clock
        self._tick = tick
        self._runners: Mapping[Route, Callable[[], None]] = {}
        # The routes that have had their first run, each as its fingerprint and the signs of its group.
        self._started: set[tuple[str, Sequence[str] | None]] = set()
        self._readers: dict[ValueRead, list[Route]] = {}
        self._due: set[Route] = set()
        self._burst_began = 0.0
        self._last_change = 0.0
        self._burst_alarm = Alarm(clock, self._run_if_burst_is_over)
        self._minute = clock.wall() // 60  # the last one for which the routes have run
        self._minute_alarm = Alarm(clock, self._run_if_minute_is_new)

    def configure(
        self, routes: Mapping[Route, Callable[[], None]], groups: Mapping[str, Sequence[str]]
    ) -> None:
        """Set the routes, each with the function that runs it.

        After a reload, a route gets another first run only if it is new or edited, or its group has changed.
        """
        due_fingerprints = {route.fingerprint for route in self._due}
        self._runners = routes
        self._due = set()
        self._readers = {}
        for route in routes:
            for read in route.expressions.reads:
                self._readers.setdefault(read, []).append(route)
        self._set_minute_alarm()
        keys = {route: (route.fingerprint, groups.get(route.config.sign)) for route in routes}
        self._make_due([route for route in routes if route.is_state and keys[route] not in self._started])
        self._make_due([route for route in routes if route.fingerprint in due_fingerprints])
        self._started = set(keys.values())

    def close(self) -> None:
        self._burst_alarm.cancel()
        self._minute_alarm.cancel()

    def note(self, change: ValueChange) -> None:
        """Make the routes due that read a changed value."""
        readers: list[Route] = []
        for variable, name in change.changed:
            readers += self._readers.get((variable, name), ())
            readers += self._readers.get((variable, None), ())  # these may read any value
        if change.is_replay:  # as on a route's own topic, a replayed message sets state but runs no action
            readers = [route for route in readers if route.is_state]
        self._make_due(readers)

    def _make_due(self, routes: list[Route]) -> None:
        if not routes:
            return
        self._last_change = self._clock.monotonic()
        if not self._due:
            self._burst_began = self._last_change
            self._burst_alarm.set(self._last_change + _QUIET_SECONDS)
        self._due.update(routes)

    def _run_if_burst_is_over(self) -> None:
        run_at = min(self._last_change + _QUIET_SECONDS, self._burst_began + _LONGEST_WAIT_SECONDS)
        if run_at > self._clock.monotonic():
            self._burst_alarm.set(run_at)
            return
        due = self._due
        self._due = set()
        for route, run in self._runners.items():  # in the order of the configuration
            if route in due:
                run()

    def _set_minute_alarm(self) -> None:
        """Ring as the next minute begins, and meanwhile too, since a step of the clock may bring another."""
        seconds = min(60 - self._clock.wall() % 60, STEP_CHECK_INTERVAL)
        self._minute_alarm.set(self._clock.monotonic() + seconds)

    def _run_if_minute_is_new(self) -> None:
        self._set_minute_alarm()
        minute = self._clock.wall() // 60
        if minute == self._minute:
            return
        self._minute = minute
        self._tick()
        self._make_due([route for route in self._runners if route.expressions.reads_clock])
