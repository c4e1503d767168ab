"""Values on the broker: the topics that feed them, `bridge/set/value/<name>` and `bridge/values`."""

import logging
from collections.abc import Callable, Mapping

from cpower_mqtt.config.models.routes import ValueConfig
from cpower_mqtt.control.payloads import split_transaction
from cpower_mqtt.control.results import summary_of, to_json
from cpower_mqtt.errors import InputError
from cpower_mqtt.log_once import LogOnce
from cpower_mqtt.mqtt.topics import FilterTree, MqttMessage, unshared
from cpower_mqtt.routes.template.scope import Incoming
from cpower_mqtt.routes.values.store import ValueChange, ValueStore
from cpower_mqtt.sign import Outcome
from cpower_mqtt.timing import Clock, Throttle
from cpower_mqtt.user_warnings import UNKNOWN_ENTITY, Collector

log = logging.getLogger(__name__)

# Subtopics of `<base>/bridge/`.
VALUES = "values"
SET_VALUE = "set/value/"

# In seconds. A burst of changes is published as one document, and a steady stream as two a second.
_PUBLISH_DELAY = 0.05
_PUBLISH_INTERVAL = 0.5

_LONGEST_COMMAND = 200  # characters of the sender's topic that a result repeats


class ValueTopics:
    """Feeds messages to the value store, and publishes its readings and errors.

    `retain` publishes the document of all readings. `answer` publishes a result, and is given the message
    that asked for it, if there is one.
    """

    def __init__(
        self,
        values: ValueStore,
        clock: Clock,
        retain: Callable[[bytes], None],
        answer: Callable[[bytes, MqttMessage | None], None],
    ) -> None:
        self._values = values
        self._retain = retain
        self._answer = answer
        self._names_by_filter: dict[str, list[str]] = {}
        self._filters = FilterTree()
        self._log_once = LogOnce(log)
        self._is_published = False
        self._throttle = Throttle(clock, self.publish, delay=_PUBLISH_DELAY, interval=_PUBLISH_INTERVAL)

    def configure(self, configs: Mapping[str, ValueConfig]) -> None:
        self._names_by_filter = {}
        for name, config in configs.items():
            for topic_filter in config.topic:
                self._names_by_filter.setdefault(unshared(topic_filter), []).append(name)
        self._filters = FilterTree(self._names_by_filter)
        self._log_once.reset()

    def close(self, *, for_good: bool) -> None:
        """Publish the last readings or, with `for_good`, remove them from the broker."""
        self._throttle.cancel()
        if for_good and self._is_published:
            self._retain(b"")
        else:
            self.publish()

    def remove_if_stale(self, document: MqttMessage) -> None:
        """Remove the `bridge/values` of an earlier run, if this run has no values to replace it with."""
        if document.is_replay and not self._values.readings:
            self._retain(b"")

    def names_fed_by(self, message: MqttMessage) -> set[str]:
        """Return each value that takes the message: once, however many of the value's filters match."""
        names: set[str] = set()
        for topic_filter in self._filters.overlapping(message.topic):
            names.update(self._names_by_filter[topic_filter])
        return names

    def receive(self, names: set[str], message: MqttMessage) -> None:
        if names:
            self._values.receive(names, _as_incoming(message))

    def set_value(self, command: str, message: MqttMessage) -> None:
        """Carry out a `set/value/<name>` command, and publish its result."""
        name = command.removeprefix(SET_VALUE)
        incoming = _as_incoming(message)
        transaction = None
        with Collector() as warnings:
            try:
                _, transaction = split_transaction(incoming.data)
                was_set = self._values.correct(name, incoming)
                if not was_set:
                    return
                outcome = Outcome("ok", warnings=tuple(warnings))
            except InputError as error:
                outcome = Outcome("error", error=error)
        result = {"command": command[:_LONGEST_COMMAND], **summary_of(outcome)}
        if transaction is not None:
            result["transaction"] = transaction
        self._answer(to_json(result), message)

    def publish_change(self, change: ValueChange) -> None:
        """Publish changed readings soon, and a result for each error at once."""
        if change.changed:
            self._throttle.request()
        for name, error, warnings in change.problems:
            for warning in warnings:
                if warning.code != UNKNOWN_ENTITY:
                    self._log_problem(name, warning.code, warning.message)
            if error:
                self._log_problem(name, error.code, str(error))
                summary = summary_of(Outcome("error", error=error))
                self._answer(to_json({"command": f"{SET_VALUE}{name}", **summary}), None)

    def publish(self) -> None:
        """Publish all readings, or remove the document if the last value has been removed."""
        readings = self._values.readings
        if readings:
            self._retain(to_json(readings))
        elif self._is_published:
            self._retain(b"")
        self._is_published = bool(readings)

    def _log_problem(self, name: str, code: str, message: str) -> None:
        # The key has the code and not the message, which may quote a different reading each time.
        self._log_once.warning((name, code), "the value %s: %s", name, message)


def _as_incoming(message: MqttMessage) -> Incoming:
    return Incoming(message.topic, message.payload, is_replay=message.is_replay, retain=message.retain)
