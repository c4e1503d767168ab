"""Values on the broker: the topics that feed them, `bridge/set/value/<name>` and `bridge/values`."""

import logging
from collections.abc import Callable, Mapping
from typing import Any

from paho.mqtt.matcher import MQTTMatcher

from cpower_mqtt.config.models.routes import ValueConfig
from cpower_mqtt.control.payloads import split_transaction
from cpower_mqtt.control.results import summary_of, to_json
from cpower_mqtt.errors import InputError
from cpower_mqtt.mqtt.topics import Message, unshared
from cpower_mqtt.routes.template.scope import Incoming
from cpower_mqtt.routes.values.store import Change, ValueStore
from cpower_mqtt.sign import Outcome
from cpower_mqtt.timing import Clock, Throttle
from cpower_mqtt.user_warnings import Collector

log = logging.getLogger(__name__)

VALUES = "values"
CORRECTION = "set/value/"


def _heard(message: Message) -> Incoming:
    return Incoming(message.topic, message.payload, is_replay=message.is_replay, retain=message.retain)


class ValueTopics:
    def __init__(
        self,
        values: ValueStore,
        clock: Clock,
        retain: Callable[[bytes], None],
        answer: Callable[[bytes, Message | None], None],
    ) -> None:
        self._values = values
        self._retain = retain
        self._answer = answer
        self._names: Any = MQTTMatcher()  # a trie from topic filters to the values that they feed
        self._logged: set[tuple[str, str]] = set()
        self._is_published = False
        self._soon = Throttle(clock, self.report, delay=0.05, interval=0.5)

    def configure(self, configs: Mapping[str, ValueConfig]) -> None:
        names: dict[str, list[str]] = {}
        for name, config in configs.items():
            for topic in config.topic:
                names.setdefault(unshared(topic), []).append(name)
        self._names = MQTTMatcher()
        for topic, for_topic in names.items():
            self._names[topic] = for_topic
        self._logged.clear()

    def close(self, *, for_good: bool) -> None:
        self._soon.cancel()
        if for_good and self._is_published:
            self._retain(b"")
        else:
            self.report()

    def replayed(self, message: Message) -> None:
        """Our own document: an earlier run's is removed if there are no values any more."""
        if message.is_replay and not self._values.readings:
            self._retain(b"")

    def receive(self, message: Message) -> None:
        """Once for each value, however many of its filters match."""
        if names := {name for names in self._names.iter_match(message.topic) for name in names}:
            self._values.receive(names, _heard(message))

    def correct(self, command: str, message: Message) -> None:
        incoming, transaction = _heard(message), None
        with Collector() as warnings:
            try:
                _, transaction = split_transaction(incoming.data)
                if not self._values.correct(command.removeprefix(CORRECTION), incoming):
                    return
                outcome = Outcome("ok", warnings=tuple(warnings))
            except InputError as error:
                outcome = Outcome("error", error=error)
        echo = {} if transaction is None else {"transaction": transaction}
        self._answer(to_json({"command": command[:200], **summary_of(outcome), **echo}), message)

    def note(self, change: Change) -> None:
        if change.changed:
            self._soon.request()
        for name, error, warnings in change.problems:
            for warning in warnings:
                self._log_once(name, warning.code, warning.message)
            if error:
                self._log_once(name, error.code, str(error))
                summary = summary_of(Outcome("error", error=error))
                self._answer(to_json({"command": f"{CORRECTION}{name}", **summary}), None)

    def report(self) -> None:
        readings = self._values.readings
        if readings or self._is_published:
            self._retain(to_json(readings) if readings else b"")
        self._is_published = bool(readings)

    def _log_once(self, name: str, code: str, message: str) -> None:
        """By its code, since the message may quote a reading that is never the same."""
        if (name, code) not in self._logged:
            self._logged.add((name, code))
            log.warning("the value %s: %s", name, message)
