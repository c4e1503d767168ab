"""Material Design Icons, fitted to a grid of few pixels."""

import re
from functools import cache, lru_cache
from itertools import product

from PIL import Image, ImageDraw, ImageFont

from cpower_mqtt.errors import unknown
from cpower_mqtt.render.text.pixel_fonts import FONT_FOLDER

_GRID = 24  # the icons are designed on a square of this many units, most of them within the inner 20
_INNER = 20
_UNIT = 8  # pixels to a unit in the drawing that is scaled down
_MARGIN = _GRID * _UNIT
_NUDGES = (0, -0.25, 0.25, 0.5)
_LARGEST_NUDGED = 64


@lru_cache(maxsize=128)
def icon_mask(icon: str, side: int, shades: bool) -> Image.Image:
    """At most `side` wide and exactly as high. Of nearby scales and positions, the sharpest is taken."""
    drawing = _drawing(icon)
    left, top, right, bottom = drawing.getbbox() or (0, 0, *drawing.size)
    extent = max(right - left, bottom - top, _INNER * _UNIT)
    nudged = side <= _LARGEST_NUDGED
    shrinks = [shrink for shrink in (0, 0.5, 1, 2, 3, 4) if shrink <= side / 6] if nudged else [0]
    candidates = []
    for shrink, (across, down) in product(shrinks, product(_NUDGES if nudged else [0], repeat=2)):
        pixel = extent / (side - shrink)
        if not shrink and (across or down) and side > 12:  # would cut off an edge
            continue
        x = (left + right) / 2 + (across - side / 2) * pixel
        y = (top + bottom) / 2 + (down - side / 2) * pixel
        box = (x, y, x + side * pixel, y + side * pixel)
        candidates.append(drawing.resize((side, side), Image.Resampling.BOX, box))
    sharpest = min(candidates, key=_blur)
    mask = sharpest.point(_three_shades if shades else lambda level: 255 if level >= 112 else 0)
    left, _, right, _ = mask.getbbox() or (0, 0, side, side)
    return mask.crop((left, 0, right, side))


def _three_shades(level: int) -> int:
    """Dim LEDs look brighter than their level, so edges get less than their share."""
    return 0 if level < 64 else 56 if level < 120 else 144 if level < 176 else 255


def _blur(mask: Image.Image) -> float:
    counts = list(enumerate(mask.histogram()))
    ink = sum(level * count for level, count in counts)
    return sum(min(level, 255 - level) * count for level, count in counts) / max(1, ink)


def character_of(icon: str) -> str:
    table = _table()
    name = icon.removeprefix("mdi:")
    _, found, rest = table.partition(f"\n{name} ")
    if not found or not name.isprintable():
        raise unknown("icon", icon, [f"mdi:{known}" for known in table.split()[::2]], field="icon")
    return chr(int(rest[:5], 16))


def search(words: str, limit: int) -> list[tuple[str, str]]:
    """The name and character of icons whose names hold all the words, the shortest first."""
    wanted = re.findall(r"[a-z0-9]+", words.lower().strip().removeprefix("mdi:"))
    entries = [line.split() for line in _table().splitlines()[1:]]
    found = [entry for entry in entries if all(word in entry[0] for word in wanted)]
    found.sort(key=lambda entry: (not set(wanted) <= set(entry[0].split("-")), len(entry[0])))
    return [(f"mdi:{name}", chr(int(code, 16))) for name, code in found[:limit]]


def _drawing(icon: str) -> Image.Image:
    font = ImageFont.FreeTypeFont(
        FONT_FOLDER / "materialdesignicons.ttf", _GRID * _UNIT, layout_engine=ImageFont.Layout.BASIC
    )
    drawing = Image.new("L", (3 * _MARGIN, 3 * _MARGIN))
    ImageDraw.Draw(drawing).text((_MARGIN, _MARGIN), character_of(icon), 255, font)
    return drawing


@cache
def _table() -> str:
    """Searched as text, which takes far less memory than a dictionary."""
    return "\n" + (FONT_FOLDER / "materialdesignicons.txt").read_text("ascii")
