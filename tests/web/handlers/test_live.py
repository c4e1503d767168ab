"""The values that the page watches, and the composer's routes."""

import asyncio
import json

from cpower_mqtt.web import films, sockets
from cpower_mqtt.web.handlers import live
from tests.support.pictures import png
from tests.support.waiting import until
from tests.web.rig import first_picture

DRAWN = {"icon": "mdi:bell", "text": "Door", "color": "amber", "progress": 40}


async def test_the_preview_the_film_and_the_card_have_the_same_pixels(rig, site):
    await rig.start()
    draft = {"sign": "lobby", "command": "set/text", "payload": DRAWN, "window": "main"}
    preview = (await rig.internal("preview", draft))["film"]
    assert site.cards["lobby"].content_sends == 0 and preview["layers"][0]["exact"]

    feed = await rig.watch("film/lobby")
    await rig.internal("command", {"target": "lobby", "command": "set/text", "payload": DRAWN})
    shown = await feed.until("film/lobby", lambda film: film["layers"])
    assert first_picture(preview) == first_picture(shown) == site.cards["lobby"].picture()


async def test_a_preview_warns_refuses_and_is_bounded(rig):
    async def preview(expect=200, **payload):
        return await rig.internal("preview", {"sign": "lobby", "command": "", "payload": payload}, expect)

    await rig.start()
    assert (await preview(progress=140))["warnings"][0]["code"] == "clamped"
    assert (await preview(400, icon="mdi:bel"))["error"]["field"] == "icon"
    film = (await preview(text="long " * 400, effect="scroll_left"))["film"]
    assert first_picture(film).width == films.LONGEST_STRIP
    assert (film["layers"][0]["scroll"], film["layers"][0]["exact"]) == ("left", False)
    assert (await rig.internal("icons", {"words": "bell"}))["icons"][0][0] == "mdi:bell"
    names = [name for name, _ in (await rig.internal("icons", {"words": "rain"}))["icons"]]
    assert names[0] == "mdi:weather-rainy"
    assert names.index("mdi:weather-partly-snowy-rainy") < names.index("mdi:brain")


async def test_pages_and_notifications(rig, site):
    await rig.start()
    feed = await rig.watch("deck/lobby", "deck/nobody", "signs")
    await site.client.ok("set/page/offer", {"text": "Sale", "enabled": False})
    await site.client.ok("do/notify", {"text": "Door", "id": "door", "hold": True})
    deck = await feed.until("deck/lobby", lambda deck: deck["notifications"])
    assert [(page["name"], page["enabled"]) for page in deck["pages"]] == [("offer", False)]
    assert first_picture(deck["notifications"][0]["view"]) == site.cards["lobby"].picture()
    assert feed.values["deck/nobody"] is None
    assert feed.values["signs"][0]["windows"] == {"main": {"left": 0, "top": 0, "width": 96, "height": 32}}


async def test_activity_names_each_source_and_shows_no_secret(rig, site):
    site.settings["mqtt"] |= {"username": "sign", "password": "hunter2-hunter2"}
    site.settings["routes"] = [{"topic": "door", "sign": "lobby", "command": "set/text"}]
    await rig.start()
    await site.client.error("set/text", {"text": "x", "color": "hunter2-hunter2"})
    await site.client.publish("door", "open")
    await until(lambda: site.cards["lobby"].texts == ["open"])
    await rig.call("POST", "/api/signs/lobby/set/image", data=png(8, 8))
    feed = await rig.watch("activity", "log", "sign/lobby")
    picture, routed, refused = await feed.until("activity", lambda commands: len(commands) == 3)
    assert (picture["source"], picture["payload"], picture["status"]) == ("HTTP", "A picture", "ok")
    assert (routed["source"], refused["source"], refused["status"]) == ("Route door", "MQTT", "error")
    assert any(line["level"] == "warning" and "color" in line["text"] for line in feed.values["log"])
    assert "hunter2" not in json.dumps(feed.values)


async def test_a_stalled_browser_is_dropped_and_the_sign_goes_on(rig, site, monkeypatch):
    monkeypatch.setattr(sockets, "STALL_SECONDS", 0.2)
    monkeypatch.setattr(live, "POLL_SECONDS", 0.01)
    await rig.start()
    socket = await rig.http.ws_connect("/internal/live", autoping=False)  # so it never shows a sign of life
    await socket.send_json(["film/lobby", "activity"])
    for number in range(10):
        await rig.call("POST", "/api/signs/lobby/set/text", data=f"Number {number}")
    async with asyncio.timeout(10):
        async for _ in socket:
            pass
    assert socket.closed and site.cards["lobby"].texts == ["Number 9"]


async def test_a_browser_behind_a_full_buffer_loses_its_connection(rig, monkeypatch):
    monkeypatch.setattr(sockets, "STALL_SECONDS", 0.2)
    await rig.start()
    ends = []

    async def flood(_, socket):
        [connection] = rig.service.page._runner.server.connections
        ends.append(connection.transport.get_extra_info("socket"))
        while True:
            await socket.send("x" * 2**20)

    monkeypatch.setattr(live, "_feed", flood)
    async with rig.http.ws_connect("/internal/live"):  # which stops reading, since nothing is taken
        await until(lambda: ends and ends[0].fileno() == -1)
