"""Keeps the connection to Core, and reports how it is doing. It sends only commands that read."""

import asyncio
import logging
from collections.abc import Callable
from contextlib import suppress
from typing import Any, Literal

from cpower_mqtt.config.models.root import HomeAssistantConfig
from cpower_mqtt.homeassistant.core.connection import (
    CoreConnection,
    CoreConnectionError,
    CoreRequestError,
    TokenRefusedError,
    connect,
)
from cpower_mqtt.homeassistant.core.feeds import follow_feeds
from cpower_mqtt.homeassistant.core.messages import registry_entries
from cpower_mqtt.homeassistant.core.source import CoreEntities
from cpower_mqtt.tasks import keep_running
from cpower_mqtt.timing import Clock, backoff, pause

log = logging.getLogger(__name__)

LinkPhase = Literal["connecting", "online", "offline", "refused"]

# In seconds.
_LONGEST_BACKOFF = 5.0  # short, so that a restart of Core fits into the time for which entities are kept
_START_POLL_INTERVAL = 1.0
_REGISTRY_DELAY = 2.0  # gathers the changes of an integration that adds many entities

_STARTING_STATES = ("NOT_RUNNING", "STARTING")
_REFUSED_BY_SUPERVISOR = "The Supervisor refused the add-on's token, so no entity is read. Restart the add-on"
_REFUSED = (
    "Home Assistant refused the token. Create a long-lived access token under Security in your profile "
    "there, and put it in homeassistant.token. It is tried again when the configuration is reloaded"
)


class CoreLink:
    """Connects when it is first configured. `on_status` is called whenever `status` changes."""

    def __init__(self, clock: Clock, on_status: Callable[[], None]) -> None:
        self.entities = CoreEntities(clock)
        self._clock = clock
        self._on_status = on_status
        self._phase: LinkPhase = "connecting"
        self._problem: str | None = None
        self._failures = 0  # in a row
        self._login: tuple[str, str] | None = None  # the socket's URL, and the token
        self._refusal = _REFUSED
        self._task: asyncio.Task[None] | None = None
        self.entities.start()

    @property
    def status(self) -> dict[str, Any]:
        """For `bridge/state` and the web page."""
        return {"status": self._phase, "problem": self._problem}

    @property
    def is_running(self) -> bool:
        """False if the task has ended for any other reason than a refused token."""
        return self._phase == "refused" or (self._task is not None and not self._task.done())

    def configure(self, config: HomeAssistantConfig) -> None:
        """Connect anew if the address or the token has changed, or if the token was refused."""
        assert config.token is not None
        login = (config.websocket_url, config.token.get_secret_value())
        if login == self._login and self._phase != "refused":
            return
        self._login = login
        self._refusal = _REFUSED_BY_SUPERVISOR if config.is_through_supervisor else _REFUSED
        self._failures = 0
        self._set_status("connecting")
        previous = self._task
        if previous:
            previous.cancel()
        self._task = keep_running(
            "Home Assistant",
            lambda: self._stay_connected(*login, previous),
            self._clock,
            on_failure=lambda: self._set_status("offline", "an unexpected error, which the log shows"),
        )

    async def stop(self) -> None:
        if self._task:
            self._task.cancel()
            await asyncio.wait([self._task])
        self.entities.close()

    async def _stay_connected(self, url: str, token: str, previous: asyncio.Task[None] | None) -> None:
        if previous:
            await asyncio.wait([previous])
        while self._phase != "refused":
            try:
                async with connect(url, token) as connection:
                    await self._use(connection)
            except* TokenRefusedError:
                log.error("%s", self._refusal)
                self._set_status("refused", self._refusal)
            except* (CoreConnectionError, CoreRequestError) as errors:
                self._note_failure(url, _first_cause(errors))
                await pause(self._clock, backoff(self._failures, _LONGEST_BACKOFF))

    async def _use(self, connection: CoreConnection) -> None:
        """Follow Core until the connection fails."""
        try:
            async with asyncio.TaskGroup() as tasks:
                tasks.create_task(connection.read())
                registry_changed = asyncio.Event()
                await connection.subscribe(
                    lambda event: registry_changed.set(),
                    "subscribe_events",
                    event_type="entity_registry_updated",
                )
                is_starting = await _is_starting(connection)
                await self._read_snapshot(connection)
                await self._announce_snapshot(connection, is_starting=is_starting)
                self._note_success()
                tasks.create_task(follow_feeds(connection, self.entities, self._clock))
                if is_starting:
                    while await _is_starting(connection):
                        await pause(self._clock, _START_POLL_INTERVAL)
                    await self._announce_snapshot(connection, is_starting=False)
                while await registry_changed.wait():
                    await pause(self._clock, _REGISTRY_DELAY)
                    registry_changed.clear()
                    await self._read_registry(connection)
        finally:
            self.entities.disconnected()

    async def _read_snapshot(self, connection: CoreConnection) -> None:
        has_arrived = asyncio.Event()

        def take_event(event: dict[str, Any]) -> None:
            self.entities.take_event(event)
            has_arrived.set()

        await connection.subscribe(take_event, "subscribe_entities")
        await has_arrived.wait()

    async def _announce_snapshot(self, connection: CoreConnection, *, is_starting: bool) -> None:
        await self._read_registry(connection)
        self.entities.connected(is_core_starting=is_starting)

    async def _read_registry(self, connection: CoreConnection) -> None:
        await self.entities.wording.load(connection)  # new entities may be of a new integration
        with suppress(CoreRequestError):  # a Core without its `config` integration has no such command
            result = await connection.request("config/entity_registry/list_for_display")
            self.entities.take_registry(registry_entries(result))

    def _note_success(self) -> None:
        log.info("connected to Home Assistant")
        self._failures = 0
        self._set_status("online")

    def _note_failure(self, url: str, problem: str) -> None:
        """Log an outage once. The status always has its latest cause."""
        if self._phase == "online":
            log.warning("lost the connection to Home Assistant: %s. Reconnecting", problem)
        elif not self._failures:
            log.warning("cannot reach Home Assistant at %s: %s. Trying again until it answers", url, problem)
        self._failures += 1
        self._set_status("offline", problem)

    def _set_status(self, phase: LinkPhase, problem: str | None = None) -> None:
        if (phase, problem) != (self._phase, self._problem):
            self._phase = phase
            self._problem = problem
            self._on_status()


async def _is_starting(connection: CoreConnection) -> bool:
    config = await connection.request("get_config")
    return config.get("state") in _STARTING_STATES


def _first_cause(error: BaseException) -> str:
    while isinstance(error, BaseExceptionGroup):
        error = error.exceptions[0]
    return str(error)
