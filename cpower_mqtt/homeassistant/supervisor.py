"""Asks Home Assistant's Supervisor where the broker and Core are, when the bridge runs as an add-on.

Importing this module loads aiohttp. No error message quotes a reply or a request, since a reply may hold the
broker's password and a request holds the add-on's token.
"""

from dataclasses import dataclass, field
from http import HTTPStatus
from typing import Any

import aiohttp

from cpower_mqtt.config.models.root import SUPERVISOR_CORE_PATH, MqttConfig
from cpower_mqtt.errors import CPowerError
from cpower_mqtt.link.endpoints import describe_io_error

# Pictures are fetched from Core directly. The Supervisor's proxy would fetch them with an administrator's
# rights, whatever token a picture's URL carries.
CORE_HOST = "homeassistant"
USUAL_CORE_URL = f"http://{CORE_HOST}:8123"  # only until the Supervisor has named the port

_TIMEOUT = aiohttp.ClientTimeout(total=3)
# The Supervisor answers 400 both while it starts and when there is no broker. This text marks the first.
_NOT_READY = b"System is not ready"


class SupervisorError(CPowerError):
    """The Supervisor gave no usable answer. `status` is the HTTP status, if that was the reason."""

    def __init__(self, cause: str = "its answer makes no sense", status: int | None = None) -> None:
        super().__init__(cause)
        self.status = status


@dataclass(frozen=True)
class Supervisor:
    """A client for the Supervisor's HTTP API. Its methods raise `SupervisorError`."""

    url: str
    token: str | None = field(default=None, repr=False)
    socket: str | None = None  # a Unix socket, which carries the requests and needs no token

    @property
    def core_login(self) -> dict[str, str] | None:
        """The `homeassistant` section with which entities are read through the Supervisor's proxy."""
        if not self.token:
            return None
        return {"url": self.url.rstrip("/") + SUPERVISOR_CORE_PATH, "token": self.token}

    async def broker(self) -> dict[str, Any] | None:
        """Return the broker as a configuration's `mqtt` section, or None while no add-on provides one."""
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
        """Return the URL at which an add-on reaches Home Assistant Core."""
        core = await self._get("core/info")
        port = core.get("port")
        if type(port) is not int or not 0 < port <= 65535:  # `isinstance` would let a boolean through
            raise SupervisorError
        scheme = "https" if core.get("ssl") else "http"
        return f"{scheme}://{CORE_HOST}:{port}"

    async def _get(self, path: str) -> dict[str, Any]:
        """Return the `data` of a successful reply."""
        connector = None
        headers = {}
        if self.socket:
            connector = aiohttp.UnixConnector(self.socket)
        elif self.token:
            headers["Authorization"] = f"Bearer {self.token}"
        try:
            async with (
                aiohttp.ClientSession(connector=connector, timeout=_TIMEOUT) as session,
                session.get(f"{self.url}/{path}", headers=headers, allow_redirects=False) as response,
            ):
                if response.status == HTTPStatus.BAD_REQUEST and _NOT_READY in await response.read():
                    raise SupervisorError("it is not ready yet")
                if response.status != HTTPStatus.OK:
                    raise SupervisorError(f"it answers with HTTP status {response.status}", response.status)
                reply = await response.json(content_type=None)
        except OSError as error:
            raise SupervisorError(describe_io_error(error)) from None
        except (aiohttp.ClientError, ValueError):
            raise SupervisorError from None
        match reply:
            case {"result": "ok", "data": dict(data)}:
                return data
        raise SupervisorError
