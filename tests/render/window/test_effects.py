from io import BytesIO

import pytest
from PIL import Image

from cpower_mqtt.content.content import Content
from cpower_mqtt.protocol import Area, PureText, ShowImage
from cpower_mqtt.render import Panel, Slot, render
from cpower_mqtt.render.preview.view import FrameCycle, SignView, animations
from tests.render.helpers import NOW, art, frame, ink, painted, rendered, seen, warned, whole

SMALL = Panel(64, 16)
STILL = Panel(64, 16, picture_effects=False)
WIDE = Panel(64, 16, wide_pictures=True)
SONG = {"icon": "music", "text": "Bohemian Rhapsody by Queen, remastered"}
FORECAST = "Showers in the afternoon, 14°C, and wind from the west"


@pytest.mark.parametrize("keys", [{}, {"progress": 40}, {"chart": [1, 2]}, {"icon": None, "progress": 40}])
@pytest.mark.parametrize("panel", [Panel(32, 8), SMALL, STILL, Panel(96, 32)])
def test_long_text_scrolls_in_a_window_of_its_own(panel, keys):
    rendering = rendered(SONG | keys | {"text": SONG["text"] * 3}, panel, spare=7)
    (text,) = rendering.frames
    assert (type(text), text.effect, warned(rendering)) == (PureText, "scroll_left", [])
    areas = [rendering.area, *(part.area for part in rendering.parts)]
    cells = [(a.left + x, a.top + y) for a in areas for x in range(a.width) for y in range(a.height)]
    assert sorted(cells) == [(x, y) for x in range(panel.width) for y in range(panel.height)]
    assert all(painted(part.picture, panel).getbbox() for part in rendering.parts)


def test_a_divided_window_stays_so_whatever_the_text_and_icon():
    area = rendered(SONG, SMALL, spare=1).area
    for keys in ({"text": "Hi"}, {"text": FORECAST}, {"icon": "pause"}):
        assert rendered(SONG | keys, SMALL, spare=1, text_area=area).area == area
    assert rendered(SONG | {"text": "Hi"}, SMALL, spare=1).parts == ()
    assert rendered("Hi", SMALL, spare=1, text_area=area).parts == ()


def test_without_a_free_window_it_turns_pages_and_says_so():
    rendering = rendered(SONG, SMALL)
    assert len(rendering.frames) > 1 and "8 of the card's windows" in rendering.warnings[0].message


@pytest.mark.parametrize("payload", [{"text": "JAM", "icon": "alert"}, {"text": "90°C"}, {"progress": 5}])
def test_a_picture_carries_its_effect_or_the_bridge_blinks_it(payload):
    payload = payload | {"effect": "flicker", "speed": 7}
    picture = frame(payload, SMALL)
    assert (picture.effect, picture.speed, picture.stay) == ("flicker", 7, 3)
    rendering = rendered(payload, STILL, spare=7)
    lit, dark = rendering.frames
    assert (lit.effect, lit.data, painted(dark).getbbox()) == ("instant", picture.data, None)
    assert (rendering.frame_seconds, rendering.pass_seconds, rendering.warnings) == (0.5, 0, ())


def test_an_effect_that_nobody_can_apply_is_a_warning():
    assert warned(rendered({"text": "90°C", "effect": "open_left"}, STILL)) == [("ignored", "effect")]
    beside = rendered({"text": "JAM", "icon": "alert", "effect": "open_left"}, STILL, spare=1)
    assert (beside.frames[0].effect, beside.warnings) == ("open_left", ())


@pytest.mark.parametrize("effect", ["auto", "scroll_left"])
def test_long_drawn_text_is_one_strip_where_the_card_scrolls_that(effect):
    rendering = rendered({"text": FORECAST, "effect": effect}, WIDE)
    (animation,) = animations(SignView(WIDE, ((whole(WIDE), *rendering.frames),)))
    assert (animation.scroll, rendering.frames[0].stay, rendering.warnings) == ("left", 0, ())
    assert art(ink(animation.picture())) == art(ink(seen({"text": FORECAST, "size": 16}, Panel(999, 16))))
    assert rendering.pass_seconds == pytest.approx((animation.size[0] + 64) * 0.03)


def test_right_to_left_text_scrolls_the_other_way():
    assert frame("שלום עולם " * 9, WIDE).effect == "scroll_right"


def test_a_strip_that_is_too_large_becomes_pages():
    rendering = rendered("ü word " * 500, WIDE)
    assert len(rendering.frames) > 1 and warned(rendering) == [("approximated", "text")]


def test_otherwise_it_turns_pages_of_several_words_that_enter_with_the_effect():
    rendering = rendered({"text": FORECAST, "effect": "scroll_left"}, SMALL)
    assert 1 < len(rendering.frames) <= len(FORECAST.split()) // 3
    assert {(type(page), page.effect) for page in rendering.frames} == {(ShowImage, "scroll_left")}
    assert warned(rendering) == [("approximated", "text")]
    turns = FrameCycle(Area(width=64, height=16), rendering.frames, rendering.frame_seconds)
    (animation,) = animations(SignView(SMALL, turns=(turns,)))
    assert animation.at(2 * rendering.frame_seconds - 0.1) == painted(rendering.frames[1], SMALL)


def test_long_text_that_is_not_to_scroll_turns_pages_beside_its_icon():
    rendering = rendered(SONG | {"effect": "flicker"}, SMALL, spare=7)
    assert {(type(page), page.effect) for page in rendering.frames} == {(ShowImage, "flicker")}
    assert (rendering.parts, warned(rendering)) == ((), [("approximated", "text")])


@pytest.mark.parametrize("keys", [{"text": "Holiday 90°"}, {"text": "Holiday", "countdown": "90d"}])
def test_an_icon_takes_turns_with_a_word_that_it_would_split(keys):
    tiny = Panel(32, 8)
    rendering = rendered({"icon": "calendar"} | keys, tiny, spare=7)
    icon, word, _ = (art(ink(painted(page, tiny))) for page in rendering.frames)
    assert icon == art(ink(seen({"icon": "calendar"}, tiny)))
    assert word == art(ink(seen({"text": "Holiday", "render": "bitmap"}, tiny)))
    assert warned(rendering) == [("approximated", "text")]


def test_wide_pictures_are_suggested_only_where_they_would_help():
    cases = [("auto", SMALL), ("scroll_left", SMALL), ("flicker", SMALL), ("auto", STILL)]
    said = [rendered({"text": FORECAST, "effect": effect}, panel).warnings[0] for effect, panel in cases]
    assert ["wide_pictures" in warning.message for warning in said] == [True, True, False, False]


@pytest.mark.parametrize(
    "payload",
    [SONG, SONG | {"effect": "scroll_left"}, SONG | {"progress": 40}, {"icon": "mdi:tea", "countdown": 5}],
)
def test_divide_windows_false_keeps_everything_in_one_picture(payload):
    assert rendered(payload, Panel(64, 16), spare=7).parts
    whole = rendered(payload, Panel(64, 16, divide_windows=False), spare=7)
    assert (whole.area, whole.parts) == (None, ())
    assert {type(frame) for frame in whole.frames} == {ShowImage}


def areas_in(window, payload):
    rendering = render(Content.model_validate(payload), Slot(0, window, spare=7, now=NOW), Panel(256, 64))
    return [rendering.area, *(part.area for part in rendering.parts)]


@pytest.mark.parametrize("keys", [{}, {"progress": 40}, {"chart": [1, 2]}, {"icon": None, "progress": 40}])
@pytest.mark.parametrize(
    ("left", "width", "height"),
    [
        (0, 32, 8),
        (0, 64, 16),
        (0, 96, 32),
        (0, 128, 32),
        (0, 192, 64),
        (0, 100, 20),
        (5, 70, 9),
        (43, 85, 16),
    ],
)
def test_the_parts_of_a_divided_window_start_and_end_at_multiples_of_8(left, width, height, keys):
    areas = areas_in(Area(left=left, width=width, height=height), SONG | keys | {"effect": "scroll_left"})
    assert len(areas) > 1
    for area in areas:
        assert (area.left % 8, area.width % 8) == (0, 0)
        assert left <= area.left and area.left + area.width <= left + width


@pytest.mark.parametrize(("width", "keys", "cut"), [(70, {"background": "blue"}, 16), (26, {}, 16)])
def test_the_users_own_edges_are_kept_for_a_background_or_for_lack_of_room(width, keys, cut):
    text, icon = areas_in(Area(left=5, width=width, height=8), SONG | keys | {"effect": "scroll_left"})
    assert (icon.left, text.left, text.left + text.width) == (5, cut, 5 + width)


def test_a_countdowns_zone_starts_and_ends_at_multiples_of_8():
    slot = Slot(0, Area(left=5, width=70, height=16), now=NOW)
    zone = render(Content(countdown=90), slot, Panel(96, 16)).zone
    assert (zone.left, zone.width) == (8, 64)


@pytest.mark.parametrize(
    "text", ["JAM", "A\nB", "A \nB", "90°C", [{"text": "A", "color": "red"}, "B"], FORECAST]
)
@pytest.mark.parametrize("panel", [SMALL, Panel(64, 16, text_command="rich")])
def test_whatever_flickers_has_a_stay_of_3_seconds_and_never_ends_in_the_preview(text, panel):
    frames = rendered({"text": text, "effect": "flicker"}, panel).frames
    assert {(each.effect, each.stay) for each in frames} == {("flicker", 3)}
    lit = [bool(painted(frames[0], panel, elapsed).getbbox()) for elapsed in (3.1, 3.6, 600.1, 600.6)]
    assert lit == [True, False, True, False]


@pytest.mark.parametrize(("frame_ms", "stay"), [(200, 3), (2200, 5)])
def test_the_stay_of_flicker_does_not_cut_an_animation_short(frame_ms, stay):
    red, blue = (Image.new("RGB", (8, 8), color) for color in ("red", "blue"))
    file = BytesIO()
    red.save(file, "GIF", save_all=True, append_images=[blue], duration=frame_ms)
    assert frame({"image": file.getvalue(), "animate": True, "effect": "flicker"}, SMALL).stay == stay
