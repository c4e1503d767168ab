"""A WebSocket to the broker, which paho uses through a Unix socket.

paho's own WebSocket drops a packet that the socket does not take in one piece, as TLS never does beyond
16 kB, and answers a proxy's ping with a frame that the standard forbids.
"""

import asyncio
import os
import socket
from collections.abc import Callable
from contextlib import AsyncExitStack, suppress
from tempfile import TemporaryDirectory

import aiohttp

from cpower_mqtt.config.models.root import MqttConfig
from cpower_mqtt.mqtt.broker.tls import tls_context
from cpower_mqtt.tasks import run_in_background

_HANDSHAKE_TIMEOUT = 5.0
_CHUNK_SIZE = 64 * 1024
_SHARED_MEMORY = "/dev/shm"  # which a container with a read-only root can still write to


async def open_tunnel(config: MqttConfig, connect_paho: Callable[[str], None]) -> asyncio.Task[None]:
    """Open the WebSocket, and return a task that carries bytes both ways until either end closes.

    `connect_paho` is called with the path of the Unix socket.
    """
    async with AsyncExitStack() as resources:
        session = await resources.enter_async_context(aiohttp.ClientSession())
        websocket = await _open_websocket(session, config)
        await resources.enter_async_context(websocket)
        local_socket = resources.enter_context(_accept_paho(connect_paho))
        reader, writer = await asyncio.open_connection(sock=local_socket)
        resources.callback(writer.close)
        return run_in_background("websocket", _carry(resources.pop_all(), reader, writer, websocket))


def _accept_paho(connect_paho: Callable[[str], None]) -> socket.socket:
    """paho accepts no ready-made socket, so it is given a path, in a folder that only this user can enter."""
    parent = _SHARED_MEMORY if os.access(_SHARED_MEMORY, os.W_OK) else None
    with TemporaryDirectory(dir=parent) as folder, socket.socket(socket.AF_UNIX) as listener:
        path = f"{folder}/mqtt"
        listener.bind(path)
        listener.listen()
        connect_paho(path)
        local_socket, _ = listener.accept()
    return local_socket


async def _open_websocket(
    session: aiohttp.ClientSession, config: MqttConfig
) -> aiohttp.ClientWebSocketResponse:
    """Raises OSError, like a plain socket, so that failures of either are described alike."""
    host = config.host
    if ":" in host:  # an IPv6 address
        host = f"[{host}]"
    scheme = "ws"
    context = None
    if config.tls:
        scheme = "wss"
        context = await asyncio.to_thread(tls_context, config.tls)
    url = f"{scheme}://{host}:{config.effective_port}{config.websocket_path}"
    try:
        async with asyncio.timeout(_HANDSHAKE_TIMEOUT):
            return await session.ws_connect(url, protocols=["mqtt"], ssl=context or True, max_msg_size=0)
    except aiohttp.ClientConnectorCertificateError as error:
        raise error.certificate_error from None
    except aiohttp.ClientConnectorError as error:
        raise error.os_error from None
    except aiohttp.WSServerHandshakeError as error:
        raise OSError(f"it answered HTTP {error.status}, not with a WebSocket; check the path") from None
    except aiohttp.ClientError:
        raise OSError("it did not answer as a WebSocket; check the port, and whether it needs TLS") from None


async def _carry(
    resources: AsyncExitStack,
    reader: asyncio.StreamReader,
    writer: asyncio.StreamWriter,
    websocket: aiohttp.ClientWebSocketResponse,
) -> None:
    async def carry_to_paho() -> None:
        with suppress(OSError):
            async for frame in websocket:
                if frame.type is aiohttp.WSMsgType.BINARY:
                    writer.write(frame.data)
                    await writer.drain()
        writer.close()

    async with resources:
        receiving = run_in_background("websocket reader", carry_to_paho())
        resources.callback(receiving.cancel)
        with suppress(OSError, aiohttp.ClientError):
            while data := await reader.read(_CHUNK_SIZE):
                await websocket.send_bytes(data)
