"""Waiting for a topic's next message on a connection of its own."""

import asyncio

import pytest

from cpower_mqtt.config.models.root import MqttConfig
from cpower_mqtt.mqtt.broker.connection import BrokerConnection
from cpower_mqtt.mqtt.broker.errors import BrokerError
from cpower_mqtt.mqtt.broker.one_shot import last_message
from tests.support.waiting import until


@pytest.fixture
def kept_alive(monkeypatch):
    """The connections that send keep-alives."""
    connections = []
    run = BrokerConnection.run

    async def noting_run(connection):
        connections.append(connection)
        return await run(connection)

    monkeypatch.setattr(BrokerConnection, "run", noting_run)
    return connections


async def start_waiting(site, kept_alive):
    config = MqttConfig(host="127.0.0.1", port=site.broker.port)
    before = len(kept_alive)
    waiting = asyncio.create_task(last_message(config, "tele/meter", timeout=None))
    await until(lambda: len(kept_alive) > before and not kept_alive[-1].unconfirmed_filters)
    return waiting


async def test_the_wait_is_kept_alive_and_takes_only_its_own_topic(site, kept_alive):
    await site.client.publish("tele/other", "retained", retain=True)
    waiting = await start_waiting(site, kept_alive)
    for topic in ("tele/other", "tele/meter/more", "tele", "tele/meter"):
        await site.client.publish(topic, topic)
    assert (await waiting).payload == b"tele/meter"


async def test_a_lost_broker_ends_the_wait_with_its_cause(site, kept_alive):
    waiting = await start_waiting(site, kept_alive)
    await site.broker.stop()
    with pytest.raises(BrokerError, match="lost"):
        await waiting
