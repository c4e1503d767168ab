"""Draws progress bars and charts, as masks that the caller colours.

`has_shades` says whether the panel can dim a colour. If it cannot, lines and dots stand in for dim areas.
"""

from collections.abc import Sequence
from itertools import pairwise, product
from statistics import fmean
from typing import Literal, NamedTuple

from PIL import Image, ImageDraw

from cpower_mqtt.user_warnings import warn

_LIT = 255
_DIM = 61
_SMALLEST_FRAMED_BAR = 5  # a frame and a gap on either side, and one pixel between them
_FRAME_INSET = 2
_STRIPE_PITCH = 6
_STRIPE_WIDTH = 2
_LONE_BAR_SHARE = 8  # a chart's only bar is as wide as one of this many

Points = Sequence[float | None]  # None is an unknown value
Bound = float | Literal["auto"] | None


class _Series(NamedTuple):
    """The values to draw, and the values at the chart's lower and upper edge."""

    values: list[float | None]
    low: float
    high: float


def progress_bar(percent: float | None, size: tuple[int, int], has_shades: bool) -> Image.Image:
    """Draw a bar that is filled from the left. If `percent` is None, the bar is striped."""
    width, height = size
    image = Image.new("L", size, _DIM if has_shades else 0)
    draw = ImageDraw.Draw(image)
    is_large = min(size) >= _SMALLEST_FRAMED_BAR

    # Without shades, the empty part is shown by a frame, or by a dotted line if there is no room for one.
    inset = 0
    if not has_shades and is_large:
        draw.rectangle((0, 0, width - 1, height - 1), outline=_LIT)
        inset = _FRAME_INSET
    elif not has_shades and percent is not None:
        draw.point([(x, height // 2) for x in range((width - 1) % 2, width, 2)], _LIT)

    if percent is None:
        inside = product(range(inset, width - inset), range(inset, height - inset))
        draw.point([(x, y) for x, y in inside if (x + y) % _STRIPE_PITCH < _STRIPE_WIDTH], _LIT)
    elif percent:
        filled = _filled_length(percent, width - 2 * inset)
        image.paste(_LIT, (inset, inset, inset + filled, height - inset))

    if is_large:
        corners = list(product((0, width - 1), (0, height - 1)))
        draw.point(corners, 0)
    return image


def _filled_length(percent: float, length: int) -> int:
    """Round so that only 0 % looks empty and only 100 % looks full."""
    longest = length - 1 if percent < 100 else length
    return max(1, min(round(length * percent / 100), longest))


def bar_chart(points: Points, size: tuple[int, int], bounds: tuple[Bound, Bound]) -> Image.Image:
    """Draw bars of equal width. They rise or fall from zero, or from the bound that is nearest to zero."""
    image = Image.new("L", size)
    width, height = size
    values, low, high = _series(points, width, bounds, from_zero=True)
    base = min(max(0, low), high)
    if low == high == 0:
        return image
    if low == high:  # all values are equal, or all are beyond the one bound
        if low > 0:
            high = low + 1
        else:
            low = high - 1

    # Keep at least one row on each side of the baseline that has values.
    baseline = round(height * (high - base) / (high - low))
    if low < base:
        baseline = min(baseline, height - 1)
    if high > base:
        baseline = max(baseline, 1)

    for value, columns in zip(values, _bar_columns(len(values), width), strict=True):
        if not value:
            continue
        length = max(1, round(abs(value - base) * height / (high - low)))
        top = baseline - length if value > 0 else baseline
        image.paste(_LIT, (columns.start, top, columns.stop, top + length))
    return image


def _bar_columns(count: int, width: int) -> list[range]:
    """Return the columns of pixels that each of so many bars takes."""
    pitch = (width + 1) // count  # the last bar needs no gap after it
    if count == 1:
        pitch = max(2, (width + 1) // _LONE_BAR_SHARE)
    gap = 0 if pitch < 2 else 1
    margin = (width - (pitch * count - gap)) // 2
    lefts = range(margin, margin + count * pitch, pitch)
    return [range(left, left + pitch - gap) for left in lefts]


def point_of_each_column(points: Points, width: int, chart_type: str) -> list[int]:
    """Return, for each column of pixels, the index of the point whose colour it takes."""
    indexes = [0] * width
    typical = [_typical_point(points, group) for group in _groups(len(points), width)]
    if not typical:
        return indexes
    if chart_type == "line":
        points_per_column = (len(typical) - 1) / max(1, width - 1)
        return [typical[round(column * points_per_column)] for column in range(width)]
    for index, columns in zip(typical, _bar_columns(len(typical), width), strict=True):
        for column in columns:
            indexes[column] = index
    return indexes


def _groups(point_count: int, columns: int) -> list[range]:
    """Divide the points' indexes into groups of neighbours, with at most one group for each column."""
    count = min(point_count, columns)
    return [range(index * point_count // count, (index + 1) * point_count // count) for index in range(count)]


def _typical_point(points: Points, group: range) -> int:
    """Return the index of the point that is nearest to its group's average, which is what is drawn."""
    known = {index: point for index in group if (point := points[index]) is not None}
    average = sum(point / len(known) for point in known.values())
    return min(known, key=lambda index: abs(known[index] - average), default=group.start)


def line_chart(
    points: Points, size: tuple[int, int], bounds: tuple[Bound, Bound], has_shades: bool
) -> Image.Image:
    """Draw a line that spans the height from its lowest value to its highest, with gaps at unknown values."""
    image = Image.new("L", size)
    width, height = size
    values, low, high = _series(points, width, bounds, from_zero=False)
    if len(values) == 1:
        values *= 2  # a single value is drawn as a level line

    def position(index: int, value: float | None) -> tuple[int, int] | None:
        if value is None:
            return None
        depth = (high - value) / (high - low) if high > low else 0.5
        return round(index * (width - 1) / (len(values) - 1)), round(depth * (height - 1))

    positions = [position(index, value) for index, value in enumerate(values)]
    segments = [(start, end) for start, end in pairwise(positions) if start and end]
    draw = ImageDraw.Draw(image)
    if has_shades:
        for start, end in segments:
            draw.polygon([start, end, (end[0], height), (start[0], height)], _DIM)
    for segment in segments:
        draw.line(segment, _LIT)
    draw.point([each for each in positions if each], _LIT)  # a value between two gaps is in no segment
    return image


def _series(points: Points, columns: int, bounds: tuple[Bound, Bound], from_zero: bool) -> _Series:
    """Average the points down to at most one for each column, and find the range of the chart.

    All numbers are scaled to lie between -1 and 1, so that no sum of them can overflow. With `from_zero`,
    an edge that has no bound reaches at least to zero, unless its bound is "auto".
    """
    minimum, maximum = _fixed_bounds(points, bounds)
    scale = max((abs(number) for number in (*points, minimum, maximum) if number), default=1)
    floor = -1 if minimum is None else minimum / scale
    ceiling = 1 if maximum is None else maximum / scale

    def clamp(value: float) -> float:
        return min(max(value, floor), ceiling)

    values: list[float | None] = []
    for group in _groups(len(points), columns):
        known = [point / scale for point in points[group.start : group.stop] if point is not None]
        if known:
            values.append(clamp(fmean(known)))
        else:
            values.append(None)

    known = [value for value in values if value is not None]
    if not known:
        return _Series(values, 0, 0)
    low, high = min(known), max(known)
    if minimum is not None:
        low = floor
    elif from_zero and bounds[0] != "auto":
        low = min(low, clamp(0))
    if maximum is not None:
        high = ceiling
    elif from_zero and bounds[1] != "auto":
        high = max(high, clamp(0))
    return _Series(values, low, high)


def _fixed_bounds(points: Points, bounds: tuple[Bound, Bound]) -> tuple[float | None, float | None]:
    """Return the bounds that are numbers, and warn about points beyond them."""
    minimum, maximum = (bound if isinstance(bound, float) else None for bound in bounds)
    # Validation cannot catch this if the two bounds come from different styles.
    if minimum is not None and maximum is not None and minimum >= maximum:
        warn("ignored", "chart_min is not below chart_max, so neither is used", "chart_min")
        return None, None
    known = [point for point in points if point is not None]
    if minimum is not None and any(point < minimum for point in known):
        warn("clamped", "points beyond chart_min are drawn at the chart's edge", "chart")
    if maximum is not None and any(point > maximum for point in known):
        warn("clamped", "points beyond chart_max are drawn at the chart's edge", "chart")
    return minimum, maximum
