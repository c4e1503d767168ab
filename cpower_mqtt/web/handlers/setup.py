"""Handlers that try a broker before it is saved, list the serial ports, and start a probe or a checkup."""

import asyncio
from dataclasses import asdict
from functools import partial

from aiohttp import web

from cpower_mqtt.config.models.root import MqttConfig
from cpower_mqtt.content.validation import validate
from cpower_mqtt.datatypes.model import Model
from cpower_mqtt.mqtt.broker.one_shot import try_broker
from cpower_mqtt.web.bodies import json_response, read_form
from cpower_mqtt.web.context import WebContext
from cpower_mqtt.web.serial_ports import serial_ports


class _BrokerForm(Model):
    """A broker as the user typed it.

    Nothing is filled in from the configuration. Otherwise a user of the page could have the stored
    password sent to a host of their choice.
    """

    host: str
    port: int | str | None = None
    username: str | None = None
    password: str | None = None
    tls: bool = False


async def check_broker(context: WebContext, request: web.Request) -> web.Response:
    """Connect to the broker once. A failure becomes an error response."""
    form = await read_form(request, _BrokerForm)
    config = validate(MqttConfig, form.model_dump(exclude_defaults=True))
    await try_broker(config)
    return json_response({})


async def get_serial_ports(context: WebContext, request: web.Request) -> web.Response:
    ports = await asyncio.to_thread(serial_ports)
    return json_response({"ports": [asdict(port) for port in ports]})


async def open_probe_socket(context: WebContext, request: web.Request) -> web.WebSocketResponse:
    from cpower_mqtt.web.handlers.probe import run_probe  # loads Pillow

    return await context.sockets.serve(request, partial(run_probe, context.backend))


async def open_checkup_socket(context: WebContext, request: web.Request) -> web.WebSocketResponse:
    from cpower_mqtt.web.handlers.checkup import run_checkup  # loads Pillow

    return await context.sockets.serve(request, partial(run_checkup, context.backend))
