"""Users' picture files: decoding them within limits, and fitting them to a box."""

import struct
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from io import BytesIO
from itertools import count

from PIL import ExifTags, Image, ImageOps, UnidentifiedImageError

from cpower_mqtt.content.content import Content
from cpower_mqtt.errors import InputError, LimitError
from cpower_mqtt.render.lines import offset
from cpower_mqtt.render.model import Panel
from cpower_mqtt.render.picture_limits import MAX_FRAMES, MAX_PIXELS, check_size, screened
from cpower_mqtt.render.reduction import is_flat, reduced, with_fewer_colors

_FORMATS = ("PNG", "JPEG", "GIF", "WEBP", "BMP")
_USUAL_FRAME_MS = 100  # what browsers make of a frame without a duration
_LONGEST_FRAME_MS = 60_000
_COLORS_ALONE, _COLORS_BESIDE_TEXT = 255, 192  # of a GIF's 256, leaving some for the rest of the window


@dataclass(frozen=True, slots=True)
class Picture:
    """Frames in the panel's colours, and how many milliseconds each is shown."""

    frames: list[Image.Image]
    durations: list[int]

    def to_png(self) -> bytes:
        file = BytesIO()
        first, *others = self.frames
        if others:
            first.save(file, "PNG", save_all=True, append_images=others, duration=self.durations)
        else:
            first.save(file, "PNG")
        return file.getvalue()


def load_picture(data: bytes, content: Content, box: tuple[int, int], panel: Panel, snug: bool) -> Picture:
    """A picture that fills the box. `snug` makes the box no wider than the picture needs."""
    frames, durations = [], []
    flat = None
    for frame, duration in _decode(data, box, content):
        flat = is_flat(frame) if flat is None else flat
        fitted = _fit(frame, box, content, flat, snug)
        shown = reduced(fitted, panel.colors, dither=not flat if content.dither is None else content.dither)
        if shown.size != frame.size and content.fit != "none" and panel.image_format != "simple":
            # Resampling has changed every pixel anyway, and a GIF is far smaller than 24 bits a pixel.
            shown = with_fewer_colors(shown, _COLORS_BESIDE_TEXT if snug else _COLORS_ALONE)
        canvas = Image.new("RGB", (shown.width if snug else box[0], box[1]))
        spare_width, spare_height = canvas.width - shown.width, canvas.height - shown.height
        canvas.paste(shown, (offset(content.align, spare_width), offset(content.valign, spare_height)))
        frames.append(canvas)
        durations.append(duration)
    return Picture(frames, durations)


@contextmanager
def decoding(field: str) -> Iterator[None]:
    """Turn the many ways in which Pillow refuses a file into our errors."""
    try:
        yield
    except InputError:
        raise
    except (Image.DecompressionBombError, Image.DecompressionBombWarning):
        raise LimitError("the picture is past the limit of 25 megapixels", field=field) from None
    except UnidentifiedImageError:
        raise InputError("the data is no PNG, JPEG, GIF, WebP or BMP picture", field=field) from None
    except (OSError, SyntaxError, ValueError, EOFError, LookupError, TypeError, struct.error) as error:
        raise InputError(f"the picture is damaged: {error}", field=field) from None


def _decode(data: bytes, box: tuple[int, int], content: Content) -> Iterator[tuple[Image.Image, int]]:
    data = screened(data, MAX_FRAMES + 1 if content.animate else 1, "image")
    with decoding("image"), Image.open(BytesIO(data), formats=_FORMATS) as source:
        pixels = 0
        for index in count():
            pixels += source.width * source.height
            _check_limits(source, index, pixels)
            if content.fit != "none":
                source.draft(None, (2 * max(box), 2 * max(box)))  # a JPEG can skip detail as it decodes
            frame = _upright(on_black(source), source)
            duration = round(source.info.get("duration") or _USUAL_FRAME_MS)
            yield frame, min(max(duration // 10 * 10, 20), _LONGEST_FRAME_MS)
            if not content.animate or source.format == "MPO":  # a camera's second picture is no animation
                return
            try:
                source.seek(index + 1)
            except EOFError:
                return


def _check_limits(source: Image.Image, index: int, pixels: int) -> None:
    if index >= MAX_FRAMES:
        raise LimitError(f"the animation is past the limit of {MAX_FRAMES} frames", field="image")
    check_size(source.width, source.height, "image")
    if pixels > MAX_PIXELS:
        raise LimitError("the animation's frames together are past the limit of 25 megapixels", field="image")


def on_black(source: Image.Image) -> Image.Image:
    """What is transparent is an unlit LED."""
    if source.mode.startswith("I"):  # 16-bit grey, which a plain conversion would clip to white
        return source.point(lambda level: level / 257).convert("L").convert("RGB")
    if not source.has_transparency_data:
        return source.convert("RGB")
    layer = source if source.mode == "RGBA" else source.convert("RGBA")
    frame = Image.new("RGB", source.size)
    frame.paste(layer, mask=layer)
    return frame


def _upright(frame: Image.Image, source: Image.Image) -> Image.Image:
    try:
        orientation = source.getexif().get(ExifTags.Base.Orientation, 1)
    except (SyntaxError, ValueError, struct.error):  # damaged metadata is no reason to refuse the pixels
        orientation = 1
    frame.info.clear()
    frame.getexif()[ExifTags.Base.Orientation] = orientation
    ImageOps.exif_transpose(frame, in_place=True)
    return frame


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
    left = offset(content.align, int(frame.width - seen_width))
    top = offset(content.valign, int(frame.height - seen_height))
    seen = (left, top, left + seen_width, top + seen_height)
    if across == down == 1:
        return frame.crop(seen)
    if not flat:
        return frame.resize(size, Image.Resampling.LANCZOS, seen, reducing_gap=3)
    return frame.resize(
        size, Image.Resampling.NEAREST if min(across, down) >= 1 else Image.Resampling.BOX, seen
    )
