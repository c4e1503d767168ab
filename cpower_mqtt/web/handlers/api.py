"""Handlers of the public API, and of the route through which the page sends the same commands."""

from typing import Any

from aiohttp import web

from cpower_mqtt.control.results import Result, to_json
from cpower_mqtt.datatypes.model import Model
from cpower_mqtt.errors import CPowerError
from cpower_mqtt.render.preview.view import preview_png
from cpower_mqtt.sign import Sign
from cpower_mqtt.web.backend import running_daemon, running_signs, sign_named
from cpower_mqtt.web.bodies import http_status_of, json_response, read_body, read_form
from cpower_mqtt.web.context import WebContext


class _CommandForm(Model):
    """A command from the page. Its names are in the body, since proxies refuse some of them in a URL."""

    target: str
    command: str
    payload: str | dict[str, Any] = ""


async def get_signs(context: WebContext, request: web.Request) -> web.Response:
    signs = running_signs(context.backend)
    return json_response({name: state_of(sign) for name, sign in signs.items()})


async def get_preview(context: WebContext, request: web.Request) -> web.Response:
    sign = sign_named(context.backend, request.match_info["sign"])
    if not sign.config.preview:
        raise CPowerError(f"{sign.name} has `preview: false`", code="not_found")
    png = await preview_png(sign.view())
    return web.Response(body=png, content_type="image/png")


async def run_command(context: WebContext, request: web.Request) -> web.Response:
    """Run the command that the path names. The body is the payload, as it would be over MQTT."""
    target = request.match_info["sign"]
    command = request.match_info["command"]
    payload = await read_body(request)
    control = running_daemon(context.backend).control
    return _result_response(await control.ask(target, command, payload, "http"))


async def run_page_command(context: WebContext, request: web.Request) -> web.Response:
    form = await read_form(request, _CommandForm)
    payload = form.payload.encode() if isinstance(form.payload, str) else to_json(form.payload)
    control = running_daemon(context.backend).control
    return _result_response(await control.ask(form.target, form.command, payload, "page"))


def state_of(sign: Sign) -> dict[str, Any]:
    """What MQTT publishes on the sign's state and availability topics, as one object."""
    availability = "online" if sign.online else "offline"
    return sign.state() | {"counters": sign.counters(), "availability": availability}


def _result_response(result: Result) -> web.Response:
    if result["status"] == "error":
        return json_response(result, http_status_of(result["error"]["code"]))
    if result["status"] == "queued":
        return json_response(result, 202)
    return json_response(result)
