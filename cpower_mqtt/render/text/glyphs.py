"""Finds the glyph for a character, in the first of several fonts that has one."""

import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

from PIL import Image

from cpower_mqtt.render.text.font_file import FileFont, file_font
from cpower_mqtt.render.text.pixel_fonts import PixelFont, enlarged, fonts_for
from cpower_mqtt.render.text.shaping import is_shaped_script, is_spacing_mark, is_thai

# These keep their blank columns: scripts whose letters join, box drawing, and scripts on a square grid.
_KEEPS_FULL_CELL = re.compile("[\u0600-\u0dff\u2500-\u259f\u2e80-\ud7ff\uf900-\ufaff\ufb50-\uffef]")
_WHITESPACE = " \n\u00a0"
_STACKS_THAI_MARKS = "wide16"  # in the other fonts, a tone mark runs into the vowel below it
_NARROWEST_SPACE = 3  # pixels; with less, a space looks like the gap between two letters


class Glyph(NamedTuple):
    """The pixels of one character."""

    mask: Image.Image  # as high as the line
    gap: int  # blank columns before the next glyph

    @property
    def advance(self) -> int:
        return self.mask.width + self.gap


@dataclass(frozen=True, slots=True)
class FontStack:
    """The fonts for one size of text, in order of preference."""

    size: int
    fonts: tuple[PixelFont | FileFont, ...]

    def has(self, character: str) -> bool:
        return character in _WHITESPACE or any(font.has(character) for font in self.fonts)

    def font_of(self, character: str) -> PixelFont | FileFont:
        return next(font for font in self.fonts if font.has(character))

    def can_shape(self, syllable: str) -> bool:
        """Whether the user's font shapes the syllable, at a size at which its last mark can be seen."""
        font = self.fonts[0]
        if not isinstance(font, FileFont) or not font.shapes or not all(map(font.has, syllable)):
            return False
        return glyph(self, syllable).mask != glyph(self, syllable[:-1]).mask


def font_stack_for(characters: Iterable[str], size: int, font_file: Path | None = None) -> FontStack:
    """Choose the fonts for a text. The user's own font comes first.

    Next come the fonts that have all of the text's letters, so that a word is not set in two fonts.
    """
    characters = set(characters)
    letters = set(filter(_is_european_letter, characters))
    shipped = sorted(fonts_for(size), key=lambda font: not all(map(font.has, letters)))
    if any(map(is_thai, characters)):
        shipped.sort(key=lambda font: font.name != _STACKS_THAI_MARKS)
    if font_file:
        own = file_font(font_file, size, any(map(is_shaped_script, characters)))
        if own:
            return FontStack(size, (own, *shipped))
    return FontStack(size, tuple(shipped))


def _is_european_letter(character: str) -> bool:
    """Whether the character is a Latin, Greek or Cyrillic letter."""
    is_in_extended_blocks = "\u1e00" <= character < "\u2000"
    return is_in_extended_blocks or (character.isalpha() and character < "\u0530")


def is_cjk(character: str) -> bool:
    """Whether the character is a Chinese, Japanese or Korean letter."""
    return character.isalpha() and unicodedata.east_asian_width(character) == "W"


@lru_cache(maxsize=2048)
def glyph(fonts: FontStack, cluster: str) -> Glyph:
    """Return the glyph of a character that the fonts have.

    The shipped fonts have a fixed width. Their blank columns are trimmed, so that more text fits.
    """
    character = cluster[0]
    if character in _WHITESPACE:
        return Glyph(Image.new("L", (0, fonts.size)), max(_NARROWEST_SPACE, fonts.size // 4))
    font = fonts.font_of(character)
    cell = enlarged(font.cell(cluster), fonts.size)
    lit = cell.getbbox()
    if isinstance(font, FileFont):
        return Glyph(cell, -font.overhang(cluster) * (fonts.size // font.height))
    if lit and is_spacing_mark(character):  # the rest of its cell is room for a consonant
        return Glyph(cell.crop((lit[0], 0, lit[2], fonts.size)), 0)
    if not lit or _KEEPS_FULL_CELL.match(character):
        return Glyph(cell, 0)
    left, _, right, _ = lit
    if "0" <= character <= "9":
        # No digit is narrower than the zero, so that a changing number does not jitter.
        zero = enlarged(font.cell("0"), fonts.size).getbbox()
        if zero:
            left = min(left, zero[0])
            right = max(right, zero[2])
    return Glyph(cell.crop((left, 0, right, fonts.size)), gap=fonts.size // font.height)


@lru_cache(maxsize=64)
def cell_width(fonts: FontStack) -> int:
    """Return the width of a digit before its blank columns are trimmed."""
    return enlarged(fonts.font_of("0").cell("0"), fonts.size).width


@lru_cache(maxsize=2048)
def glyph_in_cell(fonts: FontStack, cluster: str, width: int) -> Glyph:
    """Return the glyph of a character in the middle of a cell, so that it advances by `width` pixels."""
    if cluster[0] in _WHITESPACE:
        return Glyph(Image.new("L", (0, fonts.size)), width)
    drawn = enlarged(fonts.font_of(cluster[0]).cell(cluster), fonts.size)
    if drawn.width > width:
        drawn = glyph(fonts, cluster).mask
    cell = Image.new("L", (width, fonts.size))
    cell.paste(drawn, ((width - drawn.width) // 2, 0))
    _, _, right, _ = cell.getbbox() or (0, 0, 0, 0)
    return Glyph(cell.crop((0, 0, right, fonts.size)), gap=width - right)
