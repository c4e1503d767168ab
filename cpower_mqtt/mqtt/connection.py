"""One connection to the broker: paho on the event loop, without a thread of its own."""

import asyncio
import logging
import socket
import ssl
import time
from collections import deque
from collections.abc import Callable, Collection
from contextlib import suppress
from typing import Any

from paho.mqtt import client as paho
from paho.mqtt.enums import CallbackAPIVersion
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode
from paho.mqtt.subscribeoptions import SubscribeOptions

from cpower_mqtt.config.settings import MqttConfig, TlsConfig
from cpower_mqtt.errors import CPowerError, InputError
from cpower_mqtt.link.endpoints import describe
from cpower_mqtt.mqtt.message import Message

log = logging.getLogger(__name__)

SESSION_EXPIRY = 180  # seconds for which the broker keeps QoS 1 commands for an absent bridge
LOGIN_TIMEOUT = 4.0
_REPLAY_ID = 1
_IN_FLIGHT = 20
_LONGEST_READ = 0.01  # seconds for which a burst is read before anything else gets a turn


class BrokerError(CPowerError):
    code = "broker"


class VersionError(BrokerError):
    """The broker refused this version of MQTT, or hung up or fell silent as old ones do on meeting it."""


def tls_context(tls: TlsConfig) -> ssl.SSLContext:
    try:
        context = ssl.create_default_context(cafile=tls.ca_file)
    except OSError as error:
        raise InputError(f"cannot be loaded: {_describe(error)}", field="ca_file") from None
    if tls.cert_file:
        try:
            # With no password given, OpenSSL would wait for one on the terminal.
            context.load_cert_chain(tls.cert_file, tls.key_file, password="")
        except OSError as error:
            message = f"cannot be loaded with its key, which must not be encrypted: {_describe(error)}"
            raise InputError(message, field="cert_file") from None
    return context


def _describe(error: Exception) -> str:
    if isinstance(error, ssl.SSLCertVerificationError):
        key = "mqtt.host" if "mismatch" in error.verify_message else "mqtt.tls.ca_file"
        return f"its TLS certificate is not trusted ({error.verify_message.rstrip('.')}); check {key}"
    if isinstance(error, ssl.SSLError):
        return f"TLS error: {(error.reason or 'not a PEM file').lower().replace('_', ' ')}"
    return describe(error)


class Connection:
    """Used once: `open`, then `run` until it ends. Without a `will` it leaves no session behind."""

    def __init__(
        self, config: MqttConfig, on_message: Callable[[Message], None], *, version_5: bool, will: str | None
    ) -> None:
        self._config = config
        self._on_message = on_message
        self._loop = asyncio.get_running_loop()
        self._keeps_session = version_5 and will is not None
        self.version_5 = version_5
        self.resumed_session = False
        self.window = _IN_FLIGHT  # how many QoS 1 messages the broker takes unacknowledged
        self.on_traffic: Callable[[], None] = lambda: None
        self._accepted = asyncio.Event()
        self._ended = asyncio.Event()
        self._failure: BrokerError | None = None
        self._subscribing: dict[int, list[str]] = {}
        self._descriptor = -1
        self._is_writing = False
        self._is_leaving = False
        self._marks_replays = False  # replays carry a subscription identifier, and other messages do not
        self._inbox: deque[paho.MQTTMessage] = deque()
        self._unacknowledged: list[int] = []
        self._client = client = paho.Client(
            CallbackAPIVersion.VERSION2,
            config.effective_client_id,
            protocol=paho.MQTTv5 if version_5 else paho.MQTTv311,
            reconnect_on_failure=False,
            manual_ack=True,
        )
        client.max_inflight_messages = 0  # the caller keeps to `window`
        if config.username is not None:
            client.username_pw_set(
                config.username, config.password.get_secret_value() if config.password else None
            )
        if will:
            client.will_set(will, b"offline", qos=1, retain=True)
        client.on_message = lambda _client, _data, raw: self._inbox.append(raw)
        client.on_connect = self._connected
        client.on_disconnect = self._disconnected
        client.on_subscribe = self._subscribed

    async def open(self) -> None:
        dialling = self._loop.run_in_executor(None, self._dial)  # name look-up and TLS block
        try:
            await asyncio.shield(dialling)
        except asyncio.CancelledError:
            dialling.add_done_callback(self._abandon)
            raise
        except (OSError, ValueError) as error:
            raise BrokerError(_describe(error)) from None
        stream = self._client.socket()
        if stream is None:
            raise self._early_hang_up()
        self._descriptor = stream.fileno()
        self._client.on_socket_close = lambda *_: self._unwatch()
        # With this set, paho only queues packets, and all of one turn of the loop leave together.
        self._client.on_socket_register_write = self._write_soon
        self._loop.add_reader(self._descriptor, self._read)
        self._write()
        timer = self._loop.call_later(LOGIN_TIMEOUT, self._end, VersionError("it did not answer the login"))
        try:
            await self._accepted.wait()
        finally:
            timer.cancel()
        if self._failure:
            raise self._failure

    def _abandon(self, dialling: asyncio.Future[None]) -> None:
        if not dialling.cancelled() and dialling.exception() is None:
            self.close()

    def _dial(self) -> None:
        config, options = self._config, dict[str, Any]()
        if config.tls:
            self._client.tls_set_context(tls_context(config.tls))
        if self.version_5:
            properties = Properties(PacketTypes.CONNECT)
            properties.SessionExpiryInterval = SESSION_EXPIRY if self._keeps_session else 0
            # Mosquitto otherwise sends 20 at a time, and drops the newest of a large burst.
            properties.ReceiveMaximum = 65535
            options = {"clean_start": not self._keeps_session, "properties": properties}
        self._client.connect(config.host, config.effective_port, int(config.keepalive), **options)
        if isinstance(stream := self._client.socket(), socket.socket):
            stream.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    async def run(self) -> BrokerError:
        """Keep the connection alive; return why it ended."""
        while not self._ended.is_set():
            with suppress(TimeoutError):
                async with asyncio.timeout(1):
                    await self._ended.wait()
            self._client.loop_misc()
        return self._failure or BrokerError("closed")

    async def leave(self) -> None:
        """Say goodbye, so that the will stays unsent. Messages from now on stay with the broker."""
        self._is_leaving = True
        await asyncio.sleep(0)  # for the last acknowledgement
        self._client.disconnect()
        with suppress(TimeoutError):
            async with asyncio.timeout(2):
                await self._ended.wait()

    def stop_receiving(self) -> None:
        self._is_leaving = True

    def close(self) -> None:
        self._unwatch()
        if stream := self._client.socket():
            stream.close()

    def publish(
        self,
        topic: str,
        payload: bytes,
        *,
        qos: int = 0,
        retain: bool = False,
        correlation: bytes | None = None,
    ) -> paho.MQTTMessageInfo:
        properties = None
        if correlation is not None and self.version_5:
            properties = Properties(PacketTypes.PUBLISH)
            properties.CorrelationData = correlation
        return self._client.publish(topic, payload, qos, retain, properties)

    def subscribe(self, filters: Collection[str]) -> None:
        """Have the retained messages replayed, in a way that tells them from new ones with that flag.

        Version 5 can show us the retain flag as published, but then a replay looks like a new message.
        So we subscribe with an identifier, which the replays carry, and at once again without.
        """
        if not self._marks_replays:
            _, packet_id = self._client.subscribe([(topic, 1) for topic in filters])
        else:
            marked = Properties(PacketTypes.SUBSCRIBE)
            marked.SubscriptionIdentifier = _REPLAY_ID
            for properties, handling in (
                (marked, SubscribeOptions.RETAIN_SEND_ON_SUBSCRIBE),
                (None, SubscribeOptions.RETAIN_DO_NOT_SEND),
            ):
                options = SubscribeOptions(
                    qos=1, noLocal=True, retainAsPublished=True, retainHandling=handling
                )
                _, packet_id = self._client.subscribe(
                    [(topic, options) for topic in filters], properties=properties
                )
        self._subscribing[packet_id or 0] = list(filters)

    def unsubscribe(self, filters: Collection[str]) -> None:
        if filters:
            self._client.unsubscribe(list(filters))

    def _read(self) -> None:
        self._read_packet()
        # After the sign's task has had its turn, so that the card waits for nothing but its own message.
        self._loop.call_soon(self._catch_up)

    def _catch_up(self) -> None:
        deadline = time.monotonic() + _LONGEST_READ
        while self._descriptor >= 0 and self._read_packet() and time.monotonic() < deadline:
            pass
        for packet_id in self._unacknowledged:
            self._client.ack(packet_id, 1)
        self._unacknowledged.clear()
        self.on_traffic()
        # What TLS has already decrypted does not make the descriptor readable.
        if isinstance(stream := self._client.socket(), ssl.SSLSocket) and stream.pending():
            self._loop.call_soon(self._catch_up)

    def _read_packet(self) -> bool:
        """Whether it was a message."""
        try:
            self._client.loop_read()
        except Exception as error:  # paho raises on what is not MQTT at all
            self._end(BrokerError(f"it sent something that is not MQTT ({type(error).__name__})"))
        if not self._inbox:
            return False
        while self._inbox:
            self._deliver(self._inbox.popleft())
        return True

    def _deliver(self, raw: paho.MQTTMessage) -> None:
        if self._is_leaving:
            return
        properties = vars(raw.properties) if raw.properties is not None else {}
        try:
            self._on_message(
                Message(
                    raw.topic,
                    bytes(raw.payload),
                    raw.qos,
                    raw.retain and (not self._marks_replays or "SubscriptionIdentifier" in properties),
                    raw.retain or (False if self._marks_replays else None),
                    properties.get("ResponseTopic"),
                    properties.get("CorrelationData"),
                    raw.mid,
                    raw.dup,
                )
            )
        except Exception:
            log.exception("unexpected error while handling a message")
        if raw.qos:
            self._unacknowledged.append(raw.mid)

    def _write_soon(self, *_: object) -> None:
        self._loop.call_soon(self._write)

    def _write(self) -> None:
        if self._descriptor < 0:
            return
        self._cork(True)
        self._client.loop_write()
        self._cork(False)
        is_full = self._descriptor >= 0 and self._client.want_write()
        if is_full and not self._is_writing:
            self._loop.add_writer(self._descriptor, self._write)
        elif self._is_writing and not is_full:
            self._loop.remove_writer(self._descriptor)
        self._is_writing = is_full

    def _cork(self, on: bool) -> None:
        """paho sends packet by packet, each of which would be a TCP segment and wake the broker."""
        if hasattr(socket, "TCP_CORK") and isinstance(stream := self._client.socket(), socket.socket):
            stream.setsockopt(socket.IPPROTO_TCP, socket.TCP_CORK, on)

    def _unwatch(self) -> None:
        if self._descriptor >= 0:
            self._loop.remove_reader(self._descriptor)
            self._loop.remove_writer(self._descriptor)
            self._descriptor, self._is_writing = -1, False

    def _end(self, failure: BrokerError) -> None:
        self._failure = self._failure or failure
        self._unwatch()
        self._accepted.set()
        self._ended.set()

    def _connected(
        self,
        _client: object,
        _data: object,
        flags: paho.ConnectFlags,
        reason: ReasonCode,
        offer: Properties | None,
    ) -> None:
        if not reason.is_failure:
            self.resumed_session = flags.session_present
            self.window = min(getattr(offer, "ReceiveMaximum", _IN_FLIGHT), _IN_FLIGHT)
            self._marks_replays = self.version_5 and bool(
                getattr(offer, "SubscriptionIdentifierAvailable", 1)
            )
            self._accepted.set()
        elif reason == "Unsupported protocol version":
            self._end(VersionError("it does not speak this version of MQTT"))
        elif reason in ("Not authorized", "Bad user name or password"):
            self._end(BrokerError(f"it refused the login ({reason}); check mqtt.username and mqtt.password"))
        else:
            self._end(BrokerError(f"it refused the connection ({reason})"))

    def _disconnected(
        self, _client: object, _data: object, flags: paho.DisconnectFlags, reason: ReasonCode, _: object
    ) -> None:
        if self._client.on_socket_close is None:
            return  # still dialling, on another thread; `open` will find the socket gone
        if not self._accepted.is_set():
            self._end(self._early_hang_up())
        elif flags.is_disconnect_packet_from_server or reason == "Keep alive timeout":
            self._end(BrokerError(str(reason).lower()))
        else:
            self._end(BrokerError("the connection was closed"))

    def _early_hang_up(self) -> VersionError:
        hint = "a client certificate" if self._config.tls else "TLS"
        return VersionError(f"it closed the connection before the login; does it require {hint}?")

    def _subscribed(
        self, _client: object, _data: object, packet_id: int, reasons: list[ReasonCode], _: object
    ) -> None:
        for topic, reason in zip(self._subscribing.pop(packet_id, ()), reasons, strict=False):
            if reason.is_failure:
                log.warning("the broker refused the subscription to %s: %s", topic, reason)


async def connect(
    config: MqttConfig,
    on_message: Callable[[Message], None],
    *,
    will: str | None = None,
    fall_back: bool = True,
) -> Connection:
    """With version 5 if the configuration and the broker allow, else with 3.1.1."""
    connection = Connection(config, on_message, version_5=config.version != "3.1.1", will=will)
    try:
        await connection.open()
    except BaseException as error:
        connection.close()
        if not (isinstance(error, VersionError) and fall_back and config.version == "auto"):
            raise
        return await connect(config.model_copy(update={"version": "3.1.1"}), on_message, will=will)
    return connection
