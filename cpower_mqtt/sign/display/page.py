"""A page that is ready to show, and the scene that it makes at a given moment. Pure."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Self

from cpower_mqtt.protocol import Area, TimerZone
from cpower_mqtt.protocol.values import replaced
from cpower_mqtt.render.model import WindowOperation
from cpower_mqtt.sign.display.item import Item, SavedExpiry
from cpower_mqtt.timing import Stopwatch


class Countdown(NamedTuple):
    zone: TimerZone
    ends: float


class Pane(NamedTuple):
    key: str  # of the command that is told if the card refuses it
    operation: WindowOperation | None = None  # None is blank
    countdown: Countdown | None = None


class Windows(NamedTuple):
    """A scene that the bridge draws. Without areas: blank, in whichever windows the card has."""

    areas: tuple[Area, ...] = ()
    panes: tuple[Pane, ...] = ()


class Playlist(NamedTuple):
    """A scene that the card plays by itself: these programs, () for all, None for those it played before."""

    programs: tuple[int, ...] | None


Scene = Windows | Playlist


@dataclass(slots=True, eq=False)
class RenderedPage:
    key: str | None  # None for the main page, whose windows are set one by one
    layout: dict[str, Area]
    items: dict[str, Item] = field(default_factory=dict)
    duration: float | None = None
    lifetime: float = 0.0
    expires: float = math.inf
    saved_expiry: SavedExpiry | None = None  # of the page, or of the notification that it is
    fills_sign: bool = False  # it was given as plain content
    has_own_layout: bool = False
    shared_style: dict[str, Any] = field(default_factory=dict)  # for windows that are set later
    order: float = 0.0
    hours: tuple[str, ...] = ()
    days: tuple[str, ...] = ()
    stopwatch: Stopwatch = field(default_factory=Stopwatch)

    def put(self, name: str, item: Item) -> None:
        if (older := self.items.get(name)) and older.showing:
            item.take_over(older)
        self.items[name] = item

    def with_items(self, changes: Mapping[str, Item | None]) -> "RenderedPage":
        """A copy as it will be. None empties a window."""
        items = {name: item for name, item in {**self.items, **changes}.items() if item}
        return replace(self, items=items).in_place_of(self)

    def in_place_of(self, older: "RenderedPage | None") -> Self:
        """Until they are rendered, its items hold the windows of those that they replace."""
        for name, item in self.items.items():
            old = older.items.get(name) if older else None
            if old and not item.rendering.frames and old.slot.area == item.slot.area:
                item.rendering = old.rendering
        return self

    def continue_from(self, older: "RenderedPage") -> None:
        """Take over its time on the sign, so that a page that is updated often still gives way."""
        self.stopwatch = older.stopwatch
        for name, item in self.items.items():
            if name in older.items:
                item.take_over(older.items[name])

    def rewind(self) -> None:
        self.stopwatch = Stopwatch()
        for item in self.items.values():
            item.showing = None

    def expire(self, now: float) -> None:
        if self.next_expiry() <= now:
            self.items = {
                name: item for name, item in self.items.items() if min(item.expires, self.expires) > now
            }

    def next_expiry(self) -> float:
        moment = self.expires if self.items else math.inf
        for item in self.items.values():
            moment = min(moment, item.expires)
        return moment

    def turn_frames(self, now: float) -> bool:
        """Whether any window has a new frame to send."""
        has_turned = False
        for item in self.items.values():
            if item.showing or item.rendering.frame_seconds:
                has_turned |= item.turn(self.stopwatch.reading(now))
        return has_turned

    def next_frame(self) -> float:
        moment = math.inf
        for item in self.items.values():
            if item.showing:
                moment = min(moment, self.stopwatch.when(item.showing.ends))
        return moment

    def shown(self, now: float) -> None:
        """The card has acknowledged its last scene."""
        self.stopwatch.start(now)
        for item in self.items.values():
            if item.showing:
                item.shown(self.stopwatch.reading(now))

    def showing_time(self, default: float) -> float:
        return self.duration or max([default, *(item.rendering.pass_seconds for item in self.items.values())])

    def scene(self, *, for_card: bool) -> Windows:
        """The layout's windows keep their numbers. The parts of divided ones come after them."""
        areas, panes, parts = [], [], []
        for name, area in self.layout.items():
            key = self.key or f"window/{name}"
            if item := self.items.get(name):
                rendering, timing = item.rendering, item.timing
                countdown = Countdown(rendering.zone, timing.ends) if timing and rendering.zone else None
                areas.append(rendering.area or area)
                panes.append(Pane(key, item.operation, countdown))
                if rendering.parts:
                    parts += [(key, part) for part in rendering.parts]
                if item.showing and for_card:
                    item.showing.is_sent = True
            else:
                areas.append(area)
                panes.append(Pane(key))
        for key, (area, picture) in parts:
            panes.append(Pane(key, replaced(picture, {"window": len(areas)})))
            areas.append(area)
        return Windows(tuple(areas), tuple(panes))
