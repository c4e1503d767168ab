"""The service as a Home Assistant add-on.

The Supervisor knows the MQTT broker and the URL of Home Assistant Core. Its answers become the defaults of
the configuration file. They can change while the add-on runs, so it keeps asking, and reloads when they do.
"""

import asyncio
import logging
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple, Self

from cpower_mqtt.config.models.root import BROKER_KEYS, LOGIN_KEYS, Config, MqttConfig, WebConfig
from cpower_mqtt.daemon.service import Proxy, Service
from cpower_mqtt.homeassistant.supervisor import USUAL_CORE_URL, Supervisor, SupervisorError
from cpower_mqtt.mqtt.broker.client import NO_BROKER
from cpower_mqtt.tasks import keep_running
from cpower_mqtt.timing import Clock, pause

log = logging.getLogger(__name__)

MEDIA_FOLDER = "/media"
BROKER_INTERVAL = 2.0  # seconds between requests for the broker, while it is missing or refuses the login
CORE_INTERVAL = 300.0  # seconds between requests for Core's URL, whose port can change without notice

_NO_BROKER_YET = (
    "Home Assistant has no MQTT broker running. Install and start the Mosquitto broker add-on, "
    "which is then found by itself, or name a broker of your own under Set up."
)


class SupervisorInfo(NamedTuple):
    """The Supervisor's last good answers."""

    broker: dict[str, Any] = {"host": NO_BROKER}  # in the shape of the `mqtt` section
    core_url: str | None = None  # None until it has answered, which it may not early in the host's boot
    core_login: dict[str, str] | None = None  # in the shape of the `homeassistant` section
    broker_problem: str | None = None  # why the last request brought no broker

    @property
    def defaults(self) -> dict[str, Any]:
        media = {"folder": MEDIA_FOLDER, "home_assistant": self.core_url or USUAL_CORE_URL}
        defaults = {"mqtt": self.broker, "media": media, "web": {}}
        if self.core_login:
            defaults["homeassistant"] = self.core_login
        return defaults

    async def with_current_broker(self, supervisor: Supervisor) -> Self:
        """Ask for the broker. If the Supervisor names none, keep the old one and note why."""
        try:
            broker = await supervisor.broker()
        except SupervisorError as error:
            problem = f"The Supervisor does not say where the MQTT broker is: {error}. It is asked again."
            return self._replace(broker_problem=problem)
        if not broker:
            return self._replace(broker_problem=_NO_BROKER_YET)
        return self._replace(broker=broker, broker_problem=None)

    async def with_current_core_url(self, supervisor: Supervisor) -> Self:
        """Ask for Core's URL. If the Supervisor does not answer, keep the old one."""
        try:
            return self._replace(core_url=await supervisor.core_url())
        except SupervisorError:
            return self


class Addon(Service):
    """A service whose defaults follow the Supervisor. Make one with `create`."""

    def __init__(
        self,
        path: Path,
        supervisor: Supervisor,
        info: SupervisorInfo,
        proxy: Proxy,
        clock: Clock | None = None,
    ) -> None:
        super().__init__(path, info.defaults, proxy=proxy, clock=clock)
        self.is_broker_supplied = True
        self._supervisor = supervisor
        self._info = info

    @classmethod
    async def create(
        cls, path: Path, supervisor: Supervisor, proxy: Proxy, clock: Clock | None = None
    ) -> Self:
        with_broker, with_core_url = await asyncio.gather(
            SupervisorInfo().with_current_broker(supervisor),
            SupervisorInfo().with_current_core_url(supervisor),
        )
        info = with_broker._replace(core_url=with_core_url.core_url, core_login=supervisor.core_login)
        return cls(path, supervisor, info, proxy, clock)

    async def __aenter__(self) -> Self:
        await super().__aenter__()
        self._after_load()
        self._poll_task = keep_running("Supervisor poll", self._poll_supervisor, self.clock)
        return self

    async def __aexit__(self, *exception: object) -> None:
        self._poll_task.cancel()
        await asyncio.wait([self._poll_task])
        await super().__aexit__(*exception)

    @property
    def is_healthy(self) -> bool:
        return super().is_healthy and not self._poll_task.done()

    async def reload(self, amend: Callable[[Config], Config] | None = None) -> None:
        await super().reload(amend)
        self._after_load()

    def _after_load(self) -> None:
        self._update_notice()
        if self.problem or not self.loaded:
            return
        if self.loaded.config.web not in (None, WebConfig()):
            log.warning("`web` is ignored: the add-on's page is open only through Home Assistant")

    def _update_notice(self) -> None:
        """Say on the web page and in the log why there is no broker, if the Supervisor's is needed."""
        is_connected = self.daemon and self.daemon.broker_status.is_connected
        has_own_broker = self.loaded and self.loaded.config.mqtt.host != self._info.broker["host"]
        if is_connected or has_own_broker:
            self.banner = None
            return
        problem = self._info.broker_problem
        if problem and problem != self.banner:
            log.warning("%s", problem)
        self.banner = problem

    @property
    def _lacks_broker(self) -> bool:
        if self.daemon:
            return bool(self.daemon.broker_status.cause)
        return bool(self._info.broker_problem)

    async def _poll_supervisor(self) -> None:
        core_asked_at = self.clock.monotonic()
        while True:
            await pause(self.clock, BROKER_INTERVAL)
            old = self._info
            new = old
            if self._lacks_broker:
                new = await new.with_current_broker(self._supervisor)
            if new.core_url is None or self.clock.monotonic() - core_asked_at >= CORE_INTERVAL:
                new = await new.with_current_core_url(self._supervisor)
                core_asked_at = self.clock.monotonic()
            self._info = new
            if new.defaults != old.defaults:
                self.defaults = new.defaults
                # A stop cancels this task. The shield lets the reload finish, and the stop waits for that.
                await asyncio.shield(self.reload(partial(_with_new_broker, old, new)))
            self._update_notice()


def _with_new_broker(old: SupervisorInfo, new: SupervisorInfo, config: Config) -> Config:
    """Move a configuration that uses the Supervisor's old broker and login to the new ones.

    While the file is invalid the last valid configuration stays in effect, and would keep a dead login.
    """
    if _address_and_login(config.mqtt) != _address_and_login(MqttConfig(**old.broker)):
        return config
    mqtt = config.mqtt.model_copy(update=_address_and_login(MqttConfig(**new.broker)))
    return config.model_copy(update={"mqtt": mqtt})


def _address_and_login(mqtt: MqttConfig) -> dict[str, Any]:
    return {key: getattr(mqtt, key) for key in (*BROKER_KEYS, *LOGIN_KEYS)}
