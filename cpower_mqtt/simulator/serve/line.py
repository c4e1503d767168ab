"""One byte stream between a host and its cards: framing, timing and faults, but no sockets."""

import asyncio
from collections import deque
from collections.abc import Callable, Sequence
from functools import partial

from cpower_mqtt.protocol import Framing, Packet
from cpower_mqtt.simulator.behaviour.faults import Faults
from cpower_mqtt.simulator.card import VirtualCard

_TRICKLE_GAP = 0.001
_LONGEST_FRAME = 4200


class _Timeline:
    """Runs steps in the order given, none before its time, and at once where nothing is in the way."""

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
        while self._steps and self._steps[0][0] <= self._loop.time():
            self._steps.popleft()[1]()
        if self._steps:
            self._timer = self._loop.call_at(self._steps[0][0], self._run)


class VirtualLine:
    """Times are reckoned from each other, so that a timer that fires late does not slow the wire."""

    def __init__(
        self,
        cards: Sequence[VirtualCard],
        framing: Framing,
        faults: Callable[[], Faults],
        write: Callable[[bytes], None],
        replied: Callable[[], None] = lambda: None,
        alive: Callable[[], bool] = lambda: True,
    ) -> None:
        self._cards = cards
        self._framing = framing
        self._faults = faults
        self._write = write
        self._replied = replied
        self._alive = alive
        self._decoder = framing.decoder()
        self._unclaimed = b""
        self._loop = asyncio.get_running_loop()
        self._requests = _Timeline(self._loop)
        self._replies = _Timeline(self._loop)
        self._heard_until = self._busy_until = self._sending_until = 0.0

    @property
    def busy(self) -> bool:
        return bool(self._requests or self._replies)

    def receive(self, data: bytes) -> None:
        faults = self._faults()
        self._heard_until = max(self._heard_until, self._loop.time()) + self._wire_seconds(data)
        if faults.echo:
            self._replies.add(self._heard_until, partial(self._write, data))

        for packet, following in self._decode(data):
            start = max(self._heard_until - self._wire_seconds(following), self._busy_until)
            self._busy_until = start + faults.delay + max(card.seconds_for(packet) for card in self._cards)
            self._requests.add(start, partial(self._handle, packet, self._busy_until))

    def close(self) -> None:
        """Whatever is still on its way, in either direction, is lost."""
        self._requests.clear()
        self._replies.clear()

    def _wire_seconds(self, data: bytes) -> float:
        baud = self._faults().baud or self._cards[0].habits.baud
        return len(data) * 10 / baud if baud else 0.0

    def _decode(self, data: bytes) -> list[tuple[Packet, bytes]]:
        """Each request that is now whole, with the bytes that have come after it."""
        discarded = self._decoder.discarded
        packets = self._decoder.feed(data)
        if lost := self._decoder.discarded - discarded:
            self._complain(f"{lost} bytes on the line were no valid frame")

        # A decoder takes any ID code or MAC address, whereas a card takes only its own.
        ours = []
        self._unclaimed = self._unclaimed[-_LONGEST_FRAME:] + data
        for packet in packets:
            _, found, after = self._unclaimed.partition(self._framing.encode(packet))
            if found:
                ours.append((packet, after))
                self._unclaimed = after
            else:
                self._complain("A frame does not bear the card's ID code or MAC address")
        return ours

    def _complain(self, complaint: str) -> None:
        for card in self._cards:
            card.note_violation(complaint)

    def _handle(self, packet: Packet, ready: float) -> None:
        if not self._alive():
            return
        for card in self._cards:
            if self._faults().silent:
                card.note_missed_packet()
            elif reply := card.handle(packet):
                self._reply(card, self._framing.encode(reply), ready)

    def _reply(self, card: VirtualCard, data: bytes, ready: float) -> None:
        faults = self._faults()
        match faults.next_fate():
            case "drop":
                return
            case "duplicate":
                data *= 2
            case "corrupt":
                data = faults.damage(data)
            case "late":
                ready += faults.late_by
        if faults.noise:
            data = faults.garbage() + data + faults.garbage()

        pieces = [bytes([byte]) for byte in data] if faults.trickle else [data]
        self._sending_until = max(self._sending_until, ready)
        for piece in pieces:
            self._sending_until += self._wire_seconds(piece) or (_TRICKLE_GAP if faults.trickle else 0.0)
            self._replies.add(self._sending_until, partial(self._send, card, card.power_cycles, piece))
        self._replies.add(self._sending_until, self._replied)

    def _send(self, card: VirtualCard, power_cycles: int, piece: bytes) -> None:
        if card.power_cycles == power_cycles:
            self._write(piece)
