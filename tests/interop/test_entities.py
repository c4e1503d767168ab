"""Each entity in a real Home Assistant, down to the virtual card."""

import base64
import io
import json
import re
import zlib
from datetime import UTC, datetime, time, timedelta

import pytest
from PIL import Image

from tests.homeassistant.documents import discovered
from tests.interop.home_assistant import ROOT, Refused
from tests.support.site import TWO_WINDOWS
from tests.support.waiting import until

LIGHT = "light.cpower_lobby"
AUTO = "switch.cpower_lobby_auto_brightness"
MESSAGE = "text.cpower_lobby_message"
COLOR = "select.cpower_lobby_color"
PAGE = "select.cpower_lobby_page"
DRIFT = "sensor.cpower_lobby_clock_drift"
TEMPERATURE = "sensor.cpower_lobby_temperature"
HUMIDITY = "sensor.cpower_lobby_humidity"
LAST_ERROR = "sensor.cpower_lobby_last_error"
AWKWARD_PAGE = """Bob's "{{ 7 }}" \\ ü"""
AWKWARD_PAGE_SWITCH = f"switch.cpower_lobby_page_bob_s_7_u_{zlib.crc32(AWKWARD_PAGE.encode()):08x}"

AWKWARD_TEXTS = ['{"text": "x", "color": "red"}', "{{ 7 * 7 }}", "None", "007", "b'x'", 'Bob\'s "\\n"', "{"]


async def test_every_entity(site, ha):
    programs = {"Open": [1, 2], 'Bob\'s "{{ sale }}"': 3}
    unbroken = {"effect": "scroll_left"}  # so that the card gets each text as one line
    card = await site.add_sign(
        windows=TWO_WINDOWS, programs=programs, style=unbroken, page_duration="1h", clock_sync=False
    )
    await site.start()
    await ha.start()
    await ha.ready()
    for part in (
        power,
        texts,
        styles,
        pages,
        notifications,
        programs_and_schedule,
        sensors,
        preview,
        buttons,
    ):
        await part(site, ha, card)
    await diagnostics(site, ha, card)
    await rotation_and_groups(site, ha, card)
    await the_bridge(site, ha)
    announced = {
        entity["default_entity_id"]
        for document in (await discovered(site)).values()
        for entity in document["components"].values()
    }
    assert ha.exercised == announced == (await ha.ask("entities")).keys()
    documented = set(re.findall(r"`(\w+\.cpower_\w+)`", (ROOT / "docs/home-assistant.md").read_text()))
    assert documented == announced - {"text.cpower_lobby_window_value", AWKWARD_PAGE_SWITCH}


async def rotation_and_groups(site, ha, card):
    site.settings["signs"]["lobby"]["pages"] = {
        "news": "News",
        AWKWARD_PAGE: {"text": "Odd", "enabled": False},
    }
    site.settings["groups"] = {"everywhere": ["lobby"]}
    await site.reload()
    await ha.shows("switch.cpower_lobby_page_news", "on")
    await ha.shows(AWKWARD_PAGE_SWITCH, "off")
    await ha.call("turn_off", "switch.cpower_lobby_page_news")
    await ha.call("turn_on", AWKWARD_PAGE_SWITCH)
    await ha.shows("switch.cpower_lobby_page_news", "off")
    await ha.shows(AWKWARD_PAGE_SWITCH, "on")
    await site.state(disabled_pages=["news"])

    await ha.shows("switch.cpower_lobby_rotation", "on")
    await ha.call("turn_off", "switch.cpower_lobby_rotation")
    await ha.shows("switch.cpower_lobby_rotation", "off")
    await site.state(rotation="OFF")

    await ha.call("send_message", "notify.cpower_everywhere_notification", message='{"to": "all"}')
    await until(lambda: card.texts == ['{"to": "all"}'])


async def power(site, ha, card):
    await ha.shows(LIGHT, "on", brightness=255, supported_color_modes=["brightness"], supported_features=0)
    await ha.call("turn_off", LIGHT)
    await ha.shows(LIGHT, "off")
    assert not card.power
    await ha.call("turn_on", LIGHT, brightness_pct=40)
    await ha.shows(LIGHT, "on", brightness=102)
    assert (card.power, set(card.brightness)) == (True, {12})

    await ha.call("turn_on", AUTO)
    await ha.shows(AUTO, "on")
    await ha.shows(LIGHT, "on", brightness=102)
    assert min(card.brightness) > 31
    await ha.call("turn_off", AUTO)
    await ha.shows(AUTO, "off")
    assert set(card.brightness) == {12}
    await site.client.ok("set/brightness", "auto")
    await ha.shows(AUTO, "on")
    await ha.call("turn_on", LIGHT, brightness_pct=100)
    await ha.shows(AUTO, "off")

    await site.client.ok("set/brightness", "0")
    await ha.shows(LIGHT, "on", brightness=3)


async def texts(site, ha, card):
    for text in [*AWKWARD_TEXTS, "x" * 255, ""]:
        await ha.call("set_value", MESSAGE, value=text)
        await ha.shows(MESSAGE, text)
        await site.settled()
        assert card.texts == [text, ""]
    await site.client.ok("set/text", "0123456789" * 30)
    await ha.shows(MESSAGE, ("0123456789" * 30)[:255])
    assert card.texts[0] == "0123456789" * 30

    await ha.call("set_value", "text.cpower_lobby_window_value", value="Grüße 21°C")
    await ha.shows("text.cpower_lobby_window_value", "Grüße 21°C")
    await ha.call("set_value", "text.cpower_lobby_window_value", value="3:1")
    await ha.call("set_value", "text.cpower_lobby_window_title", value="Score")
    await until(lambda: card.texts == ["Score", "3:1"])
    await ha.shows("text.cpower_lobby_window_title", "Score")
    await ha.shows(MESSAGE, "Score")


async def styles(site, ha, card):
    named = (await ha.shows(COLOR, "white"))["options"]
    await site.client.ok("set/text", {"text": "Score", "color": "#123456"})
    await ha.shows(COLOR, "#123456", options=[*named, "#123456"], patience=5)
    await ha.call("select_option", COLOR, option="red")
    await ha.shows(COLOR, "red", options=named)
    await until(lambda: card.windows[0].content.color == (255, 0, 0))

    await ha.shows("select.cpower_lobby_effect", "scroll_left")
    await ha.call("select_option", "select.cpower_lobby_effect", option="move_up")
    await ha.shows("select.cpower_lobby_effect", "move_up")
    await until(lambda: card.windows[0].content.effect == "move_up")
    await site.client.ok("set/style", "")


async def pages(site, ha, card):
    odd = '{{ "odd" }}'
    await ha.shows(PAGE, "main", options=["main"])
    await site.client.ok("set", {"pages": {odd: "Odd", "42": {"text": "Soon gone", "lifetime": 600}}})
    await ha.shows(PAGE, "main", options=["main", odd, "42"])
    await ha.call("select_option", PAGE, option=odd)
    await ha.shows(PAGE, odd)
    await until(lambda: card.texts == ["Odd"])

    await site.client.ok(f"set/page/{odd}", "")
    await ha.shows(PAGE, "42", options=["main", "42"])
    await site.skip(601)
    await ha.shows(PAGE, "main", options=["main"])

    # One state brings both a new option and its selection, and no poll comes to mend a miss.
    await site.client.ok("set", {"windows": {"title": "", "value": ""}, "pages": {"new": "New"}})
    await site.state(page="new")
    await ha.shows(PAGE, "new", options=["new"], patience=5)
    assert card.texts == ["New"]
    await site.client.ok("set/page/new", "")
    await ha.shows(PAGE, "unknown", options=["main"])


async def notifications(site, ha, card):
    await site.client.ok("set/text", "Before")
    for text in [*AWKWARD_TEXTS[:3], "long " * 80 + "end"]:
        await ha.call("send_message", "notify.cpower_lobby_notification", message=text)
        await until(lambda text=text: card.texts == [text])
        await ha.call("press", "button.cpower_lobby_dismiss")
        await until(lambda: card.texts == ["Before", ""], timeout=3)  # sooner than it would end
        assert not site.daemon.signs["lobby"].state()["notifications"]


async def programs_and_schedule(site, ha, card):
    program, schedule = "select.cpower_lobby_program", "text.cpower_lobby_power_schedule"
    options = (await ha.shows(program, "unknown"))["options"]
    for option, numbers in zip(options[::-1], [(3,), (1, 2), ()], strict=True):
        await ha.call("select_option", program, option=option)
        await ha.shows(program, option)
        await until(lambda numbers=numbers: card.programs_playing == numbers)
    await site.client.ok("set/program", "7")
    await ha.shows(program, "unknown")

    await ha.shows(schedule, "off")
    for off in ("off", ""):
        await ha.call("set_value", schedule, value="7:30 - 22:15")
        await ha.shows(schedule, "07:30-22:15")
        assert card.schedule == (time(7, 30), time(22, 15))
        await ha.call("set_value", schedule, value=off)
        await ha.shows(schedule, "off")
        assert card.schedule is None
    with pytest.raises(Refused, match="pattern"):
        await ha.call("set_value", schedule, value="25:00-26:00")


async def sensors(site, ha, card):
    assert not {TEMPERATURE, HUMIDITY} & (await ha.ask("entities")).keys()
    card.temperature = -3.25
    await site.client.ok("get")
    await ha.shows(TEMPERATURE, "-3.2", unit_of_measurement="°C", state_class="measurement")
    assert HUMIDITY not in await ha.ask("entities")
    card.temperature, card.humidity = 0, 55
    await site.client.ok("get")
    await ha.shows(HUMIDITY, "55", unit_of_measurement="%")
    await ha.shows(TEMPERATURE, "0.0")

    await ha.shows("sensor.cpower_lobby_free_space", str(card.disk_size))
    await site.client.ok("do/upload_file", {"name": "a.txt", "data": "AAAA"})
    free = (await site.client.ok("do/free_space"))["free_bytes"]
    await ha.shows("sensor.cpower_lobby_free_space", str(free))
    assert free < card.disk_size


async def preview(site, ha, card):
    await site.client.ok("set/text", {"text": "Green", "color": "green"})

    def is_green(png):
        pixels = Image.open(io.BytesIO(png)).convert("RGB")
        return any(green > 200 > red + blue for _, (red, green, blue) in pixels.getcolors(2**16))

    png = await until(lambda: is_green(png := site.client.latest["cpower/lobby/preview"]) and png)
    expected = ["image/png", base64.b64encode(png).decode()]
    await ha.until("picture", lambda picture: picture == expected, "image.cpower_lobby_preview")
    await ha.shows("image.cpower_lobby_preview")


async def buttons(site, ha, card):
    await ha.call("press", "button.cpower_lobby_restart")
    await site.hurry(lambda: card.restarts == 1 and card.texts == ["Green", ""])
    await ha.shows(MESSAGE, "Green")
    await ha.call("press", "button.cpower_lobby_clear")
    await ha.shows(MESSAGE, "")
    await until(lambda: not any(card.texts))

    card.time = datetime.fromtimestamp(site.clock.wall() + 100.5, UTC).replace(tzinfo=None)
    await site.client.ok("get")
    await ha.until("states", lambda states: states[DRIFT]["state"] in ("99", "100"))
    await ha.call("press", "button.cpower_lobby_sync_clock")
    await ha.until("states", lambda states: states[DRIFT]["state"] in ("-1", "0"))
    await ha.shows(DRIFT, unit_of_measurement="s")
    assert card.counts["set_time"] == 1


async def diagnostics(site, ha, card):
    versions = site.client.state()["versions"]
    await ha.shows("sensor.cpower_lobby_firmware", versions["app"], **versions)
    error = await site.client.error("set/text", {"text": "x"} | {f"wrong{n}" * 9: 1 for n in range(9)})
    assert len(error["message"]) > 255
    await ha.shows(LAST_ERROR, error["message"][:255].strip())

    clock = "sensor.cpower_lobby_clock"
    assert clock not in await ha.ask("states")
    await ha.ask("enable", clock)
    shown = datetime.fromisoformat((await ha.shows(clock))["state"])
    assert abs(shown.replace(tzinfo=None) - card.time) < timedelta(seconds=60)


async def the_bridge(site, ha):
    await ha.shows("binary_sensor.cpower_bridge_connection", "on")
    await ha.shows("sensor.cpower_bridge_signs_online", "1")
    await ha.shows("sensor.cpower_bridge_started", site.client.state("bridge")["started"])
    await site.stop()
    await ha.shows("binary_sensor.cpower_bridge_connection", "off")
    await ha.shows("sensor.cpower_bridge_signs_online", "unavailable")
    await ha.shows(LIGHT, "unavailable")


async def test_cards_that_are_absent_old_or_say_little(site, ha):
    await site.add_sign(name="lobby", timeout=0.2)
    await site.add_sign("old", old=True, text_command="rich", timeout=0.2)
    terse = await site.add_sign("terse", timeout=0.2)
    terse.ignored |= {0x29, 0x2E, 0x45, 0x46, 0x4B, 0x75, 0x76}  # everything but the time and the display
    site.cards["lobby"].cut_power()
    await ha.start()
    await site.start(wait=False)

    await ha.shows("sensor.cpower_bridge_signs_online", "2")
    await site.client.error("do/restart")
    await ha.shows(LAST_ERROR)
    states = await ha.ask("states")
    assert [key for key in states if "lobby" in key and states[key]["state"] != "unavailable"] == [LAST_ERROR]

    for name in ("old", "terse"):
        await ha.shows(f"text.cpower_{name}_message", "")
        await ha.call("set_value", f"text.cpower_{name}_message", value="Hi")
        await until(lambda name=name: site.cards[name].texts == ["Hi"])
    await site.settled()
    await ha.shows("light.cpower_old", "on")
    for entity in ("light.{}", "switch.{}_auto_brightness", "sensor.{}_firmware"):
        await ha.shows(entity.format("cpower_terse"), "unknown")
    absent = {"sensor.cpower_old_temperature", "sensor.cpower_terse_free_space"}
    assert not absent & (await ha.ask("entities")).keys()

    site.cards["lobby"].restore_power()
    await site.hurry(lambda: site.client.availability() == "online")
    await ha.ready()
    state = site.client.state()
    devices = {device["name"]: device for device in await ha.ask("devices")}
    lobby = devices["Lobby"]
    assert devices.keys() == {"C-Power bridge", "Lobby", "Old", "Terse"}
    assert (lobby["model"], lobby["sw_version"]) == (state["model"], state["versions"]["app"])
    assert lobby["via_device_id"] == devices["C-Power bridge"]["id"]
    entities = await ha.ask("entities")
    categories = [entities[entity]["entity_category"] for entity in (LIGHT, MESSAGE, AUTO, DRIFT)]
    assert categories == [None, None, "config", "diagnostic"]
    await ha.shows(LIGHT, "on", friendly_name="Lobby", icon="mdi:sign-text")
    await ha.shows(MESSAGE, "", friendly_name="Lobby Message")


@pytest.mark.parametrize(("units", "warmer"), [("metric", 23), ("us_customary", 73.4)])
async def test_polls_do_not_flood_the_recorder(site, ha, units, warmer):
    card = await site.add_sign(clock_sync=False)
    card.temperature, card.humidity = 21.5, 50

    async def poll(drift):
        card.time = datetime.fromtimestamp(site.clock.wall() + drift, UTC).replace(tzinfo=None)
        before = site.client.state()["time"]
        await site.skip(30)
        await site.hurry(lambda: site.client.state()["time"] != before)

    await site.start()
    await site.client.ok("set/text", "Steady")
    await poll(10)
    await ha.start(homeassistant={"unit_system": units})
    await ha.ready()
    await ha.shows("image.cpower_lobby_preview")
    await ha.ask("take_changes")

    first = len(site.client.payloads("cpower/lobby/state"))
    for number in range(60):
        # Each hovers where rounding, to any precision, would flip.
        card.temperature = (21.4375, 21.5625, 21.25, 21.75)[number % 4]
        card.humidity = 50 + number % 2
        await poll((10, 11)[number % 2])
    heard = [json.loads(state) for state in site.client.payloads("cpower/lobby/state")[first:]]
    assert len({state["temperature"] for state in heard}) == 4
    assert {state["clock_drift"] for state in heard} == {9, 10}
    card.temperature = 23
    await poll(10)
    await ha.until("states", lambda states: float(states[TEMPERATURE]["state"]) == pytest.approx(warmer))
    assert await ha.ask("take_changes") == {TEMPERATURE: 1}
