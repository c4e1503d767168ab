"""The packet: the unit that the bridge and a card exchange, whichever framing carries it."""

from dataclasses import dataclass

ANY_CARD = 255  # the card id to which every card answers

# The values of `Packet.kind`.
TO_CARD = 0x68
FROM_CARD = 0xE8


@dataclass(frozen=True, slots=True)
class Packet:
    """One request or reply, without framing or checksum."""

    card_id: int
    command: int
    data: bytes
    flag: int = 1  # in a request, 1 asks for a reply; in a 0x7b reply, this is the return code
    kind: int = TO_CARD  # old firmware marks its replies TO_CARD as well
