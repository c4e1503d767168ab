"""Values through a broker, and the routes that follow them."""

import json

import pytest

from cpower_mqtt.mqtt.topics import MqttMessage
from tests.support.site import needs_mosquitto
from tests.support.waiting import until

CARS = {"topic": ["gate/+", "gate/in"], "initial": 0, "value": "{{ values.cars + 1 }}"}


def route(payload, command="set/text", **keys):
    return {"sign": "lobby", "command": command, "payload": payload, **keys}


async def published(site, **expected):
    await until(lambda: json.loads(site.client.latest.get("cpower/bridge/values") or "{}") == expected)


def runs(site, label):
    return sum(result.get("route") == label for result in site.client.results())


async def test_a_burst_runs_a_route_once_and_is_all_counted(site):
    routes = [route("{{ values.cars }}"), route("{{ values.other }}", "set/page/other")]
    await site.start(values={"cars": CARS, "other": "other"}, routes=routes)
    await until(lambda: runs(site, "routes.0") == runs(site, "routes.1") == 1)
    for _ in range(200):  # past the broker, whose pace depends on the load
        site.daemon.bridge._receive(MqttMessage("gate/in", b""))
    await site.state(text="200")
    await published(site, cars=200, other=None)
    assert (runs(site, "routes.0"), runs(site, "routes.1")) == (2, 1)


async def test_a_route_on_a_values_topic_reads_the_new_value(site):
    await site.start(values={"cars": CARS}, routes=[route("Car {{ values.cars }}", topic="gate/in")])
    await site.client.publish("gate/in")
    await site.state(text="Car 1")
    assert site.daemon.bridge.last_received("gate/#").topic == "gate/in"
    assert site.daemon.bridge.last_received("gate/out") is None


@needs_mosquitto
@pytest.mark.parametrize("version", ["5", "3.1.1"])
async def test_replays_neither_count_nor_correct_twice_and_never_notify(site, version):
    site.settings["mqtt"]["version"] = version
    await site.client.publish("cpower/bridge/set/value/cars", "10", retain=True)
    await site.client.publish("door", "open", retain=True)
    await site.start(values={"cars": CARS, "door": "door"}, routes=[route("{{ values.door }}", "do/notify")])
    await published(site, cars=10, door="open")
    await site.client.publish("gate/in", "1", retain=True)
    await published(site, cars=11, door="open")
    for again in (site.reload, site.restart):
        await again()
        await site.client.ok("get")
    await site.skip(1)
    await site.client.publish("door", "shut")
    await published(site, cars=11, door="shut")
    await until(lambda: site.cards["lobby"].texts == ["shut"] and runs(site, "routes.0") == 1)


async def test_a_correction_has_a_result_and_so_has_a_failure(site, caplog):
    values = {"cars": CARS, "free": {"value": "{{ 99 - values.cars }}"}}
    await site.start(values=values | {"watts": {"topic": "meter", "value": "{{ value | float }}"}})
    await site.client.ok("set/value/cars", {"value": 7, "transaction": "t"}, to="bridge")
    assert site.client.results("bridge")[0]["transaction"] == "t"
    await published(site, cars=7, free=92, watts=None)
    for name, words in [("car", "did you mean 'cars'"), ("cars", "needs a number"), ("free", "worked out")]:
        assert words in (await site.client.error(f"set/value/{name}", "many", to="bridge"))["message"]

    for payload in ("unavailable", "unknown"):
        await site.client.publish("meter", payload)
    await until(lambda: len(site.client.results("bridge")) == 6)
    assert site.client.results("bridge")[-1]["command"] == "set/value/watts"
    assert caplog.text.count("the value watts: float needs a number") == 1


async def test_now_runs_a_route_each_minute_in_the_bridges_zone(site):
    site.clock.set_wall("2026-07-01T10:00:01Z")
    values = {"minute": {"value": "{{ now().minute }}"}}
    await site.start(timezone="Asia/Tokyo", values=values, routes=[route("{{ now().strftime('%H:%M') }}")])
    await site.state(text="19:00")
    await site.skip(60)
    await site.state(text="19:01")
    await published(site, minute=1)


async def test_a_reload_runs_only_the_routes_that_are_new(site):
    await site.start(routes=[route("First")])
    await site.state(text="First")
    await site.client.ok("set/text", "By hand")
    site.settings["routes"].append(route("Second", "set/page/second"))
    await site.reload()
    await site.state(text="By hand", pages=["main", "second"])


async def test_a_value_follows_a_sign(site):
    await site.add_sign(), await site.add_sign("gate")
    await site.start(values={"gate": "cpower/gate/availability"}, routes=[route("Gate {{ values.gate }}")])
    await site.state(text="Gate online")


@needs_mosquitto
async def test_the_document_is_retained_while_there_are_values(site):
    await site.start(values={"cars": CARS})
    assert (await site.retained())["cpower/bridge/values"] == b'{"cars":0}'
    await site.restart(values={})
    await until(lambda: site.client.latest["cpower/bridge/values"] == b"")
