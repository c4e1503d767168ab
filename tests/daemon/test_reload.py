import asyncio

import pytest

from tests.support.site import TWO_WINDOWS, needs_mosquitto
from tests.support.waiting import until


async def test_only_changed_signs_are_disturbed(site):
    steady, changed, _ = [await site.add_sign(name) for name in ("lobby", "gate", "old")]
    await site.start()
    for name in ("lobby", "gate"):
        await site.client.ok("set/text", name, to=name)
    steady.history.clear()

    added = await site.add_sign("new", windows=TWO_WINDOWS)
    site.settings["signs"]["gate"]["style"] = {"color": "red"}
    del site.settings["signs"]["old"]
    site.settings["routes"] = [{"topic": "in", "sign": "new", "command": "set/window/value"}]
    await site.reload()
    await site.client.ok("get", to="gate")
    await site.client.publish("in", "Routed")
    await until(lambda: added.texts == ["", "Routed"] and site.servers["old"].open_connections == 0)

    assert (list(steady.history), site.servers["lobby"].connections) == ([], 1)
    assert (changed.texts, changed.windows[0].content.color) == (["gate"], (255, 0, 0))
    assert [topic for topic in await site.retained() if "old" in topic] == []


async def test_a_new_base_topic_keeps_the_signs_running(site):
    await site.start()
    await site.client.ok("set/text", "Stays")
    site.settings["mqtt"]["base_topic"] = site.client.base = "site/hall"
    await site.reload()
    await until(lambda: site.client.availability("bridge") == "online")
    await site.state(text="Stays")
    assert site.cards["lobby"].counts["pure_text"] == 1
    await site.restart()
    await site.state(text="Stays")


@needs_mosquitto
async def test_a_new_base_topic_leaves_nothing_under_the_old(site):
    await site.start()
    await site.client.ok("set/text", "Seen")
    await site.hurry(lambda: site.client.latest.get("cpower/lobby/preview"))
    site.settings["mqtt"]["base_topic"] = "hall"
    await site.reload()
    assert [topic for topic in await site.retained() if topic.startswith("cpower/")] == []


async def test_a_result_outlives_the_connection_that_brought_its_command(site):
    await site.start()
    await site.servers["lobby"].stop()
    assert (await site.client.send("set/text", "Later"))["status"] == "queued"
    site.settings["mqtt"]["keepalive"] = 31
    await site.reload()
    await site.servers["lobby"].start()
    await site.hurry(lambda: [result["status"] for result in site.client.results()] == ["queued", "ok"])


async def test_a_style_disturbs_only_the_signs_that_show_it(site):
    plain, styled = await site.add_sign(), await site.add_sign("gate")
    await site.start(styles={"alarm": {"color": "red"}})
    await site.client.ok("set/text", "Plain")
    await site.client.ok("set/text", {"text": "Fire", "style": "alarm"}, to="gate")
    site.settings["styles"] = {"alarm": {"color": "blue"}, "calm": {"color": "green"}}
    await site.reload()
    await site.client.ok("get", to="gate")
    await site.client.ok("set/text", {"text": "Calm", "style": "calm"})
    assert (plain.counts["create_windows"], styled.windows[0].content.color) == (1, (0, 0, 255))


async def test_content_outlives_the_style_and_a_window_that_it_named(site):
    card = await site.add_sign(windows=dict(TWO_WINDOWS))
    await site.start(styles={"alarm": {"color": "red"}})
    await site.client.ok(
        "set/page/a", {"windows": {"title": {"text": "Fire", "style": "alarm"}, "value": "1"}}
    )
    windows = site.settings["signs"]["lobby"]["windows"]
    site.settings["styles"], windows["reading"] = {}, windows.pop("value")
    await site.reload()
    await site.client.ok("get")
    assert (card.counts["create_windows"], card.texts) == (2, ["Fire", ""])


@pytest.mark.parametrize("target", ["lobby", "all"])
@pytest.mark.parametrize("mqtt", [{}, {"keepalive": 31}, {"base_topic": "hall"}])
async def test_commands_that_arrive_during_a_reload_are_carried_out(site, target, mqtt):
    card = await site.add_sign()
    await site.add_sign("gate")
    await site.start(groups={"all": ["lobby", "gate"]})
    site.settings["signs"]["lobby"]["style"] = {"color": "red"}
    site.settings["mqtt"] |= mqtt
    asked = []

    def ask():
        payload = f"Text {len(asked)}".encode()
        asked.append(asyncio.create_task(site.daemon.control.ask(target, "set/text", payload, "test")))

    ask()
    reloading = asyncio.create_task(site.reload())
    while not reloading.done():
        ask()
        await asyncio.sleep(0 if len(asked) < 50 else 0.02)
    await reloading
    results = await asyncio.gather(*asked)
    assert [result for result in results if result["status"] not in ("ok", "superseded")] == []
    assert (card.texts, card.windows[0].content.color) == ([f"Text {len(asked) - 1}"], (255, 0, 0))


@needs_mosquitto
async def test_commands_from_the_broker_outlast_a_reload_of_their_sign_and_of_mqtt(site):
    card = await site.add_sign()
    await site.start(groups={"all": ["lobby"]})
    site.settings["signs"]["lobby"]["style"] = {"color": "red"}
    site.settings["mqtt"]["keepalive"] = 31
    reloading = asyncio.create_task(site.reload())
    for number in range(20):
        await site.client.publish("cpower/all/set/text", f"Text {number}")
    await reloading
    await until(lambda: len(site.client.results("all")) == 20)
    assert {result["status"] for result in site.client.results("all")} <= {"ok", "superseded"}
    assert card.texts == ["Text 19"]


async def test_a_command_for_a_sign_that_is_being_removed_gets_a_result(site):
    await site.add_sign()
    await site.add_sign("old")
    await site.start()
    del site.settings["signs"]["old"]
    reloading = asyncio.create_task(site.reload())
    await asyncio.sleep(0)
    result = await site.daemon.control.ask("old", "set/text", b"Late", "test")
    await reloading
    assert result["error"]["code"] == "stopped"


async def test_a_reload_subscribes_to_more_topics_than_are_sent_at_once(site):
    await site.start()
    topics = [f"a/{number:03}" for number in range(600)]
    await site.client.publish(topics[-1], "Last", retain=True)
    site.settings["routes"] = [{"topic": topic, "sign": "lobby", "command": "set/text"} for topic in topics]
    await site.reload()
    await site.state(text="Last")
