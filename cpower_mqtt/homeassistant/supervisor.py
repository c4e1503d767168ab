"""What an add-on asks Home Assistant's Supervisor. Importing this loads aiohttp.

No error quotes a reply or a request, since one holds the broker's password and the other our token.
"""

from dataclasses import dataclass, field
from http import HTTPStatus
from typing import Any

import aiohttp

from cpower_mqtt.config.models.root import MqttConfig
from cpower_mqtt.errors import CPowerError
from cpower_mqtt.link.endpoints import describe

# Core itself. The Supervisor's proxy to it would ask as an administrator, whatever token a picture has.
CORE_HOST = "homeassistant"
USUAL_CORE_URL = f"http://{CORE_HOST}:8123"

_TIMEOUT = aiohttp.ClientTimeout(total=3)


class SupervisorError(CPowerError):
    def __init__(self, cause: str = "its answer makes no sense", status: int | None = None) -> None:
        super().__init__(cause)
        self.status = status


@dataclass(frozen=True)
class Supervisor:
    url: str
    token: str | None = field(default=None, repr=False)
    socket: str | None = None  # a Unix socket, which carries the requests and needs no token

    async def broker(self) -> dict[str, Any] | None:
        """In the shape of the file's `mqtt`. None while no add-on provides one."""
        try:
            service = await self._get("services/mqtt")
        except SupervisorError as error:
            if error.status == HTTPStatus.BAD_REQUEST:
                return None
            raise
        try:
            broker = {"host": service["host"], "port": service["port"], "tls": service.get("ssl") or False}
            broker |= {key: service[key] for key in ("username", "password") if service.get(key)}
            MqttConfig.model_validate(broker)
        except (KeyError, ValueError):
            raise SupervisorError from None
        return broker

    async def core_url(self) -> str:
        core = await self._get("core/info")
        if not (type(port := core.get("port")) is int and 0 < port <= 65535):
            raise SupervisorError
        return f"{'https' if core.get('ssl') else 'http'}://{CORE_HOST}:{port}"

    async def _get(self, path: str) -> dict[str, Any]:
        connector = aiohttp.UnixConnector(self.socket) if self.socket else None
        headers = {"Authorization": f"Bearer {self.token}"} if self.token and not self.socket else {}
        try:
            async with (
                aiohttp.ClientSession(connector=connector, timeout=_TIMEOUT) as session,
                session.get(f"{self.url}/{path}", headers=headers, allow_redirects=False) as response,
            ):
                if response.status != HTTPStatus.OK:
                    raise SupervisorError(f"it answers with HTTP status {response.status}", response.status)
                reply = await response.json(content_type=None)
        except OSError as error:
            raise SupervisorError(describe(error)) from None
        except (aiohttp.ClientError, ValueError):
            raise SupervisorError from None
        match reply:
            case {"result": "ok", "data": dict(data)}:
                return data
        raise SupervisorError
