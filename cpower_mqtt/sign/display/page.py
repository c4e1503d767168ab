"""A page that is ready to show, and the scene that it makes at a given moment.

A page holds a `WindowItem` (see `item.py`) for each of its windows that has content. Content with `items`
makes a `WindowList` (see `item_list.py`), which a page treats like any other item.

A scene is what the card should have right now: one operation for each window, or a choice of the card's
stored programs.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Self

from cpower_mqtt.protocol import Area, TimerZone
from cpower_mqtt.render.model import WindowOperation
from cpower_mqtt.sign.display.item import ROUNDING_MARGIN, WindowItem
from cpower_mqtt.timing import NEVER, Clock, Deadline, Stopwatch


class CardCountdown(NamedTuple):
    """A countdown that the card runs by itself, in a zone that lies over a window."""

    zone: TimerZone
    ends: float  # monotonic


class SceneWindow(NamedTuple):
    """What one of the card's windows should show."""

    key: str  # the command with this key fails if the card refuses the window's content
    operation: WindowOperation | None = None  # None is blank
    countdown: CardCountdown | None = None


class WindowScene(NamedTuple):
    """A scene that the bridge draws. Without areas it is blank, in whichever windows the card has."""

    areas: tuple[Area, ...] = ()
    windows: tuple[SceneWindow, ...] = ()

    def countdowns(self) -> tuple[CardCountdown, ...]:
        return tuple([window.countdown for window in self.windows if window.countdown])


class PlaylistScene(NamedTuple):
    """A scene that the card plays by itself, from its stored programs."""

    programs: tuple[int, ...] | None  # () for all of them, and None for those that it played before


Scene = WindowScene | PlaylistScene


@dataclass(slots=True, eq=False)
class RenderedPage:
    """The main page, a named page, or the content of a notification."""

    key: str | None  # of the command that set it. None for the main page, whose windows are set one by one
    layout: dict[str, Area]
    items: dict[str, WindowItem] = field(default_factory=dict)  # by window
    duration: float | None = None
    lifetime: float = 0.0
    deadline: Deadline = NEVER
    fills_sign: bool = False  # it was given as plain content, without `windows`
    has_own_layout: bool = False
    shared_style: dict[str, Any] = field(default_factory=dict)  # also for windows that are set later
    missing_style: str | None = None  # the shared style that it names, if that is not configured
    order: float = 0.0
    hours: tuple[str, ...] = ()
    days: tuple[str, ...] = ()
    dates: tuple[str, ...] = ()
    route: str | None = None  # the label of the route that last changed it, unless a sender has since
    stopwatch: Stopwatch = field(default_factory=Stopwatch)  # its time on the sign in the current turn

    @property
    def has_timetable(self) -> bool:
        return bool(self.hours or self.days or self.dates)

    @property
    def depends_on_time(self) -> bool:
        """Whether it has a lifetime or a timetable, or tells the time."""
        if self.deadline is not NEVER or self.has_timetable:
            return True
        return any(item.anchor or item.deadline is not NEVER for item in self.pieces)

    @property
    def pieces(self) -> list[WindowItem]:
        """The item of each window, and those that they list."""
        return [piece for item in self.items.values() for piece in item.pieces]

    @property
    def waits_for_pass(self) -> bool:
        """Whether a window still shows the text that an update has replaced."""
        return any(item.outgoing for item in self.items.values())

    def put(self, name: str, item: WindowItem) -> None:
        older = self.items.get(name)
        if older and (older.position or older.reading_seconds):
            item.continue_from(older)
        self.items[name] = item

    def with_items(self, changes: Mapping[str, WindowItem | None]) -> "RenderedPage":
        """A copy of the page with these windows changed. None empties a window."""
        merged = {**self.items, **changes}
        items = {name: item for name, item in merged.items() if item}
        return replace(self, items=items).in_place_of(self)

    def in_place_of(self, older: "RenderedPage | None") -> Self:
        """Give each item that is not rendered yet the rendering of the item that it replaces.

        The renderer sees from that how the window is divided now. If it can keep that division, the card
        needs no new windows, and the sign does not blink.
        """
        if older is None:
            return self
        for name, item in self.items.items():
            replaced = older.items.get(name)
            if replaced and not item.rendering.frames and replaced.slot.area == item.slot.area:
                item.rendering = replaced.rendering
        return self

    def continue_from(self, older: "RenderedPage") -> None:
        """Take over the older page's time on the sign, so that frequent updates do not prolong its turn."""
        self.stopwatch = older.stopwatch
        for name, item in self.items.items():
            if name in older.items:
                item.continue_from(older.items[name])

    def rewind(self) -> None:
        """Begin a new turn, from the first frames."""
        self.stopwatch = Stopwatch()
        for item in self.items.values():
            item.rewind(self.duration)

    def expire(self, now: float, clock: Clock) -> bool:
        """Remove the items whose own lifetime or whose page's is over. Return whether there were any."""
        if self.next_expiry(clock) > now:
            return False
        if self.deadline.moment(clock) <= now:
            self.items = {}
        else:
            self.items = {
                name: item for name, item in self.items.items() if item.deadline.moment(clock) > now
            }
        return True

    def next_expiry(self, clock: Clock) -> float:
        moment = math.inf
        if self.items and self.deadline is not NEVER:
            moment = self.deadline.moment(clock)
        for item in self.items.values():
            if item.deadline is not NEVER:
                moment = min(moment, item.deadline.moment(clock))
        return moment

    def turn_frames(self, now: float) -> bool:
        """Turn the frames that are due, and return whether any window has a new one to send."""
        has_turned = False
        reading = self.stopwatch.reading(now)
        for item in self.items.values():
            # A stopped watch means that the page was covered or the card away, which has ended the pass.
            if item.outgoing and (
                reading + ROUNDING_MARGIN >= item.outgoing.pass_ends or not self.stopwatch.is_running
            ):
                item.outgoing = None
                has_turned = True
            has_turned |= (item.outgoing or item).turn_frame(reading)
        return has_turned

    def next_frame(self) -> float:
        """The moment at which the next frame of any window is due."""
        reading = math.inf
        for item in self.items.values():
            if item.outgoing:
                reading = min(reading, item.outgoing.pass_ends, item.outgoing.next_frame_due())
            else:
                reading = min(reading, item.next_frame_due())
        return self.stopwatch.moment_of(reading)

    def shown(self, now: float) -> None:
        """Start counting the page's time, because the card has acknowledged its last scene."""
        was_interrupted = not self.stopwatch.is_running
        self.stopwatch.start(now)
        reading = self.stopwatch.reading(now)
        for item in self.items.values():
            if was_interrupted:
                item.on_sign.pass_began = None  # the card has started the text anew
            (item.outgoing or item).shown(reading)

    def showing_time(self, default: float) -> float:
        """The length of a turn: the page's `duration`, or else long enough to read every window once."""
        if self.duration:
            return self.duration
        reading_times = [item.reading_seconds for item in self.items.values()]
        reading_times += [item.outgoing.reading_seconds for item in self.items.values() if item.outgoing]
        return max([default, *reading_times])

    def scene(self, *, for_card: bool) -> WindowScene:
        """What the page shows now. With `for_card`, its current frames are marked as sent.

        The layout's windows keep their numbers. The extra parts of divided windows are numbered after them.
        """
        areas = []
        windows = []
        extra_parts = []
        for name, area in self.layout.items():
            key = self.key or f"window/{name}"
            item = self.items.get(name)
            if item is None:
                areas.append(area)
                windows.append(SceneWindow(key))
                continue
            if for_card:
                (item.outgoing or item).mark_sent()
            item = item.on_sign
            rendering = item.rendering
            countdown = None
            if item.anchor and rendering.zone:
                countdown = CardCountdown(rendering.zone, item.anchor.ends)
            areas.append(rendering.area or area)
            windows.append(SceneWindow(key, item.operation, countdown))
            for part in rendering.parts:
                extra_parts.append((key, part))
        for key, part in extra_parts:
            numbered = part.picture.model_copy(update={"window": len(areas)})
            windows.append(SceneWindow(key, numbered))
            areas.append(part.area)
        return WindowScene(tuple(areas), tuple(windows))
