"""Send a command to a sign through the broker, wait for its result and print it."""

import asyncio
import json
import secrets
import sys
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from contextlib import suppress
from typing import Any

from cpower_mqtt.cli.broker_options import add_broker_options, broker_of
from cpower_mqtt.cli.options import add_payload, payload_of, seconds
from cpower_mqtt.cli.outgoing_command import OutgoingCommand
from cpower_mqtt.config.models.root import MqttConfig
from cpower_mqtt.control.commands import parser_for
from cpower_mqtt.errors import CPowerError
from cpower_mqtt.mqtt.broker.connection import BrokerConnection, connect
from cpower_mqtt.mqtt.broker.errors import BrokerError
from cpower_mqtt.mqtt.topics import BRIDGE, MqttMessage, Topics, is_command

_TIMEOUT = 30.0
_RETAINED_WITHIN = 3.0  # seconds after subscribing
_CLEAR_REST_OF_LINE = "\x1b[K"


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("sign", type=_topic_level, metavar="SIGN", help="a sign or a group")
    parser.add_argument("command", type=_topic_part, metavar="COMMAND", help="such as set/text or do/notify")
    add_payload(parser)
    parser.add_argument("--wait", action="store_true", help="after `queued`, wait for the final result")
    parser.add_argument(
        "--timeout",
        type=seconds,
        metavar="TIME",
        help=f"for a result, not counting an upload; default: {_TIMEOUT:g} s, and none after `queued`",
    )
    add_broker_options(parser)


def _topic_part(text: str) -> str:
    if not 0 < len(text) <= 200 or not text.isprintable() or {"+", "#"} & set(text):
        raise ArgumentTypeError("should be 1 to 200 printable characters, without + or #")
    return text


def _topic_level(text: str) -> str:
    if "/" in text:
        raise ArgumentTypeError("should be only a name, as in `send lobby set/text Hello`")
    return _topic_part(text)


def main(options: Namespace) -> int:
    if not is_command(options.command):
        parser_for(options.command)  # raises with the nearest name, since the bridge might not answer
    broker = broker_of(options).model_copy(update={"client_id": f"cpower-send-{secrets.token_hex(5)}"})
    request = OutgoingCommand(options.command, payload_of(options))
    result = asyncio.run(_send(broker, request, options))
    for warning in result.get("warnings", ()):
        place = f"{warning['field']}: " if warning.get("field") else ""
        print(f"warning: {place}{warning['message']}", file=sys.stderr)
    if result.get("status") == "error":
        raise CPowerError(f"error: {result['error']['message']}")
    return 0


async def _send(broker: MqttConfig, request: OutgoingCommand, options: Namespace) -> dict[str, Any]:
    """Send the command, print each of its results, and return the last."""
    inbox: asyncio.Queue[MqttMessage | BrokerError] = asyncio.Queue()
    try:
        connection = await connect(broker, inbox.put_nowait)
    except BrokerError as error:
        address = f"{broker.host}:{broker.effective_port}"
        raise BrokerError(f"cannot connect to the broker at {address}: {error}") from None

    async def run_connection() -> None:
        reason_for_loss = await connection.run()
        inbox.put_nowait(reason_for_loss)

    connection_task = asyncio.create_task(run_connection())
    try:
        exchange = _CommandExchange(connection, inbox, Topics(broker.base_topic), options.sign, request)
        await exchange.start()
        result = await exchange.result(options.timeout or _TIMEOUT)
        while options.wait and result.get("status") == "queued":
            result = await exchange.result(options.timeout)
        return result
    finally:
        await connection.leave()
        connection_task.cancel()
        connection.close()


class _CommandExchange:
    """Publishes one command, and picks its results out of the messages that arrive."""

    def __init__(
        self,
        connection: BrokerConnection,
        inbox: asyncio.Queue[MqttMessage | BrokerError],
        topics: Topics,
        sign: str,
        request: OutgoingCommand,
    ) -> None:
        self._connection = connection
        self._inbox = inbox
        self._request = request
        self._command_topic = topics.of(sign, request.command)
        self._result_topic = topics.of(sign, "result")
        self._availability = topics.of(BRIDGE, "availability")
        # A group has no state of its own to show an upload's progress, so every sign's is watched.
        watched_sign = "+" if request.command == "do/upload_file" else sign
        self._state_filter = topics.of(watched_sign, "state")
        self._uploading: set[str] = set()  # the state topics that show an upload

    async def start(self) -> None:
        """Publish the command, unless the bridge is offline.

        The broker might keep a command for an offline bridge, and it would then run after our error.
        """
        self._connection.subscribe([self._result_topic, self._state_filter, self._availability])
        if self._connection.capabilities.retains:  # otherwise nothing tells whether the bridge is there
            await self._require_bridge()
        request = self._request
        self._connection.publish(self._command_topic, request.payload, qos=1, correlation=request.correlation)

    async def _require_bridge(self) -> None:
        try:
            async with asyncio.timeout(_RETAINED_WITHIN):
                message = await self._next_message()
                while message.topic != self._availability:
                    message = await self._next_message()
        except TimeoutError:
            raise CPowerError(
                f"the bridge is not running: there is nothing on {self._availability}. "
                "If it does run, check the broker, the base topic and that you may read that topic"
            ) from None
        if message.payload != b"online":
            raise CPowerError(f"the bridge is not running: {self._availability} is offline. Nothing was sent")

    async def result(self, timeout: float | None) -> dict[str, Any]:
        """Print and return the next result that is ours."""
        loop = asyncio.get_running_loop()
        with suppress(TimeoutError):
            async with asyncio.timeout(None) as limit:
                while True:
                    # The bridge has its own time-outs for an upload, which may take many minutes.
                    if self._uploading or timeout is None:
                        limit.reschedule(None)
                    elif limit.when() is None:
                        limit.reschedule(loop.time() + timeout)
                    message = await self._next_message()
                    if result := self._our_result(message):
                        printed = self._request.without_added_transaction(result)
                        print(json.dumps(printed, ensure_ascii=False), flush=True)
                        return result
        raise CPowerError(
            f"no result on {self._result_topic} within {timeout:g} s; the command may still run"
        )

    def _our_result(self, message: MqttMessage) -> dict[str, Any] | None:
        if message.topic == self._availability and message.payload != b"online":
            raise CPowerError("the bridge stopped before it gave a result")
        if message.topic != self._result_topic or message.is_replay:
            return None
        result = _json_object(message)
        if not self._request.is_answered_by(result, message.correlation):
            return None
        return result

    async def _next_message(self) -> MqttMessage:
        message = await self._inbox.get()
        if isinstance(message, BrokerError):
            raise BrokerError(f"lost the broker: {message}")
        if message.topic.endswith("/state"):
            self._follow_upload(message)
        return message

    def _follow_upload(self, state: MqttMessage) -> None:
        upload = _json_object(state).get("upload")
        if not isinstance(upload, dict):
            self._uploading.discard(state.topic)
            return
        self._uploading.add(state.topic)
        if sys.stderr.isatty():
            print(f"uploading: {upload.get('percent')} %{_CLEAR_REST_OF_LINE}", end="\r", file=sys.stderr)


def _json_object(message: MqttMessage) -> dict[str, Any]:
    """Return the message's JSON object, or an empty one if the payload is anything else."""
    with suppress(ValueError):
        document = json.loads(message.payload)
        if isinstance(document, dict):
            return document
    return {}
