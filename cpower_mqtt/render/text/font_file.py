"""Draws characters in a font of the user's own: TrueType, OpenType, BDF or PCF."""

from functools import lru_cache
from pathlib import Path

from PIL import Image, ImageDraw, ImageFont, features

from cpower_mqtt.errors import InputError
from cpower_mqtt.render.text.pixel_fonts import SIZES

_TALL_AND_DEEP = "ÄÉHgjy"  # letters that reach as high and as low as any
_NO_CHARACTER = "\U0010ffff"  # no font has a glyph for this
_SMALLEST_EM = 4
_SMALLEST_SHAPED_EM = 8  # below this, the marks of a syllable run into a blot


class FileFont:
    """One size of the font, drawn without smoothing."""

    def __init__(self, font: ImageFont.FreeTypeFont, height: int, extent: tuple[int, int]) -> None:
        self._font = font
        self.height = height
        self.shapes = font.layout_engine == ImageFont.Layout.RAQM
        top, bottom = extent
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

    def overhang(self, cluster: str) -> int:
        """Return how far a shaped syllable reaches over the next one, with which it may have to join."""
        if not self.shapes:
            return 0
        left, _, right, _ = self._font.getbbox(cluster, "1", anchor="ls")
        return max(0, round(right - left - self._font.getlength(cluster, "1")))


def check(path: Path) -> None:
    """Raise `InputError` unless the file is a font that fits some line."""
    file_font.cache_clear()  # the file may have changed since the configuration was last read
    if file_font(path, SIZES[0]) is None:
        message = f"{path} is no TrueType, OpenType, BDF or PCF font of at most {SIZES[0]} pixels"
        raise InputError(message, field="font_file")


@lru_cache(maxsize=64)
def file_font(path: Path, size: int, for_shaping: bool = False) -> FileFont | None:
    """Load the font as large as fits a line of `size` pixels. Return None if it does not fit at all.

    `for_shaping` leaves room for stacked marks, and has the font shape syllables if Pillow can.
    """
    try:
        # Pillow would not say why a file cannot be opened.
        with path.open("rb"):
            pass
    except OSError as error:
        raise InputError(f"the font {path} cannot be read: {error.strerror}", field="font_file") from None
    engine = ImageFont.Layout.BASIC
    if for_shaping and features.check_feature("raqm"):
        engine = ImageFont.Layout.RAQM
    smallest_em = _SMALLEST_SHAPED_EM if for_shaping else _SMALLEST_EM
    for em in range(size, smallest_em - 1, -1):
        try:
            font = ImageFont.FreeTypeFont(path, em, layout_engine=engine)
            top, bottom = _vertical_extent(font, for_shaping)
            if bottom - top > size:
                continue
            if 2 * em <= size:
                # A small font keeps its own height, so that `enlarged` can scale it up by a whole factor.
                return FileFont(font, max(em, bottom - top), (top, bottom))
            return FileFont(font, size, (top, bottom))
        except OSError:
            continue  # a bitmap font has only some sizes
    return None


def _vertical_extent(font: ImageFont.FreeTypeFont, has_stacked_marks: bool) -> tuple[int, int]:
    """Return the top and the bottom of the letters, measured downwards from the baseline."""
    _, top, _, bottom = font.getbbox(_TALL_AND_DEEP, "1", anchor="ls")
    if has_stacked_marks:
        ascent, descent = font.getmetrics()
        top = min(top, -ascent)
        bottom = max(bottom, descent)
    return round(top), round(bottom)
