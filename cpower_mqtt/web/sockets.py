"""The page's WebSockets. They are limited in number, time and size, and close when their login ends."""

import asyncio
from collections.abc import Callable, Coroutine
from contextlib import suppress
from typing import Any

from aiohttp import WSMsgType, web

from cpower_mqtt.control.results import to_json
from cpower_mqtt.errors import CPowerError, InputError
from cpower_mqtt.web.access import Access
from cpower_mqtt.web.bodies import parse_json

MAX_SOCKETS = 32
STALL_SECONDS = 30  # for a browser to take a message; also the time between two pings
_MAX_MESSAGE_BYTES = 64 * 1024  # from a browser
_CLOSE_SECONDS = 0.2  # for the closing handshake


class JsonSocket:
    """A WebSocket that carries JSON both ways.

    Incoming messages are not queued. A newer one replaces one that has not been received yet, so a
    browser cannot fill the bridge's memory.
    """

    def __init__(self, websocket: web.WebSocketResponse) -> None:
        self._websocket = websocket
        self._newest_message: Any = None
        self._has_message = asyncio.Event()

    async def send(self, document: Any) -> None:
        """Raise `TimeoutError` if the browser has stopped reading."""
        async with asyncio.timeout(STALL_SECONDS):
            await self._websocket.send_frame(to_json(document), WSMsgType.TEXT)

    async def receive(self) -> Any:
        await self._has_message.wait()
        self._has_message.clear()
        return self._newest_message

    async def read_until_closed(self) -> None:
        """Supply `receive` with messages, until the browser closes or sends anything but JSON text."""
        async for message in self._websocket:
            if message.type != WSMsgType.TEXT:
                return
            self._newest_message = parse_json(message.data)
            self._has_message.set()


SocketHandler = Callable[[JsonSocket], Coroutine[Any, Any, None]]


class OpenSockets:
    """Runs the handler of each WebSocket, and keeps track of them so that they can be closed."""

    def __init__(self, access: Access) -> None:
        self._access = access
        self._requests: dict[asyncio.Task[None], web.Request] = {}  # by the task that runs the handler

    async def serve(self, request: web.Request, handler: SocketHandler) -> web.WebSocketResponse:
        """Upgrade the request to a WebSocket, and run the handler on it until either side is done.

        The handler is cancelled when the browser leaves or is no longer authorized. It may still await
        things in order to clean up.
        """
        if len(self._requests) >= MAX_SOCKETS:
            raise CPowerError(f"the page is open in {MAX_SOCKETS} places already", code="busy")
        websocket = web.WebSocketResponse(
            heartbeat=STALL_SECONDS, max_msg_size=_MAX_MESSAGE_BYTES, compress=False
        )
        await websocket.prepare(request)
        transport = request.transport  # taken now, since aiohttp forgets it when it closes the connection
        socket = JsonSocket(websocket)
        handler_task = asyncio.create_task(handler(socket))
        reader_task = asyncio.create_task(socket.read_until_closed())
        self._requests[handler_task] = request
        try:
            await asyncio.wait([handler_task, reader_task], return_when=asyncio.FIRST_COMPLETED)
        finally:
            _cancel_once(handler_task)
            _cancel_once(reader_task)
            results = await asyncio.gather(handler_task, reader_task, return_exceptions=True)
            del self._requests[handler_task]
            await _close(websocket, transport)
        for result in results:
            # A lost connection, a stall and a bad message are ordinary ways for a socket to end.
            if isinstance(result, Exception) and not isinstance(result, OSError | InputError):
                raise result
        return websocket

    def close_unauthorized(self) -> None:
        """Close each socket whose request would be refused now, as after a logout or a new password."""
        for handler_task, request in self._requests.items():
            if not self._is_still_allowed(request):
                _cancel_once(handler_task)

    async def close(self) -> None:
        """Cancel every handler, and wait until all have cleaned up."""
        for handler_task in self._requests:
            _cancel_once(handler_task)
        await asyncio.gather(*self._requests, return_exceptions=True)

    def _is_still_allowed(self, request: web.Request) -> bool:
        try:
            self._access.check_source(request)
            return self._access.is_authorized(request)
        except CPowerError:
            return False


async def _close(websocket: web.WebSocketResponse, transport: asyncio.Transport | None) -> None:
    """Try the closing handshake, and then abort the connection.

    Without the abort, the connection would stay open until a stalled browser had read all that is buffered.
    """
    try:
        with suppress(TimeoutError):
            await asyncio.wait_for(websocket.close(), _CLOSE_SECONDS)
    finally:
        if transport:
            transport.abort()


def _cancel_once(task: asyncio.Task[None]) -> None:
    """Cancel the task unless that was done before. A second cancellation would interrupt its clean-up."""
    if not task.cancelling():
        task.cancel()
