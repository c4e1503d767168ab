"""Looking for a broker, trying routes, and the checkup's conversation."""

import asyncio

from tests.support.pictures import png
from tests.support.waiting import until
from tests.web.rig import first_picture


async def test_a_broker_is_tried_with_what_was_typed_alone(rig, site, closed_port):
    await rig.serve_without_file()
    await rig.internal("broker", {"host": "127.0.0.1", "port": site.broker.port})
    refused = await rig.internal("broker", {"host": "127.0.0.1", "port": closed_port}, 502)
    assert "refused" in refused["error"]["message"]
    await rig.internal("broker", {"host": "127.0.0.1", "port": closed_port, "tls": {"ca_file": "x"}}, 400)


async def last_message(rig, topic):
    async with rig.http.ws_connect("/internal/message") as socket:
        await socket.send_json({"topic": topic})
        return await socket.receive_json(timeout=15)


async def test_a_silent_topic_is_listened_to_until_it_speaks(rig, site):
    await rig.start()
    listening = asyncio.create_task(last_message(rig, "tele/+"))
    while not (await asyncio.wait([listening], timeout=0.05))[0]:
        await site.client.publish("tele/meter", "840")
    assert listening.result() == {"message": {"topic": "tele/meter", "payload": "840"}}


async def test_a_route_is_tried_on_the_last_real_message(rig, site):
    async def attempt(expect=200, typed=None, **changes):
        sample = {"topic": "camera/door", "payload": typed}
        return await rig.internal("try/route", {"entry": route | changes, "sample": sample}, expect)

    route = {"topic": "camera/+", "sign": "lobby", "command": "set/image"}
    site.settings["routes"] = [route]
    await rig.start()
    await site.client.publish("camera/door", png(96, 32))
    await until(site.client.results)
    message = (await last_message(rig, "camera/+"))["message"]
    assert message == {"topic": "camera/door", "payload": "A picture"}
    assert first_picture((await attempt())["film"]) == site.cards["lobby"].picture()

    assert (await attempt(when="{{ false }}"))["skipped"]
    assert (await attempt(typed="150", command="set/text", payload={"progress": "{{ value }}"}))["warnings"]
    assert "film" not in await attempt(typed="OFF", command="set/power")
    await attempt(400, typed="maybe", command="set/power")
    await attempt(404, sign="gate")
    assert "#" in (await last_message(rig, "camera/#/half-typed"))["error"]["message"]
    assert site.cards["lobby"].power and len(site.client.results()) == 1


async def test_a_checkup_that_is_left_gives_the_sign_back(rig, site):
    card = await site.add_sign(timeout=0.3)
    await rig.start()
    await rig.call("POST", "/api/signs/lobby/set/text", data="Before")
    async with rig.http.ws_connect("/internal/checkup") as socket, asyncio.timeout(60):
        assert "display" in (await socket.receive_json())["notice"]
        await socket.send_json("lobby")
        while not (question := (await socket.receive_json()).get("question")):
            pass
        assert first_picture(question["film"]).getbbox() and card.texts != ["Before"]
        await socket.send_json("no such answer")
        while not (await socket.receive_json()).get("objection"):
            pass
    await until(lambda: card.texts == ["Before"])
