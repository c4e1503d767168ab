"""Reads the pixel fonts that ship in the package.

They are in one zip archive, with a member for each font and block of 256 characters. Only the blocks that a
text needs are unpacked. `scripts/build_fonts.py` writes the archive.
"""

import threading
import zipfile
from dataclasses import dataclass
from functools import cache, lru_cache
from pathlib import Path

from PIL import Image

FONT_FOLDER = Path(__file__).parents[1] / "fonts"

# For each size of text, the heights of the fonts to try. Fonts are enlarged by whole factors, to stay crisp.
_HEIGHTS = {
    6: (6,),
    8: (8,),
    12: (12,),
    16: (16,),
    24: (12, 16),
    32: (16,),
    40: (12, 16),
    48: (16,),
    56: (16,),
}
SIZES = tuple(sorted(_HEIGHTS, reverse=True))

_archive_lock = threading.Lock()


@dataclass(frozen=True, slots=True)
class PixelFont:
    """One of the shipped fonts."""

    name: str
    height: int

    def has(self, character: str) -> bool:
        return ord(character) in _block(self.name, ord(character) >> 8)

    def cell(self, cluster: str) -> Image.Image:
        """Draw a character that the font has. Combining marks that the font lacks are left out."""
        cell = self._bitmap(cluster[0])
        for character in filter(self.has, cluster[1:]):
            mark = self._bitmap(character)
            cell.paste(255, ((cell.width - mark.width) // 2, 0), mark)
        return cell

    def _bitmap(self, character: str) -> Image.Image:
        width, bits = _block(self.name, ord(character) >> 8)[ord(character)]
        return Image.frombytes("1", (width, self.height), bits).convert("L")


def fonts_for(size: int) -> list[PixelFont]:
    """Return the fonts for a size of text, in order of preference."""
    fonts = []
    for height in _HEIGHTS[size]:
        # The `text` fonts have the better alphabets, and the `wide` ones have the most characters.
        fonts += [PixelFont(f"text{height}", height), PixelFont(f"wide{height}", height)]
    return fonts


def enlarged(cell: Image.Image, size: int) -> Image.Image:
    """Scale a cell up by a whole factor, and centre it in a line that is `size` pixels high."""
    scale = size // cell.height
    line = Image.new("L", (cell.width * scale, size))
    large = cell.resize((line.width, cell.height * scale), Image.Resampling.NEAREST)
    line.paste(large, (0, (size - large.height) // 2))
    return line


@cache
def _archive() -> zipfile.ZipFile:
    return zipfile.ZipFile(FONT_FOLDER / "pixel-fonts.zip")


@lru_cache(maxsize=256)  # room for all of Chinese at one size
def _block(font: str, number: int) -> dict[int, tuple[int, bytes]]:
    """Return the width and the bits of each glyph in a block, by code point."""
    with _archive_lock:
        try:
            text = _archive().read(f"{font}/{number:x}").decode()
        except KeyError:
            return {}
    lines = map(str.split, text.splitlines())
    return {int(code, 16): (int(width, 16), bytes.fromhex(bits)) for code, width, bits in lines}
