"""One window's content on a sign, and which of its frames is due. Pure."""

import math
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from cpower_mqtt.content.content import Content
from cpower_mqtt.render.card.metrics import BLINK_SECONDS
from cpower_mqtt.render.model import Rendering, Slot, WindowOperation

_NOT_RENDERED = Rendering(frames=())


class SavedExpiry(NamedTuple):
    """An expiry from before a restart. It is known by the host's clock, which may not be right yet."""

    moment: float  # Unix time
    latest: float  # monotonic: the whole lifetime, counted from the restart


class Timing(NamedTuple):
    """How content that tells the time stood to the host's clocks when it was last read."""

    read_at: float  # monotonic
    offset: float  # from monotonic to Unix time
    ends: float  # monotonic, of a countdown
    is_duration: bool  # a countdown that was given as one, and so takes no notice of the host's clock


@dataclass(slots=True, eq=False)
class Showing:
    """Where a window is in its frames. Moments are readings of the page's stopwatch."""

    frame: int = 0
    due: float = 0.0
    ends: float = math.inf  # unknown until the card has the frame
    is_sent: bool = False


@dataclass(slots=True, eq=False)
class Item:
    content: Content  # as the user gave it, for saving and restyling
    styled: Content
    slot: Slot
    expires: float = math.inf
    saved_expiry: SavedExpiry | None = None
    timing: Timing | None = None
    rendering: Rendering = _NOT_RENDERED
    payload: dict[str, Any] | None = field(default=None, init=False)  # `content` as saved, encoded once
    showing: Showing | None = field(default=None, init=False)  # only of several frames

    @property
    def operation(self) -> WindowOperation:
        frames = self.rendering.frames
        return frames[self.showing.frame % len(frames)] if self.showing else frames[0]

    @property
    def blinks(self) -> bool:
        """By the bridge's doing."""
        return self.rendering.frame_seconds == BLINK_SECONDS

    def take_over(self, older: "Item") -> None:
        """The same pages go on turning, and a value that changes often still blinks."""
        frames, before = self.rendering.frames, older.rendering.frames
        if frames == before or (self.blinks and older.blinks and len(frames) == len(before) == 2):
            self.showing = older.showing

    def turn(self, reading: float) -> bool:
        """Go on to the next frame if it is due. None is skipped, however slow the line."""
        if len(self.rendering.frames) == 1:
            self.showing = None
        elif not self.showing:
            self.showing = Showing(due=reading)
            return True
        # The margin keeps rounding from holding a frame back at the very moment that it is due.
        elif reading + 1e-6 >= self.showing.ends:
            self.showing = Showing(self.showing.frame + 1, due=self.showing.ends)
            return True
        return False

    def shown(self, reading: float) -> None:
        """A frame that comes a little late keeps the beat. On a slow line it gets its whole time."""
        showing, seconds = self.showing, self.rendering.frame_seconds
        if showing and showing.is_sent and showing.ends == math.inf:
            showing.ends = seconds + (showing.due if reading - showing.due < seconds / 2 else reading)
