"""Handlers that try an unsaved route or value on one message, and show what would come of it.

The page first fetches the topic's last real message over a WebSocket. It then posts a trial at each key
press, with either that message or one that the user has typed. No trial changes a sign or a value.
"""

import json
from functools import partial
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
from cpower_mqtt.web.context import WebContext
from cpower_mqtt.web.entity_tokens import TokenlessEntities
from cpower_mqtt.web.films import film_of
from cpower_mqtt.web.sockets import JsonSocket

_LONGEST_TEXT = 4000  # characters of a payload or a reading that the page gets


class _TopicForm(Model):
    topic: TopicFilter = Field(max_length=1000)


class SampleMessage(Model):
    topic: str
    # None stands for the message that was fetched. The page has only an excerpt of it, or none of a picture.
    payload: str | None = None


class _TrialForm(Model):
    entry: dict[str, Any]  # the route or the value, as it would stand in the configuration file
    name: str = ""  # of a value
    sample: SampleMessage | None = None  # None for a route without a topic


async def open_message_socket(context: WebContext, request: web.Request) -> web.WebSocketResponse:
    return await context.sockets.serve(request, partial(_send_last_message, context))


async def run_route_trial(context: WebContext, request: web.Request) -> web.Response:
    """Respond with the command that the route would send, and with a film of it if it shows something."""
    form = await read_form(request, _TrialForm)
    daemon = running_daemon(context.backend)
    message = message_for(context, form.sample)
    entities = TokenlessEntities(daemon.values.scope.entities)
    with Collector() as warnings:
        routed = try_route(form.entry, message, entities.in_scope(daemon.values.scope))
    if routed is None:
        return json_response({"skipped": True})

    payload_text = json.dumps(routed.payload, ensure_ascii=False, default=_describe_bytes)
    outcome: dict[str, Any] = {
        "command": routed.command,
        "payload": _text_for_page(context.backend, payload_text),
    }
    if has_preview(routed.command):
        target = str(form.entry.get("sign"))
        # A group is previewed on its first sign. An unknown name is passed on, for `sign_named` to refuse.
        sign_name = next(iter(daemon.control.members(target)), target)
        sign = sign_named(context.backend, sign_name)
        payload = entities.with_real_pictures(routed.payload)
        if routed.command == "set/image":
            payload = entities.real_picture(payload)
        preview = await preview_data(
            routed.command, payload, daemon.config, sign.config, daemon.pool, sign.style
        )
        outcome["film"] = await film_of(preview.view)
        warnings += [warning for warning in preview.warnings if warning not in warnings]
    outcome["warnings"] = [warning.as_json() for warning in warnings]
    return json_response(outcome)


async def run_value_trial(context: WebContext, request: web.Request) -> web.Response:
    """Respond with the reading that the value would have after the message."""
    form = await read_form(request, _TrialForm)
    daemon = running_daemon(context.backend)
    message = message_for(context, form.sample)
    entities = TokenlessEntities(daemon.values.scope.entities)
    with Collector() as warnings:
        reading = try_value(form.name, form.entry, message, entities.in_scope(daemon.values.scope))
    text = _text_for_page(context.backend, json.dumps(reading, ensure_ascii=False))
    return json_response({"reading": text, "warnings": [warning.as_json() for warning in warnings]})


async def _send_last_message(context: WebContext, socket: JsonSocket) -> None:
    """Receive a topic from the browser, and send back one message on it, however long that takes."""
    try:
        form = validate(_TopicForm, await socket.receive())
        message = await _fetch_message(context, form.topic)
        await socket.send({"message": message})
    except CPowerError as error:
        cause = context.backend.mask_secrets(str(error))
        await socket.send({"error": {"code": error.code, "message": cause}})
    await socket.receive()  # wait for the browser to close the socket


async def _fetch_message(context: WebContext, topic_filter: str) -> dict[str, str]:
    """Take the last matching message that the bridge has received, or else wait for one at the broker."""
    daemon = running_daemon(context.backend)
    message = daemon.bridge.last_received(topic_filter)
    while message is None:
        message = await last_message(daemon.config.mqtt, topic_filter, timeout=None)
    context.fetched_messages.appendleft((message.topic, message.payload))
    if is_picture(message.payload):
        text = "A picture"
    else:
        text = _text_for_page(context.backend, message.payload.decode(errors="replace"))
    return {"topic": message.topic, "payload": text}


def message_for(context: WebContext, sample: SampleMessage | None) -> tuple[str, bytes] | None:
    """Return the topic and the payload to run a trial on, if there are any."""
    if sample is None:
        return None
    if sample.payload is not None:
        return sample.topic, sample.payload.encode(errors="replace")
    for topic, payload in context.fetched_messages:
        if topic == sample.topic:
            return topic, payload
    return None


def _text_for_page(backend: Backend, text: str) -> str:
    """Mask secrets before shortening the text, since a secret that is cut in two would not be found."""
    return backend.mask_secrets(text)[:_LONGEST_TEXT]


def _describe_bytes(data: bytes) -> str:
    return f"({len(data):,} bytes)"
