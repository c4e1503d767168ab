"""Live pages by picking: an entity, or a field or a list of a topic's message."""

import json

import yaml
from playwright.async_api import expect

from tests.browser.chromium import until_pixels
from tests.support.waiting import until

PORCH = {
    "temperature": 21.46,
    "air {{ quality }}": {"it's pm-2.5": 7},
    "buses": [{"line": "12", "to": "Zoo", "min": 3, "late": True}, {"line": "7", "to": "Pier", "min": 9}],
}


def saved(rig):
    return yaml.safe_load(rig.path.read_text())


def button(page, name):
    return page.get_by_role("button", name=name)


async def previewed(page):
    preview = page.get_by_role("region", name="Preview")
    return await until_pixels(preview, lambda picture: picture.getbbox())


async def save(page, label="Save"):
    await page.get_by_role("button", name=label, exact=True).click()
    await expect(page.get_by_role("heading", name="Pages", exact=True)).to_be_visible()


async def open_topic(page, topic):
    await page.goto("/")
    await page.get_by_role("link", name="Live page").click()
    await page.get_by_label("Topic", exact=True).fill(topic)


async def test_an_entity_is_three_taps_from_a_sign(page, rig, site, inspect):
    core = await site.add_core()
    core.set("sensor.porch", 21.5, friendly_name="Porch <b>air</b>", unit_of_measurement="°C", humidity=40)
    core.set("sensor.washing_machine_remaining_time", 42, friendly_name="Washing machine remaining time")
    await rig.start()
    await rig.call("POST", "/api/signs/lobby/set/page/porch", data="Sent")
    await page.goto("/")
    await page.get_by_role("link", name="Live page").click()
    await expect(button(page, "Washing machine")).to_be_visible()
    await inspect("live-search")
    await page.keyboard.type("air")
    await expect(button(page, "Washing machine")).to_be_hidden()
    await button(page, "Porch <b>air</b>").click()
    picture = await previewed(page)
    await inspect("live-entity")
    await save(page, "Add the page")
    assert saved(rig)["signs"]["lobby"]["pages"] == {"porch_2": {"entity": "sensor.porch"}}
    await until(lambda: "porch_2" in site.client.state()["pages"])
    await rig.call("POST", "/api/signs/lobby/do/show_page", json={"page": "porch_2"})
    await until(lambda: site.cards["lobby"].picture() == picture)


async def test_an_entitys_page_opens_again_and_keeps_its_other_keys(page, rig, site):
    core = await site.add_core()
    core.set("sensor.porch", 21.5)
    core.set("climate.hall", "heat", current_temperature=19)
    await site.add_sign(pages={"air": {"entity": "sensor.porch", "color": "red", "duration": 7}})
    await rig.start()
    before = rig.path.read_bytes()
    await page.goto("/#/live/lobby/entity/air")
    await previewed(page)
    await save(page)
    assert rig.path.read_bytes() == before

    await page.goto("/#/live/lobby/entity/air")
    await button(page, "Choose another").click()
    await button(page, "climate.hall").click()
    await page.get_by_label("Show", exact=True).select_option("Current temperature")
    await save(page)
    changed = {"entity": "climate.hall", "attribute": "current_temperature", "color": "red", "duration": 7}
    assert saved(rig)["signs"]["lobby"]["pages"] == {"air": changed}


async def test_a_field_becomes_a_route_that_opens_again(page, rig, site, inspect):
    await rig.start()
    await site.client.publish("home/porch", json.dumps(PORCH), retain=True)
    await open_topic(page, "home/porch ")
    await expect(button(page, "it's pm-2.5")).to_be_visible()
    await inspect("live-tree")
    await button(page, "temperature").click()
    await page.get_by_label("Label").fill("{{ Out }}")
    await page.get_by_label("Rounding").select_option("To 0.1")
    await page.get_by_label("Unit").fill("C")
    await page.reload()
    await expect(page.get_by_label("Unit")).to_have_value("C")
    await save(page, "Add the page")
    await until(lambda: "".join(site.cards["lobby"].texts).split() == ["{{", "Out", "}}", "21.5", "C"])

    before = rig.path.read_bytes()
    await page.goto("/#/setup/routes")
    await page.get_by_role("link", name="home/porch").click()
    await expect(page.get_by_label("Label")).to_have_value("{{ Out }}")
    await save(page)
    assert rig.path.read_bytes() == before

    await page.goto("/#/live/lobby/topic/0")
    await page.get_by_label("Label").fill("Out")
    await page.get_by_label("Icon", exact=True).fill("thermometer")
    await page.get_by_role("button", name="mdi:thermometer", exact=True).click()
    await previewed(page)
    await inspect("live-field")
    await page.get_by_label("Page name").fill("out")
    await save(page)
    [route] = saved(rig)["routes"]
    assert (route["command"], route["payload"]["icon"]) == ("set/page/out", "mdi:thermometer")
    await until(lambda: site.client.state()["pages"] == ["out"])


async def test_a_list_becomes_a_table(page, rig, site, inspect):
    await rig.start()
    await site.client.publish("home/porch", json.dumps(PORCH), retain=True)
    await open_topic(page, "home/porch")
    await button(page, "buses").click()
    await page.get_by_role("switch", name="line").uncheck()
    await previewed(page)
    await inspect("live-table")
    picture = await previewed(page)
    await save(page, "Add the page")
    assert saved(rig)["routes"][0]["payload"]["columns"] == ["to", "min"]
    await until(lambda: site.cards["lobby"].picture() == picture)


async def test_a_bare_number_is_waited_for_and_replaces_no_page(page, rig, site):
    await site.add_sign(pages={"hello": {"text": "Hello"}})
    await rig.start()
    await open_topic(page, "tank/level")
    await expect(page.get_by_text("Waiting for the next message")).to_be_visible()
    while not await button(page, "The whole message").is_visible():
        await site.client.publish("tank/level", "63.7")
    await button(page, "The whole message").click()
    await page.get_by_label("Page name").fill("hello")
    await button(page, "Add the page").click()
    await expect(page.get_by_role("alert")).to_contain_text("already")
    await page.get_by_label("Page name").fill("")
    await save(page, "Add the page")
    [route] = saved(rig)["routes"]
    assert (route["command"], route["payload"]) == ("set/page/tank_level", {"text": "{{ value }}"})
    await until(lambda: "tank_level" in site.client.state()["pages"])  # though no message is retained


async def test_a_hand_written_route_opens_as_text(page, rig, site):
    payload = {"text": "{{ value | upper }}"}
    site.settings["routes"] = [{"topic": "t", "sign": "lobby", "command": "set/page/a", "payload": payload}]
    await rig.start()
    await page.goto("/#/live/lobby/topic/0")
    await expect(page.get_by_role("heading", name="Edit the route")).to_be_visible()
