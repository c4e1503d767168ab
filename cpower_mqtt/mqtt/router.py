"""Delivers each message to the values, routes and extensions whose topic filters match it.

After a start, messages can come before Home Assistant's entities are known. Routes and values that read
entities would then see none. So their messages are held until the entities are known, and all other routes
and values get the same messages at once.
"""

import logging
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from functools import partial

from cpower_mqtt.config.models.root import Config
from cpower_mqtt.config.models.routes import RouteConfig
from cpower_mqtt.mqtt.dispatcher import NO_MESSAGE, Dispatcher
from cpower_mqtt.mqtt.topics import FilterTree, MqttMessage, unshared
from cpower_mqtt.mqtt.values import ValueTopics
from cpower_mqtt.routes.entities import EntityChange, EntitySource
from cpower_mqtt.routes.entity_pages.route import EntityPageRoute
from cpower_mqtt.routes.route import Route, RouteLike
from cpower_mqtt.routes.scheduler import Scheduler
from cpower_mqtt.routes.values.store import ValueStore
from cpower_mqtt.timing import Clock

log = logging.getLogger(__name__)

MessageHandler = Callable[[MqttMessage], None]

_LARGEST_SAMPLE = 64 * 1024  # bytes; a camera's photo is not worth keeping in memory as a sample
_MOST_HELD = 1000  # messages that wait for Home Assistant's entities


class Router:
    """Values get a message before routes do, so that a route on the same topic reads the new value."""

    def __init__(
        self, dispatcher: Dispatcher, values: ValueStore, value_topics: ValueTopics, clock: Clock
    ) -> None:
        self._dispatcher = dispatcher
        self._values = values
        self._value_topics = value_topics
        self._scheduler = Scheduler(clock, values)
        values.listeners = [self._scheduler.note, value_topics.publish_change]
        self._handlers: dict[str, list[MessageHandler]] = {}  # by topic filter
        self._filters = FilterTree()
        # The last message for each filter of a route or a value.
        self._samples: dict[str, MqttMessage | None] = {}
        self._entities: EntitySource | None = None
        # Routes and values that read entities get their messages once those are known.
        self._entity_handlers: dict[str, list[MessageHandler]] = {}  # by topic filter; only routes have any
        self._held: deque[MqttMessage] = deque(maxlen=_MOST_HELD)

    def configure(
        self,
        config: Config,
        extension_handlers: Mapping[str, MessageHandler],
        entities: EntitySource | None = None,
        page_routes: Sequence[EntityPageRoute] = (),
    ) -> list[str]:
        """Set up the routes and values, and return the filters to subscribe to."""
        filters = [route.topic for route in config.routes if route.topic]
        for value in config.values.values():
            filters += value.topic
        self._samples = {each: self._samples.get(each) for each in map(unshared, filters)}

        handlers: dict[str, list[MessageHandler]] = {}
        for topic_filter in self._samples:
            handlers[topic_filter] = [partial(self._keep_sample, topic_filter)]
        self._entity_handlers = {}
        scheduled_routes: dict[RouteLike, Callable[[], None]] = {}
        fingerprints = set()
        for index, route_config in enumerate(config.routes):
            route = Route(route_config)
            fingerprints.add(route.fingerprint)
            label = route_config.topic or f"routes.{index}"
            run = partial(self._dispatcher.run_route, route, label, self._values)
            if route_config.topic:
                handlers[unshared(route_config.topic)].append(run)
                if route.inputs.needs_entities:
                    self._entity_handlers.setdefault(unshared(route_config.topic), []).append(run)
            else:
                scheduled_routes[route] = partial(run, NO_MESSAGE)
        scheduled_routes |= {page_route: page_route.run for page_route in page_routes}
        for topic_filter, handler in extension_handlers.items():
            handlers.setdefault(topic_filter, []).append(handler)
        self._handlers = handlers
        self._filters = FilterTree(handlers)

        self._dispatcher.replays.keep_routes(fingerprints)
        self._scheduler.configure(scheduled_routes, config.groups)
        self._value_topics.configure(config.values)
        self._values.configure(config.values, config.zone, entities)
        has_new_source = entities is not self._entities
        self._listen_to(entities)
        self._scheduler.resume(has_new_source=has_new_source)
        self._deliver_held()
        return [*filters, *extension_handlers]

    def close(self) -> None:
        self._listen_to(None)
        self._scheduler.close()
        self._values.close()

    def has_handler(self, topic: str) -> bool:
        return bool(self._filters.overlapping(topic))

    def deliver(self, message: MqttMessage) -> None:
        matching_filters = self._filters.overlapping(message.topic)
        if not matching_filters:
            return
        names = self._value_topics.names_fed_by(message)
        handlers = [handler for each in matching_filters for handler in self._handlers[each]]
        if self._entities is not None and not self._entities.is_ready:
            waiting_names, waiting_handlers = self._entity_readers_of(message)
            if waiting_names or waiting_handlers:
                self._hold(message)
            names -= waiting_names
            handlers = [handler for handler in handlers if handler not in waiting_handlers]
        self._give_to_readers(message, names, handlers)

    def run_route_on(self, config: RouteConfig, message: MqttMessage) -> None:
        """Run one route on a message that came before it was there. No other route or value gets it."""
        self._dispatcher.run_route(Route(config), config.topic or message.topic, self._values, message)

    def sample_for(self, topic_filter: str) -> MqttMessage | None:
        """Return a recent message that matches, preferably the last one that came by this very filter."""
        wanted = FilterTree([topic_filter])
        own_sample = self._samples.get(unshared(topic_filter))
        for message in (own_sample, *self._samples.values()):
            if message and wanted.overlapping(message.topic):
                return message
        return None

    def _give_to_readers(self, message: MqttMessage, names: set[str], handlers: list[MessageHandler]) -> None:
        self._value_topics.receive(names, message)
        for handler in handlers:
            handler(message)

    def _listen_to(self, entities: EntitySource | None) -> None:
        if self._entities is not None:
            self._entities.listeners.remove(self._note_entities)
        if entities is not None:
            entities.listeners.append(self._note_entities)
        self._entities = entities

    def _note_entities(self, change: EntityChange) -> None:
        self._scheduler.note_entities(change)
        self._deliver_held()

    def _entity_readers_of(self, message: MqttMessage) -> tuple[set[str], list[MessageHandler]]:
        """Return the values and the routes that take the message and read entities."""
        names = self._value_topics.names_fed_by(message) & self._values.entity_readers
        handlers = []
        for topic_filter in self._filters.overlapping(message.topic):
            handlers += self._entity_handlers.get(topic_filter, [])
        return names, handlers

    def _hold(self, message: MqttMessage) -> None:
        if len(self._held) == _MOST_HELD - 1:
            log.warning("%d messages wait for Home Assistant, so further ones replace the oldest", _MOST_HELD)
        self._held.append(message)

    def _deliver_held(self) -> None:
        if self._entities is None:  # a reload has removed all that was waiting
            self._held.clear()
        while self._held and self._values.scope.has_entities:
            message = self._held.popleft()
            self._give_to_readers(message, *self._entity_readers_of(message))

    def _keep_sample(self, topic_filter: str, message: MqttMessage) -> None:
        if len(message.payload) <= _LARGEST_SAMPLE:
            self._samples[topic_filter] = message
        else:
            self._samples[topic_filter] = None
