"""Short connections beside the bridge's own, which publish nothing and leave no session."""

import asyncio
import secrets
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager

from cpower_mqtt.config.models.root import MqttConfig
from cpower_mqtt.mqtt.broker.connection import BrokerConnection, connect
from cpower_mqtt.mqtt.broker.errors import BrokerError
from cpower_mqtt.mqtt.topics import MqttMessage, overlap, unshared


async def try_broker(config: MqttConfig) -> None:
    """Log in and out again. Raises a BrokerError that says why that is not possible."""
    async with _guest_connection(config, lambda _: None):
        pass


async def last_message(
    config: MqttConfig, topic_filter: str, timeout: float | None = 3.0
) -> MqttMessage | None:
    """Return a retained message that matches, else the next live one, or None after `timeout` seconds.

    Raises a BrokerError if the broker refuses the subscription, or if the connection ends meanwhile.
    """
    outcomes: asyncio.Queue[MqttMessage | BrokerError] = asyncio.Queue()

    def keep_if_matching(message: MqttMessage) -> None:
        # A broker may deliver topics that were not subscribed to on this connection.
        if overlap(topic_filter, message.topic):
            outcomes.put_nowait(message)

    def note_refusal(_: str, reason: str) -> None:
        outcomes.put_nowait(BrokerError(f"the broker refused the subscription to {topic_filter}: {reason}"))

    async def keep_alive(connection: BrokerConnection) -> None:
        cause = await connection.run()
        outcomes.put_nowait(BrokerError(f"the broker was lost during the wait for a message: {cause}"))

    async with _guest_connection(config, keep_if_matching) as connection:
        connection.subscribe([unshared(topic_filter)], on_refusal=note_refusal)
        keeping_alive = asyncio.create_task(keep_alive(connection))
        try:
            outcome = await asyncio.wait_for(outcomes.get(), timeout)
        except TimeoutError:
            return None
        finally:
            keeping_alive.cancel()
    if isinstance(outcome, BrokerError):
        raise outcome
    return outcome


@asynccontextmanager
async def _guest_connection(
    config: MqttConfig, on_message: Callable[[MqttMessage], None]
) -> AsyncIterator[BrokerConnection]:
    """Connect under a client id of its own, since a broker drops the older of two clients with one id."""
    client_id = f"{config.effective_client_id}-{secrets.token_hex(4)}"
    guest_config = config.model_copy(update={"client_id": client_id})
    connection = await connect(guest_config, on_message)
    try:
        yield connection
        await connection.leave()
    finally:
        connection.close()
