"""What the bridge leaves on the broker for Home Assistant, as signs, bridges and brokers come and go."""

import json
import shutil
import zlib

import pytest

from tests.homeassistant.documents import discovered
from tests.homeassistant.neighbour import neighbour
from tests.support.site import TWO_WINDOWS, needs_mosquitto
from tests.support.waiting import until

# The embedded broker repeats retained messages, and these tests count them.
pytestmark = needs_mosquitto


def topic_of(name, base="cpower", prefix="homeassistant"):
    return f"{prefix}/device/cpower_{zlib.crc32(base.encode()):08x}_{name}/config"


BRIDGE, LOBBY, GATE = map(topic_of, ("bridge", "lobby", "gate"))


@pytest.fixture(params=["5", "3.1.1"])
async def site(site, request):
    site.settings["mqtt"]["version"] = request.param
    return site


def entities(site, topic=LOBBY):
    return json.loads(site.client.latest.get(topic) or "{}").get("components", {})


def ids(document):
    return {(entity["unique_id"], entity["default_entity_id"]) for entity in document["components"].values()}


async def caught_up(site):
    """The bridge has dealt with what the broker replayed to it, and has published what the cards said."""
    for name in site.daemon.signs:
        await site.client.ok("get", to=name)
        await until(lambda name=name: site.client.state(name).get("free_bytes"))
    await site.client.ok("get", to=name)
    await site.client.sync()


async def apply(site, how):
    if how == "reload":
        await site.reload()
    else:
        await site.stop()
        if how == "restart without state":
            shutil.rmtree(site.folder / "state")
        await site.start()
    await caught_up(site)


EVERY_WAY = pytest.mark.parametrize("how", ["reload", "restart", "restart without state"])


async def test_the_ids_never_change(site):
    card = await site.add_sign(windows=TWO_WINDOWS, programs={"Open": 1})
    card.temperature, card.humidity = 20, 50
    await site.start()
    await caught_up(site)
    documents = await discovered(site)
    assert documents.keys() == {BRIDGE, LOBBY}
    assert documents[LOBBY]["device"]["identifiers"] == ["cpower_520a2aea_lobby"]
    assert [documents[LOBBY]["device"]["via_device"]] == documents[BRIDGE]["device"]["identifiers"]

    def expected(name, **platforms):
        pairs = [(platform, key) for platform, keys in platforms.items() for key in keys.split()]
        return {
            (f"cpower_520a2aea_{name}.{key}", f"{platform}.cpower_{name}_{key}") for platform, key in pairs
        }

    assert ids(documents[BRIDGE]) == expected(
        "bridge", binary_sensor="connection", sensor="signs_online started"
    )
    assert ids(documents[LOBBY]) == {("cpower_520a2aea_lobby.display", "light.cpower_lobby")} | expected(
        "lobby",
        button="restart sync_clock dismiss clear",
        image="preview",
        notify="notification",
        select="color effect page program",
        sensor="clock clock_drift firmware last_error free_space temperature humidity",
        switch="auto_brightness rotation",
        text="message window_title window_value power_schedule",
    )


@EVERY_WAY
async def test_a_removed_sign_leaves_nothing(site, how):
    await site.add_sign()
    await site.add_sign("gate")
    await site.start()
    await until(lambda: "cpower/gate/preview" in site.client.latest)
    del site.settings["signs"]["gate"]
    await apply(site, how)
    retained = await site.retained()
    assert [topic for topic in retained if "gate" in topic] == []
    assert {BRIDGE, LOBBY} <= retained.keys()
    assert site.client.payloads(GATE).count(b"") == 1  # Home Assistant warns of a second
    emptied = [message.topic for message in site.client.messages if not message.payload]
    assert emptied.index(GATE) < emptied.index("cpower/gate/state")  # and of a state that is no JSON


async def test_a_sign_can_come_and_go_again(site):
    await site.add_sign()
    await site.add_sign("gate")
    await site.start()
    for _ in range(2):
        gate = site.settings["signs"].pop("gate")
        await apply(site, "reload")
        assert GATE not in await discovered(site)
        site.settings["signs"]["gate"] = gate
        await apply(site, "reload")
        assert GATE in await discovered(site)


@EVERY_WAY
async def test_what_is_no_longer_configured_is_named_once_for_removal(site, how):
    await site.add_sign(windows=TWO_WINDOWS, programs={"Open": 1})
    await site.start()
    site.settings["signs"]["lobby"] |= {
        "windows": {"title": TWO_WINDOWS["title"]},
        "programs": {},
        "preview": False,
    }
    await apply(site, how)
    gone = {"window_value": "text", "program": "select", "preview": "image"}
    heard = [json.loads(payload)["components"] for payload in site.client.payloads(LOBBY)]
    removed = {key: e["platform"] for each in heard for key, e in each.items() if e.keys() == {"platform"}}
    assert removed == gone
    left = (await discovered(site))[LOBBY]["components"]
    assert "window_title" in left and not gone.keys() & left.keys()


@EVERY_WAY
async def test_a_renamed_sign_keeps_its_ids(site, how):
    await site.start()
    await caught_up(site)
    before = (await discovered(site))[LOBBY]
    site.settings["signs"]["lobby"]["name"] = "Empfang Süd"
    await apply(site, how)
    after = (await discovered(site))[LOBBY]
    assert after == before | {"device": before["device"] | {"name": "Empfang Süd"}}
    assert b"" not in site.client.payloads(LOBBY)


async def test_what_was_found_on_a_card_stays_while_the_card_is_away(site):
    card = await site.add_sign()
    card.temperature = 20
    await site.start()
    await until(lambda: "temperature" in entities(site))
    before = entities(site)
    await site.stop()
    card.cut_power()
    await site.start(wait=False)
    await until(lambda: "model" not in json.loads(site.client.latest[LOBBY])["device"])
    await until(lambda: entities(site) == before)
    heard = [json.loads(payload)["components"] for payload in site.client.payloads(LOBBY)]
    assert all("unique_id" in entity for each in heard for entity in each.values())


@pytest.mark.parametrize("base", ["annex", "cpower/annex", "cpower/lobby"])
async def test_two_bridges_with_the_same_sign_keys(site, base):
    await site.add_sign()
    await site.add_sign("gate")
    await site.start()
    async with neighbour(site, base) as other:
        await other.add_sign()
        await other.add_sign("gate")
        await other.start()
        await caught_up(other)
        documents = await discovered(site)
        every_id = [each for document in documents.values() for pair in ids(document) for each in pair]
        assert len(documents) == 6 and len(every_id) == len(set(every_id))

        for changing, staying in ((site, other), (other, site)):
            theirs = {topic_of(name, staying.client.base) for name in ("bridge", *staying.daemon.signs)}
            theirs |= {f"{staying.client.base}/{name}/state" for name in ("bridge", *staying.daemon.signs)}
            del changing.settings["signs"]["gate"]
            await apply(changing, "restart without state")
            retained = await site.retained()
            assert theirs <= retained.keys() and topic_of("gate", changing.client.base) not in retained
            assert not any(b"" in site.client.payloads(topic) for topic in theirs)
        assert site.daemon.bridge.broker.reconnects == other.daemon.bridge.broker.reconnects == 0


async def test_everything_returns_to_a_broker_that_has_lost_it(site):
    await site.start()
    await caught_up(site)
    await until(lambda: "cpower/lobby/preview" in site.client.latest)
    topics, documents = (await site.retained()).keys(), await discovered(site)
    await site.broker.stop()
    site.client.latest.clear()
    await site.broker.start()
    await site.hurry(lambda: site.client.availability("bridge") == "online")
    assert ((await site.retained()).keys(), await discovered(site)) == (topics, documents)

    await site.client.publish(
        LOBBY, "", retain=True
    )  # as Home Assistant does when its user deletes the device
    await site.client.publish("homeassistant/status", "online")
    await caught_up(site)
    assert await discovered(site) == documents


async def test_polls_and_messages_announce_nothing(site):
    await site.start()
    await caught_up(site)
    count = len(site.client.payloads(LOBBY))
    for text in ("One", "Two", "") * 3:
        await site.client.ok("set/text", text)
        await site.skip(30)
        await site.state(text=text)
    await caught_up(site)
    assert len(site.client.payloads(LOBBY)) == count


@pytest.mark.parametrize(
    ("command", "payload", "key", "value"),
    [("set/page/news", "x", "page", "news"), ("set/style", {"color": "#123456"}, "color", "#123456")],
)
async def test_a_state_follows_the_option_that_it_needs(site, command, payload, key, value):
    await site.start()
    await caught_up(site)
    await site.client.ok(command, payload)
    await until(lambda: value in entities(site)[key]["options"])
    await site.client.sync()
    last = [message for message in site.client.messages if message.topic in (LOBBY, "cpower/lobby/state")][-1]
    assert json.loads(last.payload).get(key) == value and "counters" in site.client.state()


async def test_only_our_own_leftovers_are_touched_whatever_they_hold(site):
    foreign = {"homeassistant/device/lamp/config": b"{}", topic_of("gate", "annex"): b"{}"}
    damaged = {LOBBY: b'{"components": {"a": 1}}', BRIDGE: b"\xff", GATE: b"[]"}
    for topic, payload in (foreign | damaged).items():
        await site.client.publish(topic, payload, retain=True)
    await site.start()
    await caught_up(site)
    documents = await discovered(site)
    assert documents.keys() == {BRIDGE, LOBBY, *foreign}
    assert "message" in documents[LOBBY]["components"]


async def test_discovery_moves_and_ends_with_a_reload(site):
    await site.start()
    site.settings["homeassistant"] = {"discovery_prefix": "home/ha"}
    await apply(site, "reload")
    assert await discovered(site) == {}
    assert topic_of("lobby", prefix="home/ha") in await discovered(site, "home/ha")
    site.settings["homeassistant"] = False
    await apply(site, "reload")
    assert await discovered(site, "home/ha") == {}
