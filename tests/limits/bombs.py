"""Small files that claim or unfold to a great size."""

import struct
import zlib
from io import BytesIO

from PIL import Image


def saved(image, kind, **options):
    image.save(file := BytesIO(), kind, **options)
    return file.getvalue()


def _chunk(kind, data):
    return struct.pack(">I", len(data)) + kind + data + struct.pack(">I", zlib.crc32(kind + data))


def png(width, height, extra=b"", *, whole=False):
    """Transparent RGBA. Unless it is whole, the pixels end early."""
    packer = zlib.compressobj(3)
    rows = [packer.compress(bytes(1 + 4 * width)) for _ in range(height)] if whole else []
    header = _chunk(b"IHDR", struct.pack(">2I5B", width, height, 8, 6, 0, 0, 0))
    pixels = _chunk(b"IDAT", b"".join(rows) + packer.flush())
    return b"\x89PNG\r\n\x1a\n" + header + extra + pixels + _chunk(b"IEND", b"")


def animated_png(side):
    """Its first frame is to be cleared, for which a decoder prepares a canvas."""
    frame = struct.pack(">5I2H2B", 0, side, side, 0, 0, 1, 10, 1, 0)
    return png(side, side, _chunk(b"acTL", struct.pack(">2I", 2, 0)) + _chunk(b"fcTL", frame))


def png_with_comments(count):
    packed = zlib.compress(bytes(1_000_000))
    return png(1, 1, b"".join(_chunk(b"zTXt", b"%d\0\0" % key + packed) for key in range(count)), whole=True)


def gif(screen, *frames):
    """Squares with these sides. Each frame is to be cleared, and has one pixel of data."""
    data = b"GIF89a" + struct.pack("<2H3B", screen, screen, 0x80, 0, 0) + b"\xff\0\0\0\0\0"
    for side in frames:
        data += b"!\xf9\x04\x08\x05\0\0\0," + struct.pack("<4HB", 0, 0, side, side, 0) + b"\x02\x02\x44\x01\0"
    return data + b";"


def icon(picture):
    """Its table claims 16 x 16."""
    return struct.pack("<3H4B2H2I", 0, 1, 1, 16, 16, 0, 0, 1, 32, len(picture), 22) + picture


def tiff(side, tile=None):
    """Grey and deflated."""
    layout = {322: tile, 323: tile, 324: 8, 325: 1} if tile else {273: 8, 279: 1}
    tags = {256: side, 257: side, 258: 8, 259: 8, 262: 1} | layout
    entries = b"".join(struct.pack("<2H2I", tag, 4, 1, value) for tag, value in tags.items())
    return b"II*\0" + struct.pack("<IH", 8, len(tags)) + entries + bytes(4)


def jpeg(side, progressive=False):
    data = saved(Image.new("RGB", (8, 8)), "JPEG", progressive=progressive)
    size = data.index(b"\xff\xc2" if progressive else b"\xff\xc0") + 5
    return data[:size] + struct.pack(">2H", side, side) + data[size + 4 :]


def jpeg_with_scans(side, count):
    """A progressive one whose last pass over the whole picture is repeated."""
    data = saved(Image.new("L", (side, side)), "JPEG", progressive=True)
    return data[:-2] + data[data.rindex(b"\xff\xda") : -2] * count + data[-2:]


def bmp(side):
    data = saved(Image.new("RGB", (1, 1)), "BMP")
    return data[:18] + struct.pack("<2i", side, side) + data[26:]


def webp(side, kind):
    dot = Image.new("RGB", (1, 1))
    if kind == "lossy":
        data = saved(dot, "WEBP")
        return data[:26] + struct.pack("<2H", side, side) + data[30:]
    if kind == "lossless":
        data = saved(dot, "WEBP", lossless=True)
        return data[:21] + struct.pack("<I", (side - 1) << 14 | side - 1) + data[25:]
    data = saved(dot, "WEBP", save_all=True, append_images=[Image.new("RGB", (1, 1), "red")])
    return data[:24] + (side - 1).to_bytes(3, "little") * 2 + data[30:]


def yaml_aliases(merge=False):
    """Nine levels of ten aliases each."""
    form = "{{<<: [{}]}}" if merge else "[{}]"
    levels = [f"a{n}: &a{n} " + form.format(", ".join([f"*a{n - 1}"] * 10)) for n in range(1, 10)]
    return "\n".join(["a0: &a0 {x: y}", *levels, ""])
