"""Every view, dark and light, wide and on a phone: axe finds nothing, and nothing overflows.

With $SCREENSHOTS naming a folder, each is also saved there. `signs-dark-1280.png` is docs/web.png.
"""

from playwright.async_api import expect

from cpower_mqtt.cli.tour import DEPARTURES
from tests.browser.test_setup import choose_device, skip_questions
from tests.web.rig import PASSWORD

SOLAR = [0, 1, 2, 5, 9, 13, 16, 18, 17, 18, 14, 11, 7, 4, 2]
PAGES = {
    "weather": {"icon": "mdi:weather-partly-cloudy", "icon_color": "yellow", "text": "21°C"},
    "solar": {"text": "3.4 kW", "chart": SOLAR, "color": "yellow", "bar_color": "orange"},
    "washer": {
        "icon": "mdi:washing-machine",
        "text": "42 min",
        "progress": 65,
        "color": "cyan",
        "enabled": False,
    },
}


async def furnish(rig, site):
    await site.add_sign("lobby", pages=PAGES, page_duration="1h")
    await site.add_sign("bus_stop", width=128, height=32)
    await site.add_sign("door", width=64, height=16)
    await site.add_sign("workshop")
    for name, sign in site.settings["signs"].items():
        sign["name"] = name.replace("_", " ").capitalize()
    site.settings["values"] = {
        "power": {"topic": "tele/meter", "value": "{{ value_json.watts }}", "keep": 48}
    }
    payload = {"icon": "mdi:flash", "text": "{{ value_json.watts }} W", "color": "yellow"}
    site.settings["routes"] = [
        {"topic": "tele/meter", "sign": "workshop", "command": "set/text", "payload": payload}
    ]
    await rig.start()
    await site.client.publish("tele/meter", {"watts": 840}, retain=True)
    await site.client.ok("set/text", DEPARTURES, to="bus_stop")
    await site.client.ok("set/text", {"text": "Welcome", "color": "amber"}, to="door")
    await site.client.ok("set/brightness", "70")


async def test_signs_compose_and_activity(page, rig, site, inspect):
    await furnish(rig, site)
    await page.goto("/")
    await expect(page.get_by_text("Exact to the pixel")).to_have_count(3)
    await inspect("signs")

    await site.client.error("set/text", {"text": "Hi", "colour": "red"}, to="door")
    await site.client.ok("do/notify", {"icon": "mdi:bell-ring", "text": "Door", "color": "red", "hold": True})
    await site.client.send("do/notify", {"icon": "mdi:package-variant", "text": "Parcel", "id": "parcel"})
    await page.get_by_role("link", name="Lobby", exact=True).click()
    await expect(page.get_by_role("button", name="Dismiss Parcel")).to_be_visible()
    await inspect("sign")

    await site.servers["door"].stop()
    await page.goto("/#/signs/door")
    await expect(page.get_by_text("Offline")).to_be_visible()
    await inspect("offline")

    await page.goto("/#/compose/lobby/page")
    await page.get_by_label("Icon", exact=True).fill("coffee")
    await page.get_by_role("button", name="mdi:coffee", exact=True).click()
    await page.get_by_role("radio", name="Amber").check()
    await page.get_by_role("radio", name="Bar").check()
    await page.get_by_text("More style").click()
    await expect(page.get_by_role("region", name="For MQTT")).to_contain_text("progress")
    await inspect("compose")

    await page.goto("/#/activity")
    await expect(page.get_by_text("Route tele/meter")).to_be_visible()
    await inspect("activity")
    await page.get_by_role("link", name="Log").click()
    await expect(page.get_by_text("the web page is at")).to_be_visible()
    await inspect("log")


async def test_set_up(page, rig, site, inspect):
    await furnish(rig, site)
    for name, path, sentinel in [
        ("setup", "", "Add a sign"),
        ("settings", "/signs/lobby", "LEDs across"),
        ("broker", "/broker", "Your MQTT broker"),
        ("routes", "/routes", "840"),
        ("route", "/routes/route/0", "Exact to the pixel"),
        ("value", "/routes/value/power", "The last real one"),
        ("checkup", "/signs/door/checkup", "Start the checkup"),
    ]:
        await page.goto(f"/#/setup{path}")
        await expect(page.get_by_text(sentinel)).to_be_visible()
        await inspect(name)
    await page.get_by_role("button", name="Start the checkup").click()
    await expect(page.get_by_text("Question 1")).to_be_visible(timeout=60_000)
    await inspect("question")
    await skip_questions(page)
    await inspect("report")
    site.cards["door"].violations.clear()

    await page.goto("/#/setup/signs/lobby/windows")
    for _ in range(2):
        await page.get_by_role("button", name="Split in two").click()
    await inspect("windows")

    await page.goto("/#/setup/file")
    editor = page.get_by_label("The configuration file")
    await editor.fill((await editor.input_value()).replace("timezone", "timezome"))
    await expect(page.get_by_text("1 mistake")).to_be_visible()
    await page.get_by_role("button", name="Line").click()
    await inspect("file")


async def test_login_and_first_run(page, rig, site, inspect):
    card = await site.add_sign(serial=True)
    await rig.serve_without_file(web={"port": rig.port, "password": PASSWORD})
    await page.goto("/")
    await page.get_by_label("Password").fill(PASSWORD)
    await inspect("login")
    await page.get_by_role("button", name="Log in").click()
    await page.get_by_label("Port").fill(str(site.broker.port))
    await inspect("welcome")
    await page.get_by_role("button", name="Connect and save").click()
    await choose_device(page, site.servers["lobby"].path)
    await expect(page.get_by_label("LEDs across")).to_have_value(str(card.width))
    await inspect("found")
