"""Decodes a user's picture file into frames, within the limits."""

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

DEFAULT_FRAME_MS = 100  # browsers show a frame without a duration for this long
_SHORTEST_FRAME_MS = 20
_LONGEST_FRAME_MS = 60_000
_GIF_TICK_MS = 10  # a GIF counts in hundredths of a second

_STILL_FORMATS = ("JPEG", "BMP", "ICO", "TIFF")  # further pictures in such a file are not an animation
_FORMATS = ("PNG", "GIF", "WebP", "AVIF", *_STILL_FORMATS)
# Pillow has no error type of its own for a bad file. Its decoders raise any of these.
_PILLOW_ERRORS = (
    *(OSError, SyntaxError, ValueError, EOFError, LookupError, TypeError),
    *(ArithmeticError, RuntimeError, AssertionError, struct.error),
)
_PNG_BIT_DEPTH_OFFSET = 24
_TRANSPOSE_BY_EXIF_ORIENTATION = {
    2: Image.Transpose.FLIP_LEFT_RIGHT,
    3: Image.Transpose.ROTATE_180,
    4: Image.Transpose.FLIP_TOP_BOTTOM,
    5: Image.Transpose.TRANSPOSE,
    6: Image.Transpose.ROTATE_270,
    7: Image.Transpose.TRANSVERSE,
    8: Image.Transpose.ROTATE_90,
}


class DecodedFrame(NamedTuple):
    """One frame of a picture. Decoding the next frame may overwrite its images."""

    colors: Image.Image  # as they look on black
    opacity: Image.Image | None  # None if the frame is opaque
    milliseconds: int


@contextmanager
def decoding(field: str) -> Iterator[None]:
    """Turn the many ways in which Pillow refuses a file into `InputError`."""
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
    except _PILLOW_ERRORS as error:
        reason = str(error)
        if "out of memory" in reason.lower():
            raise out_of_memory(field) from None
        is_unsupported = re.search("(?i)unsupported|not supported|cannot handle", reason)
        fault = "of a kind that is not supported" if is_unsupported else "damaged"
        raise InputError(f"the picture is {fault}: {reason[:200]}".rstrip(": "), field=field) from None


def frames_of(data: bytes, animate: bool, least_side: int | None) -> Iterator[DecodedFrame]:
    """Yield the picture's frames, or only the first unless `animate` is set.

    Given `least_side`, a JPEG may be decoded at a smaller size, with at least that many pixels a side.
    """
    file_format = _supported_format(data)
    # One frame more than allowed is kept, so that too long an animation is refused and not cut short.
    data = checked_file(data, MAX_FRAMES + 1 if animate else 1, "image")
    with decoding("image"), _open(data, file_format, least_side) as source:
        if file_format == "PNG":
            _scale_transparent_color(source, data[_PNG_BIT_DEPTH_OFFSET])
            if animate:
                _skip_default_image(source)
        pixels = 0
        for index in count():
            pixels += source.width * source.height
            if index >= MAX_FRAMES:
                raise LimitError(f"the animation is past the limit of {MAX_FRAMES} frames", field="image")
            if pixels > MAX_PIXELS:
                message = "the animation's frames together are past the limit of 25 megapixels"
                raise LimitError(message, field="image")
            yield _current_frame(source)
            if not animate or file_format in _STILL_FORMATS:
                return
            try:
                source.seek(source.tell() + 1)
            except EOFError:
                return


def on_black(source: Image.Image) -> Image.Image:
    """Return an RGB copy in which transparent pixels are black, as unlit LEDs are."""
    colors, _ = _colors_and_opacity(source)
    return colors.copy()


def _supported_format(data: bytes) -> str:
    file_format = format_of(data)
    if file_format is None and data.startswith(b"BM"):
        file_format = "BMP"  # `format_of` misses those whose reserved bytes are not zero
    if file_format is None:
        raise InputError("the data is no PNG, JPEG, GIF, WebP or BMP picture", field="image")
    lacks_decoder = file_format == "AVIF" and "avif" not in features.get_supported_modules()
    if file_format not in _FORMATS or lacks_decoder:
        message = f"the format {file_format} is not supported: send the picture as PNG or JPEG"
        raise InputError(message, field="image")
    return file_format


def _open(data: bytes, file_format: str, least_side: int | None) -> Image.Image:
    source: Image.Image
    if file_format == "JPEG":
        # `Image.open` would refuse a large photo as a decompression bomb, before it can be scaled down.
        source = JpegImageFile(BytesIO(data))
        check_jpeg(data, source.size, len(source.getbands()), "progressive" in source.info)
        if least_side:
            source.draft(None, (least_side, least_side))
    else:
        source = Image.open(BytesIO(data), formats=[file_format])
    check_size(source.width, source.height, "image")
    if isinstance(source, TiffImageFile):
        # The decoder allocates a whole tile, however small the picture is.
        tile_width = int(source.tag_v2.get(ExifTags.Base.TileWidth, 0))
        tile_height = int(source.tag_v2.get(ExifTags.Base.TileLength, 0))
        check_size(tile_width, tile_height, "image")
    return source


def _scale_transparent_color(png: Image.Image, bit_depth: int) -> None:
    """Scale the colour that stands for transparency to 8 bits. Pillow does so only for the pixels."""
    transparent = png.info.get("transparency")
    if png.mode == "L" and bit_depth < 8 and isinstance(transparent, int) and transparent < 2**bit_depth:
        png.info["transparency"] = transparent * 255 // (2**bit_depth - 1)
    elif png.mode == "RGB" and bit_depth == 16 and isinstance(transparent, tuple):
        png.info["transparency"] = tuple(level >> 8 for level in transparent)


def _skip_default_image(png: Image.Image) -> None:
    """Skip the still that an animated PNG may have for old viewers, which Pillow takes for a frame."""
    if not png.info.get("default_image"):
        return
    transparent = png.info.get("transparency", 0)
    if isinstance(transparent, bytes):  # the opacity of each palette entry
        transparent = max(0, transparent.find(0))
    png.paste(transparent, (0, 0, *png.size))  # or the still would show through the first frame
    png.seek(1)


def _current_frame(source: Image.Image) -> DecodedFrame:
    source.load()
    colors, opacity = _colors_and_opacity(source)
    transpose = _upright_transpose(source)
    if transpose is not None:
        colors = colors.transpose(transpose)
        if opacity:
            opacity = opacity.transpose(transpose)
    milliseconds = round(source.info.get("duration") or DEFAULT_FRAME_MS)
    milliseconds -= milliseconds % _GIF_TICK_MS
    return DecodedFrame(colors, opacity, min(max(milliseconds, _SHORTEST_FRAME_MS), _LONGEST_FRAME_MS))


def _upright_transpose(source: Image.Image) -> Image.Transpose | None:
    try:
        return _TRANSPOSE_BY_EXIF_ORIENTATION.get(source.getexif().get(ExifTags.Base.Orientation, 1))
    except (SyntaxError, ValueError, struct.error):
        return None  # damaged metadata is no reason to refuse the pixels


def _colors_and_opacity(source: Image.Image) -> tuple[Image.Image, Image.Image | None]:
    if source.mode.startswith("I"):
        return _colors_and_opacity_of_16_bit_grey(source)
    if not source.has_transparency_data:
        return _in_mode(source, "RGB"), None
    layer = _in_mode(source, "RGBA")
    colors = Image.new("RGB", source.size)
    colors.paste(layer, mask=layer)
    return colors, layer.getchannel("A")


def _colors_and_opacity_of_16_bit_grey(source: Image.Image) -> tuple[Image.Image, Image.Image | None]:
    """Scale the levels down. Pillow's own conversion would clip nearly all of them to white."""
    grey = source.convert("I")
    transparent = source.info.get("transparency")
    levels = range(2**16)
    colors = grey.point([0 if level == transparent else round(level / 257) for level in levels], "L")
    opacity = None
    if transparent is not None:
        opacity = grey.point([255 * (level != transparent) for level in levels], "L")
    return colors.convert("RGB"), opacity


def _in_mode(image: Image.Image, mode: str) -> Image.Image:
    """Like `convert`, which would copy a large picture even if it is in that mode already."""
    if image.mode == mode:
        return image
    return image.convert(mode)
