"""Progress bars and charts, as masks. With `shades`, the panel can show a colour dimmed."""

from collections.abc import Sequence
from itertools import pairwise
from statistics import fmean
from typing import Literal

from PIL import Image, ImageDraw

from cpower_mqtt.user_warnings import warn

_LIT, _DIM = 255, 61
_LOWEST_FRAMED_BAR = 5
_ROOM_FOR_BARS = 8  # a lone bar is as wide as one of this many

Points = Sequence[float | None]
Bound = float | Literal["auto"] | None


def progress_bar(percent: float | None, size: tuple[int, int], shades: bool) -> Image.Image:
    """Stripes stand for an unknown value."""
    image = Image.new("L", size, _DIM if shades else 0)
    draw = ImageDraw.Draw(image)
    left, top, (right, bottom) = 0, 0, size
    if not shades and min(size) >= _LOWEST_FRAMED_BAR:
        draw.rectangle((0, 0, right - 1, bottom - 1), outline=_LIT)
        left, top, right, bottom = 2, 2, right - 2, bottom - 2
    elif not shades and percent is not None:
        draw.point([(x, bottom // 2) for x in range((right - 1) % 2, right, 2)], _LIT)
    if percent is None:
        stripes = [(x, y) for x in range(left, right) for y in range(top, bottom) if (x + y) % 6 < 2]
        draw.point(stripes, _LIT)
    elif percent:
        # Only 0 is empty and only 100 is full.
        filled = max(1, min(round((right - left) * percent / 100), right - left - (percent < 100)))
        image.paste(_LIT, (left, top, left + filled, bottom))
    if min(size) >= _LOWEST_FRAMED_BAR:
        draw.point([(x, y) for x in (0, image.width - 1) for y in (0, image.height - 1)], 0)
    return image


def bar_chart(points: Points, size: tuple[int, int], bounds: tuple[Bound, Bound]) -> Image.Image:
    """Bars rise and fall from zero, or from the bound that is nearest to it. All are equally wide."""
    image = Image.new("L", size)
    width, height = size
    values, low, high = _scaled(points, width, bounds, from_zero=True)
    base = min(max(0, low), high)
    if low == high == 0:
        return image
    if low == high:  # all alike, or all beyond the one bound
        low, high = (low, low + 1) if low > 0 else (high - 1, high)
    zero = round(height * (high - base) / (high - low))
    zero = max(int(high > base), min(zero, height - (low < base)))
    pitch = (width + 1) // len(values) if len(values) > 1 else max(2, (width + 1) // _ROOM_FOR_BARS)
    gap = 0 if pitch < 2 else 1
    left = (width - (pitch * len(values) - gap)) // 2
    for index, value in enumerate(values):
        if value:
            length = max(1, round(abs(value - base) * height / (high - low)))
            top, bottom = (zero - length, zero) if value > 0 else (zero, zero + length)
            image.paste(_LIT, (left + index * pitch, top, left + (index + 1) * pitch - gap, bottom))
    return image


def line_chart(
    points: Points, size: tuple[int, int], bounds: tuple[Bound, Bound], shades: bool
) -> Image.Image:
    """The line spans the height from its lowest value to its highest, and breaks at an unknown one."""
    image = Image.new("L", size)
    width, height = size
    values, low, high = _scaled(points, width, bounds, from_zero=False)
    if len(values) == 1:
        values *= 2

    def place(index: int, value: float) -> tuple[int, int]:
        depth = (high - value) / (high - low) if high > low else 0.5
        return round(index * (width - 1) / (len(values) - 1)), round(depth * (height - 1))

    places = [None if value is None else place(index, value) for index, value in enumerate(values)]
    segments = [(start, end) for start, end in pairwise(places) if start and end]
    draw = ImageDraw.Draw(image)
    if shades:
        for start, end in segments:
            draw.polygon([start, end, (end[0], height), (start[0], height)], _DIM)
    for segment in segments:
        draw.line(segment, _LIT)
    draw.point([each for each in places if each], _LIT)
    return image


def _scaled(
    points: Points, columns: int, bounds: tuple[Bound, Bound], from_zero: bool
) -> tuple[list[float | None], float, float]:
    """At most a value for each column, the bottom and the top: all within 1, so that no sum overflows."""
    bottom, top = (bound if isinstance(bound, float) else None for bound in bounds)
    if bottom is not None and top is not None and bottom >= top:  # from two styles
        warn("ignored", "chart_min is not below chart_max, so neither is used", "chart_min")
        bottom = top = None
    for bound, sign, key in ((bottom, -1, "chart_min"), (top, 1, "chart_max")):
        if bound is not None and any(point is not None and sign * point > sign * bound for point in points):
            warn("clamped", f"points beyond {key} are drawn at the chart's edge", "chart")
    largest = max((abs(number) for number in (*points, bottom, top) if number), default=1)
    floor = -1 if bottom is None else bottom / largest
    ceiling = 1 if top is None else top / largest
    count = min(len(points), columns)
    values: list[float | None] = []
    for index in range(count):
        bucket = points[index * len(points) // count : (index + 1) * len(points) // count]
        known = [point / largest for point in bucket if point is not None]
        values.append(min(max(fmean(known), floor), ceiling) if known else None)
    known = [value for value in values if value is not None]
    if not known:
        return values, 0, 0
    zero = [min(max(0, floor), ceiling)] if from_zero else []
    low = floor if bottom is not None else min(known + (zero if bounds[0] != "auto" else []))
    high = ceiling if top is not None else max(known + (zero if bounds[1] != "auto" else []))
    return values, low, high
