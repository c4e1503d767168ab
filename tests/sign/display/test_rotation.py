"""Order, skipping, timetables and holding."""

import pytest

from cpower_mqtt.control.commands import parser_for
from cpower_mqtt.errors import InputError
from tests.support.site import TWO_WINDOWS


@pytest.fixture
async def card(site):
    card = await site.add_sign(page_duration=100)
    await site.start()
    return card


async def turns(site, count):
    seen = []
    for _ in range(count):
        await site.skip(100)
        seen += site.cards["lobby"].texts
    return "".join(seen)


async def test_order_comes_before_arrival_and_survives_a_restart(site, card):
    pages = {"a": {"text": "A", "order": 2}, "b": "B", "c": {"text": "C", "order": -1}, "d": "D"}
    await site.client.ok("set", {"text": "M", "pages": pages})
    await site.state(pages=["c", "main", "b", "d", "a"])
    assert await turns(site, 5) == "BDACM"
    await site.client.ok("set/page/b/order", "5")
    await site.client.ok("set/page/b", "B")
    await site.restart()
    await site.state(pages=["c", "main", "d", "a", "b"])
    await site.client.ok("set/page/b", {"text": "B", "order": -2})
    await site.state(pages=["b", "c", "main", "d", "a"])


async def test_a_disabled_page_stays_so_through_updates_and_restarts(site, card):
    await site.client.ok("set", {"pages": {"a": "A", "b": "B", "c": "C"}})
    await site.client.ok("set/page/a/enabled", "OFF")
    assert card.texts == ["B"]
    await site.client.ok("set/page/a", "N")
    await site.restart()
    assert await turns(site, 3) == "CBC"
    await site.state(pages=["a", "b", "c"], disabled_pages=["a"])
    await site.client.ok("do/show_page", "a")
    assert (card.texts, await turns(site, 3)) == (["N"], "BCB")
    await site.client.ok("set/page/a", {"text": "A", "enabled": True})
    assert await turns(site, 2) == "CA"


async def test_a_switch_may_come_before_its_page(site, card):
    result = await site.client.send("set/page/late/enabled", "OFF")
    assert (result["status"], result["warnings"][0]["code"]) == ("ok", "waiting")
    await site.client.ok("set/page/late", "L")
    await site.state(page=None, disabled_pages=["late"])


async def test_a_held_page_is_interrupted_by_notifications_alone_and_held_after_a_restart(site, card):
    await site.client.ok("set", {"text": "M", "pages": {"a": "A", "b": "B"}})
    await site.client.ok("do/show_page", {"page": "b", "hold": True})
    await site.state(rotation="OFF", page="b")
    await site.client.ok("do/notify", "!")
    assert (card.texts, await turns(site, 2)) == (["!"], "BB")
    await site.restart()
    assert await turns(site, 2) == "BB"
    await site.client.ok("do/next_page")
    assert await turns(site, 2) == "MM"
    await site.client.ok("set/rotation", "ON")
    assert (card.texts, await turns(site, 2)) == (["M"], "AB")


@pytest.mark.parametrize("when_empty", ["blank", "playlist"])
async def test_hours_and_days_are_those_of_the_signs_zone(site, when_empty):
    card = await site.add_sign(timezone="Asia/Tokyo", when_empty=when_empty, poll_interval="1d")
    site.clock.set_wall("2030-01-04T21:58:30+09:00")  # a Friday
    await site.start()
    await site.client.ok("set/page/bar", {"text": "Bar", "hours": "22:00-06:00", "days": "mon-fri"})
    await site.restart()
    for seconds, is_due in [(0, False), (100, True), (7 * 3600, True), (3600, False), (17 * 3600, False)]:
        await site.skip(seconds)
        assert (card.texts == ["Bar"]) == is_due
    assert card.counts["exit_show"] >= (when_empty == "playlist")
    await site.state(page=None, pages=["bar"])


async def test_two_senders_fill_the_windows_of_one_page(site):
    card = await site.add_sign(windows=TWO_WINDOWS)
    await site.start()
    await site.client.ok("set/page/line/window/value", "7")
    await site.client.ok("set/page/line/window/title", "Made")
    await site.restart()
    await site.client.ok("set/page/line/window/value", "8")
    assert card.texts == ["Made", "8"]
    assert "did you mean" in (await site.client.error("set/page/line/window/titel", "x"))["message"]
    for window in TWO_WINDOWS:
        await site.client.ok(f"set/page/line/window/{window}", "")
    await site.state(pages=[])


async def test_a_window_takes_its_pages_style_and_leaves_the_configured_page_whole(site):
    page = {"windows": {"title": "T", "value": "V"}, "color": "red"}
    card = await site.add_sign(windows=TWO_WINDOWS, pages={"line": page})
    await site.start()
    await site.client.ok("set/page/line/window/value", "8")
    await site.restart()
    await site.client.ok("set/page/line/window/title", "U")
    assert [operation.color for _, operation in site.daemon.signs["lobby"].view().windows] == [
        (255, 0, 0)
    ] * 2
    await site.client.ok("do/clear")
    assert card.texts == ["T", "V"]


@pytest.mark.parametrize(
    ("command", "payload", "field"),
    [
        ("set/page/a", {"text": "x", "order": "first"}, "order"),
        ("set/page/a", {"text": "x", "hours": "7-25"}, "hours"),
        ("set/page/a", {"text": "x", "days": ["mon", "funday"]}, "days"),
        ("set/page/a", {"enabled": False}, "enabled"),
        ("set/page/a/enabled", "maybe", "enabled"),
        ("set/rotation", "maybe", "rotation"),
        ("do/show_page", {"page": "a", "hold": "maybe"}, "hold"),
        ("do/notify", {"text": "x", "hours": "07:00-09:00"}, "hours"),
    ],
)
def test_a_bad_value_is_named(command, payload, field):
    with pytest.raises(InputError) as caught:
        parser_for(command)(payload)
    assert caught.value.field == field
