"""Draws characters in a font of the user's own: TrueType, OpenType, BDF or PCF."""

from functools import lru_cache
from pathlib import Path

from PIL import Image, ImageDraw, ImageFont

from cpower_mqtt.errors import InputError
from cpower_mqtt.render.text.pixel_fonts import SIZES

_TALL_AND_DEEP = "ÄÉHgjy"  # letters that reach as high and as low as any
_NO_CHARACTER = "\U0010ffff"  # no font has a glyph for this
_SMALLEST_EM = 4


class FileFont:
    """One size of the font, drawn without smoothing."""

    def __init__(self, font: ImageFont.FreeTypeFont, height: int) -> None:
        self._font = font
        self.height = height
        top, bottom = _vertical_extent(font)
        self._baseline = (height - (bottom - top)) // 2 - top
        self._placeholder = self.cell(_NO_CHARACTER)
        self.has = lru_cache(maxsize=4096)(self._has)

    def _has(self, character: str) -> bool:
        """Pillow cannot list a font's characters, but draws the same placeholder for all that are missing."""
        return character == " " or self.cell(character) != self._placeholder

    def cell(self, cluster: str) -> Image.Image:
        """Draw a character with its combining marks."""
        left, _, right, _ = self._font.getbbox(cluster, "1", anchor="ls")
        cell = Image.new("1", (max(1, round(right - left)), self.height))
        ImageDraw.Draw(cell).text((-left, self._baseline), cluster, 1, self._font, anchor="ls")
        return cell.convert("L")


def check(path: Path) -> None:
    """Raise `InputError` unless the file is a font that fits some line."""
    file_font.cache_clear()  # the file may have changed since the configuration was last read
    if file_font(path, SIZES[0]) is None:
        message = f"{path} is no TrueType, OpenType, BDF or PCF font of at most {SIZES[0]} pixels"
        raise InputError(message, field="font_file")


@lru_cache(maxsize=64)
def file_font(path: Path, size: int) -> FileFont | None:
    """Load the font as large as fits a line of `size` pixels. Return None if it does not fit at all."""
    try:
        # Pillow would not say why a file cannot be opened.
        with path.open("rb"):
            pass
    except OSError as error:
        raise InputError(f"the font {path} cannot be read: {error.strerror}", field="font_file") from None
    for em in range(size, _SMALLEST_EM - 1, -1):
        try:
            font = ImageFont.FreeTypeFont(path, em, layout_engine=ImageFont.Layout.BASIC)
            top, bottom = _vertical_extent(font)
            if bottom - top > size:
                continue
            if 2 * em <= size:
                # A small font keeps its own height, so that `enlarged` can scale it up by a whole factor.
                return FileFont(font, max(em, bottom - top))
            return FileFont(font, size)
        except OSError:
            continue  # a bitmap font has only some sizes
    return None


def _vertical_extent(font: ImageFont.FreeTypeFont) -> tuple[int, int]:
    """Return the top and the bottom of the letters, measured downwards from the baseline."""
    _, top, _, bottom = font.getbbox(_TALL_AND_DEEP, "1", anchor="ls")
    return round(top), round(bottom)
