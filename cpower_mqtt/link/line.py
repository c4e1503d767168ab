"""The one owner of a socket or serial port. It frames packets, and matches each reply to its request."""

import asyncio
import logging
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Self

from cpower_mqtt.errors import LinkError
from cpower_mqtt.link.connection import LineConnection, UnreachableError
from cpower_mqtt.link.endpoints import Endpoint, SerialPort, describe_io_error
from cpower_mqtt.link.evidence import Evidence
from cpower_mqtt.link.stream import Stream
from cpower_mqtt.protocol import Framing, SerialFraming, TcpFraming
from cpower_mqtt.protocol.message import DISPLAY_COMMAND
from cpower_mqtt.protocol.packet import ANY_CARD, FROM_CARD, Packet
from cpower_mqtt.tasks import run_in_background

trace = logging.getLogger("cpower_mqtt.trace")


class LineClosedError(LinkError):
    """The line closed before the reply came. The card may or may not have received the request."""


class ClosedAtOnceError(LineClosedError):
    """The connection ended as soon as it was made, so the request is not to blame."""


class ReplyTimeoutError(LinkError):
    """No reply came in time."""


class _ReplyTimer:
    """Calls `on_timeout` after `seconds`, without blaming the card for time that the host withheld.

    A starved or suspended process can wake with its timer due and the reply still unread, or with the end of
    the request still unsent. So when the timer is due, it waits again for as long as it was late. Even a
    wait of no time lets the loop read first. It waits only once, so a silent card is noticed on any host.
    """

    def __init__(self, seconds: float, on_timeout: Callable[[], None]) -> None:
        self._loop = asyncio.get_running_loop()
        self._seconds = seconds
        self._on_timeout = on_timeout
        self._handle = self._loop.call_later(seconds, self._make_up_for_lateness)

    def cancel(self) -> None:
        self._handle.cancel()

    def _make_up_for_lateness(self) -> None:
        lateness = self._loop.time() - self._handle.when()
        self._handle = self._loop.call_later(min(lateness, self._seconds), self._on_timeout)


class Line:
    """A socket or serial port that one or more cards share, taking turns packet by packet.

    The line opens when it is first needed, and again after any fault. Each callable in `watchers` is told
    of any evidence that the cards on it have restarted.
    """

    def __init__(self, endpoint: Endpoint, framing: Framing | None = None) -> None:
        self.endpoint = endpoint
        self.is_serial = isinstance(endpoint, SerialPort)
        self.watchers: list[Callable[[Evidence], None]] = []
        if framing is None:
            framing = SerialFraming() if self.is_serial else TcpFraming()
        self._framing = framing
        self._decoder = framing.decoder()
        self._connection = LineConnection(endpoint, self._on_bytes, self._on_close, self._report)
        self._lock = asyncio.Lock()  # held for one exchange; waiters are served in order
        self._reopening: asyncio.Task[None] | None = None

        # The current exchange, or the last one.
        self._request: Packet | None = None
        self._reply: asyncio.Future[Packet] | None = None
        self._answered_by: Callable[[Packet], bool] | None = None
        self._saw_copy_of_request = False

        # What is needed to tell an RS485 adapter's echo from a reply. See `_may_be_echo`.
        self._adapter_echoes = False
        self._reply_kinds: dict[int, int] = {}  # by card id, the `Packet.kind` of that card's replies

    @property
    def may_be_ending(self) -> bool:
        """Whether the connection has idled so long that the card might end it under the next request."""
        return self._connection.may_be_ending

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        if self._reopening:
            self._reopening.cancel()
        self._connection.close()

    async def hang_up(self) -> None:
        """Close the connection once no other card is using it. The next exchange opens a new one."""
        async with self._lock:
            self._connection.close()

    async def exchange(
        self, request: Packet, answered_by: Callable[[Packet], bool] | None, timeout: float
    ) -> tuple[Packet, float]:
        """Send a packet, and return its reply and the seconds that it took. Raises `LinkError`."""
        async with self._lock:
            stream = self._connection.ready_stream
            if stream is None:
                stream = await self._open()
            loop = asyncio.get_running_loop()
            frame = self._framing.encode(request)
            self._request = request
            self._answered_by = answered_by
            self._saw_copy_of_request = False
            self._reply = loop.create_future()

            stream.write(frame)
            self._connection.note_request(is_query=request.command != DISPLAY_COMMAND)
            sent_at = loop.time()
            _trace_packet(self.endpoint, "->", request, frame)

            allowed = timeout + self.endpoint.wire_time(len(frame))
            timer = _ReplyTimer(allowed, partial(self._on_timeout, timeout))
            try:
                reply = await self._reply
            finally:
                timer.cancel()
                self._reply = None
            return reply, loop.time() - sent_at

    async def _open(self) -> Stream:
        stream = await self._connection.open()
        self._decoder = self._framing.decoder()  # drops any half frame from the previous connection
        return stream

    def _on_bytes(self, data: bytes) -> None:
        if trace.isEnabledFor(logging.DEBUG):
            trace.debug("%s <- %s", self.endpoint, data.hex(" "))
        for packet in self._decoder.feed(data):
            reply = self._reply
            if reply and not reply.done() and self._accept_as_reply(packet):
                _trace_packet(self.endpoint, "<-", packet)
                reply.set_result(packet)
                self._connection.note_reply()
            else:
                _trace_packet(self.endpoint, "<- ignored:", packet)
                # A late or stray reply still shows that the card uses the connection. An echo does not.
                if packet != self._request:
                    self._connection.note_reply()

    def _accept_as_reply(self, packet: Packet) -> bool:
        """Return whether the packet answers the open request, and learn from it how replies look here."""
        request = self._request
        assert request is not None
        is_copy = packet == request
        if is_copy and not self._saw_copy_of_request:
            self._saw_copy_of_request = True
            if self._may_be_echo(request):
                return False

        if packet.command != request.command:
            return False
        if request.card_id not in (ANY_CARD, packet.card_id):
            return False
        if self._answered_by is not None and not self._answered_by(packet):
            return False

        if self._saw_copy_of_request and not is_copy:
            self._adapter_echoes = True
        # A card that has once marked a reply properly is never taken for old firmware again.
        if self._reply_kinds.get(request.card_id) != FROM_CARD:
            self._reply_kinds[request.card_id] = packet.kind
        return True

    def _may_be_echo(self, request: Packet) -> bool:
        """Whether the first exact copy of a request must be taken for an adapter's echo.

        Old firmware marks its replies like requests, so its reply to "set power" can have the very bytes of
        the request. A first copy is a reply only from a card known to be old, on a line that never echoed.
        """
        is_old_firmware = self._reply_kinds.get(request.card_id) == request.kind
        return self._adapter_echoes or not is_old_firmware

    def _on_timeout(self, timeout: float) -> None:
        if self._reply and not self._reply.done():
            self._reply.set_exception(ReplyTimeoutError(f"the card did not answer within {timeout:g} s"))

    def _on_close(self, error: Exception | None) -> None:
        if self._reply and not self._reply.done():
            cause = describe_io_error(error) if error else "closed by the other end"
            error_type = ClosedAtOnceError if self._connection.was_refused else LineClosedError
            self._reply.set_exception(error_type(f"the connection broke: {cause}"))
            return
        # Reconnect without waiting for a request. A refusal right now reveals a restart,
        # and only an open connection lets us notice the next one.
        is_reopening = self._reopening is not None and not self._reopening.done()
        if self.endpoint.is_network and not is_reopening:
            self._reopening = run_in_background(f"reopening {self.endpoint}", self._reopen())

    async def _reopen(self) -> None:
        async with self._lock:
            if not self._connection.is_open:
                with suppress(UnreachableError):  # the connection has already told the watchers
                    await self._open()

    def _report(self, evidence: Evidence) -> None:
        for watcher in self.watchers:
            watcher(evidence)


def _trace_packet(endpoint: Endpoint, direction: str, packet: Packet, frame: bytes = b"") -> None:
    if trace.isEnabledFor(logging.DEBUG):
        summary = f"card {packet.card_id} command {packet.command:#04x} flag {packet.flag}"
        trace.debug("%s %s %s: %s", endpoint, direction, summary, (frame or packet.data).hex(" "))
