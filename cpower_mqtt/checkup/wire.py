"""A line to a card that notes how the card behaves, where `link` does all it can to hide that."""

import asyncio
import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, Generic, Literal, TypeVar

from cpower_mqtt.checkup.profile import CardResponse
from cpower_mqtt.checkup.report import LoggedPacket
from cpower_mqtt.config.models.signs import SignConfig
from cpower_mqtt.errors import CardError, LinkError
from cpower_mqtt.link.endpoints import Stream, describe
from cpower_mqtt.protocol import Dialect, GetBrightness, GetPower, GetTime, Packet
from cpower_mqtt.protocol.operation import Operation, Request
from cpower_mqtt.protocol.packet import ANY_CARD

T = TypeVar("T")
PingResult = Literal["answered", "silent", "broken", "unreachable"]

AT_ONCE = 0.3  # seconds; a card that closes sooner after a reply does so because of it
_CONNECT_TIMEOUT = 5.0
_LONGEST_PAUSE = 2.0  # before a card listens again
_REDIAL = 0.01
_MOST_FRAMES = 3000
_PINGS = [next(query().converse(Dialect())) for query in (GetTime, GetPower, GetBrightness)]


@dataclass(slots=True)
class _SentRequest:
    request: Request
    packet: Packet
    sent_at: float
    reply: Packet | None = None
    seconds: float = math.inf


@dataclass(frozen=True, slots=True)
class WireResult(Generic[T]):
    outcome: CardResponse
    answer: T | None = None
    reply: Packet | None = None  # the last one
    seconds: float = 0.0  # for the slowest reply


@dataclass(frozen=True, slots=True)
class Hangup:
    quiet: float  # seconds of silence before it, or before the request that brought it about
    is_reset: bool
    at_request: bool


class Wire:
    """One request at a time. `LinkError` means that the card has been gone for longer than `patience`."""

    def __init__(self, sign: SignConfig) -> None:
        self.sign = sign
        self.patience = max(12.0, 5 * sign.timeout)
        self.packet_size = sign.packet_size
        self.is_single_use = False  # the card closes after each reply
        self.frames: list[LoggedPacket] = []
        self.hangups: list[Hangup] = []
        self.longest_quiet = 0.0  # that a connection has outlasted
        self.refused_for = 0.0  # before the present connection was accepted
        self.echoes = False
        self.trouble = ""  # why the latest request failed
        self.now = asyncio.get_running_loop().time
        self._started = self._busy_at = self.now()
        self._quiet = 0.0
        self._stream: Stream | None = None
        self._decoder = sign.framing.decoder()
        self._calls: list[_SentRequest] = []
        self._news = asyncio.Event()
        self._reply_seconds: dict[int, float] = {}  # the shortest so far, by command

    def hang_up(self) -> None:
        if self._stream:
            self._stream.close()
        self._stream = None

    async def hail(self, times: int) -> PingResult:
        """Whether a card is there. Any one query may be unknown to it, so several take turns."""
        knock: PingResult = "silent"
        for turn in range(times):
            ping = _PINGS[turn % len(_PINGS)]
            if (knock := await self.knock(ping, _LONGEST_PAUSE)) == "broken":  # by the silence before it?
                knock = await self.knock(ping, _LONGEST_PAUSE)
            if knock in ("answered", "unreachable"):
                break
        return knock

    async def knock(
        self, request: Request | None = None, redial_for: float = 0.0, timeouts: int = 1
    ) -> PingResult:
        """Send one packet, by default the quickest query. A late reply to an earlier one counts too."""
        if not await self._connect(redial_for):
            return "unreachable"
        seconds = self._send(request or self._ping) + timeouts * self.sign.timeout
        if await self._until(lambda: self._answered or not self._stream, seconds) and not self._answered:
            return "broken"
        if not self._answered:
            self.trouble = f"the card did not answer within {self.sign.timeout:g} s"
            return "silent"
        # What was sent while the card was busy may still be answered, and must not pass for the next reply.
        slowest = max(call.seconds for call in self._calls if call.reply)
        backlog = sum(self._reply_seconds.get(call.packet.command, slowest) for call in self._calls[1:])
        await self._until(lambda: bool(self._latest.reply or not self._stream), backlog + self.sign.timeout)
        self._calls.clear()
        if self.is_single_use and not await self.is_closed_at_once():
            self.hang_up()
        return "answered"

    async def is_closed_at_once(self) -> bool:
        return await self._until(lambda: not self._stream, AT_ONCE)

    async def wait_for_card(self) -> None:
        """Replies come in order, so whatever is unanswered after this never will be."""
        give_up_at = self.now() + self.patience
        timeouts = 4  # at first, so that queries do not pile up behind a slow one
        while (knock := await self.knock(redial_for=_LONGEST_PAUSE, timeouts=timeouts)) != "answered":
            timeouts = 1
            if self.now() >= give_up_at:
                self.hang_up()
                raise LinkError(f"The card was lost: {self.trouble}. Check its power and cable.")
            if knock != "silent":
                await asyncio.sleep(0.2)

    async def run(self, operation: Operation[T], encoding: str = "ascii") -> WireResult[T]:
        """Once. A reply may take longer than `timeout`, so that a slow card is told from a silent one."""
        conversation = operation.converse(Dialect(encoding, self.packet_size))
        request, slowest = next(conversation), 0.0
        while True:
            call = await self._exchange(request)
            if call.reply is None:
                return WireResult("ignored")
            slowest = max(slowest, call.seconds)
            try:
                request = conversation.send(call.reply)
            except CardError:
                return WireResult("refused", None, call.reply, slowest)
            except StopIteration as end:
                if operation.settles:
                    await asyncio.sleep(self.sign.settle)
                return WireResult("accepted", end.value, call.reply, slowest)

    async def insist(
        self, *operations: Operation[Any], encoding: str = "ascii", tries: int = 2
    ) -> WireResult[Any]:
        """The result of the last, or of the one that fails. A refusal says more than a silence."""
        failures = []
        for _ in range(tries):
            for operation in operations:
                if (result := await self.run(operation, encoding)).outcome != "accepted":
                    failures.append(result)
                    break
            else:
                return result
        return max(failures, key=lambda failure: failure.outcome == "refused")

    async def _exchange(self, request: Request) -> _SentRequest:
        if self._calls:  # left by an exchange that was cancelled
            await self.wait_for_card()
        while not await self._connect(_LONGEST_PAUSE):
            await self.wait_for_card()
        if await self.knock(request) == "answered":
            return self._latest
        call = self._latest
        await self.wait_for_card()
        return call

    @property
    def _ping(self) -> Request:
        return min(_PINGS, key=lambda ping: self._reply_seconds.get(ping.command, math.inf))

    @property
    def _answered(self) -> bool:
        return any(call.reply for call in self._calls)

    async def _until(self, condition: Callable[[], bool], seconds: float) -> bool:
        with suppress(TimeoutError):
            async with asyncio.timeout(seconds):
                while not condition():
                    self._news.clear()
                    await self._news.wait()
        return condition()

    async def _connect(self, redial_for: float) -> bool:
        start, refused_for = self.now(), 0.0
        while self._stream is None:
            try:
                async with asyncio.timeout(_CONNECT_TIMEOUT):
                    self._stream = await self.sign.endpoint.open(self._receive, self._closed)
            except (OSError, UnicodeError) as error:
                self.trouble = f"cannot {'connect' if self.sign.host else 'open the port'}: {describe(error)}"
                if self.now() - start >= redial_for:
                    return False
                await asyncio.sleep(max(_REDIAL, refused_for / 10))
                refused_for = self.now() - start
            else:
                self._decoder, self._busy_at = self.sign.framing.decoder(), self.now()
                self._calls.clear()
                self.refused_for = refused_for
        return True

    def _send(self, request: Request) -> float:
        """Gives the seconds that it takes on the wire."""
        assert self._stream
        packet = Packet(self.sign.card_id, request.command, request.data)
        frame = self.sign.framing.encode(packet)
        wire_time = self.sign.endpoint.wire_time(len(frame))
        self._quiet = 0.0 if self._calls else self.now() - self._busy_at
        self._busy_at = self.now()
        self._latest = _SentRequest(request, packet, self.now() + wire_time)
        self._calls.append(self._latest)
        self._record(packet, "sent")
        self._stream.write(frame)
        return wire_time

    def _receive(self, data: bytes) -> None:
        for packet in self._decoder.feed(data):
            if any(packet == call.packet for call in self._calls):
                self.echoes = True
                continue
            self._record(packet, "received")
            self._busy_at = self.now()
            if call := next((call for call in self._calls if _answers(packet, call)), None):
                call.reply, call.seconds = packet, max(0.0, self.now() - call.sent_at)
                quickest = self._reply_seconds.get(packet.command, math.inf)
                self._reply_seconds[packet.command] = min(quickest, call.seconds)
                self.longest_quiet = max(self.longest_quiet, self._quiet)
                self._news.set()

    def _closed(self, error: Exception | None) -> None:
        self._stream = None
        self.trouble = f"the connection broke: {describe(error) if error else 'closed by the other end'}"
        at_request = bool(self._calls) and not self._answered
        quiet = self._quiet if at_request else self.now() - self._busy_at
        self.hangups.append(Hangup(quiet, error is not None, at_request))
        self._news.set()

    def _record(self, packet: Packet, way: Literal["sent", "received"]) -> None:
        if len(self.frames) < _MOST_FRAMES:
            self.frames.append(LoggedPacket.of(packet, way, self.now() - self._started))


def _answers(packet: Packet, call: _SentRequest) -> bool:
    answered_by = call.request.answered_by
    return (
        call.reply is None
        and packet.command == call.packet.command
        and call.packet.card_id in (ANY_CARD, packet.card_id)
        and (answered_by is None or answered_by(packet))
    )
