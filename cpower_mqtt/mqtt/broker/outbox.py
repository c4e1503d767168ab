"""The queue of messages on their way to the broker.

Everything that the bridge publishes is `put` at the end of one queue, `waiting`. The message at its head is
dropped if its topic is known to be denied, and made smaller if it is past the packet limit. Then it is sent,
unless the broker has as many unacknowledged QoS 1 messages as it takes. A message that asks for an answer
stays in `_unconfirmed` until that comes. After each read from the broker, the connection calls `send` again.

What must always hold:

- Messages leave in the order in which they were put.
- While a probe is unconfirmed nothing else is sent, so that a hang-up can be put down to that one packet (see
  limits/size_probe.py). The same goes for the probes of limits/filter_probe.py. Only the last moments of
  `drain` disregard this.
- A result that is waiting or unconfirmed when the connection ends is sent on the next one. Retained messages
  are dropped instead, because `BrokerClient` puts the latest of each again.
- The queue is bounded. In a flood, messages go at QoS 0 rather than pile up. While the broker is away, the
  oldest results give way.
- A message that is dropped or made smaller because of the broker is logged, once for each topic. Giving
  up response topics is logged once for them all.

For example, a 20 kB preview and then a result are put, and an MQTT 3.1.1 broker has a limit of 16 kB that it
does not announce. The preview is larger than anything that has passed, so it goes as a probe, and the result
waits. The broker hangs up. On the next connection the result goes out, and the client puts the preview again,
which fails again. On the third, the preview is made to fit 15 kB and passes. That is the limit from then on.
"""

import asyncio
import logging
from collections import deque
from contextlib import suppress
from functools import partial
from typing import NamedTuple

from cpower_mqtt.log_once import LogOnce
from cpower_mqtt.mqtt.broker.connection import BrokerConnection
from cpower_mqtt.mqtt.broker.errors import BrokerError, BrokerSilenceError
from cpower_mqtt.mqtt.broker.subscriptions import Subscriptions
from cpower_mqtt.mqtt.limits.acl_check import AclCheck
from cpower_mqtt.mqtt.limits.shrink import Shrink
from cpower_mqtt.mqtt.limits.size_probe import PacketLimitProbe, ProbePacket
from cpower_mqtt.mqtt.topics import Topics
from cpower_mqtt.timing import Clock

log = logging.getLogger(__name__)

_FLOOD_LENGTH = 2000  # past this many waiting messages, they go at QoS 0 rather than wait any longer
_LONGEST_QUEUE = 50_000  # results that are kept while the broker is away
_MOST_AT_ONCE = 25  # messages that are sent before the signs' tasks get a turn
_REFUSAL_BLAMED_FOR = 1.0  # seconds within which a hang-up is put down to the refusal before it
_DRAIN_TIMEOUT = 1.0  # seconds for each of the two stages of `drain`
_MOST_OVERHEAD = 16  # bytes of a packet beside its topic, payload and correlation data


class Outgoing(NamedTuple):
    """A message to publish, with the function that makes its payload smaller if need be."""

    topic: str
    payload: bytes
    shrink: Shrink
    qos: int = 0
    retain: bool = False
    correlation: bytes | None = None

    @property
    def size(self) -> int:
        """An upper bound for the size of its packet."""
        return _MOST_OVERHEAD + len(self.topic.encode()) + len(self.payload) + len(self.correlation or b"")


class _PublishRefusal(NamedTuple):
    outgoing: Outgoing
    moment: float


class Outbox:
    """Outlives any one connection: each is attached when it is open, and detached when it has ended."""

    def __init__(self, subscriptions: Subscriptions, topics: Topics, clock: Clock) -> None:
        self.waiting: deque[Outgoing] = deque(maxlen=_LONGEST_QUEUE)
        self._subscriptions = subscriptions
        self._topics = topics
        self._clock = clock
        self._log_once = LogOnce(log)
        self._limits = PacketLimitProbe()
        self._next_batch: asyncio.Handle | None = None

        # These belong to the attached connection.
        self._connection: BrokerConnection | None = None
        self._acl_check: AclCheck | None = None
        self._unconfirmed: dict[object, Outgoing] = {}  # by a unique key, since messages may be equal
        self._probe: ProbePacket | None = None  # the unconfirmed one
        self._is_held = False  # nothing is sent until the broker has answered
        self._refusal: _PublishRefusal | None = None  # if the broker's latest answer was one

    def attach(self, connection: BrokerConnection) -> None:
        self._connection = connection
        self._acl_check = AclCheck(
            connection, self._subscriptions, self._topics, self._clock, self._warn_of_missing_echo
        )
        connection.on_traffic = self.send
        if self._limits.has_hung_up:
            # First see that the broker answers at all. One that hangs up on everything must not fail a probe.
            self._is_held = True
            connection.round_trip(lambda _: self._release())

    def detach(self, cause: BrokerError | None, *, was_brief: bool) -> bool:
        """Keep the results for the next connection, and return whether a message has caused the hang-up.

        `cause` is why the connection ended, or None if it was cancelled.
        """
        was_over_message = False
        if cause and not isinstance(cause, BrokerSilenceError):
            was_over_message = self._learn_from_hang_up(was_brief=was_brief)

        undelivered = [*self._unconfirmed.values(), *self.waiting]
        results = [outgoing for outgoing in undelivered if not outgoing.retain]
        self.waiting = deque(results, maxlen=_LONGEST_QUEUE)

        if self._acl_check:
            self._acl_check.close()
        self._connection = None
        self._acl_check = None
        self._unconfirmed.clear()
        self._refusal = None
        self._release()
        return was_over_message

    def _learn_from_hang_up(self, *, was_brief: bool) -> bool:
        """Return whether the hang-up can be put down to one message."""
        culprit = self._just_refused()
        refused_topic = culprit.topic if culprit else None
        self._limits.hung_up(self._probe, refused_topic, was_brief=was_brief)
        if culprit is None and self._probe:
            culprit = next(reversed(self._unconfirmed.values()))  # nothing is sent after a probe
        if culprit and self._is_response(culprit) and self._limits.response_failed():
            log.warning(
                "the broker hangs up on response topics such as %r, so they seem to be denied and are "
                "given up; results are still published on the result topics",
                culprit.topic,
            )
        return culprit is not None

    def _is_response(self, outgoing: Outgoing) -> bool:
        """Whether the message is for a response topic, which a command's sender has chosen."""
        return not outgoing.retain and not self._topics.is_output(outgoing.topic)

    def _just_refused(self) -> Outgoing | None:
        if self._refusal and self._clock.monotonic() < self._refusal.moment + _REFUSAL_BLAMED_FOR:
            return self._refusal.outgoing
        return None

    def forget_limits(self) -> None:
        """Discard what the broker's hang-ups have taught about its packet limit and denied topics."""
        self._limits = PacketLimitProbe()

    async def drain(self, connection: BrokerConnection) -> None:
        """Wait until the broker has everything. If that takes too long, send the rest as urgent."""
        traffic = asyncio.Event()
        connection.on_traffic = traffic.set
        for is_urgent in (False, True):
            with suppress(TimeoutError):
                async with asyncio.timeout(_DRAIN_TIMEOUT):
                    self.send(is_urgent)
                    while self._connection and (self.waiting or self._unconfirmed):
                        await traffic.wait()
                        traffic.clear()
                        self.send(is_urgent)

    def put(self, outgoing: Outgoing) -> None:
        """Queue a message, and send it at once if nothing more pressing is going on."""
        self.waiting.append(outgoing)
        # During a burst, reading its newest command matters more than the results of the older ones.
        if self._connection and not self._connection.is_reading_burst and not self._next_batch:
            self.send()
        elif len(self.waiting) > _FLOOD_LENGTH and not self._is_held:
            self._handle_next(is_urgent=False)  # but a burst that never ends must not pile results up

    def note_received(self, topic: str) -> None:
        """Note a live message from the broker, which may be the echo that the ACL check waits for."""
        if self._acl_check:
            self._acl_check.stop_awaiting(topic)

    def send(self, is_urgent: bool = False) -> None:
        """Send what can be sent. If urgent, wait for no probe, no acknowledgement and no other task."""
        if self._next_batch:
            self._next_batch.cancel()
            self._next_batch = None
        handled = 0
        while self.waiting:
            if self._is_held and not is_urgent:
                return
            if not self._handle_next(is_urgent):
                return
            handled += 1
            if handled == _MOST_AT_ONCE and not is_urgent:
                self._next_batch = asyncio.get_running_loop().call_soon(self.send)
                return

    def _handle_next(self, is_urgent: bool) -> bool:
        """Drop, shrink or publish the first waiting message. Returns False if it has to wait."""
        connection = self._connection
        if connection is None or self._acl_check is None:
            return False
        if self._subscriptions.filter_probe.is_running and not is_urgent:
            return False
        outgoing = self.waiting[0]
        topic = outgoing.topic
        if self._is_response(outgoing) and self._limits.has_given_up_response(topic):
            self.waiting.popleft()
            return True
        if topic in self._limits.denied:
            self.waiting.popleft()
            self._warn(topic, "is not published", "the broker hangs up on it, so it seems to be denied")
            return True
        capabilities = connection.capabilities
        size = outgoing.size
        limit = min(capabilities.packet_limit, self._limits.limit_for(topic))
        if size > limit:
            self._shrink_next(limit)
            return True

        probe = None
        if self._limits.is_in_doubt(topic, size, outgoing.retain):
            probe = ProbePacket(topic, size)
        is_empty = not outgoing.payload
        qos = self._acl_check.qos_for(topic, outgoing.qos, retain=outgoing.retain, is_empty=is_empty)
        if probe and outgoing.retain and connection.version_5:
            qos = 1  # so that a refusal comes with a reason code
        qos = min(qos, capabilities.qos)
        if qos and len(self._unconfirmed) >= capabilities.max_in_flight:
            if len(self.waiting) <= _FLOOD_LENGTH and not is_urgent:
                return False
            qos = 0
        self.waiting.popleft()
        self._publish(connection, outgoing, qos, probe)
        return True

    def _publish(
        self, connection: BrokerConnection, outgoing: Outgoing, qos: int, probe: ProbePacket | None
    ) -> None:
        # The only retained message that asks for QoS 1 is the bridge's last availability. `drain` must wait
        # for that one even on a broker that allows only QoS 0.
        is_last_availability = outgoing.retain and outgoing.qos > 0
        confirm = None
        if qos or probe or is_last_availability:
            key = object()
            self._unconfirmed[key] = outgoing
            self._probe = probe
            self._is_held = probe is not None
            confirm = partial(self._confirmed, key, probe)
        connection.publish(
            outgoing.topic,
            outgoing.payload,
            qos=qos,
            retain=outgoing.retain,
            correlation=outgoing.correlation,
            confirm=confirm,
        )

    def _shrink_next(self, limit: int) -> None:
        """Replace the first waiting message by one that fits the limit, or else give it up."""
        outgoing = self.waiting[0]
        topic = outgoing.topic
        cause = f"the broker's packet limit is {limit} bytes"
        excess = outgoing.size - limit
        smaller = outgoing.shrink(outgoing.payload, len(outgoing.payload) - excess)
        if smaller is not None:
            self.waiting[0] = outgoing._replace(payload=smaller)
            if not self._limits.is_guessing(topic):
                self._warn(topic, "is made smaller", cause)
            return
        self._limits.cannot_shrink(topic)
        if topic not in self._limits.denied:  # a denied one is dropped by `_handle_next`, with that cause
            self.waiting.popleft()
            self._warn(topic, "is left out", cause)

    def _confirmed(self, key: object, probe: ProbePacket | None, refusal: str | None) -> None:
        outgoing = self._unconfirmed.pop(key)
        topic = outgoing.topic
        if probe:
            self._release()
        if refusal:
            self._refusal = _PublishRefusal(outgoing, self._clock.monotonic())
            self._warn(topic, "is not published", f"the broker has denied it ({refusal})")
            return
        self._refusal = None
        self._limits.confirmed(topic, outgoing.size)
        if probe is None:
            return
        if limit := self._limits.passed(probe):
            cause = f"the broker hangs up on large packets, so its packet limit is taken as {limit} bytes"
            self._warn(topic, "is made smaller", cause)

    def _release(self) -> None:
        self._probe = None
        self._is_held = False

    def _warn_of_missing_echo(self, topic: str) -> None:
        self._warn(topic, "does not come back", "the broker has denied publishing or reading it")

    def _warn(self, topic: str, effect: str, cause: str) -> None:
        self._log_once.warning((topic, effect), "%r %s: %s", topic, effect, cause)
