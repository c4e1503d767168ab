"""The three framings that wrap a packet for the wire, and the decoders that find packets in a stream.

All three carry the same body: kind, card type, card id, command, flag, data and checksum.
"""

import re
import struct
from abc import ABC, abstractmethod
from dataclasses import dataclass

from cpower_mqtt.errors import InputError, excerpt
from cpower_mqtt.protocol.packet import FROM_CARD, TO_CARD, Packet

_CARD_TYPE = 0x32
_SHORTEST_BODY = 7  # kind, card type, card id, command, flag and checksum
_LONGEST_BODY = 2048  # about four times the longest that a card takes or sends

_TCP_HEADER = 8  # four bytes of ID code, two of length and two zeros
# A TCP frame has no start byte. It is recognised by its header's zeros, followed by a kind and the card type.
_TCP_START = re.compile(rb"(?s).{6}\x00\x00[\x68\xe8]\x32")
_TCP_START_LENGTH = 10

# Serial and MAC frames run from 0xa5 to 0xae. Inside them, 0xaa starts an escape.
_DELIMITED = re.compile(rb"\xa5([^\xa5\xae]*+)\xae")
_BAD_ESCAPE = re.compile(rb"\xaa(?![\x05\x0a\x0e])")
_NO_ADDRESS = re.compile(b"")
_MAC_ADDRESS = re.compile(rb"[0-9a-fA-F]{12}\x00")
_LONGEST_DELIMITED = 2 * _LONGEST_BODY + 15  # every byte escaped, plus 13 of MAC address and two delimiters


class Decoder(ABC):
    """Finds the packets in one direction of a stream, however it is split and whatever lies between."""

    def __init__(self) -> None:
        self.discarded = 0  # bytes that turned out to belong to no packet
        self._pending = b""

    @abstractmethod
    def feed(self, data: bytes) -> list[Packet]:
        """Take the next bytes of the stream, and return the packets that they complete."""


class Framing(ABC):
    """A way to wrap packets for the wire. Framings have no state, and can be compared and hashed."""

    @abstractmethod
    def encode(self, packet: Packet) -> bytes: ...

    @abstractmethod
    def decoder(self) -> Decoder:
        """Return a new decoder, which reads requests and replies alike."""


@dataclass(frozen=True)
class TcpFraming(Framing):
    """An ID code and a length in front of the packet."""

    id_code: int = 0xFFFFFFFF

    def __post_init__(self) -> None:
        if not 0 <= self.id_code <= 0xFFFFFFFF:
            raise InputError(f"the ID code {excerpt(self.id_code)} does not fit in four bytes")

    def encode(self, packet: Packet) -> bytes:
        body = _pack_body(packet)
        return self.id_code.to_bytes(4, "big") + struct.pack("<H2x", len(body)) + body

    def decoder(self) -> Decoder:
        return _TcpDecoder()


@dataclass(frozen=True)
class SerialFraming(Framing):
    """The packet between a start and an end byte, which are escaped inside it."""

    def encode(self, packet: Packet) -> bytes:
        return b"\xa5" + _escape(_pack_body(packet)) + b"\xae"

    def decoder(self) -> Decoder:
        return _DelimitedDecoder(_NO_ADDRESS)


@dataclass(frozen=True)
class MacFraming(Framing):
    """The serial framing with the card's MAC address in front, which some newer cards need on TCP."""

    mac: str

    def __post_init__(self) -> None:
        if not re.fullmatch(r"[0-9a-f]{12}", self.mac):
            raise InputError(f"the MAC address {excerpt(self.mac)} should be 12 lower-case hex characters")

    def encode(self, packet: Packet) -> bytes:
        return b"\xa5" + self.mac.encode() + b"\x00" + _escape(_pack_body(packet)) + b"\xae"

    def decoder(self) -> Decoder:
        return _DelimitedDecoder(_MAC_ADDRESS)


class _TcpDecoder(Decoder):
    """Tries every position that looks like a header, and lets the checksum decide."""

    def feed(self, data: bytes) -> list[Packet]:
        stream = self._pending + data
        packets = []
        search_from = 0
        consumed = 0  # the bytes before this offset are delivered, or counted as discarded
        first_unfinished = None  # the offset of the first frame that more bytes could complete
        while header := _TCP_START.search(stream, search_from):
            start = header.start()
            length = stream[start + 4] | stream[start + 5] << 8
            end = start + _TCP_HEADER + length
            search_from = start + 1
            if length > _LONGEST_BODY:
                continue
            if end > len(stream):
                # Keep searching. If a whole frame follows, this header was noise and must not delay it.
                if first_unfinished is None:
                    first_unfinished = start
                continue
            packet = _unpack_body(stream[start + _TCP_HEADER : end])
            if packet:
                packets.append(packet)
                self.discarded += start - consumed
                consumed = search_from = end
                first_unfinished = None

        if first_unfinished is None:
            # The last few bytes may be the beginning of a header.
            keep_from = max(consumed, len(stream) - _TCP_START_LENGTH + 1)
        else:
            keep_from = first_unfinished
        self.discarded += keep_from - consumed
        self._pending = stream[keep_from:]
        return packets


class _DelimitedDecoder(Decoder):
    """Decodes the serial and MAC framings. `address` matches what precedes the body in a frame."""

    def __init__(self, address: re.Pattern[bytes]) -> None:
        super().__init__()
        self._address = address

    def feed(self, data: bytes) -> list[Packet]:
        stream = self._pending + data
        packets = []
        used = 0
        for frame in _DELIMITED.finditer(stream):
            if packet := self._unwrap(frame[1]):
                packets.append(packet)
                used += len(frame[0])
        # Keep a last frame that has begun and not ended, unless it is already too long to be one.
        last_start = stream.rfind(b"\xa5", -_LONGEST_DELIMITED)
        last_end = stream.rfind(b"\xae")
        self._pending = stream[last_start:] if last_start > last_end else b""
        self.discarded += len(stream) - used - len(self._pending)
        return packets

    def _unwrap(self, inside: bytes) -> Packet | None:
        address = self._address.match(inside)
        if not address or _BAD_ESCAPE.search(inside):
            return None
        return _unpack_body(_unescape(inside[address.end() :]))


def _pack_body(packet: Packet) -> bytes:
    body = bytes((packet.kind, _CARD_TYPE, packet.card_id, packet.command, packet.flag)) + packet.data
    return body + checksum(body)


def _unpack_body(body: bytes) -> Packet | None:
    """Return the packet, or None if the bytes are not a valid body."""
    if (
        _SHORTEST_BODY <= len(body) <= _LONGEST_BODY
        and body[0] in (TO_CARD, FROM_CARD)
        and body[1] == _CARD_TYPE
        and checksum(body[:-2]) == body[-2:]
    ):
        return Packet(card_id=body[2], command=body[3], data=body[5:-2], flag=body[4], kind=body[0])
    return None


def checksum(data: bytes) -> bytes:
    """Return the 16-bit sum of the bytes, which checks both packets and uploaded files."""
    return (sum(data) & 0xFFFF).to_bytes(2, "little")


# The byte 0xaa is escaped first and unescaped last, so that no replacement alters the result of another.
def _escape(body: bytes) -> bytes:
    return body.replace(b"\xaa", b"\xaa\x0a").replace(b"\xa5", b"\xaa\x05").replace(b"\xae", b"\xaa\x0e")


def _unescape(body: bytes) -> bytes:
    return body.replace(b"\xaa\x05", b"\xa5").replace(b"\xaa\x0e", b"\xae").replace(b"\xaa\x0a", b"\xaa")
