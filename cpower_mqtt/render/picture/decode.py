"""Users' picture files as frames, decoded within the limits."""

import re
import struct
from collections.abc import Iterator
from contextlib import contextmanager
from io import BytesIO
from itertools import count
from typing import NamedTuple

from PIL import ExifTags, Image, UnidentifiedImageError, features
from PIL.JpegImagePlugin import JpegImageFile
from PIL.TiffImagePlugin import TiffImageFile

from cpower_mqtt.content.picture import format_of
from cpower_mqtt.errors import InputError, LimitError
from cpower_mqtt.render.picture.limits import (
    MAX_FRAMES,
    MAX_PIXELS,
    check_jpeg,
    check_size,
    checked_file,
    out_of_memory,
)

_STILL_FORMATS = ("JPEG", "BMP", "ICO", "TIFF")  # their further pictures are no animation
_FORMATS = ("PNG", "GIF", "WebP", "AVIF", *_STILL_FORMATS)
_REFUSALS = (
    *(OSError, SyntaxError, ValueError, EOFError, LookupError, TypeError),
    *(ArithmeticError, RuntimeError, AssertionError, struct.error),
)
_USUAL_FRAME_MS = 100  # what browsers make of a frame without a duration
_LONGEST_FRAME_MS = 60_000
_PNG_DEPTH = 24  # where the header has it
_TURNS = {  # by Exif orientation
    2: Image.Transpose.FLIP_LEFT_RIGHT,
    3: Image.Transpose.ROTATE_180,
    4: Image.Transpose.FLIP_TOP_BOTTOM,
    5: Image.Transpose.TRANSPOSE,
    6: Image.Transpose.ROTATE_270,
    7: Image.Transpose.TRANSVERSE,
    8: Image.Transpose.ROTATE_90,
}


class DecodedFrame(NamedTuple):
    """Valid until the next one is read."""

    colors: Image.Image  # as they look on black
    opacity: Image.Image | None  # None is opaque
    milliseconds: int


@contextmanager
def decoding(field: str) -> Iterator[None]:
    """Turn the many ways in which Pillow refuses a file into our errors."""
    try:
        yield
    except InputError:
        raise
    except MemoryError:
        raise out_of_memory(field) from None
    except (Image.DecompressionBombError, Image.DecompressionBombWarning):
        raise LimitError("the picture is past the limit of 25 megapixels", field=field) from None
    except UnidentifiedImageError:
        raise InputError("the picture is damaged, or of a kind that is not supported", field=field) from None
    except _REFUSALS as error:
        if "out of memory" in str(error).lower():
            raise out_of_memory(field) from None
        is_sound = re.search("(?i)unsupported|not supported|cannot handle", str(error))
        fault = "of a kind that is not supported" if is_sound else "damaged"
        raise InputError(f"the picture is {fault}: {str(error)[:200]}".rstrip(": "), field=field) from None


def frames_of(data: bytes, animate: bool, detail: int | None) -> Iterator[DecodedFrame]:
    """A JPEG may come out smaller, but with at least `detail` pixels a side."""
    kind = _readable_format(data)
    data = checked_file(data, MAX_FRAMES + 1 if animate else 1, "image")
    with decoding("image"), _opened(data, kind, detail) as source:
        if kind == "PNG":
            _mend_png(source, data[_PNG_DEPTH], animate)
        pixels = 0
        for index in count():
            pixels += source.width * source.height
            if index >= MAX_FRAMES:
                raise LimitError(f"the animation is past the limit of {MAX_FRAMES} frames", field="image")
            if pixels > MAX_PIXELS:
                message = "the animation's frames together are past the limit of 25 megapixels"
                raise LimitError(message, field="image")
            yield _frame(source)
            if not animate or kind in _STILL_FORMATS:
                return
            try:
                source.seek(source.tell() + 1)
            except EOFError:
                return


def _readable_format(data: bytes) -> str:
    kind = format_of(data) or ("BMP" if data.startswith(b"BM") else None)  # some fill its reserved bytes
    if kind is None:
        raise InputError("the data is no PNG, JPEG, GIF, WebP or BMP picture", field="image")
    if kind not in _FORMATS or (kind == "AVIF" and "avif" not in features.get_supported_modules()):
        raise InputError(
            f"the format {kind} is not supported: send the picture as PNG or JPEG", field="image"
        )
    return kind


def _opened(data: bytes, kind: str, detail: int | None) -> Image.Image:
    source: Image.Image
    if kind == "JPEG":  # `Image.open` would take a large photo for a bomb
        source = JpegImageFile(BytesIO(data))
        check_jpeg(data, source.size, len(source.getbands()), "progressive" in source.info)
        if detail:
            source.draft(None, (detail, detail))
    else:
        source = Image.open(BytesIO(data), formats=[kind])
    check_size(source.width, source.height, "image")
    if isinstance(
        source, TiffImageFile
    ):  # its decoder takes the memory for a tile, however small the picture
        tags = source.tag_v2
        check_size(
            int(tags.get(ExifTags.Base.TileWidth, 0)), int(tags.get(ExifTags.Base.TileLength, 0)), "image"
        )
    return source


def _mend_png(source: Image.Image, depth: int, animate: bool) -> None:
    """Pillow brings pixels to 8 bits but not the transparent value, and takes a default image for a frame."""
    key = source.info.get("transparency")
    if source.mode == "L" and depth < 8 and isinstance(key, int) and key < 2**depth:
        source.info["transparency"] = key * 255 // (2**depth - 1)
    elif source.mode == "RGB" and depth == 16 and isinstance(key, tuple):
        source.info["transparency"] = tuple(level >> 8 for level in key)
    if animate and source.info.get("default_image"):
        key = source.info.get("transparency", 0)
        source.paste(max(0, key.find(0)) if isinstance(key, bytes) else key, (0, 0, *source.size))
        source.seek(1)


def _frame(source: Image.Image) -> DecodedFrame:
    source.load()
    colors, opacity = _layers(source)
    try:
        turn = _TURNS.get(source.getexif().get(ExifTags.Base.Orientation, 1))
    except (SyntaxError, ValueError, struct.error):  # damaged metadata is no reason to refuse the pixels
        turn = None
    if turn is not None:
        colors, opacity = colors.transpose(turn), opacity and opacity.transpose(turn)
    duration = round(source.info.get("duration") or _USUAL_FRAME_MS)
    return DecodedFrame(colors, opacity, min(max(duration // 10 * 10, 20), _LONGEST_FRAME_MS))


def on_black(source: Image.Image) -> Image.Image:
    """What is transparent is an unlit LED."""
    return _layers(source)[0].copy()


def _layers(source: Image.Image) -> tuple[Image.Image, Image.Image | None]:
    if source.mode.startswith("I"):  # 16-bit grey, which a plain conversion would clip to white
        grey, key, levels = source.convert("I"), source.info.get("transparency"), range(2**16)
        colors = grey.point([0 if level == key else round(level / 257) for level in levels], "L")
        opacity = None if key is None else grey.point([255 * (level != key) for level in levels], "L")
        return colors.convert("RGB"), opacity
    if not source.has_transparency_data:
        return source if source.mode == "RGB" else source.convert("RGB"), None
    layer = source if source.mode == "RGBA" else source.convert("RGBA")
    colors = Image.new("RGB", source.size)
    colors.paste(layer, mask=layer)
    return colors, layer.getchannel("A")
