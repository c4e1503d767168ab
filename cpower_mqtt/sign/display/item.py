"""The content of one window, its rendering, and how far the window has got in showing it.

A rendering may have several frames, such as the parts of a long text or the turns of a table, which the
bridge sends one after the other. A frame's time begins when the card has acknowledged it.

Those times are kept as *readings*: seconds on the stopwatch of the item's page, which runs only while the
page is on the sign. So a notification or an outage uses up none of a frame's time.

A *pass* is the time in which all of the content shows once, as when a text scrolls through its window.
"""

import math
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from cpower_mqtt.content.content import Content
from cpower_mqtt.render.card.metrics import BLINK_SECONDS
from cpower_mqtt.render.model import Rendering, Slot, WindowOperation
from cpower_mqtt.timing import NEVER, Deadline

_NOT_RENDERED = Rendering(frames=())
ROUNDING_MARGIN = 1e-6  # seconds. Keeps rounding from holding a frame back at the very moment that it is due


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
        return self.rendering.pass_seconds > 0 and not self.rendering.resumes_frame and self.anchor is None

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
        both_resume = self.rendering.resumes_frame and older.rendering.resumes_frame
        if both_blink or both_resume or frames == older_frames:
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
        if position is None or page_duration is None or not rendering.resumes_frame:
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

    def next_frame_due(self) -> float:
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
