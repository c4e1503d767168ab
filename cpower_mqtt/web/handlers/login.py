"""The routes that open and end a browser's session."""

from aiohttp import web

from cpower_mqtt.datatypes.model import Model
from cpower_mqtt.web.access import Access
from cpower_mqtt.web.bodies import json_response, read_form
from cpower_mqtt.web.sockets import OpenSockets

MAX_LOGIN = 4096  # bytes: all that a stranger can make us read


class _LoginForm(Model):
    password: str


class Login:
    def __init__(self, access: Access, sockets: OpenSockets, page_version: str) -> None:
        self._access = access
        self._sockets = sockets
        self._page_version = page_version

    def routes(self) -> list[web.RouteDef]:
        return [
            web.get("/internal/session", self._session),
            web.post("/internal/login", self._log_in),
            web.post("/internal/logout", self._log_out),
        ]

    async def _session(self, request: web.Request) -> web.Response:
        admitted, has_login = self._access.is_authorized(request), self._access.has_login
        return json_response(
            {"admitted": admitted, "has_login": has_login, "page_version": self._page_version}
        )

    async def _log_in(self, request: web.Request) -> web.Response:
        credentials = await read_form(request, _LoginForm, MAX_LOGIN)
        response = json_response({})
        self._access.log_in(request, credentials.password, response)
        return response

    async def _log_out(self, request: web.Request) -> web.Response:
        response = json_response({})
        self._access.log_out(request, response)
        self._sockets.close_unauthorized()
        return response
