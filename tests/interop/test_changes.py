"""A real Home Assistant while it, the bridge, the broker and the configuration come and go."""

import shutil

from tests.homeassistant.neighbour import neighbour
from tests.support.site import TWO_WINDOWS
from tests.support.waiting import until

MESSAGE = "text.cpower_lobby_message"


async def obeys(site, ha, text):
    await ha.call("set_value", MESSAGE, value=text)
    await ha.shows(MESSAGE, text)
    await until(lambda: site.cards["lobby"].texts[:1] == [text])


async def test_restarts_in_any_order(site, ha):
    card = await site.add_sign()
    card.temperature = 20
    await ha.start()
    await site.start()
    await ha.ready()
    await obeys(site, ha, "One")
    await site.client.ok("set/brightness", "40")
    entities = (await ha.ask("entities")).keys()

    async def is_right(text):
        await ha.ready()
        await ha.shows(MESSAGE, text)
        await ha.shows("light.cpower_lobby", "on", brightness=102)
        await ha.shows("select.cpower_lobby_page", "main")
        await ha.shows("sensor.cpower_lobby_temperature", "20.0")
        assert (await ha.ask("entities")).keys() == entities

    await ha.stop()
    await site.client.ok("set/text", "Two")
    await site.restart()
    await ha.start()
    await is_right("Two")

    await site.stop()
    await ha.stop()
    site.client.latest.pop("homeassistant/status", None)
    await ha.start()
    await ha.shows("binary_sensor.cpower_bridge_connection", "off")
    await ha.shows(MESSAGE, "unavailable")
    await site.start()
    await is_right("Two")
    await until(lambda: site.client.latest.get("homeassistant/status") == b"online", timeout=30)
    await obeys(site, ha, "Three")

    assert await ha.ask("take_log") == []
    await site.broker.stop()
    await ha.shows(MESSAGE, "unavailable")
    await site.broker.start()
    await site.hurry(lambda: site.daemon.bridge.broker.reconnects)
    await is_right("Three")
    await obeys(site, ha, "Four")
    about_the_broker = ("components.mqtt.client:", "paho.mqtt.client:")
    log = await ha.ask("take_log")
    assert [line for line in log if not line.split()[1].endswith(about_the_broker)] == []


async def test_signs_and_windows_are_removed_and_renamed(site, ha):
    rows = {name: {"left": 0, "top": 8 * row, "width": 96, "height": 8} for row, name in enumerate("abcd")}
    await site.add_sign(windows=rows)
    for name in "abc":
        card = await site.add_sign(f"gate_{name}", windows=TWO_WINDOWS)
        card.temperature = 20
    await site.start()
    await ha.start()
    for stem in ("cpower_lobby", "cpower_gate_a", "cpower_gate_b", "cpower_gate_c"):
        await ha.ready(stem)
    before = await ha.ask("entities")

    async def restart_without_state():
        await site.stop()
        shutil.rmtree(site.folder / "state")
        await site.start()

    for name, apply in zip("abc", (site.reload, site.restart, restart_without_state), strict=True):
        del site.settings["signs"][f"gate_{name}"], rows[name]
        site.settings["signs"]["lobby"]["name"] = f"Hall {name}"
        await apply()
        before = {
            key: e for key, e in before.items() if not (f"gate_{name}" in key or f"window_{name}" in key)
        }
        after = await ha.until("entities", lambda entities, kept=before: entities.keys() == kept.keys())
        assert [after[key]["id"] for key in before] == [entry["id"] for entry in before.values()]
        await ha.ready()
        await ha.shows("light.cpower_lobby", "on", friendly_name=f"Hall {name}")
    assert {device["name"] for device in await ha.ask("devices")} == {"C-Power bridge", "Hall c"}

    site.settings["signs"]["lobby"]["preview"] = False
    await site.reload()
    await ha.until("entities", lambda entities: "image.cpower_lobby_preview" not in entities)
    await ha.ready()
    await obeys(site, ha, "On")
    site.settings["homeassistant"] = False
    await site.reload()
    await ha.until("entities", lambda entities: not entities)
    await ha.until("devices", lambda devices: not devices)


async def test_a_bridge_nested_under_another_with_the_same_sign_keys(site, ha):
    theirs = "text.cpower_annex_lobby_message"
    await site.start()
    async with neighbour(site, "cpower/annex") as annex:
        await annex.start()
        await ha.start()
        await ha.ready()
        await ha.ready("cpower_annex_lobby")
        await ha.call("set_value", theirs, value="Annex")
        await obeys(site, ha, "Main")
        await until(lambda: annex.cards["lobby"].texts == ["Annex"])
        await ha.shows(theirs, "Annex")
        await ha.shows("image.cpower_annex_lobby_preview")
        entities = {key for key in await ha.ask("entities") if "annex" in key}
        await ha.ask("take_changes")

        await site.add_sign("gate")
        del site.settings["signs"]["lobby"]
        await site.restart()
        await ha.ready("cpower_gate")
        await ha.until("entities", lambda entities: MESSAGE not in entities)
        assert entities <= (await ha.ask("entities")).keys()
        assert theirs not in await ha.ask("take_changes")
        await ha.shows(theirs, "Annex")
