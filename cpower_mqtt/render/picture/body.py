"""Gets the picture out of a response's body, which may be compressed or be a camera's endless stream.

Each step takes chunks and yields chunks, and holds little in between. So whoever counts the chunks that come
out can stop a download at any size, however far its body would unpack.
"""

import re
import zlib
from collections.abc import AsyncIterator

from cpower_mqtt.render.picture.sources import media_error

_Chunks = AsyncIterator[bytes]

_SUPPORTED_ENCODINGS = ("gzip", "x-gzip", "deflate")
_UNSUPPORTED_ENCODINGS = ("br", "zstd", "compress")
_PACKED_STARTS = (b"\x1f", b"\x78")  # the first byte of gzip and of zlib, and of no picture format
_GZIP_OR_ZLIB = 32 + zlib.MAX_WBITS  # makes zlib tell the two apart by their headers
_UNPACKED_CHUNK = 64 * 1024

_LONGEST_PART_HEADER = 16 * 1024
_PART_HEADER = re.compile(rb"\s*+(.*?)\r?\n\r?\n", re.DOTALL)  # a boundary and headers, up to an empty line
_CONTENT_LENGTH = re.compile(rb"^content-length\s*:\s*0*([1-9]\d{0,11})\s*$", re.IGNORECASE | re.MULTILINE)
_BOUNDARY_LINE = re.compile(rb"^--\S+", re.MULTILINE)
_BOUNDARY_PARAMETER = re.compile(r'boundary\s*=\s*"?([!#-:<-~]+)', re.IGNORECASE)


def picture_in(body: _Chunks, content_type: str, content_encoding: str, host: str) -> _Chunks:
    """Return the picture's bytes, given the body and the two headers that describe it."""
    encoding = content_encoding.strip().lower()
    if encoding in _UNSUPPORTED_ENCODINGS:
        raise media_error(f"{host} sent the picture compressed as {encoding}, but only gzip is unpacked")
    if encoding in _SUPPORTED_ENCODINGS:
        body = _unpacked(body, host)
    if content_type.lower().startswith("multipart/"):
        body = _first_frame(body, content_type, host)
    return body


async def _unpacked(body: _Chunks, host: str) -> _Chunks:
    packed = await anext(body, b"")
    if not packed.startswith(_PACKED_STARTS):  # some servers send the header with a plain picture
        yield packed
        async for chunk in body:
            yield chunk
        return
    unpacker = zlib.decompressobj(_GZIP_OR_ZLIB)
    while not unpacker.eof:
        try:
            chunk = unpacker.decompress(packed, _UNPACKED_CHUNK)
        except zlib.error:
            raise media_error(f"the compressed picture from {host} is damaged") from None
        packed = unpacker.unconsumed_tail
        if chunk:
            yield chunk
        elif not unpacker.eof:
            packed = await anext(body, b"")
            if not packed:
                raise media_error(f"the compressed picture from {host} is cut short")


async def _first_frame(body: _Chunks, content_type: str, host: str) -> _Chunks:
    """Yield the first part of a multipart body, such as an MJPEG stream.

    aiohttp's reader needs the boundary exactly as it was announced, and many cameras add or drop dashes.
    """
    received = b""
    while not (header := _PART_HEADER.match(received)):
        chunk = await anext(body, b"")
        if not chunk or len(received) > _LONGEST_PART_HEADER:
            raise media_error(f"the stream from {host} does not begin with a frame")
        received += chunk
    start_of_frame = received[header.end() :]
    if length := _CONTENT_LENGTH.search(header[1]):
        frame = _up_to_length(start_of_frame, body, int(length[1]), host)
    else:
        frame = _up_to_boundary(start_of_frame, body, _boundary(header[1], content_type, host))
    async for chunk in frame:
        yield chunk


def _boundary(part_header: bytes, content_type: str, host: str) -> bytes:
    """Return the boundary that the stream begins with, or else the one that it has announced."""
    if line := _BOUNDARY_LINE.search(part_header):
        return line[0]
    if parameter := _BOUNDARY_PARAMETER.search(content_type):
        return b"--" + parameter[1].removeprefix("--").encode()
    raise media_error(f"the stream from {host} does not say where a frame ends")


async def _up_to_length(chunk: bytes, body: _Chunks, length: int, host: str) -> _Chunks:
    while len(chunk) < length:
        yield chunk
        length -= len(chunk)
        chunk = await anext(body, b"")
        if not chunk:
            raise media_error(f"the stream from {host} ended within its first frame")
    yield chunk[:length]


async def _up_to_boundary(pending: bytes, body: _Chunks, boundary: bytes) -> _Chunks:
    held_back = len(b"\r\n" + boundary)  # the end of a chunk may be the start of the boundary
    while boundary not in pending:
        chunk = await anext(body, b"")
        if not chunk:
            yield pending
            return
        yield pending[:-held_back]
        pending = pending[-held_back:] + chunk
    frame, _, _ = pending.partition(boundary)
    yield frame.removesuffix(b"\n").removesuffix(b"\r")
