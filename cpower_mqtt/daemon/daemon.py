"""Wires signs, lines, the state file and the bridge together, and rewires them on a reload."""

import asyncio
from collections.abc import AsyncIterator, Collection, Iterator, Mapping
from contextlib import asynccontextmanager
from functools import partial
from pathlib import Path
from typing import Any, Self
from urllib.parse import quote

from cpower_mqtt.config.models.root import Config
from cpower_mqtt.config.models.signs import SignConfig
from cpower_mqtt.content.content import Style
from cpower_mqtt.control.commands import COMMAND_NAMES
from cpower_mqtt.control.control import Control
from cpower_mqtt.daemon.lines import LinePool
from cpower_mqtt.daemon.state.store import BROKER, SIGN, StateStore
from cpower_mqtt.datatypes.model import Model
from cpower_mqtt.errors import CPowerError
from cpower_mqtt.homeassistant.discovery import Discovery
from cpower_mqtt.link import Line
from cpower_mqtt.mqtt.bridge import Bridge
from cpower_mqtt.mqtt.broker.client import BrokerStatus
from cpower_mqtt.mqtt.replays import Replays
from cpower_mqtt.render.pool import RenderPool
from cpower_mqtt.routes.values.store import ValueStore
from cpower_mqtt.sign import SavedSign, Sign
from cpower_mqtt.timing import Clock, pause

_ADAPTER_INTERVAL = 2.0
_VALUES = "values"  # the store's record of them


class SavedBroker(Model):
    retained: dict[str, dict[str, list[int]]] = {}  # per sign and topic: checksums of payloads already seen
    subscriptions: list[str] = []  # which the broker's session may still hold


def state_path(config: Config) -> Path:
    return config.state_dir / f"{quote(config.mqtt.base_topic, safe='')}.state"


class Daemon:
    """An async context manager. It starts whether or not the broker and the signs are there."""

    def __init__(self, config: Config, clock: Clock | None = None) -> None:
        self.config = config
        self.signs: dict[str, Sign] = {}
        self._clock = clock or Clock()
        self._lines = LinePool()
        self._lent: set[str] = set()
        self._rewiring = asyncio.Lock()
        self._styles = dict(config.styles)  # shared with the signs, so that a reload can add to it
        self.pool = RenderPool(config.media)
        self.pool.waiting.on_pause = lambda is_paused: self.bridge.broker.pause(is_paused)
        self._store = StateStore(state_path(config), self._clock)
        saved = self._store.read(BROKER, SavedBroker)
        self._store.with_each_save = {BROKER: self._broker_record}
        self._stopped: dict[str, SavedSign] = {}  # signs that are about to be built again
        self._had_zones: set[str] = set()
        self._replays = Replays(saved.retained, self._clock)
        self.values = ValueStore(self._clock, self._store.records.get(_VALUES, {}), self._values_changed)
        self.control = Control(self.signs, config.groups)
        self.bridge = Bridge(config.mqtt, self.control, self._replays, self.values, self._clock)
        self.bridge.broker.subscriptions.held.update(saved.subscriptions)
        self._discovery: Discovery | None = None

    async def __aenter__(self) -> Self:
        self._lines.assign(self.config.signs)
        self._wire()
        self.bridge.broker.start()
        self._watcher = asyncio.create_task(self._watch_adapters(), name="adapters")
        return self

    async def __aexit__(self, *exception: object) -> None:
        async with self._rewiring:
            self._watcher.cancel()
            self._lent.clear()
        self.bridge.broker.stop_receiving()
        await asyncio.gather(*(sign.stop() for sign in self.signs.values()))
        self._had_zones.clear()
        for name in self.signs:
            self._store.changed(SIGN + name, partial(self._sign_record, name))
        if self.values.readings:
            self._store.changed(_VALUES, self.values.saved)
        await self._store.close()
        await self.bridge.stop()
        self._lines.close()
        self.pool.close()

    @property
    def is_healthy(self) -> bool:
        signs = (sign for name, sign in self.signs.items() if name not in self._lent)
        return self.bridge.broker.is_running and all(sign.is_running for sign in signs)

    @property
    def broker_status(self) -> BrokerStatus:
        return self.bridge.broker.status

    @asynccontextmanager
    async def lend(self, name: str) -> AsyncIterator[None]:
        """Free a sign's socket or port. All signs on it hold their commands, and draw afresh afterwards."""
        if name in self._lent:
            raise CPowerError(f"the line to {name} is already in use by a checkup", code="busy")
        signs = self.config.signs
        line = self._lines.of(signs[name])
        names = {each for each in signs if self._lines.of(signs[each]) is line}
        self._lent |= names
        # Shielded, since a borrower that is cancelled must not leave signs half stopped.
        try:
            await asyncio.shield(self._hand_out(names, line))
            yield
        finally:
            await asyncio.shield(self._take_back(names))

    async def _hand_out(self, names: set[str], line: Line) -> None:
        async with self._rewiring:
            await self._stop_signs(names & self.signs.keys())
            self._lines.release(line)
            self._wire()

    async def _take_back(self, names: set[str]) -> None:
        async with self._rewiring:
            for name in names & self._lent & self.signs.keys():
                self.signs[name].start()
            self._lent -= names

    async def reload(self, config: Config) -> None:
        """Signs whose settings are the same are not touched. The others keep their content."""
        async with self._rewiring:
            await self._reload(config)

    async def _reload(self, config: Config) -> None:
        old, self.config = self.config, config
        if config.mqtt != old.mqtt:
            self.bridge.broker.stop_receiving()
        changed = [name for name, sign in self.signs.items() if _inputs(old, sign) != _inputs(config, sign)]
        changed += self._lines.assign(config.signs) & self.signs.keys() - set(changed)
        self._styles.clear()
        self._styles.update(config.styles)
        await self._stop_signs(changed)
        self.pool.media = config.media
        if state_path(config) != self._store.path:
            await self._store.move(state_path(config))
        moved = config.mqtt.base_topic != old.mqtt.base_topic
        if self._discovery and (moved or config.homeassistant != old.homeassistant):
            self._discovery.withdraw()
            self._discovery = None
        if config.mqtt != old.mqtt:
            earlier = self.bridge
            await earlier.stop(for_good=moved)
            self.bridge = Bridge(config.mqtt, self.control, self._replays, self.values, self._clock)
            self._discovery = None
            earlier.broker.hand_over(self.bridge.broker)
            self.bridge.broker.start()
        self._wire()

    async def _watch_adapters(self) -> None:
        """Two paths can turn out to be one adapter only once it is plugged in."""
        while True:
            await pause(self._clock, _ADAPTER_INTERVAL)
            if self._lines.may_have_aliases:
                async with self._rewiring:
                    if moved := self._lines.assign(self.config.signs):
                        await self._stop_signs(moved)
                        self._wire()

    async def _stop_signs(self, names: Collection[str]) -> None:
        # Commands that arrive meanwhile get an error from the stopped sign rather than vanishing.
        await asyncio.gather(*(self.signs[name].stop() for name in names))
        for name in names:
            self._stopped[name] = self.signs.pop(name).saved()

    def _wire(self) -> None:
        config = self.config
        self.control.groups = config.groups
        self._lines.close_unused()
        for name, sign_config in config.signs.items():
            if name not in self.signs:
                self.signs[name] = self._start_sign(name, sign_config)
        if config.homeassistant.enabled and self._discovery is None:
            self._discovery = Discovery(
                config.homeassistant.discovery_prefix, self.bridge.topics, self.bridge.broker
            )
        self.bridge.broker.subscriptions.plain_topics = self._command_topics
        if self._discovery:
            self._discovery.configure(config.groups)
        self.bridge.configure(config, self.signs, self._discovery)
        stored = {key.removeprefix(SIGN) for key in self._store.records if key.startswith(SIGN)}
        for name in (stored | self._stopped.keys()) - self.signs.keys():
            self._store.changed(SIGN + name, partial(self._sign_record, name))
            self.bridge.clean_up(name)
        self._stopped.clear()
        self._store.changed(BROKER, self._broker_record)

    def _command_topics(self) -> Iterator[str]:
        commands = [command for command in COMMAND_NAMES if "<" not in command]
        for target in (*self.signs, *self.config.groups):
            yield from (self.bridge.topics.of(target, command) for command in commands)

    def _start_sign(self, name: str, config: SignConfig) -> Sign:
        sign = Sign(
            name,
            config,
            styles=self._styles,
            zone=self.config.zone_of(config),
            line=self._lines.of(config),
            pool=self.pool,
            clock=self._clock,
            saved=self._stopped.get(name) or self._store.read(SIGN + name, SavedSign),
        )
        sign.listeners.append(partial(self._sign_changed, sign))
        if name not in self._lent:
            sign.start()
        return sign

    def _sign_changed(self, sign: Sign) -> None:
        """Zones that a kill made us forget would lie over the content for ever.

        So the first are saved at once, and stay saved until a clean stop, however often they come and go.
        """
        self._store.changed(SIGN + sign.name, partial(self._sign_record, sign.name))
        if sign.may_have_zones and sign.name not in self._had_zones:
            self._had_zones.add(sign.name)
            self._store.save_now()

    def _sign_record(self, name: str) -> dict[str, Any] | None:
        saved = self.signs[name].saved() if name in self.signs else self._stopped.get(name)
        if saved and name in self._had_zones:
            saved = saved.model_copy(update={"may_have_zones": True})
        return saved.model_dump(mode="json", exclude_defaults=True) if saved else None

    def _values_changed(self) -> None:
        self._store.changed(_VALUES, self.values.saved_sparingly)

    def _broker_record(self) -> dict[str, Any]:
        return {
            "retained": self._replays.saved(),
            "subscriptions": sorted(self.bridge.broker.subscriptions.held),
        }


def _inputs(config: Config, sign: Sign) -> object:
    """All that one sign is built from."""
    if (settings := config.signs.get(sign.name)) is None:
        return None
    in_use = sign.styles_in_use & config.styles.keys()
    # As given, since a style key that is spelt out overrides where an absent one does not.
    return (
        settings.model_dump(),
        settings.style.given(),
        _given(settings.pages),
        _given({name: config.styles[name] for name in in_use}),
        config.zone_of(settings),
    )


def _given(models: Mapping[str, Style]) -> dict[str, object]:
    return {name: model.model_dump(exclude_unset=True) for name, model in models.items()}
