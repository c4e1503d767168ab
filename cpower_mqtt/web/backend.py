"""What the page stands on. The daemon provides it from above. Importing this does not load aiohttp."""

from contextlib import AbstractAsyncContextManager
from pathlib import Path
from typing import TYPE_CHECKING, Protocol

from cpower_mqtt.config.models.root import Config
from cpower_mqtt.control.control import Control
from cpower_mqtt.errors import CPowerError, unknown
from cpower_mqtt.mqtt.bridge import Bridge
from cpower_mqtt.mqtt.broker.client import BrokerStatus
from cpower_mqtt.render.pool import RenderPool
from cpower_mqtt.routes.values.store import ValueStore
from cpower_mqtt.sign import Sign

if TYPE_CHECKING:
    from cpower_mqtt.config.edit.editor import ConfigFile


class RunningDaemon(Protocol):
    """The signs at work."""

    config: Config
    signs: dict[str, Sign]
    control: Control
    pool: RenderPool
    bridge: Bridge
    values: ValueStore

    @property
    def broker_status(self) -> BrokerStatus: ...

    def lend(self, name: str) -> AbstractAsyncContextManager[None]:
        """Frees the sign's socket or port meanwhile."""


class Backend(Protocol):
    path: Path
    problem: str | None  # why the file is not in effect
    notice: str | None  # a line for the top of the page
    is_broker_supplied: bool

    @property
    def daemon(self) -> RunningDaemon | None:
        """None until there has been a good file with a sign in it."""

    @property
    def file(self) -> "ConfigFile": ...

    def hide(self, text: str) -> str:
        """The text with each secret masked."""

    async def reload(self) -> None: ...


def running_daemon(backend: Backend) -> RunningDaemon:
    if backend.daemon is None:
        cause = "the configuration has a mistake" if backend.problem else "none is set up yet"
        raise CPowerError(
            f"no sign is running: {cause}", code="stopped" if backend.problem else "unknown_sign"
        )
    return backend.daemon


def sign_named(backend: Backend, name: str) -> Sign:
    signs = running_daemon(backend).signs
    if name not in signs:
        raise CPowerError(str(unknown("sign", name, signs)), code="unknown_sign")
    return signs[name]
