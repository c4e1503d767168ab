"""A font of the user's own: TrueType, OpenType, BDF or PCF."""

from functools import lru_cache
from pathlib import Path

from PIL import Image, ImageDraw, ImageFont

from cpower_mqtt.errors import InputError
from cpower_mqtt.render.text.pixel_fonts import SIZES

_TALL_AND_DEEP = "ÄÉHgjy"
_NO_CHARACTER = "\U0010ffff"


class FileFont:
    """One size of the font, drawn without smoothing."""

    def __init__(self, font: ImageFont.FreeTypeFont, height: int) -> None:
        self._font = font
        self.height = height
        top, bottom = _extent(font)
        self._baseline = (height - (bottom - top)) // 2 - top
        self._missing = self.cell(_NO_CHARACTER)
        self.has = lru_cache(maxsize=4096)(self._has)

    def _has(self, character: str) -> bool:
        """Pillow has no list of a font's characters, but draws the same stand-in for all that it lacks."""
        return character == " " or self.cell(character) != self._missing

    def cell(self, cluster: str) -> Image.Image:
        left, _, right, _ = self._font.getbbox(cluster, "1", anchor="ls")
        cell = Image.new("1", (max(1, round(right - left)), self.height))
        ImageDraw.Draw(cell).text((-left, self._baseline), cluster, 1, self._font, anchor="ls")
        return cell.convert("L")


def check(path: Path) -> None:
    file_font.cache_clear()  # the file may have changed since the configuration was last read
    if file_font(path, SIZES[0]) is None:
        message = f"{path} is no TrueType, OpenType, BDF or PCF font of at most {SIZES[0]} pixels"
        raise InputError(message, field="font_file")


@lru_cache(maxsize=64)
def file_font(path: Path, size: int) -> FileFont | None:
    """The largest form that fits a line of this size. A bitmap font has only some sizes, or one."""
    try:
        with path.open("rb"):  # of a missing file, Pillow says only that it cannot be opened
            pass
    except OSError as error:
        raise InputError(f"the font {path} cannot be read: {error.strerror}", field="font_file") from None
    for em in range(size, 3, -1):
        try:
            font = ImageFont.FreeTypeFont(path, em, layout_engine=ImageFont.Layout.BASIC)
            top, bottom = _extent(font)
            if bottom - top <= size:
                return FileFont(font, max(em, bottom - top) if 2 * em <= size else size)
        except OSError:
            continue
    return None


def _extent(font: ImageFont.FreeTypeFont) -> tuple[int, int]:
    _, top, _, bottom = font.getbbox(_TALL_AND_DEEP, "1", anchor="ls")
    return round(top), round(bottom)
