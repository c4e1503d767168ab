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
    """A message of which some packets have come."""

    pieces: list[bytes | None]  # by packet number
    # Only a program's content has this. Its packets may come in any order, and each reply lists the
    # missing ones after this header.
    reply_header: bytes | None

    def expects(self, number: int, last: int) -> bool:
        if last != len(self.pieces) - 1:
            return False
        return self.reply_header is not None or number == self.pieces.index(None)


@dataclass(frozen=True, slots=True)
class AssemblyStep:
    """The outcome of one packet."""

    acknowledgement: bytes
    message: bytes | None  # set if this packet made the message whole


def reply_data(content: bytes) -> bytes:
    """Put the length and packet numbers before a reply. Every reply fits in one packet, number 0 of 0."""
    return struct.pack("<HBB", len(content), 0, 0) + content


def echo(request: bytes) -> bytes:
    """Return the sub-command of a first packet. A host must not count on an echo for any later packet."""
    is_first_packet = request[2:3] == b"\0"
    return request[4:5] if is_first_packet else b""


class MessageAssembler:
    """Collects the packets of one message at a time. Packet 0 always starts a new message."""

    def __init__(self) -> None:
        self._message: _PartialMessage | None = None
        self._has_missed_packet = False

    def note_missed_packet(self) -> None:
        """Until the next message starts, refuse a packet that is out of order without blaming the host."""
        self._has_missed_packet = True

    def discard(self) -> None:
        """Drop the message in progress."""
        self._message = None
        self.note_missed_packet()

    def add(self, card: CardState, request: bytes) -> AssemblyStep:
        try:
            return self._add(card, request)
        except Refusal:
            self.discard()
            raise

    def _add(self, card: CardState, request: bytes) -> AssemblyStep:
        number, last, piece = _read_packet(request)
        if len(piece) > card.traits.packet_size:
            raise NotShown(card.traits.large_packets)

        if number == 0:
            self._message = _PartialMessage([None] * (last + 1), programs.reply_header(card, piece))
            self._has_missed_packet = False
        message = self._message
        if message is None or not message.expects(number, last):
            complaint = f"packet {number} of 0 to {last} is out of order"
            if self._has_missed_packet:
                raise Refusal(complaint, _SEQUENCE_ERROR)
            raise Violation(complaint, _SEQUENCE_ERROR)

        if message.reply_header and number > 0 and number in card.lose_packets:
            card.lose_packets.remove(number)
        else:
            message.pieces[number] = piece

        missing = bytes(index for index, held in enumerate(message.pieces) if held is None)
        if message.reply_header:
            acknowledgement = message.reply_header + bytes([len(missing)]) + missing
        else:
            acknowledgement = echo(request)
        if missing:
            return AssemblyStep(acknowledgement, None)
        self._message = None
        return AssemblyStep(acknowledgement, b"".join(filter(None, message.pieces)))


def _read_packet(request: bytes) -> tuple[int, int, bytes]:
    """Return the packet's number, the number of the message's last packet, and its piece of the message."""
    data = Reader(request)
    length = data.number(2, "packet's length", "little")
    in_range(length, "packet's length", 1, _LARGEST_PACKET)
    number, last = data.take(2, "packet numbers")
    require(length == data.remaining, f"the packet announces {length} bytes and holds {data.remaining}")
    require(number <= last, f"packet {number} is past the last one, {last}", _SEQUENCE_ERROR)
    return number, last, data.rest()
