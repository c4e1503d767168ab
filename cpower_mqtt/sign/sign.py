"""One sign, as the rest of the bridge sees it: commands in, state out."""

import asyncio
import logging
from collections.abc import Callable, Mapping
from contextlib import suppress
from datetime import tzinfo
from typing import Any

from cpower_mqtt.config.signs import SignConfig
from cpower_mqtt.content.content import Style
from cpower_mqtt.content.problems import validate
from cpower_mqtt.errors import CPowerError, InputError
from cpower_mqtt.link import Card, Line
from cpower_mqtt.protocol import SetBrightness
from cpower_mqtt.render.pool import RenderPool
from cpower_mqtt.render.preview import View
from cpower_mqtt.sign.builder import PageBuilder, panel_of
from cpower_mqtt.sign.commands import Command, Query, Update
from cpower_mqtt.sign.display import Display
from cpower_mqtt.sign.driver import Driver
from cpower_mqtt.sign.editor import Editor
from cpower_mqtt.sign.queue import CommandQueue
from cpower_mqtt.sign.report import card_values, content_values, view_of
from cpower_mqtt.sign.saved import SavedSign, Saver, commands_to_restore
from cpower_mqtt.sign.ticket import Outcome, Ticket
from cpower_mqtt.timing import Alarm, Clock, backoff, pause

_LONGEST_RETRY = 600.0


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
        self._display = Display(config)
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
        self._editor = Editor(
            config, self._panel, PageBuilder(config, styles, zone, clock), self._display, self._driver, clock
        )
        self._queue = CommandQueue(self._editor, pool, self._panel, self._log, self._wanted_changed)
        self._alarm = Alarm(clock, self._wanted_changed)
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
        return view_of(self._driver, self._panel, self._clock.monotonic())

    def start(self) -> None:
        self._task = asyncio.create_task(self._run(), name=f"sign {self.name}")

    async def stop(self) -> None:
        self._queue.close()
        if self._task:
            self._task.cancel()
            with suppress(asyncio.CancelledError):
                await self._task
        self._alarm.cancel()
        cause = "a shutdown or reload came before the card confirmed this"
        self._driver.fail_actions(CPowerError(cause, code="stopped"))
        kept = CPowerError(f"{cause}; it is saved for the sign's next start", code="stopped")
        self._driver.tickets.fail(kept)
        for notice in self._display.notices.queue:
            notice.ticket.fail(kept)

    def submit(self, command: Command, ticket: Ticket) -> None:
        if isinstance(command, Query):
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

    def _wanted_changed(self) -> None:
        self._driver.wake()
        self._changed()

    def _changed(self) -> None:
        front = self._display.front
        self._alarm.set(self._display.advance(self._clock.monotonic()))
        notice = self._display.notices.front
        self._driver.settings.force_on(notice is not None and notice.wakeup)
        if self._display.front is not front or self._driver.settings.due:
            self._driver.wake()
        self._tell_listeners()

    def _tell_listeners(self) -> None:
        for listener in self.listeners:
            listener()

    async def _run(self) -> None:
        assert self._unrestored is not None
        await self._restore(self._unrestored)
        self._unrestored = None
        self._changed()
        self._queue.open()
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(self._retry_missing_pages())
            await self._driver.run()

    async def _retry_missing_pages(self) -> None:
        """A page's picture may be on a share or a server that is not up yet."""
        display, failures = self._display, 5
        while missing := [name for name in self.config.pages if name not in display.rotation.declared]:
            failures += 1
            await pause(self._clock, backoff(failures, _LONGEST_RETRY))
            for name in missing:
                if name not in display.rotation.pages and display.mode in (None, "content"):
                    await self._declare(name, Ticket(lambda _: None))
            self._wanted_changed()

    async def _declare(self, name: str, ticket: Ticket) -> None:
        rotation, page = self._display.rotation, self.config.pages[name]
        await self._queue.apply(Update(pages={name: page}), ticket)
        if name in rotation.pages:
            rotation.declared[name] = rotation.pages[name]

    async def _restore(self, saved: SavedSign) -> None:
        display = self._display
        if saved.style:
            await self._start_with("saved style", lambda: Update(style=validate(Style, saved.style)))
        for name in self.config.pages:
            await self._declare(name, self._complaint_about(f"page {name}"))
        if saved.manual_brightness:
            with suppress(InputError):
                self._driver.settings.manual_brightness = validate(SetBrightness, saved.manual_brightness)
        for what, make in commands_to_restore(saved, self._clock.wall(), self._styles, self.config.layout):
            await self._start_with(what, make)
        if saved.mode:
            display.mode, display.programs = saved.mode, saved.programs
        display.owes_playlist = saved.owes_playlist
        self._driver.painter.may_have_zones = saved.may_have_zones

    async def _start_with(self, what: str, make: Callable[[], Command]) -> None:
        ticket = self._complaint_about(what)
        try:
            await self._queue.apply(make(), ticket)
        except InputError as error:
            ticket.fail(error)

    def _complaint_about(self, what: str) -> Ticket:
        def report(outcome: Outcome) -> None:
            if isinstance(outcome.error, InputError):
                self.note_error(InputError(f"{what} is left out: {outcome.error}"))

        return Ticket(report)
