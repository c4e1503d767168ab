"""A user's picture, fitted to a box and brought into the panel's colours."""

from dataclasses import dataclass, field
from io import BytesIO
from typing import cast

from PIL import Image, ImageChops

from cpower_mqtt.content.content import Content
from cpower_mqtt.datatypes.colors import Rgb
from cpower_mqtt.render.colors import BLACK, panel_color
from cpower_mqtt.render.model import Panel
from cpower_mqtt.render.picture.decode import frames_of, on_black
from cpower_mqtt.render.picture.palette import color_counts, is_flat, reduced, with_fewer_colors
from cpower_mqtt.render.wrap import align_offset
from cpower_mqtt.user_warnings import warn

_COLORS_ALONE, _COLORS_BESIDE_TEXT = 255, 192  # of a GIF's 256, leaving some for the rest of the window
_LIGHTEST_BLACK = 0.22  # of full brightness; logos are often #333


@dataclass(frozen=True, slots=True)
class FittedPicture:
    """Frames in the panel's colours, and how many milliseconds each is shown."""

    frames: list[Image.Image] = field(default_factory=list)
    durations: list[int] = field(default_factory=list)
    unstyled: list[Image.Image] = field(default_factory=list)  # without `background` and `color`

    def to_png(self) -> bytes:
        """It renders like the original, also once it is restyled."""
        file = BytesIO()
        first, *others = self.unstyled
        if others:
            first.save(file, "PNG", save_all=True, append_images=others, duration=self.durations)
        else:
            first.save(file, "PNG")
        return file.getvalue()


def load_picture(
    data: bytes, content: Content, box: tuple[int, int], panel: Panel, snug: bool
) -> FittedPicture:
    """A picture that fills the box. `snug` makes the box no wider than the picture needs."""
    picture = FittedPicture()
    ground = panel_color(content.background or BLACK, panel.colors)
    ink = _ink(content, ground, panel)
    flat, is_logo = None, True
    for frame in frames_of(data, content.animate, None if content.fit == "none" else 2 * max(box)):
        flat = is_flat(frame.colors) if flat is None else flat
        is_logo = is_logo and _is_black_logo(frame.colors, frame.opacity)
        colors = _fit(frame.colors, box, content, flat, snug)
        opacity = frame.opacity and _fit(frame.opacity, box, content, flat, snug)
        opacity = opacity or Image.new("L", colors.size, 255)
        if is_logo:
            shown, kept = _logo(opacity, ink, ground, panel)
        else:
            dither = not flat if content.dither is None else content.dither
            shown = reduced(_over(ground, colors, opacity), panel.colors, dither)
            if (
                frame.opacity
                and panel.colors != "full"
                and [color for _, color in color_counts(shown)] == [ground]
            ):
                shown.paste(BLACK, mask=_solid(opacity, 127))  # lit like its background, it would vanish
            if shown.size != frame.colors.size and content.fit != "none" and panel.image_format != "simple":
                # Resampling has changed every pixel anyway, and a GIF is far smaller than 24 bits a pixel.
                shown = with_fewer_colors(shown, _COLORS_BESIDE_TEXT if snug else _COLORS_ALONE)
            kept = Image.merge("RGBA", (*shown.split(), _solid(opacity)))
            shown.paste(ground, mask=ImageChops.invert(_solid(opacity)))
        size = (shown.width if snug else box[0], box[1])
        picture.frames.append(_placed(shown, size, content, ground))
        picture.unstyled.append(_placed(kept, size, content, 0))
        picture.durations.append(frame.milliseconds)
        if not is_logo and len(picture.frames) == 1 and _would_pass_for_logo(picture.unstyled[0]):
            picture.unstyled[0] = picture.frames[0].convert("RGBA")
    if is_logo and ink != BLACK:
        warn("approximated", "the picture is black on transparency, so it is drawn in `color`", "image")
    return picture


def _over(ground: Rgb, colors: Image.Image, opacity: Image.Image) -> Image.Image:
    behind = Image.new("RGB", colors.size, ground)
    behind.paste(BLACK, mask=opacity)
    return ImageChops.add(behind, colors)


def _logo(opacity: Image.Image, ink: Rgb, ground: Rgb, panel: Panel) -> tuple[Image.Image, Image.Image]:
    """As it is shown, and as it is kept: still black on transparency."""
    densest = cast(tuple[int, int], opacity.getextrema())[1]
    shown, kept = Image.new("RGB", opacity.size, ground), Image.new("RGBA", opacity.size)
    shown.paste(ink, mask=opacity if panel.colors == "full" else _solid(opacity, densest * 3 // 8))
    kept.putalpha(opacity)
    return shown, kept


def _ink(content: Content, ground: Rgb, panel: Panel) -> Rgb:
    """What a black logo is drawn in. On a lit background it stays black, unless a colour is asked for."""
    color = panel_color(content.color, panel.colors)
    return color if ground == BLACK or ("color" in content.model_fields_set and color != ground) else BLACK


def _is_black_logo(colors: Image.Image, opacity: Image.Image | None) -> bool:
    if opacity is None:
        return False
    clearest, densest = cast(tuple[int, int], opacity.getextrema())
    lightest = max(high for _, high in cast(tuple[tuple[int, int], ...], colors.getextrema()))
    return clearest < densest and lightest <= densest * _LIGHTEST_BLACK


def _would_pass_for_logo(image: Image.Image) -> bool:
    """As a night photo would, between transparent margins."""
    return _is_black_logo(on_black(image), image.getchannel("A"))


def _solid(opacity: Image.Image, above: int = 0) -> Image.Image:
    return opacity.point(lambda level: 255 * (level > above))


def _placed(image: Image.Image, size: tuple[int, int], content: Content, ground: Rgb | int) -> Image.Image:
    canvas = Image.new(image.mode, size, ground)
    canvas.paste(
        image,
        (
            align_offset(content.align, size[0] - image.width),
            align_offset(content.valign, size[1] - image.height),
        ),
    )
    return canvas


def _fit(frame: Image.Image, box: tuple[int, int], content: Content, flat: bool, snug: bool) -> Image.Image:
    """At most as large as the box."""
    width, height = box
    if snug and content.fit in ("cover", "stretch"):
        width = min(width, max(1, round(frame.width * height / frame.height)))
    across, down = width / frame.width, height / frame.height
    if content.fit != "stretch":
        inside = min(across, down)
        across = down = {
            "contain": min(inside, 1),
            "enlarge": int(inside) if flat and inside > 1 else inside,  # so that all its pixels stay alike
            "cover": max(across, down),
            "none": 1,
        }[content.fit]
    size = (min(width, max(1, round(frame.width * across))), min(height, max(1, round(frame.height * down))))
    seen_width, seen_height = min(frame.width, width / across), min(frame.height, height / down)
    left = align_offset(content.align, int(frame.width - seen_width))
    top = align_offset(content.valign, int(frame.height - seen_height))
    seen = (left, top, left + seen_width, top + seen_height)
    if across == down == 1:
        return frame.crop(seen)
    if not flat:
        return frame.resize(size, Image.Resampling.LANCZOS, seen, reducing_gap=3)
    return frame.resize(
        size, Image.Resampling.NEAREST if min(across, down) >= 1 else Image.Resampling.BOX, seen
    )
