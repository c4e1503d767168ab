"""Time that the bridge keeps, and a host's clock that is wrong for a while."""

import pytest

from tests.support.site import TWO_WINDOWS
from tests.support.waiting import until


@pytest.fixture
async def card(site):
    site.clock.set_wall("2027-03-28T00:58:10Z")  # just before summer time in Berlin
    card = await site.add_sign(width=192, height=16, timezone="Europe/Berlin", page_duration=1e6)
    await site.start()
    return card


async def step_to(site, moment):
    site.clock.set_wall(moment)
    await site.skip(2)


async def test_a_clock_is_sent_only_when_it_changes_and_follows_summer_time(site, card):
    await site.client.ok("set/text", {"clock": {"format": "%a %H:%M"}})
    for seconds, text, sent in ((20, "Sun 01:58", 1), (40, "Sun 01:59", 2), (60, "Sun 03:00", 3)):
        await site.skip(seconds)
        assert (card.texts, card.counts["pure_text"]) == ([text], sent)
    await step_to(site, "2027-03-29T10:00:00Z")
    assert card.texts == ["Mon 12:00"]


async def test_days_count_down_until_the_card_takes_over(site, card):
    await site.client.ok("set/text", {"countdown": "2027-06-26T03:30"})
    assert card.texts == ["90d 0h"]
    await site.restart()
    await step_to(site, "2027-06-25T01:29:00Z")
    assert card.texts == ["1d 0h"]
    await site.skip(120)
    assert card.texts[0].strip() == "" and card.timers[1].seconds == pytest.approx(86400 - 62, abs=5)


async def test_a_page_that_comes_round_is_up_to_date(site, card):
    await site.client.ok("set", {"text": "Hi", "pages": {"safe": {"text": "Safe", "since": "2027-03-01"}}})
    await site.skip(86400 * 3)
    await site.client.ok("do/show_page", "safe")
    assert card.texts == ["Safe 30d 1h"]


async def test_a_step_moves_moments_and_leaves_durations(site, card):
    await site.client.ok("set/text", {"countdown": "2027-03-28T04:00:00Z"})
    await site.client.ok("set/page/tea", {"countdown": "1h"})
    await step_to(site, "2027-03-28T03:00:00Z")
    assert card.timers[1].seconds == pytest.approx(3600, abs=9)
    await site.restart()
    await site.client.ok("do/show_page", "tea")
    assert card.timers[1].seconds == pytest.approx(3600, abs=15)


@pytest.mark.parametrize("wrong", ["1970-01-01T00:00:09Z", "2027-03-27T23:00:00Z", "2150-01-01T00:00:00Z"])
async def test_what_was_saved_is_right_once_the_clock_is(site, card, wrong):
    pages = {"short": {"text": "S", "lifetime": "20m"}, "long": {"text": "L", "lifetime": "1h"}}
    await site.client.ok("set", {"countdown": "2h", "pages": pages})
    await site.stop()
    site.clock.set_wall(wrong)
    await site.start()
    await site.restart()
    await site.state(pages=["main", "short", "long"])
    await step_to(site, "2027-03-28T01:28:10Z")
    await until(lambda: 1 in card.timers and card.timers[1].seconds == pytest.approx(5400, abs=15))
    await site.state(pages=["main", "long"])
    await site.skip(1830)
    await site.state(pages=["main"])


async def test_an_unset_clock_shows_dashes(site, card):
    await site.client.ok("set/text", {"since": "2027-03-01"})
    await step_to(site, "1970-01-01T00:00:00Z")
    assert card.texts == ["--:--"]


async def test_a_restart_does_not_shorten_the_lifetime_that_an_update_renews(site, card):
    await site.client.ok("set/page/news", {"windows": {"main": "Old"}, "lifetime": 1000})
    await site.skip(900)
    await site.restart()
    await site.client.ok("set/page/news/window/main", "New")
    await site.skip(900)
    assert card.texts == ["New"]
    await site.skip(110)
    await site.state(pages=[])


async def test_a_window_of_a_plain_page_keeps_its_own_lifetime_over_restarts(site, card):
    await site.client.ok("set/page/news", "Old")
    await site.client.ok("set/page/news/window/main", {"text": "New", "lifetime": 1000})
    await site.restart()
    await site.restart()
    await site.skip(900)
    assert card.texts == ["New"]
    await site.skip(110)
    await site.state(pages=[])


async def test_a_window_that_expires_just_as_the_card_answers_is_blanked(site):
    card = await site.add_sign(windows=TWO_WINDOWS)
    await site.start()
    await site.client.ok("set/window/value", {"text": "Brief", "lifetime": 20})
    await site.settled()

    def pass_the_expiry_before_any_alarm_can_ring(*_):
        site.clock.skipped = 21

    site.servers["lobby"].on_bytes = pass_the_expiry_before_any_alarm_can_ring
    site.servers["lobby"].faults.delay = 0.05
    await site.client.ok("set/window/title", "Stays")
    await site.settled()
    assert card.texts == ["Stays", ""]
