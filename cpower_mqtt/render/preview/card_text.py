"""Imitates text in the card's font, with the bridge's own fonts at the card's assumed widths."""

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
from cpower_mqtt.render.preview.animation import Edges
from cpower_mqtt.render.text.pixel_fonts import enlarged, fonts_for
from cpower_mqtt.render.wrap import align_offset, baseline_offset, paginate, wrap


class CardTextRun(NamedTuple):
    """Text of one colour and size, as an operation carries it."""

    text: str
    color: Rgb
    size: int


class CardTextStyle(NamedTuple):
    """How an operation places and moves its text."""

    align: str = "center"
    valign: str = "middle"
    effect: str = "instant"
    speed: int = 0
    stay: int = HOLD
    line_spacing: int = 0

    @property
    def scrolls_vertically(self) -> bool:
        """Whether the text keeps moving up or down. With HOLD, it only scrolls in and then stands."""
        return self.effect in metrics.VERTICAL and self.stay != HOLD


class _CardTextLine(NamedTuple):
    letters: list[CardTextRun]  # one character each
    edges: list[int]  # where each letter starts, and where the last one ends
    height: int

    @property
    def width(self) -> int:
        return self.edges[-1]


class CardTextPages:
    """Text that is laid out for a window: as pages of the window's size, or as one strip if it scrolls."""

    def __init__(
        self, text: Sequence[CardTextRun], style: CardTextStyle, window: tuple[int, int], panel: Panel
    ) -> None:
        self._style = style
        width, height = window
        if style.effect in metrics.SIDEWAYS:
            lines = _lines(tuple(text), None, panel)
            if lines:
                width = lines[0].width
        else:
            lines = _lines(tuple(text), width, panel)
            if lines and style.scrolls_vertically:
                height = self._height(lines)
        self.size = (width, height)
        heights = [line.height + style.line_spacing for line in lines]
        self.pages = [lines[page] for page in paginate(heights, height + style.line_spacing)]

    def draw(self, page: int, part: Edges) -> Image.Image:
        """Draw a part of a page. If the part is larger than the page, the text is aligned in it."""
        left, top, right, bottom = part
        image = Image.new("RGB", (right - left, bottom - top))
        width = max(self.size[0], image.width)
        height = max(self.size[1], image.height)
        lines = self.pages[page]
        y = align_offset(self._style.valign, height - self._height(lines)) - top
        for line in lines:
            if -line.height < y < image.height:
                x = align_offset(self._style.align, width - line.width) - left
                _draw_line(image, line, x, y)
            y += line.height + self._style.line_spacing
        return image

    def _height(self, lines: list[_CardTextLine]) -> int:
        return sum(line.height for line in lines) + self._style.line_spacing * (len(lines) - 1)


def draw_standing(run: CardTextRun, style: CardTextStyle, size: tuple[int, int], panel: Panel) -> Image.Image:
    """Draw as much of the text as fits in a window of this size."""
    return CardTextPages([run], style, size, panel).draw(0, (0, 0, *size))


@lru_cache(maxsize=16)
def _lines(text: tuple[CardTextRun, ...], width: int | None, panel: Panel) -> list[_CardTextLine]:
    """Wrap the text to the width, or put it on one line if the width is None."""
    letters: list[CardTextRun] = []
    widths: list[int] = []
    for run in text:
        characters = card_text(run.text, panel.encoding)
        letters += [CardTextRun(character, run.color, run.size) for character in characters]
        widths += metrics.widths(characters, run.size, panel)
    if not letters:
        return []
    if width is None:
        places = [slice(0, len(letters))]
    else:
        places = wrap("".join(letter.text for letter in letters), widths, width).lines

    lines = []
    for place in places:
        # An empty line is as high as the line break that ends it.
        height = max((letter.size for letter in letters[place]), default=letters[place.start].size)
        lines.append(_CardTextLine(letters[place], [0, *accumulate(widths[place])], height))
    return lines


def _draw_line(image: Image.Image, line: _CardTextLine, left: int, top: int) -> None:
    """Draw only the letters that are in view, since a line that scrolls can be very long."""
    first_in_view = max(0, bisect_right(line.edges, -left) - 1)
    for index in range(first_in_view, len(line.letters)):
        start = left + line.edges[index]
        end = left + line.edges[index + 1]
        if start >= image.width:
            break
        character, color, size = line.letters[index]
        if not character.isspace():
            cell = _cell(character, size)
            x = start + align_offset("center", end - start - cell.width)
            image.paste(color, (x, top + baseline_offset(line.height, size)), cell)


@lru_cache(maxsize=1024)
def _cell(character: str, size: int) -> Image.Image:
    for font in fonts_for(size):
        if font.has(character):
            return enlarged(font.cell(character), size)
    return _cell("?", size)
