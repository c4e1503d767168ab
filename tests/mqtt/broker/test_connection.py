import asyncio

import pytest
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties

from cpower_mqtt.config.models.root import MqttConfig
from cpower_mqtt.mqtt.broker.connection import connect
from cpower_mqtt.mqtt.broker.outbox import Outbox, Outgoing
from cpower_mqtt.mqtt.broker.subscriptions import Subscriptions
from cpower_mqtt.mqtt.limits.shrink import shrink_result
from cpower_mqtt.mqtt.topics import Topics
from tests.support.site import needs_mosquitto
from tests.support.waiting import until


@needs_mosquitto
@pytest.mark.parametrize("version", ["5", "3.1.1"])
async def test_messages_arrive_alike_with_and_without_properties_and_flags(site, version):
    received = []
    connection = await connect(MqttConfig(port=site.broker.port, version=version), received.append)
    site.callback(connection.close)
    await site.client.publish("in/ready", "x", retain=True)
    connection.subscribe(["in/#"])
    await until(lambda: received)
    await site.client.sync()

    expiring = Properties(PacketTypes.PUBLISH)
    expiring.MessageExpiryInterval = 60
    sent = []
    for options in ({}, {"properties": expiring}, {"retain": True}):
        for qos in (0, 1):
            for topic, payload in (("in/a", b""), ("in/" + "ü" * 200, b"\0\1\xff" * 1000)):
                await site.client.publish(topic, payload, qos=qos, **options)
                await until(lambda: len(received) == len(sent) + 2)
                sent.append((topic, payload, qos, False))
    assert [message[:4] for message in received[1:]] == sent
    assert all(bool(message.packet_id) == bool(message.qos) for message in received)


async def test_a_pause_holds_messages_back_and_may_outlast_the_keepalive(site):
    received = []
    config = MqttConfig(port=site.broker.port, version="3.1.1", keepalive=1)
    connection = await connect(config, received.append)
    site.callback(connection.close)
    running = asyncio.create_task(connection.run())
    await site.client.publish("in", "first", retain=True)
    connection.subscribe(["in"])
    await until(lambda: received)
    connection.pause(True)
    await site.client.publish("in", "second")
    await asyncio.wait([running], timeout=2.5)  # the broker's clock cannot be moved
    assert len(received) == 1
    connection.pause(False)
    await until(lambda: len(received) == 2)
    assert not running.done()
    await connection.leave()
    await running


async def test_a_flood_that_does_not_end_does_not_pile_up_its_results(site):
    connection = await connect(MqttConfig(**site.settings["mqtt"]), lambda _: None)
    site.callback(connection.close)
    outbox = Outbox(Subscriptions("cpower/bridge/availability", site.clock), Topics("cpower"), site.clock)
    outbox.attach(connection)
    site.callback(outbox.detach, None, was_brief=False)
    connection._socket_io.is_reading_burst = True
    for _ in range(2100):
        outbox.put(Outgoing("cpower/lobby/result", b"{}", shrink_result))
    assert len(outbox.waiting) == 2000
