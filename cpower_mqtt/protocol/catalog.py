"""Every operation, by the name that it has under `do/`."""

from cpower_mqtt.protocol import (
    batch,
    brightness,
    card,
    files,
    plans,
    playlist,
    program_content,
    programs,
    settings,
    templates,
    variables,
    windows,
    zones,
)
from cpower_mqtt.protocol.operation import operations_in

OPERATIONS = operations_in(
    card,
    settings,
    brightness,
    files,
    windows,
    playlist,
    variables,
    zones,
    batch,
    templates,
    program_content,
    programs,
    plans,
)
