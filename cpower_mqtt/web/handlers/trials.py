"""Tries an unsaved route or value on a message, and shows what would come of it."""

import json
from collections import deque
from typing import Any

from aiohttp import web
from pydantic import Field

from cpower_mqtt.config.models.routes import TopicFilter
from cpower_mqtt.content.picture import is_picture
from cpower_mqtt.content.validation import validate
from cpower_mqtt.control.preview import has_preview, preview_data
from cpower_mqtt.datatypes.model import Model
from cpower_mqtt.errors import CPowerError
from cpower_mqtt.mqtt.broker.one_shot import last_message
from cpower_mqtt.routes.trial import try_route, try_value
from cpower_mqtt.user_warnings import Collector
from cpower_mqtt.web.backend import Backend, running_daemon, sign_named
from cpower_mqtt.web.bodies import json_response, read_form
from cpower_mqtt.web.films import film_of
from cpower_mqtt.web.sockets import JsonSocket, OpenSockets

_LONGEST_SHOWN = 4000
_VISIT_SECONDS = 300  # then it connects anew, in case the broker was lost meanwhile


class _TopicForm(Model):
    topic: TopicFilter = Field(max_length=1000)


class _SampleMessage(Model):
    topic: str
    payload: str | None = None  # None stands for the real message, which may be a picture


class _TrialForm(Model):
    entry: dict[str, Any]
    name: str = ""
    sample: _SampleMessage | None = None


class Trials:
    def __init__(self, backend: Backend, sockets: OpenSockets) -> None:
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

    async def _tell_message(self, socket: JsonSocket) -> None:
        """The browser names a topic, and waits for as long as it likes for one message."""
        try:
            await socket.send({"message": await self._last_message(validate(_TopicForm, await socket.receive()))})
        except CPowerError as error:
            await socket.send({"error": {"message": self._backend.hide(str(error))}})
        await socket.receive()  # the browser hangs up

    async def _last_message(self, wanted: _TopicForm) -> dict[str, str]:
        daemon = running_daemon(self._backend)
        message = daemon.bridge.last_heard(wanted.topic)
        while message is None:
            message = await last_message(daemon.config.mqtt, wanted.topic, _VISIT_SECONDS)
        topic, payload = message.topic, message.payload
        self._found.appendleft((topic, payload))
        text = "A picture" if is_picture(payload) else self._shown(payload.decode(errors="replace"))
        return {"topic": topic, "payload": text}

    async def _route(self, request: web.Request) -> web.Response:
        trial, daemon = await read_form(request, _TrialForm), running_daemon(self._backend)
        message = self._message(trial.sample)
        with Collector() as warnings:
            routed = try_route(trial.entry, message, daemon.values.scope)
        if routed is None:
            return json_response({"skipped": True})
        text = json.dumps(routed.payload, ensure_ascii=False, default=lambda data: f"({len(data):,} bytes)")
        outcome: dict[str, Any] = {"command": routed.command, "payload": self._shown(text)}
        target = str(trial.entry.get("sign"))
        if has_preview(routed.command):
            sign = sign_named(self._backend, (*daemon.control.members(target), target)[0])
            preview = await preview_data(
                routed.command, routed.payload, daemon.config, sign.config, daemon.pool, sign.style
            )
            outcome["film"] = await film_of(preview.view)
            warnings += [each for each in preview.warnings if each not in warnings]
        return json_response(outcome | {"warnings": [each.as_json() for each in warnings]})

    async def _value(self, request: web.Request) -> web.Response:
        trial = await read_form(request, _TrialForm)
        message = self._message(trial.sample)
        with Collector() as warnings:
            reading = try_value(trial.name, trial.entry, message, running_daemon(self._backend).values.scope)
        text = self._shown(json.dumps(reading, ensure_ascii=False))
        return json_response({"reading": text, "warnings": [each.as_json() for each in warnings]})

    def _message(self, sample: _SampleMessage | None) -> tuple[str, bytes] | None:
        if sample is None:
            return None
        if sample.payload is None:
            return next((found for found in self._found if found[0] == sample.topic), None)
        return sample.topic, sample.payload.encode(errors="replace")

    def _shown(self, text: str) -> str:
        return self._backend.hide(text)[:_LONGEST_SHOWN]
