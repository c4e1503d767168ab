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

_HANDSHAKE_TIMEOUT = 5.0
_MEMORY = "/dev/shm"  # which a container with a read-only root can still write to


async def tunnel(config: MqttConfig, dial: Callable[[str], None]) -> asyncio.Task[None]:
    """`dial` connects paho to the near end. The task carries the bytes until either end closes."""
    async with AsyncExitStack() as stack:
        session = await stack.enter_async_context(aiohttp.ClientSession())
        far = await stack.enter_async_context(await _open(session, config))
        # paho accepts no ready-made socket, so it is given a path, in a folder that only we can enter.
        parent = _MEMORY if os.access(_MEMORY, os.W_OK) else None
        with TemporaryDirectory(dir=parent) as folder, socket.socket(socket.AF_UNIX) as listener:
            listener.bind(path := f"{folder}/mqtt")
            listener.listen()
            dial(path)
            near = stack.enter_context(listener.accept()[0])
        reader, writer = await asyncio.open_connection(sock=near)
        stack.callback(writer.close)
        return asyncio.create_task(_carry(stack.pop_all(), reader, writer, far), name="websocket")


async def _open(session: aiohttp.ClientSession, config: MqttConfig) -> aiohttp.ClientWebSocketResponse:
    host = f"[{config.host}]" if ":" in config.host else config.host
    url = f"{'wss' if config.tls else 'ws'}://{host}:{config.effective_port}{config.websocket_path}"
    context = await asyncio.to_thread(tls_context, config.tls) if config.tls else None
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
    stack: AsyncExitStack,
    reader: asyncio.StreamReader,
    writer: asyncio.StreamWriter,
    far: aiohttp.ClientWebSocketResponse,
) -> None:
    async def inward() -> None:
        with suppress(OSError):
            async for frame in far:
                if frame.type is aiohttp.WSMsgType.BINARY:
                    writer.write(frame.data)
                    await writer.drain()
        writer.close()

    async with stack:
        receiving = asyncio.create_task(inward())
        stack.callback(receiving.cancel)
        with suppress(OSError, aiohttp.ClientError):
            while data := await reader.read(1 << 16):
                await far.send_bytes(data)
