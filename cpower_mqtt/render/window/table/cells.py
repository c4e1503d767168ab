"""Measures and draws the cells of a table, at one size."""

import re
import unicodedata
from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple

from PIL import Image

from cpower_mqtt.content.grid import GridCell
from cpower_mqtt.datatypes.colors import Rgb
from cpower_mqtt.render.model import Panel
from cpower_mqtt.render.text import bidi
from cpower_mqtt.render.text.glyphs import FontStack, Glyph, font_stack_for, glyph
from cpower_mqtt.render.text.letters import missing_characters, shape, transliterate
from cpower_mqtt.render.text.pixel_fonts import PixelFont
from cpower_mqtt.render.text.typeset import automatic_sizes
from cpower_mqtt.render.window.icons import icon_mask
from cpower_mqtt.render.window.table.small_glyphs import SMALL_SIZE, small_glyphs

_DIGITS = "0123456789"
_SIZE_WITH_NARROW_ZERO = 8
_CUT_MARK = "."  # as in an abbreviation; an ellipsis would take the place of a letter
_NUMBER_IN_TEXT = re.compile(r"\d+(?:[.,:]\d+)*")


class _Line(NamedTuple):
    """The glyphs of a text, from left to right."""

    glyphs: tuple[Glyph, ...]
    width: int
    is_unshaped: bool = False


class CellFont:
    """The fonts of a table at one size. A cell's icon stands in a square before its text."""

    def __init__(self, fonts: FontStack, panel: Panel) -> None:
        self.size = fonts.size
        self._fonts = fonts
        self._has_shades = panel.colors == "full"

    def lacks(self, characters: Iterable[str]) -> int:
        """Count the characters that would be spelt in Latin letters."""
        return sum(not self._fonts.has(character) for character in characters)

    def is_unshaped(self, cell: GridCell) -> bool:
        """Whether the cell has syllables that can only be drawn letter by letter."""
        return _set_line(self._fonts, cell.text).is_unshaped

    def width_of(self, cell: GridCell) -> int:
        return self._indent(cell) + _set_line(self._fonts, cell.text).width

    def lit_rows(self, cells: Iterable[GridCell]) -> tuple[int, int]:
        """Return the first row of pixels that the cells' texts light, and the one after the last."""
        top, bottom = self.size, 0
        for cell in cells:
            for each in _set_line(self._fonts, cell.text).glyphs:
                if lit := each.mask.getbbox():
                    top = min(top, lit[1])
                    bottom = max(bottom, lit[3])
        return top, bottom

    def cut(self, cell: GridCell, width: int) -> GridCell:
        """Return as much of the cell as fits the width. A number inside a text stays whole or goes."""
        if self.width_of(cell) <= width:
            return cell
        if width < self.size:
            cell = cell._replace(icon=None, has_icon_room=False)
        room = width - self._indent(cell)
        text = cell.text[: max(0, room) + 1]  # no letter is narrower than a pixel
        inside_numbers: set[int] = set()
        for number in _NUMBER_IN_TEXT.finditer(cell.text):
            inside_numbers.update(range(number.start() + 1, number.end()))
        ends = [end for end in range(1, len(text) + 1) if end not in inside_numbers]

        longest = ""
        while ends:  # a binary search
            middle = len(ends) // 2
            shortened = text[: ends[middle]].rstrip(" .,-/(") + _CUT_MARK
            if _set_line(self._fonts, shortened).width <= room:
                longest = shortened
                ends = ends[middle + 1 :]
            else:
                ends = ends[:middle]
        return cell._replace(text=longest)

    def draw_text(self, cell: GridCell, color: Rgb, canvas: Image.Image, left: int, top: int) -> None:
        """Draw the text of a cell that begins at `left`, after the room for an icon."""
        left += self._indent(cell)
        for each in _set_line(self._fonts, cell.text).glyphs:
            canvas.paste(color, (left, top), each.mask)
            left += each.advance

    def draw_icon(self, icon: str, color: Rgb, canvas: Image.Image, left: int, top: int) -> None:
        margin = self.size // 12  # keeps the icons of two rows apart, where there are pixels to spare
        mask = icon_mask(icon, self.size - 2 * margin, self._has_shades)
        canvas.paste(color, (left + (self.size - mask.width) // 2, top + margin), mask)

    def _indent(self, cell: GridCell) -> int:
        if not cell.has_icon_room:
            return 0
        if not cell.text:
            return self.size
        return self.size + max(1, self.size // 4)


def characters_of(texts: Iterable[str]) -> list[str]:
    """Return the characters that the texts need, in order, so that each block of a font is unpacked once."""
    characters: set[str] = set()
    for text in texts:
        characters.update(cluster[0] for cluster in _clusters(text))
    return sorted(characters)


def cell_fonts(characters: list[str], sizes: list[int], panel: Panel) -> tuple[list[CellFont], list[int]]:
    """Return a font for each of the sizes, and those of the sizes at which the characters are easily read."""
    stacks = {size: font_stack_for(characters, size, panel.font_file) for size in sizes}
    fonts = [CellFont(stack, panel) for stack in stacks.values()]
    return fonts, automatic_sizes(without_pictographs(characters), stacks)


def without_pictographs(characters: Iterable[str]) -> set[str]:
    """Only large fonts have emoji, and one of them must not cost a table half of its rows."""
    return {character for character in characters if unicodedata.category(character) != "So"}


def _clusters(text: str) -> list[str]:
    if text.isascii() and text.isprintable():
        return list(text)
    return bidi.clusters(text)


@lru_cache(maxsize=2048)
def _set_line(fonts: FontStack, text: str) -> _Line:
    clusters = _clusters(text)
    if missing := missing_characters(clusters, fonts):
        clusters = transliterate(clusters, missing)
    is_unshaped = False
    if not text.isascii():
        clusters, is_unshaped = shape(clusters, fonts)
        clusters = _in_visual_order(clusters, fonts)
    own_glyphs = _own_glyphs(fonts)
    by_cluster = {cluster: own_glyphs.get(cluster) or glyph(fonts, cluster) for cluster in set(clusters)}
    glyphs = tuple([by_cluster[cluster] for cluster in clusters])
    if not glyphs:
        return _Line((), 0)
    return _Line(glyphs, sum(each.advance for each in glyphs) - glyphs[-1].gap, is_unshaped)


def _in_visual_order(clusters: list[str], fonts: FontStack) -> list[str]:
    text = "".join(cluster[0] for cluster in clusters)
    if not bidi.has_right_to_left(text):
        return clusters
    ordered = []
    for index, form in bidi.visual_order(text, bidi.reads_right_to_left(text)):
        if fonts.has(form):
            ordered.append(form + clusters[index][1:])
        else:
            ordered.append(clusters[index])
    return ordered


@lru_cache(maxsize=64)
def _own_glyphs(fonts: FontStack) -> dict[str, Glyph]:
    """Return the characters that a table draws differently from other text."""
    if fonts.size == SMALL_SIZE and isinstance(fonts.font_of("0"), PixelFont):
        return small_glyphs()
    return _even_digits(fonts)


def _even_digits(fonts: FontStack) -> dict[str, Glyph]:
    """Return the digits, each as wide as the widest, so that a changing number does not jitter."""
    glyphs = {digit: glyph(fonts, digit) for digit in _DIGITS}
    if fonts.size == _SIZE_WITH_NARROW_ZERO and isinstance(fonts.font_of("0"), PixelFont):
        glyphs["0"] = glyph(fonts, "O")  # the narrow one would leave a hole in its number
    width = max(each.mask.width for each in glyphs.values())
    gap = max(each.gap for each in glyphs.values())
    even = {}
    for digit, each in glyphs.items():
        mask = Image.new("L", (width, fonts.size))
        mask.paste(each.mask, ((width - each.mask.width + 1) // 2, 0))
        even[digit] = Glyph(mask, gap)
    return even
