"""One sign, as the rest of the bridge sees it: commands in, state out."""

import asyncio
import logging
from collections.abc import Callable, Mapping
from contextlib import suppress
from datetime import datetime, tzinfo
from typing import Any

from cpower_mqtt.config.models.signs import SignConfig
from cpower_mqtt.content.content import Style
from cpower_mqtt.errors import CPowerError
from cpower_mqtt.link import Card, Line
from cpower_mqtt.render.pool import RenderPool
from cpower_mqtt.render.preview.view import View
from cpower_mqtt.sign.card.driver import Driver
from cpower_mqtt.sign.commands import Command, ReadCard, Update
from cpower_mqtt.sign.display.display import Display
from cpower_mqtt.sign.display.host_time import HostTime, Timekeeper
from cpower_mqtt.sign.display.page import RenderedPage
from cpower_mqtt.sign.edit.builder import PageBuilder, PageRenderer, panel_of
from cpower_mqtt.sign.edit.editor import Editor
from cpower_mqtt.sign.edit.queue import CommandQueue
from cpower_mqtt.sign.status import (
    NotificationStatus,
    PageStatus,
    card_values,
    content_values,
    notice_statuses,
    page_statuses,
    view_of,
    view_of_page,
)
from cpower_mqtt.sign.storage.saved import SavedSign, Saver
from cpower_mqtt.sign.storage.startup import Startup
from cpower_mqtt.sign.ticket import Ticket
from cpower_mqtt.timing import Alarm, Clock


class Sign:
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
        self._panel = panel_of(config)
        self._clock = clock
        self._styles = styles
        self._log = logging.getLogger(f"cpower_mqtt.signs.{name}")
        self.listeners: list[Callable[[], None]] = []  # told whenever the state may have changed
        self.commands = self.errors = self.queries = 0
        self.last_error: str | None = None
        self._card = Card(
            line,
            config.card_id,
            encoding=config.encoding,
            packet_size=config.packet_size,
            timeout=config.timeout,
            settle=config.settle,
        )
        self._display = Display(config, lambda: datetime.fromtimestamp(clock.wall(), zone))
        self._driver = Driver(
            self._card,
            self._display,
            config,
            self._panel,
            zone,
            clock,
            self._log,
            self._changed,
            self.note_error,
        )
        moments = HostTime(zone, clock)
        self._renderer = PageRenderer(pool, self._panel, moments)
        self._timekeeper = Timekeeper(self._display, moments, self._panel, clock, self._wanted_changed)
        self._editor = Editor(
            config,
            self._panel,
            PageBuilder(config, styles, zone, clock),
            self._display,
            self._driver,
            clock,
        )
        self._queue = CommandQueue(self._editor, pool, self._renderer, self._log, self._applied)
        self._alarm = Alarm(clock, self._wanted_changed)
        self._catching_up: asyncio.Handle | None = None
        self._unrestored: SavedSign | None = saved or SavedSign()
        self._task: asyncio.Task[None] | None = None

    @property
    def is_running(self) -> bool:
        return self._task is not None and not self._task.done()

    @property
    def is_idle(self) -> bool:
        """Whether it has nothing left to say to its card."""
        return self._driver.is_idle

    @property
    def online(self) -> bool | None:
        """None until the first attempt has ended."""
        return self._driver.online

    @property
    def offline_because(self) -> str | None:
        return self._driver.offline_because

    @property
    def may_have_zones(self) -> bool:
        """They outlive the bridge on the card, so a kill must not make us forget them."""
        return self._driver.painter.may_have_zones

    @property
    def style(self) -> Style:
        """As `set/style` has left it."""
        return self._editor.builder.style

    @property
    def styles_in_use(self) -> set[str]:
        return self._display.rotation.named_styles

    def state(self) -> dict[str, Any]:
        content = content_values(self._display, self._editor.builder, self.config)
        return card_values(self._driver) | content | {"last_error": self.last_error}

    def counters(self) -> dict[str, Any]:
        round_trip = self._card.round_trip
        return {
            "commands": self.commands,
            "errors": self.errors,
            "retries": self._card.retries,
            "reconnects": self._driver.reconnects,
            "round_trip_ms": None if round_trip is None else round(1000 * round_trip, 1),
        }

    def view(self) -> View:
        """What the card has acknowledged."""
        return view_of(self._driver, self._display.front, self._panel, self._clock.monotonic())

    def pages(self) -> list[PageStatus]:
        return page_statuses(self._display.rotation, self.config, self._view_of)

    def notifications(self) -> list[NotificationStatus]:
        return notice_statuses(self._display.notices, self._view_of)

    def _view_of(self, page: RenderedPage) -> View:
        now = self._clock.monotonic()
        self._timekeeper.catch_up(page, now)
        return view_of_page(page, self._panel, now, self._driver.monitor.local_time)

    def start(self) -> None:
        self._task = asyncio.create_task(self._run(), name=f"sign {self.name}")

    async def stop(self) -> None:
        self._queue.close()
        if self._task:
            self._task.cancel()
            with suppress(asyncio.CancelledError):
                await self._task
        self._alarm.cancel()
        if self._catching_up:
            self._catching_up.cancel()
        self._timekeeper.stop()
        cause = "a shutdown or reload came before the card confirmed this"
        self._driver.fail_actions(CPowerError(cause, code="stopped"))
        kept = CPowerError(f"{cause}; it is saved for the sign's next start", code="stopped")
        self._driver.tickets.fail(kept)
        for notice in self._display.notices.queue:
            notice.ticket.fail(kept)

    def submit(self, command: Command, ticket: Ticket) -> None:
        if isinstance(command, ReadCard):
            ticket.on_close = self._count_query
        self._queue.submit(command, ticket)

    def _count_query(self) -> None:
        self.queries += 1

    def note_error(self, error: CPowerError, command: str | None = None) -> None:
        """Logged unless it repeats the last one, so that a broken automation cannot fill the log."""
        self.errors += 1
        if str(error) != self.last_error and error.code not in ("offline", "stopped"):
            self._log.warning("%s%s", f"{command[:80]}: " if command else "", error)
        self.last_error = str(error)
        self._tell_listeners()

    def saved(self) -> SavedSign:
        return self._unrestored or Saver(self._clock).sign(
            self._display, self._driver, self._editor.builder.style
        )

    def _applied(self, command: object) -> None:
        display = self._display
        if (
            not isinstance(command, Update)
            or command.concerns_pages
            or display.front is not display.rotation.main
        ):
            self._wanted_changed()
            return
        # The same page stays in front, so the card need not wait for the bookkeeping, and a burst shares it.
        self._driver.wake()
        self._catching_up = self._catching_up or asyncio.get_running_loop().call_soon(self._catch_up)

    def _catch_up(self) -> None:
        self._catching_up = None
        self._changed()

    def _wanted_changed(self) -> None:
        self._driver.wake()
        self._changed()

    def _changed(self) -> None:
        before, now = self._display.front, self._clock.monotonic()
        is_due = self._timekeeper.follow_host_clock()
        moment = self._display.advance(now)
        is_due |= self._timekeeper.keep(now)
        if front := self._display.front:
            is_due |= front.turn_frames(now)
            moment = min(moment, front.next_frame())
        self._alarm.set(moment)
        notice = self._display.notices.front
        self._driver.settings.force_on(notice is not None and notice.wakeup)
        if is_due or front is not before or self._driver.settings.due:
            self._driver.wake()
        self._tell_listeners()

    def _tell_listeners(self) -> None:
        for listener in self.listeners:
            listener()

    async def _run(self) -> None:
        assert self._unrestored is not None
        startup = Startup(
            self.config, self._editor, self._queue, self._renderer, self._clock, self._log, self.note_error
        )
        await startup.restore(self._unrestored, self._display, self._driver, self._styles)
        self._unrestored = None
        self._changed()
        self._queue.open()
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(startup.fetch_slow_pages())
            await self._driver.run()
