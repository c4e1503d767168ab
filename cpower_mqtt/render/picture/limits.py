"""The limits of a picture file, checked before Pillow spends memory or time on it."""

import mmap
import re
import struct
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice

from cpower_mqtt.errors import LimitError
from cpower_mqtt.protocol.picture import gif_palette_size

MAX_PIXELS = 25_000_000
MAX_JPEG_PIXELS = 120_000_000  # decoded at as little as an eighth of each side
MAX_SCANNED_JPEG_PIXELS = 52_000_000  # one of several scans is held whole even so
MAX_SIDE = 65_535  # each row and column costs memory of its own
MAX_FRAMES = 100
MAX_SCANS = 100  # each is a pass over the whole picture; encoders write about ten

_JPEG_SCAN = re.compile(rb"\xff\xda\x00(?:\x08\x01|\x0a\x02|\x0c\x03|\x0e\x04)")
_PARTIAL_JPEG_SCAN = re.compile(rb"\xff\xda\x00(?:\x08\x01|\x0a\x02)")
_WEBP_BYTES_A_PIXEL = 16  # two canvases in the decoder, and two copies in Pillow
_GIF_BLOCK = re.compile(rb"[!,;]")
_GIF_FRAME_CONTROL = b"!\xf9\x04"


def out_of_memory(field: str) -> LimitError:
    return LimitError("the picture is past the limit of the bridge's memory; send a smaller one", field=field)


def _check_memory(size: int, field: str) -> None:
    """Two decoders call a file damaged when memory runs out. So ask for it first, without touching it."""
    try:
        mmap.mmap(-1, max(1, size)).close()
    except OSError:
        raise out_of_memory(field) from None


def check_jpeg(data: bytes, size: tuple[int, int], channels: int, is_progressive: bool) -> None:
    if is_progressive or (channels > 1 and _PARTIAL_JPEG_SCAN.search(data)):
        check_size(*size, "image", MAX_SCANNED_JPEG_PIXELS)
        _check_memory(size[0] * size[1] * max(2, channels), "image")
    check_size(*size, "image", MAX_JPEG_PIXELS)


def check_size(width: int, height: int, field: str, most: int = MAX_PIXELS) -> None:
    if width * height > most:
        raise LimitError(f"{width} x {height} is past the limit of {most // 10**6} megapixels", field=field)
    if max(width, height) > MAX_SIDE:
        raise LimitError(f"{width} x {height} is past the limit of {MAX_SIDE:,} pixels a side", field=field)


def checked_file(data: bytes, frames: int, field: str) -> bytes:
    """The file, fit to be opened for this many frames. One that is damaged is left for Pillow to refuse."""
    if data.startswith((b"GIF87a", b"GIF89a")) and len(data) > 13:
        return _bare_gif(data, frames, field)
    if data.startswith(b"RIFF") and len(data) >= 30:
        width, height = _webp_size(data)
        check_size(width, height, field)  # its decoder takes the memory as it opens the file
        _check_memory(width * height * _WEBP_BYTES_A_PIXEL, field)
    elif data.startswith(b"\0\0\x01\0"):
        for size in _icon_sizes(data):  # likewise
            check_size(*size, field)
    elif data.startswith(b"\xff\xd8") and any(islice(_JPEG_SCAN.finditer(data), MAX_SCANS, None)):
        raise LimitError(f"the JPEG is past the limit of {MAX_SCANS} scans", field=field)
    return data


def _webp_size(data: bytes) -> tuple[int, int]:
    match data[12:16]:
        case b"VP8X":
            return int.from_bytes(data[24:27], "little") + 1, int.from_bytes(data[27:30], "little") + 1
        case b"VP8L":
            bits = int.from_bytes(data[21:25], "little")
            return (bits & 0x3FFF) + 1, (bits >> 14 & 0x3FFF) + 1
        case b"VP8 ":
            width, height = struct.unpack_from("<2H", data, 26)
            return width & 0x3FFF, height & 0x3FFF
    return 0, 0


def _icon_sizes(data: bytes) -> Iterator[tuple[int, int]]:
    """As each picture gives it, whatever the icon's table claims."""
    with suppress(struct.error):  # cut short
        for index in range(struct.unpack_from("<H", data, 4)[0]):
            (start,) = struct.unpack_from("<I", data, 18 + 16 * index)
            header = data[start : start + 24].ljust(24, b"\0")
            if header.startswith(b"\x89PNG"):
                yield struct.unpack_from(">2I", header, 16)
            else:
                width, height = struct.unpack_from("<2H" if header[0] == 12 else "<2i", header, 4)
                yield abs(width), abs(height)


def _bare_gif(data: bytes, frames: int, field: str) -> bytes:
    """Only frames and their timing, so that Pillow can find no frame that was not checked here.

    A frame may enlarge the picture, and Pillow takes memory for that before it tells the new size.
    """
    width, height, flags = struct.unpack_from("<2HB", data, 6)
    position = 13 + gif_palette_size(flags)
    kept, control = [data[:position]], b""
    with suppress(struct.error):  # cut short
        while len(kept) <= frames and (block := _GIF_BLOCK.search(data, position)) and block[0] != b";":
            start = block.start()
            if block[0] == b"!":
                position = _end_of_chunks(data, start + 2)
                if data.startswith(_GIF_FRAME_CONTROL, start):
                    control = data[start : start + 7] + b"\0"
                continue
            left, top, across, down, flags = struct.unpack_from("<4HB", data, start + 1)
            width, height = max(width, left + across), max(height, top + down)
            check_size(width, height, field)
            position = _end_of_chunks(data, start + 11 + gif_palette_size(flags))
            kept.append(control + data[start:position])
            control = b""
    return b"".join(kept)


def _end_of_chunks(data: bytes, position: int) -> int:
    while position < len(data) and data[position]:
        position += 1 + data[position]
    return position + 1
