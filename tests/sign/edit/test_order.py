"""Commands that pile up behind a busy card still take effect in the order of their arrival."""

import pytest

from tests.support.waiting import until


@pytest.fixture
async def pile_up(site):
    await site.start()
    site.servers["lobby"].faults.delay = 0.03

    async def send(*commands):
        for name, payload in [("get", ""), *commands]:
            await site.client.publish(f"cpower/lobby/{name}", payload)
        await until(lambda: len(site.client.results()) == len(commands) + 1)
        await site.settled()
        return site.cards["lobby"]

    return send


async def test_a_set_wins_over_an_earlier_action_on_the_same_setting(pile_up):
    card = await pile_up(("do/set_brightness", "0"), ("set/brightness", "100"))
    assert set(card.brightness) == {31}


async def test_auto_brightness_ends_at_what_an_action_has_just_set(pile_up):
    card = await pile_up(("do/set_brightness", "0"), ("set/brightness_auto", "OFF"))
    assert set(card.brightness) == {0}


async def test_saving_takes_what_was_set_before_it(pile_up):
    save = ("do/save_windows", "")
    card = await pile_up(
        ("set/text", "A"), save, ("set/text", "B"), save, *[("set/text", text) for text in "CDE"]
    )
    assert (card.saved.windows[0].text, card.texts) == ("B", ["E"])
