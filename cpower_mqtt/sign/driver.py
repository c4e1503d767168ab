"""The one task that talks to a sign's card."""

import asyncio
import logging
import math
from collections import deque
from collections.abc import Callable
from datetime import tzinfo
from typing import Any, NamedTuple

from pydantic import BaseModel

from cpower_mqtt.config.signs import SignConfig
from cpower_mqtt.errors import CardError, CPowerError, LimitError, LinkError, internal_error
from cpower_mqtt.link.card import NO_REPLY, Card
from cpower_mqtt.protocol import FreeSpace, GetTime, RemoveFile, Restart, RestartApp, SetTime, UploadFile
from cpower_mqtt.protocol.operation import Operation
from cpower_mqtt.render.model import Panel
from cpower_mqtt.sign.commands import MAX_WAITING, PROGRAM_KEY, Action, Query, Run, SyncClock
from cpower_mqtt.sign.display import Display
from cpower_mqtt.sign.monitor import Monitor
from cpower_mqtt.sign.painter import Painter
from cpower_mqtt.sign.settings import Settings
from cpower_mqtt.sign.ticket import OpenTickets, Ticket
from cpower_mqtt.timing import Alarm, Clock, backoff

LONGEST_BACKOFF = 20.0
RESTART_PAUSE = 3.0  # a card acknowledges a restart first and restarts after, which would wipe a quick redraw


class _Queued(NamedTuple):
    action: Action
    ticket: Ticket
    revision: int


class Driver:
    """Works in rounds: send what differs, run one action, do one chore. So none can starve another."""

    def __init__(
        self,
        card: Card,
        display: Display,
        config: SignConfig,
        panel: Panel,
        zone: tzinfo,
        clock: Clock,
        log: logging.Logger,
        on_change: Callable[[], None],
        on_error: Callable[[CPowerError], None],
    ) -> None:
        self._card = card
        self._display = display
        self._refresh_interval = config.refresh_interval or math.inf
        self._clock = clock
        self._log = log
        self._on_change = on_change
        self._on_error = on_error
        self.painter = Painter(card, panel, tuple(config.layout.values()), clock)
        self.monitor = Monitor(card, config, zone, clock, log, self._clock_was_reset)
        self.settings = Settings(card, self.monitor)
        self.tickets = OpenTickets()
        self.online: bool | None = None  # None until the first attempt has ended
        self.reconnects = 0
        self.upload: dict[str, Any] | None = None
        self._actions: deque[_Queued] = deque()
        self._woken = asyncio.Event()
        self._is_waiting = False
        self._alarm = Alarm(clock, self.wake)
        self._may_have_restarted = True
        self._was_ever_online = False
        self._failures = 0
        self._offline_because = ""
        self._rest_until = 0.0
        self._next_refresh = math.inf

    @property
    def is_idle(self) -> bool:
        return self._is_waiting and not self._woken.is_set()

    @property
    def offline_because(self) -> str | None:
        return self._offline_because if self.online is False else None

    def wake(self) -> None:
        self._woken.set()

    def redraw(self) -> None:
        self._suspect_restart(likely=True)

    def require_online(self) -> None:
        if self.online is False:
            raise LinkError(f"the sign is offline: {self._offline_because}")

    def enqueue(self, action: Action, ticket: Ticket) -> None:
        if not isinstance(action, Query):
            self.require_online()
        elif self.online is False:
            self._rest_until = 0.0  # asked to look now, so cut the back-off short
        if len(self._actions) > MAX_WAITING:
            raise LimitError(f"the sign is at its limit of {MAX_WAITING} waiting actions")
        self._actions.append(_Queued(action, ticket, self._display.revision))

    def await_card(self, keys: list[str], ticket: Ticket) -> None:
        self.tickets.add(keys, ticket)
        if self.online is False:
            ticket.queued()

    def fail_actions(self, error: CPowerError) -> None:
        while self._actions:
            self._actions.popleft().ticket.fail(error)

    async def run(self) -> None:
        self._card.watch_for_restarts(self._suspect_restart)
        try:
            while True:
                self._woken.clear()
                if self._clock.monotonic() >= self._rest_until:
                    await self._guarded_round()
                if self._clock.monotonic() < self._rest_until:
                    self._alarm.set(self._rest_until)
                    self._woken.clear()
                elif self._actions or self.monitor.chores or self.online is False:
                    self.wake()
                    await asyncio.sleep(0)  # a round may end without having waited for anything
                else:
                    self._alarm.set(min(self.monitor.next_check(), self._next_refresh))
                self._is_waiting = True
                await self._woken.wait()
                self._is_waiting = False
        finally:
            self._alarm.cancel()
            self._card.watch_for_restarts(None)

    async def _guarded_round(self) -> None:
        try:
            await self._round()
        except LinkError as error:
            self._go_offline(error)
        except Exception:
            self._log.exception("unexpected error; starting afresh with the card")
            self.tickets.fail(internal_error())
            self.fail_actions(internal_error())
            self._may_have_restarted = True
            self._rest_until = self._clock.monotonic() + LONGEST_BACKOFF
        self._on_change()

    async def _round(self) -> None:
        if self._may_have_restarted:
            await self._greet()
        # Chosen first, so that whatever was set before it reaches the card before it.
        queued = self._actions[0] if self._actions else None
        await self._send_differences()
        if queued:
            await self._act(queued)
            self._actions.popleft()
            self.wake()
        if self._clock.monotonic() >= self._rest_until:
            await self._do_chore()

    async def _greet(self) -> None:
        self.painter.forget()
        await self.monitor.greet(was_offline=not self.online)
        self._may_have_restarted = False
        self.settings.send_all_again()
        self._next_refresh = self._clock.monotonic() + self._refresh_interval
        if not self.online:
            self._log.info("online")
            self.reconnects += self._was_ever_online
            self.online = self._was_ever_online = True
            self._failures = 0
            self._on_change()

    def _go_offline(self, error: LinkError) -> None:
        first = self.online is not False
        self._log.log(logging.WARNING if first else logging.DEBUG, "offline, and retrying: %s", error)
        self.online, self._offline_because, self._may_have_restarted = False, str(error), True
        self._failures += 1
        self._rest_until = self._clock.monotonic() + backoff(self._failures, LONGEST_BACKOFF)
        self.tickets.wait_for_card()
        self._display.hidden(self._clock.monotonic())
        self.fail_actions(LinkError(f"the sign is offline: {error}"))
        if first:
            self._on_error(error)

    def _suspect_restart(self, likely: bool) -> None:
        if likely:
            self._may_have_restarted = True
        else:
            self._next_refresh = 0.0
        self.wake()

    def _clock_was_reset(self) -> None:
        if self._card.line.is_serial:
            self._suspect_restart(likely=True)

    async def _send_differences(self) -> None:
        display, now = self._display, self._clock.monotonic()
        if now >= self._next_refresh:
            self._next_refresh = now + self._refresh_interval
            self.painter.refresh()
        # All taken at one moment: a ticket is answered by the very values that it asked for.
        tickets = self.tickets.begin_sending()
        notice, page, scene = display.notices.front, display.front, display.scene(now)
        before, after = self.settings.begin_sending() if self.settings.due else ([], [])

        failures = await self.settings.send(before) if before else {}
        if scene is not None:
            failures |= await self.painter.paint(scene, tickets)
        if after:
            failures |= await self.settings.send(after)

        if PROGRAM_KEY in failures:
            display.refused(scene, self._clock.monotonic())
            if display.front:
                self.wake()
        display.shown(page, notice, scene, self._clock.monotonic())
        self.tickets.sent(failures)
        if notice and (error := failures.get(notice.page.key or "")):
            notice.ticket.fail(error)
            display.notices.remove(lambda other: other is notice)
            self.wake()
        elif notice:
            notice.ticket.ok()
        for key, error in failures.items():
            if key.startswith(("window/", "page/")) and key not in tickets:  # nobody is waiting to be told
                self._on_error(error)
        self._on_change()

    async def _act(self, queued: _Queued) -> None:
        # Whoever brought it acknowledges it first, or a crash now would have it delivered and run again.
        await asyncio.sleep(0)
        answer = None
        try:
            match queued.action:
                case SyncClock():
                    await self.monitor.sync_clock()
                case Query():
                    await self.monitor.read_everything()
                case Run(operation):
                    answer = await self._operate(operation, queued.revision)
        except LinkError:
            raise
        except CPowerError as error:
            queued.ticket.fail(error)
        queued.ticket.ok(answer.model_dump(mode="json") if isinstance(answer, BaseModel) else None)

    async def _operate(self, operation: Operation[Any], revision: int) -> Any:
        def report(share: float) -> None:
            self.upload = {"name": getattr(operation, "name", None), "percent": round(100 * share)}
            self._on_change()

        if operation.takes_display:
            await self.painter.remove_countdowns()
        try:
            answer = await self._card.run(operation, on_progress=report)
        except CardError as error:
            if error.code == NO_REPLY:  # it may have run all the same
                self._after(operation)
            raise
        finally:
            self.upload = None
        self._after(operation)
        self.monitor.note(answer)
        if operation.takes_display:
            self._display.hand_over(revision)
        return answer

    def _after(self, operation: Operation[Any]) -> None:
        """Drop what an operation may have made untrue."""
        self.settings.give_up(operation)
        if operation.takes_display:
            self.painter.forget()
        match operation:
            case Restart() | RestartApp():
                self._may_have_restarted = True
                self._rest_until = self._clock.monotonic() + RESTART_PAUSE
            case UploadFile() | RemoveFile():
                self.monitor.ask_soon(FreeSpace)
            case SetTime():
                self.monitor.expect_new_time()
                self.monitor.ask_soon(GetTime)

    async def _do_chore(self) -> None:
        monitor, now = self.monitor, self._clock.monotonic()
        if monitor.begin_poll_if_due(now):
            self.painter.retry_unanswered()
        if monitor.sync_is_due(now):
            try:
                await monitor.sync_clock()
            except CardError as error:
                self._on_error(error)
        elif monitor.chores:
            query = monitor.chores.popleft()
            if await monitor.read(query) and (setting := self.settings.differs(query)):
                self._card_disagrees(setting)
            self.wake()  # the answer may call for more, such as setting the clock

    def _card_disagrees(self, setting: str) -> None:
        """A remote control or the card's schedule has changed it, and we do not fight those.

        On serial, though, a dark sign that lights up by itself has most likely had a power cut.
        """
        if self._may_have_restarted:
            return  # that explains it, and the setting will be sent again
        lit_up = setting == "power" and self.monitor.power and not self.settings.has_schedule
        if lit_up and self._card.line.is_serial:
            self._suspect_restart(likely=True)
        else:
            self.settings.wanted.pop(setting, None)
