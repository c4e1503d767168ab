"""Kinds of picture files, and what becomes of their transparency."""

import struct
import zlib

import pytest
from PIL import Image, features

from cpower_mqtt.content.payload import read_payload
from cpower_mqtt.control.payloads import as_content
from cpower_mqtt.errors import InputError
from cpower_mqtt.render import Panel
from tests.render.helpers import (
    BLACK,
    BLUE,
    GREEN,
    RED,
    WHITE,
    colors_of,
    file_of,
    frame,
    ink,
    noise,
    painted,
    rendered,
    seen,
)


def logo(color=BLACK, size=(16, 16)):
    image = Image.new("RGBA", size, (255, 255, 255, 0))
    image.paste(color, (size[0] // 4, size[1] // 4, size[0] * 3 // 4, size[1] * 3 // 4))
    return image


def two_pixels(depth, color_type, row, transparent):
    """A PNG, in depths that Pillow cannot write."""
    chunks = {
        b"IHDR": struct.pack(">2I5B", 2, 1, depth, color_type, 0, 0, 0),
        b"tRNS": bytes.fromhex(transparent),
        b"IDAT": zlib.compress(bytes.fromhex("00" + row)),
        b"IEND": b"",
    }
    return b"\x89PNG\r\n\x1a\n" + b"".join(
        struct.pack(">I", len(data)) + kind + data + struct.pack(">I", zlib.crc32(kind + data))
        for kind, data in chunks.items()
    )


@pytest.mark.parametrize("kind", ["ICO", "TIFF", *{"AVIF"} & set(map(str.upper, features.get_supported()))])
def test_what_pillow_reads_is_shown(kind):
    payload = as_content(read_payload(file_of(Image.new("RGB", (16, 16), RED), kind)))
    image = ink(seen(payload, Panel(96, 32, "rgb")))
    assert (image.size, colors_of(image)) == ((16, 16), {RED})


@pytest.mark.parametrize(
    ("name", "data"),
    [
        ("HEIC", b"\0\0\0\x18ftypheic\0\0\0\0mif1heic" + bytes(40)),
        ("SVG", b'<svg xmlns="http://www.w3.org/2000/svg"/>'),
        ("SVG", b'<?xml version="1.0"?>\n<!-- a > b -->\n<!DOCTYPE svg>\n<svg\n  width="8"></svg>'),
        ("SVG", b"data:image/svg+xml,%3Csvg%20width='8'%3E%3C/svg%3E"),
        ("PDF", b"%PDF-1.7\n"),
    ],
)
def test_another_format_is_named(name, data):
    with pytest.raises(InputError, match=f"{name} is not supported") as refusal:
        rendered(as_content(read_payload(data)))
    assert refusal.value.field == "image"


def test_bit_fields_that_pillow_lacks_are_no_damage():
    header = struct.pack("<I2i2H2I2i2I", 40, 1, 1, 1, 16, 3, 4, 0, 0, 0, 0)
    data = b"BM" + struct.pack("<3I", 70, 0, 66) + header + struct.pack("<4I", 0xF00, 0xF0, 0xF, 0)
    with pytest.raises(InputError, match="not supported"):
        rendered({"image": data})


def test_a_phone_s_photo():
    assert seen({"image": file_of(Image.new("L", (8000, 6000), 255), "JPEG")}).getbbox() == (26, 0, 69, 32)


@pytest.mark.parametrize(
    ("data", "level"),
    [
        (two_pixels(2, 0, "b0", "0002"), 255),
        (two_pixels(4, 0, "c8", "000c"), 136),
        (two_pixels(16, 0, "80818080", "8081"), 128),
        (two_pixels(16, 2, "c0c1" * 3 + "8080" * 3, "c0c1" * 3), 128),
    ],
    ids=["2 bits", "4 bits", "16 bits", "16 bits of colour"],
)
def test_a_transparent_value(data, level):
    assert seen({"image": data}, Panel(2, 1)).tobytes() == bytes([0] * 3 + [level] * 3)


def test_a_default_image_is_no_frame():
    frames = [logo(GREEN), logo(BLUE)]
    options = {"save_all": True, "default_image": True, "append_images": frames, "duration": 200, "blend": 1}
    moving = frame({"image": file_of(Image.new("RGBA", (16, 16), RED), **options), "animate": True})
    shown = [colors_of(painted(moving, elapsed=at)) - {BLACK} for at in (0, 0.3, 0.5)]
    assert shown == [{GREEN}, {BLUE}, {GREEN}]


@pytest.mark.parametrize(
    ("color", "keys", "shown"),
    [
        (BLACK, {}, {BLACK, WHITE}),
        ((51, 51, 51), {"color": "green"}, {BLACK, GREEN}),
        (BLACK, {"background": "white"}, {BLACK, WHITE}),
        (BLACK, {"background": "red", "color": "blue"}, {RED, BLUE}),
        (GREEN, {"background": "red", "color": "blue"}, {RED, GREEN}),
    ],
)
def test_a_logo_can_be_seen_and_restyled(color, keys, shown):
    original = file_of(logo(color, (64, 64)))
    assert colors_of(seen({"image": original, **keys})) == shown
    assert colors_of(seen({"image": rendered({"image": original}).small_image, **keys})) == shown


def test_a_logo_survives_a_background_of_the_only_colour():
    shown = seen({"image": file_of(logo(RED)), "background": "blue"}, Panel(96, 32, "mono"))
    assert (shown.getpixel((0, 0)), shown.getpixel((48, 16))) == (RED, BLACK)


def test_a_dark_photo_never_becomes_a_logo():
    first = rendered({"image": file_of(Image.new("RGB", (8, 8), (9, 9, 9)))})
    assert rendered({"image": first.small_image}).frames == first.frames


@pytest.mark.parametrize(
    ("picture", "box"),
    [(Image.new("RGB", (7, 7), RED), (34, 2, 62, 30)), (noise(7, 7), (32, 0, 64, 32))],
    ids=["flat art by a whole factor", "a photo"],
)
def test_enlarging(picture, box):
    assert seen({"image": file_of(picture), "fit": "enlarge"}).getbbox() == box
