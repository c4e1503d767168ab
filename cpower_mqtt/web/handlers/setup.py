"""The routes that look for a broker and a card before either is saved."""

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
from cpower_mqtt.web.sockets import OpenSockets

STABLE_NAMES = Path("/dev/serial/by-id")
_USUAL_SIZE = {"width": 96, "height": 32}


class _BrokerForm(Model):
    """All of it typed, so nothing that is stored can be sent to the host that it names."""

    host: str
    port: int | str | None = None
    username: str | None = None
    password: str | None = None
    tls: bool = False


class _ProbeForm(Model):
    target: str
    card_id: str | None = None
    baud: str | None = None
    id_code: str | None = None


class Setup:
    def __init__(self, backend: Backend, sockets: OpenSockets) -> None:
        self._backend = backend
        self._sockets = sockets

    def routes(self) -> list[web.RouteDef]:
        return [
            web.post("/internal/broker", self._try_broker),
            web.get("/internal/ports", self._ports),
            web.post("/internal/probe", self._probe),
            web.get("/internal/checkup", self._checkup),
        ]

    async def _try_broker(self, request: web.Request) -> web.Response:
        typed = await read_form(request, _BrokerForm)
        await try_broker(validate(MqttConfig, typed.model_dump(exclude_defaults=True)))
        return json_response({})

    async def _ports(self, _: web.Request) -> web.Response:
        return json_response({"ports": await asyncio.to_thread(serial_ports)})

    async def _probe(self, request: web.Request) -> web.Response:
        from cpower_mqtt.checkup.probe import NoCardError, address_of, probe  # loads Pillow

        keys = (await read_form(request, _ProbeForm)).model_dump(exclude_none=True)
        address = address_of(keys.pop("target")) | keys
        sign = validate(SignConfig, address | _USUAL_SIZE)
        if sign.serial and not is_serial_line(sign.serial):
            raise InputError(
                "should be a serial port of this host, socket://HOST:PORT or rfc2217://HOST:PORT"
            )
        address |= sign.model_dump(mode="json", include=set(keys))
        lines: list[str] = []
        try:
            async with self._line_of(sign):
                found = await probe(address, lines.append, identify.PORT)
        except NoCardError as error:
            return json_response({"sign": address | _USUAL_SIZE, "failure": str(error), "lines": lines})
        # Old firmware lacks pure text, and every card has rich text.
        keys = found.keys | ({"text_command": "rich"} if found.may_be_old else {})
        return json_response(
            {"sign": keys, "failure": None, "lines": lines, "is_size_known": found.size_is_known}
        )

    def _line_of(self, sign: SignConfig) -> AbstractAsyncContextManager[None]:
        """A second card on a bus can be asked only while the signs that have the line stand back."""
        daemon = self._backend.daemon
        for name, other in daemon.config.signs.items() if daemon else ():
            if daemon and _place_of(other) == _place_of(sign):
                return daemon.lend(name)
        return nullcontext()

    async def _checkup(self, request: web.Request) -> web.WebSocketResponse:
        from cpower_mqtt.web.handlers.checkup import conduct  # loads Pillow

        return await self._sockets.serve(request, partial(conduct, self._backend))


def _place_of(sign: SignConfig) -> object:
    return Path(sign.serial).resolve() if sign.serial else (sign.host, sign.port)


def serial_ports() -> list[dict[str, str]]:
    """Adapters first, by the names that survive replugging."""
    from serial.tools.list_ports import comports

    links = sorted(STABLE_NAMES.glob("*"))
    named = {str(link.resolve()) for link in links}
    others = sorted(port.device for port in comports() if port.device not in named)
    adapters = [{"device": str(link), "label": f"{link.resolve().name}: {link.name}"} for link in links]
    return adapters + [{"device": device, "label": device} for device in others]
