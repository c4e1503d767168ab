"""The broker as something that is always there: reconnects, and puts back what the broker has lost."""

import asyncio
import logging
import zlib
from array import array
from collections import deque
from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import NamedTuple

from paho.mqtt.client import MQTTMessageInfo

from cpower_mqtt.config.settings import MqttConfig
from cpower_mqtt.mqtt.connection import BrokerError, Connection, connect
from cpower_mqtt.mqtt.message import Message
from cpower_mqtt.timing import Clock, backoff, pause

log = logging.getLogger(__name__)

LONGEST_BACKOFF = 15.0
_STABLE_AFTER = 10.0
_MOST_WAITING = 2000  # results behind the broker's window; past that they go at QoS 0 rather than pile up
_MOST_KEPT = 50_000  # results kept while the broker is away


class _Outgoing(NamedTuple):
    topic: str
    payload: bytes
    qos: int
    correlation: bytes | None


class BrokerClient:
    def __init__(
        self,
        config: MqttConfig,
        availability_topic: str,
        clock: Clock,
        on_message: Callable[[Message], None],
        on_connect: Callable[[], None],
    ) -> None:
        self._config = config
        self._availability_topic = availability_topic
        self._clock = clock
        self._on_message = on_message
        self._on_connect = on_connect
        self.reconnects = 0
        self.filters: set[str] = set()
        self.stale_filters: set[str] = set()  # the broker's session may hold these from earlier settings
        self._connection: Connection | None = None
        self._task: asyncio.Task[None] | None = None
        self._retained: dict[str, bytes] = {}
        self._waiting: deque[_Outgoing] = deque(maxlen=_MOST_KEPT)
        self._unconfirmed: deque[tuple[MQTTMessageInfo, _Outgoing]] = deque()
        self._received = array("L", [0]) * 65536  # a checksum for each packet id, to know a redelivery
        self._early: list[Message] | None = None
        self._successor: BrokerClient | None = None

    @property
    def is_running(self) -> bool:
        return self._task is not None and not self._task.done()

    def start(self) -> None:
        self._task = asyncio.create_task(self._stay_connected(), name="broker")

    def stop_receiving(self) -> None:
        """Commands stay unacknowledged from now on, so the broker keeps them for our next start."""
        if self._connection:
            self._connection.stop_receiving()
        elif self._task:
            self._task.cancel()

    async def stop(self, last_word: bytes = b"offline") -> None:
        if connection := self._connection:
            self._send_waiting(everything=True)
            receipt = connection.publish(self._availability_topic, last_word, qos=1, retain=True)
            # Hanging up on unread acknowledgements would reset the connection, and lose what we wrote last.
            confirmed = asyncio.Event()
            connection.on_traffic = lambda: confirmed.set() if _is_confirmed(receipt) else None
            with suppress(TimeoutError):
                async with asyncio.timeout(2):
                    await confirmed.wait()
            await connection.leave()
        if self._task:
            self._task.cancel()
            await asyncio.wait([self._task])

    def hand_over(self, successor: "BrokerClient") -> None:
        """After `stop`: commands that came this way may still be owed their results."""
        self._successor = successor
        successor.stale_filters |= self.filters
        while self._waiting:
            successor.publish(*self._waiting.popleft())

    def subscribe(self, filters: Iterable[str]) -> None:
        """Exactly these from now on. Their retained messages are replayed."""
        earlier, self.filters = self.filters | self.stale_filters, set(filters)
        self.stale_filters = earlier - self.filters
        if self._connection:
            self._connection.unsubscribe(self.stale_filters)
            self.stale_filters = set()
            self._connection.subscribe(sorted(self.filters))

    def retain(self, topic: str, payload: bytes, *, again: bool = False) -> bool:
        """Keep this on the broker, and return whether it is news. An empty payload removes the topic."""
        if self._retained.get(topic) == payload and not again:
            return False
        self._retained[topic] = payload
        if self._connection:
            self._connection.publish(topic, payload, retain=True)
            if not payload:
                del self._retained[topic]
        return True

    def publish(self, topic: str, payload: bytes, qos: int, correlation: bytes | None = None) -> None:
        if self._successor:
            self._successor.publish(topic, payload, qos, correlation)
            return
        self._waiting.append(_Outgoing(topic, payload, qos, correlation))
        self._send_waiting()

    def _send_waiting(self, *, everything: bool = False) -> None:
        while self._unconfirmed and _is_confirmed(self._unconfirmed[0][0]):
            self._unconfirmed.popleft()
        while self._waiting and (connection := self._connection):
            topic, payload, qos, correlation = outgoing = self._waiting[0]
            if qos and len(self._unconfirmed) >= max(1, connection.window - 1):  # one is for our last word
                if len(self._waiting) <= _MOST_WAITING and not everything:
                    return
                qos = 0
            self._waiting.popleft()
            receipt = connection.publish(topic, payload, qos=qos, correlation=correlation)
            if qos:
                self._unconfirmed.append((receipt, outgoing))

    def _receive(self, message: Message) -> None:
        if self._early is not None:  # the session's backlog, which can arrive before `connect` returns
            self._early.append(message)
            return
        if message.qos:
            checksum = zlib.crc32(message.payload, zlib.crc32(message.topic.encode()))
            if message.is_redelivery and self._received[message.packet_id] == checksum:
                return  # only our acknowledgement was lost
            self._received[message.packet_id] = checksum
        self._on_message(message)

    async def _stay_connected(self) -> None:
        address = f"{self._config.host}:{self._config.effective_port}"
        failures = short_lived = connections = 0
        speaks_version_5 = False
        reported = ""
        while True:
            self._early = []
            try:
                # A broker that has spoken version 5 and now hangs up is more likely restarting than old.
                fall_back = not speaks_version_5 or failures >= 3
                connection = await connect(
                    self._config, self._receive, will=self._availability_topic, fall_back=fall_back
                )
            except BrokerError as error:
                level = logging.DEBUG if str(error) == reported else logging.WARNING
                log.log(level, "cannot connect to the broker at %s, and retrying: %s", address, error)
                reported = str(error)
            else:
                speaks_version_5 = connection.version_5
                level = logging.INFO if short_lived < 3 else logging.DEBUG
                log.log(
                    level,
                    "connected to the broker at %s (MQTT %s)",
                    address,
                    "5" if speaks_version_5 else "3.1.1",
                )
                self.reconnects, connections, since = connections, connections + 1, self._clock.monotonic()
                cause = await self._serve(connection)
                short_lived = short_lived + 1 if self._clock.monotonic() - since < _STABLE_AFTER else 0
                failures, reported = max(0, short_lived - 3), "connection refused"
                _report_loss(cause, short_lived)
            failures += 1
            await pause(self._clock, backoff(failures, LONGEST_BACKOFF))

    async def _serve(self, connection: Connection) -> BrokerError:
        self._connection = connection
        try:
            if not connection.resumed_session:
                self._received = array("L", [0]) * 65536
            connection.on_traffic = self._send_waiting
            self._on_connect()
            self.subscribe(self.filters)
            for topic, payload in list(self._retained.items()):
                self.retain(topic, payload, again=True)
            # Last, so that whoever waits for it finds the rest in place.
            connection.publish(self._availability_topic, b"online", retain=True)
            self._send_waiting()
            early, self._early = self._early or [], None
            for message in early:
                self._receive(message)
            return await connection.run()
        finally:
            self._connection = None
            connection.close()
            lost = [outgoing for receipt, outgoing in self._unconfirmed if not _is_confirmed(receipt)]
            self._waiting.extendleft(reversed(lost))
            self._unconfirmed.clear()


def _is_confirmed(receipt: MQTTMessageInfo) -> bool:
    return not receipt.rc and receipt.is_published()


def _report_loss(cause: BrokerError, short_lived: int) -> None:
    if short_lived < 3:
        log.warning("lost the broker, and reconnecting: %s", cause)
    elif short_lived == 3:
        log.warning("the broker keeps dropping us; is another bridge using the same base_topic or client_id?")
