"""Wires the signs, their lines, the state file and the MQTT bridge together, and rewires them on a reload.

A running `Sign` is never reconfigured. When its settings or its line change, `_stop_signs` stops it and keeps
a snapshot of its content, and `_build_signs` builds a new one from that snapshot. Both run under
`_wiring_lock`, with no `await` between them, so that a command always finds its sign. The old sign holds the
commands that arrive while it stops, and the new one carries them out.
"""

import asyncio
from collections.abc import AsyncIterator, Collection, Iterator, Mapping
from contextlib import asynccontextmanager, suppress
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self
from urllib.parse import quote

from cpower_mqtt.config.models.root import Config
from cpower_mqtt.config.models.signs import SignConfig
from cpower_mqtt.content.content import Style
from cpower_mqtt.control.commands import COMMAND_NAMES
from cpower_mqtt.control.control import Control
from cpower_mqtt.daemon.lines import LinePool
from cpower_mqtt.daemon.state.aside import SetAside
from cpower_mqtt.daemon.state.keys import BROKER_KEY, SIGN_PREFIX, VALUES_KEY
from cpower_mqtt.daemon.state.store import StateStore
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
from cpower_mqtt.tasks import carry_on_after_failure, keep_running
from cpower_mqtt.timing import Clock, pause

if TYPE_CHECKING:
    from cpower_mqtt.homeassistant.core.link import CoreLink

_ADAPTER_CHECK_INTERVAL = 2.0  # seconds
# The seconds that a sign gets to finish its commands before a reload replaces it. New commands wait as long.
_RELOAD_GRACE = 0.5


class SavedBroker(Model):
    """The state file's record of the broker session."""

    retained: dict[str, dict[str, list[int]]] = {}  # per sign and topic: checksums of payloads already seen
    subscriptions: list[str] = []  # the topic filters that the broker's session may still hold


def state_path(config: Config) -> Path:
    """Return the state file's path. It is named after the base topic, so bridges can share a folder."""
    return config.state_dir / f"{quote(config.mqtt.base_topic, safe='')}.state"


class Daemon:
    """Runs one valid configuration. An async context manager, which waits for neither broker nor signs."""

    def __init__(self, config: Config, clock: Clock | None = None) -> None:
        self.config = config
        self.signs: dict[str, Sign] = {}
        self._clock = clock or Clock()
        self._lines = LinePool()
        self._wiring_lock = asyncio.Lock()
        self._lent_signs: set[str] = set()  # whose line a checkup is using; see `lend_line`
        self._outgoing_signs: list[Sign] = []  # that hold commands for the signs which replace them
        self._snapshots: dict[str, SavedSign] = {}  # of stopped signs, until `_wire` builds them again
        self._window_renames: dict[str, list[tuple[str, str]]] = {}  # by sign, until it is built again
        self._signs_with_zones: set[str] = set()  # that have used zones since the start; see `_sign_changed`
        self._styles = dict(config.styles)  # shared with the signs, so that they see styles added by a reload

        self.pool = RenderPool(config.media)
        self.pool.waiting.on_pause = lambda is_paused: self.bridge.broker.pause(is_paused)

        self._store = StateStore(state_path(config), self._clock)
        saved = self._store.read(BROKER_KEY, SavedBroker)
        self._store.with_each_save = {BROKER_KEY: self._broker_record}
        self._replays = Replays(saved.retained, self._clock)
        self.values = ValueStore(self._clock, self._store.records.get(VALUES_KEY, {}), self._values_changed)
        self._aside = SetAside(self._store, self._replays, self.values, self._clock)

        self.control = Control(self.signs, config.groups)
        self.bridge = self._new_bridge()
        self.bridge.broker.subscriptions.held.update(saved.subscriptions)
        self._discovery: Discovery | None = None
        self.core_link: CoreLink | None = None

    async def __aenter__(self) -> Self:
        self._lines.assign(self.config.signs)
        await self._configure_core_link()
        self._wire()
        self.bridge.broker.start()
        self._adapter_task = keep_running("adapters", self._watch_adapters, self._clock)
        return self

    async def __aexit__(self, *exception: object) -> None:
        async with self._wiring_lock:
            self._adapter_task.cancel()
            self._lent_signs.clear()  # so that a checkup which ends later starts no sign
        # No step that fails may keep the later ones from running, least of all the save.
        with carry_on_after_failure("leaving further commands at the broker"):
            self.bridge.broker.stop_receiving()
        if self.core_link:
            with carry_on_after_failure("leaving Home Assistant"):
                await self.core_link.stop()
        await asyncio.gather(*map(_stop_sign, self.signs.values()))
        with carry_on_after_failure("saving the state"):
            await self._save_and_close_store()
        with carry_on_after_failure("leaving the broker"):
            await self.bridge.stop()
        with carry_on_after_failure("closing the lines"):
            self._lines.close()
        self.pool.close()

    async def _save_and_close_store(self) -> None:
        self._signs_with_zones.clear()  # after a clean stop, each sign's own snapshot is exact
        for name in (*self.signs, *self._snapshots):
            self._save_sign(name)
        if self.values.readings:
            self._store.changed(VALUES_KEY, self.values.saved)
        self._aside.close()
        await self._store.close()

    @property
    def is_healthy(self) -> bool:
        """Whether the tasks of the signs and of the connections are alive, connected or not."""
        if self.config.signs.keys() - self.signs.keys():
            return False  # a reload has failed halfway
        if self.core_link and not self.core_link.is_running:
            return False
        signs = (sign for name, sign in self.signs.items() if name not in self._lent_signs)
        return self.bridge.broker.is_running and all(sign.is_running for sign in signs)

    @property
    def broker_status(self) -> BrokerStatus:
        return self.bridge.broker.status

    @property
    def core_status(self) -> dict[str, Any] | None:
        return self.core_link.status if self.core_link else None

    # Lending a line to a checkup

    @asynccontextmanager
    async def lend_line(self, name: str) -> AsyncIterator[None]:
        """Free a sign's socket or port. All signs on that line queue their commands, and redraw later."""
        if name in self._lent_signs:
            raise CPowerError(f"the line to {name} is already in use by a checkup", code="busy")
        signs = self.config.signs
        line = self._lines.line_of(signs[name])
        names = {other for other in signs if self._lines.line_of(signs[other]) is line}
        self._lent_signs |= names
        # Both steps are shielded, so that cancelling the caller cannot leave signs half stopped.
        try:
            await asyncio.shield(self._suspend_signs(names, line))
            yield
        finally:
            await asyncio.shield(self._resume_signs(names))

    async def _suspend_signs(self, names: set[str], line: Line) -> None:
        """Close the line, and replace its signs by ones that accept commands but are not started."""
        async with self._wiring_lock:
            await self._stop_signs(names & self.signs.keys())
            self._lines.release(line)
            self._wire()

    async def _resume_signs(self, names: set[str]) -> None:
        async with self._wiring_lock:
            for name in names & self._lent_signs & self.signs.keys():
                self.signs[name].start()
            self._lent_signs -= names

    # Wiring and reloading

    def expect_window_rename(self, sign: str, old: str, new: str) -> None:
        """Have a window's content follow it to the name that it gets in the next `reload`."""
        self._window_renames.setdefault(sign, []).append((old, new))

    async def reload(self, config: Config) -> None:
        """Apply a new configuration. Unchanged signs run on, and the others restart with their content."""
        async with self._wiring_lock:
            old = self.config
            mqtt_changed = config.mqtt != old.mqtt
            base_topic_changed = config.mqtt.base_topic != old.mqtt.base_topic
            try:
                await self._replace_signs(config)
            finally:
                self._hand_over_commands()  # also after a bug, since each command needs a result

            if state_path(config) != self._store.path:
                await self._store.move(state_path(config))
            if self._discovery and (base_topic_changed or _discovery_keys(config) != _discovery_keys(old)):
                self._discovery.withdraw()
                self._discovery = None
            if mqtt_changed:
                await self._replace_bridge(base_topic_changed)
            await self._configure_core_link()
            self._wire()

    async def _configure_core_link(self) -> None:
        """Start, change or end the link to Home Assistant."""
        settings = self.config.homeassistant
        if settings.url:
            # The import loads aiohttp, which a bridge without this link may never need.
            from cpower_mqtt.homeassistant.core.link import CoreLink

            self.core_link = self.core_link or CoreLink(self._clock, self._report_core_link)
            self.core_link.configure(settings)
        elif self.core_link:
            link, self.core_link = self.core_link, None
            await link.stop()

    def _report_core_link(self) -> None:
        self.bridge.report_core(self.core_status)

    async def _replace_signs(self, config: Config) -> None:
        """Make this the configuration, and rebuild the signs that it changes."""
        await self._let_signs_finish(self._outdated_signs(config))
        # Ask again, since meanwhile another sign may have begun to use a style that changes.
        outdated = self._outdated_signs(config)
        on_another_line = self._lines.assign(config.signs) & self.signs.keys()
        self._styles.clear()
        self._styles.update(config.styles)
        await self._stop_signs({*outdated, *on_another_line, *(sign.name for sign in self._outgoing_signs)})
        self.config = config
        self.pool.media = config.media
        self._build_signs()

    def _outdated_signs(self, config: Config) -> list[str]:
        return [name for name, sign in self.signs.items() if _needs_rebuilding(sign, self.config, config)]

    async def _let_signs_finish(self, names: Collection[str]) -> None:
        """Give the commands that are on their way to these signs' cards a moment to arrive."""
        self._hold_commands(names)
        with suppress(TimeoutError):
            async with asyncio.timeout(_RELOAD_GRACE):
                for name in names:
                    await self.signs[name].finish_sending()

    def _hold_commands(self, names: Collection[str]) -> None:
        for name in names:
            self.signs[name].hold_commands()
            self._outgoing_signs.append(self.signs[name])

    def _hand_over_commands(self) -> None:
        while self._outgoing_signs:
            outgoing = self._outgoing_signs.pop()
            outgoing.hand_over(self.signs.get(outgoing.name))

    def _new_bridge(self) -> Bridge:
        return Bridge(self.config.mqtt, self.control, self._replays, self.values, self._clock)

    async def _replace_bridge(self, base_topic_changed: bool) -> None:
        old_bridge = self.bridge
        await old_bridge.stop(for_good=base_topic_changed)
        self.bridge = self._new_bridge()
        self._discovery = None  # it publishes through the old bridge
        old_bridge.broker.hand_over(self.bridge.broker)
        self.bridge.broker.start()

    async def _watch_adapters(self) -> None:
        """Put signs on one line when their paths prove to be one adapter, which shows once it is plugged."""
        while True:
            await pause(self._clock, _ADAPTER_CHECK_INTERVAL)
            if not self._lines.may_have_aliases:
                continue
            async with self._wiring_lock:
                on_another_line = self._lines.assign(self.config.signs)
                if on_another_line:
                    await self._stop_signs(on_another_line)
                    self._wire()

    async def _stop_signs(self, names: Collection[str]) -> None:
        self._hold_commands(names)
        await asyncio.gather(*(_stop_sign(self.signs[name]) for name in names))
        for name in names:
            sign = self.signs.pop(name)
            with carry_on_after_failure(f"keeping the content of {name}"):  # then its last save is used
                self._snapshots[name] = sign.snapshot()

    def _build_signs(self) -> None:
        """Build the signs that are missing, and give them the commands that were held for them."""
        self.control.groups = self.config.groups
        self._lines.close_unused()
        for name, sign_config in self.config.signs.items():
            if name not in self.signs:
                self.signs[name] = self._build_sign(name, sign_config)
        self._hand_over_commands()

    def _wire(self) -> None:
        """Build the signs that are missing, and bring the other parts in line with the configuration."""
        config = self.config
        self._build_signs()
        if config.homeassistant.enabled and self._discovery is None:
            self._discovery = Discovery(
                config.homeassistant.discovery_prefix, self.bridge.topics, self.bridge.broker
            )
        self.bridge.broker.subscriptions.plain_topics = self._command_topics
        if self._discovery:
            self._discovery.configure(config.groups)
        self._report_core_link()
        entities = self.core_link.entities if self.core_link else None
        self.bridge.configure(config, self.signs, self._discovery, entities)
        self._set_aside_removed()
        self._snapshots.clear()
        self._store.changed(BROKER_KEY, self._broker_record)

    def _set_aside_removed(self) -> None:
        """Keep the state of signs and values that are not configured, and clear such signs' topics."""
        for name in self._snapshots.keys() - self.signs.keys():
            self._store.put(SIGN_PREFIX + name, self._sign_record(name))
        for name in self._aside.update(self.signs):
            self.bridge.clean_up(name)

    def _command_topics(self) -> Iterator[str]:
        """Yield each command topic that has no variable part, for a broker that allows no wildcards."""
        commands = [command for command in COMMAND_NAMES if "<" not in command]
        for target in (*self.signs, *self.config.groups):
            for command in commands:
                yield self.bridge.topics.of(target, command)

    def _build_sign(self, name: str, config: SignConfig) -> Sign:
        """Build a sign with its earlier content, and start it unless its line is lent."""
        sign = Sign(
            name,
            config,
            styles=self._styles,
            zone=self.config.zone_of(config),
            line=self._lines.line_of(config),
            pool=self.pool,
            clock=self._clock,
            saved=self._content_to_restore(name),
        )
        sign.listeners.append(partial(self._sign_changed, sign))
        if name not in self._lent_signs:
            sign.start()
        return sign

    def _content_to_restore(self, name: str) -> SavedSign | None:
        saved = self._snapshots.get(name) or self._store.read(SIGN_PREFIX + name, SavedSign)
        for old, new in self._window_renames.pop(name, []):
            if saved:
                saved = saved.with_window_renamed(old, new)
        return saved

    # Saving state

    def _sign_changed(self, sign: Sign) -> None:
        """Schedule a save, or save at once when the sign first uses zones.

        Zones cover a card's content until they are removed, so a kill must not make the bridge forget them.
        To spare a save each time they come and go, `may_have_zones` then stays saved until a clean stop.
        """
        self._save_sign(sign.name)
        if sign.may_have_zones and sign.name not in self._signs_with_zones:
            self._signs_with_zones.add(sign.name)
            self._store.save_now()

    def _save_sign(self, name: str) -> None:
        self._store.changed(SIGN_PREFIX + name, partial(self._sign_record, name))

    def _sign_record(self, name: str) -> dict[str, Any] | None:
        """Return the sign's record for the state file. That of a removed sign stays as it is."""
        if name in self.signs:
            saved = self.signs[name].snapshot()
        elif name in self._snapshots:
            saved = self._snapshots[name]
        else:
            return self._store.records.get(SIGN_PREFIX + name)
        if name in self._signs_with_zones:
            saved = saved.model_copy(update={"may_have_zones": True})
        return saved.model_dump(mode="json", exclude_defaults=True)

    def _values_changed(self) -> None:
        self._store.changed(VALUES_KEY, self.values.saved_sparingly)

    def _broker_record(self) -> dict[str, Any]:
        return {
            "retained": self._replays.saved(),
            "subscriptions": sorted(self.bridge.broker.subscriptions.held),
        }


async def _stop_sign(sign: Sign) -> None:
    with carry_on_after_failure(f"stopping the sign {sign.name}"):
        await sign.stop()


def _discovery_keys(config: Config) -> tuple[bool, str]:
    return config.homeassistant.enabled, config.homeassistant.discovery_prefix


def _needs_rebuilding(sign: Sign, old: Config, new: Config) -> bool:
    return _build_inputs(old, sign) != _build_inputs(new, sign)


def _build_inputs(config: Config, sign: Sign) -> object:
    """Return everything in the configuration that affects this sign, in a form that can be compared."""
    settings = config.signs.get(sign.name)
    if settings is None:
        return None
    styles_in_use = {name: config.styles[name] for name in sign.styles_in_use & config.styles.keys()}
    # Styles and pages are compared by the keys that were written. A written key overrides an inherited
    # style even if it has the default value, and an absent key does not.
    return (
        settings.model_dump(),
        settings.style.given(),
        _written_keys(settings.pages),
        _written_keys(styles_in_use),
        config.zone_of(settings),
    )


def _written_keys(models: Mapping[str, Style]) -> dict[str, object]:
    return {name: model.model_dump(exclude_unset=True) for name, model in models.items()}
