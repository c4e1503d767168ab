"""Messages on their way to the broker: in order, within its limits, and with a word if it refuses one."""

import asyncio
import logging
from collections import deque
from contextlib import suppress
from functools import partial
from typing import NamedTuple

from cpower_mqtt.mqtt.broker.connection import BrokerConnection, BrokerError, BrokerSilenceError
from cpower_mqtt.mqtt.broker.subscriptions import Subscriptions
from cpower_mqtt.mqtt.limits.acl_check import AclCheck
from cpower_mqtt.mqtt.limits.shrink import Shrink
from cpower_mqtt.mqtt.limits.size_probe import PacketLimitProbe, ProbePacket
from cpower_mqtt.mqtt.topics import Topics
from cpower_mqtt.timing import Clock

log = logging.getLogger(__name__)

_MOST_WAITING = 2000  # behind the broker's window; past that they go at QoS 0 rather than pile up
_MOST_KEPT = 50_000  # results kept while the broker is away
_MOST_AT_ONCE = 25  # then the cards get a turn
_MOST_SAID = 256
_LAST_WORDS = 1.0  # seconds within which a hang-up is put down to the refusal before it
_HEADERS = 16  # bytes of a packet beside its topic, payload and correlation data, at most


class Outgoing(NamedTuple):
    topic: str
    payload: bytes
    shrink: Shrink
    qos: int = 0
    retain: bool = False
    correlation: bytes | None = None

    @property
    def size(self) -> int:
        return _HEADERS + len(self.topic.encode()) + len(self.payload) + len(self.correlation or b"")


class Outbox:
    def __init__(self, subscriptions: Subscriptions, topics: Topics, clock: Clock) -> None:
        self._new_check = partial(
            AclCheck, subscriptions=subscriptions, topics=topics, clock=clock, on_missing=self._say_missing
        )
        self._clock = clock
        self.waiting: deque[Outgoing] = deque(maxlen=_MOST_KEPT)
        self.limit_probe = PacketLimitProbe()
        self._connection: BrokerConnection | None = None
        self._check: AclCheck | None = None
        self._unconfirmed: dict[object, Outgoing] = {}
        self._trial: ProbePacket | None = None
        self._refusal: tuple[str, float] | None = None  # topic and moment, if it is the latest answer
        self._is_held = False  # until the broker has answered
        self._next_turn: asyncio.Handle | None = None
        self._said: set[tuple[str, str]] = set()

    def attach(self, connection: BrokerConnection) -> None:
        self._connection, self._check = connection, self._new_check(connection)
        connection.on_traffic = self.send
        if self.limit_probe.has_hung_up:  # a broker that hangs up whatever we send must not fail a trial
            self._is_held = True
            connection.round_trip(self._go_on)

    def detach(self, cause: BrokerError | None, *, was_brief: bool) -> bool:
        """Results that may be lost wait for the next connection. The caller renews retained topics.

        Returns whether the broker has hung up over a message.
        """
        trial = refused = None
        if cause and not isinstance(cause, BrokerSilenceError):
            trial = self._trial
            if self._refusal and self._clock.monotonic() < self._refusal[1] + _LAST_WORDS:
                refused = self._refusal[0]
            self.limit_probe.hung_up(trial, refused, was_brief=was_brief)
        owed = [each for each in (*self._unconfirmed.values(), *self.waiting) if not each.retain]
        self.waiting = deque(owed, maxlen=_MOST_KEPT)
        if self._check:
            self._check.close()
        self._connection = self._check = self._trial = self._refusal = None
        self._is_held = False
        self._unconfirmed.clear()
        return bool(trial or refused)

    async def drain(self, connection: BrokerConnection) -> None:
        """Wait until the broker has it all. If that takes too long, the rest goes at QoS 0."""
        traffic = asyncio.Event()
        connection.on_traffic = traffic.set
        for is_urgent in (False, True):
            with suppress(TimeoutError):
                async with asyncio.timeout(1):
                    self.send(is_urgent)
                    while self._connection and (self.waiting or self._unconfirmed):
                        await traffic.wait()
                        traffic.clear()
                        self.send(is_urgent)

    def put(self, outgoing: Outgoing) -> None:
        self.waiting.append(outgoing)
        # Amid a burst its newest command matters more than the results of the older ones.
        if self._connection and not self._connection.is_behind and not self._next_turn:
            self.send()
        elif len(self.waiting) > _MOST_WAITING and not self._is_held:
            self._send_next(is_urgent=False)  # but a flood that does not end must not pile them up

    def heard(self, topic: str) -> None:
        if self._check and topic in self._check.awaited:
            self._check.settle(topic)

    def send(self, is_urgent: bool = False) -> None:
        """What is urgent waits for nothing: no trial, no window, and no other task."""
        if self._next_turn:
            self._next_turn.cancel()
            self._next_turn = None
        sent = 0
        while self.waiting and (is_urgent or not self._is_held) and self._send_next(is_urgent):
            sent += 1
            if sent == _MOST_AT_ONCE and not is_urgent:
                self._next_turn = asyncio.get_running_loop().call_soon(self.send)
                return

    def _send_next(self, is_urgent: bool) -> bool:
        """False if it has to wait."""
        if not ((connection := self._connection) and self._check):
            return False
        offer, outgoing = connection.offer, self.waiting[0]
        topic, payload, _, qos, retain, correlation = outgoing
        if topic in self.limit_probe.denied:
            self.waiting.popleft()
            self._say_once(topic, "is not published", "the broker hangs up on it, so it seems to be denied")
            return True
        if (size := outgoing.size) > (limit := min(offer.packet_limit, self.limit_probe.limit_for(topic))):
            self._shrink_next(limit)
            return True
        is_trial = self.limit_probe.is_in_doubt(topic, size, retain)
        qos = self._check.qos_for(topic, qos, retain=retain, is_empty=not payload)
        qos = min(1 if is_trial and retain and connection.version_5 else qos, offer.qos)
        if qos and len(self._unconfirmed) >= offer.window:
            if len(self.waiting) <= _MOST_WAITING and not is_urgent:
                return False
            qos = 0
        self.waiting.popleft()
        confirm, trial = None, ProbePacket(topic, size) if is_trial else None
        if qos or trial or (outgoing.qos and retain):  # the last is our last word
            self._unconfirmed[key := object()] = outgoing
            self._trial, self._is_held = trial, is_trial
            confirm = partial(self._confirmed, key, trial)
        connection.publish(topic, payload, qos=qos, retain=retain, correlation=correlation, confirm=confirm)
        return True

    def _shrink_next(self, limit: int) -> None:
        outgoing = self.waiting[0]
        topic, cause = outgoing.topic, f"the broker's packet limit is {limit} bytes"
        smaller = outgoing.shrink(outgoing.payload, len(outgoing.payload) - (outgoing.size - limit))
        if smaller is not None:
            self.waiting[0] = outgoing._replace(payload=smaller)
            if not self.limit_probe.is_guessing(topic):
                self._say_once(topic, "is made smaller", cause)
            return
        self.limit_probe.cannot_shrink(topic)
        if topic not in self.limit_probe.denied:
            self.waiting.popleft()
            self._say_once(topic, "is left out", cause)

    def _confirmed(self, key: object, trial: ProbePacket | None, refusal: str | None) -> None:
        topic = self._unconfirmed.pop(key).topic
        self._refusal = (topic, self._clock.monotonic()) if refusal else None
        if refusal:
            self._say_once(topic, "is not published", f"the broker has denied it ({refusal})")
        if trial:
            self._go_on()
            if not refusal and (limit := self.limit_probe.passed(trial)):
                cause = f"the broker hangs up on large packets, so its packet limit is taken as {limit} bytes"
                self._say_once(topic, "is made smaller", cause)

    def _go_on(self, _: str | None = None) -> None:
        self._trial, self._is_held = None, False

    def _say_missing(self, topic: str) -> None:
        self._say_once(topic, "does not come back", "the broker has denied publishing or reading it")

    def _say_once(self, topic: str, fate: str, cause: str) -> None:
        if (topic, fate) not in self._said and len(self._said) < _MOST_SAID:
            self._said.add((topic, fate))
            log.warning("%r %s: %s", topic, fate, cause)
