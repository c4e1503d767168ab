"""Handlers for the picker of a topic's fields. The page saves the route as it saves any other form."""

from typing import Any

from aiohttp import web
from pydantic import Field

from cpower_mqtt.datatypes.model import Model
from cpower_mqtt.errors import InputError
from cpower_mqtt.mqtt.topics import MqttMessage
from cpower_mqtt.user_warnings import Collector
from cpower_mqtt.web.backend import running_daemon
from cpower_mqtt.web.bodies import json_response, read_form
from cpower_mqtt.web.context import WebContext
from cpower_mqtt.web.handlers.trials import SampleMessage, message_for
from cpower_mqtt.web.picking.routes import PickedPage, picked_page_in, route_for
from cpower_mqtt.web.picking.tree import tree_of


class _StoredRouteForm(Model):
    route: dict[str, Any]


class _PickedPageForm(Model):
    page: PickedPage
    stored: dict[str, Any] | None = None  # the route that is being edited


class _SavedRouteForm(Model):
    index: int = Field(ge=0)  # in `routes`
    sample: SampleMessage


async def get_tree(context: WebContext, request: web.Request) -> web.Response:
    """Respond with the tree of a message that was fetched or typed."""
    message = message_for(context, await read_form(request, SampleMessage))
    if message is None:
        raise InputError("the bridge no longer has this message: take the last message again")
    with Collector():  # the trial of the route reports what is odd about the message
        tree = tree_of(*message, context.backend.mask_secrets)
    return json_response({"tree": tree})


async def read_route(context: WebContext, request: web.Request) -> web.Response:
    """Respond with the picker's form for a route, which is null if its templates are hand-written."""
    form = await read_form(request, _StoredRouteForm)
    page = picked_page_in(form.route)
    return json_response({"page": page.model_dump() if page else None})


async def write_route(context: WebContext, request: web.Request) -> web.Response:
    form = await read_form(request, _PickedPageForm)
    return json_response({"route": route_for(form.page, form.stored)})


async def show_saved_route(context: WebContext, request: web.Request) -> web.Response:
    """Run a picked route on the message that it was previewed with, or on a newer one.

    Few devices retain their messages, so the page would otherwise be absent until the next one.
    """
    form = await read_form(request, _SavedRouteForm)
    daemon = running_daemon(context.backend)
    routes = daemon.config.routes
    if form.index >= len(routes) or picked_page_in(routes[form.index].model_dump()) is None:
        raise InputError("the route has changed meanwhile")
    message = daemon.bridge.last_received(form.sample.topic)
    if message is None and (fetched := message_for(context, form.sample)):
        message = MqttMessage(*fetched)
    if message is None:
        raise InputError("the bridge no longer has the message")
    daemon.bridge.run_route_on(routes[form.index], message)
    return json_response({})
