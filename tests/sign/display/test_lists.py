"""Content with `items`, which take turns in one window."""

from base64 import b64encode
from io import BytesIO

import pytest
from PIL import Image

from cpower_mqtt.content.page import Notification
from cpower_mqtt.control.preview import preview_data
from cpower_mqtt.datatypes.colors import COLORS
from cpower_mqtt.render.pool import WaitingPictures
from cpower_mqtt.render.preview.view import animations
from cpower_mqtt.sign.edit import lists
from tests.support.site import TWO_WINDOWS

LONG = "Bohemian Rhapsody by Queen, as remastered in the year 2011"
PASS_SECONDS = (len(LONG) * 12 + 96) * 0.03  # in letters of 12 pixels, through a window of 96


def png(color):
    file = BytesIO()
    Image.new("RGB", (300, 100), color).save(file, "PNG")
    return file.getvalue()


def inline_png(color):
    return b64encode(png(color)).decode()


async def texts_in_turn(site, card, count, seconds=3):
    """The first window's text now, and after each of the following steps of time."""
    seen = [card.texts[0]]
    for _ in range(count - 1):
        await site.skip(seconds)
        seen.append(card.texts[0])
    return seen


@pytest.fixture
async def card(site):
    card = await site.add_sign()
    await site.start(styles={"alarm": {"color": "red"}})
    return card


@pytest.mark.parametrize("command", ["set/text", "set", "set/window/main", "set/page/news"])
async def test_items_take_turns_and_empty_ones_are_skipped(site, card, command):
    await site.client.ok(command, {"items": ["A", "", {"text": "B"}, None, 3]})
    assert await texts_in_turn(site, card, 4) == ["A", "B", "3", "A"]
    await site.client.ok(command, {"items": [], "background": "red"})
    await site.state(pages=[], text="")


@pytest.mark.parametrize(
    "array", ['["Washer done","Solar"]', " ['Washer done', 'Solar']\n", '["Washer done","Solar"]\0']
)
async def test_a_bare_array_of_strings_is_a_list(site, card, array):
    result = await site.client.send("set/text", array)
    assert [warning["code"] for warning in result["warnings"]] == ["unwrapped"]
    assert await texts_in_turn(site, card, 2) == ["Washer done", "Solar"]
    await site.state(text="Washer done\nSolar")


@pytest.mark.parametrize("text", ['["one"]', "[1, 2]", '["a", 2]', '["a", "b"] ok', "[]"])
async def test_other_brackets_are_text(site, card, text):
    await site.client.ok("set/text", text)
    await site.state(text=text)


async def test_an_item_shows_for_its_duration_or_one_pass(site, card):
    items = ["A", LONG, {"text": "C", "item_duration": "10s"}]
    await site.client.ok("set/text", {"items": items, "item_duration": 5})
    for text, seconds in [("A", 5), (LONG, PASS_SECONDS), ("C", 10)]:
        await site.skip(seconds - 1)
        assert card.texts == [text]
        await site.skip(1.1)
        assert card.texts != [text]


async def test_no_kind_of_content_makes_the_sign_blink(site, card):
    items = [
        "A",
        LONG,
        {"icon": "music", "text": LONG},
        {"text": "Tank", "progress": 40},
        {"image": inline_png("blue")},
        {"clock": True},
        {"countdown": "10m"},
        {"icon": "timer", "countdown": "10m"},
        {"chart": [1, 2, 3]},
        {"table": [["12", "Airport"], ["7", "Central"]]},
        {"text": "Z"},
    ]
    await site.client.ok("set/text", {"items": items})
    await site.hurry(lambda: card.texts == ["Z"])
    await site.client.ok("set/text", {"items": items[2:3]})
    await site.client.ok("set/text", "Plain")
    assert (card.counts["create_windows"], card.counts["set_zones"]) == (1, 0)


async def test_a_countdown_runs_while_others_show_and_across_a_restart(site, card):
    await site.client.ok("set/text", {"items": ["A", {"countdown": "10m"}], "item_duration": 60})
    await site.skip(60)
    assert card.texts[0] in ("09:00", "08:59")
    await site.restart()
    await site.skip(60)
    assert "07:50" < card.texts[0] <= "08:00"


@pytest.mark.parametrize(
    ("update", "expected"),
    [
        (["A2", "B2", "C2"], ["B2", "C2"]),  # changed in place: the turn goes on
        (["X", "A", "B", "C"], ["B", "C"]),
        (["B", "C"], ["B", "C"]),
        (["A", "C"], ["C", "C"]),  # the next one moves up, and gets a whole turn
        (["A"], ["A", "A"]),
    ],
)
@pytest.mark.parametrize(
    ("command", "keys"), [("set/text", {}), ("set/page/p", {}), ("do/notify", {"id": "n", "hold": True})]
)
async def test_an_update_keeps_the_place(site, card, command, keys, update, expected):
    await site.client.ok(command, {"items": ["A", "B", "C"], "item_duration": 30} | keys)
    await site.skip(30)
    await site.skip(20)
    await site.client.ok(command, {"items": update, "item_duration": 30} | keys)
    assert await texts_in_turn(site, card, 2, seconds=11) == expected


@pytest.mark.parametrize("command", ["set/page/list", "do/notify"])
async def test_a_page_or_notification_lasts_until_each_has_shown(site, card, command):
    await site.client.ok("set/text", "Main")
    await site.client.ok(command, {"items": list("ABCDEF")})
    if command != "do/notify":
        await site.client.ok("do/show_page", "list")
    assert await texts_in_turn(site, card, 7) == [*"ABCDEF", "Main"]


async def test_a_late_item_gets_its_whole_time_and_the_last_still_shows(site, card):
    await site.client.ok("set/text", "Main")
    await site.client.ok("do/notify", {"items": list("ABCD")})
    await site.skip(8)  # as if the line had taken five seconds for B
    assert await texts_in_turn(site, card, 4) == [*"BCD", "Main"]


async def test_a_page_too_short_for_its_list_goes_on_in_its_next_turn(site, card):
    await site.client.ok("set/page/list", {"items": list("ABC"), "duration": 6})
    await site.client.ok("set/page/other", {"text": "-", "duration": 3})
    assert "".join(await texts_in_turn(site, card, 8)) == "AB-CA-BC"


async def test_styles_apply_to_all_and_an_items_own_win(site, card):
    items = ["A", {"text": "B", "style": "alarm"}, {"text": "C", "color": "blue"}]
    await site.client.ok("set/text", {"items": items, "color": "green"})
    for color in ("green", "red", "blue"):
        assert card.windows[0].content.color == COLORS[color]
        await site.skip(3)
    await site.skip(3)
    await site.skip(3)
    await site.client.ok("set/style", {"color": "yellow"})
    assert (card.texts, card.windows[0].content.color) == (["C"], COLORS["yellow"])


async def test_a_restart_keeps_pictures_and_a_style_that_is_missing(site, card):
    items = [{"text": "A", "style": "alarm"}, {"image": inline_png("blue")}]
    await site.client.ok("set/page/list", {"items": items})
    await site.restart(styles={})
    assert card.windows[0].content.color == COLORS["white"]
    await site.restart(styles={"alarm": {"color": "red"}})
    assert card.windows[0].content.color == COLORS["red"]
    await site.skip(3)
    assert card.picture().getpixel((48, 16)) == (0, 0, 255)


async def test_a_configured_list_fetches_its_pictures(site):
    (site.folder / "logo.png").write_bytes(png("blue"))
    page = {"windows": {"title": "Hi", "value": {"items": [{"image": "logo.png"}, "B"]}}}
    card = await site.add_sign(windows=TWO_WINDOWS, pages={"list": page})
    await site.start(media={"folder": str(site.folder)})
    await site.hurry(lambda: card.picture().getpixel((48, 24)) == (0, 0, 255))
    await site.hurry(lambda: card.texts == ["Hi", "B"])


@pytest.mark.parametrize(
    ("command", "payload", "field", "words"),
    [
        ("set/text", {"items": ["A"], "icon": "home"}, "icon", "put icon in an item"),
        ("set/text", {"items": [{"items": ["A"]}]}, "items.0.items", "cannot hold another"),
        ("set/text", {"items": ["A", {"text": "B", "lifetime": 5}]}, "items.1.lifetime", "beside `items`"),
        ("set/text", {"items": ["A", {"txt": "B"}]}, "items.1.txt", "did you mean 'text'"),
        ("set/text", {"items": ["", {"icon": "no-such-icon"}]}, "items.1.icon", "no-such-icon"),
        ("set/text", {"items": ["A", {"text": "B", "style": "x"}]}, "items.1.style", "unknown style"),
        ("set/text", {"items": ["A", {"image": "missing.png"}]}, "items.1.image", "items.1.image"),
        ("set/text", {"items": ["A"] * 101}, "items", "limit of 100"),
        ("set/text", {"items": ["A" * 4000] * 11}, "items", "limit of 40,000"),
        ("set/text", {"items": ["A"], "item_duration": 0}, "item_duration", "at least"),
        ("do/instant_message", {"items": ["A", "B"]}, "items", "use notify"),
    ],
)
async def test_a_mistake_names_its_place_and_changes_nothing(site, card, command, payload, field, words):
    await site.client.ok("set/text", "Before")
    error = await site.client.error(command, payload)
    assert error["field"] == field and words in error["message"], error
    assert card.texts == ["Before"]


async def test_the_pictures_of_a_list_are_limited(site, card, monkeypatch):
    monkeypatch.setattr(lists, "MAX_LIST_PICTURES", 1000)
    error = await site.client.error("set/text", {"items": [{"image": inline_png("blue")}] * 20})
    assert (error["code"], error["field"]) == ("limit", "items")


async def test_the_pictures_of_items_count_as_waiting(site):
    picture = png("blue")
    waiting = WaitingPictures(site.clock)
    waiting.hold([Notification(windows={"main": {"items": ["A", {"image": picture}]}})])
    assert waiting.size == len(picture)


async def test_a_string_that_looks_like_a_list_is_one_item(site, card):
    result = await site.client.send("set/text", {"items": '["A","B"]'})
    assert [warning["code"] for warning in result["warnings"]] == ["guessed"]
    await site.state(text='["A","B"]')


async def test_a_warning_names_its_item(site, card):
    result = await site.client.send("set/text", {"items": ["", "A", {"text": "B", "size": 56}]})
    assert [warning["field"] for warning in result["warnings"]] == ["items.2.size"]


async def test_a_preview_has_every_item_for_its_time(site, card):
    daemon = site.daemon
    payload = {"items": ["A", LONG, {"icon": "home"}]}
    preview = await preview_data(
        "set/text", payload, daemon.config, daemon.config.signs["lobby"], daemon.pool
    )
    [animation] = animations(preview.view)
    assert sum(animation.seconds) == pytest.approx(6 + PASS_SECONDS)
    pictures = [animation.picture(number) for number in range(len(animation.seconds))]
    assert all(picture.getbbox() for picture in pictures)
    assert len({picture.tobytes() for picture in pictures}) == len(pictures) > 3
