"""The two picture formats that a card reads: its own "simple" one, and GIF."""

import struct
from dataclasses import dataclass
from typing import Literal, Self

from cpower_mqtt.errors import InputError

SIMPLE_SIGNATURE = b"I1"

_HEADER = struct.Struct("<2sHHBx")  # signature, width, height, property byte
# The parts of the property byte.
_PLANES_PRESENT = 0b111  # red, green and blue, from bit 0
_EIGHT_BITS = 0x70

# The parts of a GIF, as its specification lays them out.
_GIF_HEADER_SIZE = 13
_GIF_HEADER_FLAGS = 10  # an offset
_GIF_IMAGE = b","
_GIF_EXTENSION = b"!"
_GIF_TRAILER = b";"
_GIF_IMAGE_HEADER_SIZE = 11  # the image descriptor, and the byte that gives the LZW code size
_GIF_IMAGE_FLAGS = 9  # an offset
_GIF_EXTENSION_HEADER_SIZE = 2
_GIF_HAS_PALETTE = 0x80
_GIF_INTERLACED = 0x40


@dataclass(frozen=True, slots=True)
class SimplePicture:
    """A picture in the card's own format: up to three colour planes, each row by row from the top.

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
        plane_sizes = {len(plane) for plane in self._planes if plane is not None}
        if plane_sizes != {size}:
            raise InputError(
                f"a simple picture of {self.width} x {self.height} at depth {self.depth} needs "
                f"one to three colour planes of {size:,} bytes each"
            )

    @property
    def _planes(self) -> tuple[bytes | None, ...]:
        return self.red, self.green, self.blue

    def to_bytes(self) -> bytes:
        properties = sum(1 << bit for bit, plane in enumerate(self._planes) if plane is not None)
        if self.depth == 8:
            properties |= _EIGHT_BITS
        header = _HEADER.pack(SIMPLE_SIGNATURE, self.width, self.height, properties)
        return header + b"".join(filter(None, self._planes))

    @classmethod
    def from_bytes(cls, data: bytes) -> Self:
        """Parse a picture. Raises `InputError` if the data is malformed."""
        if len(data) < _HEADER.size or not data.startswith(SIMPLE_SIGNATURE):
            raise InputError("a simple picture starts with a header of 8 bytes, the first two being I1")
        _, width, height, properties = _HEADER.unpack_from(data)
        depth_bits = properties & ~_PLANES_PRESENT
        if depth_bits not in (0, _EIGHT_BITS):
            raise InputError(f"a simple picture cannot have the property byte {properties:#04x}")
        depth: Literal[1, 8] = 8 if depth_bits else 1
        size = _plane_size(width, height, depth)
        planes: list[bytes | None] = [None, None, None]
        end = _HEADER.size
        for bit in range(3):
            if properties >> bit & 1:
                planes[bit] = data[end : end + size]
                end += size
        if end != len(data):
            raise InputError(f"the simple picture's header promises {end:,} bytes, not {len(data):,}")
        if depth == 1 and width % 8:
            _check_row_padding(data[_HEADER.size :], width)
        return cls(width, height, depth, *planes)


def _check_row_padding(planes: bytes, width: int) -> None:
    """Refuse 1-bit rows that have a bit set to the right of their last pixel."""
    row_size = (width + 7) // 8
    padding_bits = 0xFF >> (width % 8)
    last_bytes = planes[row_size - 1 :: row_size]
    if any(byte & padding_bits for byte in last_bytes):
        raise InputError("the rows of a 1-bit simple picture must be padded with zeros")


def _plane_size(width: int, height: int, depth: int) -> int:
    row_size = (width * depth + 7) // 8
    return row_size * height


def check_gif(data: bytes) -> None:
    """Raise `InputError` unless a GIF's blocks are whole. Nobody knows what a card does with a broken one."""
    if not data.startswith((b"GIF87a", b"GIF89a")):
        raise InputError("the data is not a GIF")
    try:
        whole = _count_frames(data) > 0
    except IndexError:
        whole = False
    if not whole:
        raise InputError("the GIF is damaged or cut short")


def _count_frames(gif: bytes) -> int:
    """Return the number of images, or 0 if a block is unknown. A cut GIF may raise IndexError."""
    frames = 0
    position = _GIF_HEADER_SIZE + gif_palette_size(gif[_GIF_HEADER_FLAGS])
    while True:
        block_type = gif[position : position + 1]
        if block_type == _GIF_TRAILER:
            return frames
        if block_type == _GIF_IMAGE:
            flags = gif[position + _GIF_IMAGE_FLAGS]
            if flags & _GIF_INTERLACED:
                raise InputError("the GIF is interlaced, which cards are not known to read; save it plain")
            frames += 1
            position += _GIF_IMAGE_HEADER_SIZE + gif_palette_size(flags)
        elif block_type == _GIF_EXTENSION:
            position += _GIF_EXTENSION_HEADER_SIZE
        else:
            return 0
        # The block's data comes in pieces that each start with their length. A length of 0 ends it.
        while length := gif[position]:
            position += 1 + length
        position += 1


def gif_palette_size(flags: int) -> int:
    """Return the bytes of the palette that the flags of a GIF's header, or of one of its images, announce."""
    if not flags & _GIF_HAS_PALETTE:
        return 0
    colors = 2 << (flags & 0b111)
    return 3 * colors
