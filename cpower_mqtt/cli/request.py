"""A command on its way to the bridge, marked so that its result can be told from those of others."""

import base64
import secrets
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from cpower_mqtt.content.payload import MAX_PAYLOAD, parse_data
from cpower_mqtt.control.commands import parser_for, read_for
from cpower_mqtt.control.payloads import split_transaction
from cpower_mqtt.control.results import to_json
from cpower_mqtt.errors import InputError
from cpower_mqtt.protocol import OPERATIONS
from cpower_mqtt.user_warnings import Collector


class Request:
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
        with Collector() as caveats:
            value, self._transaction = split_transaction(read_for(self.command, self.payload))
        if caveats:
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
