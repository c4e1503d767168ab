"""What the card says about itself: polling, and keeping its clock right."""

import logging
import math
from collections import Counter, deque
from collections.abc import Callable
from datetime import UTC, datetime, timedelta, tzinfo
from typing import Any

from cpower_mqtt.config.models.signs import SignConfig
from cpower_mqtt.errors import CardError, CPowerError, LinkError
from cpower_mqtt.link.card import Card
from cpower_mqtt.link.line import SilenceError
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
from cpower_mqtt.timing import Clock

QueryType = type[Operation[Any]]

MAX_DRIFT = 5
_JUMP = 60
_ZONE_CHECK_INTERVAL = 30.0
PLAUSIBLE_YEARS = range(2024, 2100)  # a host without a battery boots in 1970; the card knows two digits
_STRIKES = 2
_FRESH_READING = 1.0

_POLLED: tuple[QueryType, ...] = (GetPower, GetBrightness, GetTime)
_ON_CONNECTING: tuple[QueryType, ...] = (GetVersions, GetPowerSchedule, GetTemperature, FreeSpace)


class Monitor:
    """Its work comes as small chores, so that content never waits behind more than one query."""

    def __init__(
        self,
        card: Card,
        config: SignConfig,
        zone: tzinfo,
        clock: Clock,
        log: logging.Logger,
        on_clock_reset: Callable[[], None],
    ) -> None:
        self._card = card
        self._config = config
        self._zone = zone
        self._clock = clock
        self._log = log
        self._on_clock_reset = on_clock_reset
        self.power: bool | None = None
        self.brightness: Brightness | None = None
        self.time: datetime | None = None
        self.drift: int | None = None
        self.versions: Versions | None = None
        self.schedule: PowerSchedule | None = None
        self.climate: Climate | None = None
        self.free_bytes: int | None = None
        self.pending_queries: deque[QueryType] = deque()
        self._answered: set[QueryType] = set()
        self._strikes: Counter[QueryType] = Counter()
        self._stalls: Counter[QueryType] = Counter()  # times in a row that it took the sign offline
        self._greeting = list(_POLLED)
        self._is_answering = False
        self._time_read_at = 0.0
        self._next_poll = self._next_sync = math.inf
        self._synced_offset: timedelta | None = None
        self._may_correct_drift = False

    def local_time(self) -> datetime:
        return datetime.fromtimestamp(self._clock.wall(), UTC).astimezone(self._zone)

    async def handshake(self, *, was_offline: bool) -> None:
        """Raises `LinkError` unless the card is there."""
        if was_offline:
            self._strikes.clear()  # the silence may have been the line's
        for query in sorted(self._greeting, key=lambda query: query not in self._answered):
            try:
                await self.read(query)
            except LinkError:
                # Last next time, so that the others can show whether the card or this query is at fault.
                self._greeting.remove(query)
                self._greeting.append(query)
                raise
        now = self._clock.monotonic()
        self._next_poll, self._next_sync = now + self._config.poll_interval, now
        self.ask_soon(*_ON_CONNECTING)
        if self._stalls[GetVersions] >= _STRIKES:
            self.ask_soon(GetCardType)

    async def read_everything(self) -> None:
        for query in (*_POLLED, *_ON_CONNECTING):
            await self.read(query)

    def begin_poll_if_due(self, now: float) -> bool:
        if now < self._next_poll:
            return False
        self._next_poll = now + self._config.poll_interval
        self._may_correct_drift = True
        has_sensor = self.climate and (self.climate.temperature, self.climate.humidity) != (None, None)
        self.ask_soon(*_POLLED, *([GetTemperature] if has_sensor else []))
        return True

    def ask_soon(self, *queries: QueryType) -> None:
        self.pending_queries.extend(query for query in queries if query not in self.pending_queries)

    def next_check(self) -> float:
        """Summer time and a host's first NTP answer raise no event, so the time is looked at often."""
        now = self._clock.monotonic()
        next_look = (now // _ZONE_CHECK_INTERVAL + 1) * _ZONE_CHECK_INTERVAL
        # A sync that is overdue is waiting for a plausible time.
        return min(self._next_poll, next_look, self._next_sync if self._next_sync > now else math.inf)

    async def read(self, query: QueryType) -> bool:
        """Whether the card answered."""
        if self._is_given_up(query):
            return False
        try:
            self.note(await self._run(query(), attempts=3 if query in self._answered else 1))
        except CardError:
            if self._strikes[query]:
                self.ask_soon(GetCardType if query is GetVersions and self._is_given_up(query) else query)
            return False
        return True

    async def check_clock(self) -> None:
        """For the traces of a restart, unless it has just been read."""
        if self.time and self._clock.monotonic() - self._time_read_at > _FRESH_READING:
            await self.read(GetTime)

    def _is_given_up(self, kind: QueryType) -> bool:
        return max(self._strikes[kind], self._stalls[kind]) >= _STRIKES

    async def _run(self, operation: Operation[Any], attempts: int) -> Any:
        """What fails twice in a row is given up, but for the polls of a card that has answered them."""
        kind = type(operation)
        is_dispensable = kind not in _POLLED or kind not in self._answered
        was_answering, self._is_answering = self._is_answering, False
        try:
            answer = await self._card.run(operation, attempts=attempts)
        except SilenceError:
            if was_answering and is_dispensable:
                self._stall(kind)
            raise
        except CardError as error:
            self._is_answering = True
            self._strikes[kind] += is_dispensable
            if self._strikes[kind] == _STRIKES:
                self._log.info("going on without %s: %s", kind.action, error)
            raise
        self._is_answering, self._strikes[kind], self._stalls[kind] = True, 0, 0
        self._answered.add(kind)
        return answer

    def _stall(self, query: QueryType) -> None:
        """The card was there, and then so long over this query that it seemed gone."""
        self._stalls[query] += 1
        if self._stalls[query] == _STRIKES:
            self._log.info("going on without %s for good: the card takes too long over it", query.action)

    def note(self, answer: object) -> None:
        """Take in an answer, whoever asked."""
        match answer:
            case PowerState():
                self.power = answer.on
            case Brightness():
                self.brightness = answer
            case CardTime():
                self._note_time(answer.time)
            case Versions():
                self.versions = answer
            case PowerSchedule():
                self.schedule = answer
            case Climate():
                self.climate = answer
            case DiskSpace():
                self.free_bytes = answer.free_bytes

    def _note_time(self, reading: datetime | None) -> None:
        local, now = self.local_time(), self._clock.monotonic()
        if self.time:
            last = self.time.replace(tzinfo=None)
            expected = last + timedelta(seconds=now - self._time_read_at)
            # A clock that nobody sets counts from the card's start, so a restart may put it back but little.
            is_unset = reading and reading != last and reading.year not in PLAUSIBLE_YEARS
            if reading is None or (expected - reading).total_seconds() > (MAX_DRIFT if is_unset else _JUMP):
                self._on_clock_reset()
        self._time_read_at = now
        self.time = reading and reading.replace(tzinfo=self._zone, fold=local.fold)
        self.drift = None
        if reading and local.year in PLAUSIBLE_YEARS:
            self.drift = int((reading - local.replace(tzinfo=None)).total_seconds())

    def expect_new_time(self) -> None:
        """The clock has been set, so the next reading says nothing about a restart."""
        self.time = None

    def sync_is_due(self, now: float) -> bool:
        if not self._config.clock_sync or self._is_given_up(SetTime):
            return False
        local = self.local_time()
        is_wrong = GetTime in self._answered and (self.drift is None or abs(self.drift) > MAX_DRIFT)
        return local.year in PLAUSIBLE_YEARS and (
            now >= self._next_sync
            or local.utcoffset() != self._synced_offset
            or (is_wrong and self._may_correct_drift)
        )

    async def sync_clock(self) -> None:
        local = self.local_time()
        if local.year not in PLAUSIBLE_YEARS:
            message = f"the host's clock says {local:%Y-%m-%d}, so the card's is left alone"
            raise CPowerError(message, code="host_clock")
        # Noted first: a card that refuses must not be asked again at once.
        self._next_sync = self._clock.monotonic() + (self._config.clock_sync or math.inf)
        self._synced_offset, self._may_correct_drift = local.utcoffset(), False
        await self.check_clock()  # setting it would cover the traces of a restart
        self.expect_new_time()
        await self._run(SetTime(time=self.local_time().replace(tzinfo=None)), attempts=3)
        await self.read(GetTime)
