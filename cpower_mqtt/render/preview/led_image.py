"""Makes a sign's pixels look like LEDs, in a PNG or in a terminal."""

from functools import lru_cache
from io import BytesIO
from itertools import groupby

from PIL import Image, ImageChops, ImageDraw

from cpower_mqtt.datatypes.colors import Rgb
from cpower_mqtt.render.colors import BLACK
from cpower_mqtt.render.picture.palette import color_counts, indexed

_PITCH = 8  # pixels from one LED to the next
_LONGEST_SIDE = 1600  # of the PNG; a larger sign gets a smaller pitch
_SMALLEST_ROUND_PITCH = 3  # below this, LEDs are drawn as plain squares
_SUPERSAMPLING = 16  # a dot is drawn this much larger and scaled down, to smooth its edge
_UNLIT_COLOR = (26, 26, 28)
_LEVELS = (0, 0.3, 0.68, 1)  # the brightness between dots, at two steps of a dot's edge, and inside it
_MOST_PALETTE_COLORS = 256 // len(_LEVELS)

_HALF_BLOCKS = " ▀▄█"  # neither LED lit, the upper, the lower, and both
_LIT_FROM = 64  # in a terminal without colour; a progress bar's dim track stays below this


def led_png(image: Image.Image) -> bytes:
    """Return a PNG with a round dot for each LED. Unlit ones are faintly visible."""
    file = BytesIO()
    _draw_leds(image).save(file, "PNG", compress_level=4)
    return file.getvalue()


def terminal(image: Image.Image, color: bool = True) -> str:
    """Return text with two rows of LEDs in each line, and no line break at the end."""
    even_height = image.height + image.height % 2
    levels = image.convert("RGB").crop((0, 0, image.width, even_height)).tobytes()
    pixels = list(zip(levels[0::3], levels[1::3], levels[2::3], strict=True))
    rows = [pixels[start : start + image.width] for start in range(0, len(pixels), image.width)]
    write_line = _colored_line if color else _plain_line
    return "\n".join(map(write_line, rows[0::2], rows[1::2]))


def _colored_line(upper_row: list[Rgb], lower_row: list[Rgb]) -> str:
    """Write upper half blocks, with the upper LED as the text colour and the lower as the background."""
    pieces = []
    for (upper, lower), columns in groupby(zip(upper_row, lower_row, strict=True)):
        set_colors = "\x1b[38;2;{};{};{};48;2;{};{};{}m".format(*upper, *lower)
        pieces.append(set_colors + "▀" * len(list(columns)))
    return "".join(pieces) + "\x1b[0m"


def _plain_line(upper_row: list[Rgb], lower_row: list[Rgb]) -> str:
    columns = zip(upper_row, lower_row, strict=True)
    return "".join(_HALF_BLOCKS[_is_lit(upper) + 2 * _is_lit(lower)] for upper, lower in columns)


def _is_lit(pixel: Rgb) -> bool:
    return max(pixel) >= _LIT_FROM


def _draw_leds(image: Image.Image) -> Image.Image:
    image = image.convert("RGB")
    pitch = max(1, min(_PITCH, _LONGEST_SIDE // max(image.size)))
    size = (image.width * pitch, image.height * pitch)
    if pitch < _SMALLEST_ROUND_PITCH:
        return image.resize(size, Image.Resampling.NEAREST)
    leds = ImageChops.lighter(image, Image.new("RGB", image.size, _UNLIT_COLOR))
    grid = _dot_grid(image.size, pitch)
    if leds.getcolors(_MOST_PALETTE_COLORS):
        return _dots_with_palette(leds, grid)
    brightness = grid.point(lambda index: round(255 * _LEVELS[index % len(_LEVELS)]))
    dots = Image.new("RGB", size, BLACK)
    dots.paste(leds.resize(size, Image.Resampling.NEAREST), mask=brightness)
    return dots


def _dots_with_palette(leds: Image.Image, grid: Image.Image) -> Image.Image:
    """Use a palette entry for each colour at each level, which makes the PNG smaller and quicker to write."""
    colors = [color for _, color in color_counts(leds)]
    palette = []
    for color in colors:
        for level in _LEVELS:
            palette += [round(channel * level) for channel in color]

    # A pixel's entry is the first entry of its colour, plus the index of its level.
    color_indexes = Image.frombytes(
        "L", leds.size, indexed(leds, {color: color for color in colors}).tobytes()
    )
    first_entries = color_indexes.point(lambda index: index * len(_LEVELS) % 256)
    dots = ImageChops.add(first_entries.resize(grid.size, Image.Resampling.NEAREST), grid)
    dots.putpalette(palette)
    return dots


@lru_cache(maxsize=4)
def _dot_grid(leds: tuple[int, int], pitch: int) -> Image.Image:
    """Return an image of dots in which each pixel is an index into `_LEVELS`."""
    columns, rows = leds
    large_dot = Image.new("L", (pitch * _SUPERSAMPLING, pitch * _SUPERSAMPLING))
    edge = (pitch - 1) * _SUPERSAMPLING - 1  # leaves one pixel between dots
    ImageDraw.Draw(large_dot).ellipse((0, 0, edge, edge), 255)
    coverage = large_dot.reduce(_SUPERSAMPLING)
    dot = coverage.point(lambda level: round(level * (len(_LEVELS) - 1) / 255)).tobytes()
    row_of_dots = b"".join(dot[start : start + pitch] * columns for start in range(0, len(dot), pitch))
    return Image.frombytes("L", (columns * pitch, rows * pitch), row_of_dots * rows)
