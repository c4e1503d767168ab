"""A countdown that is paused or in overtime, and a stopwatch."""

import pytest

from tests.support.site import TWO_WINDOWS
from tests.support.waiting import until


@pytest.fixture
async def card(site):
    site.clock.set_wall("2027-03-01T12:00:00Z")
    card = await site.add_sign(width=192, height=16, page_duration=1e6)
    await site.start()
    return card


async def reads(card, start):
    """Real time passes too, so a running time is compared without its last digit."""
    await until(lambda: card.texts and card.texts[0][:-1] == start)


async def test_a_paused_countdown_stands_across_a_notification_a_step_and_a_restart(site, card):
    await site.client.ok("set/text", {"countdown": "20m"})
    await site.client.ok("set/text", {"countdown": "12m 30s", "paused": True})
    assert (card.texts, card.zones) == (["12:30"], {})
    await site.client.ok("do/notify", "Goal")
    site.clock.set_wall("2027-03-02T12:00:00Z")
    await site.skip(60)
    await until(lambda: card.texts == ["12:30"])
    await site.restart()
    await site.skip(600)
    assert card.texts == ["12:30"]
    await site.client.ok("set/text", {"countdown": "12m 30s", "paused": False})
    assert card.timers[1].seconds == pytest.approx(750, abs=3)


@pytest.mark.parametrize("end", ["1m", "2027-03-01T12:01:00Z"])
async def test_overtime_goes_on_below_zero_and_is_stored(site, card, end):
    await site.client.ok("set/page/match", {"countdown": end, "overtime": True})
    await site.skip(91)
    await reads(card, "-00:3")
    await site.restart()
    await site.skip(60)
    await reads(card, "-01:3")


async def test_a_countdown_can_be_paused_in_overtime(site, card):
    result = await site.client.send("set/text", {"countdown": -75, "overtime": True, "paused": True})
    assert "warnings" not in result
    await site.restart()
    await site.skip(30)
    assert card.texts == ["-01:15"]


@pytest.mark.parametrize("booted_at", ["1970-01-01T00:00:09Z", "2027-03-01T12:00:00Z"])
async def test_a_stopwatch_ignores_a_step_and_outlasts_a_new_style_and_a_restart(site, card, booted_at):
    site.clock.set_wall(booted_at)
    await site.client.ok("set/text", {"since": "now"})
    assert card.texts == ["00:00"]
    await site.skip(60)
    await reads(card, "01:0")
    site.clock.set_wall("2027-06-01T00:00:00Z")
    await site.skip(60)
    await site.client.ok("set/style", {"color": "green"})
    await reads(card, "02:0")
    await site.restart()
    await site.skip(60)
    await reads(card, "03:0")


@pytest.mark.parametrize(
    ("content", "operation", "warns"),
    [
        ({"countdown": "5m"}, "pause", True),
        ({"countdown": "5m"}, {"command": "reset", "timers": [1, 2]}, True),
        ({"countdown": "5m", "text": "Tea"}, "pause", True),
        ({"pages": {"tea": {"countdown": "5m"}}, "text": "Hi"}, "start", True),
        ({"countdown": "5m"}, {"command": "pause", "timers": [5]}, False),
        ({"text": "Hi"}, "pause", False),
    ],
)
async def test_set_timer_names_paused_when_it_is_aimed_at_a_countdown(site, card, content, operation, warns):
    await site.client.ok("set", content)
    result = await site.client.send("do/set_timer", operation)
    assert ("`paused`" in str(result.get("warnings"))) == warns


async def test_set_timer_warns_inside_a_batch_too(site, card):
    await site.client.ok("set/text", {"countdown": "5m"})
    result = await site.client.send("do/batch", {"operations": [{"action": "set_timer", "command": "pause"}]})
    assert "`paused`" in result["warnings"][0]["message"]


async def test_a_paused_window_leaves_the_one_beside_it_running(site):
    card = await site.add_sign(windows=TWO_WINDOWS)
    await site.start()
    first, second = TWO_WINDOWS
    await site.client.ok(
        "set", {"windows": {first: {"countdown": 90, "paused": True}, second: {"since": "now"}}}
    )
    await site.skip(60)
    await until(lambda: card.texts[0] == "01:30" and card.texts[1].startswith("01:0"))


async def test_the_items_of_a_list_keep_their_times_across_a_restart(site, card):
    items = [{"countdown": 90, "paused": True}, {"since": "now"}, {"countdown": 10, "overtime": True}]
    await site.client.ok("set/text", {"items": items, "item_duration": 60})
    await site.skip(60)
    await site.restart()
    await until(lambda: card.texts == ["01:30"])
    await site.skip(61)
    await reads(card, "02:0")
    await site.skip(60)
    await reads(card, "-02:5")
