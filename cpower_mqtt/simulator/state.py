"""What a card knows, and how much of it survives a loss of power."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from datetime import time as TimeOfDay
from typing import Literal

from cpower_mqtt.simulator.behaviour.habits import VirtualHabits
from cpower_mqtt.simulator.behaviour.traits import VirtualTraits
from cpower_mqtt.simulator.stored_objects import (
    OpenFile,
    StoredInstantMessage,
    StoredPlan,
    StoredProgram,
    StoredTemplate,
    StoredTimer,
    StoredWindow,
    StoredZone,
)

Showing = Literal["playlist", "windows", "programs", "instant", "template"]

_NO_SCHEDULE = b"\xff" * 4
_CLOCK_WITHOUT_BATTERY = datetime(2000, 1, 1)


@dataclass(slots=True)
class SavedToFlash:
    """What the host has told the card to save, and what the card therefore starts with."""

    windows: list[StoredWindow] = field(default_factory=list)
    programs_playing: tuple[int, ...] = ()
    variables: dict[int, str] = field(default_factory=dict)
    zones: dict[int, StoredZone] = field(default_factory=dict)
    timers: dict[int, StoredTimer] = field(default_factory=dict)
    template_mode: bool = False


@dataclass(frozen=True, slots=True)
class StoredNetwork:
    """What the card reports as its network settings. No server listens there.

    The default addresses are from the range that is reserved for documentation.
    """

    ip: str = "192.0.2.222"
    gateway: str = "192.0.2.1"
    mask: str = "255.255.255.0"
    port: int = 5200
    id_code: int = 0xFFFFFFFF


class CardState:
    """The settings, content and power of a virtual card. The handlers in `decode` change this."""

    def __init__(
        self,
        width: int,
        height: int,
        *,
        encoding: str,
        old: bool,
        habits: VirtualHabits,
        traits: VirtualTraits,
        monotonic: Callable[[], float],
    ) -> None:
        self.width = width
        self.height = height
        self.encoding = encoding
        self.old = old
        self.monotonic = monotonic
        self.on_change: Callable[[], None] | None = None
        self.power_watchers: list[Callable[[], None]] = []

        # For a test to set.
        self.habits = habits
        self.traits = traits
        self.card_id = 1
        self.baud = habits.baud or 115200  # as the card reports it
        self.network = StoredNetwork()
        self.disk_size = 2 * 1024 * 1024
        self.temperature: float | None = None
        self.humidity: float | None = None
        self.busy_opens = 0  # this many requests to open a file are answered with "busy"
        self.lose_packets: set[int] = set()  # numbers above 0 of packets of a program; each is lost once

        # Kept without power.
        self.brightness: tuple[int, ...] = (31,) * 24
        self.schedule_bytes = _NO_SCHEDULE
        self.files: dict[str, bytes] = {}
        self.template: StoredTemplate | None = None
        self.programs: dict[int, StoredProgram] = {}
        self.plans: dict[int, StoredPlan] = {}
        self.saved = SavedToFlash()
        self.time = datetime.now()

        # For a test to read.
        self.flash_writes = 0
        self.restarts = 0  # on command
        self.power_cycles = 0  # restarts and power cuts
        self.lost_contents = 0  # requests with content for a window that the card did not have

        self.upload_interrupted = False  # by a power cut or a missed packet, since the file was opened
        self._running_from = -math.inf  # when booting ends; infinity while there is no power
        self._load(self.saved)

    def _load(self, saved: SavedToFlash) -> None:
        """Set everything that is lost without power."""
        self.is_hung = False
        self.power = True  # whether the display is switched on
        self.windows = list(saved.windows)
        self.programs_playing = () if saved.windows else saved.programs_playing
        self.variables = dict(saved.variables)
        self.zones = dict(saved.zones)
        self.timers = dict(saved.timers)
        self.template_mode = saved.template_mode
        self.instant: StoredInstantMessage | None = None
        self.open_file: OpenFile | None = None
        self.program_now: int | None = None  # a template's program that was told to play at once

    @property
    def has_battery(self) -> bool:
        return self.habits.battery

    @has_battery.setter
    def has_battery(self, battery: bool) -> None:
        self.habits = replace(self.habits, battery=battery)

    @property
    def boot_seconds(self) -> float:
        return self.habits.boot_seconds

    @boot_seconds.setter
    def boot_seconds(self, seconds: float) -> None:
        self.habits = replace(self.habits, boot_seconds=seconds)

    @property
    def time(self) -> datetime:
        """What the card's clock reads."""
        return self._time_set + timedelta(seconds=self.monotonic() - self._time_set_at)

    @time.setter
    def time(self, moment: datetime) -> None:
        self._time_set, self._time_set_at = moment, self.monotonic()

    @property
    def schedule(self) -> tuple[TimeOfDay, TimeOfDay] | None:
        """When the display comes on and goes off each day; None if it stays on."""
        on_hour, on_minute, off_hour, off_minute = self.schedule_bytes
        try:
            start = TimeOfDay(on_hour, on_minute)
            end = TimeOfDay(off_hour, off_minute)
        except ValueError:
            return None
        if start == end:
            return None
        return start, end

    @schedule.setter
    def schedule(self, times: tuple[TimeOfDay, TimeOfDay] | None) -> None:
        if times:
            start, end = times
            self.schedule_bytes = bytes([start.hour, start.minute, end.hour, end.minute])
        else:
            self.schedule_bytes = _NO_SCHEDULE

    @property
    def plugged_in(self) -> bool:
        return self._running_from < math.inf

    @property
    def running(self) -> bool:
        """Whether the card has power and has finished booting."""
        return self.monotonic() >= self._running_from

    @property
    def lit(self) -> bool:
        """Whether the LEDs are on: the card is running, switched on, and within its schedule."""
        if not (self.running and self.power):
            return False
        if self.schedule is None:
            return True
        start, end = self.schedule
        now = self.time.time()
        if start < end:
            return start <= now < end
        return now >= start or now < end  # the schedule runs over midnight

    @property
    def showing(self) -> Showing:
        """Which source of content has the display."""
        if self.instant and self.monotonic() < self.instant.until:
            return "instant"
        if self.windows:
            return "windows"
        if self.programs_playing:
            return "programs"
        if self.template_mode:
            return "template"
        return "playlist"

    @property
    def texts(self) -> list[str]:
        return [window.text for window in self.windows]

    def clear_display(self) -> None:
        """Stop the windows, programs and instant message. Zones stay, since they lie over whatever plays."""
        self.windows = []
        self.programs_playing = ()
        self.instant = None

    def cut_power(self) -> None:
        if not self.plugged_in:
            return
        self._running_from = math.inf
        self.power_cycles += 1
        self.upload_interrupted = True
        self._load(SavedToFlash())
        self._power_changed()

    def restore_power(self) -> None:
        if self.plugged_in:
            return
        self._running_from = self.monotonic() + self.boot_seconds
        if not self.has_battery:
            self.time = _CLOCK_WITHOUT_BATTERY
        self._load(self.saved)
        self._power_changed()

    def restart(self) -> None:
        self.restarts += 1
        self.cut_power()
        self.restore_power()

    def changed(self) -> None:
        """Tell the `on_change` listener that the card may show something else."""
        if self.on_change:
            self.on_change()

    def _power_changed(self) -> None:
        for watcher in self.power_watchers:
            watcher()
        self.changed()
