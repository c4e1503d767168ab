from concurrent.futures import ThreadPoolExecutor

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import ImageFont

from cpower_mqtt.errors import InputError
from cpower_mqtt.protocol import Dialect
from cpower_mqtt.render import Panel, check_font_file
from tests.render.helpers import RED, WHITE, art, colors_of, frame, ink, painted, rendered, seen

STRIP = Panel(128, 8)
WIDE = Panel(256, 16)

BDF = """STARTFONT 2.1
FONT test
SIZE 8 75 75
FONTBOUNDINGBOX 4 8 0 -1
STARTPROPERTIES 5
PIXEL_SIZE 8
FONT_ASCENT 7
FONT_DESCENT 1
CHARSET_REGISTRY "ISO10646"
CHARSET_ENCODING "1"
ENDPROPERTIES
CHARS 2
STARTCHAR space
ENCODING 32
SWIDTH 500 0
DWIDTH 4 0
BBX 1 1 0 0
BITMAP
00
ENDCHAR
STARTCHAR H
ENCODING 72
SWIDTH 500 0
DWIDTH 4 0
BBX 3 2 0 0
BITMAP
E0
80
ENDCHAR
ENDFONT
"""


def drawn(text, panel=WIDE, **keys):
    return seen({"text": text, "render": "bitmap", **keys}, panel)


@pytest.mark.parametrize("size", [8, 12, 16])
def test_each_character_has_a_glyph_of_its_own(size):
    characters = "üß°€↗ЖяΩλ中文あ" + ("欢한" if size > 8 else "") + ("🔔👍❤" if size > 12 else "")
    glyphs = [ink(drawn(character, size=size)) for character in characters + "u?"]
    assert len({(glyph.size, glyph.tobytes()) for glyph in glyphs}) == len(glyphs)
    assert all(glyph.width <= size for glyph in glyphs)  # a transliteration would be wider


def test_glyphs_are_the_fonts_own_pixels():
    assert art(ink(drawn("中", size=16)))[3:7] == [".....#.....", "###########", "#....#....#", "#....#....#"]


@pytest.mark.parametrize("panel", [Panel(96, 32), Panel(64, 16), STRIP])
def test_mixed_text_is_crisp_and_on_one_page(panel):
    assert colors_of(seen("Grüße 21°C 5€ ↗", panel)) == {(0, 0, 0), WHITE}


@pytest.mark.parametrize(
    ("written", "same_as"),
    [
        ("u\u0308", "ü"),
        ("❤\ufe0f", "❤"),
        ("👍🏽", "👍"),
        ("👩\u200d👩\u200d👧", "👩"),
        ("1\ufe0f\u20e3", "1"),
        ("🇩🇪", "DE"),
        ("a\u200b\x07\u202eb", "ab"),
        ("a\tb", "a b"),
        ("\U000f0000", "?"),
    ],
)
def test_details_that_a_pixel_font_cannot_show_are_folded(written, same_as):
    assert drawn(written) == drawn(same_as)


def test_an_accent_without_a_composed_form_is_laid_over_its_letter():
    plain, accented = ink(drawn("q")), ink(drawn("q\u0303"))
    assert accented.height > plain.height
    assert accented.width <= plain.width + 1


def test_bytes_that_were_not_utf8_show_as_a_replacement_mark():
    mark = ink(drawn(b"\xff".decode(errors="replace")))
    assert 4 < mark.width <= 16


@pytest.mark.parametrize(("text", "spelt"), [("欢迎", "HuanYing"), ("🔔", "bell")])
def test_what_has_no_glyph_in_a_low_window_is_spelt_out(text, spelt):
    assert seen(text, STRIP) == drawn(spelt, STRIP)


def test_right_to_left_text_is_reordered_with_its_colours():
    image = drawn([{"text": "א", "color": "red"}, "ב 12"], align="left", size=16)
    digits = drawn("12", align="left", size=16)
    box = (0, 0, digits.getbbox()[2], 16)
    assert image.crop(box) == digits.crop(box)
    last_column = image.getbbox()[2] - 1
    assert RED in colors_of(image.crop((last_column, 0, last_column + 1, 16)))


def test_arabic_letters_take_their_joined_forms():
    assert drawn("بب") == drawn("\ufe91\ufe90") != drawn("\ufe8f\ufe8f")


def test_long_text_is_paged_without_losing_a_word():
    words = ["Привет", "большой", "светлый", "добрый", "новый"]
    panel = Panel(64, 16)
    rendering = rendered({"text": " ".join(words), "size": 16}, panel)
    assert list(rendering.frames) == [frame({"text": word, "size": 16}, panel) for word in words]
    assert (rendering.frame_seconds, rendering.pass_seconds) == (3, 15)


def test_chinese_wraps_without_spaces():
    panel = Panel(64, 16)
    assert rendered("中" * 12, panel).frames == (frame("中" * 4, panel),) * 3


def test_a_bitmap_font_file_is_enlarged_and_completed_by_the_shipped_fonts(tmp_path):
    path = tmp_path / "own.bdf"
    path.write_text(BDF)
    check_font_file(path)
    panel = Panel(256, 16, font_file=path)
    assert art(ink(drawn("H", panel, size=8))) == ["###", "#.."]
    assert art(ink(drawn("H", panel, size=16))) == ["######", "######", "##....", "##...."]
    assert drawn("中", panel) == drawn("中")


def test_an_outline_font_file_is_drawn_without_smoothing(tmp_path):
    path = tmp_path / "own.ttf"
    path.write_bytes(ImageFont.load_default(10).font_bytes)
    check_font_file(path)
    image = drawn("Hello", Panel(256, 16, font_file=path))
    assert image != drawn("Hello")
    assert colors_of(image) == {(0, 0, 0), WHITE}


def test_an_unusable_font_file_is_refused(tmp_path):
    path = tmp_path / "own.ttf"
    with pytest.raises(InputError, match="No such file"):
        check_font_file(path)
    path.write_text("not a font")
    with pytest.raises(InputError, match="no TrueType"):
        check_font_file(path)


def test_threads_agree():
    payloads = [{"text": chr(0x4E00 + 300 * n) * 3, "icon": "home"} for n in range(24)]
    with ThreadPoolExecutor(6) as pool:
        assert list(pool.map(rendered, payloads)) == list(map(rendered, payloads))


TEXT = st.text(st.one_of(st.characters(), st.sampled_from("ab 1(\n\u0301\u200dאبا中🔔")), max_size=24)
RUN = st.fixed_dictionaries(
    {"text": TEXT}, optional={"size": st.sampled_from([8, 24, 56]), "color": st.sampled_from(["red", "pink"])}
)
CONTENT = st.fixed_dictionaries(
    {"text": st.lists(RUN, max_size=3)},
    optional={
        "render": st.sampled_from(["card", "bitmap"]),
        "effect": st.sampled_from(["instant", "scroll_up", "scroll_right", "flicker"]),
        "background": st.sampled_from(["red", "navy"]),
        "align": st.sampled_from(["left", "right"]),
        "valign": st.sampled_from(["top", "bottom"]),
    },
)
READING = st.one_of(st.none(), st.floats(allow_nan=False, allow_infinity=False))
EXTRA = st.one_of(
    st.just({}),
    st.fixed_dictionaries({"countdown": st.floats(0, 1e6)}, optional={"icon": st.just("home")}),
    st.fixed_dictionaries({"clock": st.sampled_from(["seconds", ["hands", "day"]])}),
    st.fixed_dictionaries({"progress": st.floats(0, 100)}, optional={"icon": st.just("home")}),
    st.fixed_dictionaries(
        {"chart": st.lists(READING), "chart_type": st.sampled_from(["bar", "line"])},
        optional=dict.fromkeys(["chart_min"], st.sampled_from(["auto", -5, 5])),
    ),
)


@settings(derandomize=True, deadline=None, max_examples=200)
@given(CONTENT, EXTRA, st.integers(1, 130), st.integers(1, 60), st.sampled_from(["full", "mono"]))
def test_any_content_in_any_window_can_be_sent_and_painted(content, extra, width, height, colors):
    panel = Panel(width, height, colors)
    frames = rendered(content | extra, panel, spare=width % 3).frames
    assert next(frames[0].converse(Dialect())).command == 0x7B
    assert painted(frames[-1], panel, elapsed=7).size == (width, height)


@pytest.mark.parametrize("beside", [{"icon": "bell"}, {"chart": [0, 0]}])
def test_a_word_gets_small_letters_rather_than_a_break(beside):
    image = seen({"text": [{"text": "Maintenance", "color": "red"}], **beside}, Panel(64, 16))
    rows = {y for y in range(16) for x in range(64) if image.getpixel((x, y)) == RED}
    assert rows and max(rows) - min(rows) < 6
