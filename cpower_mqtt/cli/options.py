"""Arguments that several commands share.

The health check imports this module and has to start quickly, so heavy imports are inside the functions.
"""

import math
import os
import sys
from argparse import ArgumentParser, ArgumentTypeError, Namespace, _ActionsContainer
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

from cpower_mqtt.errors import InputError

_USUAL_PLACES = (Path("config.yaml"), Path("/etc/cpower-mqtt/config.yaml"))
_CONFIG_HELP = "default: $CPOWER_CONFIG, else ./config.yaml, else /etc/cpower-mqtt/config.yaml"


def given_options(options: Namespace, names: Iterable[str]) -> dict[str, Any]:
    """Return those of the named options that the user has given."""
    values = {name: getattr(options, name) for name in names}
    return {name: value for name, value in values.items() if value is not None}


def add_config(parser: _ActionsContainer, meaning: str = _CONFIG_HELP) -> None:
    parser.add_argument("-c", "--config", type=Path, metavar="FILE", help=f"the configuration; {meaning}")


def named_config(options: Namespace) -> Path | None:
    """The file that the user asked for, whether or not it exists."""
    name = options.config or os.environ.get("CPOWER_CONFIG")
    return Path(name) if name else None


def find_config(options: Namespace) -> Path | None:
    """The file that the user asked for, or else the first that exists in the usual places."""
    if path := named_config(options):
        return path
    # Path.exists would raise for a folder that we may not enter.
    return next(filter(os.path.exists, _USUAL_PLACES), None)


def require_config(options: Namespace) -> Path:
    if path := find_config(options):
        return path
    raise InputError(f"there is no ./{_USUAL_PLACES[0]} or {_USUAL_PLACES[1]}; name the file with -c FILE")


def add_heartbeat_file(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--heartbeat-file",
        type=Path,
        metavar="PATH",
        default=os.environ.get("CPOWER_HEARTBEAT_FILE") or None,
        help="the file that the bridge touches while it is healthy; default: $CPOWER_HEARTBEAT_FILE",
    )


def add_payload(parser: ArgumentParser) -> None:
    parser.add_argument("payload", nargs="?", metavar="PAYLOAD", help="text or JSON; - reads standard input")
    parser.add_argument("-f", "--file", type=Path, help="take the payload from a file, such as a picture")


def payload_of(options: Namespace) -> bytes:
    """Return the payload from the argument, a file or standard input."""
    from cpower_mqtt.content.payload import MAX_PAYLOAD
    from cpower_mqtt.content.picture import is_picture

    if options.file and options.payload is not None:
        raise InputError("give either a payload or --file, not both")
    if options.file:
        try:
            with options.file.open("rb") as file:
                data: bytes = file.read(MAX_PAYLOAD + 1)
        except OSError as error:
            raise InputError(f"{options.file}: cannot be read: {error.strerror}") from None
    elif options.payload == "-":
        data = sys.stdin.buffer.read(MAX_PAYLOAD + 1)
    else:
        return os.fsencode(options.payload or "")
    if len(data) > MAX_PAYLOAD:
        raise InputError("the payload is past the limit of 4 MiB")
    may_be_utf16 = b"\0" in data
    if is_picture(data) or may_be_utf16:
        return data
    # `echo` and editors end text with a line break that nobody means to show.
    return data.removesuffix(b"\n").removesuffix(b"\r")


def whole_number(lowest: int, highest: int) -> Callable[[str], int]:
    """Return an argparse `type` for a whole number within these bounds."""

    def parse(text: str) -> int:
        if not (text.isdecimal() and lowest <= int(text) <= highest):
            raise ArgumentTypeError(f"should be a whole number from {lowest} to {highest}")
        return int(text)

    return parse


port_number = whole_number(1, 65535)


def seconds(text: str) -> float:
    """An argparse `type` for a duration such as `90` or `2m`."""
    from cpower_mqtt.datatypes.durations import parse_duration

    try:
        duration = parse_duration(text)
    except InputError as error:
        raise ArgumentTypeError(str(error)) from None
    if not 0 < duration < math.inf:
        raise ArgumentTypeError("should be longer than 0")
    return duration
