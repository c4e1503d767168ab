"""Polls a card for what it says about itself, and keeps its clock right.

Firmware differs in the queries that it knows. A card may refuse a query, ignore it, or stay busy with it for
so long that it seems offline. The monitor keeps a `QueryTally` for each kind of query, and stops sending
those that keep failing.
"""

import math
from collections import defaultdict, deque
from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any

from cpower_mqtt.errors import CardError, CPowerError, LinkError
from cpower_mqtt.link.card import Card
from cpower_mqtt.link.evidence import Evidence
from cpower_mqtt.link.line import ReplyTimeoutError
from cpower_mqtt.protocol import (
    Brightness,
    CardTime,
    Climate,
    DiskSpace,
    FreeSpace,
    GetBrightness,
    GetCardType,
    GetPower,
    GetPowerSchedule,
    GetTemperature,
    GetTime,
    GetVersions,
    PowerSchedule,
    PowerState,
    SetTime,
    Versions,
)
from cpower_mqtt.protocol.operation import Operation
from cpower_mqtt.sign.card.readings import CardReadings
from cpower_mqtt.sign.context import SignContext
from cpower_mqtt.timing import PLAUSIBLE_YEARS

QueryType = type[Operation[Any]]

_POLLED: tuple[QueryType, ...] = (GetPower, GetBrightness, GetTime)
_AFTER_HANDSHAKE: tuple[QueryType, ...] = (GetVersions, GetPowerSchedule, GetTemperature, FreeSpace)

_ATTEMPTS = 3
_FAILURES_TO_GIVE_UP = 2  # a single failure may be noise on the line

# All in seconds.
_MAX_DRIFT = 5  # a card's clock that is further off is set again
_RESTART_JUMP = 60  # a card's clock that has gone back by more shows a restart
_FRESH_READING = 1.0  # a reading of the card's clock that is this young is not repeated
_HOST_CLOCK_CHECK_INTERVAL = 30.0  # neither summer time nor the host's first NTP answer raises an event


@dataclass(slots=True)
class QueryTally:
    """How the card has dealt with one kind of query. An answer resets both counts."""

    was_answered: bool = False
    refusals: int = 0  # times that the card refused or ignored it. These are forgotten after being offline
    stalls: int = 0  # times that the card was answering, and then seemed to go offline over this query

    @property
    def is_given_up(self) -> bool:
        return max(self.refusals, self.stalls) >= _FAILURES_TO_GIVE_UP


@dataclass(slots=True)
class ClockSync:
    """When the card's clock must next be set."""

    due_at: float = math.inf
    utc_offset: timedelta | None = None  # at the last sync. A different one means that summer time changed
    may_correct_drift: bool = False  # allowed once for each poll, in case the card's clock cannot be set


class Monitor:
    """Owns the card's readings.

    A poll only queues its queries. The driver sends one in each round, so that content never waits behind
    more than one query.
    """

    def __init__(self, context: SignContext, card: Card, on_evidence: Callable[[Evidence], None]) -> None:
        self._context = context
        self._card = card
        self._on_evidence = on_evidence

        self.readings = CardReadings()
        self._time_read_at = 0.0
        self._sync = ClockSync()

        self._next_poll = math.inf
        self._pending_queries: deque[QueryType] = deque()
        self._handshake_queries = list(_POLLED)
        self._tallies: defaultdict[QueryType, QueryTally] = defaultdict(QueryTally)
        self._card_was_answering = False  # whether the card reacted to the monitor's last request

    # Polling

    async def handshake(self, *, was_offline: bool) -> None:
        """Read the polled values and queue the other queries. Raise `LinkError` unless the card is there."""
        if was_offline:
            for tally in self._tallies.values():
                tally.refusals = 0  # the line may have been at fault, and not the query
        answered_first = sorted(
            self._handshake_queries, key=lambda query: not self._tallies[query].was_answered
        )
        for query in answered_first:
            try:
                await self.read(query)
            except LinkError:
                # Send it last next time, so that the others show whether the card or this query is at fault.
                self._handshake_queries.remove(query)
                self._handshake_queries.append(query)
                raise
        now = self._context.clock.monotonic()
        self._next_poll = now + self._context.config.poll_interval
        self._sync.due_at = now
        self.ask_soon(*_AFTER_HANDSHAKE)
        if self._tallies[GetVersions].stalls >= _FAILURES_TO_GIVE_UP:
            self.ask_soon(GetCardType)

    async def read_everything(self) -> None:
        for query in (*_POLLED, *_AFTER_HANDSHAKE):
            await self.read(query)

    def begin_poll_if_due(self, now: float) -> bool:
        """Queue the queries of a poll if one is due, and return whether it was."""
        if now < self._next_poll:
            return False
        self._next_poll = now + self._context.config.poll_interval
        self._sync.may_correct_drift = True
        self.ask_soon(*_POLLED)
        if self.readings.may_have_sensor:
            self.ask_soon(GetTemperature)
        return True

    def ask_soon(self, *queries: QueryType) -> None:
        for query in queries:
            if query not in self._pending_queries:
                self._pending_queries.append(query)

    @property
    def has_queries(self) -> bool:
        return bool(self._pending_queries)

    def take_query(self) -> QueryType:
        return self._pending_queries.popleft()

    def next_check(self, now: float) -> float:
        """The next moment at which a poll or a sync of the clock may be due."""
        next_host_clock_check = (now // _HOST_CLOCK_CHECK_INTERVAL + 1) * _HOST_CLOCK_CHECK_INTERVAL
        moment = min(self._next_poll, next_host_clock_check)
        # An overdue sync is switched off or waits for a plausible host clock, and must not cause a busy loop.
        if self._sync.due_at > now:
            moment = min(moment, self._sync.due_at)
        return moment

    # Single queries

    async def read(self, query: QueryType) -> bool:
        """Send a query unless it has been given up, and return whether the card answered."""
        tally = self._tallies[query]
        if tally.is_given_up:
            return False
        attempts = _ATTEMPTS if tally.was_answered else 1
        try:
            self.record(await self._run(query(), attempts))
        except CardError:
            if query is GetVersions and tally.is_given_up:
                self.ask_soon(GetCardType)  # old firmware tells its model only through this query
            elif tally.refusals:
                self.ask_soon(query)
            return False
        return True

    async def _run(self, operation: Operation[Any], attempts: int) -> Any:
        """Run an operation, and keep the tally of its kind."""
        kind = type(operation)
        tally = self._tallies[kind]
        # Polls show whether the card is there, so one that it has ever answered is never given up.
        may_give_up = kind not in _POLLED or not tally.was_answered
        card_was_answering = self._card_was_answering
        self._card_was_answering = False
        log = self._context.log
        try:
            answer = await self._card.run(operation, attempts=attempts)
        except ReplyTimeoutError:
            if card_was_answering and may_give_up:
                tally.stalls += 1
                if tally.stalls == _FAILURES_TO_GIVE_UP:
                    log.info("going on without %s for good: the card takes too long over it", kind.action)
            raise
        except CardError as error:
            self._card_was_answering = True
            if may_give_up:
                tally.refusals += 1
            if tally.refusals == _FAILURES_TO_GIVE_UP:
                log.info("going on without %s: %s", kind.action, error)
            raise
        self._card_was_answering = True
        tally.was_answered = True
        tally.refusals = 0
        tally.stalls = 0
        return answer

    def record(self, answer: object) -> None:
        """Put an answer of the card in the readings, also if another part of the driver asked for it."""
        readings = self.readings
        match answer:
            case PowerState():
                readings.power = answer.on
            case Brightness():
                readings.brightness = answer
            case CardTime():
                self._record_time(answer.time)
            case Versions():
                readings.versions = answer
            case PowerSchedule():
                readings.schedule = answer
            case Climate():
                readings.record_climate(answer)
            case DiskSpace():
                readings.free_bytes = answer.free_bytes

    # The card's clock

    def _record_time(self, card_time: datetime | None) -> None:
        """`card_time` is local time without a zone, or None if the card's clock holds no valid date."""
        host_time = self._context.local_time()
        now = self._context.clock.monotonic()
        if self._shows_restart(card_time, now):
            self._on_evidence(Evidence.CLOCK_RESET)
        self._time_read_at = now
        self.readings.time = None
        self.readings.drift = None
        if card_time is None:
            return
        self.readings.time = card_time.replace(tzinfo=self._context.zone, fold=host_time.fold)
        if host_time.year in PLAUSIBLE_YEARS:
            drift = card_time - host_time.replace(tzinfo=None)
            self.readings.drift = int(drift.total_seconds())

    def _shows_restart(self, card_time: datetime | None, now: float) -> bool:
        """Whether the card's clock has gone back since the last reading, as it does without a battery."""
        if self.readings.time is None:
            return False
        if card_time is None:
            return True
        last = self.readings.time.replace(tzinfo=None)
        expected = last + timedelta(seconds=now - self._time_read_at)
        seconds_behind = (expected - card_time).total_seconds()
        # A clock that nobody sets counts from the card's start, so a restart may put it back only a little.
        is_running_unset = card_time != last and card_time.year not in PLAUSIBLE_YEARS
        if is_running_unset:
            return seconds_behind > _MAX_DRIFT
        return seconds_behind > _RESTART_JUMP

    async def check_clock(self) -> None:
        """Read the card's clock to look for a restart, unless it has just been read."""
        age = self._context.clock.monotonic() - self._time_read_at
        if self.readings.time and age > _FRESH_READING:
            await self.read(GetTime)

    def forget_time(self) -> None:
        """Call this on setting the card's clock, so that the jump is not taken for a restart."""
        self.readings.time = None

    def sync_is_due(self, now: float) -> bool:
        if not self._context.config.clock_sync or self._tallies[SetTime].is_given_up:
            return False
        host_time = self._context.local_time()
        if host_time.year not in PLAUSIBLE_YEARS:
            return False
        if now >= self._sync.due_at or host_time.utcoffset() != self._sync.utc_offset:
            return True
        if not self._sync.may_correct_drift or not self._tallies[GetTime].was_answered:
            return False
        drift = self.readings.drift
        return drift is None or abs(drift) > _MAX_DRIFT

    async def sync_clock(self) -> None:
        """Set the card's clock from the host's, and read it back."""
        context = self._context
        host_time = context.local_time()
        if host_time.year not in PLAUSIBLE_YEARS:
            message = f"the host's clock says {host_time:%Y-%m-%d}, so the card's is left alone"
            raise CPowerError(message, code="host_clock")
        # Plan the next sync first, so that a card that refuses this one is not asked again at once.
        interval = context.config.clock_sync or math.inf
        self._sync = ClockSync(due_at=context.clock.monotonic() + interval, utc_offset=host_time.utcoffset())

        await self.check_clock()  # setting the clock would hide the evidence of a restart
        self.forget_time()
        await self._run(SetTime(time=context.local_time().replace(tzinfo=None)), _ATTEMPTS)
        await self.read(GetTime)
