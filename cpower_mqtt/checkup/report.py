"""The report of a checkup. It is meant to be published, so nothing in it may tell whose card it is."""

from codecs import BOM_UTF8
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import BaseModel, ValidationError

from cpower_mqtt.checkup.profile import CardProfile, Hex
from cpower_mqtt.errors import InputError
from cpower_mqtt.protocol.packet import ANY_CARD, Packet

_CARD_TYPE = 0x32  # the second byte of every packet
_LARGEST_FILE = 8 * 1024 * 1024

# The positions in a reply's data whose meaning is known, by command. See also `_known_positions`.
_KNOWN_POSITIONS: dict[int, Sequence[int]] = {
    0x29: range(5),  # free space
    0x45: range(5),  # power schedule
    0x46: range(25),  # brightness
    0x47: range(8),  # time
    0x4B: (0, 1, 2, 5, 6, 7, 9, 10, 13, 14, 21, 22, 25, 26),  # versions
    0x76: range(2),  # power
    0x7B: range(5),  # the acknowledgement of a display packet
}


class LoggedPacket(BaseModel):
    """A packet from its type byte to the end of its data. The framing is left out: it holds an address."""

    at: float  # seconds since the wire was made
    way: Literal["sent", "received"]
    hex: Hex

    @classmethod
    def of(cls, packet: Packet, way: Literal["sent", "received"], at: float) -> Self:
        """Make an entry without the card's own id, and without a reply's unknown bytes."""
        card_id = ANY_CARD if packet.card_id == ANY_CARD else 1
        if way == "received":
            packet = without_unknown_bytes(packet)
        header = bytes((packet.kind, _CARD_TYPE, card_id, packet.command, packet.flag))
        return cls(at=round(at, 3), way=way, hex=(header + packet.data).hex(" "))


def without_unknown_bytes(reply: Packet) -> Packet:
    """Zero every byte whose meaning is unknown, since it could be part of a serial number."""
    known = _known_positions(reply.command, reply.data)
    data = bytearray(len(reply.data))
    for position, byte in enumerate(reply.data):
        if position in known:
            data[position] = byte
    return replace(reply, data=bytes(data))


def _known_positions(command: int, data: bytes) -> Sequence[int]:
    """The replies to three commands have two layouts each, which their data tells apart."""
    match command:
        case 0x2E if data[1:2] == b"\x4d":  # card type, without versions that can be read
            return (0, 1)
        case 0x2E:  # card type and versions
            return (0, 1, 2, 3, 4, 7, 8)
        case 0x70 if data[:1] == b"\x0b":  # screen size
            return (0, 19, 20, 21, 22)
        case 0x70:  # fonts
            return (0, 3, 4, 5, 6)
        case 0x75 if len(data) >= 14:  # temperature, in the long layout
            return (0, 1, 2, 3, 4, 10, 11, 12)
        case 0x75:
            return (0, 1, 2, 6)
    return _KNOWN_POSITIONS.get(command, ())


class Report(BaseModel):
    """The file that `checkup --report` writes and `simulate --like` reads."""

    checkup: Literal[1] = 1  # the version of this format
    version: str
    virtual: bool  # if so, the report is no evidence about hardware
    attended: bool
    complete: bool
    settings: dict[str, Any]
    notes: list[str]
    findings: CardProfile
    answers: dict[str, Any]
    frames: list[LoggedPacket]

    def to_json(self) -> str:
        """Write indented JSON, but with each frame on a single line."""
        without_frames = self.model_dump_json(indent=2, exclude={"frames"}, exclude_none=True)
        head = without_frames.removesuffix("\n}")
        frames = ",\n".join(f"    {frame.model_dump_json()}" for frame in self.frames)
        return f'{head},\n  "frames": [\n{frames}\n  ]\n}}\n'

    @classmethod
    def load(cls, path: Path) -> Self:
        try:
            with path.open("rb") as file:
                data = file.read(_LARGEST_FILE)
            return cls.model_validate_json(data.removeprefix(BOM_UTF8))
        except OSError as error:
            raise InputError(f"{path}: cannot be read: {error.strerror}") from None
        except ValidationError as error:
            first = error.errors()[0]
            cause = first["msg"]
            if field := ".".join(map(str, first["loc"])):
                cause = f"{field}: {cause}"
            raise InputError(f"{path} is no report of `cpower-mqtt checkup`: {cause}") from None
