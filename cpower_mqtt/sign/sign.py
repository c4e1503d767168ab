"""One sign, as the rest of the bridge sees it: commands go in, and state comes out.

A command never goes straight to the card. It changes the `Display`, which says what the sign should show,
and the `Driver` sends the card the difference.

    submit ─> CommandQueue ─> Editor ─> Display <─ Driver ─> card

Who owns which state:

    CommandQueue   commands that have arrived but are not applied yet
    Editor         the style from `set/style`, and the updates that wait for a text to pass
    Display        pages, notifications and their deadlines, and whether they or the card's programs show
    Timekeeper     the offset of the host's clock, by which it notices a step
    Driver         everything about the card: whether it is online, what it has acknowledged and reported,
                   the power and brightness that are wanted of it, and the commands that wait for it
    AsideContent   saved content that the configuration does not fit
    Sign           the counters, the last error, the listeners, and the only alarm

What wakes whom:

1. A part that has changed any state calls `context.changed()`. The editor does so after each command, and
   the driver after each round of talking to the card.
2. That call runs `Sign._tick(now)`, and so does the alarm. The tick lets everything happen that is due, such
   as an expiry or a page turn, and returns the next moment at which something will be. The alarm is set to
   that moment. Then the listeners are told, unless the alarm rang and found nothing new.
3. The driver's task sleeps until `Driver.wake()`. The editor wakes it after each command, and the tick wakes
   it when time has changed the scene or the driver's own next round is due. The driver also wakes itself when
   the link reports that the card may have restarted.

The sign's own task restores the saved state and then runs the driver. Each configured page with a picture has
a task of its own, so that a fault in it costs only that page.
"""

import asyncio
import logging
import math
from collections.abc import Callable, Mapping
from datetime import tzinfo
from functools import partial
from typing import Any

from cpower_mqtt.config.models.signs import SignConfig
from cpower_mqtt.content.content import Style
from cpower_mqtt.errors import CPowerError, internal_error
from cpower_mqtt.link import Card, Line
from cpower_mqtt.render.pool import RenderPool
from cpower_mqtt.render.preview.view import SignView
from cpower_mqtt.sign import status, views
from cpower_mqtt.sign.card.driver import Driver
from cpower_mqtt.sign.commands import Command, ReadCard
from cpower_mqtt.sign.context import SignContext
from cpower_mqtt.sign.display.display import Display
from cpower_mqtt.sign.display.host_time import HostTime
from cpower_mqtt.sign.display.page import RenderedPage
from cpower_mqtt.sign.display.timekeeper import Timekeeper
from cpower_mqtt.sign.edit.builder import PageRenderer, panel_of
from cpower_mqtt.sign.edit.editor import Editor
from cpower_mqtt.sign.edit.queue import CommandQueue
from cpower_mqtt.sign.storage.aside import AsideContent
from cpower_mqtt.sign.storage.entity_pages import EntityPageContent
from cpower_mqtt.sign.storage.restore import restore
from cpower_mqtt.sign.storage.saved import SavedSign
from cpower_mqtt.sign.storage.snapshot import payload_of, snapshot
from cpower_mqtt.sign.storage.startup import StartupLoader
from cpower_mqtt.sign.ticket import Ticket
from cpower_mqtt.tasks import carry_on_after_failure, keep_running
from cpower_mqtt.timing import Alarm, Clock

# The driver logs going offline by itself, and a shutdown is no fault.
_UNLOGGED_ERROR_CODES = ("offline", "stopped")
_LONGEST_LOGGED_COMMAND = 80  # characters. The name comes from a topic, which may be of any length
_PAUSE_AFTER_FAILED_TICK = 5.0  # seconds. A bug may well recur, and each failure logs a traceback
_IDLE_CHECK_INTERVAL = 0.005  # seconds; about one exchange with a card on a LAN


class Sign:
    """One sign and its card. It runs once, from `start` to `stop`; a reload makes a new one."""

    def __init__(
        self,
        name: str,
        config: SignConfig,
        *,
        styles: Mapping[str, Style],
        zone: tzinfo,
        line: Line,
        pool: RenderPool,
        clock: Clock,
        saved: SavedSign | None = None,
    ) -> None:
        self.name = name
        self.config = config
        self.first_window = next(iter(config.layout))
        self.listeners: list[Callable[[], None]] = []  # called whenever the state may have changed
        self.command_count = 0  # counted by the caller, which also sees those that cannot be parsed
        self.error_count = 0
        self.query_count = 0  # finished `get` commands. Each asks for the state to be published again
        self.last_error: str | None = None
        self.last_error_time: float | None = None  # by the wall clock

        self._context = context = SignContext(
            config=config,
            panel=panel_of(config),
            styles=styles,
            zone=zone,
            clock=clock,
            log=logging.getLogger(f"cpower_mqtt.signs.{name}"),
            changed=self._changed,
            report_error=self.report_error,
        )
        card = Card(
            line,
            config.card_id,
            encoding=config.encoding,
            packet_size=config.packet_size,
            timeout=config.timeout,
            settle=config.settle,
        )
        renderer = PageRenderer(pool, context.panel, HostTime(zone, clock))
        self._display = Display(context)
        self._timekeeper = Timekeeper(context, self._display)
        self._driver = Driver(context, card, self._display)
        self._editor = Editor(context, self._display, self._driver)
        self._queue = CommandQueue(context, self._display, self._editor, pool, renderer)
        self._loader = StartupLoader(context, self._editor, self._queue, renderer)
        self._entity_pages = EntityPageContent(context, self._queue, self._loader)
        self._aside = AsideContent(context, self._display)
        self._editor.before_applying = self._aside.give_way_to

        self._alarm = Alarm(clock, self._run_tick)
        self._deferred_tick: asyncio.Handle | None = None
        self._next_display_change = math.inf
        self._must_tell_listeners = False
        self._unrestored: SavedSign | None = saved or SavedSign()  # None once it has been restored
        self._task: asyncio.Task[None] | None = None
        self._page_tasks: list[asyncio.Task[None]] = []
        self._held: list[tuple[Command, Ticket]] | None = None  # between `hold_commands` and `hand_over`

    # State

    @property
    def is_running(self) -> bool:
        return self._task is not None and not self._task.done()

    @property
    def is_idle(self) -> bool:
        """Whether the sign has nothing left to send to its card."""
        return self._driver.is_idle

    @property
    def online(self) -> bool | None:
        """Whether the card answers. None until the first attempt to reach it has ended."""
        return self._driver.online

    @property
    def offline_because(self) -> str | None:
        return self._driver.offline_because

    @property
    def may_have_zones(self) -> bool:
        """Whether the card may hold countdown zones. They outlive the bridge, so save this at once."""
        return self._driver.may_have_zones

    @property
    def style(self) -> Style:
        """The style that `set/style` commands have built up."""
        return self._editor.builder.style

    @property
    def styles_in_use(self) -> set[str]:
        """The names of the configured styles that the sign's pages refer to."""
        return self._display.rotation.named_styles

    def state(self) -> dict[str, Any]:
        """The state document, without its counters."""
        of_card = status.card_values(self._driver)
        of_content = status.content_values(self._display, self._editor.builder, self.config)
        return of_card | of_content | {"last_error": self.last_error}

    def counters(self) -> dict[str, Any]:
        return {"commands": self.command_count, "errors": self.error_count} | self._driver.counters()

    def view(self) -> SignView:
        """What the card has acknowledged, for drawing a preview."""
        return views.view_of_card(self._context, self._driver, self._display.front)

    def pages(self) -> list[status.PageStatus]:
        return status.page_statuses(self._display.rotation, self.config, self._view_of_page)

    def page_payload(self, name: str) -> dict[str, Any]:
        """The payload that would set one of `pages` as it is now."""
        return payload_of(self._context.clock, self._display.rotation.pages[name])

    def page_overrides(self, name: str) -> dict[str, Any]:
        """The `enabled` and `order` that commands have given to the page of this name."""
        return dict(self._display.rotation.overrides.get(name, {}))

    def notifications(self) -> list[status.NotificationStatus]:
        return status.notification_statuses(self._display.notifications, self._view_of_page)

    def _view_of_page(self, page: RenderedPage) -> SignView:
        context = self._context
        now = context.clock.monotonic()
        self._timekeeper.update_hidden_page(page, now)
        return views.view_of_page(page, context.panel, now, context.local_time)

    def snapshot(self) -> SavedSign:
        """A snapshot for the state file. Until the last one has been restored, it is that one."""
        if self._unrestored is not None:
            return self._unrestored
        saved = self._aside.added_to(snapshot(self._context.clock, self._display, self._driver, self.style))
        return saved.model_copy(update={"entity_pages": self._entity_pages.saved()})

    # Commands

    def submit(self, command: Command, ticket: Ticket) -> None:
        """Apply the command after the earlier ones that it depends on. The ticket gets the outcome."""
        if self._held is not None:
            self._held.append((command, ticket))
            return
        if isinstance(command, ReadCard):
            ticket.on_close = self._count_query
        self._queue.submit(command, ticket)

    def fill_page(self, name: str, payload: dict[str, Any]) -> None:
        """Give a configured page that shows entities its present content."""
        if self._held is None:  # the sign that replaces this one is given all of its pages anew
            self._entity_pages.fill(name, payload)

    def _count_query(self) -> None:
        self.query_count += 1

    def report_error(self, error: CPowerError, command: str | None = None) -> None:
        """Count an error and put it in the state.

        A repeat of the last error is not logged, so that a broken automation cannot fill the log.
        """
        self.error_count += 1
        if str(error) != self.last_error and error.code not in _UNLOGGED_ERROR_CODES:
            prefix = f"{command[:_LONGEST_LOGGED_COMMAND]}: " if command else ""
            self._context.log.warning("%s%s", prefix, error)
        self.last_error = str(error)
        self.last_error_time = self._context.clock.wall()
        # An error makes nothing due, and it may come in the middle of a tick, so it starts none.
        self._tell_listeners()

    # Starting and stopping

    def start(self) -> None:
        self._task = keep_running(f"sign {self.name}", self._run, self._context.clock, self._recover)

    async def _run(self) -> None:
        if self._unrestored is not None:
            await restore(
                self._unrestored,
                self._context,
                self._loader,
                self._display,
                self._driver,
                self._aside,
                self._entity_pages,
            )
            self._unrestored = None
            self._start_page_tasks()
        self._changed()
        self._queue.open()
        await self._driver.run()

    def _recover(self) -> None:
        """Answer the commands that the failed task held, and prepare its next run."""
        error = internal_error()
        if self._unrestored is not None:
            self._queue.fail_waiting(error)
            self._display.notifications.remove(lambda _: True)  # the next run restores them again
        self._driver.fail_actions(error)
        self._driver.fail_updates(error)
        self._driver.redraw()  # nothing watches the card for a restart until the next run
        self.report_error(error)

    def _start_page_tasks(self) -> None:
        for name, page in self.config.pages.items():
            if not page.names_a_picture or page.entities:
                continue
            load = partial(self._loader.load_slow_page, name)
            report = partial(self.report_error, CPowerError(f"page {name} is left out: {internal_error()}"))
            task = keep_running(f"page {name} of sign {self.name}", load, self._context.clock, report)
            self._page_tasks.append(task)

    def hold_commands(self) -> None:
        """Keep further commands for the sign that will replace this one. `hand_over` must follow."""
        if self._held is None:
            self._held = []

    async def finish_sending(self) -> None:
        """Wait until the card has all that was applied, or is found to be offline."""
        while self.is_running and not self.is_idle:
            await asyncio.sleep(_IDLE_CHECK_INTERVAL)

    def hand_over(self, successor: "Sign | None") -> None:
        """Submit the held commands to the successor. Without one, this sign answers them itself."""
        held = self._held or []
        self._held = None
        for command, ticket in held:
            (successor or self).submit(command, ticket)

    async def stop(self) -> None:
        """Stop talking to the card, and give every open command its final outcome."""
        self._queue.close()
        if self._task:
            tasks = [self._task, *self._page_tasks]
            for task in tasks:
                task.cancel()
            await asyncio.wait(tasks)
        self._alarm.cancel()
        self._cancel_deferred_tick()
        with carry_on_after_failure(f"stopping the sign {self.name}"):
            self._timekeeper.follow_host_clock()  # so that the last snapshot has the right ends of countdowns

        cause = "a shutdown or reload came before the card confirmed this"
        lost = CPowerError(cause, code="stopped")
        kept = CPowerError(f"{cause}; it is saved for the sign's next start", code="stopped")
        self._driver.fail_actions(lost)
        self._editor.passes.release_all()
        self._driver.fail_updates(kept)
        for notification in self._display.notifications.queue:
            notification.ticket.fail(kept)

    # Changes and time

    def _changed(self, *, defer: bool = False) -> None:
        """Tick and tell the listeners, because a part has changed some state.

        With `defer` both wait until the event loop's next pass, or until an earlier tick. A driver that has
        just been woken then sends first, and a burst of changes shares one tick.
        """
        self._must_tell_listeners = True
        if not defer:
            self._run_tick()
        elif self._deferred_tick is None:
            self._deferred_tick = asyncio.get_running_loop().call_soon(self._run_tick)

    def _run_tick(self) -> None:
        self._cancel_deferred_tick()
        now = self._context.clock.monotonic()
        try:
            next_moment = self._tick(now)
        except Exception:  # without a next moment, no page would turn or expire again
            self._context.log.exception("unexpected error while updating the display")
            next_moment = now + _PAUSE_AFTER_FAILED_TICK
        self._alarm.set(next_moment)
        if self._must_tell_listeners:
            self._must_tell_listeners = False
            self._tell_listeners()

    def _tick(self, now: float) -> float:
        """Let everything happen that is due, and return the next moment at which something will be."""
        display, timekeeper, driver = self._display, self._timekeeper, self._driver

        # The order matters: each step may change which page is in front, or the frames of that page.
        has_changed = now >= self._next_display_change
        has_changed |= timekeeper.follow_host_clock()
        has_changed |= display.advance(now)
        has_changed |= timekeeper.update_front_page(now)
        if display.turn_frames(now):
            has_changed = True
            timekeeper.update_front_page(now)  # a list may have turned to an item that tells the time
        self._editor.passes.release_due()
        has_changed |= self._aside.advance(now)
        self._next_display_change = display.next_change()

        if has_changed:
            driver.wake()
            self._must_tell_listeners = True
        next_round = driver.tick(now)
        return min(self._next_display_change, timekeeper.next_update(), next_round, self._aside.next_check)

    def _cancel_deferred_tick(self) -> None:
        if self._deferred_tick is not None:
            self._deferred_tick.cancel()
            self._deferred_tick = None

    def _tell_listeners(self) -> None:
        for listener in self.listeners:
            try:
                listener()
            except Exception:  # the other listeners, and whoever made the change, must carry on
                self._context.log.exception("unexpected error while reporting the sign's state")
