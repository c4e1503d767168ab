"""Display messages: command 0x7b, which carries a sub-command and its data in numbered packets.

An operation of this kind only supplies its `body`, and reads the last reply. Splitting the body into
packets, checking return codes and resending lost packets are done here.
"""

import struct
from abc import abstractmethod
from collections.abc import Mapping
from typing import ClassVar

from cpower_mqtt.errors import CardError, LimitError
from cpower_mqtt.protocol.operation import Answer, Conversation, Dialect, Operation, Request
from cpower_mqtt.protocol.packet import Packet

DISPLAY_COMMAND = 0x7B
MAX_PACKETS = 256  # a packet's number is one byte
GARBLED = "garbled"  # the code of a `CardError` for a message that was damaged on its way, and not run

_HEADER = struct.Struct("<HBB")  # length, packet number, last packet number
_RESEND_ROUNDS = 3  # a bound, so that a card which always lacks a packet cannot hold the line for ever
_TRANSFER_FAULTS = {
    0x01: "The card received a packet with a wrong checksum.",
    0x02: "The card received the packets of a message out of order.",
}


class DisplayMessage(Operation[Answer]):
    """An operation that is one sub-command of 0x7b."""

    refusals: ClassVar[Mapping[int, str]] = {}  # the error message for each return code of this sub-command

    @abstractmethod
    def body(self, encoding: str) -> bytes:
        """Return the sub-command and its data."""

    @abstractmethod
    def _read(self, reply: bytes) -> Answer:
        """Decode the last reply, which starts at its sub-command."""

    def _belongs_to(self, reply: bytes, body: bytes) -> bool:
        """Whether a reply, which is never empty here, answers this body and not an earlier message."""
        return reply[0] == body[0]

    def _lost_packets(self, reply: bytes) -> bytes:
        """Return the numbers of the packets that the card says it still lacks."""
        return b""

    def converse(self, dialect: Dialect) -> Conversation[Answer]:
        requests = self._requests(self.body(dialect.encoding), dialect.packet_size)
        to_send = requests
        for _ in range(1 + _RESEND_ROUNDS):
            for request in to_send:
                packet = yield request
                reply = self._checked_reply(packet)
            lost = self._lost_packets(reply)
            if not lost:
                return self._read(reply)
            if max(lost) >= len(requests):
                raise CardError(f"The card asked for packet {max(lost)}, which the message does not have.")
            to_send = [requests[number] for number in sorted(set(lost))]
        raise CardError(f"The card still lacks part of the message after {_RESEND_ROUNDS} resends.")

    def _requests(self, body: bytes, size: int) -> list[Request]:
        """Split the body into packets with at most `size` bytes of it each."""
        if len(body) <= size:
            return [self._single_request(body)]
        if len(body) > MAX_PACKETS * size:
            raise LimitError(
                f"{len(body):,} bytes are past the limit of {MAX_PACKETS} packets "
                f"({MAX_PACKETS * size:,} bytes) for one message"
            )
        # Nobody has recorded what a card echoes during a longer message, so any 0x7b reply will do.
        pieces = [body[start : start + size] for start in range(0, len(body), size)]
        return [
            Request(DISPLAY_COMMAND, _HEADER.pack(len(piece), number, len(pieces) - 1) + piece)
            for number, piece in enumerate(pieces)
        ]

    def _single_request(self, body: bytes) -> Request:
        def answered_by(packet: Packet) -> bool:
            reply = packet.data[_HEADER.size :]
            # Only a successful reply is known to repeat the sub-command.
            if packet.flag != 0 or not reply:
                return True
            return self._belongs_to(reply, body)

        return Request(DISPLAY_COMMAND, _HEADER.pack(len(body), 0, 0) + body, answered_by)

    def _checked_reply(self, packet: Packet) -> bytes:
        """Return the reply from its sub-command on. Raises `CardError` unless its return code is 0."""
        return_code = packet.flag
        if return_code == 0:
            return packet.data[_HEADER.size :]
        # Template commands give code 1 a meaning of their own, so `refusals` comes first.
        if return_code in self.refusals:
            raise CardError(self.refusals[return_code])
        if return_code in _TRANSFER_FAULTS:
            raise CardError(_TRANSFER_FAULTS[return_code], code=GARBLED)
        raise CardError(f"The card refused {self.action} with return code {return_code:#04x}.")


class Instruction(DisplayMessage[None]):
    """A display message that has no answer: the card only acknowledges it."""

    def _read(self, reply: bytes) -> None:
        return None


class Drawing(Instruction):
    """An instruction that changes what the sign shows."""

    @property
    def takes_display(self) -> bool:
        return True
