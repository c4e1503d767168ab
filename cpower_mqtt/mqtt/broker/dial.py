"""Sets up a paho client from the configuration, and opens its socket: TCP, TLS or a WebSocket."""

import asyncio
from functools import partial

from paho.mqtt import client as paho
from paho.mqtt.enums import CallbackAPIVersion
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties

from cpower_mqtt.config.models.root import MqttConfig
from cpower_mqtt.mqtt.broker.tls import tls_context

# The most that MQTT allows. Mosquitto otherwise sends 20 at a time, and drops the newest of a large burst.
_RECEIVE_MAXIMUM = 65535


def uses_version_5(config: MqttConfig) -> bool:
    """`auto` counts as 5. To fall back, `connect` makes a copy of the configuration that says 3.1.1."""
    return config.version != "3.1.1"


def new_client(config: MqttConfig) -> paho.Client:
    """Return a client that leaves reconnecting, acknowledging and flow control to its caller."""
    client = paho.Client(
        CallbackAPIVersion.VERSION2,
        config.effective_client_id,
        protocol=paho.MQTTv5 if uses_version_5(config) else paho.MQTTv311,
        transport="tcp" if config.websocket_path is None else "unix",  # see websocket.py
        reconnect_on_failure=False,
        manual_ack=True,
    )
    client.max_inflight_messages = 0  # no limit: the outbox keeps to the broker's
    if config.username is not None:
        password = config.password.get_secret_value() if config.password else None
        client.username_pw_set(config.username, password)
    return client


async def dial(
    client: paho.Client, config: MqttConfig, session_expiry: int | None
) -> asyncio.Task[None] | None:
    """Open the socket and send CONNECT. For a WebSocket, returns the task that carries its bytes.

    With a `session_expiry`, an MQTT 5 broker resumes the last session, and keeps this one that many seconds.
    """
    connect_to = partial(_connect_blocking, client, config, session_expiry)
    if config.websocket_path is not None:
        # Imported here, because aiohttp is slow to load and most brokers need no WebSocket.
        from cpower_mqtt.mqtt.broker.websocket import open_tunnel

        return await open_tunnel(config, connect_to)
    # The name look-up and the TLS handshake block, so they run in a thread, which cannot be cancelled.
    dialling = asyncio.get_running_loop().run_in_executor(None, connect_to, config.host)
    try:
        await asyncio.shield(dialling)
    except asyncio.CancelledError:
        dialling.add_done_callback(partial(_close_unwanted_socket, client))
        raise
    return None


def _close_unwanted_socket(client: paho.Client, dialling: asyncio.Future[None]) -> None:
    if dialling.cancelled() or dialling.exception() is not None:
        return
    if stream := client.socket():
        stream.close()


def _connect_blocking(client: paho.Client, config: MqttConfig, session_expiry: int | None, host: str) -> None:
    if config.tls and config.websocket_path is None:  # a WebSocket does its own TLS
        client.tls_set_context(tls_context(config.tls))
    port = config.effective_port
    keepalive = int(config.keepalive)
    if not uses_version_5(config):
        client.connect(host, port, keepalive)
        return
    properties = Properties(PacketTypes.CONNECT)
    properties.SessionExpiryInterval = session_expiry or 0
    properties.ReceiveMaximum = _RECEIVE_MAXIMUM
    client.connect(host, port, keepalive, clean_start=session_expiry is None, properties=properties)
