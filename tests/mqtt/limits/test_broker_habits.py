"""Brokers that hang up on what they deny, or that do not mark their replays, as a proxy imitates them."""

import pytest
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties

from tests.support.broker_habits import HabitProxy
from tests.support.site import needs_mosquitto
from tests.support.waiting import until

pytestmark = needs_mosquitto


@pytest.fixture
async def proxy(site):
    proxy = await site.enter_async_context(HabitProxy(site.broker.port))
    site.settings["mqtt"]["port"] = proxy.port
    return proxy


def text_routes(*topics):
    return [{"topic": topic, "sign": "lobby", "command": "set/text"} for topic in topics]


async def online(site):
    await site.client.sync()
    await site.hurry(lambda: site.client.availability("bridge") == site.client.availability() == "online")


async def is_heard(site, topic):
    await site.client.publish(topic, topic)
    await site.client.ok("get")
    return site.cards["lobby"].texts == [topic]


@pytest.mark.parametrize(("version", "refuses_first"), [("5", True), ("3.1.1", False), ("3.1.1", True)])
@pytest.mark.parametrize(
    "denied",
    [
        ["a/#"],
        ["homeassistant/status", "homeassistant/device/+/config", "a/#"],
        ["cpower/bridge/availability/#"],
    ],
)
async def test_a_hang_up_over_a_filter_costs_only_it(site, proxy, version, refuses_first, denied, caplog):
    site.settings["mqtt"]["version"] = version
    proxy.denied_filters, proxy.refuses_first = denied, refuses_first
    await site.start(wait=False, routes=text_routes("a/#", "a/narrow", "z/+/x", "z/y/#"))
    await online(site)
    assert await is_heard(site, "a/narrow") and await is_heard(site, "z/y/x")
    denials = [line for line in caplog.messages if "denied" in line]
    assert len(denials) == len(denied) and all(f"to {each}," in "".join(denials) for each in denied)
    assert proxy.hang_ups == 1 + 2 * len(denied)
    assert "another bridge" not in caplog.text and "limit" not in caplog.text


@pytest.mark.parametrize("occasion", ["reload", "later"])
async def test_a_denied_filter_is_tried_again(site, proxy, occasion, caplog):
    async def retry():
        if occasion == "reload":
            await site.reload()
        else:
            site.clock.skip(3601)

    await site.start()
    proxy.denied_filters = ["in"]
    site.settings["routes"] = text_routes("in")
    await site.reload()
    await site.hurry(lambda: "subscription to in," in caplog.text)
    await online(site)
    await retry()
    await site.hurry(lambda: caplog.text.count("subscription to in,") == 2)
    await online(site)
    assert proxy.hang_ups == 4 and not await is_heard(site, "in")

    proxy.denied_filters = []
    await site.client.publish("in", "Allowed", retain=True)
    await retry()
    await until(lambda: site.cards["lobby"].texts == ["Allowed"])
    assert "another bridge" not in caplog.text


@pytest.mark.parametrize("is_denied", [False, True])
async def test_a_filter_that_has_worked_outlasts_a_few_breaks(site, proxy, is_denied, caplog):
    await site.start(routes=text_routes("in"))
    assert await is_heard(site, "in")
    await site.client.ok("set/text", "Other")
    proxy.denied_filters = ["in"]
    proxy.cut()
    await site.hurry(lambda: proxy.hang_ups >= 4)
    if is_denied:
        await site.hurry(lambda: "subscription to in," in caplog.text)
    else:
        proxy.denied_filters = []
        await site.client.publish("in", "Heard", retain=True)
        await site.hurry(lambda: site.cards["lobby"].texts == ["Heard"])
        assert "denied" not in caplog.text


@pytest.mark.parametrize("qos", [0, 1])
async def test_response_topics_are_given_up_after_a_few_hang_ups(site, proxy, qos, caplog):
    proxy.denied_prefixes = ["answers/"]
    await site.start()
    for number in range(8):
        properties = Properties(PacketTypes.PUBLISH)
        properties.ResponseTopic = f"answers/{number}"
        await site.client.publish("cpower/lobby/set/text", str(number), qos=qos, properties=properties)
        await site.client.publish("cpower/lobby/get", {"transaction": number})
        await site.hurry(lambda n=number: n in [each.get("transaction") for each in site.client.results()])
        await online(site)
    assert proxy.hang_ups == 4 and site.cards["lobby"].texts == ["7"]
    assert caplog.text.count("given up") == 1 and "another bridge" not in caplog.text


async def test_a_few_breaks_in_a_row_do_not_deny_a_topic_that_has_worked(site, proxy, caplog):
    await site.start()
    await site.client.ok("get", qos=1)
    await site.client.ok("get", qos=1)  # by now the bridge has the receipt for the first result
    proxy.denied_prefixes = ["cpower/lobby/result"]
    await site.client.publish("cpower/lobby/get", {"transaction": "kept"}, qos=1)
    await site.hurry(lambda: proxy.hang_ups >= 4)
    proxy.denied_prefixes = []
    await site.hurry(lambda: "kept" in [each.get("transaction") for each in site.client.results()])
    assert "denied" not in caplog.text


async def test_a_topic_that_has_worked_can_still_be_found_denied(site, proxy, caplog):
    await site.start()
    await site.client.ok("get", qos=1)
    proxy.denied_prefixes = ["cpower/lobby/result"]
    await site.client.publish("cpower/lobby/set/text", "Heard", qos=1)
    await site.hurry(lambda: "'cpower/lobby/result' is not published" in caplog.text)
    await online(site)
    assert site.cards["lobby"].texts == ["Heard"]


@pytest.mark.parametrize("strips_replays", [False, True])
async def test_replays_are_recognised_without_their_identifier(site, proxy, strips_replays):
    async def outcome():
        await site.client.ok("get")
        rings = [each for each in site.client.results() if each["command"] == "do/instant_message"]
        return len(rings), site.daemon.values.readings["rings"]

    proxy.strips_replays = strips_replays
    bell = {"topic": "door/+/bell", "sign": "lobby", "command": "do/instant_message"}
    values = {"rings": {"topic": "door/front/#", "initial": 0, "value": "{{ values.rings + 1 }}"}}
    await site.client.publish("door/back/bell", "Yesterday", retain=True)
    await site.start(routes=[bell, *text_routes("$share/signs/news")], values=values)
    for _ in range(2):
        await site.client.publish("door/front/bell", "Ring", retain=True)
    assert await outcome() == (2, 2)
    await site.client.ok("set/text", "Old", retain=True)
    await site.client.publish("news", "New", retain=True)
    for again in (site.reload, site.restart):
        await until(lambda: site.cards["lobby"].texts == ["New"])
        await again()
        await site.client.sync()
        assert await outcome() == (2, 2) and site.cards["lobby"].texts == ["New"]

    await site.stop()
    await site.client.publish("door/front/bell", "Ring", retain=True)  # the broker's session keeps it
    await site.start()
    assert (await outcome())[1] == 3
    assert bool(proxy.stripped) == strips_replays
