"""Takes each command to its signs, and sees that it gets a result."""

import logging
import re
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

from cpower_mqtt.content.payload import read_payload
from cpower_mqtt.control.commands import is_state, parser_for, split_transaction
from cpower_mqtt.control.results import GroupResult, Origin, result_of
from cpower_mqtt.errors import CPowerError, InputError, excerpt, suggestion
from cpower_mqtt.mqtt.message import Message
from cpower_mqtt.mqtt.precedence import Precedence
from cpower_mqtt.mqtt.replays import Replays
from cpower_mqtt.mqtt.topics import OUTPUTS, Topics, is_command
from cpower_mqtt.routes.route import Route
from cpower_mqtt.sign.commands import Update
from cpower_mqtt.sign.queue import NotAppliedError
from cpower_mqtt.sign.sign import Sign
from cpower_mqtt.sign.ticket import Outcome, Ticket

log = logging.getLogger(__name__)

Publish = Callable[[str, bytes, int, bytes | None], None]
_Arrival = tuple[str, Message]  # with the source by which `Replays` knows it
_MOST_WARNINGS = 1000


class Dispatcher:
    def __init__(
        self,
        topics: Topics,
        signs: Mapping[str, Sign],
        replays: Replays,
        precedence: Precedence,
        publish: Publish,
    ) -> None:
        self._topics = topics
        self._signs = signs
        self._replays = replays
        self._precedence = precedence
        self._publish = publish
        self.groups: Mapping[str, Sequence[str]] = {}
        self.discovery_prefix = ""
        self._retained_events: set[str] = set()
        self._unknown_targets: set[str] = set()

    def command(self, target: str, name: str, message: Message) -> None:
        """A message under the base topic that is none of our own outputs."""
        members = self._members(target)
        if not members and (message.is_replay or not is_command(name)):
            return  # it may belong to another bridge, whose base topic lies under ours
        if is_state(name):
            if message.retain and not message.payload and not re.match(r"set/(text|image|window|page)", name):
                return  # someone is clearing the retained message
            if members and not (members := self._unaware(members, message.topic, message)):
                return
        elif self._is_leftover(message):
            return

        origin = Origin(name, message.qos, None, None, self._reply_topic(message), message.correlation)
        try:
            value, transaction = split_transaction(read_payload(message.payload))
        except InputError as error:
            self._refuse(target, origin, error)
            return
        if transaction is not None:
            origin = origin._replace(transaction=transaction)
        if not members:
            hint = suggestion(target, [*self._signs, *self.groups])
            self._refuse(
                target, origin, InputError(f"unknown sign {excerpt(target)}{hint}", code="unknown_sign")
            )
        elif message.retain and name.startswith("do/"):
            self._refuse(target, origin, InputError("a do/ command must not be retained", code="retained"))
        else:
            self._submit(target, members, origin, value, (message.topic, message))

    def route(self, route: Route, message: Message) -> None:
        target = route.config.sign
        members, source = self._members(target), f"{route.fingerprint} {message.topic}"
        if route.is_state:
            members = self._unaware(members, source, message)
        elif message.is_replay or (message.retain and not message.payload):
            return
        if not members:
            return
        origin = Origin(route.config.command, message.qos, route=route.config.topic)
        try:
            applies, payload = route.apply(message.topic, message.payload)
        except InputError as error:
            cause = f"the route from {route.config.topic}: {error}"
            self._refuse(target, origin, InputError(cause, code=error.code))
            return
        if applies:
            value, transaction = split_transaction(payload)
            self._submit(target, members, origin._replace(transaction=transaction), value, (source, message))

    def _members(self, target: str) -> Sequence[str]:
        return (target,) if target in self._signs else self.groups.get(target, ())

    def _unaware(self, members: Sequence[str], source: str, message: Message) -> list[str]:
        return [member for member in members if self._replays.is_news(member, source, message)]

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

    def _reply_topic(self, message: Message) -> str | None:
        """Never our own commands, outputs or discovery: a sender must not borrow the bridge's rights."""
        topic = message.response_topic
        if not topic or re.search(r"[+#]|^\$", topic) or topic.startswith(f"{self.discovery_prefix}/"):
            return None
        _, rest = self._topics.split(topic) or ("", "")
        return None if is_command(rest) or rest in OUTPUTS else topic

    def _submit(
        self, target: str, members: Sequence[str], origin: Origin, value: Any, arrival: _Arrival
    ) -> None:
        try:
            command = parser_for(origin.command)(value)
        except InputError as error:
            self._refuse(target, origin, error)
            return
        group = (
            None
            if target in self._signs
            else GroupResult(len(members), partial(self._answer, target, origin))
        )
        for member in members:
            sign = self._signs[member]
            sign.commands += 1
            ticket = Ticket(partial(self._report, sign, origin, group, arrival))
            if not isinstance(command, Update):
                sign.submit(command, ticket)
            elif rest := self._precedence.admit(sign, command, arrival[1], for_group=group is not None):
                sign.submit(rest, ticket)
            else:
                ticket.superseded()

    def _report(
        self, sign: Sign, origin: Origin, group: GroupResult | None, arrival: _Arrival, outcome: Outcome
    ) -> None:
        applied = not isinstance(outcome.error, InputError | NotAppliedError)
        self._replays.conclude(sign.name, *arrival, applied=applied)
        if outcome.error:
            sign.note_error(outcome.error, origin.command)
        if group:
            self._answer(sign.name, origin._replace(response_topic=None), outcome)
            group.add(sign.name, outcome)
        else:
            self._answer(sign.name, origin, outcome)

    def _refuse(self, target: str, origin: Origin, error: CPowerError) -> None:
        for member in self._members(target):
            self._signs[member].commands += 1
            self._signs[member].note_error(error, origin.command)
        if error.code == "unknown_sign" and target not in self._unknown_targets:
            log.warning("%s", error)
            if len(self._unknown_targets) < _MOST_WARNINGS:
                self._unknown_targets.add(target)
        self._answer(target, origin, Outcome("error", error=error))

    def _answer(self, target: str, origin: Origin, outcome: Outcome) -> None:
        payload = result_of(origin, outcome)
        self._publish(self._topics.of(target, "result"), payload, origin.qos, origin.correlation)
        if origin.response_topic:
            self._publish(origin.response_topic, payload, origin.qos, origin.correlation)
