"""An imitation of the card's text, in our own fonts at the card's assumed widths."""

from bisect import bisect_right
from collections.abc import Sequence
from functools import lru_cache
from itertools import accumulate
from typing import NamedTuple

from PIL import Image

from cpower_mqtt.protocol import HOLD, card_text
from cpower_mqtt.protocol.values import Rgb
from cpower_mqtt.render import card_font
from cpower_mqtt.render.lines import PAGE_SECONDS, offset, paginate, wrap
from cpower_mqtt.render.pixel_fonts import enlarged, fonts_for

_FLICKER_SECONDS = 0.5


class Stretch(NamedTuple):
    text: str
    color: Rgb
    size: int


class Manner(NamedTuple):
    align: str = "center"
    valign: str = "middle"
    effect: str = "instant"
    speed: int = 0
    stay: int = HOLD


class _Line(NamedTuple):
    letters: list[Stretch]
    edges: list[int]  # where each letter starts, and where the last one ends
    height: int


def write(
    image: Image.Image, text: Sequence[Stretch], manner: Manner, encoding: str, elapsed: float | None
) -> None:
    """Draw what the window shows at that moment. Transitions are left out."""
    sideways = manner.effect in card_font.SIDEWAYS
    lines = _lines(tuple(text), None if sideways else image.width, encoding)
    if not lines or (manner.effect.startswith("flicker") and int((elapsed or 0) / _FLICKER_SECONDS) % 2):
        return
    moved = int((elapsed or 0) / card_font.seconds_per_pixel(manner.speed))
    heights = [line.height for line in lines]
    if sideways and elapsed is not None:
        left = _scrolled(moved, lines[0].edges[-1], image.width, manner.effect in card_font.LEFTWARD)
        _write_line(image, lines[0], left, offset(manner.valign, image.height - heights[0]))
        return
    if manner.effect in card_font.VERTICAL and elapsed is not None and manner.stay != HOLD:
        top = _scrolled(moved, sum(heights), image.height, manner.effect in card_font.UPWARD)
    else:
        pages = paginate(heights, image.height)
        page = pages[int((elapsed or 0) / (manner.stay or PAGE_SECONDS)) % len(pages)]
        lines, top = lines[page], offset(manner.valign, image.height - sum(heights[page]))
    for line in lines:
        if -line.height < top < image.height:
            _write_line(image, line, offset(manner.align, image.width - line.edges[-1]), top)
        top += line.height


def _scrolled(moved: int, length: int, window: int, backwards: bool) -> int:
    """Where text starts that enters at one edge of the window and leaves at the other, over and over."""
    moved %= length + window
    return window - moved if backwards else moved - length


@lru_cache(maxsize=16)
def _lines(text: tuple[Stretch, ...], width: int | None, encoding: str) -> list[_Line]:
    letters = [Stretch(each, color, size) for part, color, size in text for each in card_text(part, encoding)]
    widths = [card_font.character_width(letter.text, letter.size, encoding) for letter in letters]
    places = [slice(0, len(letters))] if letters else []
    if width is not None:
        places = wrap("".join(letter.text for letter in letters), widths, width).lines
    return [
        _Line(
            letters[place],
            [0, *accumulate(widths[place])],
            max((letter.size for letter in letters[place]), default=letters[place.start].size),
        )
        for place in places
    ]


def _write_line(image: Image.Image, line: _Line, left: int, top: int) -> None:
    for index in range(max(0, bisect_right(line.edges, -left) - 1), len(line.letters)):
        start, end = left + line.edges[index], left + line.edges[index + 1]
        if start >= image.width:
            break
        character, color, size = line.letters[index]
        if not character.isspace():
            cell = _cell(character, size)
            place = (start + offset("center", end - start - cell.width), top + (line.height - size) * 5 // 6)
            image.paste(color, place, cell)


@lru_cache(maxsize=1024)
def _cell(character: str, size: int) -> Image.Image:
    for font in fonts_for(size):
        if font.has(character):
            return enlarged(font.cell(character), size)
    return _cell("?", size)
