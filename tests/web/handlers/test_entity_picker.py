"""Searching and previewing entities, and what must not reach the page or come from a sender."""

import json

import pytest

from tests.support.waiting import until

CAMERA_TOKEN = "5ec2e7c0ffee" * 4
PICTURE = f"/api/camera_proxy/camera.door?token={CAMERA_TOKEN}"


@pytest.fixture
async def core(rig, site):
    core = await site.add_core()
    for number, name in enumerate(["Train times", "Rainfall", "Rain in the garden", "Küche Licht"]):
        core.set(f"sensor.s{number}", 5, friendly_name=name, unit_of_measurement="mm")
    core.set("camera.door", "idle", access_token=CAMERA_TOKEN, entity_picture=PICTURE, brand="Acme")
    site.settings["values"] = {"still": {"value": "{{ state_attr('camera.door', 'entity_picture') }}"}}
    await rig.start()
    await until(lambda: rig.service.daemon.values.scope.values["still"])
    return core


async def preview(rig, **page):
    return await rig.internal("entities/preview", {"sign": "lobby", "page": page})


async def test_whole_words_come_first_however_they_are_typed(rig, core):
    async def names(words):
        return [each["name"] for each in (await rig.internal("entities", {"words": words}))["entities"]]

    assert await names("RAIN") == ["Rain in the garden", "Rainfall", "Train times"]
    assert await names(" licht  kuche") == await names("KÜCHE") == await names("sensor.s3") == ["Küche Licht"]
    assert await names("snow") == []


async def test_no_token_reaches_the_page(rig, core):
    door = await preview(rig, entity="camera.door")
    assert door["entity"]["attributes"] == ["brand"]
    dashes = (await preview(rig, entity="camera.door", attribute="absent"))["film"]
    for attribute in ("access_token", "entity_picture"):
        assert (await preview(rig, entity="camera.door", attribute=attribute))["film"] == dashes

    template = "{{ states.camera.door.attributes | to_json }} {{ values.still }}"
    route = {"sign": "lobby", "command": "set/text", "payload": template}
    answers = [
        await rig.internal("try/route", {"entry": route}),
        await rig.internal("try/value", {"name": "all", "entry": {"value": template}}),
        await (await rig.watch("values")).until("values"),
    ]
    assert all("camera_proxy" in json.dumps(answer) for answer in answers)
    text = json.dumps([*answers, door, await rig.internal("entities", {"words": ""})])
    assert CAMERA_TOKEN[:6] not in text and core.token not in text


async def test_a_page_that_has_a_token_opens_without_it(rig, core):
    await rig.call("POST", "/api/signs/lobby/set/page/door", json={"text": PICTURE})
    opened = await rig.internal("page", {"sign": "lobby", "name": "door"})
    assert opened["has_secrets"] and CAMERA_TOKEN not in json.dumps(opened)


async def test_senders_cannot_name_an_entity_or_run_a_template(rig, site, core):
    template = "{{ states('sensor.s0') }}"
    await rig.call("POST", "/api/signs/lobby/set/page/a", json={"entity": "sensor.s0", "text": template})
    await site.client.publish("cpower/lobby/set/page/b", json.dumps({"entity": "sensor.s0"}))
    await rig.call("POST", "/api/signs/lobby/set/page/c", json={"text": template})
    await until(lambda: any(result["command"] == "set/page/b" for result in site.client.results()))
    await rig.call("POST", "/api/signs/lobby/do/show_page", json={"page": "c"})
    await until(lambda: site.cards["lobby"].texts == [template])
    assert "b" not in site.client.state()["pages"]


async def test_without_home_assistant_it_says_what_to_set(rig):
    await rig.start()
    assert "homeassistant.url" in (await rig.internal("entities", {"words": ""}, 400))["error"]["message"]
