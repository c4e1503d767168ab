"""Glyphs of one size, each from the first font that has it."""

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

# Scripts whose letters join, box drawing, and those that are designed on a square grid.
_KEEPS_ITS_CELL = re.compile("[\u0600-\u0dff\u2500-\u259f\u2e80-\ud7ff\uf900-\ufaff\ufb50-\uffef]")


class Glyph(NamedTuple):
    mask: Image.Image  # as high as the line
    gap: int  # to the next glyph

    @property
    def advance(self) -> int:
        return self.mask.width + self.gap


@dataclass(frozen=True, slots=True)
class FontStack:
    size: int
    fonts: tuple[PixelFont | FileFont, ...]

    def has(self, character: str) -> bool:
        return character in " \n\u00a0" or any(font.has(character) for font in self.fonts)

    def font_of(self, character: str) -> PixelFont | FileFont:
        return next(font for font in self.fonts if font.has(character))


def font_stack_for(characters: Iterable[str], size: int, font_file: Path | None = None) -> FontStack:
    """Fonts for a text. Where one font has all the letters of its alphabets, words do not mix two."""
    letters = {
        each for each in characters if (each.isalpha() and each < "\u0530") or "\u1e00" <= each < "\u2000"
    }
    shipped = sorted(fonts_for(size), key=lambda font: not all(map(font.has, letters)))
    own = file_font(font_file, size) if font_file else None
    return FontStack(size, (own, *shipped) if own else tuple(shipped))


def is_square(character: str) -> bool:
    """Whether it is a Chinese, Japanese or Korean letter."""
    return character.isalpha() and unicodedata.east_asian_width(character) == "W"


@lru_cache(maxsize=2048)
def glyph(face: FontStack, cluster: str) -> Glyph:
    """A character that the face has, with the blank columns of a fixed-width font taken off."""
    character = cluster[0]
    if character in " \n\u00a0":
        return Glyph(Image.new("L", (0, face.size)), max(3, face.size // 4))
    font = face.font_of(character)
    cell = enlarged(font.cell(cluster), face.size)
    if isinstance(font, FileFont) or _KEEPS_ITS_CELL.match(character) or not (ink := cell.getbbox()):
        return Glyph(cell, 0)
    left, _, right, _ = ink
    if "0" <= character <= "9" and (zero := enlarged(font.cell("0"), face.size).getbbox()):
        left, right = min(left, zero[0]), max(right, zero[2])  # a changing number should not jitter
    return Glyph(cell.crop((left, 0, right, face.size)), face.size // font.height)
