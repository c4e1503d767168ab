"""The page's live values. A browser names the topics that it shows, and is sent those that change.

Each browser's own task looks at the signs a few times a second. No sign knows of a browser, so none
can be slowed by one, and a slow browser simply gets fewer updates.
"""

import asyncio
import time
from contextlib import suppress
from typing import Any

from aiohttp import web

from cpower_mqtt.control.results import to_json
from cpower_mqtt.errors import InputError
from cpower_mqtt.protocol import Area
from cpower_mqtt.render.preview.view import View
from cpower_mqtt.sign import Sign
from cpower_mqtt.web.activity import ActivityLog
from cpower_mqtt.web.backend import Backend
from cpower_mqtt.web.films import film_of, thumbnail_of
from cpower_mqtt.web.handlers.api import state_of
from cpower_mqtt.web.sockets import JsonSocket, OpenSockets

MAX_TOPICS = 256
LOOK_SECONDS = 0.15
_SIGN_OF_LIFE_SECONDS = 10
_UNSENT = object()


class Live:
    def __init__(self, backend: Backend, activity: ActivityLog, sockets: OpenSockets) -> None:
        self._backend = backend
        self._activity = activity
        self._sockets = sockets

    def routes(self) -> list[web.RouteDef]:
        return [web.get("/internal/live", self._connect)]

    async def _connect(self, request: web.Request) -> web.WebSocketResponse:
        return await self._sockets.serve(request, self._feed)

    async def _feed(self, socket: JsonSocket) -> None:
        sent: dict[str, Any] = {}
        last_word = time.monotonic()
        while True:
            with suppress(TimeoutError):
                async with asyncio.timeout(LOOK_SECONDS if sent else _SIGN_OF_LIFE_SECONDS):
                    topics = await socket.receive()
                if not isinstance(topics, list):
                    raise InputError("should be a list of topics")
                sent = {str(topic): sent.get(str(topic), _UNSENT) for topic in topics[:MAX_TOPICS]}
            changed = {topic: value for topic in sent if (value := self._look(topic)) != sent[topic]}
            sent |= changed
            if changed or time.monotonic() - last_word >= _SIGN_OF_LIFE_SECONDS:
                await socket.send({topic: await _filmed(value) for topic, value in changed.items()})
                last_word = time.monotonic()

    def _look(self, topic: str) -> Any:
        signs = self._backend.daemon.signs if self._backend.daemon else {}
        match topic.split("/"):
            case ["bridge"]:
                return self._bridge()
            case ["signs"]:
                return self._outlines()
            case ["activity"]:
                return self._activity.commands()
            case ["log"]:
                return self._activity.lines()
            case ["values"] if self._backend.daemon:
                readings = self._backend.daemon.values.scope.values.items()
                return {name: self._backend.hide(to_json(each).decode())[:80] for name, each in readings}
            case ["sign", name] if name in signs:
                return self._state(signs[name])
            case ["film", name] if name in signs:
                return signs[name].view()
            case ["deck", name] if name in signs:
                pages, notifications = signs[name].pages(), signs[name].notifications()
                return {
                    "pages": [page._asdict() for page in pages],
                    "notifications": [notification._asdict() for notification in notifications],
                }
        return None

    def _bridge(self) -> dict[str, Any]:
        backend = self._backend
        status = backend.daemon and backend.daemon.broker_status
        return {
            "notice": backend.notice,
            "problem": backend.problem is not None,
            "is_broker_supplied": backend.is_broker_supplied,
            "broker": status
            and {"connected": status.is_connected, "cause": status.cause and backend.hide(status.cause)},
        }

    def _outlines(self) -> list[dict[str, Any]]:
        """From the settings, which keep their order while a sign is rebuilt."""
        if (daemon := self._backend.daemon) is None:
            return []
        return [
            {
                "name": name,
                "title": self._backend.hide(config.name) if config.name else name,
                "online": daemon.signs[name].online if name in daemon.signs else None,
                "width": config.width,
                "height": config.height,
                "windows": config.layout,
            }
            for name, config in daemon.config.signs.items()
        ]

    def _state(self, sign: Sign) -> dict[str, Any]:
        assert self._backend.daemon
        words = {
            "last_error": sign.last_error,
            "offline_because": sign.offline_because,
            "address": str(sign.config.endpoint),
            "topic": f"{self._backend.daemon.config.mqtt.base_topic}/{sign.name}",
        }
        return state_of(sign) | {key: text and self._backend.hide(text) for key, text in words.items()}


async def _filmed(value: Any) -> Any:
    """Views are compared as they are, and drawn only when they have changed."""
    return await film_of(value) if isinstance(value, View) else await _plain(value)


async def _plain(value: Any) -> Any:
    if isinstance(value, View):
        return await thumbnail_of(value)
    if isinstance(value, Area):
        return value.model_dump()
    if isinstance(value, dict):
        return {key: await _plain(item) for key, item in value.items()}
    if isinstance(value, list):
        return [await _plain(item) for item in value]
    return value
