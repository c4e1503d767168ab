"""A page that is ready to show, and the scene that it makes at a given moment.

A page holds an item for each of its windows that has content. A scene is what the card should have right
now: one operation for each window, or a choice of the card's stored programs. Content with `items` makes a
`WindowList` (see `item_list.py`), which a page treats like any other item.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Self

from cpower_mqtt.content.content import Content
from cpower_mqtt.protocol import Area, TimerZone
from cpower_mqtt.render.card.metrics import BLINK_SECONDS
from cpower_mqtt.render.model import Rendering, Slot, WindowOperation
from cpower_mqtt.timing import NEVER, Clock, Deadline, Stopwatch

_NOT_RENDERED = Rendering(frames=())
ROUNDING_MARGIN = 1e-6  # seconds. Keeps rounding from holding a frame back at the very moment that it is due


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


class ClockAnchor(NamedTuple):
    """Ties content that tells the time to the host's clocks, as they were when it was last rendered."""

    read_at: float  # monotonic
    offset: float  # the value of `Clock.offset`
    ends: float  # monotonic: the end of a countdown, or the start of a stopwatch
    is_duration: bool  # a stopwatch, or a countdown given as a duration, ignores steps of the host's clock


@dataclass(slots=True, eq=False)
class FramePosition:
    """Which of its frames a window is at. `due` and `ends` are readings of the page's stopwatch."""

    frame: int = 0
    due: float = 0.0
    ends: float = math.inf  # unknown until the card has acknowledged the frame
    is_sent: bool = False

    @property
    def awaits_card(self) -> bool:
        return self.is_sent and self.ends == math.inf

    def is_over(self, reading: float) -> bool:
        return reading + ROUNDING_MARGIN >= self.ends

    def following(self) -> "FramePosition":
        return FramePosition(self.frame + 1, due=self.ends)

    def begin(self, reading: float, seconds: float) -> None:
        """Fix the end of the frame, which the card has just acknowledged."""
        if reading - self.due < seconds / 2:
            self.ends = self.due + seconds  # a small delay does not disturb the rhythm
        else:
            self.ends = reading + seconds  # on a slow line, the frame still gets its whole time


@dataclass(slots=True, eq=False)
class WindowItem:
    """The content of one window of a page, and its rendering."""

    content: Content  # as the user gave it, for saving and restyling
    styled: Content  # with the sign's styles filled in, for rendering
    slot: Slot
    deadline: Deadline = NEVER
    anchor: ClockAnchor | None = None  # only for content that tells the time
    rendering: Rendering = _NOT_RENDERED
    # These three let restored content outlast a wrong configuration.
    former_window: str | None = None  # where it was sent, if it has moved because that window is gone
    missing_style: str | None = None  # the style that it names, if that is not configured
    has_saved_image: bool = False  # its picture was scaled down when it was sent, and is not to be again
    saved_payload: dict[str, Any] | None = field(default=None, init=False)  # caches `content` as it is saved
    position: FramePosition | None = field(default=None, init=False)  # only if there are several frames
    # These three serve `replace`: see `sign/edit/passes.py`.
    pass_began: float | None = field(default=None, init=False)  # a reading; only if it `has_pass`
    passes_cut: int = field(default=0, init=False)  # how many texts in a row before it never passed
    outgoing: "WindowItem | None" = field(default=None, init=False)  # shows instead, until it has passed

    @property
    def pieces(self) -> tuple["WindowItem", ...]:
        """The item itself, and those that it lists."""
        return (self,)

    @property
    def current(self) -> "WindowItem":
        """The item itself, or the listed one whose turn it is."""
        return self

    @property
    def on_sign(self) -> "WindowItem":
        """The item whose rendering the window should show now."""
        return self.outgoing or self.current

    @property
    def text(self) -> str:
        """What the state document says of it."""
        return self.content.plain_text

    @property
    def reading_seconds(self) -> float:
        """How long it takes to show all of it once."""
        return self.rendering.pass_seconds

    @property
    def further_windows(self) -> int:
        """How many of the card's windows it takes besides its own, now or once the outgoing text is gone."""
        return max(len(self.rendering.parts), len(self.on_sign.rendering.parts))

    @property
    def has_pass(self) -> bool:
        """Whether it takes time to show, and would start over if it changed."""
        return self.rendering.pass_seconds > 0 and not self.rendering.keeps_turn and self.anchor is None

    @property
    def pass_ends(self) -> float:
        """The reading at which it has passed once."""
        return (self.pass_began or 0.0) + self.rendering.pass_seconds

    @property
    def operation(self) -> WindowOperation:
        """The frame that the window should show now."""
        frames = self.rendering.frames
        if self.position is None:
            return frames[0]
        return frames[self.position.frame % len(frames)]

    @property
    def blinks(self) -> bool:
        """Whether the bridge makes it blink, by sending a lit and a dark frame in turn."""
        return self.rendering.frame_seconds == BLINK_SECONDS

    def continue_from(self, older: "WindowItem") -> None:
        """Keep the frame position of the item that this one replaces, if their frames correspond.

        Otherwise a long text that is sent again and again would never get past its first frame, and a value
        that changes often would never blink.
        """
        frames = self.rendering.frames
        older_frames = older.rendering.frames
        both_blink = self.blinks and older.blinks and len(frames) == len(older_frames) == 2
        both_keep_turn = self.rendering.keeps_turn and older.rendering.keeps_turn
        if both_blink or both_keep_turn or frames == older_frames:
            self.position = older.position
        if frames == older_frames:
            self.pass_began = older.pass_began
            self.passes_cut = older.passes_cut

    def rewind(self, page_duration: float | None) -> None:
        """Begin again, for a new turn of a page with this `duration`."""
        self.position = self._position_for_new_turn(page_duration)
        self.pass_began = None
        self.passes_cut = 0
        self.outgoing = None

    def _position_for_new_turn(self, page_duration: float | None) -> FramePosition | None:
        """A table goes on where it ended if its page is too short for all rows, or some would never show."""
        position, rendering = self.position, self.rendering
        if position is None or page_duration is None or not rendering.keeps_turn:
            return None
        if page_duration + ROUNDING_MARGIN >= rendering.pass_seconds:
            return None
        had_whole_page = position.due < rendering.frame_seconds / 2 and position.ends != math.inf
        if had_whole_page or position.is_over(page_duration):
            return FramePosition((position.frame + 1) % len(rendering.frames))
        return FramePosition(position.frame)

    def turn_frame(self, reading: float) -> bool:
        """Go on to the next frame if it is due, and return whether there is a new frame to send.

        No frame is skipped, however slow the line is.
        """
        if len(self.rendering.frames) == 1:
            self.position = None
            return False
        if self.position is None:
            self.position = FramePosition(due=reading)
            return True
        if self.position.is_over(reading):
            self.position = self.position.following()
            self.position.frame %= len(self.rendering.frames)  # an update may have more frames
            return True
        return False

    def next_turn(self) -> float:
        """The reading at which `turn_frame` will have something to do."""
        return self.position.ends if self.position else math.inf

    def mark_sent(self) -> None:
        if self.position:
            self.position.is_sent = True

    def shown(self, reading: float) -> None:
        """Start counting the current frame's time, because the card has acknowledged it."""
        if self.pass_began is None and self.has_pass:
            self.pass_began = reading
        if self.position and self.position.awaits_card:
            self.position.begin(reading, self.rendering.frame_seconds)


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
                reading = min(reading, item.outgoing.pass_ends, item.outgoing.next_turn())
            else:
                reading = min(reading, item.next_turn())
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
