"""Lets the `items` of a list take turns in one window.

Each of them is a `WindowItem` of its own, with its own rendering, frames and clock. None of them splits the
window, so a turn only sends new content, and the sign does not blink.
"""

import math
from dataclasses import dataclass, field

from cpower_mqtt.sign.display.item import ROUNDING_MARGIN, FramePosition, WindowItem


@dataclass(slots=True, eq=False)
class WindowList(WindowItem):
    """A list, which its page treats as one item. What shows is `current`.

    The list's own `content` has only the keys beside `items`, and its own `rendering` only the warnings.
    """

    listed: tuple[WindowItem, ...] = ()  # never empty
    indexes: tuple[int, ...] = ()  # where each stood in `items`, which may also have had empty ones
    _place: int = field(default=0, init=False)  # in `listed`
    _turn: FramePosition | None = field(default=None, init=False)  # its `frame` counts the turns
    _delay: float = field(default=0.0, init=False)  # by which a slow line has prolonged the first round

    @property
    def pieces(self) -> tuple[WindowItem, ...]:
        return (self, *self.listed)

    @property
    def current(self) -> WindowItem:
        return self.listed[self._place]

    @property
    def text(self) -> str:
        return "\n".join(item.text for item in self.listed if item.text)

    @property
    def reading_seconds(self) -> float:
        return sum(map(turn_seconds, self.listed)) + self._delay

    def continue_from(self, older: WindowItem) -> None:
        """Keep the place in the list, so that frequent updates do not keep the later items from showing."""
        if not isinstance(older, WindowList):
            return
        self._place, keeps_time = self._place_after(older)
        if keeps_time and older._turn and len(self.listed) > 1:
            self._turn = older._turn
            self._delay = older._delay
        if keeps_time:
            self.current.continue_from(older.current)

    def _place_after(self, older: "WindowList") -> tuple[int, bool]:
        """Return the place at which to go on, and whether that is still the same turn."""
        contents = [item.content for item in self.listed]
        same = [place for place, content in enumerate(contents) if content == older.current.content]
        if same:  # the item that shows is still there, though others may have come or gone before it
            return min(same, key=lambda place: abs(place - older._place)), True
        if older._place >= len(contents):
            return 0, False
        has_moved_up = any(item.content == contents[older._place] for item in older.listed)
        if has_moved_up and len(contents) < len(older.listed):  # the item that showed has been removed
            return older._place, False
        return older._place, True

    def rewind(self, page_duration: float | None) -> None:
        self._place = self._first_place(page_duration)
        self._turn = None
        self._delay = 0.0
        self.outgoing = None
        for item in self.listed:
            item.rewind(page_duration)

    def _first_place(self, page_duration: float | None) -> int:
        """A page whose `duration` is too short for the list goes on where its last turn ended."""
        if page_duration is None or page_duration + ROUNDING_MARGIN >= self.reading_seconds - self._delay:
            return 0
        if self._turn is None:
            return self._place
        was_cut_short = self._turn.ends > page_duration + ROUNDING_MARGIN
        if was_cut_short and self._turn.frame > 0:  # an item that had the whole page is not repeated
            return self._place
        return (self._place + 1) % len(self.listed)

    def turn_frame(self, reading: float) -> bool:
        has_turned = False
        if self._turn is None and len(self.listed) > 1:
            self._turn = FramePosition(due=reading)
            has_turned = True
        elif self._turn and self._turn.is_over(reading):
            self._turn = self._turn.following()
            self._place = (self._place + 1) % len(self.listed)
            self.current.rewind(None)
            has_turned = True
        return self.current.turn_frame(reading) or has_turned

    def next_frame_due(self) -> float:
        own = self._turn.ends if self._turn else math.inf
        return min(own, self.current.next_frame_due())

    def mark_sent(self) -> None:
        if self._turn:
            self._turn.is_sent = True
        self.current.mark_sent()

    def shown(self, reading: float) -> None:
        self.current.shown(reading)
        turn = self._turn
        if turn and turn.awaits_card:
            seconds = turn_seconds(self.current)
            turn.begin(reading, seconds)
            if self.current.rendering.pass_seconds:
                turn.ends = max(turn.ends, reading + self.current.rendering.pass_seconds)
            if turn.frame < len(self.listed):
                self._delay += turn.ends - seconds - turn.due


def turn_seconds(item: WindowItem) -> float:
    """How long an item of a list shows: its `item_duration`, or one pass if that takes longer."""
    return max(item.styled.item_duration, item.rendering.pass_seconds)
