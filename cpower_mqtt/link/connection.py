"""Opens and reopens the stream to an endpoint, and reports what its ends and refusals say about the card.

This module does the I/O and takes the times. `habits.py` judges them.
"""

import asyncio
import math
from collections.abc import Callable
from contextlib import suppress

from cpower_mqtt.errors import LinkError
from cpower_mqtt.link.endpoints import Endpoint, SerialPort, describe_io_error
from cpower_mqtt.link.evidence import Evidence
from cpower_mqtt.link.habits import AT_ONCE, ConnectionEnd, HabitLearner
from cpower_mqtt.link.stream import OnBytes, OnClose, Stream

CONNECT_TIMEOUT = 5.0  # seconds, which is also what the vendor's library allows on TCP

# The remaining values are only margins chosen against the simulator, since no real card has been observed.
# Durations are in seconds.

# Even a first connection is retried for this long, so that a momentary refusal does not count as an outage.
_SHORTEST_RETRYING = 0.1
# Retries start quickly, because a card that hangs up needs a new connection for every packet. They slow
# down so as not to flood a card that is booting, but only so far that a pause is still timed well.
_FIRST_RETRY_DELAY = 0.005
_RETRY_DELAY_GROWTH = 1.5
_LONGEST_RETRY_DELAY = 0.1
# A card that is known to hang up gets this long to do so, before we conclude that it has stopped.
_HANG_UP_WAIT = 1.0
# A proxy whose card is away accepts a connection and then closes it. Once that has happened, each new
# connection is watched before a request is risked on it: for twice as long as the proxy took, plus the
# shortest wait. The wait delays every new connection, so it shrinks with each that needed no second try.
_SHORTEST_PROXY_WAIT = 0.02
_PROXY_WAIT_FACTOR = 2
_PROXY_WAIT_DECAY = 0.9


class UnreachableError(LinkError):
    """The line could not be opened, so nothing was sent."""


class LineConnection:
    """The successive streams of one `Line`, of which at most one is open at a time.

    The line calls `note_request` and `note_reply` for its traffic. `report` receives any evidence of a
    restart. A connection counts as accepted when the card replies on it, or when it ends in any other way
    than by being closed at once.
    """

    def __init__(
        self, endpoint: Endpoint, on_bytes: OnBytes, on_close: OnClose, report: Callable[[Evidence], None]
    ) -> None:
        self._endpoint = endpoint
        self._on_bytes = on_bytes
        self._on_close = on_close
        self._report = report
        self._habits = HabitLearner()
        self._proxy_wait = 0.0  # 0 until a connection has been closed at once

        # The current connection. Moments are on the event loop's clock.
        self._stream: Stream | None = None
        self._ended = asyncio.Event()
        self._replies = 0
        self._opened_at = 0.0
        self._first_reply_at = 0.0
        self._idle_since = 0.0
        self._asked_at: float | None = None  # None unless a request is waiting for its reply
        self._asked_query = False
        self._idle_timer: asyncio.TimerHandle | None = None

        # The end of the last accepted connection, and the attempts since then.
        self._ended_at = -math.inf
        self._last_refused_after: float | None = None  # seconds after `_ended_at`
        self._was_closed_at_once = False

    @property
    def is_open(self) -> bool:
        return self._stream is not None

    @property
    def ready_stream(self) -> Stream | None:
        """The stream, or None if there is none or the card is about to hang up."""
        if self._replies and self._habits.hangs_up:
            return None
        return self._stream

    @property
    def may_be_ending(self) -> bool:
        """Whether the connection has idled so long that the card might end it under the next request."""
        return self._stream is not None and self._habits.may_end_after(_now() - self._idle_since)

    @property
    def was_refused(self) -> bool:
        """Whether an attempt has been refused, or closed at once, since the card last accepted one."""
        return self._last_refused_after is not None

    async def open(self) -> Stream:
        """Return a stream that can take a request, connecting if need be. Raises `UnreachableError`."""
        if self._stream and not self.ready_stream:
            await self._wait_for_hang_up()
        if self._stream:
            return self._stream
        return await self._connect_with_retries()

    def close(self) -> None:
        """Close the stream from our side. `on_close` is not called."""
        stream = self._stream
        self._stream = None
        if stream:
            stream.close()
            self._note_end()

    def note_request(self, *, is_query: bool) -> None:
        if self._asked_at is not None:
            # The previous request went unanswered, so it was the last traffic.
            self._idle_since = self._asked_at
        self._asked_at = _now()
        self._asked_query = is_query

    def note_reply(self) -> None:
        now = _now()
        if self._asked_at is not None:
            self._note_survived(self._asked_at - self._idle_since)
        self._idle_since = now
        self._asked_at = None
        if not self._replies:
            self._first_reply_at = now
            self._note_accepted()
        self._replies += 1
        self._restart_idle_timer()

    async def _wait_for_hang_up(self) -> None:
        """Let the card close the connection first, since a request sent meanwhile could be lost."""
        await self._wait_for_end(_HANG_UP_WAIT)
        if self._stream:
            self._habits.note_no_hang_up()
            self.close()  # the card may have forgotten the connection while we waited

    async def _connect_with_retries(self) -> Stream:
        deadline = max(self._ended_at + self._habits.reconnect_window, _now() + _SHORTEST_RETRYING)
        delay = _FIRST_RETRY_DELAY
        if _now() < self._ended_at + delay:
            # Right after a close, a listening socket that is about to close too could still accept us.
            await asyncio.sleep(delay)
        while True:
            attempted_at = _now()
            try:
                return await self._connect()
            except (OSError, UnicodeError) as error:  # UnicodeError: a malformed host name
                if not self._endpoint.is_network or _now() >= deadline:
                    raise self._give_up(attempted_at, error) from None
            self._note_refusal(attempted_at)
            delay = min(_RETRY_DELAY_GROWTH * delay, _LONGEST_RETRY_DELAY)
            await asyncio.sleep(delay)

    def _give_up(self, attempted_at: float, cause: Exception) -> UnreachableError:
        """Report that the card is out of reach, and return the error to raise."""
        self._last_refused_after = attempted_at - self._ended_at
        self._report(Evidence.UNREACHABLE)
        # The wait itself may be at fault, if the card closes a silent connection before the wait is over.
        self._proxy_wait = min(self._proxy_wait, _SHORTEST_PROXY_WAIT)
        verb = "open the serial port" if isinstance(self._endpoint, SerialPort) else "connect"
        return UnreachableError(f"cannot {verb}: {describe_io_error(cause)}")

    async def _connect(self) -> Stream:
        """Make one attempt. Raises OSError if it is refused, times out or is closed at once."""
        self._ended.clear()
        self._opened_at = self._idle_since = _now()
        self._replies = 0
        self._asked_at = None
        async with asyncio.timeout(CONNECT_TIMEOUT):
            stream = await self._endpoint.open(self._on_bytes, self._on_stream_closed)
        self._opened_at = self._idle_since = _now()
        if self._proxy_wait:
            try:
                await self._wait_for_end(self._proxy_wait)
            except asyncio.CancelledError:
                stream.close()
                raise
        if self._ended.is_set():
            self._was_closed_at_once = True
            raise ConnectionError("the other end hangs up at once")
        self._stream = stream
        self._restart_idle_timer()
        return stream

    async def _wait_for_end(self, seconds: float) -> None:
        with suppress(TimeoutError):
            async with asyncio.timeout(seconds):
                await self._ended.wait()

    def _restart_idle_timer(self) -> None:
        """Wake when idling disproves a time-out, so that a missed restart need not wait for the next poll."""
        if self._idle_timer:
            self._idle_timer.cancel()
        idle = self._habits.disproving_idle
        if self._stream and idle < math.inf:
            self._idle_timer = asyncio.get_running_loop().call_later(idle, self._on_idle_timer, idle)

    def _on_idle_timer(self, idle: float) -> None:
        if self._stream and self._asked_at is None:
            self._note_survived(idle)

    def _on_stream_closed(self, error: Exception | None) -> None:
        """The other end has closed the stream, or the stream has failed."""
        self._ended.set()
        if self._stream is None:
            return  # `_connect` has not handed the stream out yet, and deals with this itself
        self._stream = None

        now = _now()
        age = now - self._opened_at
        was_asked = self._asked_at is not None
        if not self._endpoint.is_network:
            self._report(Evidence.UNREACHABLE)
        elif not self._replies and self._habits.closed_at_once(age, was_asked=was_asked):
            self._proxy_wait = min(AT_ONCE, _SHORTEST_PROXY_WAIT + _PROXY_WAIT_FACTOR * age)
            self._was_closed_at_once = True
            self._note_refusal(self._opened_at)
        else:
            self._note_end()
            self._report(self._habits.note_close(self._describe_end(now)))
        self._on_close(error)

    def _describe_end(self, now: float) -> ConnectionEnd:
        if self._asked_at is None:
            idle = now - self._idle_since
            waited = None
        else:
            idle = self._asked_at - self._idle_since
            waited = now - self._asked_at
        served = now - self._first_reply_at
        return ConnectionEnd(self._replies, served, idle, waited, self._asked_query)

    def _note_survived(self, idle: float) -> None:
        # A card's idle timer may start only with the first request, so idling before that proves nothing.
        # But on a card that hangs up, there is no other idling to learn from.
        if not self._replies and not self._habits.hangs_up:
            return
        if evidence := self._habits.note_survived(idle):
            self._report(evidence)

    def _note_refusal(self, attempted_at: float) -> None:
        self._last_refused_after = attempted_at - self._ended_at
        if not self._habits.is_usual_pause(self._last_refused_after):
            self._report(Evidence.LONG_PAUSE)

    def _note_accepted(self) -> None:
        if self._proxy_wait and not self._was_closed_at_once:
            self._proxy_wait = max(_SHORTEST_PROXY_WAIT, _PROXY_WAIT_DECAY * self._proxy_wait)
        accepted_after = self._opened_at - self._ended_at
        if evidence := self._habits.note_accepted(accepted_after, self._last_refused_after):
            self._report(evidence)
        self._last_refused_after = None
        self._was_closed_at_once = False

    def _note_end(self) -> None:
        """Record the end of an accepted connection, whichever side has ended it."""
        if not self._replies:
            self._note_accepted()  # otherwise the first reply has done so
        self._ended_at = _now()


def _now() -> float:
    return asyncio.get_running_loop().time()
