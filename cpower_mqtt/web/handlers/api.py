"""The public routes, and the page's own way to the same commands."""

from typing import Any

from aiohttp import web

from cpower_mqtt.control.results import to_json
from cpower_mqtt.datatypes.model import Model
from cpower_mqtt.errors import CPowerError
from cpower_mqtt.render.preview.view import preview_png
from cpower_mqtt.sign import Sign
from cpower_mqtt.web.backend import Backend, running_daemon, sign_named
from cpower_mqtt.web.bodies import http_status_of, json_response, read_body, read_form


class _CommandForm(Model):
    """In a body, since proxies take offence at some names in an address."""

    target: str
    command: str
    payload: str | dict[str, Any] = ""


def state_of(sign: Sign) -> dict[str, Any]:
    return sign.state() | {
        "counters": sign.counters(),
        "availability": "online" if sign.online else "offline",
    }


class Api:
    def __init__(self, backend: Backend) -> None:
        self._backend = backend

    def routes(self) -> list[web.RouteDef]:
        return [
            web.get("/api/signs", self._signs),
            web.get("/api/signs/{sign}/preview.png", self._preview),
            web.post("/api/signs/{sign}/{command:.+}", self._command),
            web.post("/internal/command", self._order),
        ]

    async def _signs(self, _: web.Request) -> web.Response:
        signs = self._backend.daemon.signs if self._backend.daemon else {}
        return json_response({name: state_of(sign) for name, sign in signs.items()})

    async def _preview(self, request: web.Request) -> web.Response:
        sign = sign_named(self._backend, request.match_info["sign"])
        if not sign.config.preview:
            raise CPowerError(f"{sign.name} has `preview: false`", code="not_found")
        return web.Response(body=await preview_png(sign.view()), content_type="image/png")

    async def _command(self, request: web.Request) -> web.Response:
        path = request.match_info
        return await self._ask(path["sign"], path["command"], await read_body(request), "http")

    async def _order(self, request: web.Request) -> web.Response:
        order = await read_form(request, _CommandForm)
        payload = order.payload.encode() if isinstance(order.payload, str) else to_json(order.payload)
        return await self._ask(order.target, order.command, payload, "page")

    async def _ask(self, target: str, command: str, payload: bytes, source: str) -> web.Response:
        result = await running_daemon(self._backend).control.ask(target, command, payload, source)
        if result["status"] == "error":
            return json_response(result, http_status_of(result["error"]["code"]))
        return json_response(result, 202 if result["status"] == "queued" else 200)
