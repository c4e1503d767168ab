import io

import pytest
from PIL import Image

from cpower_mqtt.errors import InputError
from cpower_mqtt.protocol import SimplePicture
from cpower_mqtt.protocol.picture import check_gif


@pytest.mark.parametrize(
    ("picture", "data"),
    [
        (SimplePicture(8, 2, 1, red=b"\x80\x01"), "4931 0800 0200 01 00 8001"),
        (SimplePicture(9, 1, 1, green=b"\xff\x80", blue=b"\x00\x80"), "4931 0900 0100 06 00 ff80 0080"),
        (
            SimplePicture(2, 1, 8, b"\x01\x02", b"\x03\x04", b"\x05\x06"),
            "4931 0200 0100 77 00 0102 0304 0506",
        ),
    ],
)
def test_simple_picture(picture, data):
    assert picture.to_bytes() == bytes.fromhex(data)
    assert SimplePicture.from_bytes(bytes.fromhex(data)) == picture


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        ("4931 0800", "header"),
        ("3131 0800 0100 01 00 80", "I1"),
        ("4931 0800 0200 01 00 80", "promises 10 bytes"),
        ("4931 0800 0100 01 00 8080", "promises 9 bytes"),
        ("4931 0800 0100 31 00 80", "property byte"),
        ("4931 0800 0100 00 00", "colour planes"),
        ("4931 0000 0100 01 00", "0 x 1"),
    ],
)
def test_malformed_simple_picture(data, cause):
    with pytest.raises(InputError, match=cause):
        SimplePicture.from_bytes(bytes.fromhex(data))


def test_plane_of_the_wrong_size():
    with pytest.raises(InputError, match="2 bytes each"):
        SimplePicture(9, 1, 1, red=b"\x00\x00", green=b"\x00")


def test_animated_gif_passes_only_whole():
    file = io.BytesIO()
    frames = [Image.new("RGB", (8, 8), color) for color in ("red", "blue")]
    frames[0].save(file, "GIF", save_all=True, append_images=frames[1:], loop=0, comment="a;b")
    gif = file.getvalue()
    check_gif(gif)
    for cut in range(len(gif)):
        with pytest.raises(InputError, match="GIF"):
            check_gif(gif[:cut])
