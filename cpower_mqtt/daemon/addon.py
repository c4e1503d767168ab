"""The service as Home Assistant's add-on: what the Supervisor says lies under the file, and is renewed."""

import asyncio
import logging
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple, Self

from cpower_mqtt.config.models.root import BROKER_KEYS, LOGIN_KEYS, Config, MqttConfig, WebConfig
from cpower_mqtt.daemon.service import Proxy, Service
from cpower_mqtt.homeassistant.supervisor import USUAL_CORE_URL, Supervisor, SupervisorError
from cpower_mqtt.mqtt.broker.client import NO_BROKER
from cpower_mqtt.timing import Clock, pause

log = logging.getLogger(__name__)

MEDIA_FOLDER = "/media"
BROKER_INTERVAL = 2.0  # between questions, while the broker is missing or does not let us in
CORE_INTERVAL = 300.0  # a change of Core's port restarts no add-on

_NO_BROKER_YET = (
    "Home Assistant has no MQTT broker running. Install and start the Mosquitto broker add-on, "
    "which is then found by itself, or name a broker of your own under Set up."
)


class SupervisorInfo(NamedTuple):
    """The Supervisor's last good answers."""

    broker: dict[str, Any] = {"host": NO_BROKER}
    core_url: str = USUAL_CORE_URL
    trouble: str | None = None  # why the last question brought no broker

    @property
    def defaults(self) -> dict[str, Any]:
        media = {"folder": MEDIA_FOLDER, "home_assistant": self.core_url}
        return {"mqtt": self.broker, "media": media, "web": {}}

    async def with_broker(self, supervisor: Supervisor) -> Self:
        try:
            broker = await supervisor.broker()
        except SupervisorError as error:
            trouble = f"The Supervisor does not say where the MQTT broker is: {error}. It is asked again."
            return self._replace(trouble=trouble)
        return self._replace(broker=broker or self.broker, trouble=None if broker else _NO_BROKER_YET)

    async def with_core(self, supervisor: Supervisor) -> Self:
        with suppress(SupervisorError):
            return self._replace(core_url=await supervisor.core_url())
        return self


class Addon(Service):
    def __init__(
        self,
        path: Path,
        supervisor: Supervisor,
        supply: SupervisorInfo,
        proxy: Proxy,
        clock: Clock | None = None,
    ) -> None:
        super().__init__(path, supply.defaults, proxy=proxy, clock=clock)
        self.is_broker_supplied = True
        self._supervisor = supervisor
        self._supply = supply

    @classmethod
    async def create(
        cls, path: Path, supervisor: Supervisor, proxy: Proxy, clock: Clock | None = None
    ) -> Self:
        supply, core = await asyncio.gather(
            SupervisorInfo().with_broker(supervisor), SupervisorInfo().with_core(supervisor)
        )
        return cls(path, supervisor, supply._replace(core_url=core.core_url), proxy, clock)

    async def __aenter__(self) -> Self:
        await super().__aenter__()
        self._review_file()
        self._follower = asyncio.create_task(self._follow_supervisor(), name="supervisor")
        return self

    async def __aexit__(self, *exception: object) -> None:
        self._follower.cancel()
        await asyncio.wait([self._follower])
        await super().__aexit__(*exception)

    @property
    def is_healthy(self) -> bool:
        return super().is_healthy and not self._follower.done()

    async def reload(self, amend: Callable[[Config], Config] | None = None) -> None:
        await super().reload(amend)
        self._review_file()

    def _review_file(self) -> None:
        self._update_notice()
        if self.loaded and not self.problem and self.loaded.config.web not in (None, WebConfig()):
            log.warning("`web` is ignored: the add-on's page is open only through Home Assistant")

    def _update_notice(self) -> None:
        is_connected = self.daemon and self.daemon.broker_status.is_connected
        has_own_broker = self.loaded and self.loaded.config.mqtt.host != self._supply.broker["host"]
        notice = None if is_connected or has_own_broker else self._supply.trouble
        if notice and notice != self.notice:
            log.warning("%s", notice)
        self.notice = notice

    async def _follow_supervisor(self) -> None:
        core_asked = self.clock.monotonic()
        while True:
            await pause(self.clock, BROKER_INTERVAL)
            supply = self._supply
            if self.daemon.broker_status.cause if self.daemon else supply.trouble:
                supply = await supply.with_broker(self._supervisor)
            if self.clock.monotonic() - core_asked >= CORE_INTERVAL:
                supply, core_asked = await supply.with_core(self._supervisor), self.clock.monotonic()
            earlier, self._supply = self._supply, supply
            if supply.defaults != earlier.defaults:
                self.defaults = supply.defaults
                # A stop waits for a reload, and must not cut it short.
                await asyncio.shield(self.reload(partial(_with_new_broker, earlier, supply)))
            self._update_notice()


def _with_new_broker(earlier: SupervisorInfo, supply: SupervisorInfo, config: Config) -> Config:
    """The settings that outlast a bad file must not keep a login that no longer works."""
    if _way_in(config.mqtt) != _way_in(MqttConfig(**earlier.broker)):
        return config
    return config.model_copy(
        update={"mqtt": config.mqtt.model_copy(update=_way_in(MqttConfig(**supply.broker)))}
    )


def _way_in(mqtt: MqttConfig) -> dict[str, Any]:
    return {key: getattr(mqtt, key) for key in (*BROKER_KEYS, *LOGIN_KEYS)}
