"""The entities as routes and values see them, which differs from what Core says only around an outage.

For `GRACE` seconds after a connection ends, every entity keeps its state. Core accepts connections before its
integrations are up, so this also holds for an entity that the next connection reports as absent or without a
value. After that time an entity reads what Core says of it, or `unavailable` if Core is still away.

`reported` is what Core has said, and `states` is what routes and values see. The *snapshot* is Core's first
report on a connection, with all entities. An entity is *held* while it keeps its state from before an outage.
"""

import math
from collections.abc import Callable, Collection, Iterable, Mapping
from typing import Any

from cpower_mqtt.homeassistant.core.messages import RegistryEntry, apply_event
from cpower_mqtt.homeassistant.core.wording import Wording
from cpower_mqtt.routes.entities import UNAVAILABLE, UNKNOWN, EntityChange, EntityState, Feed
from cpower_mqtt.tasks import carry_on_after_failure
from cpower_mqtt.timing import Alarm, Clock

GRACE = 60.0  # seconds

# An unavailable entity keeps the attributes that describe it, and loses those that are readings.
_LASTING_ATTRIBUTES = ("friendly_name", "icon", "device_class", "state_class", "unit_of_measurement")


class CoreEntities:
    """The `EntitySource` of a real Home Assistant. `CoreLink` tells it what happens on the connection."""

    def __init__(self, clock: Clock) -> None:
        self.listeners: list[Callable[[EntityChange], None]] = []
        self.is_ready = False
        self.is_lost = False
        self.states: dict[str, EntityState] = {}
        self.registry: dict[str, RegistryEntry] = {}
        self.wording = Wording()
        self.reported: dict[str, EntityState] = {}  # what Core has said on this connection
        self.feeds: frozenset[Feed] = frozenset()
        self.on_follow: Callable[[], None] | None = None
        self._clock = clock
        self._entries: dict[Feed, list[dict[str, Any]]] = {}
        self._is_connected = False  # and the snapshot is complete
        self._is_core_starting = False
        # The entities that keep their state from before an outage, each with the moment at which that ends.
        self._held: dict[str, float] = {}
        self._release = Alarm(clock, self._release_held)
        self._grace = Alarm(clock, self._end_grace)  # runs while a snapshot is awaited

    # What routes and values use

    def display_precision(self, entity_id: str) -> int | None:
        entry = self.registry.get(entity_id)
        return entry.display_precision if entry else None

    def icon_of(self, entity_id: str, attribute: str | None = None) -> str | None:
        if entity_id not in self.states:
            return None
        return self.wording.icon_of(self.states[entity_id], self.registry.get(entity_id), attribute)

    def wording_of(self, entity_id: str, attribute: str | None = None) -> str | None:
        if entity_id not in self.states:
            return None
        return self.wording.wording_of(self.states[entity_id], self.registry.get(entity_id), attribute)

    def follow(self, feeds: Collection[Feed]) -> None:
        self.feeds = frozenset(feeds)
        self._entries = {feed: entries for feed, entries in self._entries.items() if feed in self.feeds}
        if self.on_follow:
            self.on_follow()

    def entries_of(self, feed: Feed) -> list[dict[str, Any]] | None:
        return self._entries.get(feed)

    # What the link reports

    @property
    def is_in_grace(self) -> bool:
        """Whether Core may still be coming up, so that what it lacks is no news yet."""
        return min(self._grace.moment, self._release.moment) < math.inf

    @property
    def _is_live(self) -> bool:
        return self._is_connected and self.is_ready and not self.is_lost

    def start(self) -> None:
        """Begin the wait for a snapshot."""
        self._grace.set(self._clock.monotonic() + GRACE)

    def close(self) -> None:
        self._grace.cancel()
        self._release.cancel()

    def take_event(self, event: Mapping[str, Any]) -> None:
        """Take an event of `subscribe_entities`. Before `connected`, it only adds to the snapshot."""
        entity_ids = apply_event(self.reported, event)
        if not self._is_live:
            return
        returning = {entity_id for entity_id in entity_ids if self._is_returning(entity_id)}
        changed = self._adopt(entity_ids)
        self._announce([entity_id for entity_id in changed if entity_id in returning], is_replay=True)
        self._announce([entity_id for entity_id in changed if entity_id not in returning], is_replay=False)

    def take_registry(self, registry: dict[str, RegistryEntry]) -> None:
        old = self.registry
        self.registry = registry
        if self._is_live:
            changed = [each for each in self.states if old.get(each) != registry.get(each)]
            self._announce(changed, is_replay=True)

    def take_entries(self, feed: Feed, entries: list[dict[str, Any]] | None, *, is_replay: bool) -> None:
        if feed not in self.feeds or entries == self._entries.get(feed):
            return
        if entries is None:
            del self._entries[feed]
        else:
            self._entries[feed] = entries
        self._notify(EntityChange(feeds=[feed], is_replay=is_replay))

    def connected(self, *, is_core_starting: bool) -> None:
        """Announce the snapshot. Call this again when Core has finished starting."""
        self._is_connected = True
        self._is_core_starting = is_core_starting
        if self._is_live or not is_core_starting:
            self._announce_snapshot()
        elif self._grace.moment == math.inf:
            # With no states to fill its gaps, half a snapshot would report entities as not existing.
            self.start()

    def disconnected(self) -> None:
        self.reported = {}
        was_live = self._is_live
        self._is_connected = False
        if not was_live:
            return
        self.start()
        # An entity that is still held keeps its moment, or a Core that restarts again and again would
        # keep a stale number on the sign.
        with_value = [entity_id for entity_id, state in self.states.items() if _has_value(state)]
        self._held = dict.fromkeys(with_value, self._grace.moment) | self._held
        self._release.set(min(self._held.values(), default=self._grace.moment))

    def _announce_snapshot(self) -> None:
        self._grace.cancel()
        self.is_ready = True
        self.is_lost = False
        # Unchanged entities are named too, since their precision or their wording may be new.
        # A set would lose Core's order, in which templates loop over `states`.
        entity_ids = (self.reported | self.states).keys()
        self._drop_overdue()
        self._adopt(entity_ids)
        self._notify(EntityChange(entity_ids, is_replay=True))

    def _is_returning(self, entity_id: str) -> bool:
        """Whether the entity's next state is only the late part of the snapshot."""
        if entity_id in self._held:
            return True
        state = self.states.get(entity_id)
        if state and state.attributes.get("restored"):  # Core's placeholder, until the integration is up
            return True
        return self._is_core_starting and not _has_value(state)

    def _adopt(self, entity_ids: Iterable[str]) -> list[str]:
        """Let these entities read what Core has reported, unless they are held. Return those that changed."""
        changed = []
        for entity_id in entity_ids:
            state = self.reported.get(entity_id)
            if entity_id in self._held and not _has_value(state):
                continue
            self._held.pop(entity_id, None)
            if state != self.states.get(entity_id):
                changed.append(entity_id)
            if state:
                self.states[entity_id] = state
            else:
                self.states.pop(entity_id, None)
        return changed

    def _release_held(self) -> None:
        if not self._is_connected:
            return  # the next snapshot releases them, or the end of the grace
        self._announce(self._adopt(self._drop_overdue()), is_replay=True)

    def _drop_overdue(self) -> list[str]:
        """Stop holding the entities whose time is up, and return them."""
        now = self._clock.monotonic()
        overdue = [entity_id for entity_id, moment in self._held.items() if moment <= now]
        for entity_id in overdue:
            del self._held[entity_id]
        if self._held:
            self._release.set(min(self._held.values()))
        return overdue

    def _end_grace(self) -> None:
        if self._is_connected:
            self._announce_snapshot()
        else:
            self._lose_everything()

    def _lose_everything(self) -> None:
        self.is_ready = True
        self.is_lost = True
        now = self._clock.wall()
        for entity_id, state in self.states.items():
            attributes = {
                name: state.attributes[name] for name in _LASTING_ATTRIBUTES if name in state.attributes
            }
            self.states[entity_id] = EntityState(entity_id, UNAVAILABLE, attributes, now, now)
        self._held.clear()
        self._entries.clear()
        self._notify(EntityChange(set(self.states), self.feeds, is_replay=True))

    def _announce(self, entity_ids: Collection[str], *, is_replay: bool) -> None:
        if entity_ids:
            self._notify(EntityChange(entity_ids, is_replay=is_replay))

    def _notify(self, change: EntityChange) -> None:
        for listener in list(self.listeners):
            with carry_on_after_failure("following a change in Home Assistant"):
                listener(change)


def _has_value(state: EntityState | None) -> bool:
    return state is not None and state.state not in (UNAVAILABLE, UNKNOWN)
