from io import BytesIO

import pytest
from PIL import Image

from cpower_mqtt.protocol import Area, PureText, ShowClock, ShowImage, StaticText, TimerZone
from cpower_mqtt.render import Panel
from cpower_mqtt.render.preview.led_image import led_png, terminal
from cpower_mqtt.render.preview.screen import ShownOperation, animation_of, paint
from tests.render.helpers import (
    BLACK,
    BLUE,
    NOW,
    RED,
    SIGN,
    WHITE,
    colors_of,
    file_of,
    ink,
    noise,
    painted,
    whole,
)


def text(words, **keys):
    return PureText(text=words, **{"size": 8, "align": "center", "valign": "middle", **keys})


def test_a_simple_picture_is_painted_where_its_window_and_offset_say():
    picture = ShowImage(data=bytes.fromhex("49 31 08 00 02 00 01 00 80 01"), left=1, top=2)
    image = paint([ShownOperation(Area(left=10, top=5, width=20, height=10), picture)], SIGN, NOW)
    assert sorted(image.getcolors()) == [(2, RED), (96 * 32 - 2, BLACK)]
    assert image.getpixel((11, 7)) == image.getpixel((18, 8)) == RED


def test_static_text_covers_only_its_rectangle():
    blue = ShowImage(data=file_of(Image.new("RGB", (96, 32), BLUE), "GIF", interlace=False))
    label = StaticText(text="Hi", left=10, top=4, width=26, height=8, size=8, color="red")
    image = paint([ShownOperation(whole(SIGN), blue), ShownOperation(whole(SIGN), label)], SIGN, NOW)
    assert colors_of(image.crop((10, 4, 36, 12))) == {BLACK, RED}
    assert (96 * 32 - 26 * 8, BLUE) in image.getcolors()


def test_text_scrolls_with_time_and_a_still_shows_its_beginning():
    scrolling = text("H" + " " * 40 + "x", effect="scroll_left", speed=3, stay=0)
    start = painted(scrolling).getbbox()[0]
    assert start < 2
    assert [painted(scrolling, elapsed=at).getbbox()[0] - start for at in (0.31, 0.61)] == [86, 76]


def test_text_flickers():
    assert [bool(painted(text("Hi", effect="flicker"), elapsed=at).getbbox()) for at in (0, 0.6, 1.1)] == [
        True,
        False,
        True,
    ]


def dot(**keys):
    """A picture of 8 by 2 with its top left pixel lit."""
    return ShowImage(data=bytes.fromhex("49 31 08 00 02 00 01 00 80 00"), speed=3, **keys)


@pytest.mark.parametrize(
    ("keys", "elapsed", "place"),
    [
        ({"effect": "flicker"}, 0.1, (0, 0)),
        ({"effect": "flicker"}, 0.6, None),
        ({"effect": "scroll_left"}, 0.31, (86, 0)),
        ({"effect": "scroll_right"}, 3.01, (4, 0)),
        ({"effect": "continuous_left"}, 3.19, (86, 0)),
        ({"effect": "scroll_up", "stay": 0}, 0.31, (0, 22)),
        ({"effect": "move_left"}, 0.31, (86, 0)),
        ({"effect": "move_left"}, 9, (0, 0)),
        ({"effect": "open_left"}, 0.31, None),
        ({"effect": "open_right"}, 0.31, (0, 0)),
    ],
)
def test_pictures_move(keys, elapsed, place):
    box = painted(dot(**keys), elapsed=elapsed).getbbox()
    assert (box and box[:2]) == place
    assert painted(dot(**keys), Panel(96, 32, picture_effects=False), elapsed).getbbox()[:2] == (0, 0)


def test_a_reel_has_the_whole_strip_at_the_measured_width_and_speed():
    panel = Panel(96, 32, glyph_width=0.75, scroll_speed=50)
    animation = animation_of(
        ShownOperation(whole(panel), text("x" * 30, size=16, effect="scroll_left")), panel, NOW
    )
    assert (animation.picture().size, animation.scroll, animation.pixels_per_second) == (
        (360, 32),
        "left",
        50,
    )
    assert animation.at(4) == animation.picture().crop((104, 0, 200, 32))


def test_lines_are_spaced():
    heights = [ink(painted(text("H\nH", line_spacing=gap))).height for gap in (0, 5)]
    assert heights[1] - heights[0] == 5


def test_text_that_overflows_is_paged():
    pages = [painted(text("one two", size=32, stay=2), elapsed=at) for at in (0, 2.5, 4.5)]
    assert pages == [painted(text(word, size=32)) for word in ("one", "two", "one")]


@pytest.mark.parametrize(
    ("keys", "reading"),
    [
        ({}, "15:04"),
        ({"show": ["hour", "minute", "second"], "hour24": False}, "03:04:05"),
        ({"show": ["year", "month", "weekday"], "short_year": True, "multiline": True}, "26-03\nSun"),
    ],
)
def test_clocks(keys, reading):
    assert painted(ShowClock(size=8, **keys)) == painted(text(reading))


def test_a_dial_points_at_the_time():
    image = painted(ShowClock(show=["hands"]))
    assert (image.getpixel((52, 15)), image.getpixel((42, 15))) == (WHITE, BLACK)


@pytest.mark.parametrize(("form", "reading"), [("mm:ss", "62:05"), ("hh:mm:ss:nn", "01:02:05:50")])
def test_timers(form, reading):
    zone = TimerZone(left=8, top=16, width=80, height=8, size=8, format=form)
    image = paint([ShownOperation(whole(SIGN), zone, timer_seconds=3725.5)], SIGN, NOW)
    assert ink(image) == ink(painted(text(reading)))
    assert image.getbbox()[1] >= 16


def test_a_stored_file_gets_a_placeholder_and_can_be_a_key():
    item = ShownOperation(whole(SIGN), ShowImage(name="logo.gif"))
    assert paint([item], SIGN, NOW).getbbox() == (0, 0, 96, 32)
    assert {item: 1}[ShownOperation(whole(SIGN), ShowImage(name="logo.gif"))] == 1


def test_a_colour_that_the_panel_lacks_stays_dark():
    assert colors_of(painted(text("Hi", color="blue"), Panel(96, 32, "mono"))) == {BLACK}


@pytest.mark.parametrize("image", [noise(4, 2), noise(96, 32)])
def test_leds_are_round_dots_and_unlit_ones_are_faint(image):
    image.putpixel((0, 0), (250, 100, 50))
    image.putpixel((1, 0), BLACK)
    dots = Image.open(BytesIO(led_png(image))).convert("RGB")
    assert dots.size == (image.width * 8, image.height * 8)
    assert (dots.getpixel((3, 3)), dots.getpixel((0, 0))) == ((250, 100, 50), BLACK)
    assert 0 < max(dots.getpixel((11, 3))) < 40


@pytest.mark.parametrize("width", [320, 1024])
def test_large_signs_get_smaller_dots(width):
    assert width <= Image.open(BytesIO(led_png(Image.new("RGB", (width, 64))))).width <= 1600


def test_the_terminal_has_two_rows_to_a_line():
    image = Image.new("RGB", (3, 3))
    for point in ((0, 0), (1, 0), (1, 1), (2, 1), (0, 2)):
        image.putpixel(point, RED)
    assert terminal(image, color=False) == "▀█▄\n▀  "
    assert (
        terminal(image).split("\n")[1] == "\x1b[38;2;255;0;0;48;2;0;0;0m▀\x1b[38;2;0;0;0;48;2;0;0;0m▀▀\x1b[0m"
    )
