"""Tells the composer which pages a sign has, what each holds, and where it comes from."""

from typing import Any

from aiohttp import web

from cpower_mqtt.config.models.root import Config
from cpower_mqtt.config.models.routes import RouteConfig
from cpower_mqtt.content.page import MAIN
from cpower_mqtt.datatypes.model import Model
from cpower_mqtt.errors import unknown
from cpower_mqtt.routes.route import with_placeholder
from cpower_mqtt.sign import PageStatus
from cpower_mqtt.web.backend import Backend, running_daemon, sign_named
from cpower_mqtt.web.bodies import json_response, read_form
from cpower_mqtt.web.context import WebContext
from cpower_mqtt.web.entity_tokens import TokenlessEntities

_ANY_NAME = "+"  # no page may have this name
_STATE_KEYS = ("power", "rotation", "page", "disabled_pages", "notification")


class _PageForm(Model):
    sign: str
    name: str


class _TargetForm(Model):
    target: str


async def describe_target(context: WebContext, request: web.Request) -> web.Response:
    """List the signs of a target, with what the composer needs to name a page and to say why none shows."""
    form = await read_form(request, _TargetForm)
    backend = context.backend
    signs = []
    for name in running_daemon(backend).control.members(form.target):
        sign = sign_named(backend, name)
        state = sign.state()
        summary = {
            "name": name,
            "title": backend.mask_secrets(sign.config.name or name),
            "online": sign.online,
            "page_names": [*state["pages"], *sign.config.pages],
        }
        signs.append(summary | {key: state[key] for key in _STATE_KEYS})
    return json_response({"signs": signs})


async def open_page(context: WebContext, request: web.Request) -> web.Response:
    """Respond with a page's source, and with its payload if a command has set it.

    The browser takes a configured page from the masked file instead, which has it as it was typed.
    """
    form = await read_form(request, _PageForm)
    backend = context.backend
    sign = sign_named(backend, form.sign)
    pages = {page.name: page for page in sign.pages()}
    page = pages.get(form.name)
    is_configured = form.name in sign.config.pages
    facts = {"is_configured": is_configured, "overrides": sign.page_overrides(form.name)}
    if is_configured and (page is None or not page.is_sent):
        return json_response(facts | {"source": "file"})
    if page is None:
        raise unknown("page", form.name, pages)
    payload = sign.page_payload(form.name)
    entities = TokenlessEntities(running_daemon(backend).values.scope.entities)
    masked = _masked(backend, entities.mask(payload))
    content = facts | {"payload": masked, "has_secrets": masked != payload}
    return json_response(source_of(running_daemon(backend).config, sign.name, page) | content)


def source_of(config: Config, sign: str, page: PageStatus) -> dict[str, Any]:
    """The `source` is "file", "route" or "sender". With "route", `route` is that route's index."""
    if not page.is_sent:
        return {"source": "file", "route": None}
    index = _index_of_route(config, sign, page)
    if index is None:
        return {"source": "sender", "route": None}
    return {"source": "route", "route": index}


def _index_of_route(config: Config, sign: str, page: PageStatus) -> int | None:
    """Find the route that has sent the page. The file may have been edited since, and its routes moved."""
    if page.route is None:
        return None
    ranks = {}
    for index, route in enumerate(config.routes):
        name = _page_set_by(route)
        if sign in config.groups.get(route.sign, [route.sign]) and name in (page.name, _ANY_NAME):
            has_label = page.route == (route.topic or f"routes.{index}")
            if has_label or name == page.name:
                ranks[index] = (has_label, name == page.name)
    return max(ranks, key=ranks.__getitem__, default=None)


def _page_set_by(route: RouteConfig) -> str | None:
    match with_placeholder(route.command, _ANY_NAME).split("/"):
        case ["set"]:
            return _ANY_NAME
        case ["set", "page", name] | ["set", "page", name, "window", _]:
            return name
        case ["set", "text" | "image"] | ["set", "window", _]:
            return MAIN
    return None


def _masked(backend: Backend, data: Any) -> Any:
    if isinstance(data, dict):
        return {key: _masked(backend, item) for key, item in data.items()}
    if isinstance(data, list):
        return [_masked(backend, item) for item in data]
    if isinstance(data, str):
        return backend.mask_secrets(data)
    return data
