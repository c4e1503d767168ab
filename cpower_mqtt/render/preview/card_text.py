"""An imitation of the card's text, in our own fonts at the card's assumed widths."""

from bisect import bisect_right
from collections.abc import Sequence
from functools import lru_cache
from itertools import accumulate
from typing import NamedTuple

from PIL import Image

from cpower_mqtt.datatypes.colors import Rgb
from cpower_mqtt.protocol import HOLD, card_text
from cpower_mqtt.render.card import metrics
from cpower_mqtt.render.model import Panel
from cpower_mqtt.render.text.pixel_fonts import enlarged, fonts_for
from cpower_mqtt.render.wrap import align_offset, paginate, wrap


class CardTextRun(NamedTuple):
    text: str
    color: Rgb
    size: int


class CardTextStyle(NamedTuple):
    align: str = "center"
    valign: str = "middle"
    effect: str = "instant"
    speed: int = 0
    stay: int = HOLD
    line_spacing: int = 0

    @property
    def rolls(self) -> bool:
        """Text that is to stay scrolls in from above or below only once."""
        return self.effect in metrics.VERTICAL and self.stay != HOLD


class _Line(NamedTuple):
    letters: list[CardTextRun]
    edges: list[int]  # where each letter starts, and where the last one ends
    height: int


class CardTextPages:
    """Text laid out for a window: as pages of its size, or as one strip if it scrolls."""

    def __init__(
        self, text: Sequence[CardTextRun], style: CardTextStyle, window: tuple[int, int], panel: Panel
    ) -> None:
        self._style = style
        sideways = style.effect in metrics.SIDEWAYS
        width, height = window
        lines = _lines(tuple(text), None if sideways else width, panel)
        if sideways and lines:
            width = lines[0].edges[-1]
        elif style.rolls and lines:
            height = self._height(lines)
        self.size = (width, height)
        heights = [line.height + style.line_spacing for line in lines]
        self.pages = [lines[page] for page in paginate(heights, height + style.line_spacing)]

    def draw(self, page: int, box: tuple[int, int, int, int]) -> Image.Image:
        """A box that is larger than the strip has it aligned as standing text would be."""
        left, top, right, bottom = box
        image = Image.new("RGB", (right - left, bottom - top))
        lines = self.pages[page]
        y = align_offset(self._style.valign, max(self.size[1], image.height) - self._height(lines)) - top
        for line in lines:
            if -line.height < y < image.height:
                x = align_offset(self._style.align, max(self.size[0], image.width) - line.edges[-1])
                _write_line(image, line, x - left, y)
            y += line.height + self._style.line_spacing
        return image

    def _height(self, lines: list[_Line]) -> int:
        return sum(line.height for line in lines) + self._style.line_spacing * (len(lines) - 1)


@lru_cache(maxsize=16)
def _lines(text: tuple[CardTextRun, ...], width: int | None, panel: Panel) -> list[_Line]:
    spelt = [CardTextRun(card_text(part, panel.encoding), color, size) for part, color, size in text]
    letters = [CardTextRun(each, color, size) for part, color, size in spelt for each in part]
    widths = [each for part, _, size in spelt for each in metrics.widths(part, size, panel)]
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
            place = (
                start + align_offset("center", end - start - cell.width),
                top + (line.height - size) * 5 // 6,
            )
            image.paste(color, place, cell)


@lru_cache(maxsize=1024)
def _cell(character: str, size: int) -> Image.Image:
    for font in fonts_for(size):
        if font.has(character):
            return enlarged(font.cell(character), size)
    return _cell("?", size)
