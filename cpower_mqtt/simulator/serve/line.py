"""One byte stream between a host and its cards: framing, timing and faults, but no sockets."""

import asyncio
from collections import deque
from collections.abc import Callable, Sequence
from functools import partial

from cpower_mqtt.protocol import Framing, Packet
from cpower_mqtt.simulator.behaviour.faults import Faults
from cpower_mqtt.simulator.card import VirtualCard

_TRICKLE_GAP = 0.001  # seconds between single bytes, where no baud rate sets the pace
_LONGEST_FRAME = 4200  # bytes; older input cannot belong to a frame that is still to be completed
_BITS_PER_BYTE = 10  # 8N1: a start bit, eight data bits and a stop bit


class _Timeline:
    """Runs steps in order, none before it is due. A step that is due and first in line runs within `add`."""

    def __init__(self, loop: asyncio.AbstractEventLoop) -> None:
        self._loop = loop
        self._steps: deque[tuple[float, Callable[[], None]]] = deque()
        self._timer: asyncio.TimerHandle | None = None

    def __bool__(self) -> bool:
        return bool(self._steps)

    def add(self, due: float, step: Callable[[], None]) -> None:
        self._steps.append((due, step))
        if self._timer is None:
            self._run()

    def clear(self) -> None:
        self._steps.clear()
        if self._timer:
            self._timer.cancel()
            self._timer = None

    def _run(self) -> None:
        self._timer = None
        while self._steps:
            due, step = self._steps[0]
            if due > self._loop.time():
                self._timer = self._loop.call_at(due, self._run)
                return
            self._steps.popleft()
            step()


class VirtualLine:
    """Takes the host's bytes, hands the packets to the cards, and writes their replies when they are due.

    Each due time is computed from the one before and not from the clock, so that a timer that fires late
    does not slow the line. `on_replied` is called after the last byte of each reply. While `is_alive`
    returns False, requests are dropped.
    """

    def __init__(
        self,
        cards: Sequence[VirtualCard],
        framing: Framing,
        faults: Callable[[], Faults],
        write: Callable[[bytes], None],
        on_replied: Callable[[], None] = lambda: None,
        is_alive: Callable[[], bool] = lambda: True,
    ) -> None:
        self._cards = cards
        self._framing = framing
        self._faults = faults
        self._write = write
        self._on_replied = on_replied
        self._is_alive = is_alive
        self._decoder = framing.decoder()
        self._unmatched_bytes = b""  # received since the last frame that was meant for these cards
        self._loop = asyncio.get_running_loop()
        self._requests = _Timeline(self._loop)
        self._replies = _Timeline(self._loop)
        # When the bytes so far will have arrived, the cards will have dealt with them, and replied.
        self._receiving_until = 0.0
        self._busy_until = 0.0
        self._sending_until = 0.0

    @property
    def busy(self) -> bool:
        """Whether a request or a reply is still on its way."""
        return bool(self._requests or self._replies)

    def receive(self, data: bytes) -> None:
        faults = self._faults()
        self._receiving_until = max(self._receiving_until, self._loop.time()) + self._wire_seconds(data)
        if faults.echo:
            self._replies.add(self._receiving_until, partial(self._write, data))

        for packet, following in self._decode(data):
            arrival = self._receiving_until - self._wire_seconds(following)
            start = max(arrival, self._busy_until)
            work_seconds = max(card.seconds_for(packet) for card in self._cards)
            self._busy_until = start + faults.delay + work_seconds
            self._requests.add(start, partial(self._handle, packet, self._busy_until))

    def close(self) -> None:
        """Drop whatever is still on its way, in either direction."""
        self._requests.clear()
        self._replies.clear()

    def _wire_seconds(self, data: bytes) -> float:
        baud = self._faults().baud or self._cards[0].habits.baud
        if not baud:
            return 0.0
        return len(data) * _BITS_PER_BYTE / baud

    def _decode(self, data: bytes) -> list[tuple[Packet, bytes]]:
        """Return each request that is now whole, with the bytes that have come after it."""
        discarded_before = self._decoder.discarded
        packets = self._decoder.feed(data)
        if discarded := self._decoder.discarded - discarded_before:
            self._note_violation(f"{discarded} bytes on the line were no valid frame")

        # A decoder takes any ID code or MAC address, whereas a card takes only its own. So each packet is
        # framed again with the card's, and that frame must be among the bytes that were received.
        requests = []
        self._unmatched_bytes = self._unmatched_bytes[-_LONGEST_FRAME:] + data
        for packet in packets:
            _, found, following = self._unmatched_bytes.partition(self._framing.encode(packet))
            if found:
                requests.append((packet, following))
                self._unmatched_bytes = following
            else:
                self._note_violation("A frame does not bear the card's ID code or MAC address")
        return requests

    def _note_violation(self, complaint: str) -> None:
        for card in self._cards:
            card.note_violation(complaint)

    def _handle(self, packet: Packet, reply_at: float) -> None:
        if not self._is_alive():
            return
        for card in self._cards:
            if self._faults().silent:
                card.note_missed_packet()
            elif reply := card.handle(packet):
                self._schedule_reply(card, self._framing.encode(reply), reply_at)

    def _schedule_reply(self, card: VirtualCard, data: bytes, reply_at: float) -> None:
        faults = self._faults()
        match faults.next_reply_fault():
            case "drop":
                return
            case "duplicate":
                data *= 2
            case "corrupt":
                data = faults.damage(data)
            case "late":
                reply_at += faults.late_by
        if faults.noise:
            data = faults.garbage() + data + faults.garbage()

        if faults.trickle:
            pieces = [bytes([byte]) for byte in data]
            gap = _TRICKLE_GAP
        else:
            pieces = [data]
            gap = 0.0
        self._sending_until = max(self._sending_until, reply_at)
        for piece in pieces:
            self._sending_until += self._wire_seconds(piece) or gap
            self._replies.add(self._sending_until, partial(self._send, card, card.power_cycles, piece))
        self._replies.add(self._sending_until, self._on_replied)

    def _send(self, card: VirtualCard, power_cycles: int, piece: bytes) -> None:
        """Write a piece of a reply, unless the card has lost power since it made the reply."""
        if card.power_cycles == power_cycles:
            self._write(piece)
