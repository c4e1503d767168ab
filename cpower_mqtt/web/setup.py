"""The routes that look for a broker and a card before either is saved."""

import asyncio
from functools import partial
from pathlib import Path

from aiohttp import web

from cpower_mqtt.config.settings import MqttConfig
from cpower_mqtt.content.problems import validate
from cpower_mqtt.mqtt.visit import try_broker
from cpower_mqtt.protocol.values import Model
from cpower_mqtt.web.backend import Backend
from cpower_mqtt.web.exchange import answer, form_of
from cpower_mqtt.web.sockets import Sockets

STABLE_NAMES = Path("/dev/serial/by-id")


class _Broker(Model):
    """All of it typed, so nothing that is stored can be sent to the host that it names."""

    host: str
    port: int | str | None = None
    username: str | None = None
    password: str | None = None
    tls: bool = False


class Setup:
    def __init__(self, backend: Backend, sockets: Sockets) -> None:
        self._backend = backend
        self._sockets = sockets

    def routes(self) -> list[web.RouteDef]:
        return [
            web.post("/internal/broker", self._try_broker),
            web.get("/internal/ports", self._ports),
            web.get("/internal/checkup", self._checkup),
        ]

    async def _try_broker(self, request: web.Request) -> web.Response:
        typed = await form_of(request, _Broker)
        await try_broker(validate(MqttConfig, typed.model_dump(exclude_defaults=True)))
        return answer({})

    async def _ports(self, _: web.Request) -> web.Response:
        return answer({"ports": await asyncio.to_thread(serial_ports)})

    async def _checkup(self, request: web.Request) -> web.WebSocketResponse:
        from cpower_mqtt.web.checkup import conduct  # loads Pillow

        return await self._sockets.serve(request, partial(conduct, self._backend))


def serial_ports() -> list[dict[str, str]]:
    """Adapters first, by the names that survive replugging."""
    from serial.tools.list_ports import comports

    links = sorted(STABLE_NAMES.glob("*"))
    named = {str(link.resolve()) for link in links}
    others = sorted(port.device for port in comports() if port.device not in named)
    adapters = [{"device": str(link), "label": f"{link.resolve().name}: {link.name}"} for link in links]
    return adapters + [{"device": device, "label": device} for device in others]
