"""Replays of more retained topics than a ledger holds."""

import pytest

from cpower_mqtt.mqtt.replays import Replays, ReplaySource
from cpower_mqtt.mqtt.topics import MqttMessage
from cpower_mqtt.routes.values import retained
from tests.support.clock import SkippingClock
from tests.support.waiting import until

ALARM = {"topic": "z/#", "when": "value == 'alarm'", "sign": "lobby", "command": "set/text"}


@pytest.mark.parametrize("again", ["reload", "restart"])
async def test_a_route_with_too_many_topics_reverts_nothing(site, monkeypatch, again):
    monkeypatch.setattr(retained, "MAX_TOPICS", 5)
    for number in range(30):
        await site.client.publish(f"z/{number}", "alarm" if number == 29 else "quiet", retain=True)
    await site.start(routes=[ALARM])
    card = site.cards["lobby"]
    await until(lambda: card.texts == ["alarm"])
    await site.client.ok("set/power", "OFF", retain=True)
    await site.client.ok("set/power", "ON")
    await site.client.ok("set/text", "Newer")
    for number in range(2):
        # The replay on a new route's topic shows that the others have come.
        await site.client.publish(f"zz/{number}", "New route", retain=True)
        route = {"topic": f"zz/{number}", "sign": "lobby", "command": f"set/page/p{number}"}
        site.settings["routes"].append(route)
        await getattr(site, again)()
        await site.state(pages=["main", "p0", "p1"][: number + 2])
        await site.client.ok("do/show_page", "main")
        assert card.power and card.texts == ["Newer"]


def test_the_ledgers_of_the_last_few_former_routes_are_kept():
    clock = SkippingClock()
    replays = Replays({}, clock)
    replay = MqttMessage("t", b"a", retain=True, is_replay=True)
    sources = [ReplaySource("t"), *(ReplaySource("t", f"{number:08x}") for number in range(30))]
    assert all(replays.is_new("lobby", source, replay) for source in sources)
    replays.keep_routes({sources[1].route})
    replays = Replays(replays.saved(), clock)
    forgotten = [source for source in sources if replays.is_new("lobby", source, replay)]
    assert forgotten == sources[2:11]
