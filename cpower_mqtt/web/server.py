"""The HTTP server: its limits, and the guards that every request passes."""

import asyncio
import logging
from collections.abc import Awaitable, Callable

from aiohttp import web

from cpower_mqtt.config.models.root import WebConfig
from cpower_mqtt.errors import CPowerError, internal_error
from cpower_mqtt.link.endpoints import describe
from cpower_mqtt.timing import Clock
from cpower_mqtt.web.access import Access, ProxyAccess, TooManyAttemptsError
from cpower_mqtt.web.activity import ActivityLog
from cpower_mqtt.web.assets import Assets
from cpower_mqtt.web.backend import Backend
from cpower_mqtt.web.bodies import error_response
from cpower_mqtt.web.handlers.api import Api
from cpower_mqtt.web.handlers.compose import Compose
from cpower_mqtt.web.handlers.editing import Editing
from cpower_mqtt.web.handlers.live import Live
from cpower_mqtt.web.handlers.login import Login
from cpower_mqtt.web.handlers.setup import Setup
from cpower_mqtt.web.handlers.trials import Trials
from cpower_mqtt.web.sockets import OpenSockets

log = logging.getLogger(__name__)

MAX_CONNECTIONS = 128
IDLE_SECONDS = 75

_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'self'; frame-ancestors 'self'; base-uri 'none'; form-action 'self'; object-src 'none'"
    ),
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Server": "cpower-mqtt",
}

Handler = Callable[[web.Request], Awaitable[web.StreamResponse]]


class WebServer:
    """With a `proxy`, it admits that TCP peer alone and asks for no password."""

    def __init__(self, backend: Backend, config: WebConfig, clock: Clock, proxy: str | None = None) -> None:
        self.config = config
        self._access = ProxyAccess(clock, proxy) if proxy else Access(clock)
        self._activity = ActivityLog(backend, clock)
        self._sockets = OpenSockets(self._access)
        self._busy: set[web.RequestHandler] = set()
        self._listener: asyncio.Server | None = None
        assets = Assets()
        open_to_all = [*assets.routes(), *Login(self._access, self._sockets, assets.version).routes()]
        self._needs_no_login = {route.handler for route in open_to_all}
        app = web.Application(middlewares=[self._guard])
        app.on_response_prepare.append(_add_headers)
        app.add_routes(open_to_all)
        app.add_routes(Api(backend).routes())
        app.add_routes(Live(backend, self._activity, self._sockets).routes())
        app.add_routes(Compose(backend).routes())
        app.add_routes(Setup(backend, self._sockets).routes())
        app.add_routes(Editing(backend).routes())
        app.add_routes(Trials(backend, self._sockets).routes())
        # aiohttp logs a malformed request with its traceback and its bytes, which may hold a password.
        silent = logging.Logger("aiohttp", logging.CRITICAL)
        self._runner = web.AppRunner(
            app,
            access_log=None,
            logger=silent,
            auto_decompress=False,
            keepalive_timeout=IDLE_SECONDS,
            shutdown_timeout=1,
        )

    @property
    def url(self) -> str:
        host = self.config.host
        return f"http://{f'[{host}]' if ':' in host else host}:{self.config.port}/"

    async def start(self) -> None:
        self.configure(self.config)
        await self._runner.setup()
        try:
            loop = asyncio.get_running_loop()
            self._listener = await loop.create_server(self._accept, self.config.host, self.config.port)
        except OSError as error:
            await self.stop()
            raise CPowerError(f"the web page cannot be served at {self.url}: {describe(error)}") from None

    def configure(self, config: WebConfig) -> None:
        """Follows a reload that has left the address as it was."""
        self.config = config
        password = config.password.get_secret_value() if config.password else None
        self._access.configure(password, config.allowed_hosts)
        self._sockets.close_unauthorized()
        self._activity.follow()

    def stop_listening(self) -> None:
        if self._listener:
            self._listener.close()

    async def stop(self) -> None:
        """Requests that are under way get a moment to finish."""
        self.stop_listening()
        self._activity.close()
        await self._sockets.close()
        await self._runner.cleanup()

    def _accept(self) -> asyncio.BaseProtocol:
        """Connections that say nothing make room, the oldest first, so they cannot lock the page."""
        assert self._runner.server
        connections = [each for each in self._runner.server.connections if each.transport]
        excess = len(connections) + 1 - MAX_CONNECTIONS
        idle = [each.transport for each in connections if each not in self._busy and each.transport]
        if excess > len(idle):
            return _CloseAtOnce()
        for transport in idle[: max(0, excess)]:
            transport.abort()
        return self._runner.server()

    @web.middleware
    async def _guard(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        try:
            self._access.check_source(request)
            if request.match_info.handler not in self._needs_no_login:
                if not self._access.is_authorized(request):
                    raise CPowerError("this needs the password, as a bearer token", code="unauthorized")
                self._busy.add(request.protocol)
            return await handler(request)
        except CPowerError as error:
            response = error_response(error)
            if isinstance(error, TooManyAttemptsError):
                response.headers["Retry-After"] = str(error.seconds)
            elif error.code == "unauthorized":
                response.headers["WWW-Authenticate"] = "Bearer"
            return response
        except (web.HTTPException, ConnectionError):
            raise
        except Exception:
            log.exception("unexpected error in a web request")
            return error_response(internal_error())
        finally:
            self._busy.discard(request.protocol)


class _CloseAtOnce(asyncio.Protocol):
    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        transport.close()


async def _add_headers(_: web.Request, response: web.StreamResponse) -> None:
    response.headers.update(_HEADERS)
    response.headers.setdefault("Cache-Control", "no-store")
