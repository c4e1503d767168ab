"""One connection to the broker, from the login to its end."""

import asyncio
import logging
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import partial
from typing import Any

from paho.mqtt import client as paho
from paho.mqtt.enums import CallbackAPIVersion
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode
from paho.mqtt.subscribeoptions import SubscribeOptions

from cpower_mqtt.config.models.root import MqttConfig
from cpower_mqtt.errors import CPowerError
from cpower_mqtt.mqtt.broker.socket_io import SocketIO
from cpower_mqtt.mqtt.broker.tls import describe_failure, tls_context
from cpower_mqtt.mqtt.limits.capabilities import BrokerCapabilities
from cpower_mqtt.mqtt.topics import Message, unshared

log = logging.getLogger(__name__)

SESSION_EXPIRY = 180  # seconds for which the broker keeps QoS 1 commands for an absent bridge
LOGIN_TIMEOUT = 4.0
_REPLAY_ID = 1
_NO_SUBSCRIPTION = "cpower-mqtt/round-trip"

Confirm = Callable[[str | None], None]  # is told why the broker refused, if it did


class BrokerError(CPowerError):
    code = "broker"


class BrokerSilenceError(BrokerError):
    """The broker stopped answering."""


class _VersionError(BrokerError):
    """The broker refused this version of MQTT, or fell silent as old ones do on meeting it."""


class _WillError(BrokerError):
    """The broker refused the will's QoS or retain flag."""


class _HangUpError(_VersionError):
    """The broker closed the connection without a word, as it may over the version or the will."""


def _warn_of_refusal(topic_filter: str, reason: str) -> None:
    log.warning("the broker refused the subscription to %s: %s", topic_filter, reason)


class BrokerConnection:
    """Used once: `open`, then `run` until it ends. Without a `will` it leaves no session behind."""

    def __init__(
        self,
        config: MqttConfig,
        on_message: Callable[[Message], None],
        will: str | None,
        offer: BrokerCapabilities,
    ) -> None:
        version_5 = config.version != "3.1.1"
        self._config = config
        self._on_message = on_message
        self._loop = asyncio.get_running_loop()
        self._keeps_session = version_5 and will is not None
        self.version_5 = version_5
        self.resumed_session = False
        self.offer = offer  # what we assume, until the broker has answered
        self.on_traffic: Callable[[], None] = lambda: None
        self._accepted = asyncio.Event()
        self._ended = asyncio.Event()
        self._failure: BrokerError | None = None
        self._subscribing: dict[int, Callable[[str], None]] = {}  # these three by packet id
        self._publishing: dict[int, Confirm] = {}
        self._round_trips: dict[int, Confirm] = {}
        self._tunnel: asyncio.Task[None] | None = None
        self.is_leaving = False
        self._client = client = paho.Client(
            CallbackAPIVersion.VERSION2,
            config.effective_client_id,
            protocol=paho.MQTTv5 if version_5 else paho.MQTTv311,
            transport="tcp" if config.websocket_path is None else "unix",
            reconnect_on_failure=False,
            manual_ack=True,
        )
        client.max_inflight_messages = 0  # the caller keeps to the offer's window
        if config.username is not None:
            client.username_pw_set(
                config.username, config.password.get_secret_value() if config.password else None
            )
        if will:
            client.will_set(will, b"offline", qos=offer.qos, retain=offer.retains)
        self._socket_io = SocketIO(client, self._deliver, lambda: self.on_traffic(), self._not_mqtt)
        client.on_connect = self._connected
        client.on_disconnect = self._disconnected
        client.on_publish = self._published
        client.on_subscribe = self._subscribed
        client.on_unsubscribe = self._unsubscribed

    @property
    def is_behind(self) -> bool:
        """Whether a burst is being read, which `on_traffic` will follow."""
        return self._socket_io.is_behind

    async def open(self) -> None:
        try:
            await self._reach()
        except (OSError, ValueError) as error:
            raise BrokerError(describe_failure(error)) from None
        stream = self._client.socket()
        if stream is None:
            raise self._early_hang_up()
        self._socket_io.start(stream.fileno())
        timer = self._loop.call_later(LOGIN_TIMEOUT, self._end, _VersionError("it did not answer the login"))
        try:
            await self._accepted.wait()
        finally:
            timer.cancel()
        if self._failure:
            raise self._failure

    async def _reach(self) -> None:
        config = self._config
        if config.websocket_path is not None:
            from cpower_mqtt.mqtt.broker.websocket import tunnel

            self._tunnel = await tunnel(config, self._dial)
            return
        # The name look-up and TLS block.
        dialling = self._loop.run_in_executor(None, self._dial, config.host)
        try:
            await asyncio.shield(dialling)
        except asyncio.CancelledError:
            dialling.add_done_callback(self._abandon)
            raise

    def _abandon(self, dialling: asyncio.Future[Any]) -> None:
        if not dialling.cancelled() and dialling.exception() is None:
            self.close()

    def _dial(self, host: str) -> None:
        config, options = self._config, dict[str, Any]()
        if config.tls and config.websocket_path is None:
            self._client.tls_set_context(tls_context(config.tls))
        if self.version_5:
            properties = Properties(PacketTypes.CONNECT)
            properties.SessionExpiryInterval = SESSION_EXPIRY if self._keeps_session else 0
            # Mosquitto otherwise sends 20 at a time, and drops the newest of a large burst.
            properties.ReceiveMaximum = 65535
            options = {"clean_start": not self._keeps_session, "properties": properties}
        self._client.connect(host, config.effective_port, int(config.keepalive), **options)

    async def run(self) -> BrokerError:
        """Keep the connection alive; return why it ended."""
        while not self._ended.is_set():
            with suppress(TimeoutError):
                async with asyncio.timeout(1):
                    await self._ended.wait()
            if self._socket_io.is_paused:  # a sign of life whose answer, unlike a ping's, may wait
                self.round_trip(lambda _: None)
            else:
                self._client.loop_misc()
        return self._failure or BrokerError("closed")

    async def leave(self) -> None:
        """Say goodbye, so that the will stays unsent. Messages from now on stay with the broker."""
        self.stop_receiving()
        await asyncio.sleep(0)  # for the last acknowledgement
        self._client.disconnect()
        with suppress(TimeoutError):
            async with asyncio.timeout(2):
                await self._ended.wait()
                if self._tunnel:
                    await self._tunnel

    def stop_receiving(self) -> None:
        self.pause(False)
        self.is_leaving = True

    def pause(self, is_paused: bool) -> None:
        """While we do not read, messages wait with the broker."""
        if not self.is_leaving:
            self._socket_io.pause(is_paused)

    def close(self) -> None:
        self._socket_io.stop()
        if stream := self._client.socket():
            stream.close()
        if self._tunnel and not self.is_leaving:  # or it has yet to carry our goodbye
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
        properties = None
        if correlation is not None and self.version_5:
            properties = Properties(PacketTypes.PUBLISH)
            properties.CorrelationData = correlation
        qos = min(qos, self.offer.qos)
        packet_id = self._client.publish(topic, payload, qos, retain and self.offer.retains, properties).mid
        if confirm and qos:
            self._publishing[packet_id] = confirm
        elif confirm:
            self.round_trip(confirm)

    def round_trip(self, confirm: Confirm) -> None:
        """Confirmed once the broker has read all that we have sent, at whichever QoS."""
        _, packet_id = self._client.unsubscribe(_NO_SUBSCRIPTION)
        self._round_trips[packet_id or 0] = confirm

    def subscribe(
        self,
        filters: Iterable[str],
        *,
        echoes: bool = False,
        on_refusal: Callable[[str, str], None] = _warn_of_refusal,
    ) -> None:
        """Have the retained messages replayed, in a way that tells them from new ones with that flag.

        Version 5 can show us the retain flag as published, but then a replay looks like a new message.
        So we subscribe with an identifier, which the replays carry, and at once again without.
        One filter a packet keeps within any broker's limits. `echoes` asks for our own messages too.
        """
        marked = Properties(PacketTypes.SUBSCRIBE)
        marked.SubscriptionIdentifier = _REPLAY_ID
        for topic in filters:
            if not self.offer.has_identifiers:
                _, packet_id = self._client.subscribe(topic, self.offer.qos)
            else:
                is_shared = topic != unshared(topic)  # which has no replays, and must not have `noLocal`
                options = SubscribeOptions(self.offer.qos, not (echoes or is_shared), retainAsPublished=True)
                if not is_shared:
                    self._client.subscribe(topic, options=options, properties=marked)
                    options.retainHandling = SubscribeOptions.RETAIN_DO_NOT_SEND
                _, packet_id = self._client.subscribe(topic, options=options)
            self._subscribing[packet_id or 0] = partial(on_refusal, topic)

    def unsubscribe(self, filters: Iterable[str]) -> None:
        for topic in filters:
            self._client.unsubscribe(topic)

    def _not_mqtt(self, error: Exception) -> None:
        self._end(BrokerError(f"it sent something that is not MQTT ({type(error).__name__})"))

    def _deliver(self, raw: paho.MQTTMessage) -> bool:
        if self.is_leaving:
            return False
        marks_replays = self.offer.has_identifiers
        properties = vars(raw.properties) if raw.properties is not None else {}
        try:
            self._on_message(
                Message(
                    raw.topic,
                    bytes(raw.payload),
                    raw.qos,
                    raw.retain and (not marks_replays or "SubscriptionIdentifier" in properties),
                    raw.retain or (False if marks_replays else None),
                    properties.get("ResponseTopic"),
                    properties.get("CorrelationData"),
                    raw.mid,
                    raw.dup,
                )
            )
        except Exception:
            log.exception("unexpected error while handling a message")
        return True

    def _end(self, failure: BrokerError) -> None:
        self._failure = self._failure or failure
        self._socket_io.stop()
        self._accepted.set()
        self._ended.set()

    def _connected(
        self,
        _client: object,
        _data: object,
        flags: paho.ConnectFlags,
        reason: ReasonCode,
        connack: Properties | None,
    ) -> None:
        if not reason.is_failure:
            self.resumed_session = flags.session_present
            if self.version_5 and connack is not None:
                self.offer = self.offer.narrowed_by(connack)
            self._accepted.set()
        elif reason == "Unsupported protocol version":
            self._end(_VersionError("it does not speak this version of MQTT"))
        elif reason in ("QoS not supported", "Retain not supported"):
            self._end(_WillError(f"it refused the will ({reason})"))
        elif reason in ("Not authorized", "Bad user name or password"):
            self._end(BrokerError(f"it refused the login ({reason}); check mqtt.username and mqtt.password"))
        elif reason == "Client identifier not valid":  # also mosquitto's word for too long a keepalive
            self._end(
                BrokerError(f"it refused the connection ({reason}); check mqtt.client_id and keepalive")
            )
        else:
            self._end(BrokerError(f"it refused the connection ({reason})"))

    def _disconnected(
        self, _client: object, _data: object, flags: paho.DisconnectFlags, reason: ReasonCode, _: object
    ) -> None:
        if self._client.on_socket_close is None:
            return  # still dialling, on another thread; `open` will find the socket gone
        if not self._accepted.is_set():
            self._end(self._early_hang_up())
        elif reason == "Keep alive timeout":
            self._end(BrokerSilenceError("keep alive timeout"))
        elif flags.is_disconnect_packet_from_server:
            self._end(BrokerError(str(reason).lower()))
        else:
            self._end(BrokerError("the connection was closed"))

    def _early_hang_up(self) -> BrokerError:
        hint = "a client certificate" if self._config.tls else "TLS"
        return _HangUpError(f"it closed the connection before the login; does it require {hint}?")

    def _subscribed(
        self, _client: object, _data: object, packet_id: int, reasons: list[ReasonCode], _: object
    ) -> None:
        on_refusal = self._subscribing.pop(packet_id, None)
        if on_refusal and reasons[0].is_failure:
            on_refusal(str(reasons[0]))

    def _unsubscribed(self, _client: object, _data: object, packet_id: int, *_: object) -> None:
        if confirm := self._round_trips.pop(packet_id, None):
            confirm(None)

    def _published(
        self, _client: object, _data: object, packet_id: int, reason: ReasonCode, _: object
    ) -> None:
        if confirm := self._publishing.pop(packet_id, None):
            confirm(str(reason) if reason.is_failure else None)


async def connect(
    config: MqttConfig,
    on_message: Callable[[Message], None],
    *,
    will: str | None = None,
    fall_back: bool = True,
) -> BrokerConnection:
    """With version 5 if the configuration and the broker allow, else with 3.1.1.

    A broker without QoS 1 or retained messages refuses a will that has them, before it can say so.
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
    except _WillError:
        pass
    except _VersionError as error:
        if fall_back and config.version == "auto":
            return await connect(config.model_copy(update={"version": "3.1.1"}), on_message, will=will)
        if not (will and config.version == "3.1.1" and isinstance(error, _HangUpError)):
            raise
        # One that is starting or stopping hangs up as well, and must not be taken for a lesser one.
        visit = await attempt(None)
        await visit.leave()
        visit.close()
    for qos, retains in ((1, True), (0, True), (1, False)):
        with suppress(_WillError, _HangUpError):
            return await attempt(will, qos, retains)
    return await attempt(will, 0, False)
