"""Updates to text that is still scrolling: the style key `replace`."""

import pytest

from tests.support.site import TWO_WINDOWS
from tests.support.waiting import until

PLACES = [("set/text", {}), ("set/page/p", {}), ("do/notify", {"id": "n"})]


def news(number):
    return f"The queue at the north gate is now {number} minutes long, so please use another one"


PASS_SECONDS = (len(news(1)) * 12 + 96) * 0.03  # in letters of 12 pixels, through a window of 96


def waiting(number, **keys):
    return {"text": news(number), "replace": "after_pass", "transaction": number, **keys}


def statuses(site, transaction):
    return [result["status"] for result in site.client.results() if result.get("transaction") == transaction]


@pytest.fixture
async def card(site):
    card = await site.add_sign()
    await site.start()
    return card


@pytest.mark.parametrize(("command", "keys"), PLACES)
async def test_an_update_waits_for_the_pass_and_the_newest_wins(site, card, command, keys):
    await site.client.ok(command, waiting(1, **keys))
    for number in (2, 3):
        await site.skip(2)
        await site.client.send(command, waiting(number, **keys))
    await site.skip(PASS_SECONDS - 6)
    await site.client.sync()
    assert card.texts == [news(1)]
    assert (statuses(site, 2), statuses(site, 3)) == (["queued", "superseded"], ["queued"])

    await site.skip(2)
    await until(lambda: statuses(site, 3) == ["queued", "ok"])
    await site.skip(PASS_SECONDS - 2)
    assert (card.texts, card.counts["pure_text"]) == ([news(3)], 2)


async def test_nothing_waits_for_text_that_stands_has_passed_or_stays_the_same(site, card):
    await site.client.ok("set/style", {"replace": "after_pass"})
    await site.client.ok("set/text", "Hi")
    await site.client.ok("set/text", news(1))
    await site.skip(PASS_SECONDS / 2)
    await site.client.ok("set/text", news(1))
    await site.skip(PASS_SECONDS / 2)
    await site.client.ok("set/text", news(2))
    assert card.texts == [news(2)]


@pytest.mark.parametrize(("payload", "texts"), [("Fire", ["Fire"]), ("", [])])
async def test_an_ordinary_update_does_not_wait(site, card, payload, texts):
    await site.client.ok("set/text", waiting(1))
    await site.client.send("set/text", waiting(2))
    await site.client.publish("cpower/lobby/set/text", payload)
    await until(lambda: [text for text in card.texts if text and text.strip()] == texts)
    await until(lambda: statuses(site, 2) == ["queued", "superseded"])


async def test_other_windows_and_settings_do_not_wait(site):
    card = await site.add_sign(windows=TWO_WINDOWS)
    await site.start()
    await site.client.ok("set/text", waiting(1))
    await site.client.send("set", waiting(2, windows={"value": "7"}, brightness=100))
    await until(lambda: card.texts == [news(1), "7"])
    await site.state(brightness=100, text=news(2))


async def test_a_notification_ends_the_wait(site, card):
    await site.client.ok("set/text", waiting(1))
    await site.client.send("set/text", waiting(2))
    await site.client.ok("do/notify", {"text": "Hi", "duration": 2})
    await site.skip(2)
    assert card.texts == [news(2)]
    await until(lambda: statuses(site, 2) == ["queued", "ok"])


async def test_a_waiting_update_is_saved(site, card):
    await site.client.ok("set/text", waiting(1))
    await site.client.send("set/text", waiting(2))
    await site.restart()
    assert (card.texts, statuses(site, 2)) == ([news(2)], ["queued", "error"])


async def test_an_item_of_a_list_finishes_its_pass(site, card):
    await site.client.ok("set/text", {"items": [news(1), "B"], "replace": "after_pass"})
    await site.skip(2)
    await site.client.send("set/text", {"items": [news(2), "C"], "replace": "after_pass"})
    await site.skip(PASS_SECONDS - 4)
    assert card.texts == [news(1)]
    await site.skip(2.1)
    assert card.texts == ["C"]


async def warned(site, command, keys, seconds):
    """For each of five texts in a row, whether its result warned of `replace`."""
    has_warning = []
    for number in range(5):
        result = await site.client.send(command, {"text": news(number), **keys})
        has_warning.append(any("replace" in each["message"] for each in result.get("warnings", [])))
        await site.skip(seconds)
    return has_warning


@pytest.mark.parametrize(("command", "keys"), PLACES)
async def test_the_third_cut_in_a_row_warns(site, card, command, keys):
    assert await warned(site, command, keys, 2) == [False, False, False, True, True]


@pytest.mark.parametrize(("keys", "seconds"), [({}, PASS_SECONDS), ({"replace": "now"}, 2)])
async def test_no_warning_if_the_text_passes_or_is_meant_to_be_cut(site, card, keys, seconds):
    assert not any(await warned(site, "set/text", keys, seconds))
