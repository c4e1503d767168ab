"""What the web server needs from the rest of the bridge.

The package `daemon` imports this one, so this one cannot import it. These protocols describe its classes
instead. Importing this module does not load aiohttp.
"""

from contextlib import AbstractAsyncContextManager
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol

from cpower_mqtt.config.load import LoadedConfig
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
    """The part of the bridge that runs the signs. `daemon.Daemon` implements this."""

    config: Config
    signs: dict[str, Sign]
    control: Control
    pool: RenderPool
    bridge: Bridge
    values: ValueStore

    @property
    def broker_status(self) -> BrokerStatus: ...

    @property
    def core_status(self) -> dict[str, Any] | None:
        """The `status` and `problem` of the link to Home Assistant, if one is configured."""

    def expect_window_rename(self, sign: str, old: str, new: str) -> None:
        """Have a window's content follow it to the name that it gets in the next reload."""

    def lend_line(self, name: str) -> AbstractAsyncContextManager[None]:
        """Free the sign's socket or serial port for the time of the `async with` block."""


class Backend(Protocol):
    """The configuration file, and the daemon that runs from it. `daemon.Service` implements this."""

    path: Path  # of the configuration file
    loaded: LoadedConfig | None  # the last valid configuration
    is_starting: bool  # the page is up, and the signs are about to be
    problem: str | None  # why the file is not in effect
    banner: str | None  # a line for the top of the page
    is_broker_supplied: bool  # the bridge is given a broker, as in the add-on, so the file needs none

    @property
    def daemon(self) -> RunningDaemon | None:
        """None until a valid file with at least one sign has been loaded."""

    @property
    def file(self) -> "ConfigFile": ...

    @property
    def is_file_edited(self) -> bool:
        """Whether the file has changed since the last attempt to load it."""

    def mask_secrets(self, text: str) -> str:
        """Return the text with each secret of the configuration masked."""

    async def reload(self) -> None: ...


def running_daemon(backend: Backend) -> RunningDaemon:
    """Return the daemon, or raise an error that tells the user why there is none."""
    if backend.daemon is not None:
        return backend.daemon
    if backend.problem:
        raise CPowerError("no sign is running: the configuration has a mistake", code="stopped")
    raise CPowerError("no sign is running: none is set up yet", code="unknown_sign")


def secret_mqtt_keys(backend: Backend) -> set[str]:
    """Which of `host` and `base_topic` are secrets themselves.

    One that merely equals a secret is shown. It is public, so a mask on it would give that secret away.
    """
    loaded = backend.loaded
    return {key for key in ("host", "base_topic") if loaded and loaded.is_secret("mqtt", key)}


def running_signs(backend: Backend) -> dict[str, Sign]:
    """The signs by name. There are none while no daemon runs."""
    if backend.daemon is None:
        return {}
    return backend.daemon.signs


def sign_named(backend: Backend, name: str) -> Sign:
    """Return the sign, or raise an error that suggests a similar name."""
    signs = running_daemon(backend).signs
    if name not in signs:
        raise CPowerError(str(unknown("sign", name, signs)), code="unknown_sign")
    return signs[name]
