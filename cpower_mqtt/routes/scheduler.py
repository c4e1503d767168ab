"""Says when to run the routes that have no topic: at the start, after a change, and each minute."""

from collections.abc import Callable, Iterable, Mapping, Sequence

from cpower_mqtt.routes.route import Route
from cpower_mqtt.routes.template.expressions import Read
from cpower_mqtt.routes.values.store import Change
from cpower_mqtt.timing import Alarm, Clock

_QUIET = 0.05  # seconds without a change, after which a burst is over
_LONGEST_WAIT = 0.5  # for a stream that never ends


class Scheduler:
    def __init__(self, clock: Clock, tick: Callable[[], None]) -> None:
        self._clock = clock
        self._tick = tick
        self._routes: Mapping[Route, Callable[[], None]] = {}
        self._started: set[tuple[str, Sequence[str] | None]] = set()
        self._readers: dict[Read, list[Route]] = {}
        self._due: set[Route] = set()
        self._first_change = self._last_change = 0.0
        self._settled = Alarm(clock, self._run_if_settled)
        self._minute = Alarm(clock, self._new_minute)

    def configure(
        self, routes: Mapping[Route, Callable[[], None]], groups: Mapping[str, Sequence[str]]
    ) -> None:
        """Each with what runs it. A reload is a start only for a route that is new, or whose group is."""
        was_due = {route.fingerprint for route in self._due}
        self._routes, self._readers, self._due = routes, {}, set()
        for route in routes:
            for read in route.expressions.reads:
                self._readers.setdefault(read, []).append(route)
        self._await_minute()
        keys = {route: (route.fingerprint, groups.get(route.config.sign)) for route in routes}
        self._request(route for route in routes if route.is_state and keys[route] not in self._started)
        self._request(route for route in routes if route.fingerprint in was_due)
        self._started = set(keys.values())

    def close(self) -> None:
        self._settled.cancel()
        self._minute.cancel()

    def note(self, change: Change) -> None:
        """As with a topic, what the broker replays sets things, but does nothing."""
        self._request(
            route
            for holder, name in change.changed
            for read in ((holder, name), (holder, None))
            for route in self._readers.get(read, ())
            if route.is_state or not change.is_replay
        )

    def _request(self, routes: Iterable[Route]) -> None:
        if not (wanted := list(routes)):
            return
        self._last_change = self._clock.monotonic()
        if not self._due:
            self._first_change = self._last_change
            self._settled.set(self._last_change + _QUIET)
        self._due.update(wanted)

    def _run_if_settled(self) -> None:
        moment = min(self._last_change + _QUIET, self._first_change + _LONGEST_WAIT)
        if moment > self._clock.monotonic():
            self._settled.set(moment)
            return
        due, self._due = self._due, set()
        for route, run in self._routes.items():  # in the order of the configuration
            if route in due:
                run()

    def _await_minute(self) -> None:
        self._minute.set(self._clock.monotonic() + 60 - self._clock.wall() % 60)

    def _new_minute(self) -> None:
        self._await_minute()
        self._tick()
        self._request(route for route in self._routes if route.expressions.reads_clock)
