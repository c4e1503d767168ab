"""Every operation, by the name that it has under `do/`."""

from cpower_mqtt.protocol.operation import operations_in
from cpower_mqtt.protocol.operations import (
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
