import subprocess
import sys

import pytest

from cpower_mqtt.content.content import Content
from cpower_mqtt.errors import InputError, LimitError
from cpower_mqtt.protocol import HOLD, Area, PureText, RichText, ShowImage
from cpower_mqtt.render import Panel, Slot, instant_message, needs_no_drawing, render
from tests.render.helpers import BLUE, GREEN, RED, SIGN, YELLOW, colors_of, frame, rendered, seen, warned

LONG = "The quick brown fox jumps over the lazy dog. " * 9


@pytest.mark.parametrize(
    ("text", "size", "sent"),
    [
        ("123456", 32, "123456"),
        ("1234567", 24, "1234567"),
        ("Hello World", 16, "Hello World"),
        ("Doors are now closing", 16, "Doors are\nnow closing"),
        ("Platform 2: the train is late", 12, "Platform 2: the\ntrain is late"),
        ("a\r\nb\nc\n", 8, "a\nb\nc"),
        ("a\x1bb\0", 32, "ab"),
    ],
)
def test_text_stands_at_the_largest_size_that_fits(text, size, sent):
    assert frame(text) == PureText(text=sent, size=size, stay=HOLD, align="center", valign="middle")
    assert rendered(text).pass_seconds == 0


def test_long_text_scrolls_on_one_line_and_says_how_long_a_pass_takes():
    text = LONG[:199] + "\n" + LONG[:200]
    sent = frame(text)
    assert (sent.effect, sent.size, sent.stay, sent.text) == ("scroll_left", 24, 0, text.replace("\n", " "))
    assert rendered(text).pass_seconds == pytest.approx((400 * 12 + 96) * 0.03)
    assert rendered({"text": text, "speed": 0}).pass_seconds < rendered(text).pass_seconds


def test_a_word_is_scrolled_rather_than_split():
    assert frame("Donaudampfschifffahrt").effect == "scroll_left"


def test_a_chosen_effect_is_kept_and_the_card_turns_the_pages():
    assert frame({"text": "Hi", "effect": "continuous_left"}).effect == "continuous_left"
    paged = rendered({"text": "one two three four five", "effect": "open_left", "size": 32})
    assert (paged.frames[0].text, paged.frames[0].stay) == ("one\ntwo\nthree\nfour\nfive", 3)
    assert paged.pass_seconds == 15


@pytest.mark.parametrize(("asked", "height", "sent"), [(12, 32, 8), (56, 64, 16), (16, 8, 8), (16, 5, 8)])
def test_a_size_that_would_show_nothing_is_replaced(asked, height, sent):
    assert frame({"text": "Hi", "size": asked}, Panel(96, height, font_sizes=(8, 16))).size == sent


@pytest.mark.parametrize("payload", ["", "  ", "\n", {}, {"render": "bitmap"}, {"effect": "scroll_left"}])
def test_empty_content_blanks_the_window(payload):
    assert (frame(payload).text, frame(payload).effect) == (" ", "instant")


@pytest.mark.parametrize(
    ("colors", "color", "sent"),
    [
        ("full", "#102030", (16, 32, 48)),
        ("mono", "blue", RED),
        ("red_green", "blue", GREEN),
        ("red_green", "white", YELLOW),
        ("red_green", "magenta", RED),
        ("rgb", "#000020", BLUE),
        ("rgb", "amber", YELLOW),
    ],
)
def test_colours_stay_visible(colors, color, sent):
    panel = Panel(96, 32, colors)
    assert frame({"text": "Hi", "color": color}, panel).color == sent
    assert frame({"clock": True, "color": color}, panel).color == sent
    assert sent in colors_of(seen({"text": "Hi", "color": color, "render": "bitmap"}, panel))


def test_runs_go_as_rich_text_with_our_line_breaks():
    sent = frame({"text": [{"text": "Gate ", "color": "red"}, "7 is now open"], "color": "green"})
    assert [(run.text, run.color, run.size) for run in sent.text] == [
        ("Gate ", RED, 16),
        ("7 is\nnow open", GREEN, 16),
    ]


def test_the_text_command_follows_the_styles_and_the_setting():
    assert frame({"text": ["a", {"text": "b", "color": "white"}]}).text == "ab"
    assert isinstance(frame("ab", Panel(96, 32, text_command="rich")), RichText)


def test_runs_in_other_colours_are_drawn_unless_they_must_scroll():
    short = {"text": [{"text": "A", "color": "amber"}, "B"]}
    assert (255, 160, 0) in colors_of(seen(short))
    assert not needs_no_drawing(Content.model_validate(short), SIGN)
    assert frame(short | {"render": "card"}).text[0].color == YELLOW
    scrolling = frame({"text": [{"text": "A", "color": "amber"}, LONG]})
    assert (scrolling.effect, scrolling.text[0].color) == ("scroll_left", YELLOW)


def test_the_encoding_decides_who_draws():
    assert frame("Gru\u0308ße", Panel(96, 32, encoding="latin-1")).text == "Grüße"
    assert isinstance(frame("Grüße"), ShowImage)
    assert frame({"text": "Привет", "render": "card"}).text == "Privet"
    assert frame("你好世界", Panel(96, 32, encoding="gbk")).size == 24
    assert isinstance(frame("שלום", Panel(96, 32, encoding="cp1255")), ShowImage)


def test_transliteration_cannot_pass_the_text_limit():
    with pytest.raises(LimitError, match="4,000") as refusal:
        rendered({"text": "中" * 1000, "render": "card"})
    assert refusal.value.field == "text"


def test_measured_widths_and_speeds_decide_size_and_duration():
    assert frame("123456", Panel(96, 32, glyph_width=0.6)).size == 24 < frame("123456").size
    slow, fast = (rendered(LONG, Panel(96, 16, scroll_speed=speed)).pass_seconds for speed in (20, 40))
    assert slow == 2 * fast == (8 * len(LONG) + 96) / 20


@pytest.mark.parametrize(
    ("payload", "panel", "warnings"),
    [
        ("It’s fine – “really”", SIGN, [("transliterated", "text")]),
        ("It’s 5\u00a0km", Panel(96, 32, encoding="cp1250"), []),
        ("5\u00a0km", SIGN, []),
        ({"text": "Remastered", "effect": "flicker"}, Panel(32, 8), [("approximated", "text")]),
        ({"text": "Привет", "render": "card"}, SIGN, [("transliterated", "text")]),
        ("欢迎", Panel(96, 8), [("transliterated", "text")]),
        ({"text": "a", "size": 56}, SIGN, [("approximated", "size")]),
        ({"text": "ü", "size": 56}, SIGN, [("approximated", "size")]),
        ({"text": "ü", "font": 2}, SIGN, [("ignored", "font")]),
        ("a", Panel(96, 5), [("cut_off", "text")]),
        ("ü", Panel(96, 5), [("cut_off", "text")]),
        ({"text": "a\nb", "effect": "scroll_left"}, SIGN, [("approximated", "text")]),
        ({"text": "a", "color": "amber"}, Panel(96, 32, text_command="rich"), [("approximated", "color")]),
        ({"countdown": 5, "color": "amber"}, SIGN, [("approximated", "color")]),
        ({"text": "a", "background": "red", "render": "card"}, SIGN, [("ignored", "background")]),
    ],
)
def test_what_is_bent_is_said(payload, panel, warnings):
    assert warned(rendered(payload, panel)) == warnings


def test_an_instant_message_keeps_its_line_breaks_and_stay():
    message = instant_message(Content(text="a\nb", effect="scroll_left"), SIGN, 1, stay=9)
    assert (message.text, message.stay) == ("a\nb", 9)


def test_a_clock_fits_its_window():
    assert frame({"clock": True}).size == 32
    assert frame({"clock": "seconds", "size": 32}).size == 24
    both = frame({"clock": "datetime"})
    assert (both.size, both.multiline) == (16, True)
    one_line = frame(
        {"clock": {"show": ["month", "day", "hour", "minute"], "multiline": False}, "text": "UTC"}
    )
    assert (one_line.size, one_line.multiline, one_line.text) == (12, False, "UTC")


@pytest.mark.parametrize(("seconds", "form", "size"), [(3599, "mm:ss", 16), (3600, "hh:mm:ss", 12)])
def test_a_countdown_is_a_zone_over_a_blank_window(seconds, form, size):
    slot = Slot(2, Area(left=40, top=16, width=56, height=16))
    rendering = render(Content(countdown=seconds, color="amber"), slot, SIGN)
    zone = rendering.zone
    assert (zone.left, zone.top, zone.width, zone.height) == (40, 16, 56, 16)
    assert (zone.timer, zone.format, zone.size, zone.color) == (3, form, size, YELLOW)
    assert [(each.window, each.text) for each in rendering.frames] == [(2, " ")]


def test_the_eighth_window_has_no_timer_so_the_bridge_counts():
    rendering = render(Content(countdown=5), Slot(7, Area(width=48, height=8)), SIGN)
    assert (rendering.zone, rendering.frames[0].text) == (None, "00:05")


def test_an_instant_message_is_sized_for_the_whole_sign_and_ends():
    message = instant_message(Content(text="Café", color="blue"), Panel(96, 32, "mono"), 2)
    assert (message.text, message.size, message.color, message.plays, message.stay) == ("Cafe", 32, RED, 2, 3)
    assert instant_message(Content(text=LONG), SIGN, 1).effect == "scroll_left"


@pytest.mark.parametrize(
    ("payload", "field"),
    [
        ({"text": "a", "icon": "home"}, "icon"),
        ({"progress": 0}, "progress"),
        ({"text": [{"text": "a", "color": "red"}, "b"]}, "text"),
        ({"text": "a", "render": "bitmap"}, "render"),
        ("", "text"),
    ],
)
def test_an_instant_message_refuses_what_it_cannot_carry(payload, field):
    with pytest.raises(InputError) as refusal:
        instant_message(Content.model_validate(payload), SIGN, 1)
    assert refusal.value.field == field


def test_what_the_card_draws_does_not_load_pillow():
    script = """
import sys
from cpower_mqtt.content.content import Content
from cpower_mqtt.protocol import Area
from cpower_mqtt.render import Panel, Slot, needs_no_drawing, render
for payload in ("", "Hi", "x" * 400, {"clock": True}, {"countdown": 5}, {"text": "ü", "render": "card"}):
    content = Content.model_validate(payload)
    assert needs_no_drawing(content, Panel(96, 32)) or isinstance(payload, dict)
    render(content, Slot(0, Area(width=96, height=32)), Panel(96, 32))
assert "PIL" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", script], check=True)
