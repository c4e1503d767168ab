"""The current values: they take messages, update the values derived from them, expire, and are saved.

A message, a change in Home Assistant, a correction, the minute's tick and an expiry all end in `_compute`. It
computes the values concerned and then those that read them, each once. The listeners then get one
`ValueChange` for the whole event, so a route never sees half of an update.
"""

import heapq
import math
from collections.abc import Callable, Collection, Iterable, Mapping
from datetime import UTC, datetime, tzinfo
from graphlib import TopologicalSorter
from typing import Any, NamedTuple

from cpower_mqtt.config.models.routes import ValueConfig
from cpower_mqtt.datatypes.scalars import number
from cpower_mqtt.errors import InputError, excerpt, unknown
from cpower_mqtt.finding import Finding
from cpower_mqtt.routes.entities import EntityChange, EntitySource
from cpower_mqtt.routes.inputs import ValueRead
from cpower_mqtt.routes.template.scope import Incoming, TemplateScope
from cpower_mqtt.routes.unknown_entities import UnknownEntities
from cpower_mqtt.routes.values.history import History
from cpower_mqtt.routes.values.retained import ReplayPolicy
from cpower_mqtt.routes.values.rule import UNCHANGED, ValueRule, parse_reading
from cpower_mqtt.routes.values.saved import SavedValue, WriteBudget, dump_values, load_values
from cpower_mqtt.routes.values.state import ValueState
from cpower_mqtt.timing import NEVER, Alarm, Clock, Deadline, StepDetector
from cpower_mqtt.user_warnings import Collector, warn

_LARGEST_POINT = 1e100  # so that no sum of points is infinite


class ValueProblem(NamedTuple):
    """The error or the warnings that came of computing one value."""

    name: str
    error: InputError | None
    warnings: list[Finding]


class ValueChange(NamedTuple):
    """All that one event, such as a message or an expiry, has done to the values."""

    changed: set[ValueRead]
    problems: list[ValueProblem]
    is_replay: bool = False  # nothing has happened just now: the cause is a replay, a start or a reload
    is_from_entities: bool = False


class ValueStore:
    """All values. `on_change` is called when a save is needed. `listeners` get each `ValueChange`."""

    def __init__(self, clock: Clock, saved: Mapping[str, Any], on_change: Callable[[], None]) -> None:
        self.readings: dict[str, Any] = {}
        self.scope = TemplateScope()
        self.listeners: list[Callable[[ValueChange], None]] = []
        self.entity_readers: set[str] = set()  # the values that read entities, with a topic or without
        self._clock = clock
        self._on_change = on_change
        self._unconfigured = load_values(saved)  # saved values that the configuration does not name
        self._write_budget = WriteBudget(clock)
        self._last_full_save: dict[str, SavedValue] = {}  # the last one whose histories were up to date
        self._states: dict[str, ValueState] = {}
        self._in_order: list[ValueState] = []  # by position
        self._steps = StepDetector(clock)
        self._expiry = Alarm(clock, self._expire)

    def configure(
        self, configs: Mapping[str, ValueConfig], zone: tzinfo = UTC, entities: EntitySource | None = None
    ) -> None:
        """Apply a configuration. A value keeps its reading and history as long as it keeps its name."""
        saved = self._unconfigured | self._snapshot()
        self._unconfigured = {name: value for name, value in saved.items() if name not in configs}
        old_readings = self.readings
        old_states = self._states
        self._build_states(configs, saved)

        self.readings = {}
        for name, config in configs.items():
            saved_value = saved.get(name, SavedValue())
            self.readings[name] = saved_value.reading if saved_value.is_set else config.initial
            if name in old_states:
                self._states[name].continue_from(old_states[name])
        points = {name: state.history.points for name, state in self._states.items() if state.history}
        self.scope = TemplateScope(
            self.readings,
            points,
            lambda: datetime.fromtimestamp(self._clock.wall(), zone),
            entities,
            UnknownEntities(),
        )
        if entities is not None:
            entities.follow({state.rule.feed for state in self._in_order if state.rule.feed})

        change = ValueChange(set(), [], is_replay=True)
        for name, old_reading in old_readings.items():
            if _differ(old_reading, self.readings.get(name)):
                change.changed.add(("values", name))
        if saved.keys() != configs.keys():
            self._on_change()
        self._expire()
        self._compute(self._derived(), None, change, is_fresh=False)

    def _build_states(self, configs: Mapping[str, ValueConfig], saved: Mapping[str, SavedValue]) -> None:
        """Make a state for each value, in the order of computing, and link each to its dependents."""
        rules = {name: ValueRule(name, config) for name, config in configs.items()}
        inputs = {name: rule.values_needed(rules) for name, rule in rules.items()}
        states = {}
        for position, name in enumerate(TopologicalSorter(inputs).static_order()):
            states[name] = ValueState(self._clock, rules[name], position, saved.get(name, SavedValue()))
        self._states = states
        self._in_order = list(states.values())
        self.entity_readers = {name for name, rule in rules.items() if rule.inputs.needs_entities}
        for state in self._derived():
            for name in inputs[state.rule.name]:
                states[name].dependents.append(state)

    def close(self) -> None:
        self._expiry.cancel()

    def receive(self, names: Iterable[str], incoming: Incoming) -> None:
        """Give a message to the values whose topic filters match it."""
        states = []
        for name in names:
            state = self._states[name]
            if state.is_new(incoming):
                states.append(state)
        if _clears_retained(incoming):
            # That empties a value which is just the payload, but is nothing for a template to work on.
            states = [state for state in states if state.rule.config.value is None]
        self._compute(states, incoming, ValueChange(set(), [], incoming.is_replay))

    def concerned_by(self, change: EntityChange) -> set[str]:
        """Return the derived values that have read what has changed in Home Assistant."""
        if self.scope.entities is None:
            return set()
        states = self.scope.entities.states
        rules = [self._states[name].rule for name in self.entity_readers]
        return {rule.name for rule in rules if rule.is_concerned_by(change, states)}

    def take_entities(self, names: Collection[str], *, is_replay: bool) -> None:
        """Compute those of the values again that are derived from entities."""
        states = [self._states[name] for name in self.entity_readers.intersection(names)]
        derived = [state for state in states if state.rule.is_derived]
        if derived:
            change = ValueChange(set(), [], is_replay, is_from_entities=True)
            self._compute(derived, None, change, is_fresh=not is_replay)

    def correct(self, name: str, incoming: Incoming) -> bool:
        """Set a value on a user's command. An empty payload resets it to its `initial`.

        Returns False if the message is only a known replay, or clears the retained command.
        """
        state = self._states.get(name)
        if state is None:
            raise unknown("value", name, self._states)
        if state.rule.is_derived and state.rule.inputs.needs_entities:
            raise InputError(f"{name} comes from Home Assistant: correct it there")
        if state.rule.is_derived:
            raise InputError(f"{name} is worked out from other values: correct those")
        # Repeating a correction would lose all that has happened since, so it has the strictest policy.
        is_new = state.ledger.is_new(incoming.topic, incoming, ReplayPolicy.COUNTER)
        if not is_new or _clears_retained(incoming):
            self._on_change()  # the ledger may have changed
            return False
        change = ValueChange(set(), [], incoming.is_replay)
        self._set(state, _corrected_reading(state.rule, incoming), change)
        self._on_change()
        self._compute(state.dependents, None, change)
        return True

    def expect_replays(self) -> None:
        for state in self._states.values():
            state.ledger.expect_replays()

    def tick(self) -> None:
        """Do what is due each minute, such as computing the derived values that read the clock."""
        self._expire()  # first, so that nothing is computed from a reading that a step has made stale
        clock_readers = [state for state in self._derived() if state.rule.inputs.reads_clock]
        self._compute(clock_readers, None, ValueChange(set(), []))
        self._record_steady_entities()
        if any(history.unsaved for history in self._histories()):
            self._on_change()  # the write budget may have held points back

    def _record_steady_entities(self) -> None:
        """Home Assistant reports only changes, so a period without one gets the reading as its point."""
        if not self.scope.has_entities:
            return
        change = ValueChange(set(), [], is_replay=True)
        dependents = []
        for name in self.entity_readers:
            state = self._states[name]
            point = _as_point(self.readings[name])
            if state.rule.is_derived and state.history and state.history.awaits_point and point is not None:
                state.history.add(point)
                change.changed.add(("history", name))
                dependents += state.dependents
        if change.changed:
            self._compute(dependents, None, change, is_fresh=False)

    def unconfigured(self) -> dict[str, Any]:
        """Return what is kept of the values that the configuration does not name, as JSON data."""
        return dump_values(self._unconfigured)

    def forget(self, name: str) -> None:
        """Delete one of the `unconfigured` values."""
        del self._unconfigured[name]
        self._on_change()

    def saved(self) -> dict[str, Any]:
        """Return everything, as JSON data for the state file."""
        return dump_values(self._unconfigured | self._snapshot())

    def saved_sparingly(self) -> dict[str, Any]:
        """Like `saved`, but while the write budget is overdrawn the histories stay as last saved."""
        values = self._snapshot()
        histories = self._histories()
        unsaved_points = sum(history.unsaved for history in histories)
        if self._write_budget.spend(unsaved_points):
            self._last_full_save = values
            for history in histories:
                history.unsaved = 0
        else:
            for name in values.keys() & self._last_full_save.keys():
                last = self._last_full_save[name]
                values[name] = values[name]._replace(points=last.points, span=last.span)
        return dump_values(self._unconfigured | values)

    def _derived(self) -> list[ValueState]:
        return [state for state in self._in_order if state.rule.is_derived]

    def _histories(self) -> list[History]:
        return [state.history for state in self._in_order if state.history]

    def _snapshot(self) -> dict[str, SavedValue]:
        return {name: state.snapshot(self.readings[name]) for name, state in self._states.items()}

    def _compute(
        self,
        states: Collection[ValueState],
        incoming: Incoming | None,
        change: ValueChange,
        *,
        is_fresh: bool = True,
    ) -> None:
        """Compute these values and all that depend on them, and then tell the listeners.

        Each value is computed once, after all those that it reads. For `is_fresh`, see `_set`.
        """
        queued = {state.position for state in states}
        heap = sorted(queued)
        while heap:
            state = self._in_order[heapq.heappop(heap)]
            has_changed = self._compute_one(state, incoming, change, is_fresh=is_fresh)
            if not has_changed:
                continue
            for dependent in state.dependents:
                if dependent.position not in queued:
                    queued.add(dependent.position)
                    heapq.heappush(heap, dependent.position)
        if queued or change.changed or incoming:
            self._on_change()
        for listener in self.listeners:
            listener(change)

    def _compute_one(
        self, state: ValueState, incoming: Incoming | None, change: ValueChange, *, is_fresh: bool
    ) -> bool:
        """Compute one value, and return whether its reading or its history has changed."""
        rule = state.rule
        if rule.inputs.needs_entities and not self.scope.has_entities:
            return False  # it keeps its saved reading meanwhile
        if rule.is_derived:
            incoming = None
        error = None
        has_changed = False
        with Collector() as warnings:
            try:
                reading = rule.next_reading(incoming, self.scope)
            except InputError as failure:
                reading, error = self._after_failure(rule, failure)
            if reading is not UNCHANGED:
                has_changed = self._set(state, reading, change, is_fresh=is_fresh)
        if error or warnings:
            change.problems.append(ValueProblem(rule.name, error, warnings))
        return has_changed

    def _after_failure(self, rule: ValueRule, error: InputError) -> tuple[Any, InputError | None]:
        """Return the reading of a value whose rule has failed, and the error to report, if any."""
        if not rule.is_derived:
            return UNCHANGED, error
        lacks_input = any(self.readings[name] is None for name in rule.values_needed(self._states))
        if lacks_input:  # a value that is derived from a missing one is missing too, which is no mistake
            return None, None
        return None, error

    def _set(self, state: ValueState, reading: Any, change: ValueChange, *, is_fresh: bool = True) -> bool:
        """Store a reading, and return whether it or the history has changed.

        A reading is not fresh if it was only computed again for a start, a reload or a snapshot of the
        entities. It adds no point to the history, and renews the lifetime only if it differs.
        """
        name = state.rule.name
        old_reading = self.readings[name]
        self.readings[name] = reading
        state.is_set = True
        differs = _differ(old_reading, reading)
        if differs:
            change.changed.add(("values", name))
        if reading is None:
            return differs
        if is_fresh or differs:
            self._start_lifetime(state)
        if is_fresh and state.history:
            point = _as_point(reading)
            if point is not None:
                state.history.add(point)
                change.changed.add(("history", name))
                return True
            warn("ignored", "a reading that is no number is left out of the history")
        return differs

    def _start_lifetime(self, state: ValueState) -> None:
        lifetime = state.rule.config.lifetime
        if not lifetime:
            return
        state.deadline = Deadline.after(self._clock, lifetime)
        next_expiry = min(self._expiry.moment, state.deadline.moment(self._clock))
        self._expiry.set(next_expiry)

    def _expire(self) -> None:
        """Empty the values whose lifetime is over, and set the alarm for the next look."""
        now = self._clock.monotonic()
        if self._steps.has_stepped(now):
            self._on_change()  # the saved Unix times are those of the clock before the step
        change = ValueChange(set(), [])
        dependents = []
        has_expired_any = False
        next_expiry = math.inf
        for state in self._in_order:
            if state.rule.config.lifetime or state.rule.config.every:
                next_expiry = min(next_expiry, self._steps.next_check)
            moment = state.deadline.moment(self._clock)
            if moment > now:
                next_expiry = min(next_expiry, moment)
                continue
            state.deadline = NEVER
            self._set(state, None, change)
            dependents += state.dependents
            has_expired_any = True
        self._expiry.set(next_expiry)
        if has_expired_any:
            self._compute(dependents, None, change)


def _differ(old_reading: Any, new_reading: Any) -> bool:
    """To Python 1, 1.0, 1.00 and True are equal, but a sign shows them differently, also inside a list."""
    return repr(old_reading) != repr(new_reading)


def _clears_retained(incoming: Incoming) -> bool:
    """Whether this is the empty retained message with which a user clears a topic on the broker."""
    return bool(incoming.retain) and not incoming.payload


def _corrected_reading(rule: ValueRule, incoming: Incoming) -> Any:
    """Return the reading that a `set/value` command asks for."""
    reading: Any = rule.config.initial
    if incoming.payload:
        reading = parse_reading(incoming.text, incoming.data)
    if isinstance(reading, dict) and reading.keys() - {"transaction"} == {"value"}:
        reading = reading["value"]  # any simple command may be wrapped as {"value": ...}
    needs_number = rule.is_counter and _is_number(rule.config.initial)
    if needs_number and not _is_number(reading):
        raise InputError(f"{rule.name} counts, so it needs a number, not {excerpt(incoming.text)}")
    return reading


def _as_point(reading: Any) -> float | None:
    """Return the reading as a point of history, or None if it is no number that a chart could show."""
    point = number(reading)
    if point is None or abs(point) > _LARGEST_POINT:
        return None
    if isinstance(reading, int):
        point = reading  # an integer stays one
    return point


def _is_number(reading: Any) -> bool:
    return isinstance(reading, int | float) and not isinstance(reading, bool)
