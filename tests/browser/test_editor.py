"""Making, editing, renaming and duplicating a sign's pages in the browser."""

import yaml
from playwright.async_api import expect

from tests.support.site import TWO_WINDOWS
from tests.support.waiting import until

PRICES = {"text": "Tea 2", "color": "green", "hours": "00:00-23:59", "replace": "after_pass"}


async def press(page, name, role="button"):
    await page.get_by_role(role, name=name, exact=True).click()


def text_field(page):
    return page.get_by_role("textbox", name="Text", exact=True)


def filed(rig, sign="lobby"):
    return yaml.safe_load(rig.path.read_text())["signs"][sign].get("pages")


def shown(rig, name):
    return rig.service.daemon.signs["lobby"].page_payload(name)


async def expect_pages(page, names):
    await expect(page.locator(".thumbnails h3")).to_have_text(names)


async def test_a_new_page_is_blank_has_a_free_name_and_asks_before_replacing(page, rig, site, inspect):
    await rig.start()
    await page.goto("/")
    for text, names in [("One", ["page"]), ("Two", ["page", "page-2"])]:
        await press(page, "New page", "link")
        await expect(text_field(page)).to_have_value("")
        await text_field(page).fill(text)
        await press(page, "Save to the file")
        await expect_pages(page, names)
    assert filed(rig) == {"page": {"text": "One"}, "page-2": {"text": "Two"}}

    await press(page, "New page", "link")
    await text_field(page).fill("Three")
    await page.get_by_label("Name", exact=True).fill("page")
    await page.reload()
    await expect(text_field(page)).to_have_value("Three")
    await inspect("new-page")
    await page.get_by_role("radio", name="Just send").check()
    await press(page, "Send to lobby")
    await press(page, "Cancel")
    assert shown(rig, "page")["text"] == "One"
    await press(page, "Send to lobby")
    await press(page, "Replace")
    await expect(page.get_by_text("It replaces the page in the file")).to_be_visible()
    assert shown(rig, "page")["text"] == "Three"
    await inspect("replaced-page")
    await press(page, "Restore page")
    await until(lambda: shown(rig, "page")["text"] == "One")


async def test_a_page_of_the_file_is_edited_renamed_duplicated_and_removed_there(page, rig, site):
    await site.add_sign(pages={"prices": PRICES, "bare": "Hi"})
    await rig.start()
    before = rig.path.read_bytes()
    await page.goto("/")
    for name in ("prices", "bare"):
        await press(page, f"Edit {name}", "link")
        await press(page, "Save to the file")
        await expect_pages(page, ["prices", "bare"])
    assert rig.path.read_bytes() == before

    await press(page, "Edit prices", "link")
    await text_field(page).fill("Tea 3")
    await page.get_by_label("Name", exact=True).fill("menu")
    await press(page, "Save to the file")
    await expect_pages(page, ["menu", "bare"])
    await press(page, "Duplicate menu", "link")
    await press(page, "Save to the file")
    await expect_pages(page, ["menu", "bare", "menu-copy"])
    await press(page, "Remove bare")
    await press(page, "Remove")
    await expect_pages(page, ["menu", "menu-copy"])
    assert filed(rig) == dict.fromkeys(["menu", "menu-copy"], PRICES | {"text": "Tea 3"})


async def test_a_sent_page_keeps_all_that_it_has_when_it_is_edited_and_renamed(page, rig, site, inspect):
    await rig.start()
    await site.client.ok("set/page/prices", PRICES | {"progress": 40, "duration": 7, "order": 2})
    await site.client.ok("set/page/prices/enabled", "OFF")
    before = shown(rig, "prices")
    await page.goto("/")
    await press(page, "Edit prices", "link")
    await expect(page.get_by_text("next message will replace")).to_be_visible()
    await text_field(page).fill("Tea 3")
    await page.get_by_label("Name", exact=True).fill("menu")
    await inspect("edit-page")
    await page.set_viewport_size({"width": 360, "height": 640})
    await expect(page.get_by_role("button", name="Send to lobby")).to_be_in_viewport()
    await press(page, "Send to lobby")
    await site.state(pages=["menu"], disabled_pages=["menu"])
    assert shown(rig, "menu") == before | {"text": "Tea 3"}


async def test_the_main_page_is_edited_window_by_window(page, rig, site):
    first, second = TWO_WINDOWS
    await site.add_sign(windows=TWO_WINDOWS)
    await rig.start()
    await site.client.ok("set", {"windows": {first: "A", second: "B"}})
    await page.goto("/")
    await press(page, "Edit main", "link")
    await press(page, second, "link")
    await expect(text_field(page)).to_have_value("B")
    await text_field(page).fill("C")
    await press(page, "Send to lobby")
    await site.state(windows={first: "A", second: "C"})


async def test_a_page_leads_to_its_route_also_after_a_restart(page, rig, site):
    site.settings["routes"] = [
        {"topic": topic, "sign": "lobby", "command": "set/page/news"} for topic in ("other", "news")
    ]
    await rig.start()
    await site.client.publish("news", "Hello")
    await site.state(pages=["news"])
    await rig.stop()
    await rig.start()
    await page.goto("/")
    await expect(page.get_by_text("From a route")).to_be_visible()
    await expect(page.get_by_role("link", name="Edit news")).to_have_attribute("href", "#/live/lobby/topic/1")
    await site.client.ok("set/page/news", "By hand")
    await expect(page.get_by_text("Sent to the sign")).to_be_visible()


async def test_an_entity_page_is_previewed_and_renamed(page, rig, site):
    core = await site.add_core()
    core.set("sensor.outside", "21.5", friendly_name="Outside")
    await site.add_sign(pages={"outside": {"entity": "sensor.outside"}})
    await rig.start()
    await page.goto("/")
    await expect_pages(page, ["outside"])
    await press(page, "Edit outside", "link")
    await expect(page.get_by_role("region", name="Preview")).to_contain_text("Approximate")
    await page.get_by_label("Name", exact=True).fill("garden")
    await press(page, "Save to the file")
    await expect_pages(page, ["garden"])
    assert filed(rig) == {"garden": {"entity": "sensor.outside"}}
    await press(page, "Remove garden")
    await press(page, "Remove")
    await expect(page.get_by_text("No pages yet")).to_be_visible()
    assert not filed(rig)


async def test_a_group_is_a_target(page, rig, site):
    cards = [await site.add_sign(name) for name in ("lobby", "door")]
    site.settings["groups"] = {"both": ["lobby", "door"]}
    await rig.start()
    await page.goto("/#/compose")
    await page.get_by_label("Sign", exact=True).select_option("both")
    await press(page, "Send to both (group)")
    await until(lambda: all(card.texts == ["Hello"] for card in cards))
    await expect(page.get_by_role("region", name="For MQTT")).to_contain_text("both/set/text")
    await page.get_by_role("radio", name="Page", exact=True).check()
    await page.get_by_role("radio", name="Keep in the file").check()
    await press(page, "Save to the file")
    await until(lambda: filed(rig) == filed(rig, "door") == {"page": {"text": "Hello"}})


async def test_text_shows_or_the_page_says_why_not(page, rig, site):
    await rig.start()
    await site.client.ok("set/page/scores", "1:0")
    await site.client.ok("do/show_page", {"page": "scores", "hold": True})
    await page.goto("/#/compose")
    await press(page, "Send to lobby")
    await expect(page.get_by_text("the page “scores” is held")).to_be_visible()
    await site.client.ok("set/rotation", "ON")
    await press(page, "Send to lobby")
    await site.state(page="main")
    await site.client.ok("set/power", "OFF")
    await page.goto("/#/signs")
    await page.get_by_label("Text for lobby").fill("Open")
    await page.keyboard.press("Enter")
    await expect(page.get_by_text("it is switched off")).to_be_visible()
