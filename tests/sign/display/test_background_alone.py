"""A background alone lights its window, and beside blank content it does not."""

import pytest

from tests.support.site import TWO_WINDOWS
from tests.support.waiting import until

RED = {"background": "red"}
FIRST, SECOND = TWO_WINDOWS


def is_lit(card):
    return card.picture().convert("RGB").getpixel((0, 0)) == (255, 0, 0)


@pytest.mark.parametrize("colors", ["full", "mono"])
@pytest.mark.parametrize(
    ("command", "payload"),
    [
        (f"set/window/{FIRST}", RED),
        ("set", {"windows": {FIRST: RED, SECOND: "Stop"}}),
        ("set/page/lamp", RED),
        ("set/page/lamp", {"windows": {FIRST: RED}, "background": "blue"}),
        (f"set/page/lamp/window/{FIRST}", RED),
        ("do/notify", RED | {"hold": True}),
    ],
)
async def test_a_background_alone_is_lit_and_stored(site, command, payload, colors):
    card = await site.add_sign(windows=TWO_WINDOWS, colors=colors)
    await site.start()
    assert "warnings" not in await site.client.send(command, payload)
    assert is_lit(card)
    await site.client.ok("set/style", {"background": "black"})
    await site.stop()
    card.cut_power()
    card.restore_power()
    await site.start()
    await until(lambda: is_lit(card))


async def test_blank_content_beside_a_background_still_removes_a_page(site):
    await site.add_sign(windows=TWO_WINDOWS)
    await site.start()
    for blank in (
        {"text": ""},
        {"text": None},
        {"icon": "None"},
        {"image": "unavailable"},
        {"countdown": "", "overtime": True},
        {"windows": {}},
        {"windows": {FIRST: "", SECOND: {}}},
    ):
        await site.client.ok("set/page/alarm", RED | {"text": "Fire"})
        await site.state(pages=["alarm"])
        await site.client.ok("set/page/alarm", RED | blank)
        await site.state(pages=[])


async def test_an_item_of_a_list_is_lit_and_an_empty_list_is_not(site):
    card = await site.add_sign()
    await site.start()
    await site.client.ok("set/text", {"items": [RED, "Stop"]})
    assert is_lit(card)
    for empty in ({"items": []}, {"table": []}):
        await site.client.ok("set/text", RED | empty)
        assert not is_lit(card)
