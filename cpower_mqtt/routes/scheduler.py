"""Decides when to run the routes that have no topic, and the values that read entities.

Such a route runs at the start if it sets state, after a change of a value or an entity that it reads, and
each minute if it reads the clock. Changes come in bursts, so a route waits for a pause and then runs once for
all of them. Nothing that reads entities runs before they are known.
"""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress

from cpower_mqtt.errors import InputError
from cpower_mqtt.routes.entities import EntityChange
from cpower_mqtt.routes.inputs import ValueRead
from cpower_mqtt.routes.route import RouteLike
from cpower_mqtt.routes.values.store import ValueChange, ValueStore
from cpower_mqtt.timing import STEP_CHECK_INTERVAL, Alarm, Clock
from cpower_mqtt.user_warnings import Collector

# In seconds: the pause that ends a burst, and how long routes wait at most if the changes never pause.
_VALUES_QUIET = 0.05
_VALUES_LONGEST_WAIT = 0.5
# Entities have bursts of their own, which are shorter, so that a change is on the card within 100 ms.
_ENTITIES_QUIET = 0.025
_ENTITIES_LONGEST_WAIT = 0.05


class _Burst:
    """The routes that some changes have made due. `on_end` is called once the changes pause."""

    def __init__(self, clock: Clock, on_end: Callable[[], None], quiet: float, longest_wait: float) -> None:
        self.due: set[RouteLike] = set()
        self._clock = clock
        self._on_end = on_end
        self._quiet = quiet
        self._longest_wait = longest_wait
        self._latest_end = 0.0
        self._end = 0.0
        self._alarm = Alarm(clock, self._end_if_over)

    def add(self, routes: Sequence[RouteLike]) -> None:
        if routes:
            self.due.update(routes)
            self.prolong()

    def prolong(self) -> None:
        """Note a change, which begins a burst if there is none."""
        now = self._clock.monotonic()
        if self._alarm.moment == math.inf:
            self._latest_end = now + self._longest_wait
            self._alarm.set(now + self._quiet)
        self._end = min(now + self._quiet, self._latest_end)

    def cancel(self) -> None:
        self._alarm.cancel()

    def _end_if_over(self) -> None:
        if self._end > self._clock.monotonic():
            self._alarm.set(self._end)
        else:
            self._on_end()


class Scheduler:
    """Runs routes when they are due, after the values that they may read."""

    def __init__(self, clock: Clock, values: ValueStore) -> None:
        self._clock = clock
        self._values = values
        self._runners: Mapping[RouteLike, Callable[[], None]] = {}
        # The routes that have had their first run, each as its fingerprint and the signs of its group.
        self._started: set[tuple[str, Sequence[str] | None]] = set()
        self._readers: dict[ValueRead, list[RouteLike]] = {}
        self._entity_readers: list[RouteLike] = []
        self._has_entities = False  # whether they were known at the last look
        self._is_lost = False
        self._value_burst = _Burst(clock, self._end_value_burst, _VALUES_QUIET, _VALUES_LONGEST_WAIT)
        self._entity_burst = _Burst(clock, self._end_entity_burst, _ENTITIES_QUIET, _ENTITIES_LONGEST_WAIT)
        self._due_values: set[str] = set()  # at the end of the entities' burst
        self._minute = clock.wall() // 60  # the last one for which the routes have run
        self._minute_alarm = Alarm(clock, self._run_if_minute_is_new)

    def configure(
        self, routes: Mapping[RouteLike, Callable[[], None]], groups: Mapping[str, Sequence[str]]
    ) -> None:
        """Set the routes, each with the function that runs it. Configure the values next, and then `resume`.

        After a reload, a route gets another first run only if it is new or edited, or its group has changed.
        """
        self._runners = routes
        self._readers = {}
        for route in routes:
            for read in route.inputs.values:
                self._readers.setdefault(read, []).append(route)
        self._entity_readers = [route for route in routes if route.inputs.needs_entities]
        self._set_minute_alarm()
        for burst in (self._value_burst, self._entity_burst):
            due_fingerprints = {route.fingerprint for route in burst.due}
            burst.due = {route for route in routes if route.fingerprint in due_fingerprints}
        keys = {route: (route.fingerprint, groups.get(route.config.sign)) for route in routes}
        self._value_burst.add([each for each in routes if each.is_state and keys[each] not in self._started])
        self._started = set(keys.values())

    def resume(self, *, has_new_source: bool) -> None:
        """Finish a reload. Its routes are new objects, which do not know yet which entities they read."""
        had_entities = self._has_entities and not has_new_source
        self._has_entities = self._values.scope.has_entities
        self._is_lost = self._values.scope.entities is not None and self._values.scope.entities.is_lost
        if had_entities:
            self._learn_entities_read(self._entity_readers)
        else:
            self._catch_up()

    def close(self) -> None:
        self._value_burst.cancel()
        self._entity_burst.cancel()
        self._minute_alarm.cancel()

    def note(self, change: ValueChange) -> None:
        """Make the routes due that read a changed value."""
        readers: list[RouteLike] = []
        for variable, name in change.changed:
            readers += self._readers.get((variable, name), ())
            readers += self._readers.get((variable, None), ())  # these may read any value
        burst = self._entity_burst if change.is_from_entities else self._value_burst
        if change.is_replay:
            self._replay(readers, burst)
        else:
            burst.add(readers)

    def note_entities(self, change: EntityChange) -> None:
        """Make the routes and values due that have read a changed entity."""
        source = self._values.scope.entities
        had_entities = self._has_entities
        self._has_entities = self._values.scope.has_entities
        if source is None or not self._has_entities:
            return
        was_lost = self._is_lost
        self._is_lost = source.is_lost
        if not had_entities or source.is_lost != was_lost:  # this also concerns entities that do not exist
            self._values.take_entities(self._values.entity_readers - self._due_values, is_replay=True)
            self._catch_up()
            return
        states = source.states
        routes = [
            route
            for route in self._entity_readers
            if route.inputs.entities.are_changed(change.entity_ids, states)
        ]
        names = self._values.concerned_by(change)
        if change.is_replay:
            self._values.take_entities(names - self._due_values, is_replay=True)
            self._replay(routes, self._entity_burst)
        elif routes or names:
            self._due_values |= names
            self._entity_burst.due.update(routes)
            self._entity_burst.prolong()

    def _catch_up(self) -> None:
        """Let every route that reads entities see them anew, and run those that have waited for them."""
        self._replay(self._entity_readers, self._entity_burst)
        self._entity_burst.prolong()

    def _replay(self, routes: Sequence[RouteLike], burst: _Burst) -> None:
        """As on a route's own topic, a replay sets state but runs no action."""
        burst.add([route for route in routes if route.is_state])
        self._learn_entities_read(route for route in routes if not route.is_state)

    def _learn_entities_read(self, routes: Iterable[RouteLike]) -> None:
        """Find out which entities the routes read now, without sending their commands."""
        if not self._values.scope.has_entities:
            return
        for route in routes:
            if route.inputs.needs_entities:
                with Collector(), suppress(InputError):  # a real run reports these
                    route.apply(None, b"", self._values.scope)

    def _end_value_burst(self) -> None:
        # A route that both bursts have made due runs once, after the values that read entities.
        due = self._value_burst.due - self._entity_burst.due
        self._value_burst.due = set()
        self._run(due)

    def _end_entity_burst(self) -> None:
        names = self._due_values
        self._due_values = set()
        self._values.take_entities(names, is_replay=False)
        self._entity_burst.cancel()  # the routes that those values have made due run now
        due = self._entity_burst.due
        self._entity_burst.due = set()
        self._value_burst.due -= due
        self._run(due)

    def _run(self, due: set[RouteLike]) -> None:
        has_entities = self._values.scope.has_entities
        for route, run in self._runners.items():  # in the order of the configuration
            if route not in due:
                continue
            if route.inputs.needs_entities and not has_entities:
                self._entity_burst.due.add(route)  # `_catch_up` begins that burst
            else:
                run()

    def _set_minute_alarm(self) -> None:
        """Check at the next full minute, and sooner too, since a step of the clock can change the minute."""
        seconds = min(60 - self._clock.wall() % 60, STEP_CHECK_INTERVAL)
        self._minute_alarm.set(self._clock.monotonic() + seconds)

    def _run_if_minute_is_new(self) -> None:
        self._set_minute_alarm()
        minute = self._clock.wall() // 60
        if minute == self._minute:
            return
        self._minute = minute
        self._values.tick()
        self._value_burst.add([route for route in self._runners if route.inputs.reads_clock])
