"""Command 0x7b, which carries a sub-command of any length in numbered packets."""

import struct
from abc import abstractmethod
from collections.abc import Mapping
from typing import ClassVar

from cpower_mqtt.errors import CardError, LimitError
from cpower_mqtt.protocol.operation import Answer, Conversation, Dialect, Operation, Request
from cpower_mqtt.protocol.packet import Packet

MAX_PACKETS = 256
GARBLED = "garbled"  # the code of a `CardError` for a message that was damaged on its way, and not run

_COMMAND = 0x7B
_HEADER = struct.Struct("<HBB")  # length, packet number, last packet number
_RESEND_ROUNDS = 3
_TRANSFER_FAULTS = {
    0x01: "The card received a packet with a wrong checksum.",
    0x02: "The card received the packets of a message out of order.",
}


class DisplayMessage(Operation[Answer]):
    """An operation that is one sub-command of 0x7b."""

    refusals: ClassVar[Mapping[int, str]] = {}  # a sentence for each return code of its own

    @abstractmethod
    def body(self, encoding: str) -> bytes:
        """The sub-command and its data."""

    @abstractmethod
    def _read(self, reply: bytes) -> Answer:
        """Decode the last reply, which starts at its sub-command."""

    def _belongs_to(self, reply: bytes, body: bytes) -> bool:
        """Whether a reply that is not empty belongs to this body."""
        return reply[0] == body[0]

    def _lost_packets(self, reply: bytes) -> bytes:
        """The numbers of the packets that the card says it still lacks."""
        return b""

    def converse(self, dialect: Dialect) -> Conversation[Answer]:
        requests = self._requests(self.body(dialect.encoding), dialect.packet_size)
        due = requests
        for _ in range(1 + _RESEND_ROUNDS):
            for request in due:
                reply = self._accepted((yield request))
            if not (lost := self._lost_packets(reply)):
                return self._read(reply)
            if max(lost) >= len(requests):
                raise CardError(f"The card asked for packet {max(lost)}, which the message does not have.")
            due = [requests[number] for number in sorted(set(lost))]
        raise CardError(f"The card still lacks part of the message after {_RESEND_ROUNDS} resends.")

    def _requests(self, body: bytes, size: int) -> list[Request]:
        if len(body) <= size:

            def answered_by(packet: Packet) -> bool:
                reply = packet.data[_HEADER.size :]
                return packet.flag != 0 or not reply or self._belongs_to(reply, body)

            return [Request(_COMMAND, _HEADER.pack(len(body), 0, 0) + body, answered_by)]
        if len(body) > MAX_PACKETS * size:
            raise LimitError(
                f"{len(body):,} bytes are past the limit of {MAX_PACKETS} packets "
                f"({MAX_PACKETS * size:,} bytes) for one message"
            )
        # Nobody has recorded what a card echoes during a longer message, so any 0x7b reply will do.
        pieces = [body[start : start + size] for start in range(0, len(body), size)]
        return [
            Request(_COMMAND, _HEADER.pack(len(piece), number, len(pieces) - 1) + piece)
            for number, piece in enumerate(pieces)
        ]

    def _accepted(self, packet: Packet) -> bytes:
        if result := packet.flag:
            if result in _TRANSFER_FAULTS and result not in self.refusals:
                raise CardError(_TRANSFER_FAULTS[result], code=GARBLED)
            unexplained = f"The card refused {self.action} with return code {result:#04x}."
            raise CardError(self.refusals.get(result, unexplained))
        return packet.data[_HEADER.size :]


class Instruction(DisplayMessage[None]):
    """A message that the card only acknowledges."""

    def _read(self, reply: bytes) -> None:
        return None


class Drawing(Instruction):
    """An instruction that changes what the sign shows."""

    @property
    def takes_display(self) -> bool:
        return True
