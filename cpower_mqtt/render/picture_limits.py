"""The limits of a picture file, checked before Pillow spends memory or time on it."""

import re
import struct
from contextlib import suppress
from itertools import islice

from cpower_mqtt.errors import LimitError
from cpower_mqtt.protocol.picture import gif_palette_size

MAX_PIXELS = 25_000_000
MAX_SIDE = 65_535  # each row and column costs memory of its own
MAX_FRAMES = 100
MAX_SCANS = 100  # each is a pass over the whole picture; encoders write about ten

_JPEG_SCAN = re.compile(rb"\xff\xda\x00(?:\x08\x01|\x0a\x02|\x0c\x03|\x0e\x04)")
_GIF_BLOCK = re.compile(rb"[!,;]")
_GIF_FRAME_CONTROL = b"!\xf9\x04"


def check_size(width: int, height: int, field: str) -> None:
    if width * height > MAX_PIXELS:
        raise LimitError(f"{width} x {height} is past the limit of 25 megapixels", field=field)
    if max(width, height) > MAX_SIDE:
        raise LimitError(f"{width} x {height} is past the limit of {MAX_SIDE:,} pixels a side", field=field)


def screened(data: bytes, frames: int, field: str) -> bytes:
    """The file, fit to be opened for this many frames. One that is damaged is left for Pillow to refuse."""
    if data.startswith((b"GIF87a", b"GIF89a")) and len(data) > 13:
        return _bare_gif(data, frames, field)
    if data.startswith(b"RIFF") and len(data) >= 30:
        check_size(*_webp_size(data), field)  # its decoder takes the memory as it opens the file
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
