"""Progress bars and charts. With `shades`, the panel can show a colour dimmed."""

from collections.abc import Sequence
from itertools import pairwise
from statistics import fmean

from PIL import Image, ImageDraw

from cpower_mqtt.protocol.values import Rgb
from cpower_mqtt.render.colors import shade

_DIM = 0.24
_LOWEST_FRAMED_BAR = 5

Points = Sequence[float | None]


def progress_bar(percent: float | None, size: tuple[int, int], color: Rgb, shades: bool) -> Image.Image:
    """Stripes stand for an unknown value."""
    image = Image.new("RGB", size)
    draw = ImageDraw.Draw(image)
    left, top, (right, bottom) = 0, 0, size
    if shades:
        image.paste(shade(color, _DIM), (0, 0, *size))
    elif min(size) >= _LOWEST_FRAMED_BAR:
        draw.rectangle((0, 0, right - 1, bottom - 1), outline=color)
        left, top, right, bottom = 2, 2, right - 2, bottom - 2
    elif percent is not None:
        draw.point([(x, bottom // 2) for x in range((right - 1) % 2, right, 2)], color)
    if percent is None:
        stripes = [(x, y) for x in range(left, right) for y in range(top, bottom) if (x + y) % 6 < 2]
        draw.point(stripes, color)
    elif percent:
        # Only 0 is empty and only 100 is full.
        filled = max(1, min(round((right - left) * percent / 100), right - left - (percent < 100)))
        image.paste(color, (left, top, left + filled, bottom))
    if min(size) >= _LOWEST_FRAMED_BAR:
        draw.point([(x, y) for x in (0, image.width - 1) for y in (0, image.height - 1)], (0, 0, 0))
    return image


def bar_chart(points: Points, size: tuple[int, int], color: Rgb) -> Image.Image:
    """Bars rise and fall from zero, and all are equally wide."""
    image = Image.new("RGB", size)
    width, height = size
    values = _fitted(points, width)
    known = [value for value in values if value]
    if not known:
        return image
    high, low = max(0, *known), min(0, *known)
    zero = round(height * high / (high - low))
    zero = max(int(high > 0), min(zero, height - (low < 0)))
    pitch = (width + 1) // len(values)
    gap = 0 if pitch < 2 else 1
    left = (width - (pitch * len(values) - gap)) // 2
    for index, value in enumerate(values):
        if value:
            length = max(1, round(abs(value) * height / (high - low)))
            top, bottom = (zero - length, zero) if value > 0 else (zero, zero + length)
            image.paste(color, (left + index * pitch, top, left + (index + 1) * pitch - gap, bottom))
    return image


def line_chart(points: Points, size: tuple[int, int], color: Rgb, shades: bool) -> Image.Image:
    """The line spans the height from its lowest value to its highest, and breaks at an unknown one."""
    image = Image.new("RGB", size)
    width, height = size
    values = _fitted(points, width)
    if len(values) == 1:
        values *= 2
    known = [value for value in values if value is not None]
    high, low = max(known, default=0), min(known, default=0)

    def place(index: int, value: float) -> tuple[int, int]:
        depth = (high - value) / (high - low) if high > low else 0.5
        return round(index * (width - 1) / (len(values) - 1)), round(depth * (height - 1))

    places = [None if value is None else place(index, value) for index, value in enumerate(values)]
    segments = [(start, end) for start, end in pairwise(places) if start and end]
    draw = ImageDraw.Draw(image)
    if shades:
        for start, end in segments:
            draw.polygon([start, end, (end[0], height), (start[0], height)], shade(color, _DIM))
    for segment in segments:
        draw.line(segment, color)
    draw.point([each for each in places if each], color)
    return image


def _fitted(points: Points, columns: int) -> list[float | None]:
    """At most one value for each column, scaled to within 1 so that no sum overflows."""
    largest = max((abs(point) for point in points if point), default=1)
    count = min(len(points), columns)
    values: list[float | None] = []
    for index in range(count):
        bucket = points[index * len(points) // count : (index + 1) * len(points) // count]
        known = [point / largest for point in bucket if point is not None]
        values.append(fmean(known) if known else None)
    return values
