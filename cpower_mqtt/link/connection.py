"""Keeps a stream to an endpoint open, and says what each of its ends may mean."""

import asyncio
import math
from collections.abc import Callable
from contextlib import suppress

from cpower_mqtt.errors import LinkError
from cpower_mqtt.link.endpoints import Endpoint, SerialPort, describe
from cpower_mqtt.link.evidence import Evidence
from cpower_mqtt.link.habits import AT_ONCE, ConnectionEnd, HabitLearner
from cpower_mqtt.link.stream import OnBytes, OnClose, Stream

CONNECT_TIMEOUT = 5.0
_A_MOMENT = 0.1  # for which even a first call is tried again
_FIRST_RETRY, _SLOWEST_RETRY = 0.005, 0.1
_HANG_UP_WAIT = 1.0
_LEAST_PROBATION = 0.02


class UnreachableError(LinkError):
    """The line could not be opened, so nothing was sent."""


class LineConnection:
    def __init__(
        self, endpoint: Endpoint, on_bytes: OnBytes, on_close: OnClose, report: Callable[[Evidence], None]
    ) -> None:
        self._endpoint = endpoint
        self._on_bytes = on_bytes
        self._on_close = on_close
        self._report = report
        self._habits = HabitLearner()
        self._stream: Stream | None = None
        self._ended = asyncio.Event()
        self._replies = 0
        self._opened_at = self._first_reply_at = self._active_at = 0.0
        self._asked_at: float | None = None  # while a reply is owed
        self._is_query = False
        self._ended_at = -math.inf  # of the last connection that was a real one
        self._last_refusal: float | None = None  # since then
        self._probation = 0.0  # for which a new connection is watched, once a proxy has dropped one
        self._was_dropped = False  # since the last real connection
        self._idle_watch: asyncio.TimerHandle | None = None

    @property
    def is_open(self) -> bool:
        return self._stream is not None

    @property
    def ready(self) -> Stream | None:
        """The stream, if a request may go on it at once."""
        return None if self._replies and self._habits.hangs_up else self._stream

    @property
    def may_be_ending(self) -> bool:
        """Whether a request might meet the end that the card makes of idle connections."""
        return self._stream is not None and self._habits.may_end_after(_now() - self._active_at)

    @property
    def was_turned_away(self) -> bool:
        """Whether the last connection came to nothing."""
        return self._last_refusal is not None

    async def open(self) -> Stream:
        if self._stream and not self.ready:
            await self._wait_for_end(_HANG_UP_WAIT)  # or the request would race it
            if self._stream:  # it has not hung up, but may have forgotten the connection meanwhile
                self._habits.note_no_hang_up()
                self.close()
        if self._stream:
            return self._stream
        deadline = max(self._ended_at + self._habits.reconnect_window, _now() + _A_MOMENT)
        delay = _FIRST_RETRY
        if _now() < self._ended_at + delay:
            await asyncio.sleep(delay)  # a call that is too quick is accepted by a listener on its way out
        while True:
            began = _now()
            try:
                return await self._dial()
            except (OSError, UnicodeError) as error:
                if not self._endpoint.is_network or _now() >= deadline:
                    self._refused(began, Evidence.UNREACHABLE)
                    self._probation = min(self._probation, _LEAST_PROBATION)  # the card may not wait so long
                    verb = "open the serial port" if isinstance(self._endpoint, SerialPort) else "connect"
                    raise UnreachableError(f"cannot {verb}: {describe(error)}") from None
            self._refused(began)
            await asyncio.sleep(delay := min(1.5 * delay, _SLOWEST_RETRY))

    def close(self) -> None:
        stream, self._stream = self._stream, None
        if stream:
            stream.close()
            self._note_end()

    def asked(self, *, is_query: bool) -> None:
        if self._asked_at is not None:  # the last request went unanswered
            self._active_at = self._asked_at
        self._asked_at, self._is_query = _now(), is_query

    def replied(self) -> None:
        if self._asked_at is not None:
            self._lasted(self._asked_at - self._active_at)
        self._active_at, self._asked_at = _now(), None
        if not self._replies:
            self._first_reply_at = self._active_at
            self._note_accepted()
        self._replies += 1
        self._watch_idling()

    def _lasted(self, idle: float) -> None:
        # A card's idle timer may start only with the first request.
        if (self._replies or self._habits.hangs_up) and (evidence := self._habits.note_survived(idle)):
            self._report(evidence)

    def _watch_idling(self) -> None:
        """A restart that passed for a habit is found out without waiting for the next poll."""
        if self._idle_watch:
            self._idle_watch.cancel()
        if self._stream and (idle := self._habits.disproving_idle) < math.inf:
            self._idle_watch = asyncio.get_running_loop().call_later(idle, self._idled, idle)

    def _idled(self, idle: float) -> None:
        if self._stream and self._asked_at is None:
            self._lasted(idle)

    async def _dial(self) -> Stream:
        self._ended.clear()
        self._opened_at = self._active_at = _now()
        self._replies, self._asked_at = 0, None
        async with asyncio.timeout(CONNECT_TIMEOUT):
            stream = await self._endpoint.open(self._on_bytes, self._closed)
        self._opened_at = self._active_at = _now()
        if self._probation:
            try:
                await self._wait_for_end(self._probation)
            except asyncio.CancelledError:
                stream.close()
                raise
        if self._ended.is_set():
            self._was_dropped = True
            raise ConnectionError("the other end hangs up at once")
        self._stream = stream
        self._watch_idling()
        return stream

    async def _wait_for_end(self, seconds: float) -> None:
        with suppress(TimeoutError):
            async with asyncio.timeout(seconds):
                await self._ended.wait()

    def _refused(self, moment: float, evidence: Evidence | None = None) -> None:
        self._last_refusal = moment - self._ended_at
        if evidence or not self._habits.is_usual_pause(self._last_refusal):
            self._report(evidence or Evidence.LONG_PAUSE)

    def _note_accepted(self) -> None:
        if self._probation and not self._was_dropped:  # it costs time, and a restart may have been all
            self._probation = max(_LEAST_PROBATION, 0.9 * self._probation)
        if evidence := self._habits.note_accepted(self._opened_at - self._ended_at, self._last_refusal):
            self._report(evidence)
        self._last_refusal, self._was_dropped = None, False

    def _note_end(self) -> None:
        if not self._replies:
            self._note_accepted()
        self._ended_at = _now()

    def _closed(self, error: Exception | None) -> None:
        self._ended.set()
        stream, self._stream = self._stream, None
        if stream is None:
            return  # `_dial` is still watching it
        now, asked_at = _now(), self._asked_at
        age = now - self._opened_at
        if not self._endpoint.is_network:
            self._report(Evidence.UNREACHABLE)
        elif not self._replies and self._habits.closed_at_once(age, was_asked=asked_at is not None):
            self._probation = min(AT_ONCE, _LEAST_PROBATION + 2 * age)
            self._was_dropped = True
            self._refused(self._opened_at)
        else:
            self._note_end()
            idle, waited = (asked_at or now) - self._active_at, asked_at and now - asked_at
            ending = ConnectionEnd(self._replies, now - self._first_reply_at, idle, waited, self._is_query)
            self._report(self._habits.note_close(ending))
        self._on_close(error)


def _now() -> float:
    return asyncio.get_running_loop().time()
