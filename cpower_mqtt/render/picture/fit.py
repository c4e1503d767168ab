"""Scales a user's picture to its place in a window, and brings it into the panel's colours.

A logo that is black on transparency would be invisible on unlit LEDs. Such a picture is used as a stencil,
and drawn in the content's `color`.
"""

from dataclasses import dataclass, field
from io import BytesIO
from typing import cast

from PIL import Image, ImageChops

from cpower_mqtt.content.content import Content
from cpower_mqtt.datatypes.colors import Rgb
from cpower_mqtt.render.colors import BLACK, panel_color
from cpower_mqtt.render.model import Panel
from cpower_mqtt.render.picture.decode import DecodedFrame, frames_of, on_black
from cpower_mqtt.render.picture.palette import (
    color_counts,
    in_panel_colors,
    is_flat,
    lit_threshold,
    with_fewer_colors,
)
from cpower_mqtt.render.wrap import align_offset
from cpower_mqtt.user_warnings import warn

# How many of a GIF's 256 colours the picture may take. The others are for the rest of the window.
_COLORS_ALONE = 255
_COLORS_BESIDE_TEXT = 192
_LIGHTEST_BLACK = 0.22  # as a share of full brightness; "black" logos are often #333
_OVERSAMPLING = 2  # a JPEG is decoded at no less than this many times the size that is shown
_HALF_OPAQUE = 127
_TRANSPARENT = 0


@dataclass(frozen=True, slots=True)
class FittedPicture:
    """A picture that is ready to be pasted into its window."""

    frames: list[Image.Image] = field(default_factory=list)
    durations: list[int] = field(default_factory=list)  # milliseconds for each frame
    unstyled: list[Image.Image] = field(default_factory=list)  # the frames without `background` and `color`

    def to_png(self) -> bytes:
        """Return a small file that renders like the original, even with another background or colour."""
        file = BytesIO()
        first, *others = self.unstyled
        if others:
            first.save(file, "PNG", save_all=True, append_images=others, duration=self.durations)
        else:
            first.save(file, "PNG")
        return file.getvalue()


def load_picture(
    data: bytes, content: Content, size: tuple[int, int], panel: Panel, shares_window: bool
) -> FittedPicture:
    """Decode a picture and fit it to `size`. If it shares its window, it takes only the width it needs."""
    picture = FittedPicture()
    fitter = _FrameFitter(content, size, panel, shares_window)
    least_side = None if content.fit == "none" else _OVERSAMPLING * max(size)
    flat = None
    is_logo = True
    for frame in frames_of(data, content.animate, least_side):
        if flat is None:  # the first frame decides, so that all are scaled alike
            flat = is_flat(frame.colors)
        is_logo = is_logo and _is_black_logo(frame.colors, frame.opacity)
        shown, unstyled = fitter.fit(frame, flat, is_logo)
        if not is_logo and not picture.frames and _would_pass_for_logo(unstyled):
            unstyled = shown.convert("RGBA")
        picture.frames.append(shown)
        picture.unstyled.append(unstyled)
        picture.durations.append(frame.milliseconds)
    if is_logo and fitter.logo_color != BLACK:
        warn("approximated", "the picture is black on transparency, so it is drawn in `color`", "image")
    return picture


class _FrameFitter:
    """Fits each frame of one picture. A frame comes out twice: as it is shown, and unstyled."""

    def __init__(self, content: Content, size: tuple[int, int], panel: Panel, shares_window: bool) -> None:
        self._content = content
        self._size = size
        self._panel = panel
        self._shares_window = shares_window
        self._background = panel_color(content.background or BLACK, panel.colors)
        self.logo_color = _logo_color(content, self._background, panel)

    def fit(self, frame: DecodedFrame, flat: bool, is_logo: bool) -> tuple[Image.Image, Image.Image]:
        colors = self._scale(frame.colors, flat)
        opacity = Image.new("L", colors.size, 255)
        if frame.opacity:
            opacity = self._scale(frame.opacity, flat)
        if is_logo:
            shown, unstyled = self._color_logo(opacity)
        else:
            shown, unstyled = self._color_picture(frame, colors, opacity, flat)
        return self._align(shown, self._background), self._align(unstyled, _TRANSPARENT)

    def _color_logo(self, opacity: Image.Image) -> tuple[Image.Image, Image.Image]:
        stencil = opacity
        if self._panel.colors != "full":
            _, most_opaque = cast(tuple[int, int], opacity.getextrema())
            stencil = _mask_above(opacity, lit_threshold(most_opaque))
        shown = Image.new("RGB", opacity.size, self._background)
        shown.paste(self.logo_color, mask=stencil)
        unstyled = Image.new("RGBA", opacity.size)
        unstyled.putalpha(opacity)
        return shown, unstyled

    def _color_picture(
        self, original: DecodedFrame, colors: Image.Image, opacity: Image.Image, flat: bool
    ) -> tuple[Image.Image, Image.Image]:
        content, panel = self._content, self._panel
        dither = not flat if content.dither is None else content.dither
        shown = in_panel_colors(_on_background(self._background, colors, opacity), panel.colors, dither)
        if original.opacity and panel.colors != "full" and _is_filled_with(shown, self._background):
            # The panel shows the picture in the colour of its background. Leave it unlit, to keep its shape.
            shown.paste(BLACK, mask=_mask_above(opacity, _HALF_OPAQUE))
        is_resampled = shown.size != original.colors.size and content.fit != "none"
        if is_resampled and panel.image_format != "simple":
            # Resampling has changed every pixel anyway, and a GIF is far smaller than 24 bits a pixel.
            most_colors = _COLORS_BESIDE_TEXT if self._shares_window else _COLORS_ALONE
            shown = with_fewer_colors(shown, most_colors)
        covered = _mask_above(opacity, _TRANSPARENT)
        unstyled = Image.merge("RGBA", (*shown.split(), covered))
        shown.paste(self._background, mask=ImageChops.invert(covered))
        return shown, unstyled

    def _align(self, image: Image.Image, fill: Rgb | int) -> Image.Image:
        """Return the image with margins that bring it to the full size."""
        width, height = self._size
        if self._shares_window:
            width = image.width
        left = align_offset(self._content.align, width - image.width)
        top = align_offset(self._content.valign, height - image.height)
        canvas = Image.new(image.mode, (width, height), fill)
        canvas.paste(image, (left, top))
        return canvas

    def _scale(self, image: Image.Image, flat: bool) -> Image.Image:
        """Scale the image as `fit` asks, and crop what is then too large."""
        content = self._content
        width, height = self._size
        if self._shares_window and content.fit in ("cover", "stretch"):
            width = _scaled_side(image.width * height / image.height, width)
        x_scale, y_scale = _scale_factors(content.fit, width / image.width, height / image.height, flat)

        crop_width = min(image.width, width / x_scale)
        crop_height = min(image.height, height / y_scale)
        left = align_offset(content.align, int(image.width - crop_width))
        top = align_offset(content.valign, int(image.height - crop_height))
        crop = (left, top, left + crop_width, top + crop_height)
        if x_scale == y_scale == 1:
            return image.crop(crop)

        size = (_scaled_side(image.width * x_scale, width), _scaled_side(image.height * y_scale, height))
        if not flat:
            return image.resize(size, Image.Resampling.LANCZOS, crop, reducing_gap=3)
        # Lanczos would put halos around the sharp edges of a flat picture.
        if min(x_scale, y_scale) >= 1:
            return image.resize(size, Image.Resampling.NEAREST, crop)
        return image.resize(size, Image.Resampling.BOX, crop)


def _scale_factors(fit: str, x_to_fill: float, y_to_fill: float, flat: bool) -> tuple[float, float]:
    """Return the horizontal and vertical scale, given those at which the picture would fill its place."""
    if fit == "stretch":
        return x_to_fill, y_to_fill
    scale = min(x_to_fill, y_to_fill)
    if fit == "none":
        scale = 1
    elif fit == "cover":
        scale = max(x_to_fill, y_to_fill)
    elif fit == "contain":
        scale = min(scale, 1)
    elif flat and scale > 1:
        scale = int(scale)  # `enlarge` by a whole factor, so that all pixels stay equally large
    return scale, scale


def _scaled_side(exact: float, most: int) -> int:
    return min(most, max(1, round(exact)))


def _on_background(background: Rgb, colors_on_black: Image.Image, opacity: Image.Image) -> Image.Image:
    behind = Image.new("RGB", colors_on_black.size, background)
    behind.paste(BLACK, mask=opacity)
    return ImageChops.add(behind, colors_on_black)


def _is_filled_with(image: Image.Image, color: Rgb) -> bool:
    return [used for _, used in color_counts(image)] == [color]


def _mask_above(opacity: Image.Image, threshold: int) -> Image.Image:
    """Return a mask without shades, of the pixels that are more opaque than the threshold."""
    return opacity.point(lambda level: 255 * (level > threshold))


def _logo_color(content: Content, background: Rgb, panel: Panel) -> Rgb:
    """Return the colour for a black logo. On a lit background it stays black, unless `color` is given."""
    color = panel_color(content.color, panel.colors)
    if background == BLACK:
        return color
    if "color" in content.model_fields_set and color != background:
        return color
    return BLACK


def _is_black_logo(colors: Image.Image, opacity: Image.Image | None) -> bool:
    if opacity is None:
        return False
    least_opaque, most_opaque = cast(tuple[int, int], opacity.getextrema())
    channel_ranges = cast(tuple[tuple[int, int], ...], colors.getextrema())
    lightest = max(high for _, high in channel_ranges)
    return least_opaque < most_opaque and lightest <= most_opaque * _LIGHTEST_BLACK


def _would_pass_for_logo(unstyled: Image.Image) -> bool:
    """Whether the saved copy would be taken for a logo, as a night photo with transparent margins would."""
    return _is_black_logo(on_black(unstyled), unstyled.getchannel("A"))
