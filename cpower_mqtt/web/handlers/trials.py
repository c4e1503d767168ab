"""Tries an unsaved route or value on a message, and shows what would come of it."""

import json
from base64 import b64encode
from collections import deque
from typing import Any

from aiohttp import web
from pydantic import Field

from cpower_mqtt.config.models.routes import TopicFilter
from cpower_mqtt.content.picture import is_picture
from cpower_mqtt.content.validation import validate
from cpower_mqtt.control.commands import parser_for
from cpower_mqtt.datatypes.model import Model
from cpower_mqtt.errors import CPowerError
from cpower_mqtt.mqtt.broker.one_shot import last_message
from cpower_mqtt.routes.trial import try_route, try_value
from cpower_mqtt.sign.commands import FIRST_WINDOW
from cpower_mqtt.user_warnings import Collector
from cpower_mqtt.web.backend import Backend, running
from cpower_mqtt.web.exchange import answer, form_of
from cpower_mqtt.web.handlers.compose import preview
from cpower_mqtt.web.sockets import Socket, Sockets

_LONGEST_SHOWN = 4000
_VISIT_SECONDS = 300  # then it connects anew, in case the broker was lost meanwhile


class _Topic(Model):
    topic: TopicFilter = Field(max_length=1000)


class _Sample(Model):
    topic: str
    payload: str | None = None  # None stands for the real message, which may be a picture


class _Trial(Model):
    entry: dict[str, Any]
    name: str = ""
    sample: _Sample | None = None


class Trials:
    def __init__(self, backend: Backend, sockets: Sockets) -> None:
        self._backend = backend
        self._sockets = sockets
        self._found: deque[tuple[str, bytes]] = deque(maxlen=4)  # so that a key press asks no broker

    def routes(self) -> list[web.RouteDef]:
        return [
            web.get("/internal/message", self._listen),
            web.post("/internal/try/route", self._route),
            web.post("/internal/try/value", self._value),
        ]

    async def _listen(self, request: web.Request) -> web.WebSocketResponse:
        return await self._sockets.serve(request, self._tell_message)

    async def _tell_message(self, socket: Socket) -> None:
        """The browser names a topic, and waits for as long as it likes for one message."""
        try:
            await socket.send({"message": await self._last_message(validate(_Topic, await socket.receive()))})
        except CPowerError as error:
            await socket.send({"error": {"message": self._backend.hide(str(error))}})
        await socket.receive()  # the browser hangs up

    async def _last_message(self, wanted: _Topic) -> dict[str, str]:
        daemon = running(self._backend)
        message = daemon.bridge.last_heard(wanted.topic)
        while message is None:
            message = await last_message(daemon.config.mqtt, wanted.topic, _VISIT_SECONDS)
        topic, payload = message.topic, message.payload
        self._found.appendleft((topic, payload))
        text = "A picture" if is_picture(payload) else self._shown(payload.decode(errors="replace"))
        return {"topic": topic, "payload": text}

    async def _route(self, request: web.Request) -> web.Response:
        trial, daemon = await form_of(request, _Trial), running(self._backend)
        message = self._message(trial.sample)
        with Collector() as warnings:
            routed = try_route(trial.entry, message, daemon.values.scope)
        if routed is None:
            return answer({"skipped": True})
        text = json.dumps(routed.payload, ensure_ascii=False, default=lambda data: f"({len(data):,} bytes)")
        outcome = {"command": routed.command, "payload": self._shown(text), "warnings": []}
        target = str(trial.entry.get("sign"))
        if content := _content(routed.command, routed.payload):
            outcome |= await preview(self._backend, (*daemon.control.members(target), target)[0], *content)
        else:
            parser_for(routed.command)(routed.payload)
        return answer(outcome | {"warnings": [*(each.as_json() for each in warnings), *outcome["warnings"]]})

    async def _value(self, request: web.Request) -> web.Response:
        trial = await form_of(request, _Trial)
        message = self._message(trial.sample)
        with Collector() as warnings:
            reading = try_value(trial.name, trial.entry, message, running(self._backend).values.scope)
        text = self._shown(json.dumps(reading, ensure_ascii=False))
        return answer({"reading": text, "warnings": [each.as_json() for each in warnings]})

    def _message(self, sample: _Sample | None) -> tuple[str, bytes] | None:
        if sample is None:
            return None
        if sample.payload is None:
            return next((found for found in self._found if found[0] == sample.topic), None)
        return sample.topic, sample.payload.encode(errors="replace")

    def _shown(self, text: str) -> str:
        return self._backend.hide(text)[:_LONGEST_SHOWN]


def _content(command: str, payload: Any) -> tuple[bytes, str | None] | None:
    """For a command that shows something: its payload, and its window unless it fills the sign."""
    window: str | None
    match command.split("/"):
        case ["set", "text" | "image"]:
            window = FIRST_WINDOW
        case ["set", "window", name] | ["set", "page", _, "window", name]:
            window = name
        case ["set", "page", _] | ["do", "notify"]:
            window = None
        case _:
            return None
    if not isinstance(payload, dict):  # in a key, so that it is not read a second time
        payload = {"image" if command == "set/image" or isinstance(payload, bytes) else "text": payload}
    return json.dumps(payload, default=lambda data: b64encode(data).decode()).encode(), window
