from tests.support.site import TWO_WINDOWS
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
