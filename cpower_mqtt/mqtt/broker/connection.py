"""One connection to the broker, from the login to its end. `connect` makes one; client.py reconnects."""

import asyncio
import logging
from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import NamedTuple

from paho.mqtt import client as paho
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode
from paho.mqtt.subscribeoptions import SubscribeOptions

from cpower_mqtt.config.models.root import MqttConfig
from cpower_mqtt.mqtt.broker.dial import dial, new_client, uses_version_5
from cpower_mqtt.mqtt.broker.errors import (
    BrokerError,
    BrokerSilenceError,
    EarlyHangUpError,
    MqttVersionError,
    WillRefusedError,
    login_error,
)
from cpower_mqtt.mqtt.broker.socket_io import SocketIO
from cpower_mqtt.mqtt.broker.tls import describe_failure
from cpower_mqtt.mqtt.limits.capabilities import BrokerCapabilities
from cpower_mqtt.mqtt.topics import MqttMessage, is_shared

log = logging.getLogger(__name__)

# All in seconds.
SESSION_EXPIRY = 180  # for which the broker keeps QoS 1 commands for an absent bridge
LOGIN_TIMEOUT = 4.0
_DISCONNECT_TIMEOUT = 2.0
_KEEPALIVE_CHECK_INTERVAL = 1.0

# Subscription identifiers; see `_subscribe_marking_replays`.
_REPLAY_ID = 1
_LIVE_ID = 2

_UNUSED_FILTER = "cpower-mqtt/round-trip"
# Further subscriptions wait for the broker's answers. Sending thousands at once would stall the event loop.
_MOST_PENDING_SUBSCRIBES = 500

Confirm = Callable[[str | None], None]  # is called with the broker's reason if it refused, else with None
OnRefusal = Callable[[str, str], None]  # is called with the topic filter and the broker's reason


class _PendingSubscribe(NamedTuple):
    topic_filter: str
    on_refusal: OnRefusal


def _warn_of_refusal(topic_filter: str, reason: str) -> None:
    log.warning("the broker refused the subscription to %s: %s", topic_filter, reason)


class BrokerConnection:
    """Used once: `open`, `run` until it ends or `leave`, and then `close`.

    `will` is the topic on which the broker is to publish `offline` if the connection breaks. Only a
    connection with a will leaves a session behind.
    """

    def __init__(
        self,
        config: MqttConfig,
        on_message: Callable[[MqttMessage], None],
        will: str | None,
        assumed: BrokerCapabilities,
    ) -> None:
        self.version_5 = uses_version_5(config)
        self.capabilities = assumed  # until the CONNACK says what the broker can do
        self.resumed_session = False
        self.is_leaving = False
        self.on_traffic: Callable[[], None] = lambda: None  # called after a packet or a burst has been read
        self._config = config
        self._on_message = on_message
        self._session_expiry = None if will is None else SESSION_EXPIRY
        self._login_over = asyncio.Event()
        self._ended = asyncio.Event()
        self._failure: BrokerError | None = None
        self._tunnel: asyncio.Task[None] | None = None

        # What to call when the broker acknowledges a packet, by packet id.
        self._pending_subscribes: dict[int, _PendingSubscribe] = {}
        self._pending_publishes: dict[int, Confirm] = {}
        self._pending_round_trips: dict[int, Confirm] = {}
        self._when_subscribed: Callable[[], None] | None = None
        self._unsent_subscribes: dict[str, tuple[bool, OnRefusal]] = {}  # the arguments of `subscribe`

        client = new_client(config)
        if will:
            client.will_set(will, b"offline", qos=assumed.qos, retain=assumed.retains)
        client.on_connect = self._on_connack
        client.on_disconnect = self._on_disconnect
        client.on_publish = self._on_puback
        client.on_subscribe = self._on_suback
        client.on_unsubscribe = self._on_unsuback
        self._client = client
        self._socket_io = SocketIO(client, self._deliver, lambda: self.on_traffic(), self._on_garbage)

    @property
    def is_reading_burst(self) -> bool:
        """Whether more messages are about to be read. If so, `on_traffic` will be called after them."""
        return self._socket_io.is_reading_burst

    @property
    def unconfirmed_filters(self) -> set[str]:
        """The subscriptions that the broker has not answered, or has refused and may yet hang up over."""
        return {pending.topic_filter for pending in self._pending_subscribes.values()}

    def when_subscribed(self, callback: Callable[[], None]) -> None:
        """Call back as soon as no filter is unconfirmed. Only one callback can wait at a time."""
        if self._pending_subscribes:
            self._when_subscribed = callback
        else:
            callback()

    async def open(self) -> None:
        """Connect and log in, or raise a BrokerError."""
        try:
            self._tunnel = await dial(self._client, self._config, self._session_expiry)
        except (OSError, ValueError) as error:
            raise BrokerError(describe_failure(error)) from None
        stream = self._client.socket()
        if stream is None:
            raise self._early_hang_up()
        self._socket_io.start(stream.fileno())
        no_answer = MqttVersionError("it did not answer the login")
        timer = asyncio.get_running_loop().call_later(LOGIN_TIMEOUT, self._end, no_answer)
        try:
            await self._login_over.wait()
        finally:
            timer.cancel()
        if self._failure:
            raise self._failure

    async def run(self) -> BrokerError:
        """Keep the connection alive, and return why it ended."""
        while not self._ended.is_set():
            with suppress(TimeoutError):
                async with asyncio.timeout(_KEEPALIVE_CHECK_INTERVAL):
                    await self._ended.wait()
            if self._socket_io.is_paused:
                # paho would give up over a ping whose answer is not read. Any other packet does as well.
                self.round_trip(lambda _: None)
            else:
                self._client.loop_misc()
        return self._failure or BrokerError("closed")

    async def leave(self) -> None:
        """Send DISCONNECT, so that the broker does not publish the will."""
        self.stop_receiving()
        await asyncio.sleep(0)  # lets the PUBACK of the last message go out first
        self._client.disconnect()
        with suppress(TimeoutError):
            async with asyncio.timeout(_DISCONNECT_TIMEOUT):
                await self._ended.wait()
                if self._tunnel:
                    await self._tunnel

    def stop_receiving(self) -> None:
        """Neither deliver nor acknowledge further messages, so that they stay in the broker's session."""
        self.pause(False)  # the broker's acknowledgements must still be read
        self.is_leaving = True

    def pause(self, is_paused: bool) -> None:
        """Stop or resume reading the socket. Meanwhile messages wait at the broker."""
        if not self.is_leaving:
            self._socket_io.pause(is_paused)

    def close(self) -> None:
        self._socket_io.stop()
        if stream := self._client.socket():
            stream.close()
        if self._tunnel and not self.is_leaving:  # when leaving, it has yet to carry the DISCONNECT
            self._tunnel.cancel()

    def publish(
        self,
        topic: str,
        payload: bytes,
        *,
        qos: int = 0,
        retain: bool = False,
        correlation: bytes | None = None,
        confirm: Confirm | None = None,
    ) -> None:
        """Publish with as much of `qos` and `retain` as the broker allows. `confirm` works at any QoS."""
        properties = None
        if correlation is not None and self.version_5:
            properties = Properties(PacketTypes.PUBLISH)
            properties.CorrelationData = correlation
        qos = min(qos, self.capabilities.qos)
        retain = retain and self.capabilities.retains
        packet_id = self._client.publish(topic, payload, qos, retain, properties).mid
        if confirm and qos:
            self._pending_publishes[packet_id] = confirm
        elif confirm:
            self.round_trip(confirm)

    def round_trip(self, confirm: Confirm) -> None:
        """Call `confirm` once the broker has read all that was sent before.

        This unsubscribes from a filter that nobody uses, which has no effect but must be acknowledged.
        """
        _, packet_id = self._client.unsubscribe(_UNUSED_FILTER)
        self._pending_round_trips[packet_id or 0] = confirm

    def subscribe(
        self, filters: Iterable[str], *, echoes: bool = False, on_refusal: OnRefusal = _warn_of_refusal
    ) -> None:
        """Subscribe, which makes the broker replay its retained messages.

        `echoes` asks for this connection's own messages too. Without MQTT 5 they come in any case.
        """
        self._unsent_subscribes |= dict.fromkeys(filters, (echoes, on_refusal))
        self._send_subscribes()

    def _send_subscribes(self) -> None:
        """Send one filter to a packet, which keeps within any broker's limits."""
        while self._unsent_subscribes and len(self._pending_subscribes) < _MOST_PENDING_SUBSCRIBES:
            topic_filter = next(iter(self._unsent_subscribes))
            echoes, on_refusal = self._unsent_subscribes.pop(topic_filter)
            if self.capabilities.has_identifiers:
                packet_id = self._subscribe_marking_replays(topic_filter, echoes)
            else:
                _, packet_id = self._client.subscribe(topic_filter, self.capabilities.qos)
            self._pending_subscribes[packet_id or 0] = _PendingSubscribe(topic_filter, on_refusal)

    def _subscribe_marking_replays(self, topic_filter: str, echoes: bool) -> int | None:
        """Subscribe so that replays can be told from live retained messages. Returns the packet id.

        MQTT 5 can pass on the retain flag as it was published, but then both kinds have that flag. So this
        subscribes with one identifier, and at once replaces that subscription by one that has another and
        asks for no replays. A retained message is live only if it carries just the second identifier. The
        first cannot be relied on, since RabbitMQ sends its replays with none.
        """
        if is_shared(topic_filter):  # it gets no replays, and MQTT forbids `noLocal` for it
            options = SubscribeOptions(self.capabilities.qos, noLocal=False, retainAsPublished=True)
        else:
            options = SubscribeOptions(self.capabilities.qos, noLocal=not echoes, retainAsPublished=True)
            self._client.subscribe(topic_filter, options=options, properties=_identified_by(_REPLAY_ID))
        options.retainHandling = SubscribeOptions.RETAIN_DO_NOT_SEND
        _, packet_id = self._client.subscribe(
            topic_filter, options=options, properties=_identified_by(_LIVE_ID)
        )
        return packet_id

    def unsubscribe(self, filters: Iterable[str]) -> None:
        for topic_filter in filters:
            self._unsent_subscribes.pop(topic_filter, None)
            self._client.unsubscribe(topic_filter)

    def _deliver(self, raw: paho.MQTTMessage) -> bool:
        """Pass a message on, and return whether to acknowledge it."""
        if self.is_leaving:
            return False
        try:
            self._on_message(_message_from(raw, marks_replays=self.capabilities.has_identifiers))
        except Exception:
            log.exception("unexpected error while handling a message")
        return True

    def _end(self, failure: BrokerError) -> None:
        self._failure = self._failure or failure
        self._socket_io.stop()
        self._login_over.set()
        self._ended.set()

    def _early_hang_up(self) -> BrokerError:
        hint = "a client certificate" if self._config.tls else "TLS"
        return EarlyHangUpError(f"it closed the connection before the login; does it require {hint}?")

    def _on_garbage(self, error: Exception) -> None:
        self._end(BrokerError(f"it sent something that is not MQTT ({type(error).__name__})"))

    def _on_connack(
        self,
        _client: object,
        _data: object,
        flags: paho.ConnectFlags,
        reason: ReasonCode,
        properties: Properties | None,
    ) -> None:
        if reason.is_failure:
            self._end(login_error(reason))
            return
        self.resumed_session = flags.session_present
        if self.version_5 and properties is not None:
            self.capabilities = self.capabilities.narrowed_by(properties)
        self._login_over.set()

    def _on_disconnect(
        self, _client: object, _data: object, flags: paho.DisconnectFlags, reason: ReasonCode, _: object
    ) -> None:
        if not self._socket_io.has_started:
            return  # this is the thread that dials; `open` will find the socket gone
        if not self._login_over.is_set():
            self._end(self._early_hang_up())
        elif reason == "Keep alive timeout":
            self._end(BrokerSilenceError("keep alive timeout"))
        elif flags.is_disconnect_packet_from_server:
            self._end(BrokerError(str(reason).lower()))
        else:
            self._end(BrokerError("the connection was closed"))

    def _on_suback(
        self, _client: object, _data: object, packet_id: int, reasons: list[ReasonCode], _: object
    ) -> None:
        pending = self._pending_subscribes.get(packet_id)
        if pending is None:
            return
        if reasons[0].is_failure:
            # Some brokers refuse and then hang up, so the filter stays unconfirmed for one more round trip.
            self.round_trip(lambda _: self._confirm_subscribe(packet_id))
            pending.on_refusal(pending.topic_filter, str(reasons[0]))
        else:
            self._confirm_subscribe(packet_id)

    def _confirm_subscribe(self, packet_id: int) -> None:
        self._pending_subscribes.pop(packet_id, None)
        self._send_subscribes()
        callback = self._when_subscribed
        if callback and not self._pending_subscribes:
            self._when_subscribed = None
            callback()

    def _on_unsuback(self, _client: object, _data: object, packet_id: int, *_: object) -> None:
        if confirm := self._pending_round_trips.pop(packet_id, None):
            confirm(None)

    def _on_puback(
        self, _client: object, _data: object, packet_id: int, reason: ReasonCode, _: object
    ) -> None:
        if confirm := self._pending_publishes.pop(packet_id, None):
            refusal = str(reason) if reason.is_failure else None
            confirm(refusal)


def _identified_by(identifier: int) -> Properties:
    properties = Properties(PacketTypes.SUBSCRIBE)
    properties.SubscriptionIdentifier = identifier
    return properties


def _message_from(raw: paho.MQTTMessage, *, marks_replays: bool) -> MqttMessage:
    properties = vars(raw.properties) if raw.properties is not None else {}
    retain: bool | None
    if marks_replays:
        identifiers = properties.get("SubscriptionIdentifier", ())
        is_marked_live = _LIVE_ID in identifiers and _REPLAY_ID not in identifiers
        is_replay = raw.retain and not is_marked_live
        retain = raw.retain
    else:
        # The broker sets the flag on replays only, so whether a live message was retained is unknown.
        is_replay = raw.retain
        retain = True if is_replay else None
    return MqttMessage(
        raw.topic,
        bytes(raw.payload),
        raw.qos,
        is_replay,
        retain,
        properties.get("ResponseTopic"),
        properties.get("CorrelationData"),
        raw.mid,
        raw.dup,
    )


async def connect(
    config: MqttConfig,
    on_message: Callable[[MqttMessage], None],
    *,
    will: str | None = None,
    fall_back: bool = True,
) -> BrokerConnection:
    """Return an open connection, with the best version and will that the broker accepts.

    With `fall_back`, the version `auto` means MQTT 5 and then 3.1.1. A broker that lacks QoS 1 or retained
    messages refuses a will that has them before it can announce so. The will is then tried without each.
    """

    async def attempt(will: str | None, qos: int = 1, retains: bool = True) -> BrokerConnection:
        connection = BrokerConnection(config, on_message, will, BrokerCapabilities(qos, retains))
        try:
            await connection.open()
        except BaseException:
            connection.close()
            raise
        return connection

    try:
        return await attempt(will)
    except WillRefusedError:
        pass
    except MqttVersionError as error:
        if fall_back and config.version == "auto":
            older_config = config.model_copy(update={"version": "3.1.1"})
            return await connect(older_config, on_message, will=will)
        # MQTT 3.1.1 has no reason code for refusing a will, so there the broker just hangs up.
        may_be_the_will = will and config.version == "3.1.1" and isinstance(error, EarlyHangUpError)
        if not may_be_the_will:
            raise
        # So does a broker that is starting or stopping. This attempt then raises, and the will is not blamed.
        without_will = await attempt(None)
        await without_will.leave()
        without_will.close()
    # The full will comes first again, in case the broker had only been starting.
    for qos, retains in ((1, True), (0, True), (1, False)):
        with suppress(WillRefusedError, EarlyHangUpError):
            return await attempt(will, qos, retains)
    return await attempt(will, qos=0, retains=False)
