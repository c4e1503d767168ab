"""Checks a picture file against the limits before Pillow spends memory or time on it.

A file of a few bytes can claim gigabytes of pixels, and some decoders allocate them as soon as the file is
opened. So this module reads the sizes from the files' headers itself.
"""

import mmap
import re
import struct
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice

from cpower_mqtt.errors import LimitError
from cpower_mqtt.protocol.picture import gif_palette_size

MAX_PIXELS = 25_000_000
MAX_JPEG_PIXELS = 120_000_000  # a JPEG can be decoded at an eighth of its width and height
MAX_MULTI_SCAN_JPEG_PIXELS = 52_000_000  # with several scans, the decoder still holds it at full size
MAX_SIDE = 65_535  # each row and column takes memory, however few pixels it has
MAX_FRAMES = 100
MAX_SCANS = 100  # each scan of a JPEG is a pass over the whole picture; encoders write about ten

# The header of a JPEG scan has a marker, its own length, and the number of channels in the scan.
_JPEG_SCAN = re.compile(rb"\xff\xda\x00(?:\x08\x01|\x0a\x02|\x0c\x03|\x0e\x04)")
_JPEG_SCAN_OF_SOME_CHANNELS = re.compile(rb"\xff\xda\x00(?:\x08\x01|\x0a\x02)")

_WEBP_HEADER_BYTES = 30
_WEBP_BYTES_PER_PIXEL = 16  # two canvases in the decoder, and two copies in Pillow
_WEBP_SIDE_MASK = 0x3FFF  # width and height have 14 bits each

_GIF_HEADER_BYTES = 13
_GIF_BLOCK = re.compile(rb"[!,;]")  # begins an extension, begins a frame, or ends the file
_GIF_FRAME_CONTROL = b"!\xf9\x04"  # the extension that has the next frame's duration and transparency
_GIF_FRAME_CONTROL_BYTES = 7
_GIF_FRAME_HEADER_BYTES = 11  # without the frame's palette

_OLD_BMP_HEADER_BYTES = 12  # in this form of the header, the sizes have 16 bits


def out_of_memory(field: str) -> LimitError:
    return LimitError("the picture is past the limit of the bridge's memory; send a smaller one", field=field)


def check_size(width: int, height: int, field: str, most_pixels: int = MAX_PIXELS) -> None:
    if width * height > most_pixels:
        megapixels = most_pixels // 10**6
        raise LimitError(f"{width} x {height} is past the limit of {megapixels} megapixels", field=field)
    if max(width, height) > MAX_SIDE:
        raise LimitError(f"{width} x {height} is past the limit of {MAX_SIDE:,} pixels a side", field=field)


def check_jpeg(data: bytes, size: tuple[int, int], channels: int, is_progressive: bool) -> None:
    """Check a JPEG whose header has been read, before it is decoded."""
    width, height = size
    has_several_scans = is_progressive or (channels > 1 and _JPEG_SCAN_OF_SOME_CHANNELS.search(data))
    if has_several_scans:
        check_size(width, height, "image", MAX_MULTI_SCAN_JPEG_PIXELS)
        _check_memory(width * height * max(2, channels), "image")
    check_size(width, height, "image", MAX_JPEG_PIXELS)


def checked_file(data: bytes, most_frames: int, field: str) -> bytes:
    """Return the file in a form that is safe to open, or raise `LimitError`.

    A damaged file is passed on, for Pillow to refuse.
    """
    if data.startswith((b"GIF87a", b"GIF89a")) and len(data) > _GIF_HEADER_BYTES:
        return _stripped_gif(data, most_frames, field)
    # The decoders of WebP and ICO allocate the pixels as they open the file.
    if data.startswith(b"RIFF") and len(data) >= _WEBP_HEADER_BYTES:
        width, height = _webp_size(data)
        check_size(width, height, field)
        _check_memory(width * height * _WEBP_BYTES_PER_PIXEL, field)
    elif data.startswith(b"\0\0\x01\0"):
        for width, height in _ico_sizes(data):
            check_size(width, height, field)
    elif data.startswith(b"\xff\xd8"):
        excess_scans = islice(_JPEG_SCAN.finditer(data), MAX_SCANS, None)
        if any(excess_scans):
            raise LimitError(f"the JPEG is past the limit of {MAX_SCANS} scans", field=field)
    return data


def _check_memory(size: int, field: str) -> None:
    """Raise `LimitError` unless the process could allocate this many bytes.

    The JPEG and WebP decoders call a file damaged when memory runs out, which would mislead the user.
    Mapping the memory costs nothing as long as it is not touched.
    """
    try:
        mmap.mmap(-1, max(1, size)).close()
    except OSError:
        raise out_of_memory(field) from None


def _webp_size(data: bytes) -> tuple[int, int]:
    match data[12:16]:
        case b"VP8X":  # extended
            width = int.from_bytes(data[24:27], "little") + 1
            height = int.from_bytes(data[27:30], "little") + 1
            return width, height
        case b"VP8L":  # lossless
            bits = int.from_bytes(data[21:25], "little")
            return (bits & _WEBP_SIDE_MASK) + 1, (bits >> 14 & _WEBP_SIDE_MASK) + 1
        case b"VP8 ":  # lossy
            width, height = struct.unpack_from("<2H", data, 26)
            return width & _WEBP_SIDE_MASK, height & _WEBP_SIDE_MASK
    return 0, 0


def _ico_sizes(data: bytes) -> Iterator[tuple[int, int]]:
    """Yield the size of each picture in an ICO file, from its own header. The file's directory may lie."""
    with suppress(struct.error):  # the file is truncated
        (count,) = struct.unpack_from("<H", data, 4)
        for index in range(count):
            (start,) = struct.unpack_from("<I", data, 18 + 16 * index)
            header = data[start : start + 24].ljust(24, b"\0")
            if header.startswith(b"\x89PNG"):
                width, height = struct.unpack_from(">2I", header, 16)
            elif header[0] == _OLD_BMP_HEADER_BYTES:
                width, height = struct.unpack_from("<2H", header, 4)
            else:
                width, height = struct.unpack_from("<2i", header, 4)
            yield abs(width), abs(height)


def _stripped_gif(data: bytes, most_frames: int, field: str) -> bytes:
    """Check the size of each frame, and return a GIF with only those frames and their timing.

    A frame may enlarge the picture, and Pillow allocates for that before it tells the new size. All else
    is dropped, so that Pillow cannot find a frame that was not checked here.
    """
    width, height, flags = struct.unpack_from("<2HB", data, 6)
    position = _GIF_HEADER_BYTES + gif_palette_size(flags)
    header = data[:position]
    frames: list[bytes] = []
    control = b""
    with suppress(struct.error):  # the file is truncated
        while len(frames) < most_frames:
            block = _GIF_BLOCK.search(data, position)
            if block is None or block[0] == b";":
                break
            start = block.start()
            if block[0] == b"!":
                position = _skip_sub_blocks(data, start + 2)
                if data.startswith(_GIF_FRAME_CONTROL, start):
                    control = data[start : start + _GIF_FRAME_CONTROL_BYTES] + b"\0"
                continue
            left, top, frame_width, frame_height, flags = struct.unpack_from("<4HB", data, start + 1)
            width = max(width, left + frame_width)
            height = max(height, top + frame_height)
            check_size(width, height, field)
            position = _skip_sub_blocks(data, start + _GIF_FRAME_HEADER_BYTES + gif_palette_size(flags))
            frames.append(control + data[start:position])
            control = b""
    return b"".join([header, *frames])


def _skip_sub_blocks(data: bytes, position: int) -> int:
    """Return the position after a GIF's sub-blocks. Each begins with its length, and an empty one is last."""
    while position < len(data) and data[position]:
        position += 1 + data[position]
    return position + 1
