"""Turns MQTT messages into requests to `control`, and publishes their results.

Replays that a sign has had, and the empty messages that clear a retained command, are dropped here.
"""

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
from cpower_mqtt.log_once import LogOnce
from cpower_mqtt.mqtt.replays import Replays, ReplaySource
from cpower_mqtt.mqtt.topics import BRIDGE, OUTPUTS, MqttMessage, Topics, has_wildcard, is_command
from cpower_mqtt.mqtt.values import VALUES
from cpower_mqtt.routes.route import RouteLike
from cpower_mqtt.routes.values.store import ValueStore
from cpower_mqtt.sign import Outcome, Sign
from cpower_mqtt.sign.commands import Update
from cpower_mqtt.user_warnings import Collector

log = logging.getLogger(__name__)

Publish = Callable[[str, bytes, int, bytes | None], None]  # takes topic, payload, QoS and correlation data
NO_MESSAGE = MqttMessage("", b"")  # what a route without a topic is run with

_MOST_RETAINED_ACTIONS = 1000  # their topics come from users, so their number needs a bound
# For these commands an empty payload has a meaning of its own: it removes the content.
_EMPTIES_CONTENT = re.compile(r"set/(text|image|window/.*|page/[^/]*(/window/.*)?)")


@dataclass(slots=True, kw_only=True)
class _MqttRequest(CommandRequest):
    """A command that came by MQTT, directly or through a route.

    It may wait long for an offline sign, so it does not keep the message, whose payload could be a photo.
    """

    dispatcher: "Dispatcher"
    message: InitVar[MqttMessage]
    replay_source: ReplaySource
    response_topic: str | None = None
    correlation: bytes | None = None
    qos: int = field(init=False)
    is_replay: bool = field(init=False)
    checksum: int = field(init=False)

    def __post_init__(self, message: MqttMessage) -> None:
        self.qos = message.qos
        self.is_replay = message.is_replay
        self.checksum = zlib.crc32(message.payload)

    def admit(self, sign: Sign, update: Update) -> Update | None:
        for_group = sign.name != self.target
        return self.dispatcher.replays.admit(sign, update, is_replay=self.is_replay, for_group=for_group)

    def on_outcome(self, sign: Sign, outcome: Outcome) -> None:
        replays = self.dispatcher.replays
        replays.record_outcome(sign.name, self.replay_source, self.checksum, applied=outcome.was_applied)

    def answer(self, name: str, result: Result) -> None:
        payload = to_json(result)
        result_topic = self.dispatcher.topics.of(name, "result")
        self.dispatcher.publish(result_topic, payload, self.qos, self.correlation)
        if self.response_topic and name == self.target:
            self.dispatcher.publish(self.response_topic, payload, self.qos, self.correlation)


class Dispatcher:
    """Runs the commands that arrive under the base topic, and those that routes make of other messages."""

    def __init__(self, topics: Topics, control: Control, replays: Replays, publish: Publish) -> None:
        self.topics = topics
        self.replays = replays
        self.publish = publish
        self.discovery_prefix = ""
        self._control = control
        self._retained_actions: set[str] = set()  # topics of `do` and `get` that hold a retained message
        self._log_once = LogOnce(log)

    def run_command(self, target: str, command: str, message: MqttMessage) -> None:
        """Handle a message under the base topic that is none of the bridge's own outputs."""
        members = self._control.members(target)
        if not members and (message.is_replay or not is_command(command)):
            return  # it may belong to another bridge, whose base topic lies under ours
        if is_state(command):
            if _clears_retained(message) and not _EMPTIES_CONTENT.fullmatch(command):
                return
            if members:  # an unknown target goes on, to be answered with an error
                members = self._members_yet_to_have(members, ReplaySource(message.topic), message)
                if not members:
                    return
        elif message.is_replay:
            self._note_retained_action(message.topic)
            return
        elif self._clears_retained_action(message):
            self._retained_actions.discard(message.topic)
            return
        request = _MqttRequest(
            target,
            command,
            "mqtt",
            members=members,
            dispatcher=self,
            message=message,
            replay_source=ReplaySource(message.topic),
            response_topic=self._allowed_response_topic(message),
            correlation=message.correlation,
        )
        if message.retain and command.startswith("do/"):
            request.refusal = InputError("a do/ command must not be retained", code="retained")
        self._control.send(request, message.payload)

    def run_route(self, route: RouteLike, label: str, values: ValueStore, message: MqttMessage) -> None:
        """Apply a route to a message, and submit the command that comes of it. Results name it by `label`."""
        config = route.config
        members = self._control.members(config.sign)
        replay_source = ReplaySource(message.topic, route.fingerprint)
        if route.is_state:
            members = self._members_yet_to_have(members, replay_source, message)
        elif message.is_replay or _clears_retained(message):
            return
        if not members:
            return
        request = _MqttRequest(
            config.sign,
            config.command,
            "route",
            label,
            members=members,
            dispatcher=self,
            message=message,
            replay_source=replay_source,
        )
        payload: Any = None
        with Collector() as request.warnings:
            try:
                routed = route.apply(message.topic or None, message.payload, values.scope)
                if not routed:
                    self._warn_of_missing_key(label, request.warnings)
                    return
                request.command, payload = routed
            except InputError as error:
                subject = f"the route from {label}" if config.topic else label
                request.refusal = InputError(f"{subject}: {error}", code=error.code, field=error.field)
        self._control.submit(request, lambda: payload)

    def answer_for_bridge(self, result: bytes, command: MqttMessage | None) -> None:
        """Publish on `bridge/result`, and on the response topic of the command, if there is one."""
        command = command or NO_MESSAGE
        self.publish(self.topics.of(BRIDGE, "result"), result, command.qos, command.correlation)
        if response_topic := self._allowed_response_topic(command):
            self.publish(response_topic, result, command.qos, command.correlation)

    def _warn_of_missing_key(self, label: str, warnings: Sequence[Finding]) -> None:
        """A `when` that reads a misspelt key is never true, and a skipped message has no result to say so."""
        for warning in warnings:
            if warning.code == "missing":
                text = "the route from %s has skipped a message: %s"
                self._log_once.warning(label, text, label, warning.message)

    def _members_yet_to_have(
        self, members: Sequence[str], source: ReplaySource, message: MqttMessage
    ) -> Sequence[str]:
        """Return the signs for which the message is not the replay of one that they have had."""
        if message.retain is False:
            return members
        return [member for member in members if self.replays.is_new(member, source, message)]

    def _note_retained_action(self, topic: str) -> None:
        """Remember that the topic holds a retained message, and warn of it once until it is cleared."""
        if topic in self._retained_actions or len(self._retained_actions) >= _MOST_RETAINED_ACTIONS:
            return
        self._retained_actions.add(topic)
        log.warning("ignoring the retained message on %r; an empty retained one clears it", topic)

    def _clears_retained_action(self, message: MqttMessage) -> bool:
        if message.retain is None:
            # MQTT 3.1.1 hides the flag, so go by whether there is a retained message to clear.
            return not message.payload and message.topic in self._retained_actions
        return _clears_retained(message)

    def _allowed_response_topic(self, message: MqttMessage) -> str | None:
        """Return the message's response topic, unless an answer there could act as something else.

        A sender could otherwise borrow the bridge's rights to publish commands, state or discovery.
        """
        topic = message.response_topic
        if not topic or has_wildcard(topic):
            return None
        if topic.startswith(("$", f"{self.discovery_prefix}/")):
            return None
        if parts := self.topics.split(topic):
            _, subtopic = parts
            if is_command(subtopic) or subtopic in (*OUTPUTS, VALUES):
                return None
        return topic


def _clears_retained(message: MqttMessage) -> bool:
    """Whether this is the empty retained message with which a user clears a topic on the broker."""
    return bool(message.retain) and not message.payload
