"""The one task that talks to a sign's card.

The driver sleeps until it is woken, and then works in rounds. One round does this, in order:

1. If the card was offline or may have restarted: a handshake, after which everything is sent afresh.
2. Send whatever differs between what is wanted and what the card has acknowledged: the settings
   (`CardSettings`) and the display's scene (`Painter`). Then close the tickets that were waiting for that.
3. Run at most one action, such as an upload (`ActionRunner`).
4. Send at most one query, or set the card's clock (`Monitor`).

Content is not queued. Each round takes the newest scene, so a burst of updates on a slow line shrinks to its
last one. Recovery needs no code of its own either: the driver forgets what the card had acknowledged, and the
next difference is everything. `RedrawPolicy` says when to do that.

What must always hold:

- Only this task uses the card. Other code calls the methods without `async`, which only take note.
- The tickets, the scene and the settings of a round are taken with no `await` between them. So `ok` means
  that the card has acknowledged the values that the command asked for, or newer ones.
- Whatever was set before an action reaches the card before that action.
- A round runs at most one action and one step of polling, so that none of the three kinds of work can starve
  another.
- The driver has no timer. After each round it calls `context.changed()`, and the sign's tick learns from
  `tick` when the next round is due.
"""

import asyncio
import logging
import math
from collections.abc import Callable, Container
from typing import Any, NamedTuple

from cpower_mqtt.errors import CardError, CPowerError, LinkError, internal_error
from cpower_mqtt.link.card import Card
from cpower_mqtt.link.evidence import RESPONSES, Evidence, Response
from cpower_mqtt.protocol import Area, GetTime, SetBrightness, SetPower
from cpower_mqtt.protocol.operation import Operation
from cpower_mqtt.render.model import WindowOperation
from cpower_mqtt.sign.card.actions import ActionRunner
from cpower_mqtt.sign.card.availability import Availability, LinkState
from cpower_mqtt.sign.card.monitor import Monitor
from cpower_mqtt.sign.card.painter import Painter, WindowLostError
from cpower_mqtt.sign.card.readings import CardReadings
from cpower_mqtt.sign.card.redraw_policy import RedrawPolicy
from cpower_mqtt.sign.card.settings import FAILURE_KEYS, CardSettings
from cpower_mqtt.sign.commands import PROGRAM_KEY, Action, ReadCard
from cpower_mqtt.sign.context import SignContext
from cpower_mqtt.sign.display.display import Display
from cpower_mqtt.sign.display.notifications import QueuedNotification
from cpower_mqtt.sign.display.page import CardCountdown
from cpower_mqtt.sign.ticket import OpenTickets, Ticket

# A card acknowledges a restart first and restarts afterwards, which would wipe out an immediate redraw.
_PAUSE_AFTER_RESTART = 3.0
_PAUSE_AFTER_BUG = 20.0  # an unexpected exception may well recur, and each one logs a traceback


class DriverSnapshot(NamedTuple):
    """The part of the driver's state that is saved."""

    settings: dict[str, Operation[Any]]
    manual_brightness: SetBrightness | None
    may_have_zones: bool
    fitted_sensors: frozenset[str]


class Driver:
    """Owns everything that the bridge knows about the card and wants of it."""

    def __init__(self, context: SignContext, card: Card, display: Display) -> None:
        self._context = context
        self._clock = context.clock
        self._card = card
        self._display = display

        self._availability = Availability()
        self._policy = RedrawPolicy(context.config)
        self._tickets = OpenTickets()
        self._monitor = Monitor(context, card, on_evidence=self._note_evidence)
        self._settings = CardSettings(card, self._monitor)
        self._painter = Painter(context, card, self._policy)
        self._actions = ActionRunner(
            context, card, display, self._painter, self._monitor, self._settings, self._await_restart
        )

        self._woken = asyncio.Event()
        self._is_asleep = False
        self._next_round_at = math.inf  # when `tick` must wake the task, if nothing else has

    # State

    @property
    def is_idle(self) -> bool:
        return self._is_asleep and not self._woken.is_set()

    @property
    def online(self) -> bool | None:
        """Whether the card answers. None until the first attempt to reach it has ended."""
        if self._availability.state is LinkState.UNKNOWN:
            return None
        return self._availability.is_online

    @property
    def offline_because(self) -> str | None:
        return self._availability.offline_because

    @property
    def readings(self) -> CardReadings:
        return self._monitor.readings

    @property
    def upload_progress(self) -> dict[str, Any] | None:
        return self._actions.upload_progress

    @property
    def may_have_zones(self) -> bool:
        return self._painter.may_have_zones

    @property
    def countdowns(self) -> tuple[CardCountdown, ...]:
        return self._painter.countdowns

    def visible_windows(self) -> list[tuple[Area, WindowOperation]]:
        return self._painter.visible_windows()

    def brightness_percent(self) -> int | None:
        """The brightness in the card's present hour, or None if it is automatic or unknown."""
        time = self.readings.time or self._context.local_time()
        return self._settings.brightness_percent(time.hour)

    def counters(self) -> dict[str, Any]:
        round_trip_ms = None
        if self._card.round_trip is not None:
            round_trip_ms = round(1000 * self._card.round_trip, 1)
        return {
            "retries": self._card.retries,
            "reconnects": self._availability.reconnects,
            "round_trip_ms": round_trip_ms,
        }

    def snapshot(self) -> DriverSnapshot:
        return DriverSnapshot(
            dict(self._settings.wanted),
            self._settings.manual_brightness,
            self._painter.may_have_zones,
            self.readings.fitted_sensors,
        )

    def restore(self, snapshot: DriverSnapshot) -> None:
        self._painter.may_have_zones = snapshot.may_have_zones
        self.readings.fitted_sensors |= snapshot.fitted_sensors
        self._settings.manual_brightness = snapshot.manual_brightness
        for name, operation in snapshot.settings.items():
            self._settings.want(name, operation)

    # Commands. The editor wakes the driver once it has applied the whole command.

    def require_online(self) -> None:
        if self._availability.is_offline:
            raise LinkError(f"the sign is offline: {self.offline_because}")

    def want_setting(self, name: str, value: Any, *, is_toggle: bool) -> None:
        self._settings.want(name, value, is_toggle=is_toggle)

    def toggled_power(self) -> SetPower:
        return self._settings.toggled_power()

    def redraw(self) -> None:
        self._note_evidence(Evidence.ASKED)
        self._policy.skip_backoff()

    def enqueue_action(self, action: Action, ticket: Ticket) -> None:
        if not isinstance(action, ReadCard):
            self.require_online()
        elif self._availability.is_offline:
            self._availability.paused_until = 0.0  # the user asks for a look now, so end the back-off
        self._actions.add(action, ticket)

    def track_update(self, keys: list[str], ticket: Ticket) -> None:
        """Close the ticket once the card has acknowledged the things with these keys."""
        self._tickets.add(keys, ticket)
        self._policy.skip_backoff()
        if self._availability.is_offline:
            ticket.queued()

    def track_event(self, ticket: Ticket) -> None:
        """Close the ticket once the card has acknowledged the next scene."""
        self._tickets.add_event(ticket)

    def prune_updates(self, is_obsolete: Callable[[str], bool]) -> None:
        self._tickets.prune(is_obsolete)

    def fail_updates(self, error: CPowerError) -> None:
        self._tickets.fail_all(error)

    def fail_actions(self, error: CPowerError) -> None:
        self._actions.fail_all(error)

    # Waking

    def wake(self) -> None:
        """Ask for a round. During a pause this does nothing, since a round follows the pause anyway."""
        if self._clock.monotonic() >= self._availability.paused_until:
            self._woken.set()

    def tick(self, now: float) -> float:
        """Wake the task if a round is due, and return the moment at which the next one will be."""
        notification = self._display.notifications.front
        self._settings.force_on(notification is not None and notification.wakeup)
        if now >= self._next_round_at:
            self._next_round_at = math.inf
            self.wake()
        elif self._settings.has_unsent:
            self.wake()
        return self._next_round_at

    async def run(self) -> None:
        """Work in rounds until cancelled."""
        self._card.watch(self._note_evidence)
        try:
            while True:
                self._woken.clear()
                await self._guarded_round()
                await self._sleep()
        finally:
            self._card.watch(None)

    async def _sleep(self) -> None:
        """Plan the next round, tell the sign about the last one, and wait to be woken."""
        now = self._clock.monotonic()
        if now < self._availability.paused_until:
            self._woken.clear()
            next_round_at = self._availability.paused_until
        elif self._actions.first() or self._monitor.has_queries or self._availability.is_offline:
            next_round_at = now
        else:
            next_round_at = min(self._monitor.next_check(now), self._policy.next_moment())
        self._next_round_at = next_round_at
        self._context.changed()

        if next_round_at <= now:
            await asyncio.sleep(0)  # a round may not have waited for anything, and other tasks must run too
        self._is_asleep = True
        await self._woken.wait()
        self._is_asleep = False

    # One round

    async def _guarded_round(self) -> None:
        try:
            await self._round()
        except LinkError as error:
            self._go_offline(error)
        except Exception:
            self._context.log.exception("unexpected error; starting afresh with the card")
            self.fail_updates(internal_error())
            self.fail_actions(internal_error())
            self._note_evidence(Evidence.UNREACHABLE)
            self._availability.paused_until = self._clock.monotonic() + _PAUSE_AFTER_BUG

    async def _round(self) -> None:
        is_redraw = not self._availability.is_online or self._policy.redraw_is_due(self._clock.monotonic())
        if is_redraw:
            await self._handshake()
        # Pick the action before taking the scene, so that all that was set before it is in that scene.
        action = self._actions.first()
        if not await self._send_differences(is_redraw=is_redraw):
            return
        if action:
            await self._actions.run_first()
            self.wake()  # the action may have changed what has to be sent
        if self._clock.monotonic() >= self._availability.paused_until:
            await self._poll_step()

    async def _handshake(self) -> None:
        """Check that the card is there, and assume that it has lost its windows and settings."""
        was_online = self._availability.is_online
        self._painter.forget()
        await self._monitor.handshake(was_offline=not was_online)
        self._policy.redraw_began(self._clock.monotonic())
        self._settings.send_all_again()
        if not was_online:
            self._context.log.info("online")
            self._availability.went_online()
            self._context.changed()

    def _go_offline(self, error: LinkError) -> None:
        is_news = not self._availability.is_offline
        level = logging.WARNING if is_news else logging.DEBUG
        self._context.log.log(level, "offline, and retrying: %s", error)
        self._availability.went_offline(str(error), self._clock.monotonic())
        self._tickets.report_queued()
        self._display.card_went_offline(self._clock.monotonic())
        self.fail_actions(LinkError(f"the sign is offline: {error}"))
        if is_news:
            self._context.report_error(error)

    async def _send_differences(self, *, is_redraw: bool) -> bool:
        """Send the settings and the scene. Return False if the card must be redrawn before they count."""
        display, policy, settings = self._display, self._policy, self._settings
        began = self._clock.monotonic()
        takes_precautions = began >= policy.next_moment()
        if takes_precautions:
            self._take_precautions(began)

        # No `await` may come between these lines: see the top of this file.
        tickets = self._tickets.begin_sending()
        notification = display.notifications.front
        if notification and notification.page.waits_for_pass:
            notification = None  # the scene still has the text that it replaces
        page = display.front
        scene = display.scene()
        settings_before, settings_after = settings.begin_sending()

        failures: dict[str, CardError] = {}
        if settings_before:
            failures |= await settings.send(settings_before)
        if scene is not None:
            try:
                failures |= await self._painter.paint(scene, tickets)
            except WindowLostError:
                self._note_evidence(Evidence.WINDOW_LOST)
                policy.skip_backoff()
                self._cancel_sending(settings_after, failures)
                return False
        if takes_precautions or is_redraw:
            policy.postpone_refresh(self._clock.monotonic() - began)

        # The card may have acknowledged content for windows that it has lost. Its clock may tell.
        if tickets and policy.restart_may_be_unseen:
            await self._monitor.check_clock()
        if is_redraw:
            must_start_over = policy.redraw_ended()
        else:
            must_start_over = policy.redraw_is_due(self._clock.monotonic())
        if must_start_over:
            self._cancel_sending(settings_after, failures)
            return False
        if settings_after:
            failures |= await settings.send(settings_after)

        if PROGRAM_KEY in failures:
            display.playlist_refused(scene)
            if display.front:
                self.wake()
        display.shown(page, notification, scene, self._clock.monotonic())
        self._report_results(tickets, notification, failures)
        self._context.changed(defer=True)  # if the round ends without waiting again, one tick serves both
        return True

    def _cancel_sending(self, unsent_settings: list[str], failures: dict[str, CardError]) -> None:
        """Leave this round's commands to the redraw. Only a setting that the card refused fails for good."""
        self._tickets.fail_refused({key: error for key, error in failures.items() if key in FAILURE_KEYS})
        self._tickets.cancel_sending()
        self._settings.cancel_sending(unsent_settings)

    def _report_results(
        self,
        ticket_keys: Container[str],
        notification: QueuedNotification | None,
        failures: dict[str, CardError],
    ) -> None:
        """Close the tickets of this round, and report the failures that no ticket was waiting for."""
        self._tickets.finish_sending(failures)
        if notification:
            refusal = failures.get(notification.page.key or "")
            if refusal:
                notification.ticket.fail(refusal)
                self._display.notification_refused(notification)
                self.wake()
            else:
                notification.ticket.ok()
        for key, error in failures.items():
            if key.startswith(("window/", "page/")) and key not in ticket_keys:
                self._context.report_error(error)

    async def _poll_step(self) -> None:
        """Set the card's clock or send one query, if either is due."""
        monitor = self._monitor
        now = self._clock.monotonic()
        if monitor.begin_poll_if_due(now):
            self._painter.retry_unanswered()
        if monitor.sync_is_due(now):
            try:
                await monitor.sync_clock()
            except CardError as error:
                self._context.report_error(error)
        elif monitor.has_queries:
            query = monitor.take_query()
            if await monitor.read(query):
                setting = self._settings.check_answer(query)
                if setting:
                    self._setting_changed_on_card(setting)
            self.wake()  # the answer may call for more, such as setting the clock

    # Restarts of the card

    def _note_evidence(self, evidence: Evidence) -> None:
        """Take note of something that suggests a restart of the card."""
        response = RESPONSES[evidence]
        if response is not Response.NOTHING:
            self._context.log.debug("%s: %s", evidence.value, response.value.lower())
            self.wake()
        self._policy.note(evidence, self._clock.monotonic())

    def _await_restart(self) -> None:
        """Pause and then redraw, because an action has told the card to restart."""
        self._note_evidence(Evidence.ASKED)
        self._availability.paused_until = self._clock.monotonic() + _PAUSE_AFTER_RESTART

    def _take_precautions(self, now: float) -> None:
        """Do what the policy has scheduled in case of a restart that left no trace."""
        policy = self._policy
        if policy.take_refresh(now) and policy.restart_may_be_unseen:
            self._painter.recreate_windows_with_next_change()
        if policy.take_hourly_refresh(now) and policy.restart_may_be_unseen:
            self._painter.forget()
        if policy.take_resend(now):
            self._painter.resend_content()
        if policy.take_clock_reading(now):
            self._monitor.ask_soon(GetTime)

    def _setting_changed_on_card(self, setting: str) -> None:
        """Decide what to do about a setting that a poll found different from what the bridge had set.

        Usually a remote control or the card's schedule has changed it, and the bridge accepts that. But a
        dark sign that lights up by itself has most likely had a power cut, unless its connection lasted.
        """
        if self._policy.redraw_is_pending:
            return  # a restart explains the difference, and the redraw will send the setting again
        lit_up = setting == "power" and self.readings.power and not self.readings.has_schedule
        if lit_up and not self._policy.connection_unbroken:
            self._note_evidence(Evidence.LIT_UP)
        else:
            self._settings.stop_wanting(setting)
