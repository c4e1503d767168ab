"""Handlers that try a broker and look for a card before either is saved, and that start a checkup."""

import asyncio
from contextlib import AbstractAsyncContextManager, nullcontext
from functools import partial
from pathlib import Path

from aiohttp import web

from cpower_mqtt.config.edit.guards import is_serial_line
from cpower_mqtt.config.models.root import MqttConfig
from cpower_mqtt.config.models.signs import SignConfig
from cpower_mqtt.content.validation import validate
from cpower_mqtt.datatypes.model import Model
from cpower_mqtt.errors import InputError
from cpower_mqtt.mqtt.broker.one_shot import try_broker
from cpower_mqtt.protocol import identify
from cpower_mqtt.web.backend import Backend
from cpower_mqtt.web.bodies import json_response, read_form
from cpower_mqtt.web.context import WebContext

STABLE_NAMES = Path("/dev/serial/by-id")  # links to USB adapters, whose names survive replugging
_USUAL_SIZE = {"width": 96, "height": 32}  # stands in until a card has told its size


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


class _ProbeForm(Model):
    """Where to look for a card. The optional fields are keys of a sign's configuration."""

    target: str  # a host or a serial port
    card_id: str | None = None
    baud: str | None = None
    id_code: str | None = None
    mac: str | None = None


async def check_broker(context: WebContext, request: web.Request) -> web.Response:
    """Connect to the broker once. A failure becomes an error response."""
    form = await read_form(request, _BrokerForm)
    config = validate(MqttConfig, form.model_dump(exclude_defaults=True))
    await try_broker(config)
    return json_response({})


async def get_serial_ports(context: WebContext, request: web.Request) -> web.Response:
    ports = await asyncio.to_thread(serial_ports)
    return json_response({"ports": ports})


async def probe_card(context: WebContext, request: web.Request) -> web.Response:
    """Look for a card, and respond with the keys for its sign.

    If no card answers, the response has a `failure` and still has keys, so that the sign can be added anyway.
    """
    from cpower_mqtt.checkup.probe import NoCardError, address_of, probe  # loads Pillow

    form = await read_form(request, _ProbeForm)
    optional_keys = form.model_dump(exclude_none=True, exclude={"target"})
    address = address_of(form.target) | optional_keys
    sign = validate(SignConfig, address | _USUAL_SIZE)
    # pyserial would open any file, and some of its URL schemes write to one.
    if sign.serial and not is_serial_line(sign.serial):
        raise InputError("should be a serial port of this host, socket://HOST:PORT or rfc2217://HOST:PORT")
    # The form's values are text. Take their validated forms, so that numbers are saved as numbers.
    address |= sign.model_dump(mode="json", include=set(optional_keys))

    lines: list[str] = []
    try:
        async with _borrow_line(context.backend, sign):
            found = await probe(address, lines.append, identify.PORT)
    except NoCardError as error:
        return json_response({"sign": address | _USUAL_SIZE, "failure": str(error), "lines": lines})

    keys = dict(found.keys)
    if found.may_be_old:
        keys["text_command"] = "rich"  # old firmware lacks pure text, and every card has rich text
    return json_response(
        {"sign": keys, "failure": None, "lines": lines, "is_size_known": found.size_is_known}
    )


async def open_checkup_socket(context: WebContext, request: web.Request) -> web.WebSocketResponse:
    from cpower_mqtt.web.handlers.checkup import run_checkup  # loads Pillow

    return await context.sockets.serve(request, partial(run_checkup, context.backend))


def _borrow_line(backend: Backend, sign: SignConfig) -> AbstractAsyncContextManager[None]:
    """Have the running signs free this sign's socket or port, if they use it.

    They do when the probe looks for a second card on the same RS485 bus.
    """
    daemon = backend.daemon
    if daemon is None:
        return nullcontext()
    for name, other in daemon.config.signs.items():
        if _line_address(other) == _line_address(sign):
            return daemon.lend_line(name)
    return nullcontext()


def _line_address(sign: SignConfig) -> object:
    """A value that is equal for signs on the same line, even if they name its port by different links."""
    if sign.serial:
        return Path(sign.serial).resolve()
    return sign.host, sign.port


def serial_ports() -> list[dict[str, str]]:
    """List this host's serial ports. USB adapters come first, under their stable names."""
    from serial.tools.list_ports import comports

    ports = []
    adapters = set()
    for link in sorted(STABLE_NAMES.glob("*")):
        adapter = link.resolve()
        adapters.add(str(adapter))
        ports.append({"device": str(link), "label": f"{adapter.name}: {link.name}"})
    for device in sorted(port.device for port in comports()):
        if device not in adapters:
            ports.append({"device": device, "label": device})
    return ports
