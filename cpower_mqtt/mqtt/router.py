"""Who hears a message, beside the signs: values first, then routes."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from paho.mqtt.matcher import MQTTMatcher

from cpower_mqtt.config.models.root import Config
from cpower_mqtt.mqtt.dispatcher import NO_MESSAGE, Dispatcher
from cpower_mqtt.mqtt.topics import Message, overlap, unshared
from cpower_mqtt.mqtt.values import ValueTopics
from cpower_mqtt.routes.route import Route
from cpower_mqtt.routes.scheduler import Scheduler
from cpower_mqtt.routes.values.store import ValueStore
from cpower_mqtt.timing import Clock

Handler = Callable[[Message], None]

_LARGEST_REMEMBERED = 64 * 1024


class Router:
    def __init__(
        self, dispatcher: Dispatcher, values: ValueStore, value_topics: ValueTopics, clock: Clock
    ) -> None:
        self._dispatcher = dispatcher
        self._values = values
        self._value_topics = value_topics
        self._scheduler = Scheduler(clock, values.tick)
        values.listeners = [self._scheduler.note, value_topics.note]
        self._handlers: Any = MQTTMatcher()  # a trie from topic filters to lists of them
        self._last: dict[str, Message | None] = {}  # by the filters of routes and values

    def configure(self, config: Config, others: Mapping[str, Handler]) -> list[str]:
        """Returns the filters to subscribe to."""
        filters = [route.topic for route in config.routes if route.topic]
        filters += [topic for value in config.values.values() for topic in value.topic]
        self._last = {topic: self._last.get(topic) for topic in map(unshared, filters)}
        handlers: dict[str, list[Handler]] = {topic: [partial(self._remember, topic)] for topic in self._last}
        without_topic: dict[Route, Callable[[], None]] = {}
        for index, settings in enumerate(config.routes):
            route = Route(settings)
            run = partial(self._dispatcher.route, route, settings.topic or f"routes.{index}", self._values)
            if settings.topic:
                handlers[unshared(settings.topic)].append(run)
            else:
                without_topic[route] = partial(run, NO_MESSAGE)
        for topic, handler in others.items():
            handlers.setdefault(topic, []).append(handler)
        self._handlers = MQTTMatcher()
        for topic, for_topic in handlers.items():
            self._handlers[topic] = for_topic
        self._scheduler.configure(without_topic, config.groups)
        self._value_topics.configure(config.values)
        self._values.configure(config.values, config.zone)
        return [*filters, *others]

    def close(self) -> None:
        self._scheduler.close()
        self._values.close()

    def has_handler(self, topic: str) -> bool:
        return any(self._handlers.iter_match(topic))

    def deliver(self, message: Message) -> None:
        if matches := list(self._handlers.iter_match(message.topic)):
            self._value_topics.receive(message)
        for handlers in matches:
            for handler in handlers:
                handler(message)

    def last_heard(self, topic_filter: str) -> Message | None:
        recent = (self._last.get(unshared(topic_filter)), *self._last.values())
        return next((message for message in recent if message and overlap(topic_filter, message.topic)), None)

    def _remember(self, topic_filter: str, message: Message) -> None:
        self._last[topic_filter] = message if len(message.payload) <= _LARGEST_REMEMBERED else None
