"""What every framing carries."""

from dataclasses import dataclass

ANY_CARD = 255
TO_CARD = 0x68
FROM_CARD = 0xE8


@dataclass(frozen=True, slots=True)
class Packet:
    """One request or reply, without framing or checksum."""

    card_id: int
    command: int
    data: bytes
    flag: int = 1  # in a request, 1 asks for a reply; in a 0x7b reply, the result
    kind: int = TO_CARD  # old firmware marks its replies TO_CARD as well
