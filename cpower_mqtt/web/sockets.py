"""WebSockets: few, bounded in time and size, and closed when their session ends."""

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
MAX_MESSAGE = 64 * 1024  # from a browser
STALL_SECONDS = 30
_GOODBYE_SECONDS = 0.2


class JsonSocket:
    """JSON both ways. Only the browser's newest message waits to be taken."""

    def __init__(self, channel: web.WebSocketResponse) -> None:
        self._channel = channel
        self._newest: Any = None
        self._has_news = asyncio.Event()

    async def send(self, document: Any) -> None:
        async with asyncio.timeout(STALL_SECONDS):
            await self._channel.send_frame(to_json(document), WSMsgType.TEXT)

    async def receive(self) -> Any:
        await self._has_news.wait()
        self._has_news.clear()
        return self._newest

    async def listen(self) -> None:
        async for message in self._channel:
            if message.type != WSMsgType.TEXT:
                return
            self._newest = parse_json(message.data)
            self._has_news.set()


class OpenSockets:
    def __init__(self, access: Access) -> None:
        self._access = access
        self._talks: dict[asyncio.Task[None], web.Request] = {}

    async def serve(
        self, request: web.Request, talk: Callable[[JsonSocket], Coroutine[Any, Any, None]]
    ) -> web.WebSocketResponse:
        """`talk` is cancelled, and may clean up, when the browser leaves or is no longer admitted."""
        if len(self._talks) >= MAX_SOCKETS:
            raise CPowerError(f"the page is open in {MAX_SOCKETS} places already", code="busy")
        channel = web.WebSocketResponse(heartbeat=STALL_SECONDS, max_msg_size=MAX_MESSAGE, compress=False)
        await channel.prepare(request)
        socket, transport = JsonSocket(channel), request.transport  # which aiohttp forgets as it closes
        talking, listening = asyncio.create_task(talk(socket)), asyncio.create_task(socket.listen())
        self._talks[talking] = request
        try:
            await asyncio.wait([talking, listening], return_when=asyncio.FIRST_COMPLETED)
        finally:
            for task in (talking, listening):
                _cancel_once(task)
            endings = await asyncio.gather(talking, listening, return_exceptions=True)
            del self._talks[talking]
            await _hang_up(channel, transport)
        for ending in endings:
            if isinstance(ending, Exception) and not isinstance(ending, OSError | InputError):
                raise ending
        return channel

    def close_unauthorized(self) -> None:
        for talking, request in self._talks.items():
            with suppress(CPowerError):
                self._access.check_source(request)
                if self._access.is_authorized(request):
                    continue
            _cancel_once(talking)

    async def close(self) -> None:
        for talking in self._talks:
            _cancel_once(talking)
        await asyncio.gather(*self._talks, return_exceptions=True)


async def _hang_up(channel: web.WebSocketResponse, transport: asyncio.Transport | None) -> None:
    """Closing alone would wait for ever for a stalled browser to take what is buffered."""
    try:
        with suppress(TimeoutError):
            await asyncio.wait_for(channel.close(), _GOODBYE_SECONDS)
    finally:
        if transport:
            transport.abort()


def _cancel_once(task: asyncio.Task[None]) -> None:
    """A second time would cut its clean-up short."""
    if not task.cancelling():
        task.cancel()
