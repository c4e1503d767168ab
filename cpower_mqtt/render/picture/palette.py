"""A whole picture in the colours that a panel has."""

from collections.abc import Mapping
from functools import reduce
from typing import cast

from PIL import Image, ImageChops

from cpower_mqtt.datatypes.colors import PanelColors, Rgb
from cpower_mqtt.render.colors import BLACK, panel_color

_SAMPLE_SIDE = 96
_FLAT_COLORS = 16
_FLAT_SHARE = 0.85
_DARKEST_LIT = 16
_DISTINCT = 112  # a difference in one channel that is more than a smoothed edge


def color_counts(image: Image.Image) -> list[tuple[int, Rgb]]:
    """How many pixels have each colour, the commonest first."""
    return sorted(cast(list[tuple[int, Rgb]], image.getcolors(image.width * image.height)), reverse=True)


def is_flat(image: Image.Image) -> bool:
    """Whether a few colours cover nearly all of it, as in a logo and not in a photo."""
    size = min(image.width, _SAMPLE_SIDE), min(image.height, _SAMPLE_SIDE)
    commonest = color_counts(image.resize(size, Image.Resampling.NEAREST))[:_FLAT_COLORS]
    return sum(count for count, _ in commonest) >= _FLAT_SHARE * size[0] * size[1]


def reduced(image: Image.Image, colors: PanelColors, dither: bool) -> Image.Image:
    if colors == "full":
        return image
    return _dithered(image, colors) if dither else _flattened(image, colors)


def with_fewer_colors(image: Image.Image, most: int) -> Image.Image:
    return image if image.getcolors(most) else image.quantize(most).convert("RGB")


def indexed(image: Image.Image, palette: Mapping[Rgb, Rgb]) -> Image.Image:
    """A palette image with each colour replaced exactly. Pillow's own look-up rounds colours first."""
    targets = {color: index for index, color in enumerate(dict.fromkeys(palette.values()))}
    indices = {source: targets[target] for source, target in palette.items()}
    pixels = image.tobytes()
    colors = zip(pixels[0::3], pixels[1::3], pixels[2::3], strict=True)
    result = Image.frombytes("P", image.size, bytes(map(indices.__getitem__, colors)))
    result.putpalette([level for color in targets for level in color])
    return result


def _dithered(image: Image.Image, colors: PanelColors) -> Image.Image:
    red, green, blue = image.split()
    dark = Image.new("L", image.size)
    if colors == "mono":
        # Halfway between luminance, which loses blue, and the strongest channel, which loses contrast.
        strongest = reduce(ImageChops.lighter, (red, green, blue))
        planes = [Image.blend(image.convert("L"), strongest, 0.5), dark, dark]
        if not (green.getbbox() or blue.getbbox()):  # already made for this panel
            planes[0] = red
    elif colors == "red_green":
        planes = [red, ImageChops.lighter(green, ImageChops.subtract(blue, red)), dark]
    else:
        planes = [red, green, blue]
    return Image.merge("RGB", [plane.convert("1").convert("L") for plane in planes])


def _flattened(image: Image.Image, colors: PanelColors) -> Image.Image:
    counted = color_counts(image)
    brightest = max(max(color) for _, color in counted)
    threshold = max(_DARKEST_LIT, brightest * 3 // 8)
    palette = {
        color: panel_color(color, colors) if max(color) >= threshold else BLACK for _, color in counted
    }
    background = counted[0][1]
    for color, shown in palette.items():
        # Blue on white would be red on red. Unlit, the shape survives.
        if (
            shown == palette[background]
            and max(abs(a - b) for a, b in zip(color, background, strict=True)) > _DISTINCT
        ):
            palette[color] = BLACK
    return indexed(image, palette).convert("RGB")
