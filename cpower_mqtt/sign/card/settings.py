"""Power, brightness and power schedule: what the user wants of them, and making the card agree."""

from collections.abc import Iterable
from typing import Any

from cpower_mqtt.errors import CardError
from cpower_mqtt.link.card import Card
from cpower_mqtt.protocol import (
    GetBrightness,
    GetPower,
    GetPowerSchedule,
    SetBrightness,
    SetPower,
    SetPowerSchedule,
    percent_of,
)
from cpower_mqtt.protocol.operation import Operation
from cpower_mqtt.protocol.operations.brightness import BRIGHTEST
from cpower_mqtt.sign.card.monitor import Monitor, QueryType

# In the order of sending: the schedule decides whether power is ours to keep.
SETTINGS: dict[str, type[Operation[Any]]] = {
    "power_schedule": SetPowerSchedule,
    "brightness": SetBrightness,
    "power": SetPower,
}
QUERIES: dict[str, QueryType] = {
    "power_schedule": GetPowerSchedule,
    "brightness": GetBrightness,
    "power": GetPower,
}
FAILURE_KEYS = {*SETTINGS, "brightness_auto"}

_ON, _OFF = SetPower(on=True), SetPower(on=False)


class CardSettings:
    """Each is read before it is written, since the card may keep it in flash, and read again after."""

    def __init__(self, card: Card, monitor: Monitor) -> None:
        self._card = card
        self._monitor = monitor
        self.wanted: dict[str, Operation[Any]] = {}
        self.due: set[str] = set()
        self.manual_brightness: SetBrightness | None = None  # to go back to from auto
        self._is_forced_on = False
        self._owed: set[str] = set()  # wishes that the card has yet to hear
        self._toggled_from: bool | None = None  # what the power was believed to be, until the card has said
        self._unconfirmed: set[str] = set()  # acknowledged, perhaps by a stale reply, and not yet read back

    def want(self, name: str, value: Any, *, is_toggle: bool = False) -> None:
        if name == "power" and (not is_toggle or self._is_forced_on):
            self._toggled_from = None
        elif name == "power" and name not in self._owed:
            self._toggled_from = not value.on
        elif name == "brightness_auto":
            name, value = "brightness", self._switch_auto(on=value)
        if isinstance(value, SetBrightness) and "auto" not in value.brightness:
            self.manual_brightness = value
        self.wanted[name] = value
        self.due.add(name)
        self._owed.add(name)

    def _switch_auto(self, *, on: bool) -> SetBrightness:
        reading = self._monitor.brightness
        if "brightness" not in self.wanted and reading and max(reading.levels) <= BRIGHTEST:
            self.manual_brightness = SetBrightness(brightness=tuple(map(percent_of, reading.levels)))
        if not on and self.manual_brightness:
            return self.manual_brightness
        return SetBrightness.model_validate({"brightness": "auto" if on else 100})

    def force_on(self, forced: bool) -> None:
        """While a `wakeup` notification shows, the sign is on, whatever is wanted otherwise."""
        if forced != self._is_forced_on:
            self._is_forced_on = forced
            self.due.add("power")

    def target(self, name: str) -> Operation[Any] | None:
        return _ON if name == "power" and self._is_forced_on else self.wanted.get(name)

    def begin_sending(self) -> tuple[list[str], list[str]]:
        """What is due before and after the content. Power goes on last, so stale content is never seen."""
        due, self.due = [name for name in SETTINGS if name in self.due], set()
        return (due[:-1], due[-1:]) if "power" in due and self.target("power") == _ON else (due, [])

    def send_all_again(self) -> None:
        self.due.update(name for name in SETTINGS if self.target(name))
        self._owed.update(self.wanted)
        self._toggled_from = None  # a restart switches a card on, which is not what the user saw

    async def send(self, names: Iterable[str]) -> dict[str, CardError]:
        failures = {}
        for name in names:
            if target := self.target(name):
                try:
                    await self._send(name, target)
                except CardError as error:
                    failures[name] = error
                if name in self.due:
                    continue  # a newer wish has come meanwhile
                self._owed.discard(name)
                if name in failures or (name == "power" and self.has_schedule and not self._is_forced_on):
                    self.wanted.pop(name, None)
        if "brightness" in failures:
            failures["brightness_auto"] = failures["brightness"]
        return failures

    async def _send(self, name: str, target: Operation[Any]) -> None:
        self._unconfirmed.discard(name)
        is_read = await self._monitor.read(QUERIES[name])
        if name == "power" and self._toggled_from is not None:
            believed, self._toggled_from = self._toggled_from, None
            # A remote control or the schedule has switched it since the last poll.
            if is_read and self._monitor.power != believed and name in self.wanted:
                self.wanted[name] = _OFF if self.wanted[name] == _ON else _ON
                target = self.target(name) or target
        if is_read and self._agrees(target):
            return
        if name == "power" and self._is_forced_on and self._monitor.power is False and name not in self._owed:
            self.wanted[name] = _OFF  # to go back to
        for _ in range(2):  # a restart may come between the write and the reading
            self._monitor.note(await self._card.run(target))
            if not await self._monitor.read(QUERIES[name]):
                self._unconfirmed.add(name)
                return
            if self._agrees(target):
                return
        raise CardError(f"the card acknowledged the new {name} but reads back another")

    def _agrees(self, target: Operation[Any]) -> bool:
        monitor = self._monitor
        if isinstance(target, SetPower):
            return monitor.power == target.on
        if isinstance(target, SetBrightness):
            return monitor.brightness is not None and all(
                map(_same_level, monitor.brightness.levels, target.levels)
            )
        return monitor.schedule is not None and monitor.schedule.model_dump(mode="json") == _effect_of(target)

    @property
    def has_schedule(self) -> bool:
        return bool(self._monitor.schedule and self._monitor.schedule.start)

    def differs(self, query: QueryType) -> str | None:
        """The setting, if the card has just answered this query with something other than it once took."""
        name = next((name for name in SETTINGS if QUERIES[name] is query), None)
        if name in self._unconfirmed:
            self.due.add(name)
        if name and name not in self.due and (target := self.target(name)) and not self._agrees(target):
            return name
        return None

    def give_up(self, operation: Operation[Any]) -> None:
        """The user has gone past us with a direct operation."""
        for name, kind in SETTINGS.items():
            if isinstance(operation, kind):
                if name not in self.due:
                    self.wanted.pop(name, None)
                self._monitor.ask_soon(QUERIES[name])

    def percent(self, hour: int) -> int | None:
        """The card's brightness: the very percent that was set, while its level matches. None is auto."""
        reading, wanted = self._monitor.brightness, self.wanted.get("brightness")
        if reading is None or (level := reading.levels[hour]) > BRIGHTEST:
            return None
        if isinstance(wanted, SetBrightness) and wanted.levels[hour] == level:
            return int(wanted.brightness[hour])
        return percent_of(level)


def _same_level(one: int, other: int) -> bool:
    return one == other or min(one, other) > BRIGHTEST


def _effect_of(schedule: Operation[Any]) -> dict[str, Any]:
    times = schedule.model_dump(mode="json")
    return dict.fromkeys(times) if times["start"] == times["end"] else times
