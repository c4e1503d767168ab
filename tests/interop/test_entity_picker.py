"""The page's entity picker, in a browser, against a real Home Assistant."""

import yaml
from playwright.async_api import expect

from tests.browser.chromium import until_pixels
from tests.browser.conftest import page, rig  # noqa: F401
from tests.support.waiting import until

CAMERA_TOKEN = "5ec2e7c0ffee" * 4


async def test_an_entity_is_found_previewed_and_added(page, rig, site, ha):  # noqa: F811
    await ha.start()
    await ha.ask("serve_icons_and_words", ["binary_sensor"])
    door = {"device_class": "door", "friendly_name": "Front door"}
    await ha.ask("set_state", "binary_sensor.contact_7", "on", door)
    camera = {"friendly_name": "Front camera", "access_token": CAMERA_TOKEN}
    await ha.ask("set_state", "camera.front", "idle", camera)
    link = site.settings["homeassistant"] = await ha.ask("token")
    await rig.start()
    answers = []

    async def note_answer(route):
        response = await route.fetch()
        answers.append(await response.text())
        await route.fulfill(response=response)

    await page.route("**/internal/**", note_answer)
    await page.goto("/")
    await page.get_by_role("link", name="Live page").click()
    await page.get_by_label("Find an entity").fill("front")
    await page.get_by_role("button", name="Front camera").click()
    await expect(page.get_by_role("heading", name="Front camera")).to_be_visible()
    await page.get_by_role("button", name="Choose another").click()
    await expect(page.get_by_role("button", name="Front door")).to_contain_text("Open")
    await page.get_by_role("button", name="Front door").click()
    preview = await until_pixels(page.get_by_role("region", name="Preview"), lambda each: each.getbbox())
    await page.get_by_role("button", name="Add the page").click()

    card = site.cards["lobby"]
    await until(lambda: card.picture() == preview)
    pages = yaml.safe_load(rig.path.read_text())["signs"]["lobby"]["pages"]
    assert pages == {"contact_7": {"entity": "binary_sensor.contact_7"}}
    await ha.ask("set_state", "binary_sensor.contact_7", "off", door)
    await until(lambda: card.picture() != preview)
    await page.unroute_all(behavior="wait")
    received = "".join(answers)
    assert "Front camera" in received and CAMERA_TOKEN not in received and link["token"] not in received
