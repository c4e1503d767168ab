"""The feed of live values. A browser lists the topics that it shows, and is sent each value that changes.

These topics are the page's own, not MQTT's: `_current_value` lists them. The browser's side is
`static/lib/feed.js`.

Each browser has a task that polls the signs a few times a second. No sign knows of a browser, so none can
be slowed by one, and a slow browser simply gets fewer updates.
"""

import asyncio
import time
from functools import partial
from typing import Any

from aiohttp import web

from cpower_mqtt.config.yaml.document import MASK
from cpower_mqtt.control.results import to_json
from cpower_mqtt.errors import InputError
from cpower_mqtt.protocol import Area
from cpower_mqtt.render.preview.view import SignView
from cpower_mqtt.sign import Sign
from cpower_mqtt.web.backend import Backend, running_daemon, running_signs, secret_mqtt_keys
from cpower_mqtt.web.context import WebContext
from cpower_mqtt.web.entity_tokens import TokenlessEntities
from cpower_mqtt.web.films import film_of, thumbnail_of
from cpower_mqtt.web.handlers.api import state_of
from cpower_mqtt.web.handlers.pages import source_of
from cpower_mqtt.web.sockets import JsonSocket

POLL_SECONDS = 0.15
_HEARTBEAT_SECONDS = 10  # the longest silence, so that the page can notice a lost connection
_MOST_TOPICS = 256
_LONGEST_READING = 80  # characters
_NOT_SENT = object()  # differs from every value, even from None


async def open_feed_socket(context: WebContext, request: web.Request) -> web.WebSocketResponse:
    return await context.sockets.serve(request, partial(_feed, context))


async def _feed(context: WebContext, socket: JsonSocket) -> None:
    sent: dict[str, Any] = {}  # the last value of each topic that the browser has listed
    last_message_at = time.monotonic()
    while True:
        # A hidden tab lists no topics, and then only the heartbeat is due.
        wait_seconds = POLL_SECONDS if sent else _HEARTBEAT_SECONDS
        topics = await _receive_topics(socket, wait_seconds)
        if topics is not None:
            sent = {topic: sent.get(topic, _NOT_SENT) for topic in topics}

        changed = _changed_values(context, sent)
        sent |= changed
        is_heartbeat_due = time.monotonic() - last_message_at >= _HEARTBEAT_SECONDS
        if changed or is_heartbeat_due:
            message = {topic: await _as_json(value) for topic, value in changed.items()}
            await socket.send(message)
            last_message_at = time.monotonic()


async def _receive_topics(socket: JsonSocket, seconds: float) -> list[str] | None:
    """Return the browser's new list of topics, or None if it sends none in that time."""
    try:
        async with asyncio.timeout(seconds):
            topics = await socket.receive()
    except TimeoutError:
        return None
    if not isinstance(topics, list):
        raise InputError("should be a list of topics")
    return [str(topic) for topic in topics[:_MOST_TOPICS]]


def _changed_values(context: WebContext, sent: dict[str, Any]) -> dict[str, Any]:
    # A list without signs would make an open page leave its form for the first run's.
    if context.backend.is_starting:
        return {}
    changed = {}
    for topic, sent_value in sent.items():
        value = _current_value(context, topic)
        if value != sent_value:
            changed[topic] = value
    return changed


def _current_value(context: WebContext, topic: str) -> Any:
    """Return the topic's value, or None for an unknown topic or sign.

    A value may contain `SignView`s. They are cheap to compare, and `_as_json` draws them only after a change.
    """
    backend = context.backend
    signs = running_signs(backend)
    match topic.split("/"):
        case ["bridge"]:
            return _bridge_status(context)
        case ["signs"]:
            return _sign_summaries(backend)
        case ["groups"] if backend.daemon:
            return backend.daemon.config.groups
        case ["activity"]:
            return context.activity.commands()
        case ["log"]:
            return context.activity.lines()
        case ["values"] if backend.daemon:
            return _value_readings(backend)
        case ["sign", name] if name in signs:
            return _sign_details(backend, signs[name])
        case ["film", name] if name in signs:
            return signs[name].view()
        case ["deck", name] if name in signs:
            return _pages_and_notifications(backend, signs[name])
    return None


def _bridge_status(context: WebContext) -> dict[str, Any]:
    backend = context.backend
    broker = None
    home_assistant = None
    if backend.daemon:
        home_assistant = backend.daemon.core_status
        status = backend.daemon.broker_status
        broker = {
            "connected": status.is_connected,
            "cause": _masked(backend, status.cause),
            "address": _broker_address(backend),
        }
    return {
        "notice": backend.banner,
        "problem": backend.problem is not None,
        # The page holds the lock while it saves, and reloads before it lets go.
        "is_file_edited": not context.config_lock.locked() and backend.is_file_edited,
        "is_broker_supplied": backend.is_broker_supplied,
        "broker": broker,
        "homeassistant": home_assistant,
    }


def _broker_address(backend: Backend) -> str:
    mqtt = running_daemon(backend).config.mqtt
    host = mqtt.host
    if "host" in secret_mqtt_keys(backend):
        host = MASK
    elif ":" in host:  # an IPv6 address
        host = f"[{host}]"
    return f"{host}:{mqtt.effective_port}"


def _sign_summaries(backend: Backend) -> list[dict[str, Any]]:
    daemon = backend.daemon
    if daemon is None:
        return []
    summaries = []
    # The list follows the configuration, since a sign drops out of `daemon.signs` while it is rebuilt.
    for name, config in daemon.config.signs.items():
        online = None
        if name in daemon.signs:
            online = daemon.signs[name].online
        summary = {
            "name": name,
            "title": backend.mask_secrets(config.name) if config.name else name,
            "online": online,
            "width": config.width,
            "height": config.height,
            "windows": config.layout,
        }
        summaries.append(summary)
    return summaries


def _value_readings(backend: Backend) -> dict[str, str]:
    """The reading of each of the configuration's `values`, as the beginning of its JSON."""
    texts = {}
    scope = running_daemon(backend).values.scope
    for name, reading in TokenlessEntities(scope.entities).in_scope(scope).values.items():
        text = backend.mask_secrets(to_json(reading).decode())
        texts[name] = text[:_LONGEST_READING]
    return texts


def _sign_details(backend: Backend, sign: Sign) -> dict[str, Any]:
    base_topic = running_daemon(backend).config.mqtt.base_topic
    if "base_topic" in secret_mqtt_keys(backend):
        base_topic = MASK
    return state_of(sign) | {
        "last_error_time": sign.last_error_time,
        "last_error": _masked(backend, sign.last_error),
        "offline_because": _masked(backend, sign.offline_because),
        "address": _masked(backend, str(sign.config.endpoint)),
        "topic": f"{base_topic}/{sign.name}",
    }


def _pages_and_notifications(backend: Backend, sign: Sign) -> dict[str, Any]:
    config = running_daemon(backend).config
    pages = {page.name: page._asdict() | source_of(config, sign.name, page) for page in sign.pages()}
    return {
        "pages": list(pages.values()),
        "absent": [name for name in sign.config.pages if name not in pages],
        "notifications": [notification._asdict() for notification in sign.notifications()],
    }


def _masked(backend: Backend, text: str | None) -> str | None:
    if not text:
        return text
    return backend.mask_secrets(text)


async def _as_json(value: Any) -> Any:
    """Draw a topic's views. One that is the whole value becomes a moving film, and any other a thumbnail."""
    if isinstance(value, SignView):
        return await film_of(value)
    return await _with_thumbnails(value)


async def _with_thumbnails(value: Any) -> Any:
    if isinstance(value, SignView):
        return await thumbnail_of(value)
    if isinstance(value, Area):
        return value.model_dump()
    if isinstance(value, dict):
        return {key: await _with_thumbnails(item) for key, item in value.items()}
    if isinstance(value, list):
        return [await _with_thumbnails(item) for item in value]
    return value
