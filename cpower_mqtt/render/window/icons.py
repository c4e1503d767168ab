"""Finds Material Design Icons by name, and draws them sharply on a grid of few pixels.

An icon is drawn large and then scaled down. At a few pixels it matters whether its strokes fall on pixels or
between them, so several slightly different scales and positions are tried, and the sharpest is kept.
"""

import re
from collections.abc import Iterator
from functools import cache, lru_cache
from itertools import product

from PIL import Image, ImageDraw, ImageFont

from cpower_mqtt.errors import unknown
from cpower_mqtt.render.text.pixel_fonts import FONT_FOLDER

# The icons are designed on a square of 24 units, and most stay within the inner 20.
_GRID_UNITS = 24
_INNER_UNITS = 20
_PIXELS_PER_UNIT = 8  # in the large drawing
_LARGE_SIDE = _GRID_UNITS * _PIXELS_PER_UNIT

# What is tried, in pixels of the result.
_SHRINKS = (0, 0.5, 1, 2, 3, 4)
_SHIFTS = (0, -0.25, 0.25, 0.5)
_LARGEST_ADJUSTED = 64  # a larger icon is sharp enough as it is
_LARGEST_CLIPPED = 12  # in an icon this small, sharpness is worth losing a little of an edge

_LIT_FROM = 112  # without shades, a pixel is lit if the icon covers this much of it, out of 255
# With shades: the least coverage for each level. Edges get less, since dim LEDs look bright.
_SHADE_BY_COVERAGE = ((176, 255), (120, 144), (64, 56))
_CODE_DIGITS = 5


@lru_cache(maxsize=128)
def icon_mask(icon: str, side: int, has_shades: bool) -> Image.Image:
    """Return the icon as a mask that is `side` pixels high and at most as wide."""
    sharpest = min(_scaled_variants(_draw_large(icon), side), key=_blur)
    mask = sharpest.point(_shade if has_shades else _on_or_off)
    left, _, right, _ = mask.getbbox() or (0, 0, side, side)
    return mask.crop((left, 0, right, side))


def character_of(icon: str) -> str:
    """Return the icon's character in the icon font, or raise `InputError` if there is no such icon."""
    table = _name_table()
    name = icon.removeprefix("mdi:")
    _, found, rest = table.partition(f"\n{name} ")
    if not found or not name.isprintable():
        names = table.split()[::2]
        raise unknown("icon", icon, [f"mdi:{known}" for known in names], field="icon")
    return chr(int(rest[:_CODE_DIGITS], 16))


def search(words: str, limit: int) -> list[tuple[str, str]]:
    """Return the name and character of the icons whose names contain all the words.

    Whole words come first, then the starts of words, as `rainy` for `rain`, and last `train`. Among equals,
    shorter names come first.
    """
    wanted = set(re.findall(r"[a-z0-9]+", words.lower().strip().removeprefix("mdi:")))
    codes = {}
    for line in _name_table().splitlines()[1:]:
        name, code = line.split()
        if all(word in name for word in wanted):
            codes[name] = code

    def rank(name: str) -> tuple[int, int, int]:
        inside_words = sum(f"-{word}" not in f"-{name}" for word in wanted)
        partial_words = len(wanted - set(name.split("-")))
        return inside_words, partial_words, len(name)

    best = sorted(codes, key=rank)[:limit]
    return [(f"mdi:{name}", chr(int(codes[name], 16))) for name in best]


def _draw_large(icon: str) -> Image.Image:
    """Draw the icon with a margin of its own size all round, so that any variant can be cut out."""
    font = ImageFont.FreeTypeFont(
        FONT_FOLDER / "materialdesignicons.ttf", _LARGE_SIDE, layout_engine=ImageFont.Layout.BASIC
    )
    drawing = Image.new("L", (3 * _LARGE_SIDE, 3 * _LARGE_SIDE))
    ImageDraw.Draw(drawing).text((_LARGE_SIDE, _LARGE_SIDE), character_of(icon), 255, font)
    return drawing


def _scaled_variants(drawing: Image.Image, side: int) -> Iterator[Image.Image]:
    left, top, right, bottom = drawing.getbbox() or (0, 0, *drawing.size)
    extent = max(right - left, bottom - top, _INNER_UNITS * _PIXELS_PER_UNIT)
    for shrink, x_shift, y_shift in _adjustments(side):
        scale = extent / (side - shrink)  # pixels of the drawing for each pixel of the result
        x = (left + right) / 2 + (x_shift - side / 2) * scale
        y = (top + bottom) / 2 + (y_shift - side / 2) * scale
        yield drawing.resize((side, side), Image.Resampling.BOX, (x, y, x + side * scale, y + side * scale))


def _adjustments(side: int) -> Iterator[tuple[float, float, float]]:
    """Yield by how much to shrink the icon, and to shift it sideways and vertically."""
    if side > _LARGEST_ADJUSTED:
        yield 0, 0, 0
        return
    for shrink, x_shift, y_shift in product(_SHRINKS, _SHIFTS, _SHIFTS):
        is_too_small = shrink > side / 6
        clips_edge = not shrink and (x_shift or y_shift)
        if is_too_small or (clips_edge and side > _LARGEST_CLIPPED):
            continue
        yield shrink, x_shift, y_shift


def _blur(mask: Image.Image) -> float:
    """Return how far the pixels are from fully on or off, relative to the mask's total brightness."""
    counts = list(enumerate(mask.histogram()))
    brightness = sum(level * count for level, count in counts)
    greyness = sum(min(level, 255 - level) * count for level, count in counts)
    return greyness / max(1, brightness)


def _shade(coverage: int) -> int:
    for least_coverage, level in _SHADE_BY_COVERAGE:
        if coverage >= least_coverage:
            return level
    return 0


def _on_or_off(coverage: int) -> int:
    return 255 if coverage >= _LIT_FROM else 0


@cache
def _name_table() -> str:
    """Return lines of a name and a hexadecimal code point. As text they take far less memory than a dict."""
    return "\n" + (FONT_FOLDER / "materialdesignicons.txt").read_text("ascii")
