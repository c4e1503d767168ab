"""The forms of Set up: each changes only what the user has changed, and none loses work."""

import random
from pathlib import Path

import pytest
import yaml
from playwright.async_api import expect

from cpower_mqtt.config.edit.splice import data_of, splice
from tests.browser.test_setup import save, skip_questions
from tests.support.core import TOKEN
from tests.support.waiting import until

ROOT = Path(__file__).parents[2]
EXAMPLES = [ROOT / "config.example.yaml", *sorted(ROOT.glob("examples/*.yaml"))]
TWO_WINDOWS = {"title": {"width": 96, "height": 16}, "value": {"top": 16, "width": 96, "height": 16}}
PAYLOADS = [
    "",
    {},
    {"text": ""},
    {"text": "", "color": "red"},
    " two\nlines ",
    {"table": [["a", "{{ value }}"], ["", 7]], "columns": [{"align": "right"}, {}]},
    {"items": ["a", {"text": "b"}]},
]
VALUES = [
    "a/b",
    ["a/b"],
    {"topic": ["a/b"], "initial": ""},
    {"initial": [1, {"a": None}]},
    {"topic": "a/b", "value": "", "keep": "007"},
    {"calendar": "calendar.family", "days": 7},
    {"forecast": "weather.home", "forecast_type": "daily"},
]


def stored(rig):
    return yaml.safe_load(rig.path.read_text())


async def open_form(page, path):
    async with page.expect_response("**/internal/config"):
        await page.goto(f"/#/setup/{path}")


async def save_every_form(page, rig):
    before = rig.path.read_bytes()
    data = data_of(before.decode())
    paths = [
        *(f"signs/{name}{part}" for name in data["signs"] for part in ("", "/windows")),
        *(f"routes/route/{index}" for index in range(len(data.get("routes", [])))),
        *(f"routes/value/{name}" for name in data.get("values", {})),
        *(f"groups/group/{name}" for name in data.get("groups", {})),
        "homeassistant",
        "zone",
        "broker",
    ]
    for path in paths:
        await open_form(page, path)
        assert await save(page, "Connect and save" if path == "broker" else "Save") == 200, path
        assert rig.path.read_bytes() == before, path
        if path.startswith(("routes", "groups")):
            await expect(page.get_by_role("link", name="Add a").first).to_be_visible()


@pytest.mark.parametrize("example", EXAMPLES, ids=lambda path: path.name)
async def test_saving_any_form_of_an_example_changes_no_byte(page, rig, site, closed_port, example):
    await site.add_core()
    await rig.start()
    # The example is pointed at this test's own broker, Home Assistant and ports.
    text = example.read_text().replace("/dev/ttyUSB0", str(site.folder / "unplugged"))
    for key in site.settings.keys() - {"signs"}:
        text = splice(splice(text, [key], None), [key], site.settings[key])
    for name, sign in data_of(text)["signs"].items():
        if "host" in sign:
            text = splice(text, ["signs", name, "port"], closed_port)
    rig.path.write_text(text)
    await rig.service.reload()
    assert rig.service.problem is None
    await save_every_form(page, rig)


@pytest.mark.parametrize("seed", range(3))
async def test_saving_any_form_of_a_generated_file_changes_no_byte(page, rig, site, seed):
    chance = random.Random(seed)
    windows = chance.choice([{}, {"windows": TWO_WINDOWS}])
    await site.add_sign(name="lobby", colors=chance.choice(["full", "Red-Green"]), size="96x32", **windows)
    await site.add_core()
    routes = [{"topic": "t", "sign": "all", "command": "set/text", "payload": each} for each in PAYLOADS]
    chance.shuffle(routes)
    site.settings["routes"] = routes
    site.settings["values"] = {f"v{index}": each for index, each in enumerate(VALUES)}
    site.settings["groups"] = {"all": ["lobby"]}
    await rig.start()
    style = {"default_flow_style": [False, None, True][seed], "default_style": chance.choice([None, "'"])}
    line_break = chance.choice(["\n", "\r\n"])
    rig.path.write_bytes(yaml.safe_dump(site.settings, line_break=line_break, **style).encode())
    await rig.service.reload()
    await save_every_form(page, rig)


async def test_an_empty_payload_outlasts_an_edit_and_a_table_is_editable(page, rig, site, inspect):
    route = {"topic": "t", "sign": "lobby", "command": "set/text"}
    site.settings["routes"] = [route | {"payload": each} for each in ("", {"text": ""}, {"table": [["a"]]})]
    await rig.start()
    for index in (0, 1):
        await open_form(page, f"routes/route/{index}")
        await page.get_by_label("Topic", exact=True).fill("u")
        assert await save(page) == 200
        await expect(page.get_by_role("link", name="Add a route")).to_be_visible()
        assert stored(rig)["routes"][index] == site.settings["routes"][index] | {"topic": "u"}
    await open_form(page, "routes/route/2")
    template = page.get_by_label("Template 1")
    await template.fill('[["a"')
    await expect(page.get_by_role("alert")).to_contain_text("not valid JSON")
    await template.fill('[["Outside", "{{ value_json.temperature | round(1) }} C"]]')
    await inspect("route-table")
    await page.set_viewport_size({"width": 360, "height": 700})
    assert (await template.bounding_box())["width"] > 280
    assert await template.evaluate("area => area.scrollHeight <= area.clientHeight")
    assert await save(page) == 200
    assert stored(rig)["routes"][2]["payload"]["table"][0][0] == "Outside"


async def test_a_calendar_becomes_a_forecast(page, rig, site, inspect):
    await site.add_core()
    site.settings["values"] = {"list": {"calendar": "calendar.family", "days": 3}}
    await rig.start()
    await open_form(page, "routes/value/list")
    await expect(page.get_by_label("Days ahead")).to_have_value("3")
    await page.get_by_label("Comes from").select_option("forecast")
    await page.get_by_label("Weather entity").fill("weather.home")
    await page.get_by_role("radio", name="Hourly").check()
    await inspect("forecast")
    assert await save(page) == 200
    assert stored(rig)["values"] == {"list": {"forecast": "weather.home", "forecast_type": "hourly"}}


@pytest.mark.parametrize("old", TWO_WINDOWS)
async def test_a_renamed_window_keeps_its_place_and_content(page, rig, site, old):
    card = await site.add_sign(windows=TWO_WINDOWS, pages={"p": {"windows": {old: "x"}, "enabled": False}})
    site.settings["routes"] = [{"topic": "t", "sign": "lobby", "command": f"set/window/{old}"}]
    await rig.start()
    await site.client.ok("set", {"windows": {"title": "A", "value": "B"}})
    before = rig.path.read_text()
    await open_form(page, "signs/lobby/windows")
    await page.get_by_role("button", name=f"Window {old}").click()
    await page.get_by_label("Name").fill("renamed")
    assert await save(page) == 200
    assert rig.path.read_text() == before.replace(old, "renamed")
    await site.client.ok("set/text", "C")
    await until(lambda: card.texts == ["C", "B"])


async def test_two_windows_swap_their_names(page, rig, site):
    card = await site.add_sign(windows=TWO_WINDOWS)
    await rig.start()
    await site.client.ok("set", {"windows": {"title": "A", "value": "B"}})
    await open_form(page, "signs/lobby/windows")
    for index, name in enumerate(["value", "title"]):
        await page.locator(".window").nth(index).click()
        await page.get_by_label("Name").fill(name)
    assert await save(page) == 200
    await site.client.ok("set/window/value", "C")
    await until(lambda: card.texts == ["C", "B"])


async def test_groups_and_removing_a_sign_that_is_in_one(page, rig, site, inspect):
    await site.add_sign("lobby")
    await site.add_sign("gate")
    site.settings["groups"] = {"outside": ["gate"]}
    site.settings["routes"] = [
        {"topic": "t", "sign": target, "command": "set/text"} for target in ("gate", "lobby", "outside")
    ]
    await rig.start()
    await open_form(page, "groups/group")
    await page.get_by_label("Name").fill("all")
    for name in ("lobby", "gate"):
        await page.get_by_role("switch", name=name).check()
    await inspect("group")
    assert await save(page) == 200
    await page.get_by_role("link", name="outside").click()
    await page.get_by_label("Name").fill("yard")
    assert await save(page) == 200
    await expect(page.get_by_role("link", name="yard")).to_be_visible()
    assert stored(rig)["routes"][2]["sign"] == "yard"

    await open_form(page, "signs/gate")
    await page.get_by_role("button", name="Remove").click()
    await expect(page.get_by_role("dialog")).to_contain_text("2 routes")
    await page.get_by_role("dialog").get_by_role("button", name="Remove").click()
    await expect(page.get_by_role("link", name="Add a sign")).to_be_visible()
    assert stored(rig)["groups"] == {"all": ["lobby"]}
    assert [route["sign"] for route in stored(rig)["routes"]] == ["lobby"]


async def test_the_browsers_time_zone_is_proposed(page, rig, site, inspect):
    site.settings.pop("timezone", None)
    await rig.start()
    browser = await page.context.new_cdp_session(page)
    await browser.send("Emulation.setTimezoneOverride", {"timezoneId": "Pacific/Chatham"})
    await open_form(page, "zone")
    await expect(page.get_by_text("this browser is in")).to_be_visible()
    await inspect("zone")
    assert await save(page, "Use Pacific/Chatham") == 200
    await expect(page.get_by_text("this browser is in")).to_have_count(0)
    assert str(rig.service.daemon.config.zone) == "Pacific/Chatham"


async def test_the_power_schedule_reaches_the_card(page, rig, site, inspect):
    await rig.start()
    await open_form(page, "signs/lobby/power")
    await page.get_by_role("switch").check()
    await page.get_by_label("On at").fill("06:30")
    await page.get_by_role("button", name="Save").click()
    await expect(page.get_by_text("switches on at 06:30 and off at 22:00")).to_be_visible()
    await inspect("power")
    await page.get_by_role("switch").uncheck()
    await page.get_by_role("button", name="Save").click()
    await expect(page.get_by_text("has no schedule")).to_be_visible()


async def test_the_token_is_not_shown_again_and_not_sent_elsewhere(page, rig, site, closed_port, inspect):
    core = await site.add_core()
    site.settings["homeassistant"] = False
    await rig.start()
    await open_form(page, "homeassistant")
    await page.get_by_label("Address").fill(f"127.0.0.1:{core.port}")
    token = page.get_by_label("access token")
    await token.fill(TOKEN)
    assert TOKEN not in await page.evaluate("JSON.stringify(sessionStorage)")
    assert await save(page) == 200
    await expect(page.get_by_text("The link works")).to_be_visible()
    await expect(token).to_have_value("")
    await inspect("homeassistant")
    assert not rig.service.daemon.config.homeassistant.enabled
    config = await rig.internal("config")
    assert TOKEN not in str(config)

    elsewhere = f"http://127.0.0.1:{closed_port}"
    await page.get_by_label("Address").fill(elsewhere)
    await expect(page.locator("input[type=password]:invalid")).to_be_visible()
    change = {"path": ["homeassistant", "url"], "value": elsewhere}
    await rig.internal("config/change", {"revision": config["revision"], "changes": [change]}, expect=400)


async def test_a_supplied_link_is_not_asked_for(page, rig, site):
    await site.add_core()
    await rig.serve_without_file(mqtt=site.settings["mqtt"], homeassistant=site.settings["homeassistant"])
    await open_form(page, "homeassistant")
    await expect(page.get_by_text("nothing to fill in")).to_be_visible()


async def test_a_new_port_asks_for_the_id_code(page, rig, site, closed_port, inspect):
    await rig.start()
    rig.path.write_text(splice(rig.path.read_text(), ["signs", "lobby", "id_code"], "0a0b0c0d"))
    await open_form(page, "signs/lobby")
    await page.get_by_label("Port").fill(str(closed_port))
    await page.get_by_label("ID code").fill("0a0b0c0d")
    await inspect("id-code")
    assert await save(page) == 200
    assert rig.service.daemon.config.signs["lobby"].port == closed_port


async def test_a_first_sign_from_no_answer_to_the_checkup(page, rig, site, closed_port, silent_udp, inspect):
    await site.add_sign()
    await rig.serve_without_file(mqtt=site.settings["mqtt"])
    rig.service.is_broker_supplied = True
    await page.goto("/")
    address = page.get_by_label("Address")
    await address.fill(f"127.0.0.1:{closed_port}")
    await address.press("Enter")
    await expect(page.get_by_role("alert")).to_contain_text("MAC")
    for label in ("MAC", "ID code", "Card id"):
        await expect(page.get_by_label(label)).to_be_visible()
    await address.fill(f"127.0.0.1:{site.servers['lobby'].port}")
    await address.press("Enter")
    await expect(page.get_by_role("button", name="Save and light it")).to_be_visible()
    await page.get_by_label("Name").fill("Door")
    await page.reload()
    await page.get_by_role("button", name="Save and light it").click()
    await expect(page.get_by_role("link", name="Go to the checkup")).to_be_visible()
    await inspect("first-sign")
    await page.get_by_role("link", name="Go to the checkup").click()
    await expect(page.get_by_role("button", name="Start the checkup")).to_be_enabled()


async def test_work_outlasts_another_view_and_another_tab(page, rig, site):
    card = await site.add_sign(timeout=0.5)
    await rig.start()
    await open_form(page, "signs/lobby")
    await page.get_by_label("Name").fill("Hall")
    await page.get_by_role("link", name="Checkup").click()
    await page.get_by_role("button", name="Start the checkup").click()
    await page.get_by_role("button", name="Yes", exact=True).click(timeout=60_000)
    await page.get_by_role("link", name="Settings").click()
    await expect(page.get_by_label("Name")).to_have_value("Hall")
    await page.get_by_role("link", name="Checkup").click()
    await expect(page.get_by_text("Question 2")).to_be_visible()

    revision = (await rig.internal("config"))["revision"]
    change = {"path": ["signs", "lobby", "page_duration"], "value": 20}
    await rig.internal("config/change", {"revision": revision, "changes": [change]})
    await skip_questions(page, first=2)
    await page.get_by_role("button", name="Save these settings").click()
    await expect(page.get_by_role("button", name="Saved")).to_be_visible()
    assert {"page_duration", "lost_window"} <= stored(rig)["signs"]["lobby"].keys()
    card.violations.clear()  # the checkup asks on purpose for what a card may be unable to do
