"""The blueprints, and the examples of the manual, run in a real Home Assistant."""

import json
import re
import shutil

import yaml

from tests.interop.home_assistant import ROOT
from tests.support.waiting import until

MANUAL = (ROOT / "docs/home-assistant.md").read_text()
NOTIFY_LOBBY = {"notify_lobby": {"use_blueprint": {"path": "cpower/notify.yaml", "input": {"sign": "lobby"}}}}
AWKWARD_TEXTS = ['Bob\'s "5\\"', '{"text": "x"}', "{{ 7 * 7 }}", "1.50", "[1,2]", "None"]


async def start(site, ha, **configuration):
    for name, folder in re.findall(r"\(\.\./(examples/homeassistant/\S+)\) \| `(\S+)`", MANUAL):
        (ha.folder / folder).mkdir(parents=True)
        shutil.copy(ROOT / name, ha.folder / folder)
    card = await site.add_sign(style={"effect": "scroll_left"})  # so that each text is one line
    await site.start()
    await ha.start(script=NOTIFY_LOBBY, **configuration)
    await ha.ready()
    return card


def color_on(card):
    """The brightest, since icons have soft edges."""
    return max(card.picture().getcolors(2**16), key=lambda counted: sum(counted[1]))[1]


async def test_the_examples_of_the_manual(site, ha):
    examples = [yaml.safe_load(text) for text in re.findall(r"```yaml homeassistant\n(.*?)```", MANUAL, re.S)]
    card = await start(site, ha, automation=examples)

    await ha.ask("set_state", "binary_sensor.doorbell", "on", {})
    await until(lambda: card.texts == ["Someone is at the door"])
    await site.client.ok("do/dismiss")

    pictures = []

    def bar():
        """The text scrolls, so it has the first window, and what is drawn lies in those after it."""
        return [window.content for window in card.windows[1:] if window.content]

    for progress in ("40", "90", "unavailable"):
        await ha.ask("set_state", "sensor.washer_progress", progress, {})
        await until(lambda: card.showing == "windows" and bar() not in ([], *pictures))
        await site.state(pages=["washer"])
        await site.settled()
        pictures.append(bar())

    await site.client.ok("set/power", "OFF")
    await ha.ask("set_state", "binary_sensor.leak", "on", {})
    await until(lambda: card.texts == ["Leak!"] and card.power)
    await ha.ask("set_state", "binary_sensor.leak", "off", {})
    await until(lambda: not card.power)
    await site.client.ok("set/power", "ON")

    await ha.ask("set_state", "binary_sensor.parcel_box", "on", {})
    await site.state(notification={"id": None, "text": "Parcel"})
    await until(lambda: color_on(card) == (255, 160, 0))

    states = await ha.ask("states")
    ran = {
        state["friendly_name"]
        for key, state in states.items()
        if "automation." in key and state["last_triggered"]
    }
    assert ran == {example["alias"] for example in examples}
    assert [result for result in site.client.results() if result["status"] == "error"] == []


async def test_the_blueprints(site, ha):
    def sensor_page(**inputs):
        return {"use_blueprint": {"path": "cpower/sensor_page.yaml", "input": {"sign": "lobby", **inputs}}}

    power = {"icon": "mdi:flash", "color": [255, 0, 0], "page": "power", "when_unavailable": "remove"}
    automations = [
        sensor_page(sensor="sensor.porch", label="Out"),
        sensor_page(sensor="sensor.power", **power),
    ]
    card = await start(site, ha, automation=automations)
    await the_sensor_pages(site, ha, card)
    await the_notifications(site, ha, card)
    assert [topic for topic in site.client.latest if "." in topic] == []  # RabbitMQ would change those
    assert [result for result in site.client.results() if result["status"] == "error"] == []


async def test_the_blueprint_takes_over_a_page_that_was_set_by_its_topic(site, ha):
    await site.start()
    await site.client.ok("set/page/sensor.porch", "Old")
    await site.client.ok("set/page/other", "Other")
    await site.stop()
    inputs = {"sign": "lobby", "sensor": "sensor.porch", "label": "Out"}
    card = await start(
        site, ha, automation=[{"use_blueprint": {"path": "cpower/sensor_page.yaml", "input": inputs}}]
    )
    await until(lambda: [result for result in site.client.results() if result["command"] == "set"])
    await site.client.ok("do/show_page", "sensor.porch")
    assert card.texts == ["Out --"]
    await site.state(pages=["sensor.porch", "other"])


async def the_sensor_pages(site, ha, card):
    await until(
        lambda: card.texts == ["Out --"]
    )  # before the sensor exists, and with no change to trigger it
    await ha.ask("set_state", "sensor.porch", "21.5", {"unit_of_measurement": "C"})
    await until(lambda: card.texts == ["Out 21.5 C"])
    for state, shown in [
        ("unavailable", "--"),
        *zip(AWKWARD_TEXTS, AWKWARD_TEXTS, strict=True),
        ("unknown", "--"),
    ]:
        await ha.ask("set_state", "sensor.porch", state, {})
        await until(lambda shown=shown: card.texts == [f"Out {shown}"])

    await ha.ask("set_state", "sensor.power", "1.50", {})
    await site.state(pages=["sensor.porch", "power"])
    sent = json.loads(site.client.latest["cpower/lobby/set"])
    assert sent == {"pages": {"power": {"text": "1.50", "icon": "mdi:flash", "color": [255, 0, 0]}}}
    await site.client.ok("do/show_page", "power")
    assert color_on(card) == (255, 0, 0)
    await ha.ask("set_state", "sensor.power", "unavailable", {})
    await site.state(pages=["sensor.porch"])

    await site.stop()
    shutil.rmtree(site.folder / "state")
    card.restart()
    await site.start()
    await until(lambda: card.texts == ["Out --"])


async def the_notifications(site, ha, card):
    for text in AWKWARD_TEXTS:
        await ha.ask("call", "script.notify_lobby", {"message": text})
        await until(lambda text=text: card.texts == [text])
        await site.client.ok("do/dismiss")

    await ha.ask("call", "script.notify_lobby", {"message": "Calm", "duration": 600})
    await until(lambda: card.texts == ["Calm"])
    urgent = {"message": "Fire", "icon": "mdi:fire", "color": [0, 0, 255], "priority": "high", "wakeup": True}
    await site.client.ok("set/power", "OFF")
    await ha.ask("call", "script.notify_lobby", urgent)
    await site.state(notifications=2, notification={"id": None, "text": "Fire"}, power="ON")
    assert json.loads(site.client.latest["cpower/lobby/do/notify"])["icon"] == "mdi:fire"
    assert color_on(card) == (0, 0, 255)
    await site.skip(60)
    await until(lambda: card.texts == ["Calm"])
