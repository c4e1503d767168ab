"""Nothing wider than is wanted, and each message once."""

from itertools import product

import pytest
from paho.mqtt.client import topic_matches_sub

from cpower_mqtt.config.models.root import MqttConfig
from cpower_mqtt.mqtt.broker.client import BrokerClient
from cpower_mqtt.mqtt.topics import FilterTree, covers, overlap
from tests.support.site import Site, needs_mosquitto
from tests.support.waiting import until


def paths(levels, longest):
    return ["/".join(path) for length in range(1, longest + 1) for path in product(levels, repeat=length)]


def test_filter_arithmetic_agrees_with_matching_every_topic():
    shapes = paths(["a", "$b", "+"], 2)
    filters = ["#", *shapes, *(f"{shape}/#" for shape in shapes)]
    topics = paths(["a", "$b", "c"], 3)
    matches = {each: {topic for topic in topics if topic_matches_sub(each, topic)} for each in filters}
    tree = FilterTree(filters)
    for topic in topics:
        assert sorted(tree.overlapping(topic)) == sorted(each for each in filters if topic in matches[each])
    for one in filters:
        others = sorted(other for other in filters if matches[one] & matches[other])
        assert (
            sorted(tree.overlapping(one)) == others == sorted(each for each in filters if overlap(one, each))
        )
        assert all(matches[other] <= matches[one] for other in others if covers(one, other))


@needs_mosquitto
@pytest.mark.parametrize(("version", "duplicates"), [("5", "false"), ("3.1.1", "false"), ("3.1.1", "true")])
async def test_overlapping_filters_give_each_message_once(tmp_path, version, duplicates):
    wanted = {"cpower/#", "sensors/+/temp", "sensors/porch/#", "+/porch/temp", "$share/signs/jobs/+"}
    received = []
    async with Site(tmp_path) as site:
        await site.open(settings=f"allow_anonymous true\nallow_duplicate_messages {duplicates}")
        await site.client.publish("sensors/porch/temp", "retained", retain=True)
        config = MqttConfig(port=site.broker.port, version=version)
        client = BrokerClient(config, "cpower/bridge/availability", site.clock, received.append, lambda: None)
        client.subscribe([*wanted, "sensors/porch/door", "$share/signs/sensors/hall/temp"])
        client.start()
        site.push_async_callback(client.stop)
        await until(lambda: site.client.availability("bridge") == "online")
        sent = 3 * ["sensors/porch/temp", "sensors/porch/temp", "sensors/hall/temp", "sensors/porch/door"]
        for topic in (*sent, "jobs/last"):
            site.client.paho.publish(topic, "same", qos=1)
        await until(lambda: received and received[-1].topic == "jobs/last")
        topics = [message.topic for message in received if not message.topic.startswith("cpower/")]
        assert topics == ["sensors/porch/temp", *sent, "jobs/last"]
        assert {each for each in client.subscriptions.held if "/bridge/" not in each} == wanted


def test_the_most_specific_filter_comes_first():
    """Routes on the same message run in this order."""
    filters = ["a/b", "a/b/#", "a/+", "a/#", "+/b", "#"]
    assert FilterTree(sorted(filters)).overlapping("a/b") == filters
