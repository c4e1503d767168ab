"""A client that lets the bridge treat the broker as always there.

It reconnects for ever. On each connection it subscribes again and publishes every retained topic again,
since the broker may have lost them. Results wait in the outbox meanwhile.
"""

import asyncio
import logging
import zlib
from array import array
from collections.abc import Callable, Iterable
from typing import NamedTuple

from cpower_mqtt.config.models.root import MqttConfig
from cpower_mqtt.errors import internal_error
from cpower_mqtt.mqtt.broker.connection import BrokerConnection, connect
from cpower_mqtt.mqtt.broker.errors import BrokerError
from cpower_mqtt.mqtt.broker.outbox import Outbox, Outgoing
from cpower_mqtt.mqtt.broker.subscriptions import Subscriptions
from cpower_mqtt.mqtt.limits.capabilities import BrokerCapabilities
from cpower_mqtt.mqtt.limits.shrink import Shrink, shrink_result, shrink_retained
from cpower_mqtt.mqtt.topics import MqttMessage, Topics
from cpower_mqtt.tasks import keep_running
from cpower_mqtt.timing import Alarm, Clock, backoff, pause

log = logging.getLogger(__name__)

NO_BROKER = "no-broker.invalid"  # as the host, it means that none is known yet, so nothing is dialled

# All in seconds.
LONGEST_BACKOFF = 15.0
_STABLE_AFTER = 10.0  # a connection that ends sooner is called brief
_REPEAT_INTERVAL = 30.0  # of state and availability, on a broker that retains nothing
# Until denied subscriptions are tried again. Each try costs a connection, so the waits grow.
_DENIAL_RETRY_WAITS = (600.0, 3600.0, 6 * 3600.0, 24 * 3600.0)

# So many brief connections in a row suggest that two clients with one id are throwing each other out.
_SUSPICIOUS_BRIEF_CONNECTIONS = 3
# A broker that has spoken MQTT 5 and then hangs up is more likely restarting than replaced by an old one.
_FAILURES_BEFORE_FALLBACK = 3
_PACKET_IDS = 65536


class BrokerStatus(NamedTuple):
    is_connected: bool = False
    cause: str | None = None  # why not, in plain words; None until the first attempt has ended


class _Redeliveries:
    """Recognises a QoS 1 message that the broker sends again only because our PUBACK was lost."""

    def __init__(self) -> None:
        self._checksums = array("L", [0]) * _PACKET_IDS  # of the last message with each packet id

    def was_handled(self, message: MqttMessage) -> bool:
        """Record the message, and return whether it has been here before."""
        checksum = zlib.crc32(message.payload, zlib.crc32(message.topic.encode()))
        if message.is_redelivery and self._checksums[message.packet_id] == checksum:
            return True
        self._checksums[message.packet_id] = checksum
        return False


class BrokerClient:
    """`on_message` gets each message once. `on_subscribe` is called whenever replays are about to come."""

    def __init__(
        self,
        config: MqttConfig,
        availability_topic: str,
        clock: Clock,
        on_message: Callable[[MqttMessage], None],
        on_subscribe: Callable[[], None],
    ) -> None:
        self.reconnects = 0
        self.status = BrokerStatus()
        self.subscriptions = Subscriptions(availability_topic, clock)
        self._config = config
        self._address = f"{config.host}:{config.effective_port}"
        self._availability_topic = availability_topic
        self._clock = clock
        self._on_message = on_message
        self._on_subscribe = on_subscribe
        self._task: asyncio.Task[None] | None = None
        self._connection: BrokerConnection | None = None
        self._successor: BrokerClient | None = None

        self._outbox = Outbox(self.subscriptions, Topics(config.base_topic), clock)
        self._retained: dict[str, Outgoing] = {}  # what the broker should hold; empty payloads are to remove
        self._repeat = Alarm(clock, self._repeat_state)
        self._denial_retry = Alarm(clock, self._retry_denied)
        self._denial_retries = 0
        self._redeliveries = _Redeliveries()
        # A resumed session's messages can arrive before `connect` returns. None once they are delivered.
        self._early_messages: list[MqttMessage] | None = None

        self._has_connected = False
        self._speaks_version_5 = False
        self._failures = 0  # in a row; they set the back-off
        self._brief_connections = 0  # in a row
        self._logged_failure = ""
        self._logged_shortcomings: list[str] = []

    @property
    def is_running(self) -> bool:
        return self._task is not None and not self._task.done()

    def start(self) -> None:
        self._task = keep_running("broker", self._stay_connected, self._clock, self._note_bug)

    def _note_bug(self) -> None:
        self.status = BrokerStatus(False, str(internal_error()))

    def stop_receiving(self) -> None:
        """Leave further commands unacknowledged, so that the broker keeps them for the next start."""
        if self._connection:
            self._connection.stop_receiving()
        elif self._task:
            self._task.cancel()

    def pause(self, is_paused: bool) -> None:
        if self._connection:
            self._connection.pause(is_paused)

    async def stop(self, availability: bytes = b"offline") -> None:
        """Publish what is waiting and then the bridge's last availability, and disconnect."""
        if connection := self._connection:
            connection.stop_receiving()
            self._repeat.cancel()
            last = Outgoing(self._availability_topic, availability, shrink_retained, qos=1, retain=True)
            self._outbox.put(last)
            # Closing with acknowledgements unread would reset the TCP connection, and lose the last messages.
            await self._outbox.drain(connection)
            await connection.leave()
        if self._task:
            self._task.cancel()
            await asyncio.wait([self._task])

    def hand_over(self, successor: "BrokerClient") -> None:
        """After `stop`, pass unsent removals and results, also future ones, to the client that takes over."""
        self._successor = successor
        successor.subscriptions.held |= self.subscriptions.held
        for topic, outgoing in self._retained.items():
            if not outgoing.payload:
                successor._retained[topic] = outgoing
        successor._outbox.waiting += self._outbox.waiting

    def subscribe(self, filters: Iterable[str]) -> None:
        """Replace all subscriptions by these. The broker replays their retained messages."""
        self.subscriptions.wanted = set(filters)
        self.subscriptions.filter_probe.retry_denied()
        self._denial_retry.cancel()
        if self._connection is None:
            return
        self._on_subscribe()
        needs_online = self.subscriptions.renew(self._connection, is_new=False)
        if needs_online:
            self._publish_online()

    def retain(
        self, topic: str, payload: bytes, *, again: bool = False, shrink: Shrink = shrink_retained
    ) -> bool:
        """Keep a payload on the broker. An empty one removes the topic.

        Returns False, and publishes nothing, if the topic has that payload already and `again` is not set.
        """
        current = self._retained.get(topic)
        if current and current.payload == payload and not again:
            return False
        outgoing = Outgoing(topic, payload, shrink, retain=True)
        self._retained[topic] = outgoing
        if self._connection:
            self._outbox.put(outgoing)
            if not payload:
                del self._retained[topic]
        return True

    def publish(self, topic: str, payload: bytes, qos: int, correlation: bytes | None = None) -> None:
        """Publish a result, now or as soon as the broker is back."""
        if self._successor:
            self._successor.publish(topic, payload, qos, correlation)
        else:
            self._outbox.put(Outgoing(topic, payload, shrink_result, qos, False, correlation))

    def _publish_online(self) -> None:
        self._outbox.put(Outgoing(self._availability_topic, b"online", shrink_retained, retain=True))

    def _retry_denied(self) -> None:
        self._denial_retries = min(self._denial_retries + 1, len(_DENIAL_RETRY_WAITS) - 1)
        self.subscribe(self.subscriptions.wanted)

    def _repeat_state(self) -> None:
        """Publish state and availability again, for new subscribers of a broker that retains nothing."""
        self._repeat.set(self._clock.monotonic() + _REPEAT_INTERVAL)
        for topic, outgoing in self._retained.items():
            if topic.endswith(("/state", "/availability")):
                self._outbox.put(outgoing)
        self._publish_online()

    def _receive(self, message: MqttMessage) -> None:
        if self._early_messages is not None:
            self._early_messages.append(message)
            return
        if not message.is_replay:
            self._outbox.note_received(message.topic)
        if message.qos and self._redeliveries.was_handled(message):
            return
        if not self.subscriptions.is_duplicate(message):
            self._on_message(message)

    async def _stay_connected(self) -> None:
        if self._config.host == NO_BROKER:
            self.status = BrokerStatus(False, "there is no broker yet")
            await asyncio.Event().wait()  # until a reload replaces this client
        while True:
            self._early_messages = []
            fall_back = not self._speaks_version_5 or self._failures >= _FAILURES_BEFORE_FALLBACK
            try:
                connection = await connect(
                    self._config, self._receive, will=self._availability_topic, fall_back=fall_back
                )
            except BrokerError as error:
                self._note_failure(error)
            else:
                self._note_connected(connection)
                await self._use(connection)
                if connection.is_leaving:
                    return
            self._failures += 1
            await pause(self._clock, backoff(self._failures, LONGEST_BACKOFF))

    async def _use(self, connection: BrokerConnection) -> None:
        """Run the connection until it ends, and note why it did."""
        connected_at = self._clock.monotonic()
        cause = None
        self._connection = connection
        try:
            self._set_up(connection)
            cause = await connection.run()
        finally:
            self._connection = None
            connection.close()
            self._repeat.cancel()
            self._denial_retry.cancel()
            was_brief = self._clock.monotonic() - connected_at < _STABLE_AFTER
            was_over_filter = self.subscriptions.detach(connection, cause)
            was_over_message = self._outbox.detach(cause, was_brief=was_brief)
        self.status = BrokerStatus(False, str(cause))
        if not connection.is_leaving:
            self._note_loss(cause, was_brief=was_brief, has_culprit=was_over_filter or was_over_message)

    def _set_up(self, connection: BrokerConnection) -> None:
        """Subscribe, publish all that is retained, and deliver the messages that came during the login."""
        if not connection.resumed_session:
            self._redeliveries = _Redeliveries()
        self._adapt_to(connection.capabilities)
        self._on_subscribe()
        self.subscriptions.renew(connection, is_new=True)
        if self.subscriptions.filter_probe.denied:
            self._denial_retry.set(self._clock.monotonic() + _DENIAL_RETRY_WAITS[self._denial_retries])
        self._outbox.attach(connection)
        for outgoing in list(self._retained.values()):
            self.retain(outgoing.topic, outgoing.payload, again=True, shrink=outgoing.shrink)
        self._publish_online()  # last, so that a client that waits for it finds the other topics in place
        early_messages = self._early_messages or []
        self._early_messages = None
        for message in early_messages:
            self._receive(message)

    def _adapt_to(self, capabilities: BrokerCapabilities) -> None:
        shortcomings = capabilities.shortcomings()
        for shortcoming in shortcomings:
            if shortcoming not in self._logged_shortcomings:
                log.warning("the broker %s", shortcoming)
        self._logged_shortcomings = shortcomings
        if not capabilities.retains:
            self._repeat.set(self._clock.monotonic() + _REPEAT_INTERVAL)

    def _note_failure(self, error: BrokerError) -> None:
        cause = str(error)
        level = logging.DEBUG if cause == self._logged_failure else logging.WARNING
        log.log(level, "cannot connect to the broker at %s, and retrying: %s", self._address, error)
        self._logged_failure = cause
        self.status = BrokerStatus(False, cause)
        # The broker may come back with other settings.
        self._outbox.forget_limits()
        self.subscriptions.filter_probe.retry_denied()

    def _note_connected(self, connection: BrokerConnection) -> None:
        self._speaks_version_5 = connection.version_5
        version = "5" if connection.version_5 else "3.1.1"
        keeps_dropping = self._brief_connections >= _SUSPICIOUS_BRIEF_CONNECTIONS
        level = logging.DEBUG if keeps_dropping else logging.INFO
        log.log(level, "connected to the broker at %s (MQTT %s)", self._address, version)
        if self._has_connected:
            self.reconnects += 1
        self._has_connected = True
        self.status = BrokerStatus(True)

    def _note_loss(self, cause: BrokerError, *, was_brief: bool, has_culprit: bool) -> None:
        if has_culprit:  # a warning follows once it is known what is wrong with it
            log.info("lost the broker over a message or a subscription, and reconnecting: %s", cause)
        else:
            self._brief_connections = self._brief_connections + 1 if was_brief else 0
            _log_loss(cause, self._brief_connections)
        # Reconnect quickly, unless the broker keeps dropping the connection.
        self._failures = max(0, self._brief_connections - _SUSPICIOUS_BRIEF_CONNECTIONS)
        # A broker that restarts refuses connections for a while, which is not worth a second warning.
        self._logged_failure = "connection refused"


def _log_loss(cause: BrokerError, brief_connections: int) -> None:
    if brief_connections < _SUSPICIOUS_BRIEF_CONNECTIONS:
        log.warning("lost the broker, and reconnecting: %s", cause)
    elif brief_connections == _SUSPICIOUS_BRIEF_CONNECTIONS:
        log.warning("the broker keeps dropping us; is another bridge using the same base_topic or client_id?")
