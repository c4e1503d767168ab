"""The one task that talks to a sign's card."""

import asyncio
import logging
from collections import deque
from collections.abc import Callable
from datetime import tzinfo
from functools import partial
from typing import Any, NamedTuple

from pydantic import BaseModel

from cpower_mqtt.config.models.signs import SignConfig
from cpower_mqtt.errors import CardError, CPowerError, LimitError, LinkError, internal_error
from cpower_mqtt.link.card import NO_REPLY, Card
from cpower_mqtt.link.evidence import RESPONSES, Evidence, Response
from cpower_mqtt.protocol import FreeSpace, GetTime, RemoveFile, Restart, RestartApp, SetTime, UploadFile
from cpower_mqtt.protocol.operation import Operation
from cpower_mqtt.render.model import Panel
from cpower_mqtt.sign.card.monitor import Monitor
from cpower_mqtt.sign.card.painter import Painter, WindowLostError
from cpower_mqtt.sign.card.redraw_policy import RedrawPolicy
from cpower_mqtt.sign.card.settings import FAILURE_KEYS, CardSettings
from cpower_mqtt.sign.commands import MAX_WAITING, PROGRAM_KEY, Action, ReadCard, RunOperation, SyncClock
from cpower_mqtt.sign.display.display import Display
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
        self._policy = policy = RedrawPolicy(config)
        self._clock = clock
        self._log = log
        self._on_change = on_change
        self._on_error = on_error
        self.painter = Painter(
            card, panel, tuple(config.layout.values()), clock, lambda: policy.windows_made(clock.monotonic())
        )
        self.monitor = Monitor(card, config, zone, clock, log, partial(self._note, Evidence.CLOCK_RESET))
        self.settings = CardSettings(card, self.monitor)
        self.tickets = OpenTickets()
        self.online: bool | None = None  # None until the first attempt has ended
        self.reconnects = 0
        self.upload: dict[str, Any] | None = None
        self._actions: deque[_Queued] = deque()
        self._woken = asyncio.Event()
        self._is_waiting = False
        self._alarm = Alarm(clock, self.wake)
        self._was_ever_online = False
        self._failures = 0
        self._offline_because = ""
        self._rest_until = 0.0

    @property
    def is_idle(self) -> bool:
        return self._is_waiting and not self._woken.is_set()

    @property
    def offline_because(self) -> str | None:
        return self._offline_because if self.online is False else None

    def wake(self) -> None:
        self._woken.set()

    def redraw(self) -> None:
        self._note(Evidence.ASKED)
        self._policy.hurry()

    def require_online(self) -> None:
        if self.online is False:
            raise LinkError(f"the sign is offline: {self._offline_because}")

    def enqueue(self, action: Action, ticket: Ticket) -> None:
        if not isinstance(action, ReadCard):
            self.require_online()
        elif self.online is False:
            self._rest_until = 0.0  # asked to look now, so cut the back-off short
        if len(self._actions) > MAX_WAITING:
            raise LimitError(f"the sign is at its limit of {MAX_WAITING} waiting actions")
        self._actions.append(_Queued(action, ticket, self._display.revision))

    def await_card(self, keys: list[str], ticket: Ticket) -> None:
        self.tickets.add(keys, ticket)
        self._policy.hurry()
        if self.online is False:
            ticket.queued()

    def fail_actions(self, error: CPowerError) -> None:
        while self._actions:
            self._actions.popleft().ticket.fail(error)

    async def run(self) -> None:
        self._card.watch(self._note)
        try:
            while True:
                self._woken.clear()
                if self._clock.monotonic() >= self._rest_until:
                    await self._guarded_round()
                if self._clock.monotonic() < self._rest_until:
                    self._alarm.set(self._rest_until)
                    self._woken.clear()
                elif self._actions or self.monitor.pending_queries or self.online is False:
                    self.wake()
                    await asyncio.sleep(0)  # a round may end without having waited for anything
                else:
                    self._alarm.set(min(self.monitor.next_check(), self._policy.next_moment()))
                self._is_waiting = True
                await self._woken.wait()
                self._is_waiting = False
        finally:
            self._alarm.cancel()
            self._card.watch(None)

    async def _guarded_round(self) -> None:
        try:
            await self._round()
        except LinkError as error:
            self._go_offline(error)
        except Exception:
            self._log.exception("unexpected error; starting afresh with the card")
            self.tickets.fail(internal_error())
            self.fail_actions(internal_error())
            self._note(Evidence.UNREACHABLE)
            self._rest_until = self._clock.monotonic() + LONGEST_BACKOFF
        self._on_change()

    async def _round(self) -> None:
        is_afresh = not self.online or self._policy.draw_is_due(self._clock.monotonic())
        if is_afresh:
            await self._greet()
        # Chosen first, so that whatever was set before it reaches the card before it.
        queued = self._actions[0] if self._actions else None
        if not await self._send_differences(is_afresh=is_afresh):
            return
        if queued:
            await self._act(queued)
            self._actions.popleft()
            self.wake()
        if self._clock.monotonic() >= self._rest_until:
            await self._do_chore()

    async def _greet(self) -> None:
        self.painter.forget()
        await self.monitor.handshake(was_offline=not self.online)
        self._policy.greeted(self._clock.monotonic())
        self.settings.send_all_again()
        if not self.online:
            self._log.info("online")
            self.reconnects += self._was_ever_online
            self.online = self._was_ever_online = True
            self._failures = 0
            self._on_change()

    def _go_offline(self, error: LinkError) -> None:
        first = self.online is not False
        self._log.log(logging.WARNING if first else logging.DEBUG, "offline, and retrying: %s", error)
        self.online, self._offline_because = False, str(error)
        self._failures += 1
        self._rest_until = self._clock.monotonic() + backoff(self._failures, LONGEST_BACKOFF)
        self.tickets.wait_for_card()
        self._display.hidden(self._clock.monotonic())
        self.fail_actions(LinkError(f"the sign is offline: {error}"))
        if first:
            self._on_error(error)

    def _note(self, evidence: Evidence) -> None:
        if RESPONSES[evidence] is not Response.NOTHING:
            self._log.debug("%s: %s", evidence.value, RESPONSES[evidence].value.lower())
            self.wake()
        self._policy.note(evidence, self._clock.monotonic())

    def _renew(self, now: float) -> None:
        """What is done in case of a restart that has left no trace."""
        policy = self._policy
        if policy.refresh_is_due(now) and policy.restart_may_be_unseen:
            self.painter.doubts_windows = True
        if policy.hour_is_over(now) and policy.restart_may_be_unseen:
            self.painter.forget()
        if policy.resend_is_due(now):
            self.painter.refresh()
        if policy.clock_reading_is_due(now):
            self.monitor.ask_soon(GetTime)

    async def _send_differences(self, *, is_afresh: bool) -> bool:
        """False if it has to begin again, with a greeting."""
        display, now = self._display, self._clock.monotonic()
        if is_renewing := now >= self._policy.next_moment():
            self._renew(now)
        # All taken at one moment: a ticket is answered by the very values that it asked for.
        tickets = self.tickets.begin_sending()
        notice, page, scene = display.notices.front, display.front, display.scene(now)
        before, after = self.settings.begin_sending() if self.settings.due else ([], [])

        failures = await self.settings.send(before) if before else {}
        if scene is not None:
            try:
                failures |= await self.painter.paint(scene, tickets)
            except WindowLostError:
                self._note(Evidence.WINDOW_LOST)
                self._policy.hurry()
                return self._start_over(after, failures)
        if is_renewing or is_afresh:
            self._policy.spent(self._clock.monotonic() - now)
        # The card may have acknowledged all this for windows that it had lost.
        if tickets and self._policy.restart_may_be_unseen:
            await self.monitor.check_clock()
        if self._policy.drawn() if is_afresh else self._policy.draw_is_due(self._clock.monotonic()):
            return self._start_over(after, failures)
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
        return True

    def _start_over(self, unsent_settings: list[str], failures: dict[str, CardError]) -> bool:
        # Content goes again, but a setting that has failed does not.
        self.tickets.refused({key: error for key, error in failures.items() if key in FAILURE_KEYS})
        self.tickets.take_back()
        self.settings.due.update(unsent_settings)
        return False

    async def _act(self, queued: _Queued) -> None:
        # Whoever brought it acknowledges it first, or a crash now would have it delivered and run again.
        await asyncio.sleep(0)
        answer = None
        try:
            match queued.action:
                case SyncClock():
                    await self.monitor.sync_clock()
                case ReadCard():
                    await self.monitor.read_everything()
                case RunOperation(operation):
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
                self._note(Evidence.ASKED)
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
        elif monitor.pending_queries:
            query = monitor.pending_queries.popleft()
            if await monitor.read(query) and (setting := self.settings.differs(query)):
                self._card_disagrees(setting)
            self.wake()  # the answer may call for more, such as setting the clock

    def _card_disagrees(self, setting: str) -> None:
        """A remote control or the card's schedule has changed it, and we do not fight those.

        A dark sign that lights up by itself, though, has most likely had a power cut, if it could have.
        """
        if self._policy.must_draw:
            return  # that explains it, and the setting will be sent again
        lit_up = setting == "power" and self.monitor.power and not self.settings.has_schedule
        if lit_up and not self._policy.connection_unbroken:
            self._note(Evidence.LIT_UP)
        else:
            self.settings.wanted.pop(setting, None)
