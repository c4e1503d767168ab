"""A command waits only for earlier ones that it depends on."""

import pytest

from cpower_mqtt.sign.commands import MAX_WAITING
from cpower_mqtt.sign.edit.queue import MAX_BACKLOG
from tests.sign.edit.held_renderings import BROKEN, held_sign
from tests.support.virtual_time import in_virtual_time

PICTURE = {"image": "http://camera/door.png"}
ICON = {"text": "Door", "icon": "mdi:bell"}
LOW = ("do/notify", PICTURE | {"priority": "low"})
CRITICAL = ("do/notify", {"text": "Fire", "priority": "critical"})
TEXT = ("set/text", "Fire")


@pytest.mark.parametrize("urgent", [CRITICAL, TEXT])
@pytest.mark.parametrize(
    "before",
    [
        [LOW] * 4,
        [LOW] * (MAX_BACKLOG + 1),
        [LOW, LOW, ("set/style", {"color": "red"})],
        [LOW, LOW, ("set/power", "OFF"), ("set/power", "ON")],
        [LOW, LOW, ("do/dismiss", "")],
        [LOW, LOW, ("set/page/a", PICTURE), ("do/clear", "")],
        [LOW, ("do/set_brightness", "50"), ("get", "")],
        [("set/page/a", PICTURE), ("do/show_page", "a"), ("get", "")],
        [("set/window/value", PICTURE)],
        [("set/text", PICTURE)],
    ],
)
@in_virtual_time
async def test_a_download_that_hangs_holds_up_nothing_else(before, urgent):
    async with held_sign() as held:
        for command in (*before, urgent):
            held.send(*command)
        await held.settle()
        assert held.statuses[-1] == "ok"
        assert held.card.texts[0] == "Fire"


@pytest.mark.parametrize("slow", ["set/page/a", "set/text"])
@in_virtual_time
async def test_a_notification_takes_on_the_styles_that_wait_behind_a_download(slow):
    async def shown_after(*commands):
        async with held_sign() as held:
            for command in (*commands, CRITICAL):
                held.send(*command)
            await held.settle()
            assert (held.statuses[-1], held.card.texts) == ("ok", ["Fire"])
            return held.card.picture()

    styles = [("set/style", {"color": "red", "align": "left"}), ("set/style", {"color": "green"})]
    assert await shown_after((slow, PICTURE), *styles) == await shown_after(*styles) != await shown_after()


@in_virtual_time
async def test_a_page_is_shown_though_later_commands_replace_it():
    async with held_sign() as held:
        held.send("set/text", ICON)
        for command in [("set/page/a", ICON), ("do/show_page", "a"), *[("set/page/a", ICON)] * 2]:
            held.send(*command)
        await held.finish_renderings()
        assert (held.statuses[2], held.sign.state()["page"]) == ("ok", "a")


@in_virtual_time
async def test_broken_pictures_do_not_supersede_a_good_one():
    async with held_sign() as held:
        for content in (PICTURE, ICON, *[{"image": BROKEN}] * 3):
            held.send("set/text", content)
        await held.finish_renderings()
        assert held.statuses == ["ok", "ok", "error", "error", "error"]


@in_virtual_time
async def test_a_long_burst_ends_with_its_newest():
    async with held_sign() as held:
        for number in range(3 * MAX_BACKLOG):
            held.send("set/text", ICON | {"text": str(number)})
        await held.finish_renderings()
        assert held.statuses == ["ok", *["superseded"] * (3 * MAX_BACKLOG - 2), "ok"]


@in_virtual_time
async def test_the_last_free_page_goes_to_the_earlier_command():
    async with held_sign() as held:
        held.send("set", {"pages": {f"p{number}": "Text" for number in range(63)}})
        held.send("set/page/slow", PICTURE)
        held.send("set/page/quick", "Text")
        await held.finish_renderings()
        assert held.statuses == ["ok", "ok", "error"]


@in_virtual_time
async def test_a_higher_notification_displaces_the_last_of_a_full_queue():
    async with held_sign() as held:
        for number in range(MAX_WAITING + 2):
            held.send("do/notify", f"Normal {number}")
        held.send(*CRITICAL)
        await held.settle()
        *_, displaced, refused, critical = held.results
        assert "for one of a higher priority" in displaced["error"]["message"]
        assert (displaced["error"]["code"], refused["error"]["code"]) == ("limit", "limit")
        assert (critical["status"], held.card.texts) == ("ok", ["Fire"])
        assert held.statuses[:-3] == ["queued"] * MAX_WAITING


@in_virtual_time
async def test_white_is_white_on_a_bright_background():
    async def shown_after(*commands):
        async with held_sign() as held:
            for command in commands:
                held.send(*command)
                await held.finish_renderings()
            return held.sign.view().windows

    text = {"text": "Open", "background": "yellow"}
    white = await shown_after(("set/text", text | {"color": "white"}))
    assert await shown_after(("set/text", text)) != white
    assert await shown_after(("set/text", text), ("set/style", {"color": "white"})) == white
