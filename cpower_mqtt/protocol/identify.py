"""The UDP query that tells which framing a network card needs. No reply means the TCP framing."""

import re
from typing import Literal

from cpower_mqtt.datatypes.model import Model
from cpower_mqtt.errors import CardError, excerpt

QUERY = b"CPower~?\x00"
PORT = 57274

_PREFIX = b"CP~:"


class Identity(Model):
    """What a card says of itself."""

    ip: str
    mac: str  # as `MacFraming` takes it
    serial_number: str
    framing: Literal["tcp", "mac", "aes"]


def parse_identity(reply: bytes) -> Identity:
    text = reply.removeprefix(_PREFIX).partition(b"\x00")[0].decode("ascii", "replace")
    # The fields get printed, so nothing in them may steer a terminal.
    fields = [re.sub(r"[^ -~]", "", field).strip() for field in text.lstrip("\t").split("\t")]
    ip, mac, serial_number, mode_a, mode_b = (fields + [""] * 4)[:5]  # older cards send fewer
    mac = re.sub(r"[-:. ]", "", mac.lower())
    if not reply.startswith(_PREFIX) or not re.fullmatch(r"[0-9a-f]{12}", mac):
        raise CardError(f"The answer {excerpt(reply)} to the framing query is not a C-Power card's.")
    framing = _framing(mode_a.lstrip("0"), mode_b.lstrip("0"))
    return Identity(ip=ip, mac=mac, serial_number=serial_number, framing=framing)


def _framing(mode_a: str, mode_b: str) -> Literal["tcp", "mac", "aes"]:
    if mode_a == "1":
        return "tcp"
    if mode_b == "8002":
        return "aes"
    if mode_a == "2" or (mode_a in ("3", "8003") and mode_b == "2"):
        return "mac"
    return "tcp"
