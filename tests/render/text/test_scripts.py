from pathlib import Path

import pytest
from PIL import features

from cpower_mqtt.render import Panel
from cpower_mqtt.render.text import bidi
from cpower_mqtt.render.text.shaping import syllables
from tests.render.helpers import SIGN, frame, ink, rendered, seen, warned

STRIP = Panel(64, 8)
FONT_WITH_LAO = Path("/usr/share/fonts/truetype/dejavu/DejaVuSans.ttf")


@pytest.mark.parametrize(
    ("text", "expected"),
    [("किताब", ["कि", "ता", "ब"]), ("हिन्दी", ["हि", "न्दी"]), ("น้ำที่", ["น้ำ", "ที่"]), ("aि", ["a", "ि"])],
)
def test_syllables(text, expected):
    assert ["".join(parts) for parts in syllables(bidi.clusters(text))] == expected


@pytest.mark.parametrize("text", ["किताब", "ที่", "தமிழ்"])
def test_unshaped_text_is_said_to_be_approximated(text):
    assert warned(rendered(text)) == [("approximated", "text")]


@pytest.mark.skipif(
    not FONT_WITH_LAO.exists() or not features.check_feature("raqm"), reason="needs DejaVu Sans and FriBiDi"
)
def test_a_font_file_shapes_the_scripts_that_it_has():
    panel = Panel(96, 32, font_file=FONT_WITH_LAO)
    assert warned(rendered("ທີ່", panel)) == []
    assert seen("ທີ່", panel) != seen("ທີ", panel)
    assert warned(rendered("किताब", panel)) == [("approximated", "text")]


def test_an_unshaped_vowel_still_stands_before_its_consonant():
    vowel = ink(seen({"text": "ि", "size": 16}))
    assert ink(seen({"text": "कि", "size": 16})).crop((0, 0, *vowel.size)) == vowel


@pytest.mark.parametrize("panel", [Panel(64, 16), Panel(64, 24), SIGN, Panel(192, 64)])
def test_thai_tone_marks_stand_above_the_vowel_and_differ(panel):
    toneless = ink(seen("ที", panel))
    toned = [ink(seen("ที" + tone, panel)) for tone in "\u0e48\u0e49\u0e4a\u0e4b"]
    assert all(each.height > toneless.height for each in toned)
    assert len({each.tobytes() for each in toned}) == 4


@pytest.mark.parametrize(
    ("text", "shown"),
    [
        ("🎉 Party", "Party"),
        ("Party 🎉🎉", "Party"),
        ("🎉 🥳 Go ❤\ufe0f on 🫩", "Go on"),
        ("Hi🎉!", "Hi!"),
        ("Disk ✅", "Disk OK"),
        ("Disk ❌", "Disk X"),
    ],
)
@pytest.mark.parametrize("render", ["bitmap", "card"])
def test_an_emoji_without_a_glyph_is_not_shown_by_its_name(text, shown, render):
    assert frame({"text": text, "render": render}, STRIP) == frame({"text": shown, "render": render}, STRIP)
    assert rendered({"text": text, "render": render}, STRIP).warnings
