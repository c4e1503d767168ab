"""The UDP query that tells which framing a network card needs. No reply means the TCP framing."""

import re
from typing import Literal

from cpower_mqtt.datatypes.model import Model
from cpower_mqtt.errors import CardError, excerpt

QUERY = b"CPower~?\x00"
PORT = 57274

_PREFIX = b"CP~:"

_MODE_A_MAC = 2
# The bits of mode B.
_MAC_BIT = 0x0002
_AES_BIT = 0x8000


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
    framing = _framing(mode_a, mode_b)
    return Identity(ip=ip, mac=mac, serial_number=serial_number, framing=framing)


def _framing(mode_a: str, mode_b: str) -> Literal["tcp", "mac", "aes"]:
    """Apply the table of modes in docs/protocol.md."""
    bits = _hex_or_zero(mode_b)
    if bits & _AES_BIT:
        return "aes"
    if bits & _MAC_BIT or _hex_or_zero(mode_a) == _MODE_A_MAC:
        return "mac"
    return "tcp"


def _hex_or_zero(field: str) -> int:
    if re.fullmatch(r"[0-9a-fA-F]+", field):
        return int(field, 16)
    return 0
