"""The two picture formats that a card reads: its own "simple" one, and GIF."""

import struct
from dataclasses import dataclass
from typing import Literal, Self

from cpower_mqtt.errors import InputError

SIMPLE_SIGNATURE = b"I1"

_HEADER = struct.Struct("<2sHHBx")
_EIGHT_BITS = 0x70
_INTERLACED = 0x40


@dataclass(frozen=True, slots=True)
class SimplePicture:
    """Up to three colour planes, each row by row from the top.

    At depth 1 a row is padded to whole bytes and has its leftmost pixel in the top bit, as in Pillow's
    mode "1". At depth 8 a pixel is a byte.
    """

    width: int
    height: int
    depth: Literal[1, 8]
    red: bytes | None = None
    green: bytes | None = None
    blue: bytes | None = None

    def __post_init__(self) -> None:
        if not (1 <= self.width <= 0xFFFF and 1 <= self.height <= 0xFFFF):
            raise InputError(f"a simple picture cannot be {self.width} x {self.height} pixels")
        if self.depth not in (1, 8):
            raise InputError(f"a simple picture has 1 or 8 bits per colour, not {self.depth}")
        size = _plane_size(self.width, self.height, self.depth)
        if {len(plane) for plane in self._planes if plane is not None} != {size}:
            raise InputError(
                f"a simple picture of {self.width} x {self.height} at depth {self.depth} needs "
                f"one to three colour planes of {size:,} bytes each"
            )

    @property
    def _planes(self) -> tuple[bytes | None, ...]:
        return self.red, self.green, self.blue

    def to_bytes(self) -> bytes:
        present = sum(1 << bit for bit, plane in enumerate(self._planes) if plane is not None)
        layout = present | (_EIGHT_BITS if self.depth == 8 else 0)
        header = _HEADER.pack(SIMPLE_SIGNATURE, self.width, self.height, layout)
        return header + b"".join(filter(None, self._planes))

    @classmethod
    def from_bytes(cls, data: bytes) -> Self:
        if len(data) < _HEADER.size or not data.startswith(SIMPLE_SIGNATURE):
            raise InputError("a simple picture starts with a header of 8 bytes, the first two being I1")
        _, width, height, layout = _HEADER.unpack_from(data)
        if layout & ~0b111 not in (0, _EIGHT_BITS):
            raise InputError(f"a simple picture cannot have the property byte {layout:#04x}")
        depth: Literal[1, 8] = 8 if layout & _EIGHT_BITS else 1
        size = _plane_size(width, height, depth)
        planes: list[bytes | None] = [None, None, None]
        end = _HEADER.size
        for bit in range(3):
            if layout >> bit & 1:
                planes[bit] = data[end : end + size]
                end += size
        if end != len(data):
            raise InputError(f"the simple picture's header promises {end:,} bytes, not {len(data):,}")
        if depth == 1 and width % 8:
            row, padding = (width + 7) // 8, 0xFF >> width % 8
            if any(last & padding for last in data[_HEADER.size + row - 1 :: row]):
                raise InputError("the rows of a 1-bit simple picture must be padded with zeros")
        return cls(width, height, depth, *planes)


def _plane_size(width: int, height: int, depth: int) -> int:
    return (width * depth + 7) // 8 * height


def check_gif(data: bytes) -> None:
    """Walk a GIF's blocks, because nobody knows what a card does with a broken one."""
    if not data.startswith((b"GIF87a", b"GIF89a")):
        raise InputError("the data is not a GIF")
    try:
        whole = _count_frames(data) > 0
    except IndexError:
        whole = False
    if not whole:
        raise InputError("the GIF is damaged or cut short")


def _count_frames(gif: bytes) -> int:
    frames = 0
    position = 13 + gif_palette_size(gif[10])
    while (block := gif[position : position + 1]) != b";":
        if block == b",":
            if gif[position + 9] & _INTERLACED:
                raise InputError("the GIF is interlaced, which cards are not known to read; save it plain")
            frames += 1
            position += 11 + gif_palette_size(gif[position + 9])
        elif block == b"!":
            position += 2
        else:
            return 0
        while length := gif[position]:
            position += 1 + length
        position += 1
    return frames


def gif_palette_size(flags: int) -> int:
    return 6 << (flags & 7) if flags & 0x80 else 0
