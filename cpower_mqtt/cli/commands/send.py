"""Send a command to a sign through the broker, wait for its result and print it."""

import asyncio
import base64
import json
import secrets
import sys
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from cpower_mqtt.cli.broker_options import add_broker_options, broker_of
from cpower_mqtt.cli.options import add_payload, payload_of, seconds
from cpower_mqtt.config.models.root import MqttConfig
from cpower_mqtt.content.payload import MAX_PAYLOAD, parse_data
from cpower_mqtt.control.commands import parser_for, read_for
from cpower_mqtt.control.payloads import split_transaction
from cpower_mqtt.control.results import to_json
from cpower_mqtt.errors import CPowerError, InputError
from cpower_mqtt.mqtt.broker.connection import BrokerConnection, BrokerError, connect
from cpower_mqtt.mqtt.topics import BRIDGE, Message, Topics, is_command
from cpower_mqtt.protocol import OPERATIONS
from cpower_mqtt.user_warnings import Collector


class OutgoingCommand:
    """It bears correlation data and, where it can, a `transaction` as well.

    Correlation data is lost if either we or the bridge speak MQTT 3.1.1, and the latter we cannot know.
    """

    def __init__(self, command: str, payload: bytes) -> None:
        self.command = command
        self.payload = payload
        self._mark = secrets.token_hex(8)
        self.correlation = self._mark.encode()
        self._transaction: Any = None
        self._is_bad = False
        try:
            self._add_transaction()
        except InputError:
            self._is_bad = True  # sent all the same: the bridge has the last word, and may be newer

    def _add_transaction(self) -> None:
        with Collector() as warnings:
            value, self._transaction = split_transaction(read_for(self.command, self.payload))
        if warnings:
            return  # written anew it would be clean, and the bridge could not warn of it
        if self._transaction is None and (keys := _as_object(self.command, value)) is not None:
            marked = to_json(keys | {"transaction": self._mark})
            if len(marked) <= MAX_PAYLOAD:
                self.payload, self._transaction = marked, self._mark

    def is_answered_by(self, result: dict[str, Any], correlation: bytes | None) -> bool:
        if correlation is not None:
            return correlation == self.correlation
        return (
            (result.get("command"), result.get("transaction")) == (self.command[:200], self._transaction)
            and "route" not in result
            and (result.get("status") == "error" or not self._is_bad)
        )

    def unmarked(self, result: dict[str, Any]) -> dict[str, Any]:
        return {key: value for key, value in result.items() if (key, value) != ("transaction", self._mark)}


def _as_object(command: str, value: Any) -> dict[str, Any] | None:
    """An object that the bridge's own parser reads exactly as it reads this payload."""
    if isinstance(value, dict):
        return value
    parse = parser_for(command)
    meaning = parse(value)
    for candidate in _spellings(command, value):
        with suppress(InputError):
            if parse(candidate) == meaning:
                return candidate
    return None


def _spellings(command: str, value: Any) -> Iterator[dict[str, Any]]:
    forms = [base64.b64encode(value).decode() if isinstance(value, bytes) else value]
    if isinstance(value, str):
        forms.append(value.strip().strip('"'))
        with suppress(InputError):
            forms.append(parse_data(value))
    keys = ["value", "text", "image"]
    if (operation := OPERATIONS.get(command.removeprefix("do/"))) and operation.bare_field:
        keys.append(operation.bare_field)
    yield {}
    yield from ({key: form} for form in forms for key in keys)


_TIMEOUT = 30.0
_RETAINED_WITHIN = 3.0  # seconds after subscribing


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
        parser_for(options.command)  # raises with the nearest name; such a topic might get no result
    broker = broker_of(options).model_copy(update={"client_id": f"cpower-send-{secrets.token_hex(5)}"})
    result = asyncio.run(_send(broker, OutgoingCommand(options.command, payload_of(options)), options))
    for warning in result.get("warnings", ()):
        place = f"{warning['field']}: " if warning.get("field") else ""
        print(f"warning: {place}{warning['message']}", file=sys.stderr)
    if result.get("status") == "error":
        raise CPowerError(f"error: {result['error']['message']}")
    return 0


async def _send(broker: MqttConfig, request: OutgoingCommand, options: Namespace) -> dict[str, Any]:
    inbox: asyncio.Queue[Message | BrokerError] = asyncio.Queue()
    try:
        connection = await connect(broker, inbox.put_nowait)
    except BrokerError as error:
        address = f"{broker.host}:{broker.effective_port}"
        raise BrokerError(f"cannot connect to the broker at {address}: {error}") from None

    async def keep_alive() -> None:
        inbox.put_nowait(await connection.run())

    keeper = asyncio.create_task(keep_alive())
    try:
        exchange = _CommandExchange(connection, inbox, Topics(broker.base_topic), options.sign, request)
        await exchange.start()
        result = await exchange.result(options.timeout or _TIMEOUT)
        while options.wait and result.get("status") == "queued":
            result = await exchange.result(options.timeout)
        return result
    finally:
        await connection.leave()
        keeper.cancel()
        connection.close()


class _CommandExchange:
    def __init__(
        self,
        connection: BrokerConnection,
        inbox: asyncio.Queue[Message | BrokerError],
        topics: Topics,
        sign: str,
        request: OutgoingCommand,
    ) -> None:
        self._connection = connection
        self._inbox = inbox
        self._request = request
        self._command = topics.of(sign, request.command)
        self._results = topics.of(sign, "result")
        self._availability = topics.of(BRIDGE, "availability")
        # A group has no state of its own to show an upload's progress.
        self._states = topics.of("+" if request.command == "do/upload_file" else sign, "state")
        self._uploading: set[str] = set()

    async def start(self) -> None:
        """Sends nothing to an absent bridge: the broker might keep it, and it would run after our error."""
        self._connection.subscribe([self._results, self._states, self._availability])
        if self._connection.offer.retains:  # otherwise nothing tells whether it is there
            await self._require_bridge()
        request = self._request
        self._connection.publish(self._command, request.payload, qos=1, correlation=request.correlation)

    async def _require_bridge(self) -> None:
        try:
            async with asyncio.timeout(_RETAINED_WITHIN):
                while (message := await self._next()).topic != self._availability:
                    pass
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
                    if result := self._our_result(await self._next()):
                        print(json.dumps(self._request.unmarked(result), ensure_ascii=False), flush=True)
                        return result
        raise CPowerError(f"no result on {self._results} within {timeout:g} s; the command may still run")

    def _our_result(self, message: Message) -> dict[str, Any] | None:
        if message.topic == self._availability and message.payload != b"online":
            raise CPowerError("the bridge stopped before it gave a result")
        if message.topic != self._results or message.is_replay:
            return None
        result = _document(message)
        return result if self._request.is_answered_by(result, message.correlation) else None

    async def _next(self) -> Message:
        message = await self._inbox.get()
        if isinstance(message, BrokerError):
            raise BrokerError(f"lost the broker: {message}")
        if message.topic.endswith("/state"):
            if isinstance(upload := _document(message).get("upload"), dict):
                self._uploading.add(message.topic)
                if sys.stderr.isatty():
                    print(f"uploading: {upload.get('percent')} %\x1b[K", end="\r", file=sys.stderr)
            else:
                self._uploading.discard(message.topic)
        return message


def _document(message: Message) -> dict[str, Any]:
    with suppress(ValueError):
        if isinstance(document := json.loads(message.payload), dict):
            return document
    return {}
