"""The broker as something that is always there: reconnects, and puts back what the broker has lost."""

import asyncio
import logging
import zlib
from array import array
from collections.abc import Callable, Iterable
from typing import NamedTuple

from cpower_mqtt.config.models.root import MqttConfig
from cpower_mqtt.mqtt.broker.connection import BrokerConnection, BrokerError, connect
from cpower_mqtt.mqtt.broker.outbox import Outbox, Outgoing
from cpower_mqtt.mqtt.broker.subscriptions import Subscriptions
from cpower_mqtt.mqtt.limits.capabilities import BrokerCapabilities
from cpower_mqtt.mqtt.limits.shrink import Shrink, shrink_result, shrink_retained
from cpower_mqtt.mqtt.limits.size_probe import PacketLimitProbe
from cpower_mqtt.mqtt.topics import Message, Topics
from cpower_mqtt.timing import Alarm, Clock, backoff, pause

log = logging.getLogger(__name__)

LONGEST_BACKOFF = 15.0
NO_BROKER = "no-broker.invalid"  # as the host: none is known yet, so nothing is dialled
_STABLE_AFTER = 10.0
_REPEAT_INTERVAL = 30.0  # of state and availability, on a broker that retains nothing


class BrokerStatus(NamedTuple):
    is_connected: bool = False
    cause: str | None = None  # why not, in plain words; None until the first attempt has ended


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
        self.status = BrokerStatus()
        self.subscriptions = Subscriptions(availability_topic, clock)
        self._outbox = Outbox(self.subscriptions, Topics(config.base_topic), clock)
        self._connection: BrokerConnection | None = None
        self._task: asyncio.Task[None] | None = None
        self._retained: dict[str, Outgoing] = {}
        self._repeat = Alarm(clock, self._repeat_state)
        self._shortcomings: list[str] = []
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

    def pause(self, is_paused: bool) -> None:
        if self._connection:
            self._connection.pause(is_paused)

    async def stop(self, availability: bytes = b"offline") -> None:
        if connection := self._connection:
            connection.stop_receiving()
            self._repeat.cancel()
            self._outbox.put(
                Outgoing(self._availability_topic, availability, shrink_retained, 1, retain=True)
            )
            # Hanging up on unread acknowledgements would reset the connection, and lose what we wrote last.
            await self._outbox.drain(connection)
            await connection.leave()
        if self._task:
            self._task.cancel()
            await asyncio.wait([self._task])

    def hand_over(self, successor: "BrokerClient") -> None:
        """After `stop`: commands that came this way may still be owed their results."""
        self._successor = successor
        successor.subscriptions.held |= self.subscriptions.held
        successor._retained |= {topic: kept for topic, kept in self._retained.items() if not kept.payload}
        successor._outbox.waiting += self._outbox.waiting

    def subscribe(self, filters: Iterable[str]) -> None:
        """Exactly these from now on. Their retained messages are replayed."""
        self.subscriptions.wanted = set(filters)
        if self._connection and self.subscriptions.renew(self._connection, is_new=False):
            self._say_online()

    def retain(
        self, topic: str, payload: bytes, *, again: bool = False, shrink: Shrink = shrink_retained
    ) -> bool:
        """Keep this on the broker, and return whether it is news. An empty payload removes the topic."""
        if (kept := self._retained.get(topic)) and kept.payload == payload and not again:
            return False
        self._retained[topic] = outgoing = Outgoing(topic, payload, shrink, retain=True)
        if self._connection:
            self._outbox.put(outgoing)
            if not payload:
                del self._retained[topic]
        return True

    def publish(self, topic: str, payload: bytes, qos: int, correlation: bytes | None = None) -> None:
        """A result, which waits for the broker if need be."""
        if self._successor:
            self._successor.publish(topic, payload, qos, correlation)
        else:
            self._outbox.put(Outgoing(topic, payload, shrink_result, qos, False, correlation))

    def _say_online(self) -> None:
        self._outbox.put(Outgoing(self._availability_topic, b"online", shrink_retained, retain=True))

    def _repeat_state(self) -> None:
        self._repeat.set(self._clock.monotonic() + _REPEAT_INTERVAL)
        for topic, outgoing in self._retained.items():
            if topic.endswith(("/state", "/availability")):
                self._outbox.put(outgoing)
        self._say_online()

    def _receive(self, message: Message) -> None:
        if self._early is not None:  # the session's backlog, which can arrive before `connect` returns
            self._early.append(message)
            return
        if not message.is_replay:
            self._outbox.heard(message.topic)
        if message.qos:
            checksum = zlib.crc32(message.payload, zlib.crc32(message.topic.encode()))
            if message.is_redelivery and self._received[message.packet_id] == checksum:
                return  # only our acknowledgement was lost
            self._received[message.packet_id] = checksum
        if not (self.subscriptions.have_overlaps and self.subscriptions.is_copy(message)):
            self._on_message(message)

    async def _stay_connected(self) -> None:
        if self._config.host == NO_BROKER:
            self.status = BrokerStatus(False, "there is no broker yet")
            await asyncio.Event().wait()  # a reload brings another client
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
                self.status = BrokerStatus(False, reported)
                self._outbox.limit_probe = PacketLimitProbe()  # it may come back with other settings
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
                self.status = BrokerStatus(True)
                cause = None
                try:
                    cause = await self._serve(connection)
                finally:
                    was_brief = self._clock.monotonic() - since < _STABLE_AFTER
                    was_over_message = self._outbox.detach(cause, was_brief=was_brief)
                self.status = BrokerStatus(False, str(cause))
                if connection.is_leaving:
                    return
                if was_over_message:  # the outbox says what comes of it
                    log.info("lost the broker over a message, and reconnecting: %s", cause)
                else:
                    short_lived = short_lived + 1 if was_brief else 0
                    _report_loss(cause, short_lived)
                failures, reported = max(0, short_lived - 3), "connection refused"
            failures += 1
            await pause(self._clock, backoff(failures, LONGEST_BACKOFF))

    async def _serve(self, connection: BrokerConnection) -> BrokerError:
        self._connection = connection
        try:
            if not connection.resumed_session:
                self._received = array("L", [0]) * 65536
            self._adapt_to(connection.offer)
            self._on_connect()
            self.subscriptions.renew(connection, is_new=True)
            self._outbox.attach(connection)
            for kept in list(self._retained.values()):
                self.retain(kept.topic, kept.payload, again=True, shrink=kept.shrink)
            self._say_online()  # last, so that whoever waits for it finds the rest in place
            early, self._early = self._early or [], None
            for message in early:
                self._receive(message)
            return await connection.run()
        finally:
            self._connection = None
            connection.close()
            self._repeat.cancel()

    def _adapt_to(self, offer: BrokerCapabilities) -> None:
        said, self._shortcomings = self._shortcomings, offer.shortcomings()
        for shortcoming in self._shortcomings:
            if shortcoming not in said:
                log.warning("the broker %s", shortcoming)
        if not offer.retains:
            self._repeat.set(self._clock.monotonic() + _REPEAT_INTERVAL)


def _report_loss(cause: BrokerError, short_lived: int) -> None:
    if short_lived < 3:
        log.warning("lost the broker, and reconnecting: %s", cause)
    elif short_lived == 3:
        log.warning("the broker keeps dropping us; is another bridge using the same base_topic or client_id?")
