"""How one window looks over time: pictures that take turns, or one strip that scrolls."""

from bisect import bisect_right
from collections.abc import Callable
from dataclasses import dataclass
from itertools import accumulate
from typing import Literal

from PIL import Image

from cpower_mqtt.protocol import Area

Direction = Literal["left", "right", "up", "down"]


@dataclass(frozen=True, slots=True)
class WindowAnimation:
    """All that a browser needs to play a window by itself. `at` plays it here."""

    area: Area  # on the sign
    size: tuple[int, int]  # of each picture; only a strip that scrolls differs from its window
    draw: Callable[[int, tuple[int, int, int, int]], Image.Image]  # a box of the picture with that number
    seconds: tuple[float, ...] = (1.0,)  # for each picture
    scroll: Direction | None = None  # where the strip moves to. It enters at the opposite edge
    seamless: bool = False  # its start follows its end at once, not when the window is empty
    entrance: Direction | None = None  # where each picture moves to as it comes in
    slides: bool = False  # it is pushed in, and not uncovered
    pixels_per_second: float = 0.0  # of `scroll` and `entrance`
    blink_seconds: float = 0.0  # lit this long, then dark as long; 0 is steady
    exact: bool = False  # the pixels are the card's, and no imitation

    def picture(self, number: int = 0) -> Image.Image:
        return self.draw(number, (0, 0, *self.size))

    def at(self, elapsed: float | None) -> Image.Image:
        """The window, so many seconds after it was filled. None is a still of its beginning."""
        width, height = self.area.width, self.area.height
        if elapsed is None:
            return self.draw(0, (0, 0, width, height))
        if self.blink_seconds and int(elapsed / self.blink_seconds) % 2:
            return Image.new("RGB", (width, height))
        if self.scroll:
            return self._scrolled(self.scroll, int(elapsed * self.pixels_per_second))
        ends = list(accumulate(self.seconds))
        if len(ends) > 1:
            elapsed %= ends[-1]
        number = min(bisect_right(ends, elapsed), len(ends) - 1)
        picture = self.draw(number, (0, 0, width, height))
        if self.entrance:
            shown_for = elapsed - (ends[number - 1] if number else 0)
            return self._entering(picture, self.entrance, int(shown_for * self.pixels_per_second))
        return picture

    def _scrolled(self, direction: Direction, moved: int) -> Image.Image:
        window = Image.new("RGB", (self.area.width, self.area.height))
        axis = direction in ("up", "down")
        length, room = self.size[axis], window.size[axis]
        lap = length if self.seamless else length + room
        # How far each copy of the strip has come since it entered.
        for way in range(moved % lap, min(moved + 1, length + room), lap):
            start = room - way if direction in ("left", "up") else way - length
            first, last = max(0, -start), min(length, room - start)
            if first < last:
                box = (0, first, window.width, last) if axis else (first, 0, last, window.height)
                window.paste(self.draw(0, box), (0, start + first) if axis else (start + first, 0))
        return window

    def _entering(self, picture: Image.Image, direction: Direction, moved: int) -> Image.Image:
        axis = direction in ("up", "down")
        to_go = max(0, picture.size[axis] - moved) * (1 if direction in ("left", "up") else -1)
        left, top = (0, to_go) if axis else (to_go, 0)
        if not self.slides:
            picture = picture.crop((left, top, left + picture.width, top + picture.height))
        window = Image.new("RGB", picture.size)
        window.paste(picture, (left, top))
        return window
