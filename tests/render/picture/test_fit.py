import struct
import zlib
from io import BytesIO

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image

from cpower_mqtt.errors import InputError, LimitError
from cpower_mqtt.render import Panel
from tests.render.helpers import (
    BLACK,
    BLUE,
    GREEN,
    RED,
    SIGN,
    WHITE,
    YELLOW,
    art,
    colors_of,
    file_of,
    frame,
    ink,
    noise,
    painted,
    rendered,
    seen,
)


def halves(size, left, right):
    image = Image.new("RGB", size, left)
    image.paste(right, (size[0] // 2, 0, *size))
    return image


def animation(*colors, kind="GIF", size=(8, 8)):
    first, *others = (Image.new("RGB", size, color) for color in colors)
    return file_of(first, kind, save_all=True, append_images=others, duration=200, lossless=True)


@pytest.mark.parametrize("kind", ["PNG", "BMP", "WEBP"])
@pytest.mark.parametrize("size", [(96, 32), (11, 7), (16, 15)])
def test_a_picture_that_fits_arrives_pixel_for_pixel(kind, size):
    original = noise(*size)
    assert ink(seen({"image": file_of(original, kind, lossless=True)})).tobytes() == original.tobytes()


def test_colours_that_differ_by_one_survive_the_gif():
    original = Image.new("RGB", (96, 32))
    for x in range(96):
        original.paste((100 + x % 4, 100 + x // 4, 7), (x, 0, x + 1, 32))
    sent = frame({"image": file_of(original)})
    assert sent.format == "gif"
    assert Image.open(BytesIO(sent.data)).convert("RGB").tobytes() == original.tobytes()


def test_the_simple_format_has_the_fewest_planes_and_bits():
    image = Image.new("RGB", (9, 2))
    image.putpixel((0, 0), GREEN)
    image.putpixel((8, 1), GREEN)
    assert (
        frame({"image": file_of(image)}, Panel(9, 2)).data.hex(" ") == "49 31 09 00 02 00 02 00 80 00 00 80"
    )
    dim = file_of(halves((2, 1), (1, 0, 0), (0, 0, 255)))
    assert frame({"image": dim}, Panel(2, 1)).data.hex(" ") == "49 31 02 00 01 00 75 00 01 00 00 ff"


@pytest.mark.parametrize("payload", ["Привет", {"icon": "home"}, {"progress": 40}, {"chart": []}])
@pytest.mark.parametrize("colors", ["full", "mono"])
def test_the_smaller_format_is_sent_and_covers_the_window(payload, colors):
    auto, gif, simple = (
        frame(payload, Panel(96, 32, colors, image_format=f)) for f in ("auto", "gif", "simple")
    )
    assert len(auto.data) == min(len(gif.data), len(simple.data))
    assert painted(gif) == painted(simple)
    decoded = Image.open(BytesIO(gif.data))
    assert (decoded.size, decoded.has_transparency_data) == ((96, 32), False)
    descriptor = 13 + (6 << (gif.data[10] & 7))
    assert (gif.data[descriptor], gif.data[descriptor + 9] & 0x40) == (0x2C, 0)  # not interlaced


@pytest.mark.parametrize("keys", [{}, {"text": "Gate", "color": "amber"}])
def test_a_resized_photo_goes_as_a_gif(keys):
    assert frame({"image": file_of(noise(200, 70)), **keys}).format == "gif"


def test_a_picture_that_fits_loses_colours_only_when_forced_or_when_nothing_else_can_be_sent():
    photo = {"image": file_of(noise(96, 32))}
    assert frame(photo).format == "simple"
    assert frame(photo, Panel(96, 32, image_format="gif")).format == "gif"
    assert frame(photo, Panel(96, 32, packet_size=32)).format == "gif"
    with pytest.raises(LimitError, match="256 packets"):
        frame(photo, Panel(96, 32, image_format="simple", packet_size=32))


@pytest.mark.parametrize(
    ("size", "keys", "box"),
    [
        ((400, 400), {}, (32, 0, 64, 32)),
        ((400, 400), {"align": "right"}, (64, 0, 96, 32)),
        ((960, 10), {"valign": "top"}, (0, 0, 96, 1)),
        ((8, 8), {}, (44, 12, 52, 20)),
        ((8, 8), {"fit": "cover"}, (0, 0, 96, 32)),
        ((500, 3), {"fit": "stretch"}, (0, 0, 96, 32)),
        ((500, 4), {"fit": "none"}, (0, 14, 96, 18)),
    ],
)
def test_fitting(size, keys, box):
    assert seen({"image": file_of(Image.new("RGB", size, RED)), **keys}).getbbox() == box


def test_transparency_is_unlit():
    image = Image.new("RGBA", (2, 1), (255, 255, 255, 0))
    image.putpixel((1, 0), (255, 0, 0, 128))
    assert seen({"image": file_of(image)}, Panel(2, 1)).tobytes() == bytes((0, 0, 0, 128, 0, 0))


def test_sixteen_bit_grey_keeps_its_level():
    assert colors_of(seen({"image": file_of(Image.new("I;16", (96, 32), 0x8080))})) == {(128, 128, 128)}


def test_exif_rotation():
    exif = Image.Exif()
    exif[0x0112] = 6
    data = file_of(halves((640, 320), RED, BLUE), "JPEG", exif=exif)
    image = ink(seen({"image": data}, Panel(96, 32, "rgb")))
    assert (image.size, image.getpixel((8, 2)), image.getpixel((8, 29))) == ((16, 32), RED, BLUE)


def test_photos_are_dithered_and_flat_art_is_not():
    mono = Panel(96, 32, "mono")
    ramp = {"image": file_of(Image.linear_gradient("L").rotate(90).resize((96, 32)))}
    shares = ["".join(art(seen(ramp, mono).crop((x, 0, x + 32, 32)))).count("#") / 1024 for x in (0, 32, 64)]
    assert shares == pytest.approx([1 / 6, 1 / 2, 5 / 6], abs=0.03)
    assert len(set(art(seen(ramp | {"dither": False}, mono)))) == 1
    navy = {"image": file_of(Image.new("RGB", (96, 32), (0, 0, 90)))}
    assert colors_of(seen(navy, mono)) == {RED}
    assert colors_of(seen(navy | {"dither": True}, mono)) == {RED, BLACK}


@pytest.mark.parametrize(
    ("colors", "shown"), [("mono", {RED, BLACK}), ("red_green", {YELLOW, GREEN}), ("rgb", {WHITE, BLUE})]
)
def test_a_shape_on_a_lit_background_survives(colors, shown):
    logo = Image.new("RGB", (96, 32), WHITE)
    logo.paste(BLUE, (10, 10, 20, 20))
    assert colors_of(seen({"image": file_of(logo)}, Panel(96, 32, colors))) == shown


@pytest.mark.parametrize("kind", ["GIF", "PNG", "WEBP"])
def test_animation_is_opt_in(kind):
    payload = {"image": animation(RED, GREEN, BLUE, kind=kind)}
    assert painted(frame(payload), elapsed=0.3).getpixel((48, 16)) == RED
    moving = rendered(payload | {"animate": True})
    shown = [painted(moving.frames[0], elapsed=at).getpixel((48, 16)) for at in (0, 0.3, 0.5, 0.7)]
    assert (shown, moving.pass_seconds) == ([RED, GREEN, BLUE, RED], 0.6)


@pytest.mark.parametrize("colors", ["full", "red_green", "mono"])
@pytest.mark.parametrize("fit", ["contain", "enlarge", "cover", "stretch", "none"])
@pytest.mark.parametrize("keys", [{}, {"text": "Hi", "align": "right"}, {"dither": True, "animate": True}])
def test_the_small_image_renders_like_the_original(colors, fit, keys):
    panel = Panel(96, 32, colors)
    for data in (
        file_of(noise(150, 110), "JPEG"),
        file_of(noise(9, 5)),
        file_of(Image.merge("LA", (Image.new("L", (70, 50)), noise(70, 50).convert("L")))),
        animation(RED, BLACK, size=(50, 70)),
    ):
        first = rendered({"image": data, "fit": fit, **keys}, panel)
        small = Image.open(BytesIO(first.small_image))
        assert small.width <= 96 and small.height <= 32
        assert rendered({"image": first.small_image, "fit": fit, **keys}, panel).frames == first.frames


@pytest.mark.parametrize("side", [5001, 60000])
def test_a_huge_picture_is_refused_from_its_header(side):
    data = bytearray(file_of(Image.new("1", (1, 1))))
    data[16:24] = struct.pack(">II", side, side)
    data[29:33] = struct.pack(">I", zlib.crc32(data[12:29]))
    with pytest.raises(LimitError, match="25 megapixels") as refusal:
        rendered({"image": bytes(data)})
    assert refusal.value.field == "image"


def test_an_endless_animation_is_refused():
    with pytest.raises(LimitError, match="100 frames"):
        rendered({"image": animation(*[RED, BLUE] * 51), "animate": True})


@pytest.mark.parametrize("data", [b"", b"hello", file_of(noise(9, 9))[:80], file_of(noise(9, 9), "PCX")])
def test_what_is_no_picture_is_refused(data):
    with pytest.raises(InputError, match="picture") as refusal:
        rendered({"image": data})
    assert refusal.value.field == "image"


SAMPLES = [file_of(noise(6, 6), kind) for kind in ("PNG", "JPEG", "BMP")] + [
    animation(RED, BLUE, kind=kind) for kind in ("GIF", "PNG", "WEBP")
]


@pytest.mark.filterwarnings("ignore")
@settings(derandomize=True, deadline=None, max_examples=300)
@given(st.sampled_from(SAMPLES), st.integers(0, 700), st.binary(min_size=1, max_size=2))
def test_a_damaged_file_is_shown_or_refused(sample, position, damage):
    position %= len(sample)
    data = sample[:position] + damage + sample[position + len(damage) :]
    try:
        outcome = painted(frame({"image": data, "animate": True})).size
    except InputError as refusal:
        outcome = refusal.field
    assert outcome in ((SIGN.width, SIGN.height), "image")
