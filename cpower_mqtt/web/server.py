"""The HTTP server: its limit on connections, and the guards that every request passes."""

import asyncio
import logging

from aiohttp import typedefs, web

from cpower_mqtt.config.models.root import WebConfig
from cpower_mqtt.errors import CPowerError, internal_error
from cpower_mqtt.link.endpoints import describe_io_error
from cpower_mqtt.timing import Clock
from cpower_mqtt.web.access import Access, ProxyAccess, TooManyAttemptsError, UnknownHostError
from cpower_mqtt.web.activity import ActivityLog
from cpower_mqtt.web.assets import Assets
from cpower_mqtt.web.backend import Backend
from cpower_mqtt.web.bodies import error_response
from cpower_mqtt.web.context import WebContext
from cpower_mqtt.web.refusal import unknown_host_page
from cpower_mqtt.web.route_table import BEHIND_LOGIN, WITHOUT_LOGIN, bind_routes
from cpower_mqtt.web.sockets import OpenSockets

log = logging.getLogger(__name__)

MAX_CONNECTIONS = 128
# Home Assistant takes this much, and its ingress passes on the cookies of any login proxy before it.
MAX_HEADER_VALUE = 24570
_HEADER_NAME_ROOM = 64  # aiohttp counts a header's name towards its limit
_KEEPALIVE_SECONDS = 75  # for which a connection stays open between two requests
_SHUTDOWN_SECONDS = 1  # for requests that are under way when the server stops

# Every response gets these. The page may load nothing from other origins, nor they from it.
_SECURITY_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'self'; frame-ancestors 'self'; base-uri 'none'; form-action 'self'; object-src 'none'"
    ),
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Server": "cpower-mqtt",
}


class WebServer:
    """Serves the page and the API at one address.

    `proxy` is the IP address of a proxy that logs users in. With one, the server accepts requests from
    that address alone, and asks for no password.
    """

    def __init__(self, backend: Backend, config: WebConfig, clock: Clock, proxy: str | None = None) -> None:
        self.config = config
        self._access = ProxyAccess(clock, proxy) if proxy else Access(clock)
        self._activity = ActivityLog(backend, clock)
        self._sockets = OpenSockets(self._access)
        self._busy_connections: set[web.RequestHandler] = set()  # those with an authorized request under way
        self._listener: asyncio.Server | None = None

        context = WebContext(backend, self._access, self._sockets, self._activity, Assets())
        routes_without_login = bind_routes(WITHOUT_LOGIN, context)
        self._handlers_without_login = {route.handler for route in routes_without_login}
        app = web.Application(middlewares=[self._guard])
        app.on_response_prepare.append(_add_headers)
        app.add_routes(routes_without_login)
        app.add_routes(bind_routes(BEHIND_LOGIN, context))

        # aiohttp would log a malformed request with its traceback and its bytes, which may hold a password.
        silent_logger = logging.Logger("aiohttp", logging.CRITICAL)
        self._runner = web.AppRunner(
            app,
            access_log=None,
            logger=silent_logger,
            auto_decompress=False,
            max_line_size=MAX_HEADER_VALUE,
            max_field_size=MAX_HEADER_VALUE + _HEADER_NAME_ROOM,
            keepalive_timeout=_KEEPALIVE_SECONDS,
            shutdown_timeout=_SHUTDOWN_SECONDS,
        )

    @property
    def url(self) -> str:
        host = self.config.host
        if ":" in host:  # an IPv6 address
            host = f"[{host}]"
        return f"http://{host}:{self.config.port}/"

    async def start(self) -> None:
        """Start listening, or raise `CPowerError` if the address cannot be bound."""
        self.configure(self.config)
        await self._runner.setup()
        try:
            loop = asyncio.get_running_loop()
            self._listener = await loop.create_server(self._accept, self.config.host, self.config.port)
        except OSError as error:
            await self.stop()
            raise CPowerError(
                f"the web page cannot be served at {self.url}: {describe_io_error(error)}"
            ) from None

    def configure(self, config: WebConfig) -> None:
        """Apply the settings after a reload. Another host or port needs a new server."""
        self.config = config
        password = config.password.get_secret_value() if config.password else None
        self._access.configure(password, config.allowed_hosts)
        self._sockets.close_unauthorized()
        self._activity.attach()

    def stop_listening(self) -> None:
        """Free the port at once. Connections that are open stay so until `stop`."""
        if self._listener:
            self._listener.close()

    async def stop(self) -> None:
        """Close every connection. Requests that are under way get a moment to finish."""
        self.stop_listening()
        self._activity.close()
        await self._sockets.close()
        await self._runner.cleanup()

    def _accept(self) -> asyncio.BaseProtocol:
        """Return the protocol for a new connection.

        At the limit, the oldest connections without an authorized request are dropped to make room.
        Otherwise anyone could lock users out by opening connections and sending nothing.
        """
        assert self._runner.server
        connections = [each for each in self._runner.server.connections if each.transport]
        excess = len(connections) + 1 - MAX_CONNECTIONS
        if excess > 0:
            idle = [each for each in connections if each not in self._busy_connections]
            if len(idle) < excess:
                return _CloseAtOnce()
            for connection in idle[:excess]:
                assert connection.transport
                connection.transport.abort()
        return self._runner.server()

    @web.middleware
    async def _guard(self, request: web.Request, handler: typedefs.Handler) -> web.StreamResponse:
        """Check the request's source and login, run its handler, and turn errors into JSON responses."""
        try:
            self._access.check_source(request)
            # An unknown path needs the login too, since its handler is not in the set.
            if request.match_info.handler not in self._handlers_without_login:
                if not self._access.is_authorized(request):
                    raise CPowerError("this needs the password, as a bearer token", code="unauthorized")
                self._busy_connections.add(request.protocol)
            return await handler(request)
        except CPowerError as error:
            if isinstance(error, UnknownHostError) and "text/html" in request.headers.get("Accept", ""):
                return unknown_host_page(error.name)
            response = error_response(error)
            if isinstance(error, TooManyAttemptsError):
                response.headers["Retry-After"] = str(error.seconds)
            elif error.code == "unauthorized":
                response.headers["WWW-Authenticate"] = "Bearer"
            return response
        except (web.HTTPException, ConnectionError):
            raise  # aiohttp deals with both
        except Exception:
            log.exception("unexpected error in a web request")
            return error_response(internal_error())
        finally:
            self._busy_connections.discard(request.protocol)


class _CloseAtOnce(asyncio.Protocol):
    """The protocol for a connection that there is no room for."""

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        transport.close()


async def _add_headers(_: web.Request, response: web.StreamResponse) -> None:
    response.headers.update(_SECURITY_HEADERS)
    response.headers.setdefault("Cache-Control", "no-store")
