"""The report of a checkup. It is meant to be published, so nothing in it may tell whose card it is."""

from dataclasses import replace
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import BaseModel, ValidationError

from cpower_mqtt.checkup.profile import CardProfile, Hex
from cpower_mqtt.errors import InputError
from cpower_mqtt.protocol.packet import ANY_CARD, Packet

_CARD_TYPE = 0x32
_LARGEST_FILE = 8 * 1024 * 1024


class LoggedPacket(BaseModel):
    """A packet from its type byte to the end of its data. The framing around it holds the card's address."""

    at: float
    way: Literal["sent", "received"]
    hex: Hex

    @classmethod
    def of(cls, packet: Packet, way: Literal["sent", "received"], at: float) -> Self:
        card_id = ANY_CARD if packet.card_id == ANY_CARD else 1
        data = packet.data if way == "sent" else without_unknown_bytes(packet).data
        head = bytes((packet.kind, _CARD_TYPE, card_id, packet.command, packet.flag))
        return cls(at=round(at, 3), way=way, hex=(head + data).hex(" "))


def without_unknown_bytes(reply: Packet) -> Packet:
    """With zeros for every byte whose meaning is unknown, since it could be part of a serial number."""
    known = _known_bytes(reply.command, reply.data)
    return replace(reply, data=bytes(byte if at in known else 0 for at, byte in enumerate(reply.data)))


def _known_bytes(command: int, data: bytes) -> range | tuple[int, ...]:
    match command:
        case 0x29:
            return range(5)
        case 0x2E:
            return (0, 1) if data[1:2] == b"\x4d" else (0, 1, 2, 3, 4, 7, 8)
        case 0x4B:
            return (0, 1, 2, 5, 6, 7, 9, 10, 13, 14, 21, 22, 25, 26)
        case 0x70:
            return (0, 19, 20, 21, 22) if data[:1] == b"\x0b" else (0, 3, 4, 5, 6)
        case 0x75:
            return (0, 1, 2, 3, 4, 10, 11, 12) if len(data) >= 14 else (0, 1, 2, 6)
    return range({0x45: 5, 0x46: 25, 0x47: 8, 0x76: 2, 0x7B: 5}.get(command, 0))


class Report(BaseModel):
    checkup: Literal[1] = 1  # the format
    version: str
    virtual: bool  # if so, it is no evidence about hardware
    attended: bool
    complete: bool
    settings: dict[str, Any]
    notes: list[str]
    findings: CardProfile
    answers: dict[str, Any]
    frames: list[LoggedPacket]

    def to_json(self) -> str:
        """One frame to a line."""
        head = self.model_dump_json(indent=2, exclude={"frames"}, exclude_none=True).removesuffix("\n}")
        frames = ",\n".join(f"    {frame.model_dump_json()}" for frame in self.frames)
        return f'{head},\n  "frames": [\n{frames}\n  ]\n}}\n'

    @classmethod
    def load(cls, path: Path) -> Self:
        try:
            with path.open("rb") as file:
                return cls.model_validate_json(file.read(_LARGEST_FILE).removeprefix(b"\xef\xbb\xbf"))
        except OSError as error:
            raise InputError(f"{path}: cannot be read: {error.strerror}") from None
        except ValidationError as error:
            first = error.errors()[0]
            cause = ": ".join(filter(None, [".".join(map(str, first["loc"])), first["msg"]]))
            raise InputError(f"{path} is no report of `cpower-mqtt checkup`: {cause}") from None
