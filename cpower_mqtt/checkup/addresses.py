"""What a sign's address tells about the connection to its card."""

import ipaddress
import os
import socket
from collections.abc import Iterable
from typing import Any
from urllib.parse import urlsplit

from cpower_mqtt.config.models.signs import SignConfig

Address = dict[str, Any]  # the keys of a sign that say how to reach it

_PTY_PREFIXES = ("/dev/pts/", "/dev/ttys")  # on Linux and on macOS


def is_plain_socket(serial: str | None) -> bool:
    """Whether a `serial` setting names a raw TCP port of a serial server."""
    return serial is not None and serial.startswith("socket://")


def host_sets_baud_rate(sign: SignConfig) -> bool:
    """Whether the sign's `baud` has any effect. Behind a plain socket, the serial server sets the rate."""
    return bool(sign.serial) and not is_plain_socket(sign.serial)


def has_neighbour(sign: SignConfig, signs: Iterable[SignConfig]) -> bool:
    """Whether one of the signs is another card on this sign's line."""
    line = sign.endpoint.identity
    return any(other.endpoint.identity == line and other.card_id != sign.card_id for other in signs)


def is_on_this_machine(sign: SignConfig) -> bool:
    """Whether the card is on loopback or a pty, where an imitation is likelier than a real card."""
    if sign.serial and "://" not in sign.serial:
        return os.path.realpath(sign.serial).startswith(_PTY_PREFIXES)
    host = sign.host or urlsplit(sign.serial or "").hostname or ""
    try:
        address = ipaddress.ip_address(host)
    except ValueError:
        last_label = host.lower().rstrip(".").rpartition(".")[2]
        return last_label in ("localhost", socket.gethostname().lower())
    return address.is_loopback or address.is_unspecified
