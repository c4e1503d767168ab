"""Setting up in the browser."""

import json
import re

import yaml
from playwright.async_api import expect

from tests.browser.chromium import until_pixels
from tests.support.waiting import until


async def choose_device(page, device):
    async with page.expect_response("**/internal/ports") as listing:
        await page.get_by_role("radio", name="Serial port").check()
    if (await (await listing.value).json())["ports"]:
        await page.get_by_label("Port", exact=True).select_option("other")
    await page.get_by_label("Device").fill(str(device))
    await page.get_by_role("button", name="Find the card").click()


async def skip_questions(page, first=1):
    download = page.get_by_role("button", name="Download the report")
    for number in range(first, 21):
        await expect(page.get_by_text(f"Question {number} of ").or_(download)).to_be_visible(timeout=60_000)
        if await download.is_visible():
            break
        await page.get_by_role("button", name="Skip").click()
    return download


async def save(page, name="Save"):
    async with page.expect_response(re.compile("/config/(save|change)")) as saving:
        await page.get_by_role("button", name=name, exact=True).click()
    return (await saving.value).status


async def test_from_no_file_to_a_lit_sign(page, rig, site, closed_port, silent_udp):
    card = await site.add_sign(width=128, height=16)
    await rig.serve_without_file()
    await page.goto("/")
    await page.get_by_label("Port").fill(str(closed_port))
    await page.get_by_role("button", name="Connect and save").click()
    await expect(page.get_by_role("alert")).to_contain_text("refused")
    assert not rig.path.exists()
    await page.get_by_label("Port").fill(str(site.broker.port))
    await page.keyboard.press("Enter")

    await page.get_by_label("Address").fill(f"127.0.0.1:{site.servers['lobby'].port}")
    await page.keyboard.press("Enter")
    await page.get_by_label("Name").fill("Café door")
    await page.get_by_role("button", name="Save and light it").click()
    await until(lambda: card.texts == ["Hello"] and site.client.availability("cafe_door") == "online")
    await expect(page.get_by_role("heading", name="Café door")).to_be_visible()
    await until_pixels(page, lambda picture: picture.size == (128, 16) and picture.getbbox())


async def test_with_a_supplied_broker_and_a_serial_sign(page, rig, site):
    card = await site.add_sign(serial=True)
    await rig.serve_without_file(mqtt=site.settings["mqtt"])
    rig.service.is_broker_supplied, rig.service.banner = True, "A word from the service."
    await page.goto("/")
    await expect(page.get_by_text("A word from the service.")).to_be_visible()
    await choose_device(page, site.servers["lobby"].path)
    await page.get_by_label("Name").fill("Gate")
    await page.get_by_role("button", name="Save and light it").click()
    await until(lambda: card.texts == ["Hello"])
    assert yaml.safe_load(rig.path.read_text()).keys() == {"signs"}


async def test_a_radio_is_flagged_and_a_search_shows_progress(page, rig, site, monkeypatch):
    await site.add_sign(serial=True)
    server = site.servers["lobby"]
    server.baud_required = 2400
    stick = site.folder / "by-id/usb-ITead_Sonoff_Zigbee_3.0_USB_Dongle_Plus-if00-port0"
    stick.parent.mkdir()
    stick.symlink_to(server.path.resolve())
    monkeypatch.setattr("cpower_mqtt.web.serial_ports.STABLE_NAMES", stick.parent)
    await rig.serve_without_file(mqtt=site.settings["mqtt"])
    rig.service.is_broker_supplied = True
    await page.goto("/")
    await page.get_by_role("radio", name="Serial port").check()
    await expect(page.get_by_label("Port", exact=True)).to_contain_text("Radio stick?")
    find = page.get_by_role("button", name="Find the card")
    await find.click()
    await expect(page.get_by_role("alert")).to_contain_text("Choose the port")

    await page.get_by_label("Port", exact=True).select_option(str(stick))
    await expect(page.get_by_text("can disturb its network")).to_be_visible()
    await find.click()
    await expect(page.get_by_text("at 115200 baud: the card did not answer")).to_be_visible(timeout=15_000)
    await page.get_by_role("button", name="Stop").click()
    server.baud_required = 115200
    await find.click()
    await expect(page.get_by_text("Network address: 192.0.2.222")).to_be_visible(timeout=15_000)


async def test_the_file_is_checked_by_line_and_saved_with_its_comments(page, rig, site):
    site.settings["mqtt"] |= {"username": "bridge", "password": "hunter2-hunter2"}
    await rig.start()
    before = "# Our signs\n" + rig.path.read_text().replace("width: 96", "width:  96  # counted")
    rig.path.write_text(before)
    await page.goto("/#/setup/file")
    editor = page.get_by_label("The configuration file")
    text = await editor.input_value()
    assert "hunter2" not in text
    await editor.fill(text + "log_levle: debug\n")
    await page.get_by_role("button", name=f"Line {text.count(chr(10)) + 1}").click()
    await expect(page.get_by_role("button", name="Save")).to_be_disabled()
    await page.keyboard.type("log_level: info")
    assert await save(page) == 200
    before += "log_level: info\n"
    assert rig.path.read_text() == before

    await editor.fill(text)
    rig.path.write_text(before := before + "# By hand\n")
    assert await save(page) == 409
    await page.get_by_role("button", name="Discard").click()
    await expect(editor).to_have_value(re.compile("By hand"))

    await page.goto("/#/setup/signs/lobby")
    await page.get_by_label("LEDs across").fill("64")
    assert await save(page) == 200
    assert rig.path.read_text() == before.replace("width:  96", "width:  64")

    rig.path.write_text(rig.path.read_text().replace("height: 32", "height: 16"))
    await page.get_by_label("LEDs down").fill("24")
    assert await save(page) == 409
    await page.get_by_role("button", name="Load it").click()
    await expect(page.get_by_role("dialog")).to_have_count(0)
    await expect(page.get_by_label("LEDs down")).to_have_value("24")

    rig.path.chmod(0o444)
    await page.reload()
    await page.get_by_label("LEDs across").fill("80")
    await save(page)
    await expect(page.get_by_role("dialog")).to_contain_text("width:  80  # counted")


async def test_a_bad_file_at_the_start_is_marked_and_mended(page, rig, site):
    await site.add_sign()
    site.settings["web"] = {"port": rig.port}
    good = site.write_config().read_text()
    rig.path.write_text(good.replace("height: 32", "height: tall"))
    await rig.serve()
    await page.goto("/")
    await expect(page.get_by_text("no sign is running")).to_be_visible()
    await expect(page.locator(".mark")).to_have_attribute(
        "data-line", str(good.split("\n").index("    height: 32") + 1)
    )
    await page.get_by_label("The configuration file").fill(good)
    assert await save(page) == 200
    await expect(page.get_by_text("Online")).to_be_visible()


async def test_windows_by_dragging_and_by_keys(page, rig, site):
    await rig.start()
    await page.goto("/#/setup/signs/lobby/windows")
    await page.get_by_role("button", name="Split in two").click()
    await page.get_by_label("Name").fill("value")
    window = page.get_by_role("button", name="Window value")
    box = await window.bounding_box()
    right, bottom = box["x"] + box["width"] - 6, box["y"] + box["height"] - 6
    await page.mouse.move(right, bottom)
    await page.mouse.down()
    await page.mouse.move(right - box["width"] / 2, bottom, steps=3)
    await page.mouse.up()
    await window.press("ArrowRight")
    await window.press("Shift+ArrowUp")
    assert await save(page) == 200
    layout = rig.service.daemon.signs["lobby"].config.layout
    assert layout["value"].model_dump() == {"left": 1, "top": 16, "width": 48, "height": 15}
    assert layout["main"].height == 16


async def test_a_value_and_a_route_are_tried_on_the_real_message(page, rig, site):
    await rig.start()
    await site.client.publish("tele/meter", {"watts": 840}, retain=True)
    trial = page.get_by_role("region", name="Try it")
    await page.goto("/#/setup/routes/value")
    await page.get_by_label("Name").fill("power")
    await page.get_by_label("Topics").fill("tele/meter")
    await page.get_by_label("Value", exact=True).fill("{{ value_json.watts / 1000 }}")
    await expect(trial.locator("pre")).to_have_text("0.84")
    await page.get_by_label("Message").fill('{"watts": 2500}')
    await expect(trial.locator("pre")).to_have_text("2.5")
    assert await save(page) == 200

    await page.get_by_role("link", name="Add a route").click()
    await page.get_by_label("Topic").fill("tele/+")
    await page.get_by_label("Template 1").fill("{{ value_json.watts | nonsense }}")
    await expect(trial.get_by_role("alert")).to_contain_text("nonsense")
    await page.get_by_label("Template 1").fill("!secret camera")
    await expect(page.get_by_text("holds a secret")).to_be_visible()
    await page.get_by_label("Template 1").fill("{{ value_json.watts }} W")
    await page.get_by_role("button", name="Add a key").click()
    await page.get_by_label("Key 2", exact=True).fill("icon")
    await page.get_by_label("Template 2").fill("mdi:flash")
    await expect(trial.locator("pre")).to_contain_text('"840 W", "icon": "mdi:flash"')
    assert site.cards["lobby"].content_sends == 0
    await until_pixels(trial, lambda picture: picture.getbbox())
    assert await save(page) == 200
    await site.state(text="840 W")


async def test_the_checkup_ends_in_a_report_and_gives_the_sign_back(page, rig, site):
    await site.add_sign(timeout=0.5, colors="full")
    await rig.start()
    await rig.call("POST", "/api/signs/lobby/set/text", data="Before")
    await page.goto("/#/setup/signs/lobby/checkup")
    await page.get_by_role("button", name="Start the checkup").click()
    await page.get_by_role("button", name="Yes", exact=True).click(timeout=60_000)
    await page.get_by_role("button", name="Only one colour").click()
    await expect(page.get_by_text("Question 3 of 15")).to_be_visible()
    await page.get_by_role("button", name="Back", exact=True).click()
    await page.get_by_role("button", name="Only two blocks").click()
    await page.get_by_label("16", exact=True).check()
    await page.get_by_role("button", name="Next").click()
    await page.get_by_label("Number").fill("9999")
    await page.keyboard.press("Enter")
    await expect(page.get_by_role("alert")).to_contain_text("whole number")
    await page.get_by_label("Number").fill("21")
    await page.keyboard.press("Enter")
    await expect(page.get_by_text("You said 21")).to_be_visible()
    await page.get_by_label("Number").fill("12")
    await page.keyboard.press("Enter")
    download = await skip_questions(page, first=5)
    await expect(page.get_by_text("red_green, in place of full")).to_be_visible()
    async with page.expect_download() as saving:
        await download.click()
    report = json.loads((await (await saving.value).path()).read_text())
    assert await save(page, "Save these settings") == 200
    saved = yaml.safe_load(rig.path.read_text())["signs"]["lobby"]
    assert saved["lost_window"] == report["settings"]["lost_window"]
    assert (saved["colors"], saved["font_sizes"], saved["glyph_width"]) == ("red_green", [16], 0.5)
    assert "scroll_speed" not in saved
    await until(lambda: site.cards["lobby"].texts == ["Before"])
    site.cards["lobby"].violations.clear()  # it asks on purpose for what a card may be unable to do


async def test_a_flat_window_is_split_at_a_multiple_of_8(page, rig, site):
    await rig.start()
    await page.goto("/#/setup/signs/lobby/windows")
    await page.get_by_label("Width", exact=True).fill("72")
    await page.get_by_label("Height", exact=True).fill("16")
    await page.get_by_role("button", name="Split in two").click()
    assert await save(page) == 200
    layout = rig.service.daemon.signs["lobby"].config.layout
    assert [(area.left, area.width) for area in layout.values()] == [(0, 40), (40, 32)]
