import pytest

from cpower_mqtt.content.content import Content
from cpower_mqtt.protocol import Area, PureText, ShowImage
from cpower_mqtt.render import Panel, needs_no_drawing
from cpower_mqtt.render.text.rows import are_padded_rows
from tests.render.helpers import SIGN, art, frame, painted, rendered, seen, warned

DEPARTURES = "12 Airport  3 min\n7 Central  8 min\n104 Harbour 15 min"


def bands(image):
    """Return the picture's lines of text, each as its rows of pixels."""
    text = "\n".join(row if "#" in row else "" for row in art(image))
    return [band.split() for band in text.split("\n\n") if band.strip()]


def edges(image):
    """Return the first and last lit column of each line that is higher than the dots of a letter."""
    lines = [band for band in bands(image) if len(band) > 3]
    return [(min(row.index("#") for row in line), max(row.rindex("#") for row in line)) for line in lines]


@pytest.mark.parametrize("panel", [Panel(64, 16), SIGN, Panel(128, 32), Panel(192, 64)])
@pytest.mark.parametrize(
    "text",
    [
        "Hüll    18\nHammer   8",
        "H 21°C   8\nH 1°C   18",
        "Hüll\u00a0\u00a0\u00a0\u00a08\nHammer\u00a0\u00a08",
        "Hüll 8\nHamm 8",
        "H…      8\nHammer  8",
        ["Hill    18\n", {"text": "Hammer   8", "color": "orange"}],
    ],
)
def test_padded_rows_start_and_end_in_the_same_columns(text, panel):
    first, second = edges(seen({"text": text}, panel))
    assert first == second


def test_a_chinese_character_takes_two_columns():
    first, second = edges(seen("H 上    8\nH ab    8", Panel(128, 32)).crop((90, 0, 128, 32)))
    assert first == second


@pytest.mark.parametrize("render", ["card", "bitmap"])
@pytest.mark.parametrize("align", ["center", "right"])
def test_rows_of_unequal_length_are_aligned_as_a_block(render, align):
    image = seen({"text": "HE    2\nHELL  3 LATE", "render": render, "align": align}, Panel(128, 24))
    (first, _), (second, _) = edges(image)
    assert first == second > 0


def test_too_many_rows_turn_pages_and_keep_their_place():
    rendering = rendered("\n".join(["Hill    8", "Hammer  8"] * 3), Panel(64, 16, wide_pictures=True))
    assert len(rendering.frames) == 3
    assert len({edge for page in rendering.frames for edge in edges(painted(page, Panel(64, 16)))}) == 1


def test_rows_that_are_too_wide_say_so():
    warnings = rendered("Zürich Flughafen    3\nWil                12", Panel(64, 32)).warnings
    assert "keep their columns" in warnings[0].message


@pytest.mark.parametrize(
    "text", ["Grüße.  Bis bald\nTschüss", "Hello\n World", "a  b", "Door open\nDoor shut"]
)
def test_prose_is_not_taken_for_rows(text):
    assert not are_padded_rows(text)


@pytest.mark.parametrize("panel", [SIGN, Panel(80, 24), Panel(128, 32), Panel(128, 64), Panel(192, 64)])
@pytest.mark.parametrize(
    "text", [DEPARTURES, DEPARTURES.replace("  ", " "), DEPARTURES.replace("\n", "\r\n")]
)
def test_typed_lines_stay_lines(text, panel):
    rendering = rendered(text.upper(), panel)
    assert (rendering.pass_seconds, rendering.warnings) == (0, ())
    assert len(bands(painted(rendering.frames[0], panel))) == 3


def test_a_heading_and_a_sentence_are_wrapped_sooner_than_made_tiny():
    assert frame("Washer\nThe cycle has now ended").text == "Washer\nThe cycle has\nnow ended"


def test_many_lines_of_prose_still_scroll_in_the_cards_font():
    content = Content(text="word word\n" * 300)
    assert needs_no_drawing(content, SIGN)
    assert frame(content.plain_text).effect == "scroll_left"


def test_a_label_shares_a_line_with_its_time_sooner_than_both_are_made_tiny():
    panel = Panel(64, 16)
    assert seen({"countdown": 300, "text": "Nächster Bus in"}, panel) == seen("Nächster Bus in 05:00", panel)


def test_lines_that_roll_upwards_are_not_wrapped():
    text = "\n".join(["Airport in 3 min"] * 9)
    assert frame({"text": text, "effect": "scroll_up"}).text == text


def test_only_text_that_may_be_drawn_leaves_the_event_loop():
    assert needs_no_drawing(Content(text="Gate 7\nis open", effect="flicker"), SIGN)
    assert not needs_no_drawing(Content(text="Gate 7\nis open"), SIGN, Area(width=32, height=16))
    assert isinstance(frame({"text": DEPARTURES, "render": "card"}), PureText)


@pytest.mark.parametrize("effect", ["flicker", "instant", "open_left"])
def test_a_word_that_the_card_would_split_is_drawn_small(effect):
    panel = Panel(32, 8)
    payload = {"text": "STOPPED", "effect": effect}
    assert isinstance(frame(payload, panel), ShowImage)
    assert rendered(payload, panel) == rendered(payload | {"render": "bitmap"}, panel)
    assert warned(rendered(payload, panel)) == []


@pytest.mark.parametrize("panel", [SIGN, Panel(128, 32), Panel(192, 64)])
def test_chinese_breaks_at_its_spaces(panel):
    assert seen("欢迎光临 剩余车位 128", panel) == seen("欢迎光临\n剩余车位 128", panel)


def test_chinese_breaks_at_its_spaces_in_the_cards_font():
    assert frame("欢迎光临 剩余车位 128", Panel(96, 32, encoding="gbk")).text == "欢迎光临\n剩余车位 128"
