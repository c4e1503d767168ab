"""A page that is ready to show, and the scene that it makes at a given moment. Pure."""

import math
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from cpower_mqtt.content.content import Content
from cpower_mqtt.protocol import Area, TimerZone
from cpower_mqtt.render.model import Rendering, Slot, WindowOperation
from cpower_mqtt.timing import Stopwatch

_NOT_RENDERED = Rendering(frames=())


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
class Item:
    """One window's content."""

    content: Content  # as the user gave it, for saving and restyling
    styled: Content
    slot: Slot
    expires: float = math.inf
    countdown_ends: float = 0.0
    rendering: Rendering = _NOT_RENDERED
    payload: dict[str, Any] | None = field(default=None, init=False)  # `content` as saved, encoded once
    since: float = 0.0  # the page's stopwatch when it was put there

    def frames_shown(self, reading: float) -> int:
        if len(self.rendering.frames) == 1:
            return 0
        # The margin keeps rounding from holding a frame back at the very moment that it is due.
        return int((reading - self.since) / self.rendering.frame_seconds + 1e-6)


@dataclass(slots=True, eq=False)
class RenderedPage:
    key: str | None  # None for the main page, whose windows are set one by one
    layout: dict[str, Area]
    items: dict[str, Item] = field(default_factory=dict)
    duration: float | None = None
    lifetime: float = 0.0
    expires: float = math.inf
    fills_sign: bool = False  # it was given as plain content
    has_own_layout: bool = False
    shared_style: dict[str, Any] = field(default_factory=dict)  # for windows that are set later
    order: float = 0.0
    hours: tuple[str, ...] = ()
    days: tuple[str, ...] = ()
    stopwatch: Stopwatch = field(default_factory=Stopwatch)

    def put(self, name: str, item: Item, now: float) -> None:
        old = self.items.get(name)
        goes_on = old and len(item.rendering.frames) > 1 and old.rendering == item.rendering
        item.since = old.since if old and goes_on else self.stopwatch.reading(now)
        self.items[name] = item

    def continue_from(self, older: "RenderedPage", now: float) -> None:
        """Take over its time on the sign, so that a page that is updated often still gives way."""
        items, self.items, self.stopwatch = self.items, dict(older.items), older.stopwatch
        for name, item in items.items():
            self.put(name, item, now)
        self.items = items

    def rewind(self) -> None:
        self.stopwatch = Stopwatch()
        for item in self.items.values():
            item.since = 0.0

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

    def next_frame(self, now: float) -> float:
        moment = math.inf
        for item in self.items.values():
            if len(item.rendering.frames) > 1:
                frames = item.frames_shown(self.stopwatch.reading(now)) + 1
                moment = min(moment, self.stopwatch.when(item.since + frames * item.rendering.frame_seconds))
        return moment

    def showing_time(self, default: float) -> float:
        return self.duration or max([default, *(item.rendering.pass_seconds for item in self.items.values())])

    def scene(self, now: float) -> Windows:
        reading = self.stopwatch.reading(now)
        panes = []
        for name in self.layout:
            key = self.key or f"window/{name}"
            if item := self.items.get(name):
                frames, zone = item.rendering.frames, item.rendering.zone
                operation = frames[item.frames_shown(reading) % len(frames)]
                panes.append(Pane(key, operation, Countdown(zone, item.countdown_ends) if zone else None))
            else:
                panes.append(Pane(key))
        return Windows(tuple(self.layout.values()), tuple(panes))
