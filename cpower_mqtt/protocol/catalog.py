"""Every operation, by the name that it has under `do/`."""

from typing import Any

from cpower_mqtt.protocol import brightness, card, files, playlist, settings, variables, windows, zones
from cpower_mqtt.protocol.operation import Operation, operations_in

OPERATIONS: dict[str, type[Operation[Any]]] = operations_in(
    card, settings, brightness, files, windows, playlist, variables, zones
)
