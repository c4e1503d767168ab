"""The connection to the broker, retained messages, groups and results."""

import json

import pytest
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties

from cpower_mqtt.mqtt.broker import connection
from tests.support.relay import Relay
from tests.support.site import Site, needs_mosquitto
from tests.support.waiting import until


@pytest.fixture(params=["5", "3.1.1"])
def either(request, site):
    site.settings["mqtt"]["version"] = request.param
    return request.param


async def test_it_falls_back_to_3_1_1(tmp_path, caplog):
    caplog.set_level("INFO", "cpower_mqtt")
    async with Site(tmp_path) as site:
        await site.open(embedded=True)
        site.settings["mqtt"]["version"] = "auto"
        await site.start()
        site.push_async_callback(site.stop)
        await site.client.ok("set/text", "Hello")
    assert site.cards["lobby"].texts == ["Hello"] and "MQTT 3.1.1" in caplog.text


async def test_stopping_says_offline(site):
    await site.start()
    await site.stop()
    retained = await site.retained()
    assert retained["cpower/bridge/availability"] == retained["cpower/lobby/availability"] == b"offline"


@needs_mosquitto
async def test_a_broker_that_is_absent_or_loses_everything(site, either, caplog):
    await site.broker.stop()
    await site.start(wait=False, routes=[{"topic": "in", "sign": "lobby", "command": "set/text"}])
    await until(lambda: "cannot connect to the broker" in caplog.text)
    for _ in range(5):
        await site.skip(20)
    assert caplog.text.count("cannot connect to the broker") == 1
    topics = []
    for text in ("first", "second"):
        site.client.latest.clear()
        await site.broker.start()
        await site.hurry(
            lambda: (
                site.client.availability("bridge") == "online"
                and "cpower/lobby/preview" in site.client.latest
            )
        )
        await site.client.publish("in", text)
        await until(lambda: site.cards["lobby"].texts == [text])  # noqa: B023
        topics.append(set(await site.retained()))
        await site.broker.stop()
    assert topics[0] == topics[1] and len(topics[0]) == 7


@needs_mosquitto
async def test_a_retained_event_never_runs(site, either, caplog):
    await site.client.publish("cpower/lobby/do/restart", "now", retain=True)
    await site.client.publish("cpower/lobby/do/notify", "Old news", retain=True)
    for _ in range(2):
        caplog.clear()
        await site.restart()
        await site.reload()
        await site.client.ok("get")
        assert caplog.text.count("do/restart") == 1
    await site.client.publish("cpower/lobby/do/restart", "", retain=True)
    await site.client.ok("get")
    assert (site.cards["lobby"].restarts, site.cards["lobby"].showing) == (0, "playlist")
    await site.client.ok("do/restart")


@needs_mosquitto
async def test_an_event_published_as_retained_is_refused(site):
    await site.start()
    assert (await site.client.error("do/restart", "now", retain=True))["code"] == "retained"


@needs_mosquitto
async def test_a_retained_set_is_applied_but_never_overwrites_something_newer(site, either):
    async def shown_after_restart():
        await site.restart()
        await site.client.ok("get")
        return site.cards["lobby"].texts

    await site.client.publish("cpower/lobby/set/text", "Early", retain=True)
    assert await shown_after_restart() == ["Early"]
    await site.client.ok("set/window/main", "Newer")
    assert await shown_after_restart() == ["Newer"]
    await site.client.ok("set/text", "Live", retain=True)
    for number in range(50):
        await site.client.ok("set/text", str(number))
    assert await shown_after_restart() == ["49"]
    await site.client.ok("set/text", "Live", retain=True)
    assert site.cards["lobby"].texts == ["Live"]
    await site.stop()
    await site.client.publish("cpower/lobby/set/text", "Away", retain=True, qos=0)
    assert await shown_after_restart() == ["Away"]


@needs_mosquitto
async def test_commands_sent_during_a_short_restart_arrive(site):
    await site.start()
    await site.stop()
    await site.client.publish("cpower/lobby/do/set_variables", {"variables": {"1": "kept"}})
    await site.start()
    await until(lambda: site.cards["lobby"].variables == {1: "kept"})


@needs_mosquitto
async def test_commands_older_than_the_session_do_not(site, monkeypatch):
    assert 60 <= connection.SESSION_EXPIRY <= 300
    monkeypatch.setattr(connection, "SESSION_EXPIRY", 0)  # the broker's clock cannot be moved
    await site.start()
    await site.stop()
    await site.client.publish("cpower/lobby/do/restart")
    await site.start()
    await site.client.ok("get")
    assert site.cards["lobby"].restarts == 0


@needs_mosquitto
async def test_a_redelivered_event_runs_once_and_its_result_arrives(site):
    relay = await site.enter_async_context(Relay(site.broker.port))
    site.settings["mqtt"]["port"] = relay.port
    await site.start()
    relay.swallows = True
    await site.client.publish("cpower/lobby/do/instant_message", "Once")
    await until(lambda: site.cards["lobby"].counts["instant_message"])
    await site.settled()
    relay.cut()
    await site.hurry(site.client.results)
    await site.client.ok("get")
    assert site.cards["lobby"].counts["instant_message"] == 1 and len(site.client.results()) == 2


@needs_mosquitto
async def test_response_topics_and_correlation_data(site):
    await site.start()
    for topic in ("my/answers", "cpower/lobby/do/restart", "homeassistant/light/hall/config"):
        properties = Properties(PacketTypes.PUBLISH)
        properties.ResponseTopic, properties.CorrelationData = topic, b"\x00\xff"
        await site.client.ok("do/free_space", properties=properties)
    await site.client.sync()
    [answer] = [message for message in site.client.messages if message.topic == "my/answers"]
    assert (
        answer.properties.CorrelationData == b"\x00\xff"
        and json.loads(answer.payload)["data"]["free_bytes"] > 0
    )
    assert site.client.payloads("cpower/lobby/do/restart") == []
    assert site.client.payloads("homeassistant/light/hall/config") == []


async def test_a_group_answers_once_for_all_its_signs(site):
    cards = await site.add_sign(), await site.add_sign("gate")
    await site.start(groups={"all": ["lobby", "gate"]})
    assert await site.client.ok("set/text", "Both", to="all") == {
        "signs": {"lobby": {"status": "ok"}, "gate": {"status": "ok"}}
    }
    assert [card.texts for card in cards] == [["Both"], ["Both"]] and len(site.client.results("gate")) == 1
    await site.servers["gate"].stop()
    await until(lambda: site.client.availability("gate") == "offline")
    assert (await site.client.error("do/sync_clock", to="all"))["message"].startswith(
        "gate: the sign is offline"
    )
    assert (await site.client.send("set/text", "Later", to="all"))["status"] == "queued"
    await site.servers["gate"].start()
    await site.hurry(lambda: site.client.results("all")[-1]["status"] == "ok")
    assert cards[1].texts == ["Later"]


async def test_a_waiting_command_gets_its_final_result_at_shutdown(site):
    await site.start()
    await site.servers["lobby"].stop()
    await until(lambda: site.client.availability() == "offline")
    await site.client.send("set/text", "Waiting")
    await site.stop()
    await site.client.sync()
    assert [result.get("error", {}).get("code") for result in site.client.results()] == [None, "stopped"]


async def test_topics_of_other_programs_under_the_base_are_left_alone(site):
    await site.client.publish("cpower/meter/state", '{"watts": 5}', retain=True)
    await site.start()
    await site.client.publish("cpower/hall/lobby/set/text", "for a bridge at cpower/hall")
    await site.client.ok("get")
    assert (await site.retained())["cpower/meter/state"] == b'{"watts": 5}' and site.client.results(
        "hall"
    ) == []


async def test_counters(site):
    await site.start()
    await site.client.ok("set/text", "x")
    await site.client.error("set/power", "x")
    for target in ("lobby", "bridge"):
        await site.hurry(lambda: site.client.state(target)["counters"]["commands"] == 2)  # noqa: B023
        counters = site.client.state(target)["counters"]
        assert (counters["errors"], counters["retries"], counters["reconnects"]) == (1, 0, 0)
        assert counters["round_trip_ms"] >= 0


@needs_mosquitto
async def test_a_broker_that_takes_one_message_at_a_time(tmp_path):
    async with Site(tmp_path) as site:
        await site.open(settings="allow_anonymous true\nmax_inflight_messages 1")
        site.push_async_callback(site.stop)
        await site.start()
        for text in ("One", "Two"):
            await site.client.ok("set/text", text)


@needs_mosquitto
@pytest.mark.parametrize("newer", [False, True])
async def test_a_retained_set_that_was_refused_is_tried_again_unless_outdone(site, newer):
    await site.start()
    await site.client.error("set/text", {"text": "Retained", "style": "alarm"}, retain=True)
    if newer:
        await site.client.ok("set/text", "Newer")
    await site.restart(styles={"alarm": {"color": "red"}})
    await site.client.ok("get")
    assert site.cards["lobby"].texts == ["Newer" if newer else "Retained"]


@needs_mosquitto
async def test_a_retained_set_that_a_shutdown_cut_off_is_applied_at_the_next_start(site):
    await site.add_sign(timeout=60)
    await site.start()
    site.servers["lobby"].faults.silent = True
    await site.client.publish("cpower/lobby/do/set_brightness", "10")
    await site.client.publish("cpower/lobby/set/text", "Retained", retain=True)
    await until(lambda: site.daemon.signs["lobby"].command_count == 2)
    await site.stop()
    site.servers["lobby"].faults.silent = False
    await site.start()
    await until(lambda: site.cards["lobby"].texts == ["Retained"])


async def test_get_publishes_the_state_though_nothing_has_changed(site):
    await site.add_sign(clock_sync=False, timeout=0.1)
    site.cards["lobby"].ignored.add(0x47)  # no time in the state, which would change by itself
    await site.start()
    for count in (1, 2, 3):
        await site.client.ok("get")
        await until(lambda count=count: site.client.state()["counters"]["commands"] == count)


@needs_mosquitto
@pytest.mark.parametrize("own", [{"qos": 1}, {"qos": 0, "retain": True}], ids=["kept", "retained"])
@pytest.mark.parametrize("group", ["all", "zoo"])  # either may be replayed first
async def test_a_groups_replay_does_not_overwrite_what_a_sign_was_told(site, own, group):
    lobby, gate = await site.add_sign(), await site.add_sign("gate")
    await site.start(groups={group: ["lobby", "gate"]})
    await site.stop()
    await site.client.publish(f"cpower/{group}/set", {"text": "Group", "power": "OFF"}, qos=0, retain=True)
    await site.client.publish("cpower/lobby/set/text", "Own", **own)
    await site.start()
    await site.client.ok("get", to=group)
    assert [(card.texts, card.power) for card in (lobby, gate)] == [(["Own"], False), (["Group"], False)]


@needs_mosquitto
async def test_the_replay_of_a_retained_toggle_never_toggles(site, either):
    await site.client.publish("cpower/lobby/set/power", "TOGGLE", retain=True)
    await site.start()
    await site.client.ok("get")
    assert site.cards["lobby"].power
    await site.client.publish("cpower/lobby/set/power", "toggle", retain=True)
    await until(lambda: not site.cards["lobby"].power)
    for again in (site.reload, site.restart):
        await again()
        await site.client.ok("get")
        assert not site.cards["lobby"].power
