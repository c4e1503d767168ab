"""A sign's pixels as LEDs: in a picture, or in a terminal."""

from functools import lru_cache
from io import BytesIO
from itertools import groupby

from PIL import Image, ImageChops, ImageDraw

from cpower_mqtt.render.colors import BLACK
from cpower_mqtt.render.picture.palette import color_counts, indexed

_PITCH = 8  # pixels from one LED to the next
_LONGEST_SIDE = 1600
_SMALLEST_DOT = 3
_UNLIT = (26, 26, 28)
_LEVELS = (0, 0.3, 0.68, 1)  # between dots, at a dot's edge, and inside it
_PALETTE_COLORS = 256 // len(_LEVELS)


def led_png(image: Image.Image) -> bytes:
    """Round dots on black, unlit ones faint. Large signs get smaller dots, down to plain pixels."""
    file = BytesIO()
    _dots(image).save(file, "PNG", compress_level=4)
    return file.getvalue()


def terminal(image: Image.Image, color: bool = True) -> str:
    """Two rows of LEDs to a line of text, with no line break at the end."""
    even = image.convert("RGB").crop((0, 0, image.width, image.height + image.height % 2)).tobytes()
    pixels = list(zip(even[0::3], even[1::3], even[2::3], strict=True))
    rows = [pixels[start : start + image.width] for start in range(0, len(pixels), image.width)]
    lines = []
    for upper_row, lower_row in zip(rows[0::2], rows[1::2], strict=True):
        pairs = zip(upper_row, lower_row, strict=True)
        if color:
            stretches = (
                "\x1b[38;2;{};{};{};48;2;{};{};{}m".format(*upper, *lower) + "▀" * len(list(same))
                for (upper, lower), same in groupby(pairs)
            )
            lines.append("".join(stretches) + "\x1b[0m")
        else:
            lines.append("".join(" ▀▄█"[_is_lit(upper) + 2 * _is_lit(lower)] for upper, lower in pairs))
    return "\n".join(lines)


def _is_lit(pixel: tuple[int, int, int]) -> bool:
    """Without colour, a bar's dim track must not look like its filling."""
    return max(pixel) >= 64


def _dots(image: Image.Image) -> Image.Image:
    image = image.convert("RGB")
    pitch = max(1, min(_PITCH, _LONGEST_SIDE // max(image.size)))
    size = (image.width * pitch, image.height * pitch)
    if pitch < _SMALLEST_DOT:
        return image.resize(size, Image.Resampling.NEAREST)
    leds = ImageChops.lighter(image, Image.new("RGB", image.size, _UNLIT))
    grid = _grid(image.size, pitch)
    if not leds.getcolors(_PALETTE_COLORS):
        strength = grid.point(lambda step: round(255 * _LEVELS[step % len(_LEVELS)]))
        dots = Image.new("RGB", size, BLACK)
        dots.paste(leds.resize(size, Image.Resampling.NEAREST), mask=strength)
        return dots
    # With a palette entry for each colour at each level, the PNG is smaller and quicker to make.
    colors = [color for _, color in color_counts(leds)]
    numbers = Image.frombytes("L", leds.size, indexed(leds, {color: color for color in colors}).tobytes())
    first_entries = numbers.point(lambda number: number * len(_LEVELS) % 256)
    dots = ImageChops.add(first_entries.resize(size, Image.Resampling.NEAREST), grid)
    dots.putpalette([round(channel * level) for color in colors for level in _LEVELS for channel in color])
    return dots


@lru_cache(maxsize=4)
def _grid(leds: tuple[int, int], pitch: int) -> Image.Image:
    """For each pixel, its index into the levels."""
    fine = Image.new("L", (pitch * 16, pitch * 16))
    ImageDraw.Draw(fine).ellipse((0, 0, (pitch - 1) * 16 - 1, (pitch - 1) * 16 - 1), 255)
    dot = fine.reduce(16).point(lambda level: round(level * (len(_LEVELS) - 1) / 255)).tobytes()
    row = b"".join(dot[start : start + pitch] * leds[0] for start in range(0, len(dot), pitch))
    return Image.frombytes("L", (leds[0] * pitch, leds[1] * pitch), row * leds[1])
