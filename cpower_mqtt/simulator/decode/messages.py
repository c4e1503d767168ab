"""Command 0x7b: putting a message together from its packets, and acknowledging each of them."""

import struct
from dataclasses import dataclass

from cpower_mqtt.simulator.decode import programs
from cpower_mqtt.simulator.decode.reader import NotShown, Reader, Refusal, Violation, in_range, require
from cpower_mqtt.simulator.state import CardState

_SEQUENCE_ERROR = 0x02
_LARGEST_PACKET = 512


@dataclass(slots=True)
class _PartialMessage:
    pieces: list[bytes | None]
    # Set for a program's content, whose packets may come in any order and are answered with the missing ones.
    receipt: bytes | None


@dataclass(frozen=True, slots=True)
class AssemblyStep:
    acknowledgement: bytes
    message: bytes | None  # once it is whole


def reply_data(content: bytes) -> bytes:
    """Replies are numbered on their own, and all of them fit in one packet."""
    return struct.pack("<HBB", len(content), 0, 0) + content


def echo(request: bytes) -> bytes:
    """The sub-command, from a first packet. A host must not count on an echo for any later one."""
    return request[4:5] if request[2:3] == b"\0" else b""


class MessageAssembler:
    def __init__(self) -> None:
        self._message: _PartialMessage | None = None
        self._disturbed = False

    def disturb(self) -> None:
        """A packet was lost through no fault of the host, so the next may well seem out of order."""
        self._disturbed = True

    def forget(self) -> None:
        self._message = None
        self.disturb()

    def add(self, card: CardState, request: bytes) -> AssemblyStep:
        try:
            return self._add(card, request)
        except Refusal:
            self.forget()
            raise

    def _add(self, card: CardState, request: bytes) -> AssemblyStep:
        data = Reader(request)
        length = in_range(data.number(2, "packet's length", "little"), "packet's length", 1, _LARGEST_PACKET)
        number, last = data.take(2, "packet numbers")
        require(length == data.remaining, f"the packet announces {length} bytes and holds {data.remaining}")
        require(number <= last, f"packet {number} is past the last one, {last}", _SEQUENCE_ERROR)
        if length > card.traits.packet_size:
            raise NotShown(card.traits.large_packets)
        piece = data.rest()

        if number == 0:
            self._message = _PartialMessage([None] * (last + 1), programs.receipt(card, piece))
            self._disturbed = False
        message = self._message
        if (
            message is None
            or last != len(message.pieces) - 1
            or (message.receipt is None and number != message.pieces.index(None))
        ):
            blame = Refusal if self._disturbed else Violation
            raise blame(f"packet {number} of 0 to {last} is out of order", _SEQUENCE_ERROR)

        if message.receipt and number and number in card.lose_packets:
            card.lose_packets.remove(number)
        else:
            message.pieces[number] = piece

        missing = bytes(index for index, held in enumerate(message.pieces) if held is None)
        acknowledgement = (
            message.receipt + bytes([len(missing)]) + missing if message.receipt else echo(request)
        )
        if missing:
            return AssemblyStep(acknowledgement, None)
        self._message = None
        return AssemblyStep(acknowledgement, b"".join(filter(None, message.pieces)))
