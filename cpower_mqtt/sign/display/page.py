"""A page that is ready to show, and the scene that it makes at a given moment. Pure."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Self

from cpower_mqtt.content.content import Content
from cpower_mqtt.protocol import Area, TimerZone
from cpower_mqtt.render.card.metrics import BLINK_SECONDS
from cpower_mqtt.render.model import Rendering, Slot, WindowOperation
from cpower_mqtt.timing import Stopwatch

_NOT_RENDERED = Rendering(frames=())


class SavedExpiry(NamedTuple):
    """An expiry from before a restart. It is known by the host's clock, which may not be right yet."""

    moment: float  # Unix time
    latest: float  # monotonic: the whole lifetime, counted from the restart


class ClockAnchor(NamedTuple):
    """How content that tells the time stood to the host's clocks when it was last read."""

    read_at: float  # monotonic
    offset: float  # from monotonic to Unix time
    ends: float  # monotonic, of a countdown
    is_duration: bool  # a countdown that was given as one, and so takes no notice of the host's clock


@dataclass(slots=True, eq=False)
class FramePosition:
    """Where a window is in its frames. Moments are readings of the page's stopwatch."""

    frame: int = 0
    due: float = 0.0
    ends: float = math.inf  # unknown until the card has the frame
    is_sent: bool = False


@dataclass(slots=True, eq=False)
class WindowItem:
    content: Content  # as the user gave it, for saving and restyling
    styled: Content
    slot: Slot
    expires: float = math.inf
    saved_expiry: SavedExpiry | None = None
    timing: ClockAnchor | None = None
    rendering: Rendering = _NOT_RENDERED
    payload: dict[str, Any] | None = field(default=None, init=False)  # `content` as saved, encoded once
    showing: FramePosition | None = field(default=None, init=False)  # only of several frames

    @property
    def operation(self) -> WindowOperation:
        frames = self.rendering.frames
        return frames[self.showing.frame % len(frames)] if self.showing else frames[0]

    @property
    def blinks(self) -> bool:
        """By the bridge's doing."""
        return self.rendering.frame_seconds == BLINK_SECONDS

    def take_over(self, older: "WindowItem") -> None:
        """The same pages go on turning, and a value that changes often still blinks."""
        frames, before = self.rendering.frames, older.rendering.frames
        if frames == before or (self.blinks and older.blinks and len(frames) == len(before) == 2):
            self.showing = older.showing

    def turn(self, reading: float) -> bool:
        """Go on to the next frame if it is due. None is skipped, however slow the line."""
        if len(self.rendering.frames) == 1:
            self.showing = None
        elif not self.showing:
            self.showing = FramePosition(due=reading)
            return True
        # The margin keeps rounding from holding a frame back at the very moment that it is due.
        elif reading + 1e-6 >= self.showing.ends:
            self.showing = FramePosition(self.showing.frame + 1, due=self.showing.ends)
            return True
        return False

    def shown(self, reading: float) -> None:
        """A frame that comes a little late keeps the beat. On a slow line it gets its whole time."""
        showing, seconds = self.showing, self.rendering.frame_seconds
        if showing and showing.is_sent and showing.ends == math.inf:
            showing.ends = seconds + (showing.due if reading - showing.due < seconds / 2 else reading)


class CardCountdown(NamedTuple):
    zone: TimerZone
    ends: float


class SceneWindow(NamedTuple):
    key: str  # of the command that is told if the card refuses it
    operation: WindowOperation | None = None  # None is blank
    countdown: CardCountdown | None = None


class WindowScene(NamedTuple):
    """A scene that the bridge draws. Without areas: blank, in whichever windows the card has."""

    areas: tuple[Area, ...] = ()
    panes: tuple[SceneWindow, ...] = ()


class PlaylistScene(NamedTuple):
    """A scene that the card plays by itself: these programs, () for all, None for those it played before."""

    programs: tuple[int, ...] | None


Scene = WindowScene | PlaylistScene


@dataclass(slots=True, eq=False)
class RenderedPage:
    key: str | None  # None for the main page, whose windows are set one by one
    layout: dict[str, Area]
    items: dict[str, WindowItem] = field(default_factory=dict)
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

    def put(self, name: str, item: WindowItem) -> None:
        if (older := self.items.get(name)) and older.showing:
            item.take_over(older)
        self.items[name] = item

    def with_items(self, changes: Mapping[str, WindowItem | None]) -> "RenderedPage":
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

    def scene(self, *, for_card: bool) -> WindowScene:
        """The layout's windows keep their numbers. The parts of divided ones come after them."""
        areas, panes, parts = [], [], []
        for name, area in self.layout.items():
            key = self.key or f"window/{name}"
            if item := self.items.get(name):
                rendering, timing = item.rendering, item.timing
                countdown = CardCountdown(rendering.zone, timing.ends) if timing and rendering.zone else None
                areas.append(rendering.area or area)
                panes.append(SceneWindow(key, item.operation, countdown))
                if rendering.parts:
                    parts += [(key, part) for part in rendering.parts]
                if item.showing and for_card:
                    item.showing.is_sent = True
            else:
                areas.append(area)
                panes.append(SceneWindow(key))
        for key, (area, picture) in parts:
            panes.append(SceneWindow(key, picture.model_copy(update={"window": len(areas)})))
            areas.append(area)
        return WindowScene(tuple(areas), tuple(panes))
