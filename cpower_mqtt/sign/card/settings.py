"""Power, brightness and the power schedule: what the user wants of them, and making the card agree.

A wanted value is kept as the operation that sets it. It stays wanted after it has been sent, so that it can
be sent again after a restart of the card. It is dropped when the card refuses it, or when something else
takes the setting over: a remote control, the card's schedule, or a direct operation.
"""

from collections.abc import Iterable
from typing import Any

from cpower_mqtt.errors import CardError, LinkError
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

# In the order of sending. The schedule goes first, since it decides whether the power stays wanted.
SETTINGS: dict[str, type[Operation[Any]]] = {
    "power_schedule": SetPowerSchedule,
    "brightness": SetBrightness,
    "power": SetPower,
}
FAILURE_KEYS = {*SETTINGS, "brightness_auto"}  # the keys under which `CardSettings.send` returns errors

_QUERIES: dict[str, QueryType] = {
    "power_schedule": GetPowerSchedule,
    "brightness": GetBrightness,
    "power": GetPower,
}
_SETTING_OF_QUERY = {query: name for name, query in _QUERIES.items()}

_ON = SetPower(on=True)
_OFF = SetPower(on=False)
_WRITE_ATTEMPTS = 2  # the card may restart between a write and the reading that checks it


class CardSettings:
    """Owns the wanted settings.

    Each is read before it is written, since the card may keep it in flash, and is read back afterwards.
    """

    def __init__(self, card: Card, monitor: Monitor) -> None:
        self._card = card
        self._monitor = monitor
        self._readings = monitor.readings

        self.wanted: dict[str, Operation[Any]] = {}
        self.manual_brightness: SetBrightness | None = None  # to go back to when auto is switched off
        self._outdated_brightness: object = None  # the last reading before a direct operation changed it
        self._is_forced_on = False
        self._toggled_from: bool | None = None  # the power that a toggle assumed, until the card is read

        self._due: set[str] = set()  # to be sent in the next round
        self._undelivered: set[str] = set()  # the wanted value has not reached the card yet
        self._unconfirmed: set[str] = set()  # acknowledged, perhaps by a stale reply, but not read back

    # What is wanted

    def want(self, name: str, value: Any, *, is_toggle: bool = False) -> None:
        """Want a setting. The value is its operation, or a bool for `brightness_auto`."""
        if name == "power":
            if not is_toggle or self._is_forced_on:
                self._toggled_from = None
            elif name not in self._undelivered:
                self._toggled_from = not value.on
        elif name == "brightness_auto":
            name = "brightness"
            value = self._switch_auto_brightness(on=value)
        if isinstance(value, SetBrightness) and "auto" not in value.brightness:
            self.manual_brightness = value
        self.wanted[name] = value
        self._due.add(name)
        self._undelivered.add(name)

    def stop_wanting(self, name: str) -> None:
        self.wanted.pop(name, None)

    def _switch_auto_brightness(self, *, on: bool) -> SetBrightness:
        """The operation that switches automatic brightness on or off."""
        # If the manual brightness was set by other means, only the card knows it. Keep it to go back to.
        reading = self._readings.brightness
        if reading is self._outdated_brightness:
            reading = None
        if "brightness" not in self.wanted and reading and max(reading.levels) <= BRIGHTEST:
            self.manual_brightness = SetBrightness(brightness=tuple(map(percent_of, reading.levels)))
        if on:
            return SetBrightness.model_validate({"brightness": "auto"})
        return self.manual_brightness or SetBrightness.model_validate({"brightness": 100})

    def toggled_power(self) -> SetPower:
        """The operation that reverses the power that the sign should have, or else the power that it has."""
        target = self._target("power")
        is_on = self._readings.power
        if isinstance(target, SetPower):
            is_on = target.on
        if is_on is None:
            raise LinkError(
                "the card has not said whether it is on, so there is nothing to toggle: send ON or OFF"
            )
        return SetPower(on=not is_on)

    def force_on(self, forced: bool) -> None:
        """Keep the sign on while a `wakeup` notification shows, whatever power is wanted."""
        if forced != self._is_forced_on:
            self._is_forced_on = forced
            self._due.add("power")

    def yield_to(self, operation: Operation[Any]) -> None:
        """If a direct operation has changed a setting, stop wanting the older value and read the new one."""
        if isinstance(operation, SetBrightness):
            self._outdated_brightness = self._readings.brightness
            if "auto" not in operation.brightness:
                self.manual_brightness = operation
        for name, kind in SETTINGS.items():
            if isinstance(operation, kind):
                if name not in self._due:
                    self.stop_wanting(name)
                self._monitor.ask_soon(_QUERIES[name])

    def _target(self, name: str) -> Operation[Any] | None:
        """The value that the card should have now, or None if the bridge does not care."""
        if name == "power" and self._is_forced_on:
            return _ON
        return self.wanted.get(name)

    # Sending

    @property
    def has_unsent(self) -> bool:
        return bool(self._due)

    def send_all_again(self) -> None:
        """Make every wanted setting due, because the card may have restarted."""
        self._due.update(name for name in SETTINGS if self._target(name))
        self._undelivered.update(self.wanted)
        self._toggled_from = None  # a restart switches a card on, which is not the state that the user saw

    def begin_sending(self) -> tuple[list[str], list[str]]:
        """Take the settings that are due: those to send before the content, and those to send after it.

        Switching on comes after the content, so that stale content is never seen.
        """
        if not self._due:
            return [], []
        names = [name for name in SETTINGS if name in self._due]
        self._due = set()
        if "power" in names and self._target("power") == _ON:
            names.remove("power")
            return names, ["power"]
        return names, []

    def cancel_sending(self, names: Iterable[str]) -> None:
        """Make settings due again that `begin_sending` handed out, but that were not sent."""
        self._due.update(names)

    async def send(self, names: Iterable[str]) -> dict[str, CardError]:
        """Send these settings, and return the errors for those that the card would not take."""
        failures = {}
        for name in names:
            target = self._target(name)
            if target is None:
                continue
            try:
                await self._send_one(name, target)
            except CardError as error:
                failures[name] = error
            if name in self._due:
                continue  # a newer value has come meanwhile
            self._undelivered.discard(name)
            schedule_takes_over = name == "power" and self._readings.has_schedule and not self._is_forced_on
            if name in failures or schedule_takes_over:
                self.stop_wanting(name)
        if "brightness" in failures:
            failures["brightness_auto"] = failures["brightness"]
        return failures

    async def _send_one(self, name: str, target: Operation[Any]) -> None:
        self._unconfirmed.discard(name)
        was_read = await self._monitor.read(_QUERIES[name])
        if name == "power" and self._correct_toggle(was_read=was_read):
            target = self._target(name) or target
        if was_read and self._card_agrees(target):
            return

        is_wakeup = name == "power" and self._is_forced_on
        if is_wakeup and self._readings.power is False and name not in self._undelivered:
            self.wanted[name] = _OFF  # so that the sign goes dark again after the notification

        for _ in range(_WRITE_ATTEMPTS):
            self._monitor.record(await self._card.run(target))
            if not await self._monitor.read(_QUERIES[name]):
                self._unconfirmed.add(name)
                return
            if self._card_agrees(target):
                return
        raise CardError(f"the card acknowledged the new {name} but reads back another")

    def _correct_toggle(self, *, was_read: bool) -> bool:
        """Reverse the wanted power if a toggle assumed the wrong state, and return whether it did.

        That happens when a remote control or the schedule has switched the card since the last poll.
        """
        assumed = self._toggled_from
        self._toggled_from = None
        if assumed is None or not was_read or "power" not in self.wanted:
            return False
        if self._readings.power == assumed:
            return False
        self.wanted["power"] = _OFF if self.wanted["power"] == _ON else _ON
        return True

    # Comparing with the card

    def check_answer(self, query: QueryType) -> str | None:
        """After the card has answered this query, return the setting that has changed on the card, if any.

        A setting whose write was never read back is sent again instead, since it may not have arrived.
        """
        name = _SETTING_OF_QUERY.get(query)
        if name is None:
            return None
        if name in self._unconfirmed:
            self._due.add(name)
        target = self._target(name)
        if name in self._due or target is None or self._card_agrees(target):
            return None
        return name

    def _card_agrees(self, target: Operation[Any]) -> bool:
        readings = self._readings
        if isinstance(target, SetPower):
            return readings.power == target.on
        if isinstance(target, SetBrightness):
            if readings.brightness is None:
                return False
            return all(map(_same_level, readings.brightness.levels, target.levels))
        if readings.schedule is None:
            return False
        return readings.schedule.model_dump(mode="json") == _as_read_back(target)

    def brightness_percent(self, hour: int) -> int | None:
        """The card's brightness in this hour, or None if it is automatic or unknown.

        The card has fewer levels than there are percents, so the percent that the user set is returned for
        as long as its level matches.
        """
        reading = self._readings.brightness
        if reading is None:
            return None
        level = reading.levels[hour]
        if level > BRIGHTEST:
            return None
        wanted = self.wanted.get("brightness")
        if isinstance(wanted, SetBrightness) and wanted.levels[hour] == level:
            return int(wanted.brightness[hour])
        return percent_of(level)


def _same_level(one: int, other: int) -> bool:
    """Every level above the brightest means automatic, so all of those are the same."""
    return one == other or min(one, other) > BRIGHTEST


def _as_read_back(schedule: Operation[Any]) -> dict[str, Any]:
    """The times that the card reports after this schedule is set. Equal times mean no schedule."""
    times = schedule.model_dump(mode="json")
    if times["start"] == times["end"]:
        return dict.fromkeys(times)
    return times
