"""The checkup's own connection to a card, which records how the card behaves.

`link` hides a card's habits by reconnecting and retrying, and a checkup has to see them.

Replies carry no sequence number, but they come in order. After a silence the wire therefore pings the
card with a query that changes nothing. Once a ping is answered, no reply to an earlier request can follow.
"""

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
from cpower_mqtt.link.endpoints import Stream, describe_io_error
from cpower_mqtt.protocol import Dialect, GetBrightness, GetPower, GetTime, Packet
from cpower_mqtt.protocol.operation import Operation, Request
from cpower_mqtt.protocol.packet import ANY_CARD

T = TypeVar("T")
# "broken" is a connection that opened and then closed before the reply; "unreachable" did not open.
PingResult = Literal["answered", "silent", "broken", "unreachable"]

# All times are in seconds.
AT_ONCE = 0.3  # a card that closes this soon after a reply does so because of the reply
_CONNECT_TIMEOUT = 5.0
_LONGEST_LISTEN_PAUSE = 2.0  # for which a card may refuse connections after one has ended
_SHORTEST_RECONNECT_DELAY = 0.01
_RECONNECT_DELAY_SHARE = 0.1  # of the time refused so far, so that a pause is measured to within a tenth
_PAUSE_AFTER_FAILED_PING = 0.2  # a closed or refused connection fails at once, and must not make a busy loop
# A card counts as lost after the longer of these two. That allows for a reboot.
_LEAST_PATIENCE = 12.0
_PATIENCE_IN_TIMEOUTS = 5
_FIRST_PING_TIMEOUTS = 4  # a long wait keeps pings from piling up behind a slow query

_MOST_LOGGED_PACKETS = 3000
_PINGS = [next(query().converse(Dialect())) for query in (GetTime, GetPower, GetBrightness)]


@dataclass(slots=True)
class _SentRequest:
    """A request that has been written, and its reply once that has come."""

    request: Request
    packet: Packet
    sent_at: float
    reply: Packet | None = None
    seconds: float = math.inf  # until the reply

    def is_answered_by(self, packet: Packet) -> bool:
        answered_by = self.request.answered_by
        return (
            self.reply is None
            and packet.command == self.packet.command
            and self.packet.card_id in (ANY_CARD, packet.card_id)
            and (answered_by is None or answered_by(packet))
        )


@dataclass(frozen=True, slots=True)
class WireResult(Generic[T]):
    """How the card responded to an operation."""

    outcome: CardResponse
    answer: T | None = None
    reply: Packet | None = None  # to the operation's last packet
    seconds: float = 0.0  # that the slowest reply took


@dataclass(frozen=True, slots=True)
class Disconnection:
    """A connection that the card ended."""

    idle_seconds: float  # before the end, or before the request that brought the end about
    is_reset: bool
    at_request: bool


class Wire:
    """Sends one request at a time. Raises `LinkError` if the card is gone for longer than `patience`."""

    def __init__(self, sign: SignConfig) -> None:
        self.sign = sign
        self.now = asyncio.get_running_loop().time

        # The checkup adjusts these as it goes.
        self.patience = max(_LEAST_PATIENCE, _PATIENCE_IN_TIMEOUTS * sign.timeout)
        self.packet_size = sign.packet_size
        self.closes_after_reply = False

        # What the wire has observed.
        self.packet_log: list[LoggedPacket] = []
        self.disconnections: list[Disconnection] = []
        self.longest_idle = 0.0  # the longest silence after which a connection still worked
        self.refused_for = 0.0  # seconds before the present connection was accepted
        self.echoes = False  # whether the host receives its own packets
        self.last_failure = ""
        self.last_action: str | None = None  # of the latest operation
        self.absences = 0  # pings of `wait_for_card` that met silence or no connection

        self._started = self.now()
        self._last_traffic_at = self._started
        self._idle_before_request = 0.0
        self._stream: Stream | None = None
        self._decoder = sign.framing.decoder()
        self._in_flight: list[_SentRequest] = []  # a request, and the pings sent while it was unanswered
        self._changed = asyncio.Event()  # set by a reply and by a disconnection
        self._quickest_reply: dict[int, float] = {}  # seconds, by command

    def close(self) -> None:
        """Close the connection. The next request opens a new one."""
        if self._stream:
            self._stream.close()
        self._stream = None

    async def detect_card(self, pings: int) -> PingResult:
        """Find out whether a card is there. It may not know any one query, so several take turns."""
        result: PingResult = "silent"
        for turn in range(pings):
            request = _PINGS[turn % len(_PINGS)]
            result = await self.ping(request, _LONGEST_LISTEN_PAUSE)
            if result == "broken":
                # The card may have closed the connection for being idle during the previous silence.
                result = await self.ping(request, _LONGEST_LISTEN_PAUSE)
            if result in ("answered", "unreachable"):
                break
        return result

    async def ping(
        self, request: Request | None = None, reconnect_for: float = 0.0, timeouts: int = 1
    ) -> PingResult:
        """Send one packet, by default the quickest query. A late reply to an earlier one counts too."""
        if not await self._connect(reconnect_for):
            return "unreachable"
        wire_time = self._send(request or self._quickest_ping)
        allowed = wire_time + timeouts * self.sign.timeout
        await self._wait_until(lambda: self._is_any_answered or self._is_closed, allowed)
        if not self._is_any_answered:
            if self._is_closed:
                return "broken"
            self.last_failure = f"the card did not answer within {self.sign.timeout:g} s"
            return "silent"
        await self._drain_replies()
        if self.closes_after_reply and not await self.is_closed_at_once():
            self.close()
        return "answered"

    async def is_closed_at_once(self) -> bool:
        """Wait a moment, and return whether the card has closed the connection."""
        await self._wait_until(lambda: self._is_closed, AT_ONCE)
        return self._is_closed

    async def wait_for_card(self) -> None:
        """Ping until the card answers. A request that is unanswered after that will stay so."""
        give_up_at = self.now() + self.patience
        result = await self.ping(reconnect_for=_LONGEST_LISTEN_PAUSE, timeouts=_FIRST_PING_TIMEOUTS)
        while result != "answered":
            if result != "broken":  # some cards close a connection for being idle
                self.absences += 1
            if self.now() >= give_up_at:
                self.close()
                raise LinkError(
                    f"The card was lost: {self.last_failure}. If it has power and its cable is in, "
                    "it may have hung: unplug the sign for a moment."
                )
            if result != "silent":
                await asyncio.sleep(_PAUSE_AFTER_FAILED_PING)
            result = await self.ping(reconnect_for=_LONGEST_LISTEN_PAUSE)

    async def run(self, operation: Operation[T], encoding: str = "ascii") -> WireResult[T]:
        """Run an operation once. A reply later than `timeout` still counts, since a card may be slow."""
        self.last_action = operation.action
        conversation = operation.converse(Dialect(encoding, self.packet_size))
        request = next(conversation)
        slowest = 0.0
        while True:
            sent = await self._exchange(request)
            if sent.reply is None:
                return WireResult("ignored")
            slowest = max(slowest, sent.seconds)
            try:
                request = conversation.send(sent.reply)
            except CardError:
                return WireResult("refused", None, sent.reply, slowest)
            except StopIteration as end:
                if operation.settles:
                    await asyncio.sleep(self.sign.settle)
                return WireResult("accepted", end.value, sent.reply, slowest)

    async def run_with_retry(
        self, *operations: Operation[Any], encoding: str = "ascii", tries: int = 2
    ) -> WireResult[Any]:
        """Run the operations in order, and start again from the first if one fails.

        Returns the result of the last operation, or else a failure. A refusal is preferred to a
        silence, since it tells more about the card.
        """
        failures = []
        for _ in range(tries):
            for operation in operations:
                result = await self.run(operation, encoding)
                if result.outcome != "accepted":
                    break
            if result.outcome == "accepted":
                return result
            failures.append(result)
        return max(failures, key=lambda failure: failure.outcome == "refused")

    async def _exchange(self, request: Request) -> _SentRequest:
        """Send a request, and return once its reply has come or can no longer come."""
        if self._in_flight:  # left by an exchange that was cancelled
            await self.wait_for_card()
        while not await self._connect(_LONGEST_LISTEN_PAUSE):
            await self.wait_for_card()
        result = await self.ping(request)
        sent = self._last_sent
        if result != "answered":
            await self.wait_for_card()
        return sent

    async def _drain_replies(self) -> None:
        """Wait for replies to pings sent while the card was busy, or they would pass for later replies."""
        slowest = max(sent.seconds for sent in self._in_flight if sent.reply)
        backlog = sum(self._quickest_reply.get(sent.packet.command, slowest) for sent in self._in_flight[1:])
        allowed = backlog + self.sign.timeout
        await self._wait_until(lambda: self._last_sent.reply is not None or self._is_closed, allowed)
        self._in_flight.clear()

    @property
    def _quickest_ping(self) -> Request:
        return min(_PINGS, key=lambda ping: self._quickest_reply.get(ping.command, math.inf))

    @property
    def _is_any_answered(self) -> bool:
        return any(sent.reply for sent in self._in_flight)

    @property
    def _is_closed(self) -> bool:
        return self._stream is None

    async def _wait_until(self, condition: Callable[[], bool], seconds: float) -> None:
        """Return when the condition holds or the time is up."""
        with suppress(TimeoutError):
            async with asyncio.timeout(seconds):
                while not condition():
                    self._changed.clear()
                    await self._changed.wait()

    async def _connect(self, reconnect_for: float) -> bool:
        """Open a connection unless one is open, trying for so many seconds. Return whether one is open."""
        start = self.now()
        refused_for = 0.0
        while self._stream is None:
            try:
                async with asyncio.timeout(_CONNECT_TIMEOUT):
                    self._stream = await self.sign.endpoint.open(self._on_data, self._on_closed)
            except (OSError, UnicodeError) as error:
                action = "connect" if self.sign.host else "open the port"
                self.last_failure = f"cannot {action}: {describe_io_error(error)}"
                if self.now() - start >= reconnect_for:
                    return False
                await asyncio.sleep(max(_SHORTEST_RECONNECT_DELAY, refused_for * _RECONNECT_DELAY_SHARE))
                refused_for = self.now() - start
            else:
                self._decoder = self.sign.framing.decoder()
                self._last_traffic_at = self.now()
                self._in_flight.clear()
                self.refused_for = refused_for
        return True

    def _send(self, request: Request) -> float:
        """Write a request, and return the seconds that its bytes take on the wire."""
        assert self._stream
        packet = Packet(self.sign.card_id, request.command, request.data)
        frame = self.sign.framing.encode(packet)
        wire_time = self.sign.endpoint.wire_time(len(frame))
        if self._in_flight:
            self._idle_before_request = 0.0  # the card may have been busy, which is not idle
        else:
            self._idle_before_request = self.now() - self._last_traffic_at
        self._last_traffic_at = self.now()
        self._last_sent = _SentRequest(request, packet, self.now() + wire_time)
        self._in_flight.append(self._last_sent)
        self._log_packet(packet, "sent")
        self._stream.write(frame)
        return wire_time

    def _on_data(self, data: bytes) -> None:
        for packet in self._decoder.feed(data):
            if any(packet == sent.packet for sent in self._in_flight):
                self.echoes = True
                continue
            self._log_packet(packet, "received")
            self._last_traffic_at = self.now()
            for sent in self._in_flight:
                if sent.is_answered_by(packet):
                    self._take_reply(sent, packet)
                    break

    def _take_reply(self, sent: _SentRequest, reply: Packet) -> None:
        sent.reply = reply
        sent.seconds = max(0.0, self.now() - sent.sent_at)
        quickest = self._quickest_reply.get(reply.command, math.inf)
        self._quickest_reply[reply.command] = min(quickest, sent.seconds)
        self.longest_idle = max(self.longest_idle, self._idle_before_request)
        self._changed.set()

    def _on_closed(self, error: Exception | None) -> None:
        self._stream = None
        reason = describe_io_error(error) if error else "closed by the other end"
        self.last_failure = f"the connection broke: {reason}"
        at_request = bool(self._in_flight) and not self._is_any_answered
        idle_seconds = self.now() - self._last_traffic_at
        if at_request:
            idle_seconds = self._idle_before_request
        self.disconnections.append(Disconnection(idle_seconds, error is not None, at_request))
        self._changed.set()

    def _log_packet(self, packet: Packet, way: Literal["sent", "received"]) -> None:
        if len(self.packet_log) < _MOST_LOGGED_PACKETS:
            self.packet_log.append(LoggedPacket.of(packet, way, self.now() - self._started))
