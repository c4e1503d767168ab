"""The one owner of a socket or serial port: one exchange at a time, for every card on it."""

import asyncio
import logging
from collections.abc import Callable
from contextlib import suppress
from typing import Self

from cpower_mqtt.errors import LinkError
from cpower_mqtt.link.connection import LineConnection, UnreachableError
from cpower_mqtt.link.endpoints import Endpoint, SerialPort, describe
from cpower_mqtt.link.evidence import Evidence
from cpower_mqtt.link.stream import Stream
from cpower_mqtt.protocol import Framing, SerialFraming, TcpFraming
from cpower_mqtt.protocol.packet import ANY_CARD, FROM_CARD, Packet

trace = logging.getLogger("cpower_mqtt.trace")

_CONTENT = 0x7B  # the command that carries all of it


class LineClosedError(LinkError):
    """The line closed while we waited: the card may or may not have had the request."""


class ClosedAtOnceError(LineClosedError):
    """The connection ended as soon as it was made, which says nothing about the request."""


class SilenceError(LinkError):
    """No reply came in time."""


class Line:
    """Opens when first needed and again after any fault. Cards on it take turns packet by packet."""

    def __init__(self, endpoint: Endpoint, framing: Framing | None = None) -> None:
        self.endpoint = endpoint
        self.is_serial = isinstance(endpoint, SerialPort)
        self._framing = framing or (SerialFraming() if self.is_serial else TcpFraming())
        self._decoder = self._framing.decoder()
        self.watchers: list[Callable[[Evidence], None]] = []
        self._connection = LineConnection(endpoint, self._receive, self._closed, self._report)
        self._turn = asyncio.Lock()  # first come, first served
        self._redial: asyncio.Task[None] | None = None
        self._request: Packet | None = None
        self._reply: asyncio.Future[Packet] | None = None
        self._answered_by: Callable[[Packet], bool] | None = None
        self._echoed = False  # during this exchange
        self._adapter_echoes = False
        self._reply_kinds: dict[int, int] = {}

    @property
    def may_be_ending(self) -> bool:
        return self._connection.may_be_ending

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        if self._redial:
            self._redial.cancel()
        self._connection.close()

    async def hang_up(self) -> None:
        """Start afresh with the next exchange, without cutting off another card's."""
        async with self._turn:
            self._connection.close()

    async def exchange(
        self, request: Packet, answered_by: Callable[[Packet], bool] | None, timeout: float
    ) -> tuple[Packet, float]:
        """Send a packet; return its reply and the seconds that it took."""
        async with self._turn:
            stream = self._connection.ready or await self._open()
            loop = asyncio.get_running_loop()
            frame = self._framing.encode(request)
            self._request, self._answered_by, self._echoed = request, answered_by, False
            self._reply = reply = loop.create_future()
            stream.write(frame)
            self._connection.asked(is_query=request.command != _CONTENT)
            sent_at = loop.time()
            _trace(self.endpoint, "->", request, frame)
            timer = loop.call_later(timeout + self.endpoint.wire_time(len(frame)), self._time_out, timeout)
            try:
                answer = await reply
            finally:
                timer.cancel()
                self._reply = None
            return answer, loop.time() - sent_at

    async def _open(self) -> Stream:
        stream = await self._connection.open()
        self._decoder = self._framing.decoder()
        return stream

    def _receive(self, data: bytes) -> None:
        if trace.isEnabledFor(logging.DEBUG):
            trace.debug("%s <- %s", self.endpoint, data.hex(" "))
        for packet in self._decoder.feed(data):
            reply = self._reply
            if reply and not reply.done() and self._is_our_reply(packet):
                _trace(self.endpoint, "<-", packet)
                reply.set_result(packet)
            else:
                _trace(self.endpoint, "<- ignored:", packet)
                if packet == self._request:
                    continue  # an echo
            self._connection.replied()

    def _is_our_reply(self, packet: Packet) -> bool:
        request = self._request
        assert request is not None
        known_kind = self._reply_kinds.get(request.card_id)
        if packet == request and not self._echoed:
            # Old firmware answers "set power" with the very bytes of the request. That counts only
            # from a card known to be old, on a line that has never echoed.
            self._echoed = True
            if self._adapter_echoes or known_kind != request.kind:
                return False
        if (
            packet.command != request.command
            or request.card_id not in (ANY_CARD, packet.card_id)
            or (self._answered_by is not None and not self._answered_by(packet))
        ):
            return False
        self._adapter_echoes |= self._echoed and packet != request
        self._reply_kinds[request.card_id] = FROM_CARD if known_kind == FROM_CARD else packet.kind
        return True

    def _time_out(self, timeout: float) -> None:
        if self._reply and not self._reply.done():
            self._reply.set_exception(SilenceError(f"the card did not answer within {timeout:g} s"))

    def _closed(self, error: Exception | None) -> None:
        if self._reply and not self._reply.done():
            cause = describe(error) if error else "closed by the other end"
            kind = ClosedAtOnceError if self._connection.was_turned_away else LineClosedError
            self._reply.set_exception(kind(f"the connection broke: {cause}"))
        # Only an open connection lets us notice a power cut, and a refusal now reveals a restart.
        elif self.endpoint.is_network and (self._redial is None or self._redial.done()):
            self._redial = asyncio.create_task(self._reopen())

    async def _reopen(self) -> None:
        async with self._turn:
            if not self._connection.is_open:
                with suppress(UnreachableError):  # the watchers have been told
                    await self._open()

    def _report(self, evidence: Evidence) -> None:
        for watcher in self.watchers:
            watcher(evidence)


def _trace(endpoint: Endpoint, direction: str, packet: Packet, frame: bytes = b"") -> None:
    if trace.isEnabledFor(logging.DEBUG):
        summary = f"card {packet.card_id} command {packet.command:#04x} flag {packet.flag}"
        trace.debug("%s %s %s: %s", endpoint, direction, summary, (frame or packet.data).hex(" "))
