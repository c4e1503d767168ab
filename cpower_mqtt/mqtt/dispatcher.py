"""Hands MQTT messages to `control`, unless they are leftovers, and publishes the results."""

import logging
import re
import zlib
from collections.abc import Callable, Sequence
from dataclasses import InitVar, dataclass, field
from typing import Any

from cpower_mqtt.control.commands import is_state
from cpower_mqtt.control.control import CommandRequest, Control
from cpower_mqtt.control.results import Result, to_json
from cpower_mqtt.errors import InputError
from cpower_mqtt.finding import Finding
from cpower_mqtt.mqtt.replays import Replays
from cpower_mqtt.mqtt.topics import BRIDGE, OUTPUTS, Message, Topics, is_command
from cpower_mqtt.mqtt.values import VALUES
from cpower_mqtt.routes.route import Route
from cpower_mqtt.routes.values.store import ValueStore
from cpower_mqtt.sign import Outcome, Sign
from cpower_mqtt.sign.commands import Update
from cpower_mqtt.user_warnings import Collector

log = logging.getLogger(__name__)

Publish = Callable[[str, bytes, int, bytes | None], None]
NO_MESSAGE = Message("", b"")
_MOST_WARNINGS = 1000
_EMPTIES_CONTENT = re.compile(r"set/(text|image|window/.*|page/[^/]*(/window/.*)?)")


@dataclass(slots=True, kw_only=True)
class _MqttRequest(CommandRequest):
    """It may wait long for an offline sign, so it holds no payload, which could be a photo."""

    via: "Dispatcher"
    message: InitVar[Message]
    way: str  # by which `Replays` knows it
    response_topic: str | None = None
    correlation: bytes | None = None
    qos: int = field(init=False)
    is_replay: bool = field(init=False)
    checksum: int = field(init=False)

    def __post_init__(self, message: Message) -> None:
        self.qos, self.is_replay, self.checksum = message.qos, message.is_replay, zlib.crc32(message.payload)

    def admit(self, sign: Sign, update: Update) -> Update | None:
        for_group = sign.name != self.target
        return self.via.replays.admit(sign, update, is_replay=self.is_replay, for_group=for_group)

    def conclude(self, sign: Sign, outcome: Outcome) -> None:
        self.via.replays.conclude(sign.name, self.way, self.checksum, applied=outcome.was_applied)

    def answer(self, name: str, result: Result) -> None:
        payload, qos = to_json(result), self.qos
        self.via.publish(self.via.topics.of(name, "result"), payload, qos, self.correlation)
        if self.response_topic and name == self.target:
            self.via.publish(self.response_topic, payload, qos, self.correlation)


class Dispatcher:
    def __init__(self, topics: Topics, control: Control, replays: Replays, publish: Publish) -> None:
        self.topics = topics
        self.replays = replays
        self.publish = publish
        self.discovery_prefix = ""
        self._control = control
        self._retained_events: set[str] = set()
        self._skipped_for_keys: set[str] = set()

    def command(self, target: str, name: str, message: Message) -> None:
        """A message under the base topic that is none of our own outputs."""
        members = self._control.members(target)
        if not members and (message.is_replay or not is_command(name)):
            return  # it may belong to another bridge, whose base topic lies under ours
        if is_state(name):
            if message.retain and not message.payload and not _EMPTIES_CONTENT.fullmatch(name):
                return  # someone is clearing the retained message
            if members and not (members := self._unaware(members, message.topic, message)):
                return
        elif self._is_leftover(message):
            return
        request = _MqttRequest(
            target, name, "mqtt", members=members, via=self, message=message, way=message.topic
        )
        request.correlation = message.correlation
        if message.response_topic and self._may_answer_on(message.response_topic):
            request.response_topic = message.response_topic
        if message.retain and name.startswith("do/"):
            request.objection = InputError("a do/ command must not be retained", code="retained")
        self._control.send(request, message.payload)

    def route(self, route: Route, label: str, values: ValueStore, message: Message) -> None:
        """`label` names the route in results. One without a topic is given `NO_MESSAGE`."""
        config = route.config
        members, way = self._control.members(config.sign), f"{route.fingerprint} {message.topic}"
        if route.is_state:
            members = self._unaware(members, way, message)
        elif message.is_replay or (message.retain and not message.payload):
            return
        if not members:
            return
        request = _MqttRequest(
            config.sign, config.command, "route", label, members=members, via=self, message=message, way=way
        )
        payload: Any = None
        with Collector() as request.warnings:
            try:
                if not (routed := route.apply(message.topic or None, message.payload, values.scope)):
                    self._note_skipped(label, request.warnings)
                    return
                request.command, payload = routed
            except InputError as error:
                cause = f"the route from {label}: {error}" if config.topic else f"{label}: {error}"
                request.objection = InputError(cause, code=error.code, field=error.field)
        self._control.submit(request, lambda: payload)

    def _note_skipped(self, label: str, warnings: Sequence[Finding]) -> None:
        """A `when` that reads a misspelt key is never true, and there is no result to say so."""
        for warning in warnings:
            if warning.code == "missing" and label not in self._skipped_for_keys:
                self._skipped_for_keys.add(label)
                log.warning("the route from %s has skipped a message: %s", label, warning.message)

    def answer_for_bridge(self, result: bytes, asked: Message | None) -> None:
        qos, correlation = (asked.qos, asked.correlation) if asked else (0, None)
        self.publish(self.topics.of(BRIDGE, "result"), result, qos, correlation)
        if asked and asked.response_topic and self._may_answer_on(asked.response_topic):
            self.publish(asked.response_topic, result, qos, correlation)

    def _unaware(self, members: Sequence[str], way: str, message: Message) -> Sequence[str]:
        if message.retain is False:
            return members
        return [member for member in members if self.replays.is_news(member, way, message)]

    def _is_leftover(self, message: Message) -> bool:
        """Whether this is the replay of a retained event, or the empty message that clears one."""
        topic = message.topic
        if message.is_replay:
            if topic not in self._retained_events and len(self._retained_events) < _MOST_WARNINGS:
                self._retained_events.add(topic)
                log.warning("ignoring the retained message on %r; an empty retained one clears it", topic)
            return True
        # MQTT 3.1.1 hides the flag, so there an empty message on such a topic is taken for the clearing.
        clears = not message.payload and (
            topic in self._retained_events if message.retain is None else message.retain
        )
        if clears:
            self._retained_events.discard(topic)
        return clears

    def _may_answer_on(self, topic: str) -> bool:
        """Never our own commands, outputs or discovery: a sender must not borrow the bridge's rights."""
        if re.search(r"[+#]|^\$", topic) or topic.startswith(f"{self.discovery_prefix}/"):
            return False
        _, rest = self.topics.split(topic) or ("", "")
        return not is_command(rest) and rest not in (*OUTPUTS, VALUES)
