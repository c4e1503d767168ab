"""One card on a line: drives an operation's conversation, and retries what is safe to repeat."""

import asyncio
import logging
import reprlib
from collections.abc import Callable
from itertools import cycle
from typing import Any, TypeVar

from cpower_mqtt.errors import CardError, LinkError
from cpower_mqtt.link.evidence import EXCUSED, RESPONSES, Evidence, Response
from cpower_mqtt.link.line import ClosedAtOnceError, Line, LineClosedError, SilenceError, trace
from cpower_mqtt.protocol import GetBrightness, GetPower, GetTime
from cpower_mqtt.protocol.message import GARBLED
from cpower_mqtt.protocol.operation import Dialect, Operation, Request
from cpower_mqtt.protocol.packet import ANY_CARD, Packet

Answer = TypeVar("Answer")

NO_REPLY = "no_reply"  # the code of a `CardError` for a request that a living card left unanswered

_SPARE_CALLS = 3  # a card that hangs up takes a call for each packet, and any of them may be turned away

_brief = reprlib.Repr()
_brief.maxother = 400


class Card:
    """`await card.run(operation)` gives the operation's answer.

    It raises `LinkError` when the card is out of reach, and `CardError` when the card is there but
    refuses or ignores the operation.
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
        self.retries = 0
        self.round_trip: float | None = None  # seconds, smoothed
        self._card_id = card_id
        self._timeout = timeout
        self._settle = settle
        self._settled_at = 0.0
        self._busy = asyncio.Lock()
        self._unanswered: int | None = None  # a command whose reply may still be on its way
        self._pings = [next(query().converse(self.dialect)) for query in (GetTime, GetPower, GetBrightness)]
        self._answered: set[int] = set()  # commands
        self._watcher: Callable[[Evidence], None] | None = None

    def watch(self, watcher: Callable[[Evidence], None] | None) -> None:
        if self._watcher:
            self.line.watchers.remove(self._watcher)
        if watcher:
            self.line.watchers.append(watcher)
        self._watcher = watcher

    def watch_for_restarts(self, watcher: Callable[[bool], None] | None) -> None:
        """Call `watcher` with True when a restart is likely, and False when one is merely possible."""

        def translate(evidence: Evidence) -> None:
            if watcher and evidence not in EXCUSED:
                watcher(RESPONSES[evidence] is Response.DRAW_EVERYTHING)

        self.watch(watcher and translate)

    async def run(
        self,
        operation: Operation[Answer],
        *,
        attempts: int = 3,
        on_progress: Callable[[float], None] | None = None,
    ) -> Answer:
        async with self._busy:
            if self._unanswered is not None:
                await self._catch_up(pings=1)
            elif not operation.repeatable and self.line.may_be_ending:
                await self._catch_up(pings=2)  # let a query meet that end, since this could not go again
            spare = _SPARE_CALLS
            while True:
                attempts -= 1
                try:
                    return await self._converse(operation, on_progress)
                except (SilenceError, LineClosedError) as error:
                    await self._catch_up(pings=2)
                    if spare and isinstance(error, ClosedAtOnceError):
                        attempts, spare = attempts + 1, spare - 1
                    if attempts == 0 or not operation.repeatable:
                        raise _unconfirmed(operation) from None
                    if isinstance(error, SilenceError):
                        self._missed(Evidence.MISSED_ONE)
                except CardError as error:
                    # The card has thrown a garbled message away, so even an unsafe one may go again.
                    if attempts == 0 or error.code != GARBLED:
                        raise
                self.retries += 1

    async def _converse(
        self, operation: Operation[Answer], on_progress: Callable[[float], None] | None
    ) -> Answer:
        conversation = operation.converse(self.dialect)
        tracing = trace.isEnabledFor(logging.DEBUG)
        if tracing:
            trace.debug("%s -> %s", self.line.endpoint, _brief.repr(operation))
        try:
            request = next(conversation)
            while True:
                if on_progress and request.progress is not None:
                    on_progress(request.progress)
                request = conversation.send(await self._exchange(request))
        except StopIteration as end:
            answer: Answer = end.value
        if operation.settles:
            self._settled_at = asyncio.get_running_loop().time() + self._settle
        if tracing:
            trace.debug("%s <- %s: %s", self.line.endpoint, operation.action, answer or "done")
        return answer

    async def _exchange(self, request: Request) -> Packet:
        # Pauses are taken off the line, which other cards may use meanwhile.
        if (pause := max(request.pause_before, self._settled_at - asyncio.get_running_loop().time())) > 0:
            await asyncio.sleep(pause)
        self._unanswered = request.command
        packet = Packet(self._card_id, request.command, request.data)
        reply, seconds = await self.line.exchange(
            packet, request.answered_by, self._timeout + request.extra_time
        )
        self._unanswered = None
        self._answered.add(request.command)
        self.round_trip = seconds if self.round_trip is None else 0.8 * self.round_trip + 0.2 * seconds
        return reply

    async def _catch_up(self, pings: int) -> None:
        """Make sure that the card is there, and that no late reply is.

        Replies carry no sequence number, but they come in order: once the card has answered a
        query with another command byte, nothing older can follow.
        """
        spare = 1  # a connection may end under a query, by the card's habit
        candidates = [ping for ping in self._pings if ping.command != self._unanswered]
        # One that it has never answered may be the very one that keeps it busy.
        for ping in cycle(sorted(candidates, key=lambda ping: ping.command not in self._answered)):
            try:
                await self._exchange(ping)
                return
            except LineClosedError as error:
                if (spare := spare - 1) >= 0:
                    continue
                failure: LinkError = error
            except SilenceError as error:
                failure = error
                self._pings.remove(ping)  # this card may never answer that one
                self._pings.append(ping)
                self._missed(Evidence.MISSED_SEVERAL)
            if (pings := pings - 1) == 0:
                break
        await self.line.hang_up()
        raise failure

    def _missed(self, evidence: Evidence) -> None:
        # On TCP, a connection that outlives a silence proves that the card did not restart.
        if self._watcher and self.line.is_serial:
            self._watcher(evidence)


def _unconfirmed(operation: Operation[Any]) -> CardError:
    reason = (
        "though it answers other requests; its firmware may lack this one"
        if operation.repeatable
        else "which may or may not have run; it is not safe to repeat, so it was sent only once"
    )
    return CardError(f"the card did not answer {operation.action}, {reason}", code=NO_REPLY)
