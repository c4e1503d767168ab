"""The bridge on aedes, a broker for Node.js.

It speaks only MQTT 3.1.1, keeps everything in memory, and may hang up on a subscription that it denies.
"""

import json
import logging
from pathlib import Path

import pytest

from cpower_mqtt.cli.local_broker import LocalBroker
from tests.interop.home_assistant import ROOT
from tests.support.site import Site
from tests.support.waiting import until

MODULES = ROOT / ".interop/aedes/node_modules"
DOORBELL = {"topic": "door/bell", "sign": "lobby", "command": "do/notify"}
NEWS = {"topic": "news/+", "sign": "lobby", "command": "set/text"}


class Aedes(LocalBroker):
    def __init__(self, denied):
        super().__init__(embedded=True)
        self._denied = denied

    def _command(self, folder):
        script = Path(__file__).with_name("aedes.cjs")
        return ["env", f"NODE_PATH={MODULES}", "node", str(script), str(self.port), json.dumps(self._denied)]


@pytest.fixture
def denied():
    return {}


@pytest.fixture
async def site(tmp_path, denied, caplog):
    assert MODULES.exists(), "run `make interop`, which installs aedes"
    caplog.set_level(logging.INFO, "cpower_mqtt")
    async with Site(tmp_path) as site:
        await site.open(Aedes(denied))
        site.settings["mqtt"].pop("version")  # the bridge has to find out by itself
        site.push_async_callback(site.stop)
        yield site
    assert [violation for card in site.cards.values() for violation in card.violations] == []
    assert [record.getMessage() for record in caplog.get_records("call") if record.exc_info] == []


def commands_run(site):
    return [result["command"] for result in site.client.results()]


async def test_commands_and_routes_reach_the_card(site):
    await site.start(routes=[NEWS])
    card = site.cards["lobby"]
    await site.client.ok("set/text", "Hello")
    assert card.texts == ["Hello"]
    await site.client.publish("news/local", "Rain")
    await until(lambda: card.texts == ["Rain"])
    await site.client.ok("set/power", "OFF")
    assert not card.power
    assert (await site.client.error("set/brightness", "plenty"))["code"] == "invalid"
    await site.state(power="OFF")

    assert json.loads((await site.retained())["cpower/lobby/state"])["power"] == "OFF"
    await site.stop()
    await until(lambda: site.client.availability("bridge") == "offline")


@pytest.mark.parametrize("again", ["restart", "reload"])
async def test_a_replay_neither_undoes_a_command_nor_repeats_an_action(site, again):
    await site.start(routes=[DOORBELL, NEWS])
    card = site.cards["lobby"]
    await site.client.ok("set/power", "OFF", retain=True)
    await site.client.ok("set/power", "ON")
    await site.client.publish("news/local", "Old", retain=True)
    await until(lambda: card.texts == ["Old"])
    await site.client.ok("set/text", "New")
    await site.client.publish("door/bell", "Ding", retain=True)
    await until(lambda: card.texts == ["Ding"])
    await site.client.ok("do/dismiss")

    # The replay of this new route's topic shows that the replays have come.
    await site.client.publish("weather", "Sun", retain=True)
    site.settings["routes"].append({"topic": "weather", "sign": "lobby", "command": "set/page/weather"})
    await getattr(site, again)()
    await site.state(pages=["main", "weather"])
    await site.client.ok("do/show_page", "main")
    assert card.power and card.texts == ["New"]
    assert commands_run(site).count("do/notify") == 1


async def test_what_was_retained_while_the_bridge_was_away_is_applied(site):
    await site.start()
    await site.client.ok("set/text", "Before", retain=True)
    await site.stop()
    await site.client.publish("cpower/lobby/set/text", "Meanwhile", qos=0, retain=True)
    await site.start()
    await until(lambda: site.cards["lobby"].texts == ["Meanwhile"])


@pytest.mark.parametrize(
    "denied",
    [{topic: manner} for topic in ("door/bell", "homeassistant/status") for manner in ("refuse", "hang up")],
    ids=str,
)
async def test_a_denied_subscription_is_named_and_the_rest_works(site, denied, caplog):
    [topic] = denied
    await site.client.publish("news/local", "Rain", retain=True)
    await site.start(wait=False, routes=[DOORBELL, NEWS])

    def is_named():
        return any(topic in record.getMessage() for record in caplog.records if record.levelname == "WARNING")

    await site.hurry(lambda: is_named() and site.cards["lobby"].texts == ["Rain"])
    await site.hurry(lambda: site.client.availability("bridge") == site.client.availability() == "online")
    reconnects = site.daemon.bridge.broker.reconnects
    await site.client.ok("set/text", "Works")
    await site.skip(60)
    await site.client.ok("set/text", "Still")
    assert site.daemon.bridge.broker.reconnects == reconnects
    assert "another bridge" not in caplog.text


async def test_after_the_broker_restarts_all_that_it_forgot_is_published_again(site):
    await site.start(routes=[NEWS])
    await site.client.ok("set/text", "Before")
    await site.state(text="Before")
    await site.hurry(lambda: "cpower/lobby/preview" in site.client.latest)
    before = await site.retained()
    assert any(topic.startswith("homeassistant/") for topic in before)

    await site.broker.stop()
    site.client.latest.clear()
    await site.broker.start()
    await site.hurry(lambda: before.keys() <= site.client.latest.keys())
    assert (await site.retained()).keys() == before.keys()
    await site.state(text="Before")
    assert site.cards["lobby"].texts == ["Before"]
    await site.client.publish("news/local", "After")
    await until(lambda: site.cards["lobby"].texts == ["After"])


async def test_a_shared_subscription_hears_nothing_and_the_log_warns_of_it(site, caplog):
    await site.start(routes=[DOORBELL | {"topic": "$share/signs/door/bell"}])
    await site.client.publish("door/bell", "Ding")
    await site.client.ok("set/text", "Later")
    assert commands_run(site) == ["set/text"]
    assert caplog.text.count("$share/signs/door/bell") == 1
