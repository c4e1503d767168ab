"""One card on a line. It runs an operation's conversation, and retries what is safe to repeat."""

import asyncio
import logging
import reprlib
from collections.abc import Callable
from itertools import cycle
from typing import Any, TypeVar

from cpower_mqtt.errors import CardError, LinkError
from cpower_mqtt.link.evidence import HABITUAL_CLOSES, RESPONSES, Evidence, Response
from cpower_mqtt.link.line import ClosedAtOnceError, Line, LineClosedError, ReplyTimeoutError, trace
from cpower_mqtt.protocol import GetBrightness, GetPower, GetTime
from cpower_mqtt.protocol.message import GARBLED
from cpower_mqtt.protocol.operation import Dialect, Operation, Request
from cpower_mqtt.protocol.packet import ANY_CARD, Packet

Answer = TypeVar("Answer")

NO_REPLY = "no_reply"  # the code of a `CardError` for a request that a reachable card left unanswered

# Pings are harmless queries that show whether the card is there. Each has a command byte of its own.
_PING_QUERIES = (GetTime, GetPower, GetBrightness)
# One failed ping may be a lost packet or a query that this firmware lacks, so a second, different one is
# tried before the card counts as out of reach.
_PINGS_BEFORE_OFFLINE = 2
# So many connections that are closed at once cost an operation none of its attempts. A card that hangs up
# needs a connection for each packet, so a long message meets more of them. The number is only a margin
# chosen against the simulator.
_FREE_RECONNECTS = 3
# The weight of the latest exchange in `Card.round_trip`. It only keeps the reported figure from jumping.
_ROUND_TRIP_WEIGHT = 0.2

_short_repr = reprlib.Repr()
_short_repr.maxother = 400  # characters of an operation in the trace; it may hold a whole picture


class Card:
    """One card. `await card.run(operation)` gives the operation's answer.

    `timeout` is the seconds to wait for each reply. `settle` is the seconds to pause after an operation
    that needs it; the default is the pause that the vendor's library makes.
    """

    def __init__(
        self,
        line: Line,
        card_id: int = ANY_CARD,
        *,
        encoding: str = "ascii",
        packet_size: int = 512,
        timeout: float = 3.0,
        settle: float = 0.08,
    ) -> None:
        self.line = line
        self.dialect = Dialect(encoding, packet_size)
        self.retries = 0  # how often any operation has been started again
        self.round_trip: float | None = None  # seconds, smoothed
        self._card_id = card_id
        self._timeout = timeout
        self._settle = settle
        self._settled_at = 0.0
        self._lock = asyncio.Lock()  # held for a whole operation
        self._unanswered_command: int | None = None  # its reply may still be on its way
        self._answered_commands: set[int] = set()
        self._pings = [next(query().converse(self.dialect)) for query in _PING_QUERIES]
        self._watcher: Callable[[Evidence], None] | None = None

    def watch(self, watcher: Callable[[Evidence], None] | None) -> None:
        """Call `watcher` with any evidence of a restart. It replaces the previous one; None removes that."""
        if self._watcher:
            self.line.watchers.remove(self._watcher)
        if watcher:
            self.line.watchers.append(watcher)
        self._watcher = watcher

    def watch_for_restarts(self, watcher: Callable[[bool], None] | None) -> None:
        """Call `watcher` with True when a restart is likely, and False when one is merely possible."""
        if watcher is None:
            self.watch(None)
            return

        def translate(evidence: Evidence) -> None:
            if evidence not in HABITUAL_CLOSES:
                watcher(RESPONSES[evidence] is Response.DRAW_EVERYTHING)

        self.watch(translate)

    async def run(
        self,
        operation: Operation[Answer],
        *,
        attempts: int = 3,
        on_progress: Callable[[float], None] | None = None,
    ) -> Answer:
        """Run the operation and return its answer. Each attempt starts again from the first packet.

        Raises `LinkError` when the card is out of reach, and `CardError` when the card is there but refuses
        or ignores the operation. `on_progress` is told the share of a long transfer that is done.
        """
        async with self._lock:
            if self._unanswered_command is not None:
                await self._resynchronize(pings=1)
            elif not operation.repeatable and self.line.may_be_ending:
                # If the card is ending the connection, lose a ping to that and not this operation.
                await self._resynchronize(pings=_PINGS_BEFORE_OFFLINE)

            free_reconnects = _FREE_RECONNECTS
            while True:
                attempts -= 1
                try:
                    return await self._converse(operation, on_progress)
                except (ReplyTimeoutError, LineClosedError) as error:
                    await self._resynchronize(pings=_PINGS_BEFORE_OFFLINE)
                    if free_reconnects and isinstance(error, ClosedAtOnceError):
                        free_reconnects -= 1
                        attempts += 1
                    if attempts == 0 or not operation.repeatable:
                        raise _no_reply_error(operation) from None
                    if isinstance(error, ReplyTimeoutError):
                        self._report_silence(Evidence.MISSED_ONE)
                except CardError as error:
                    # The card has not run a garbled message, so even an unrepeatable one may be sent again.
                    if attempts == 0 or error.code != GARBLED:
                        raise
                self.retries += 1

    async def _converse(
        self, operation: Operation[Answer], on_progress: Callable[[float], None] | None
    ) -> Answer:
        """Make one attempt: send each request that the operation yields, and hand it each reply."""
        conversation = operation.converse(self.dialect)
        tracing = trace.isEnabledFor(logging.DEBUG)
        if tracing:
            trace.debug("%s -> %s", self.line.endpoint, _short_repr.repr(operation))
        try:
            request = next(conversation)
            while True:
                if on_progress and request.progress is not None:
                    on_progress(request.progress)
                reply = await self._exchange(request)
                request = conversation.send(reply)
        except StopIteration as end:
            answer: Answer = end.value
        if operation.settles:
            self._settled_at = asyncio.get_running_loop().time() + self._settle
        if tracing:
            trace.debug("%s <- %s: %s", self.line.endpoint, operation.action, answer or "done")
        return answer

    async def _exchange(self, request: Request) -> Packet:
        # Pause before taking the line, so that other cards can use it meanwhile.
        until_settled = self._settled_at - asyncio.get_running_loop().time()
        pause = max(request.pause_before, until_settled)
        if pause > 0:
            await asyncio.sleep(pause)

        packet = Packet(self._card_id, request.command, request.data)
        timeout = self._timeout + request.extra_time
        self._unanswered_command = request.command
        reply, seconds = await self.line.exchange(packet, request.answered_by, timeout)
        self._unanswered_command = None
        self._answered_commands.add(request.command)

        if self.round_trip is None:
            self.round_trip = seconds
        else:
            self.round_trip = (1 - _ROUND_TRIP_WEIGHT) * self.round_trip + _ROUND_TRIP_WEIGHT * seconds
        return reply

    async def _resynchronize(self, pings: int) -> None:
        """Make sure that the card is there and that no late reply can still arrive.

        Replies carry no sequence number, but they come in order. So once the card has answered a ping with
        another command byte than the unanswered request's, no older reply can follow. After `pings`
        failures this closes the line and raises `LinkError`.
        """
        may_reconnect = True  # one closed connection may be the card's habit, and is not a failure
        for ping in cycle(self._usable_pings()):
            try:
                await self._exchange(ping)
                return
            except LineClosedError as error:
                if may_reconnect:
                    may_reconnect = False
                    continue
                failure: LinkError = error
            except ReplyTimeoutError as error:
                failure = error
                # This firmware may never answer that query, so try the others first from here on.
                self._pings.remove(ping)
                self._pings.append(ping)
                self._report_silence(Evidence.MISSED_SEVERAL)
            pings -= 1
            if pings == 0:
                break
        await self.line.hang_up()
        raise failure

    def _usable_pings(self) -> list[Request]:
        """The pings whose reply cannot be mistaken for the missing one, the most promising first."""
        usable = [ping for ping in self._pings if ping.command != self._unanswered_command]
        # A query that the card has never answered goes last, since it may be one that stalls the card.
        return sorted(usable, key=lambda ping: ping.command not in self._answered_commands)

    def _report_silence(self, evidence: Evidence) -> None:
        # Silence is evidence only on a serial line. On TCP, a restart would also end the connection.
        if self._watcher and self.line.is_serial:
            self._watcher(evidence)


def _no_reply_error(operation: Operation[Any]) -> CardError:
    if operation.repeatable:
        reason = "though it answers other requests; its firmware may lack this one"
    else:
        reason = "which may or may not have run; it is not safe to repeat, so it was sent only once"
    return CardError(f"the card did not answer {operation.action}, {reason}", code=NO_REPLY)
