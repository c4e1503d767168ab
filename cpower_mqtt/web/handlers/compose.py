"""Handlers for the composer: its choices, previews, icons and snippets. None of them changes a sign."""

import asyncio
from typing import Any

from aiohttp import web
from pydantic import Field

from cpower_mqtt.content.content import COLOR_CHOICES, EFFECT_CHOICES
from cpower_mqtt.content.page import Notification
from cpower_mqtt.content.table import MAX_COLUMNS, MAX_ROWS
from cpower_mqtt.control.commands import COMMAND_NAMES
from cpower_mqtt.control.preview import preview_payload
from cpower_mqtt.control.results import to_json
from cpower_mqtt.datatypes.colors import COLORS
from cpower_mqtt.datatypes.model import Model
from cpower_mqtt.protocol.appearance import FONT_SIZES
from cpower_mqtt.web.backend import running_daemon, secret_mqtt_keys, sign_named
from cpower_mqtt.web.bodies import json_response, read_form
from cpower_mqtt.web.context import WebContext
from cpower_mqtt.web.films import film_of
from cpower_mqtt.web.snippets import snippets

_MOST_ICONS = 40  # in the result of one search


class _ComposerForm(Model):
    """The command that the composer would send."""

    sign: str
    command: str
    payload: dict[str, Any]
    window: str | None = None  # None for a page or a notification, which fills the sign


class _IconSearchForm(Model):
    words: str = Field(max_length=100)


async def get_choices(context: WebContext, request: web.Request) -> web.Response:
    """List what the page's menus offer, so that the page needs no copy of these names."""
    choices = {
        "colors": {name: COLORS[name] for name in COLOR_CHOICES},
        "effects": EFFECT_CHOICES,
        "sizes": FONT_SIZES,
        "most_rows": MAX_ROWS,
        "most_columns": MAX_COLUMNS,
        "commands": sorted(COMMAND_NAMES, reverse=True),  # `set` before `do`
        "keys": list(Notification.model_fields),
    }
    return json_response(choices)


async def preview_draft(context: WebContext, request: web.Request) -> web.Response:
    """Respond with a film of what the command would put on the sign."""
    form = await read_form(request, _ComposerForm)
    sign = sign_named(context.backend, form.sign)
    daemon = running_daemon(context.backend)
    view, warnings = await preview_payload(
        to_json(form.payload), daemon.config, sign.config, daemon.pool, form.window, sign.style, form.command
    )
    film = await film_of(view)
    return json_response({"film": film, "warnings": [warning.as_json() for warning in warnings]})


async def search_icons(context: WebContext, request: web.Request) -> web.Response:
    from cpower_mqtt.render.window.icons import search  # loads Pillow

    form = await read_form(request, _IconSearchForm)
    icons = await asyncio.to_thread(search, form.words, _MOST_ICONS)
    return json_response({"icons": icons})


async def make_snippets(context: WebContext, request: web.Request) -> web.Response:
    form = await read_form(request, _ComposerForm)
    mqtt = running_daemon(context.backend).config.mqtt
    secret_keys = secret_mqtt_keys(context.backend)
    texts = await asyncio.to_thread(snippets, mqtt, form.sign, form.command, form.payload, secret_keys)
    return json_response(texts)
