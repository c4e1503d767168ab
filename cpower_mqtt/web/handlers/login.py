"""Handlers that report, open and end a browser's session. They are served without a login."""

from aiohttp import web

from cpower_mqtt.datatypes.model import Model
from cpower_mqtt.web.bodies import json_response, read_form
from cpower_mqtt.web.context import WebContext

_MAX_LOGIN_BYTES = 4096  # this is the only body that the bridge reads before it has seen the password


class _LoginForm(Model):
    password: str


async def get_session(context: WebContext, request: web.Request) -> web.Response:
    """Tell the page whether it has to log in, and which version of its files is current."""
    session = {
        "admitted": context.access.is_authorized(request),
        "has_login": context.access.has_login,
        "page_version": context.assets.version,
    }
    return json_response(session)


async def log_in(context: WebContext, request: web.Request) -> web.Response:
    form = await read_form(request, _LoginForm, _MAX_LOGIN_BYTES)
    response = json_response({})
    context.access.log_in(request, form.password, response)
    return response


async def log_out(context: WebContext, request: web.Request) -> web.Response:
    response = json_response({})
    context.access.log_out(request, response)
    context.sockets.close_unauthorized()
    return response
