"""Describes how one window looks over time: as pictures that take turns, or as one strip that scrolls."""

import math
from bisect import bisect_right
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import accumulate
from typing import Literal

from PIL import Image

from cpower_mqtt.protocol import Area

Direction = Literal["left", "right", "up", "down"]
Edges = tuple[int, int, int, int]  # left, top, right and bottom


@dataclass(frozen=True, slots=True)
class WindowAnimation:
    """All that is needed to play a window. `at` plays it, and the web page does the same in JavaScript."""

    area: Area  # the window, on the sign
    size: tuple[int, int]  # of each picture; it differs from the window's only for a strip that scrolls
    # Draws a part of the picture with the given number. A whole strip could be too large to draw.
    draw: Callable[[int, Edges], Image.Image]
    seconds: tuple[float, ...] = (1.0,)  # how long each picture is shown
    scroll: Direction | None = None  # the way the strip moves; it enters at the opposite edge
    seamless: bool = False  # the strip's start follows its end at once, and not when the window is empty
    entrance: Direction | None = None  # the way each picture moves as it comes in
    slides: bool = False  # a picture slides in, and is not uncovered in place
    pixels_per_second: float = 0.0  # the speed of `scroll` and `entrance`
    blink_seconds: float = 0.0  # lit for this long, then dark for as long; 0 does not blink
    exact: bool = False  # these are the very pixels that the card shows, and not an imitation

    def picture(self, number: int = 0) -> Image.Image:
        """Draw the whole of one picture."""
        return self.draw(number, (0, 0, *self.size))

    def at(self, elapsed: float | None) -> Image.Image:
        """Draw the window `elapsed` seconds after it was sent. None gives a still of its first picture."""
        width, height = self.area.width, self.area.height
        if elapsed is None:
            return self.draw(0, (0, 0, width, height))
        if self.blink_seconds and int(elapsed / self.blink_seconds) % 2:
            return Image.new("RGB", (width, height))
        if self.scroll:
            return self._scrolled(self.scroll, int(elapsed * self.pixels_per_second))
        number, shown_for = self._current_picture(elapsed)
        picture = self.draw(number, (0, 0, width, height))
        if self.entrance:
            return self._entering(picture, self.entrance, int(shown_for * self.pixels_per_second))
        return picture

    def _current_picture(self, elapsed: float) -> tuple[int, float]:
        """Return the number of the picture that is shown, and for how many seconds it has been."""
        if len(self.seconds) == 1:
            return 0, elapsed
        *starts, total = accumulate(self.seconds, initial=0.0)
        elapsed %= total
        number = bisect_right(starts, elapsed) - 1
        return number, elapsed - starts[number]

    def _scrolled(self, direction: Direction, moved: int) -> Image.Image:
        window = Image.new("RGB", (self.area.width, self.area.height))
        is_vertical = direction in ("up", "down")
        if is_vertical:
            strip_length, window_length = self.size[1], window.height
        else:
            strip_length, window_length = self.size[0], window.width
        crossing = strip_length + window_length  # how far the strip moves from entering to having left
        period = strip_length if self.seamless else crossing

        # Several copies of a seamless strip can be in view. Each has travelled its own distance.
        for travelled in range(moved % period, min(moved + 1, crossing), period):
            start = window_length - travelled
            if direction in ("right", "down"):
                start = travelled - strip_length
            # The part of the strip that is in view.
            first = max(0, -start)
            last = min(strip_length, window_length - start)
            if first >= last:
                continue
            if is_vertical:
                window.paste(self.draw(0, (0, first, window.width, last)), (0, start + first))
            else:
                window.paste(self.draw(0, (first, 0, last, window.height)), (start + first, 0))
        return window

    def _entering(self, picture: Image.Image, direction: Direction, moved: int) -> Image.Image:
        left = top = 0
        if direction in ("up", "down"):
            top = max(0, picture.height - moved)
        else:
            left = max(0, picture.width - moved)
        if direction in ("right", "down"):
            left, top = -left, -top
        if not self.slides:
            picture = picture.crop((left, top, left + picture.width, top + picture.height))
        window = Image.new("RGB", picture.size)
        window.paste(picture, (left, top))
        return window


def one_after_another(animations: Sequence[WindowAnimation], seconds: Sequence[float]) -> WindowAnimation:
    """Join the animations of a list's items, each for its seconds. A strip moves in steps, and not evenly."""
    steps: list[tuple[WindowAnimation, int, tuple[int, int]]] = []  # each with a picture and a corner of it
    step_seconds: list[float] = []
    for animation, total in zip(animations, seconds, strict=True):
        if animation.scroll:
            own = [(animation, 0, corner) for corner in _corners_along_strip(animation)]
        else:
            own = [(animation, number, (0, 0)) for number in range(len(animation.seconds))]
        steps += own
        step_seconds += [total / len(own)] * len(own)

    def draw(step: int, part: Edges) -> Image.Image:
        animation, number, (x, y) = steps[step]
        left, top, right, bottom = part
        return animation.draw(number, (left + x, top + y, right + x, bottom + y))

    area = animations[0].area
    is_exact = all(animation.exact and not animation.scroll for animation in animations)
    return WindowAnimation(area, (area.width, area.height), draw, tuple(step_seconds), exact=is_exact)


def _corners_along_strip(strip: WindowAnimation) -> list[tuple[int, int]]:
    """Return the top left corners of views, half a window apart, that together show all of a strip."""
    if strip.scroll in ("up", "down"):
        return [(0, top) for top in _offsets(strip.size[1], strip.area.height)]
    return [(left, 0) for left in _offsets(strip.size[0], strip.area.width)]


def _offsets(strip_length: int, window_length: int) -> list[int]:
    last = max(0, strip_length - window_length)
    return [*range(0, last, math.ceil(window_length / 2)), last]
