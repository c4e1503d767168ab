"""The composer's routes: previews, icons and snippets. None of them changes a sign."""

import asyncio
from typing import Any

from aiohttp import web
from pydantic import Field

from cpower_mqtt.content.content import COLOR_CHOICES, EFFECT_CHOICES
from cpower_mqtt.content.page import Notification
from cpower_mqtt.control.commands import COMMAND_NAMES
from cpower_mqtt.control.preview import preview_payload
from cpower_mqtt.control.results import to_json
from cpower_mqtt.datatypes.colors import COLORS
from cpower_mqtt.datatypes.model import Model
from cpower_mqtt.protocol.appearance import FONT_SIZES
from cpower_mqtt.web.backend import Backend, running_daemon, sign_named
from cpower_mqtt.web.bodies import json_response, read_form
from cpower_mqtt.web.films import film_of
from cpower_mqtt.web.snippets import snippets

_ICONS = 40


class _ComposerForm(Model):
    sign: str
    command: str
    payload: dict[str, Any]
    window: str | None = None


class _IconSearchForm(Model):
    words: str = Field(max_length=100)


async def preview(backend: Backend, draft: _ComposerForm) -> dict[str, Any]:
    sign, daemon = sign_named(backend, draft.sign), running_daemon(backend)
    view, warnings = await preview_payload(
        to_json(draft.payload),
        daemon.config,
        sign.config,
        daemon.pool,
        draft.window,
        sign.style,
        draft.command,
    )
    return {"film": await film_of(view), "warnings": [warning.as_json() for warning in warnings]}


class Compose:
    def __init__(self, backend: Backend) -> None:
        self._backend = backend

    def routes(self) -> list[web.RouteDef]:
        return [
            web.get("/internal/choices", self._choices),
            web.post("/internal/preview", self._preview),
            web.post("/internal/icons", self._icons),
            web.post("/internal/snippets", self._snippets),
        ]

    async def _choices(self, _: web.Request) -> web.Response:
        colors = {name: COLORS[name] for name in COLOR_CHOICES}
        style = {"colors": colors, "effects": EFFECT_CHOICES, "sizes": FONT_SIZES}
        return json_response(
            style | {"commands": sorted(COMMAND_NAMES, reverse=True), "keys": [*Notification.model_fields]}
        )

    async def _preview(self, request: web.Request) -> web.Response:
        draft = await read_form(request, _ComposerForm)
        return json_response(await preview(self._backend, draft))

    async def _icons(self, request: web.Request) -> web.Response:
        from cpower_mqtt.render.window.icons import search  # loads Pillow

        words = (await read_form(request, _IconSearchForm)).words
        return json_response({"icons": await asyncio.to_thread(search, words, _ICONS)})

    async def _snippets(self, request: web.Request) -> web.Response:
        draft = await read_form(request, _ComposerForm)
        mqtt, hide = running_daemon(self._backend).config.mqtt, self._backend.hide
        mqtt = mqtt.model_copy(update={"host": hide(mqtt.host), "base_topic": hide(mqtt.base_topic)})
        return json_response(await asyncio.to_thread(snippets, mqtt, draft.sign, draft.command, draft.payload))
