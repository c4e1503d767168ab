"""Delivers each message to the values, routes and extensions whose topic filters match it."""

from collections.abc import Callable, Mapping
from functools import partial

from cpower_mqtt.config.models.root import Config
from cpower_mqtt.mqtt.dispatcher import NO_MESSAGE, Dispatcher
from cpower_mqtt.mqtt.topics import FilterTree, MqttMessage, unshared
from cpower_mqtt.mqtt.values import ValueTopics
from cpower_mqtt.routes.route import Route
from cpower_mqtt.routes.scheduler import Scheduler
from cpower_mqtt.routes.values.store import ValueStore
from cpower_mqtt.timing import Clock

MessageHandler = Callable[[MqttMessage], None]

_LARGEST_SAMPLE = 64 * 1024  # bytes; a camera's photo is not worth keeping in memory as a sample


class Router:
    """Values get a message before routes do, so that a route on the same topic reads the new value."""

    def __init__(
        self, dispatcher: Dispatcher, values: ValueStore, value_topics: ValueTopics, clock: Clock
    ) -> None:
        self._dispatcher = dispatcher
        self._values = values
        self._value_topics = value_topics
        self._scheduler = Scheduler(clock, values.tick)
        values.listeners = [self._scheduler.note, value_topics.publish_change]
        self._handlers: dict[str, list[MessageHandler]] = {}  # by topic filter
        self._filters = FilterTree()
        # The last message for each filter of a route or a value.
        self._samples: dict[str, MqttMessage | None] = {}

    def configure(self, config: Config, extension_handlers: Mapping[str, MessageHandler]) -> list[str]:
        """Set up the routes and values, and return the filters to subscribe to."""
        filters = [route.topic for route in config.routes if route.topic]
        for value in config.values.values():
            filters += value.topic
        self._samples = {each: self._samples.get(each) for each in map(unshared, filters)}

        handlers: dict[str, list[MessageHandler]] = {}
        for topic_filter in self._samples:
            handlers[topic_filter] = [partial(self._keep_sample, topic_filter)]
        scheduled_routes: dict[Route, Callable[[], None]] = {}
        fingerprints = set()
        for index, route_config in enumerate(config.routes):
            route = Route(route_config)
            fingerprints.add(route.fingerprint)
            label = route_config.topic or f"routes.{index}"
            run = partial(self._dispatcher.run_route, route, label, self._values)
            if route_config.topic:
                handlers[unshared(route_config.topic)].append(run)
            else:
                scheduled_routes[route] = partial(run, NO_MESSAGE)
        for topic_filter, handler in extension_handlers.items():
            handlers.setdefault(topic_filter, []).append(handler)
        self._handlers = handlers
        self._filters = FilterTree(handlers)

        self._dispatcher.replays.keep_routes(fingerprints)
        self._scheduler.configure(scheduled_routes, config.groups)
        self._value_topics.configure(config.values)
        self._values.configure(config.values, config.zone)
        return [*filters, *extension_handlers]

    def close(self) -> None:
        self._scheduler.close()
        self._values.close()

    def has_handler(self, topic: str) -> bool:
        return bool(self._filters.overlapping(topic))

    def deliver(self, message: MqttMessage) -> None:
        matching_filters = self._filters.overlapping(message.topic)
        if not matching_filters:
            return
        self._value_topics.receive(message)
        for topic_filter in matching_filters:
            for handler in self._handlers[topic_filter]:
                handler(message)

    def sample_for(self, topic_filter: str) -> MqttMessage | None:
        """Return a recent message that matches, preferably the last one that came by this very filter."""
        wanted = FilterTree([topic_filter])
        own_sample = self._samples.get(unshared(topic_filter))
        for message in (own_sample, *self._samples.values()):
            if message and wanted.overlapping(message.topic):
                return message
        return None

    def _keep_sample(self, topic_filter: str, message: MqttMessage) -> None:
        if len(message.payload) <= _LARGEST_SAMPLE:
            self._samples[topic_filter] = message
        else:
            self._samples[topic_filter] = None
