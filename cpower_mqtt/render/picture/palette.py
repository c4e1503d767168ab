"""Reduces a picture to the colours that a panel has.

A photo looks best dithered. A flat picture, such as a logo, looks best with each of its colours replaced by
one of the panel's.
"""

from collections.abc import Mapping
from functools import reduce
from itertools import chain
from typing import cast

from PIL import Image, ImageChops

from cpower_mqtt.datatypes.colors import PanelColors, Rgb
from cpower_mqtt.render.colors import BLACK, panel_color

# A picture is flat if this many colours cover this share of a sample of it.
_FLAT_COLORS = 16
_FLAT_SHARE = 0.85
_SAMPLE_SIDE = 96

_DARKEST_LIT = 16  # a darker colour is unlit even if the picture has no brighter one
_DISTINCT_LEVELS = 112  # colours that differ by more in one channel are not just a smoothed edge


def color_counts(image: Image.Image) -> list[tuple[int, Rgb]]:
    """Return how many pixels have each colour, the commonest first."""
    counts = cast(list[tuple[int, Rgb]], image.getcolors(image.width * image.height))
    return sorted(counts, reverse=True)


def is_flat(image: Image.Image) -> bool:
    """Whether a few colours cover nearly all of the image, as in a logo and not in a photo."""
    width = min(image.width, _SAMPLE_SIDE)
    height = min(image.height, _SAMPLE_SIDE)
    sample = image.resize((width, height), Image.Resampling.NEAREST)
    commonest = color_counts(sample)[:_FLAT_COLORS]
    return sum(count for count, _ in commonest) >= _FLAT_SHARE * width * height


def lit_threshold(brightest: int) -> int:
    """Return the level from which a pixel is lit on a panel without shades.

    It is below half of the brightest level, so that thin lines survive being scaled down.
    """
    return brightest * 3 // 8


def in_panel_colors(image: Image.Image, colors: PanelColors, dither: bool) -> Image.Image:
    if colors == "full":
        return image
    if dither:
        return _dither(image, colors)
    return _replace_colors(image, colors)


def with_fewer_colors(image: Image.Image, most: int) -> Image.Image:
    if image.getcolors(most):
        return image
    return image.quantize(most).convert("RGB")


def indexed(image: Image.Image, replacements: Mapping[Rgb, Rgb]) -> Image.Image:
    """Return a palette image with each colour replaced exactly. Pillow's own look-up rounds colours first."""
    palette = dict.fromkeys(replacements.values())
    index_in_palette = {color: index for index, color in enumerate(palette)}
    index_for_source = {source: index_in_palette[target] for source, target in replacements.items()}
    levels = image.tobytes()
    pixels = zip(levels[0::3], levels[1::3], levels[2::3], strict=True)
    result = Image.frombytes("P", image.size, bytes(map(index_for_source.__getitem__, pixels)))
    result.putpalette(list(chain.from_iterable(palette)))
    return result


def _dither(image: Image.Image, colors: PanelColors) -> Image.Image:
    red, green, blue = image.split()
    dark = Image.new("L", image.size)
    if colors == "mono":
        # A picture that is all red was made for such a panel, and is left as it is.
        if green.getbbox() or blue.getbbox():
            # Halfway between luminance, which loses blue, and the strongest channel, which loses contrast.
            strongest = reduce(ImageChops.lighter, (red, green, blue))
            red = Image.blend(image.convert("L"), strongest, 0.5)
        green = blue = dark
    elif colors == "red_green":
        green = ImageChops.lighter(green, ImageChops.subtract(blue, red))  # green stands in for blue
        blue = dark
    return Image.merge("RGB", [plane.convert("1").convert("L") for plane in (red, green, blue)])


def _replace_colors(image: Image.Image, colors: PanelColors) -> Image.Image:
    used = [color for _, color in color_counts(image)]
    brightest = max(max(color) for color in used)
    threshold = max(_DARKEST_LIT, lit_threshold(brightest))
    replacements = dict.fromkeys(used, BLACK)
    for color in used:
        if max(color) >= threshold:
            replacements[color] = panel_color(color, colors)

    # On a red panel, blue on white would become red on red. Leaving the blue unlit keeps its shape.
    background = used[0]
    for color in used:
        if replacements[color] == replacements[background] and _are_distinct(color, background):
            replacements[color] = BLACK
    return indexed(image, replacements).convert("RGB")


def _are_distinct(first: Rgb, second: Rgb) -> bool:
    return max(abs(a - b) for a, b in zip(first, second, strict=True)) > _DISTINCT_LEVELS
