"""One WebSocket connection to Core: the login, requests and subscriptions."""

import asyncio
import json
import sys
from collections.abc import AsyncIterator, Callable, Iterator
from contextlib import asynccontextmanager, contextmanager
from http import HTTPStatus
from itertools import count
from typing import Any

import aiohttp

from cpower_mqtt.config.yaml.document import MASK
from cpower_mqtt.errors import CPowerError
from cpower_mqtt.link.endpoints import describe_io_error

EventHandler = Callable[[Any], None]

# In seconds.
_LOGIN_TIMEOUT = 15.0
_REPLY_TIMEOUT = 30.0
_PING_INTERVAL = 10.0  # of silence. A pong that takes half as long again ends the connection
_CLOSE_TIMEOUT = 1.0

_LARGEST_MESSAGE = 64 * 1024 * 1024  # bytes; the snapshot of all entities is one message
_REPEATED_FIELDS = {"state_class", "device_class", "unit_of_measurement", "attribution", "pl", "tk", "en"}
_NOT_CORE = "what answers there is not Home Assistant's WebSocket API"
_CLOSED = "it closed the connection"


class CoreConnectionError(CPowerError):
    """Core cannot be reached, or the connection has ended."""


class TokenRefusedError(CPowerError):
    """Core does not accept the token."""


class CoreRequestError(CPowerError):
    """Core has answered one request with an error. The connection still works."""


class CoreConnection:
    """Made by `connect`. Replies and events arrive only while `read` runs."""

    def __init__(self, socket: aiohttp.ClientWebSocketResponse, token: str) -> None:
        self._socket = socket
        self._token = token
        self._ids = count(1)
        self._sending = asyncio.Lock()  # Core refuses an id that is lower than the one before
        self._replies: dict[int, asyncio.Future[dict[str, Any]]] = {}
        self._event_handlers: dict[int, EventHandler] = {}

    async def request(self, command: str, **fields: Any) -> Any:
        """Return the command's result, or raise `CoreRequestError`."""
        _, result = await self._exchange({"type": command, **fields})
        return result

    async def subscribe(self, on_event: EventHandler, command: str, **fields: Any) -> int:
        """Return the id of the new subscription, or raise `CoreRequestError`."""
        subscription, _ = await self._exchange({"type": command, **fields}, on_event)
        return subscription

    async def unsubscribe(self, subscription: int) -> None:
        del self._event_handlers[subscription]
        await self.request("unsubscribe_events", subscription=subscription)

    async def read(self) -> None:
        """Deliver replies and events. This ends only by raising `CoreConnectionError`."""
        while True:
            self._deliver(await _receive(self._socket))

    def _deliver(self, message: dict[str, Any]) -> None:
        match message:
            case {"type": "event", "id": int(number), "event": event} if number in self._event_handlers:
                self._event_handlers[number](event)
            case {"type": "result", "id": int(number)} if number in self._replies:
                reply = self._replies.pop(number)
                if not reply.done():
                    reply.set_result(message)

    async def _exchange(
        self, message: dict[str, Any], on_event: EventHandler | None = None
    ) -> tuple[int, Any]:
        pending = asyncio.get_running_loop().create_future()
        with _as_connection_error():
            async with asyncio.timeout(_REPLY_TIMEOUT):
                async with self._sending:
                    number = next(self._ids)
                    self._replies[number] = pending
                    if on_event:
                        self._event_handlers[number] = on_event
                    await self._socket.send_json({"id": number, **message})
                reply = await pending
        if not reply.get("success"):
            self._event_handlers.pop(number, None)
            cause = str(reply.get("error", {}).get("message", "no reason given"))
            raise CoreRequestError(cause.replace(self._token, MASK))
        return number, reply.get("result")


@asynccontextmanager
async def connect(url: str, token: str) -> AsyncIterator[CoreConnection]:
    """Connect and log in, or raise `CoreConnectionError` or `TokenRefusedError`. HTTPS is always verified."""
    async with aiohttp.ClientSession(middlewares=[_refuse_redirect]) as session:
        with _as_connection_error():
            async with asyncio.timeout(_LOGIN_TIMEOUT):
                socket = await session.ws_connect(
                    url,
                    heartbeat=_PING_INTERVAL,
                    max_msg_size=_LARGEST_MESSAGE,
                    timeout=aiohttp.ClientWSTimeout(ws_close=_CLOSE_TIMEOUT),
                )
        async with socket:
            await _log_in(socket, token)
            yield CoreConnection(socket, token)


async def _refuse_redirect(
    request: aiohttp.ClientRequest, send: aiohttp.ClientHandlerType
) -> aiohttp.ClientResponse:
    """aiohttp would follow a redirect, and the login would then give the token to whoever answers there."""
    response = await send(request)
    if HTTPStatus.MULTIPLE_CHOICES <= response.status < HTTPStatus.BAD_REQUEST:
        response.close()
        raise CoreConnectionError(
            "it redirects to another address, which is not followed; put the final one in homeassistant.url"
        )
    return response


async def _log_in(socket: aiohttp.ClientWebSocketResponse, token: str) -> None:
    with _as_connection_error():
        async with asyncio.timeout(_LOGIN_TIMEOUT):
            greeting = await _receive(socket)
            if greeting.get("type") != "auth_required":
                raise CoreConnectionError(_NOT_CORE)
            await socket.send_json({"type": "auth", "access_token": token})
            answer = await _receive(socket)
    if answer.get("type") == "auth_invalid":
        raise TokenRefusedError("it refused the token")
    if answer.get("type") != "auth_ok":
        raise CoreConnectionError(_NOT_CORE)


async def _receive(socket: aiohttp.ClientWebSocketResponse) -> dict[str, Any]:
    frame = await socket.receive()
    if frame.type is aiohttp.WSMsgType.ERROR:
        raise CoreConnectionError(describe_io_error(frame.data))
    if frame.type is not aiohttp.WSMsgType.TEXT:
        raise CoreConnectionError(_CLOSED)
    try:
        message = json.loads(frame.data, object_hook=_with_shared_strings)
    except ValueError:
        raise CoreConnectionError(_NOT_CORE) from None
    if not isinstance(message, dict):
        raise CoreConnectionError(_NOT_CORE)
    return message


def _with_shared_strings(fields: dict[str, Any]) -> dict[str, Any]:
    """Keep one copy of the words that thousands of entities repeat, such as `measurement`."""
    for name in _REPEATED_FIELDS & fields.keys():
        if isinstance(fields[name], str):
            fields[name] = sys.intern(fields[name])
    return fields


@contextmanager
def _as_connection_error() -> Iterator[None]:
    """Turn the failures of sockets and of aiohttp into `CoreConnectionError`, without quoting the peer."""
    try:
        yield
    except aiohttp.WSServerHandshakeError as error:
        raise CoreConnectionError(_describe_status(error.status)) from None
    except aiohttp.ClientConnectorCertificateError as error:
        raise CoreConnectionError(describe_io_error(error.certificate_error)) from None
    except aiohttp.ClientConnectorError as error:
        raise CoreConnectionError(describe_io_error(error.os_error)) from None
    except OSError as error:
        raise CoreConnectionError(describe_io_error(error)) from None
    except aiohttp.ClientConnectionError:
        raise CoreConnectionError(_CLOSED) from None
    except aiohttp.ClientError:
        raise CoreConnectionError(_NOT_CORE) from None


def _describe_status(status: int) -> str:
    if status >= HTTPStatus.INTERNAL_SERVER_ERROR:
        return f"its proxy answers with HTTP status {status}, as it does while Home Assistant is not running"
    if status == HTTPStatus.FORBIDDEN:
        return "it answers with HTTP status 403; see whether its ip_bans.yaml lists this host"
    return f"{_NOT_CORE} (HTTP status {status}); check homeassistant.url"
