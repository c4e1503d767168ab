"""The UDP query that tells which framing a network card needs. No reply means the TCP framing."""

import re
from typing import Literal

from cpower_mqtt.datatypes.model import Model
from cpower_mqtt.errors import CardError, excerpt

QUERY = b"CPower~?\x00"
PORT = 57274

_PREFIX = b"CP~:"


class Identity(Model):
    """A network card's answer to the UDP query."""

    ip: str
    mac: str  # as `MacFraming` takes it
    serial_number: str
    framing: Literal["tcp", "mac", "aes"]


def parse_identity(reply: bytes) -> Identity:
    """Read the reply to `QUERY`. Raises `CardError` if it does not come from a C-Power card."""
    payload, _, _ = reply.removeprefix(_PREFIX).partition(b"\x00")
    text = payload.decode("ascii", "replace").lstrip("\t")
    # Keep only printable ASCII, since the fields get printed and must not carry terminal escapes.
    fields = [re.sub(r"[^ -~]", "", field).strip() for field in text.split("\t")]
    fields += [""] * 4  # older cards send fewer fields
    ip, mac, serial_number, mode_a, mode_b = fields[:5]
    mac = re.sub(r"[-:. ]", "", mac.lower())
    if not reply.startswith(_PREFIX) or not re.fullmatch(r"[0-9a-f]{12}", mac):
        raise CardError(f"The answer {excerpt(reply)} to the framing query is not a C-Power card's.")
    framing = _framing(mode_a.lstrip("0"), mode_b.lstrip("0"))
    return Identity(ip=ip, mac=mac, serial_number=serial_number, framing=framing)


def _framing(mode_a: str, mode_b: str) -> Literal["tcp", "mac", "aes"]:
    """Apply the table of modes in docs/protocol.md. The modes come without leading zeros."""
    if mode_a == "1":
        return "tcp"
    if mode_b == "8002":
        return "aes"
    if mode_a == "2" or (mode_a in ("3", "8003") and mode_b == "2"):
        return "mac"
    return "tcp"
