"""A command as `send` publishes it, marked so that its result can be told from other clients' results."""

import base64
import secrets
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from cpower_mqtt.config.yaml.document import leaves
from cpower_mqtt.content.lenient_json import parse_data
from cpower_mqtt.content.payload import MAX_PAYLOAD
from cpower_mqtt.control.commands import parser_for, read_command_payload
from cpower_mqtt.control.payloads import split_transaction
from cpower_mqtt.control.results import to_json
from cpower_mqtt.datatypes.numerals import NonFinite, WrittenNumber
from cpower_mqtt.errors import InputError
from cpower_mqtt.protocol import OPERATIONS
from cpower_mqtt.user_warnings import Collector

_LONGEST_ECHOED_COMMAND = 200  # a result repeats only so many characters of the command's name


class OutgoingCommand:
    """A command with correlation data and, where the payload allows it, a `transaction` as well.

    Correlation data is lost if either `send` or the bridge speaks MQTT 3.1.1, and `send` cannot know
    which version the bridge speaks.
    """

    def __init__(self, command: str, payload: bytes) -> None:
        self.command = command
        self.payload = payload
        self._token = secrets.token_hex(8)
        self.correlation = self._token.encode()
        self._transaction: Any = None  # the user's own, or the token
        self._seems_invalid = False
        try:
            self._add_transaction()
        except InputError:
            self._seems_invalid = True  # it is sent all the same, since the bridge may be a newer version

    def _add_transaction(self) -> None:
        """Rewrite the payload as an object with a `transaction`, if that changes nothing else."""
        with Collector() as warnings:
            value, self._transaction = split_transaction(read_command_payload(self.command, self.payload))
        if warnings:
            return  # a rewritten payload would lack the flaw, and the bridge could not warn of it
        if self._transaction is not None:
            return
        keys = _as_object(self.command, value)
        if keys is None:
            return
        if any(isinstance(leaf, WrittenNumber | NonFinite) for _, leaf in leaves(keys)):
            return  # JSON would spell a number differently, as 2.5 for 2.50
        marked = to_json(keys | {"transaction": self._token})
        if len(marked) <= MAX_PAYLOAD:
            self.payload = marked
            self._transaction = self._token

    def is_answered_by(self, result: dict[str, Any], correlation: bytes | None) -> bool:
        """Whether a result is this command's. Without correlation data or a transaction, it is a guess."""
        if correlation is not None:
            return correlation == self.correlation
        if "route" in result:
            return False
        if self._seems_invalid and result.get("status") != "error":
            return False
        is_same_command = result.get("command") == self.command[:_LONGEST_ECHOED_COMMAND]
        return is_same_command and result.get("transaction") == self._transaction

    def without_added_transaction(self, result: dict[str, Any]) -> dict[str, Any]:
        """Return the result as it would be for the payload that the user gave."""
        result = dict(result)
        if result.get("transaction") == self._token:
            del result["transaction"]
        return result


def _as_object(command: str, value: Any) -> dict[str, Any] | None:
    """Find an object that the bridge's own parser reads exactly as it reads this payload."""
    if isinstance(value, dict):
        return value
    parse = parser_for(command)
    meaning = parse(value)
    for candidate in _candidate_objects(command, value):
        with suppress(InputError):
            if parse(candidate) == meaning:
                return candidate
    return None


def _candidate_objects(command: str, value: Any) -> Iterator[dict[str, Any]]:
    """Yield the objects that might mean the same as a bare value: each form of it under each likely key."""
    forms = [value]
    if isinstance(value, bytes):
        forms = [base64.b64encode(value).decode()]
    elif isinstance(value, str):
        forms.append(value.strip().strip('"'))
        with suppress(InputError):
            forms.append(parse_data(value))

    keys = ["value", "text", "image"]
    operation = OPERATIONS.get(command.removeprefix("do/"))
    if operation and operation.bare_field:
        keys.append(operation.bare_field)

    yield {}  # for a command that ignores its payload
    for form in forms:
        for key in keys:
            yield {key: form}
