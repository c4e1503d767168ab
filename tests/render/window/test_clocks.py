from datetime import timedelta

import pytest

from cpower_mqtt.protocol import ShowClock, ShowImage
from cpower_mqtt.render import Panel
from tests.render.helpers import NOW, SIGN, art, frame, ink, painted, rendered, seen, warned

BRIDGE = Panel(96, 32, timers="bridge")


@pytest.mark.parametrize(
    ("payload", "text", "valid"),
    [
        ({"countdown": 299.25, "text": "Tea"}, "Tea\n05:00", 0.25),
        ({"countdown": 0}, "00:00", float("inf")),
        ({"countdown": 3600}, "01:00:00", 1),
        ({"countdown": "1d"}, "1d 0h", 1),
        ({"countdown": "90d 30m"}, "90d 0h", 1801),
        ({"countdown": "2026-03-01T15:05:00Z"}, "00:55", 1),
        ({"since": "2026-03-01T15:00:00Z"}, "04:05", 1),
        ({"since": "2025-03-01T15:00:00Z"}, "365d\n0h", 3355),
        ({"clock": {"format": "%a %-d.%m."}}, "Sun\n1.03.", 55),
        ({"clock": {"format": "%l%P %^b"}}, " 3pm MAR", 55),
        ({"clock": "seconds"}, "15:04:05", 1),
    ],
)
def test_the_bridge_keeps_time_as_text(payload, text, valid):
    rendering = rendered(payload, BRIDGE)
    assert rendering.frames[0].text.split() == text.split()
    assert (rendering.valid_seconds, rendering.zone, rendering.warnings) == (valid, None, ())


def test_the_card_keeps_what_it_can():
    assert isinstance(frame({"clock": True}), ShowClock) and rendered({"countdown": "23h"}).zone
    for payload in (
        {"countdown": "24h"},
        {"countdown": 5, "text": "Tea"},
        {"countdown": 5, "effect": "flicker"},
    ):
        assert rendered(payload).zone is None


@pytest.mark.parametrize(
    ("locale", "clock", "text"),
    [
        ("de", {"format": "%A %B"}, "Sonntag März"),
        ("de", {"format": "%x"}, "01.03.26"),
        ("de", ["weekday"], "So."),
        ("pl", {"format": "%-d %B"}, "1 marca"),
        ("pl", {"format": "%B"}, "marzec"),
    ],
)
def test_names_follow_the_locale(locale, clock, text):
    assert frame({"clock": clock}, Panel(256, 16, encoding="latin-1", locale=locale)).text == text


@pytest.mark.parametrize("payload", [{"clock": "seconds"}, {"clock": "date"}, {"countdown": "5h"}])
def test_time_fits_the_smallest_sign(payload):
    panel = Panel(32, 8)
    rendering = rendered(payload, panel)
    (picture,) = rendering.frames
    assert isinstance(picture, ShowImage) and rendering.warnings == ()
    assert 20 < painted(picture, panel).getbbox()[2] <= 32


def test_an_icon_stands_beside_time_in_the_cards_font():
    rendering = rendered({"icon": "timer", "countdown": 65}, spare=1)
    assert (rendering.frames[0].text, len(rendering.parts)) == ("01:05", 1)


def test_seconds_go_before_a_number_is_split():
    rendering = rendered({"icon": "timer", "countdown": "11h"}, Panel(32, 8), spare=1)
    assert len(rendering.frames) == 1 and "seconds" in rendering.warnings[0].message


def test_the_bridge_can_draw_a_dial():
    assert painted(frame({"clock": ["hands"]}, BRIDGE)) == painted(frame({"clock": ["hands"]}))


@pytest.mark.parametrize(
    ("payload", "warning"),
    [
        ({"clock": True, "effect": "scroll_left"}, ("ignored", "effect")),
        ({"since": NOW + timedelta(hours=1)}, ("clamped", "since")),
        ({"countdown": 5, "text": "word " * 500}, ("cut_off", "text")),
    ],
)
def test_what_time_cannot_do_is_said(payload, warning):
    assert warning in warned(rendered(payload, SIGN))


def test_a_date_that_is_too_wide_is_split_between_its_parts():
    tiny = Panel(32, 8)
    pages = rendered({"clock": {"format": "%d.%m.%Y"}}, tiny).frames
    wanted = [seen({"text": text, "render": "bitmap"}, tiny) for text in ("01.03.", "2026")]
    assert [art(ink(painted(page, tiny))) for page in pages] == [art(ink(each)) for each in wanted]
