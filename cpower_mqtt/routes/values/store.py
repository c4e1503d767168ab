"""The values as they stand: taking messages, following each other, expiring, and being saved."""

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
from cpower_mqtt.routes.template.expressions import Read
from cpower_mqtt.routes.template.scope import Incoming, TemplateScope
from cpower_mqtt.routes.values.history import History
from cpower_mqtt.routes.values.retained import RetainedLedger
from cpower_mqtt.routes.values.rule import UNCHANGED, ValueRule, reading_in
from cpower_mqtt.routes.values.saved import SavedValue, WriteBudget, read_saved, written
from cpower_mqtt.timing import Alarm, Clock
from cpower_mqtt.user_warnings import Collector, warn

_LARGEST_POINT = 1e100  # so that no sum of them is infinite


class ValueProblem(NamedTuple):
    """A value has not taken a message, or not quite as it was meant."""

    name: str
    error: InputError | None
    warnings: list[Finding]


class Change(NamedTuple):
    changed: set[Read]
    problems: list[ValueProblem]
    is_replay: bool = False


class _ValueState:
    """What is kept for a value, beside its reading."""

    def __init__(self, value: ValueRule, rank: int, saved: SavedValue) -> None:
        config = value.config
        self.value = value
        self.rank = rank  # after all that it reads
        self.followers: list[_ValueState] = []  # the derived values that read it
        self.history = History(config.keep, config.every, saved.points, saved.span) if config.keep else None
        self.retained = RetainedLedger(saved.retained)
        self.is_set = saved.is_set
        self.set_at = saved.set_at if config.lifetime else None  # on the wall clock, for a restart
        self.expires = math.inf


class ValueStore:
    def __init__(self, clock: Clock, saved: Mapping[str, Any], on_change: Callable[[], None]) -> None:
        self.readings: dict[str, Any] = {}
        self.scope = TemplateScope()
        self.listeners: list[Callable[[Change], None]] = []
        self._clock = clock
        self._on_change = on_change
        self._restored = read_saved(saved)
        self._write_budget = WriteBudget(clock)
        self._last_whole: dict[str, SavedValue] = {}  # the last save that had every history as it was
        self._slots: dict[str, _ValueState] = {}
        self._in_order: list[_ValueState] = []
        self._expiry = Alarm(clock, self._expire)

    def configure(self, configs: Mapping[str, ValueConfig], zone: tzinfo = UTC) -> None:
        """A value keeps its reading and history as long as it keeps its name."""
        earlier, self._restored = self._restored | self._snapshot(), {}
        before = self.readings
        values = {name: ValueRule(name, config) for name, config in configs.items()}
        inputs = {name: value.inputs(values) for name, value in values.items()}
        self._in_order = [
            _ValueState(values[name], rank, earlier.get(name, SavedValue()))
            for rank, name in enumerate(TopologicalSorter(inputs).static_order())
        ]
        old_slots, self._slots = self._slots, {slot.value.name: slot for slot in self._in_order}
        self.readings = {}
        for name, config in configs.items():
            slot, saved = self._slots[name], earlier.get(name, SavedValue())
            self.readings[name] = saved.reading if saved.is_set else config.initial
            if name in old_slots and old_slots[name].value.config.lifetime == config.lifetime:
                slot.expires = old_slots[name].expires
            elif saved.reading is not None:
                self._start_lifetime(slot, slot.set_at)
            for other in inputs[name] if slot.value.is_derived else ():
                self._slots[other].followers.append(slot)
        history = {name: slot.history.points for name, slot in self._slots.items() if slot.history}
        self.scope = TemplateScope(
            self.readings, history, lambda: datetime.fromtimestamp(self._clock.wall(), zone)
        )
        changed: set[Read] = {("values", name) for name in before if before[name] != self.readings.get(name)}
        if earlier.keys() != configs.keys():
            self._on_change()
        self._expire()
        derived = [slot for slot in self._in_order if slot.value.is_derived]
        self._work_out(derived, None, Change(changed, [], is_replay=True), records=False)

    def close(self) -> None:
        self._expiry.cancel()

    def receive(self, names: Iterable[str], incoming: Incoming) -> None:
        """A message on a topic of these values."""
        slots = [slot for name in names if self._is_news(slot := self._slots[name], incoming)]
        if incoming.retain and not incoming.payload:  # someone is clearing the retained message
            slots = [slot for slot in slots if slot.value.config.value is None]
        self._work_out(slots, incoming, Change(set(), [], incoming.is_replay))

    def correct(self, name: str, incoming: Incoming) -> bool:
        """Sets a value by hand; an empty message, to its `initial`. False for what is no command."""
        if (slot := self._slots.get(name)) is None:
            raise unknown("value", name, self._slots)
        if slot.value.is_derived:
            raise InputError(f"{name} is worked out from other values: correct those")
        if not slot.retained.is_news(incoming, 0, counts=True) or (incoming.retain and not incoming.payload):
            self._on_change()
            return False
        reading = reading_in(incoming.text, incoming.data) if incoming.payload else slot.value.config.initial
        if isinstance(reading, dict) and reading.keys() - {"transaction"} == {"value"}:
            reading = reading["value"]  # as for any simple command
        if slot.value.is_counter and _is_number(slot.value.config.initial) and not _is_number(reading):
            raise InputError(f"{name} counts, so it needs a number, not {excerpt(incoming.text)}")
        change = Change(set(), [], incoming.is_replay)
        self._set(slot, reading, change)
        self._on_change()
        self._work_out(slot.followers, None, change)
        return True

    def tick(self) -> None:
        """A new minute, for the derived values that read the clock."""
        timed = [
            slot for slot in self._in_order if slot.value.is_derived and slot.value.expressions.reads_clock
        ]
        self._work_out(timed, None, Change(set(), []))
        if any(history.unsaved for history in self._histories()):
            self._on_change()

    def saved(self) -> dict[str, Any]:
        return written(self._restored | self._snapshot())

    def saved_sparingly(self) -> dict[str, Any]:
        """In a flood of points, the histories stay as they were last saved, to spare the disk."""
        values, histories = self._snapshot(), self._histories()
        if self._write_budget.spend(sum(history.unsaved for history in histories)):
            self._last_whole = values
            for history in histories:
                history.unsaved = 0
        else:
            for name in values.keys() & self._last_whole.keys():
                last = self._last_whole[name]
                values[name] = values[name]._replace(points=last.points, span=last.span)
        return written(self._restored | values)

    def _histories(self) -> list[History]:
        return [slot.history for slot in self._in_order if slot.history]

    def _snapshot(self) -> dict[str, SavedValue]:
        return {
            name: SavedValue(
                slot.is_set,
                self.readings[name] if slot.is_set else None,
                slot.set_at,
                slot.history.closed if slot.history else [],
                slot.history.span if slot.history else None,
                dict(slot.retained.known),
            )
            for name, slot in self._slots.items()
        }

    def _is_news(self, slot: _ValueState, incoming: Incoming) -> bool:
        return slot.retained.is_news(incoming, slot.value.fingerprint, counts=slot.value.is_counter)

    def _work_out(
        self,
        slots: Collection[_ValueState],
        incoming: Incoming | None,
        change: Change,
        *,
        records: bool = True,
    ) -> None:
        """These, and all that follow from them: each once, and after what it reads."""
        queued = {slot.rank for slot in slots}
        waiting = sorted(queued)
        while waiting:
            slot = self._in_order[heapq.heappop(waiting)]
            error, moved = None, False
            with Collector() as warnings:
                try:
                    reading = slot.value.next_reading(None if slot.value.is_derived else incoming, self.scope)
                except InputError as failure:
                    reading, error = self._after_failure(slot.value, failure)
                if reading is not UNCHANGED:
                    moved = self._set(slot, reading, change, records=records)
            if error or warnings:
                change.problems.append(ValueProblem(slot.value.name, error, warnings))
            for rank in {follower.rank for follower in slot.followers} - queued if moved else ():
                queued.add(rank)
                heapq.heappush(waiting, rank)
        if queued or change.changed or incoming:
            self._on_change()
        for listener in self.listeners:
            listener(change)

    def _after_failure(self, value: ValueRule, error: InputError) -> tuple[Any, InputError | None]:
        """What is derived from a missing value is missing too, and that is nobody's mistake."""
        if not value.is_derived:
            return UNCHANGED, error
        lacks_input = any(self.readings[name] is None for name in value.inputs(self._slots))
        return None, None if lacks_input else error

    def _set(self, slot: _ValueState, reading: Any, change: Change, *, records: bool = True) -> bool:
        name, changed = slot.value.name, set[Read]()
        old, self.readings[name], slot.is_set = self.readings[name], reading, True
        if old != reading or type(old) is not type(reading):
            changed.add(("values", name))
        if reading is not None and (records or changed):
            self._start_lifetime(slot, None)
        if slot.history and records and reading is not None:
            if (point := number(reading)) is None or abs(point) > _LARGEST_POINT:
                warn("ignored", "a reading that is no number is left out of the history")
            else:
                slot.history.add(reading if _is_number(reading) else point, self._clock.wall())
                changed.add(("history", name))
        change.changed.update(changed)
        return bool(changed)

    def _start_lifetime(self, slot: _ValueState, since: int | None) -> None:
        if lifetime := slot.value.config.lifetime:
            now = self._clock.wall()
            slot.set_at = math.ceil(now) if since is None else since
            slot.expires = self._clock.monotonic() + lifetime - max(0, now - slot.set_at)
            self._expiry.set(min(self._expiry.moment, slot.expires))

    def _expire(self) -> None:
        now, change = self._clock.monotonic(), Change(set(), [])
        over = [slot for slot in self._in_order if slot.expires <= now]
        for slot in over:
            slot.expires = math.inf
            self._set(slot, None, change)
        self._expiry.set(min((slot.expires for slot in self._in_order), default=math.inf))
        if over:
            self._work_out([follower for slot in over for follower in slot.followers], None, change)


def _is_number(reading: Any) -> bool:
    return type(reading) in (int, float)
