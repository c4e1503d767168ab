"""Pages and notifications, down to the card."""

import pytest

from cpower_mqtt.protocol import ShowImage
from tests.support.pictures import png
from tests.support.site import TWO_WINDOWS
from tests.support.waiting import until


@pytest.fixture
async def card(site):
    card = await site.add_sign(page_duration=100, notification_duration=100)
    await site.start()
    return card


async def shown_after(site, seconds):
    await site.skip(seconds)
    return site.cards["lobby"].texts


async def test_pages_rotate_and_can_be_turned(site, card):
    await site.client.ok("set", {"text": "Main", "pages": {"a": "A", "b": {"text": "B", "duration": 300}}})
    assert [await shown_after(site, seconds) for seconds in (90, 10, 100, 290, 10)] == [
        ["Main"],
        ["A"],
        ["B"],
        ["B"],
        ["Main"],
    ]
    for command, payload, text in [
        ("do/previous_page", "", "B"),
        ("do/next_page", "", "Main"),
        ("do/show_page", "a", "A"),
    ]:
        await site.client.ok(command, payload)
        assert card.texts == [text]
    await site.state(page="a", pages=["main", "a", "b"])
    assert card.counts["create_windows"] == 1


async def test_a_page_that_is_updated_often_still_gives_way(site, card):
    await site.client.ok("set", {"pages": {"a": "0", "b": "B"}})
    await site.skip(60)
    await site.client.ok("set/page/a", "1")
    assert (card.texts, await shown_after(site, 40)) == (["1"], ["B"])


async def test_deleting_the_showing_page_removes_exactly_that(site, card):
    for name in ("temp", "temp2", "wind"):
        await site.client.ok(f"set/page/{name}", name)
    await site.client.ok("set/page/temp", "")
    assert (card.texts, await shown_after(site, 100), await shown_after(site, 100)) == (
        ["temp2"],
        ["wind"],
        ["temp2"],
    )


@pytest.mark.parametrize(("when_empty", "showing"), [("blank", "windows"), ("playlist", "playlist")])
async def test_the_only_page_expires(site, when_empty, showing):
    card = await site.add_sign(when_empty=when_empty)
    await site.start()
    await site.client.ok("set/page/a", {"text": "A", "lifetime": 100})
    await site.skip(60)
    await site.client.ok("set/page/a", {"text": "A", "lifetime": 100})
    assert await shown_after(site, 90) == ["A"]
    assert (any(await shown_after(site, 10)), card.showing) == (False, showing)


async def test_a_declared_page_with_a_missing_image_is_said_once(site, caplog):
    await site.add_sign(pages={"a": "A", "broken": {"image": "gone.png"}, "b": {"text": "B", "style": "s"}})
    await site.start(media={"folder": "."}, styles={"s": {"color": "red"}})
    assert [await shown_after(site, seconds) for seconds in (0, 10, 10, 10)] == [["A"], ["B"], ["A"], ["B"]]
    assert (caplog.text.count("gone.png"), site.client.availability()) == (1, "online")
    await site.client.ok("set", {"text": "Sent", "pages": {"a": ""}})
    await site.client.ok("do/clear")
    await site.state(pages=["a", "b"], text="")


async def test_long_drawn_text_is_paged(site, card):
    await site.client.ok("set/text", " ".join(f"Привет{number}" for number in range(30)))
    first = card.windows[0].content
    await site.hurry(lambda: card.windows[0].content != first)
    await site.hurry(lambda: card.windows[0].content == first)
    assert isinstance(first, ShowImage) and card.counts["show_image"] > 3


async def test_a_notification_gives_back_exactly_what_was_there(site):
    card = await site.add_sign(windows=TWO_WINDOWS)
    await site.start()
    await site.client.ok("do/notify", "On an untouched sign")
    await site.skip(60)
    assert card.showing == "playlist"
    await site.client.ok("set", {"windows": {"title": {"text": "T", "color": "red"}, "value": "V"}})
    before = [(window.area, window.content) for window in card.windows]
    await site.client.ok("do/notify", {"text": "Door", "duration": 100})
    assert (card.texts, await shown_after(site, 90)) == (["Door"], ["Door"])
    await site.skip(10)
    assert [(window.area, window.content) for window in card.windows] == before


async def test_priorities_interrupt_and_equals_queue(site, card):
    await site.client.ok("do/notify", "First")
    await site.skip(50)
    assert (await site.client.send("do/notify", "Second"))["status"] == "queued"
    await site.client.ok("do/notify", {"text": "Urgent", "priority": "high"})
    await site.state(notifications=3, notification={"id": None, "text": "Urgent"})
    assert [await shown_after(site, seconds) for seconds in (0, 100, 50)] == [
        ["Urgent"],
        ["First"],
        ["Second"],
    ]


async def test_a_flood_with_one_id_does_not_bury_the_doorbell(site, card):
    for number in range(50):
        await site.client.publish("cpower/lobby/do/notify", {"text": number, "id": "meter"})
        if number == 20:
            await site.client.publish("cpower/lobby/do/notify", "Doorbell")
    await until(lambda: card.texts == ["49"])
    await site.settled()  # its time begins when the bridge has the card's reply
    assert await shown_after(site, 100) == ["Doorbell"]


async def test_an_endless_stream_with_one_id_lets_others_through(site, card):
    await site.client.ok("do/notify", {"text": 0, "id": "meter"})
    await site.client.send("do/notify", "Doorbell")
    for number in (1, 2):
        await site.skip(60)
        await site.client.send("do/notify", {"text": number, "id": "meter"})
    assert (await shown_after(site, 0), await shown_after(site, 100)) == (["Doorbell"], ["2"])


async def test_hold_and_dismiss(site, card):
    await site.client.ok("do/dismiss")
    assert card.counts["create_windows"] == 0
    await site.client.ok("set/text", "Base")
    await site.client.ok("do/notify", "{'text': \"Bob's\", 'hold': True, 'id': 7}")
    await site.client.ok("do/dismiss", "8")
    assert await shown_after(site, 86400) == ["Bob's"]
    await site.client.ok("do/dismiss", "7")
    await site.client.ok("do/notify", {"text": "Brief", "duration": 10})
    assert (await shown_after(site, 6), await shown_after(site, 4)) == (["Brief"], ["Base"])


async def test_a_long_notification_stays_for_a_full_pass(site):
    card = await site.add_sign()
    await site.start()
    await site.client.ok("do/notify", "word " * 80)
    assert "scroll" in card.windows[0].content.effect or "continuous" in card.windows[0].content.effect
    await site.skip(30)
    assert card.showing == "windows"
    await site.hurry(lambda: card.showing == "playlist")


@pytest.mark.parametrize("switched_on", [False, True])
async def test_wakeup(site, card, switched_on):
    card.power = False  # by its schedule or a remote control, since the last poll
    await site.client.ok("do/notify", {"text": "Wake", "wakeup": True})
    assert card.power
    await site.skip(31)
    if switched_on:
        await site.client.ok("set/power", "ON")
    await site.skip(70)
    assert card.power is switched_on


async def test_on_outlasts_a_wakeup_that_reaches_the_card_with_it(site, card):
    await site.client.ok("set/power", "OFF")
    await site.servers["lobby"].stop()
    await site.hurry(lambda: site.client.availability() == "offline")
    assert (await site.client.send("set/power", "ON"))["status"] == "queued"
    assert (await site.client.send("do/notify", {"text": "Wake", "wakeup": True}))["status"] == "queued"
    await site.servers["lobby"].start()
    await site.hurry(lambda: card.power)
    await site.settled()
    await site.skip(100)
    await site.state(notifications=0)
    assert card.power


async def test_limits_on_pages_and_notifications(site, card):
    await site.client.ok("set", {"pages": {f"p{number}": "x" for number in range(64)}})
    assert "64 pages" in (await site.client.error("set/page/more", "x"))["message"]
    await site.client.ok("set/page/p3", "replaced")
    for _ in range(65):
        await site.client.send("do/notify", "x")
    assert "64 waiting notifications" in (await site.client.error("do/notify", "x"))["message"]


async def test_a_countdown_is_run_by_the_card_and_removed_with_its_page(site, card):
    await site.client.ok("set/text", {"countdown": "10m"})
    await site.skip(100)
    assert (len(card.zones), card.timers[1].running, card.timers[1].seconds) == (
        1,
        True,
        pytest.approx(500, abs=10),
    )
    card.cut_power()
    card.restore_power()
    await site.skip(100)
    assert card.timers[1].seconds == pytest.approx(400, abs=10)
    await site.restart()
    await site.client.ok("set/text", "Done")
    assert not card.zones


async def test_repeat_multiplies_the_duration(site, card):
    await site.client.ok("set/text", "Main")
    await site.client.ok("do/notify", {"text": "Thrice", "repeat": 3})
    assert (await shown_after(site, 290), await shown_after(site, 20)) == (["Thrice"], ["Main"])


async def test_a_long_notification_returns_after_an_interruption(site, card):
    await site.client.ok("do/notify", {"text": "Meeting", "duration": "1h"})
    await site.skip(400)
    await site.client.ok("do/notify", {"text": "Door", "priority": "high"})
    assert await shown_after(site, 110) == ["Meeting"]


async def test_a_notification_that_waits_too_long_says_so(site, card):
    await site.client.ok("do/notify", {"text": "Held", "hold": True})
    await site.client.send("do/notify", "Waits")
    await site.skip(301)
    await until(lambda: site.client.results()[-1].get("error", {}).get("code") == "expired")


async def test_a_notification_ends_on_time_across_a_restart(site, card):
    await site.client.ok("set/text", "Main")
    await site.client.ok("do/notify", {"text": "Long", "duration": 500, "repeat": 2})
    await site.skip(600)
    await site.restart()
    assert (await shown_after(site, 380), await shown_after(site, 30)) == (["Long"], ["Main"])


async def test_a_declared_page_comes_once_its_picture_is_there(site):
    card = await site.add_sign(pages={"logo": {"image": "logo.png"}})
    await site.start(media={"folder": str(site.folder)})
    await site.state(pages=[])
    (site.folder / "logo.png").write_bytes(png(96, 32))
    await site.hurry(lambda: card.counts["show_image"])
    await site.client.ok("do/clear")
    await site.state(pages=["logo"])


async def test_style_keys_alone_erase_nothing(site):
    await site.start(styles={"alarm": {"color": "red"}})
    await site.client.ok("set", {"text": "Stays", "pages": {"a": "Too"}})
    assert (await site.client.error("set", {"style": "alarm"}))["field"] == "style"
    assert (await site.client.error("set/text", {"color": "green"}))["field"] == "color"
    assert (await site.client.error("set/page/a", {"duration": 5}))["field"] == "duration"
    await site.state(pages=["main", "a"])
    assert site.cards["lobby"].texts == ["Stays"]


async def test_the_preview_keeps_to_one_a_second(site, card):
    began = site.clock.monotonic()
    for number in range(30):
        await site.client.ok("set/text", str(number))
        await site.skip(0.1)
    await site.hurry(lambda: site.client.payloads("cpower/lobby/preview"))
    assert len(site.client.payloads("cpower/lobby/preview")) <= site.clock.monotonic() - began + 2
