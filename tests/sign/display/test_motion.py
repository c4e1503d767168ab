"""Further windows for moving text, and frames that the bridge sends in turn."""

from cpower_mqtt.content.content import Content
from cpower_mqtt.protocol import Area
from cpower_mqtt.render import Panel, Slot, render
from cpower_mqtt.sign.display.item import WindowItem
from cpower_mqtt.sign.display.page import RenderedPage
from tests.support.site import TWO_WINDOWS

LONG = "Bohemian Rhapsody by Queen, as remastered in the year 2011"


def song(text=LONG):
    return {"icon": "music", "text": text}


async def test_the_icon_stays_and_updates_do_not_blink(site):
    card = await site.add_sign(windows=TWO_WINDOWS)
    await site.start()
    await site.client.ok("set/window/title", song())
    assert [window.content and window.content.action for window in card.windows] == [
        "pure_text",
        None,
        "show_image",
    ]
    before = card.counts.copy()
    for text in ("Short", LONG + "!", "Hi"):
        await site.client.ok("set/window/title", song(text))
        await site.client.ok("set/window/value", text)
        assert card.windows[0].text == text
    await site.client.ok("set/style", {"speed": 1})
    assert (card.counts - before).keys() & {"create_windows", "show_image"} == set()


async def test_pages_and_notifications_keep_their_windows_too(site):
    card = await site.add_sign(width=64, height=16)
    await site.start()
    for command, keys in (("set/page/music", {}), ("do/notify", {"id": "music"})):
        await site.client.ok(command, song() | keys)
        await site.client.ok(command, song("Hi") | keys)
        assert (card.windows[0].text, card.counts["create_windows"]) == ("Hi", 1)


async def test_the_eight_windows_are_shared_out(site):
    rows = {f"row{n}": {"top": 8 * n, "width": 96, "height": 8} for n in range(6)}
    card = await site.add_sign(height=48, windows=rows)
    await site.start()
    await site.client.ok("set", {"windows": {"row0": song("Hi"), "row4": song(), "row5": song()}})
    result = await site.client.send("set/window/row1", song())
    assert "windows are in use" in result["warnings"][0]["message"]
    assert [window.text for window in card.windows[4:6]] == [LONG, LONG] and len(card.windows) == 8
    assert "warnings" not in await site.client.send("set/window/row4", song(LONG + "!"))


async def test_the_bridge_blinks_and_the_preview_does_not(site):
    card = await site.add_sign(picture_effects=False)
    await site.start()
    await site.client.ok("set/text", {"text": "90°C", "effect": "flicker"})
    view = site.daemon.signs["lobby"].view()
    for is_lit in (False, True, False):
        await site.hurry(lambda is_lit=is_lit: bool(card.picture().getbbox()) == is_lit)
        assert site.daemon.signs["lobby"].view() == view


def test_on_a_slow_line_no_frame_is_skipped_or_cut_short():
    area, content = Area(width=96, height=32), Content(text="90°C", effect="flicker")
    item = WindowItem(content, content, Slot(0, area))
    item.rendering = lit_and_dark = render(content, item.slot, Panel(96, 32, picture_effects=False))
    page, now = RenderedPage(None, {"main": area}, {"main": item}), 0
    for expected in lit_and_dark.frames * 2:
        assert page.turn_frames(now)
        assert page.scene(for_card=True).windows[0].operation == expected
        assert not page.turn_frames(now + 0.9)
        page.shown(now + 1)
        now += 1.5
        assert page.next_frame() == now


async def test_a_configured_pages_warning_is_logged(site, caplog):
    await site.add_sign(picture_effects=False, pages={"oven": {"text": "90°C", "effect": "open_left"}})
    await site.start()
    assert "page oven: with `picture_effects: false`" in caplog.text
