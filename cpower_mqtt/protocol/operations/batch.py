"""Several display operations in one message."""

import struct
from collections.abc import Mapping
from typing import Annotated, Any, ClassVar

from pydantic import Field, PlainSerializer, PlainValidator

from cpower_mqtt.datatypes.model import written_as
from cpower_mqtt.datatypes.scalars import word
from cpower_mqtt.errors import InputError, LimitError, unknown
from cpower_mqtt.protocol.message import Instruction
from cpower_mqtt.protocol.operation import operations_in
from cpower_mqtt.protocol.operations import playlist, variables, windows, zones

# Template commands stay out: their replies carry data, and a batch gets only one acknowledgement.
_BATCHABLE = operations_in(windows, playlist, variables, zones)
_ITEM_SIGNATURE = b"pI"
_LONGEST_ITEM = 0xFFFF  # an item's length has two bytes
_MOST_ITEMS = 256


def _parse_item(value: Any) -> Any:
    """Build the operation that an object's `action` names. A ready-made operation passes unchanged."""
    if type(value) in _BATCHABLE.values():
        return value
    if not isinstance(value, Mapping) or "action" not in value:
        raise InputError('should be an object with an action and its fields: {"action": "pure_text", …}')
    arguments = dict(value)
    action = str(word(arguments.pop("action")))
    if action not in _BATCHABLE:
        raise unknown("action for a batch", action, _BATCHABLE)
    return _BATCHABLE[action].model_validate(arguments)


_Item = Annotated[
    Instruction,
    PlainValidator(_parse_item),
    PlainSerializer(lambda item: {"action": item.action} | item.model_dump(mode="json")),
    written_as({"type": "object", "required": ["action"], "properties": {"action": {"enum": [*_BATCHABLE]}}}),
]


class Batch(Instruction):
    """Send several of the operations 0x7b 0x01 to 0x12 as one message."""

    action = "batch"
    code = "0x7b 0x60"
    example: ClassVar = {
        "operations": [
            {"action": "create_windows", "windows": [{"width": 96, "height": 16}]},
            {"action": "pure_text", "text": "Hello"},
        ]
    }
    bare_field = "operations"
    settles = True  # a batch may hold operations that need the pause

    operations: tuple[_Item, ...] = Field(
        min_length=1, max_length=_MOST_ITEMS, description="Each has an `action` and that action's fields."
    )

    @property
    def repeatable(self) -> bool:
        return all(item.repeatable for item in self.operations)

    @property
    def takes_display(self) -> bool:
        return any(item.takes_display for item in self.operations)

    @property
    def writes_flash(self) -> bool:
        return any(item.writes_flash for item in self.operations)

    def body(self, encoding: str) -> bytes:
        parts = [struct.pack(">BxH", 0x60, len(self.operations))]
        for index, item in enumerate(self.operations):
            data = item.body(encoding)
            if len(data) > _LONGEST_ITEM:
                message = f"{len(data):,} bytes are past the limit of {_LONGEST_ITEM:,} for a part of a batch"
                raise LimitError(message, field=f"operations.{index}")
            parts.append(struct.pack(">2sH", _ITEM_SIGNATURE, len(data)))
            parts.append(data)
        return b"".join(parts)
