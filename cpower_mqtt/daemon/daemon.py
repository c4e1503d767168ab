"""Wires signs, lines, the state file and the bridge together, and rewires them on a reload."""

import asyncio
from collections.abc import Hashable, Mapping
from functools import partial
from pathlib import Path
from typing import Self
from urllib.parse import quote

from cpower_mqtt.config.settings import Config
from cpower_mqtt.config.signs import SignConfig
from cpower_mqtt.content.content import Style
from cpower_mqtt.control.control import Control
from cpower_mqtt.daemon.store import SavedState, Store
from cpower_mqtt.homeassistant.discovery import Discovery
from cpower_mqtt.link import Line
from cpower_mqtt.mqtt.bridge import Bridge
from cpower_mqtt.mqtt.replays import Replays
from cpower_mqtt.render.pool import RenderPool
from cpower_mqtt.sign import Sign
from cpower_mqtt.timing import Clock


def state_path(config: Config) -> Path:
    return config.state_dir / f"{quote(config.mqtt.base_topic, safe='')}.json"


class Daemon:
    """An async context manager. It starts whether or not the broker and the signs are there."""

    def __init__(self, config: Config, clock: Clock | None = None) -> None:
        self.config = config
        self.signs: dict[str, Sign] = {}
        self._clock = clock or Clock()
        self._lines: dict[Hashable, Line] = {}
        self._styles = dict(config.styles)  # shared with the signs, so that a reload can add to it
        self._pool = RenderPool(config.media)
        self._store = Store(state_path(config), self._clock, self._collect)
        saved = self._store.load()
        self._saved_signs = dict(saved.signs)
        self._unsaved: set[str] = set()
        self._replays = Replays(saved.retained, self._clock)
        self.control = Control(self.signs, config.groups)
        self.bridge = Bridge(config.mqtt, self.control, self._replays, self._clock)
        self.bridge.broker.stale_filters.update(saved.subscriptions)
        self._discovery: Discovery | None = None

    async def __aenter__(self) -> Self:
        self._wire()
        self.bridge.broker.start()
        return self

    async def __aexit__(self, *exception: object) -> None:
        self.bridge.broker.stop_receiving()
        await asyncio.gather(*(sign.stop() for sign in self.signs.values()))
        self._unsaved.update(self.signs)
        await self._store.close()
        await self.bridge.stop()
        for line in self._lines.values():
            line.close()
        self._pool.close()

    @property
    def is_healthy(self) -> bool:
        return self.bridge.broker.is_running and all(sign.is_running for sign in self.signs.values())

    async def reload(self, config: Config) -> None:
        """Signs whose settings are the same are not touched. The others keep their content."""
        old, self.config = self.config, config
        if config.mqtt != old.mqtt:
            self.bridge.broker.stop_receiving()
        changed = [name for name, sign in self.signs.items() if _inputs(old, sign) != _inputs(config, sign)]
        self._styles.clear()
        self._styles.update(config.styles)
        # Commands that arrive meanwhile get an error from the stopped sign rather than vanishing.
        await asyncio.gather(*(self.signs[name].stop() for name in changed))
        for name in changed:
            self._saved_signs[name] = self.signs.pop(name).saved()
        self._pool.media = config.media
        if state_path(config) != self._store.path:
            await self._store.close()
            self._store = Store(state_path(config), self._clock, self._collect)
            self._store.load()  # only to learn whether it may be overwritten: what is running is newer
        moved = config.mqtt.base_topic != old.mqtt.base_topic
        if self._discovery and (moved or config.homeassistant != old.homeassistant):
            self._discovery.withdraw()
            self._discovery = None
        if config.mqtt != old.mqtt:
            earlier = self.bridge
            await earlier.stop(for_good=moved)
            self.bridge, self._discovery = Bridge(config.mqtt, self.control, self._replays, self._clock), None
            earlier.broker.hand_over(self.bridge.broker)
            self.bridge.broker.start()
        self._wire()

    def _wire(self) -> None:
        config = self.config
        self.control.groups = config.groups
        in_use = {_line_key(sign) for sign in config.signs.values()}
        for key in self._lines.keys() - in_use:
            self._lines.pop(key).close()
        for name, sign_config in config.signs.items():
            if name not in self.signs:
                self.signs[name] = self._start_sign(name, sign_config)
        if config.homeassistant.enabled and self._discovery is None:
            self._discovery = Discovery(
                config.homeassistant.discovery_prefix, self.bridge.topics, self.bridge.broker
            )
        self.bridge.configure(config, self.signs, self._discovery)
        for name in self._saved_signs.keys() - self.signs.keys():
            del self._saved_signs[name]
            self.bridge.clean_up(name)
        self._store.changed()

    def _start_sign(self, name: str, config: SignConfig) -> Sign:
        key = _line_key(config)
        if key not in self._lines:
            self._lines[key] = Line(config.endpoint, config.framing)
        sign = Sign(
            name,
            config,
            styles=self._styles,
            zone=self.config.zone_of(config),
            line=self._lines[key],
            pool=self._pool,
            clock=self._clock,
            saved=self._saved_signs.get(name),
        )
        sign.listeners.append(partial(self._sign_changed, name))
        sign.start()
        return sign

    def _sign_changed(self, name: str) -> None:
        self._unsaved.add(name)
        self._store.changed()

    def _collect(self) -> SavedState:
        self._saved_signs |= {name: self.signs[name].saved() for name in self._unsaved & self.signs.keys()}
        self._unsaved.clear()
        broker = self.bridge.broker
        return SavedState.model_construct(
            signs=dict(self._saved_signs),
            retained=self._replays.saved(),
            subscriptions=sorted(broker.filters | broker.stale_filters),
        )


def _line_key(sign: SignConfig) -> Hashable:
    return sign.endpoint, sign.framing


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
