"""One sign, as the rest of the bridge sees it: commands in, state out."""

import asyncio
import logging
from collections.abc import Callable, Mapping
from contextlib import suppress
from datetime import tzinfo
from functools import partial

from cpower_mqtt.config.signs import SignConfig
from cpower_mqtt.content.content import Style
from cpower_mqtt.content.problems import validate
from cpower_mqtt.errors import CPowerError, InputError
from cpower_mqtt.link import Card, Line
from cpower_mqtt.protocol import SetBrightness
from cpower_mqtt.sign.clock import Alarm, Clock
from cpower_mqtt.sign.commands import Command, Update
from cpower_mqtt.sign.composer import Composer, panel_of
from cpower_mqtt.sign.display import Display
from cpower_mqtt.sign.driver import Driver
from cpower_mqtt.sign.editor import Editor
from cpower_mqtt.sign.intake import Intake
from cpower_mqtt.sign.saved import SavedSign, Saver, commands_to_restore
from cpower_mqtt.sign.studio import Studio
from cpower_mqtt.sign.ticket import Outcome, Ticket


class Sign:
    def __init__(
        self,
        name: str,
        config: SignConfig,
        *,
        styles: Mapping[str, Style],
        zone: tzinfo,
        line: Line,
        studio: Studio,
        clock: Clock,
        saved: SavedSign | None = None,
    ) -> None:
        self.name = name
        self.config = config
        self.panel = panel_of(config)
        self.clock = clock
        self.log = logging.getLogger(f"cpower_mqtt.signs.{name}")
        self.listeners: list[Callable[[], None]] = []  # told whenever the state may have changed
        self.commands = self.errors = 0
        self.last_error: str | None = None
        self.card = Card(
            line,
            config.card_id,
            encoding=config.encoding,
            packet_size=config.packet_size,
            timeout=config.timeout,
            settle=config.settle,
        )
        self.display = Display(config)
        self.driver = Driver(
            self.card, self.display, config, self.panel, zone, clock, self.log, self._changed, self.note_error
        )
        self.editor = Editor(
            config, self.panel, Composer(config, styles, zone, clock), self.display, self.driver, clock
        )
        self._intake = Intake(self.editor, studio, self.panel, self.log, self._wanted_changed)
        self._alarm = Alarm(clock, self._wanted_changed)
        self._unrestored: SavedSign | None = saved or SavedSign()
        self._task: asyncio.Task[None] | None = None

    @property
    def is_running(self) -> bool:
        return self._task is not None and not self._task.done()

    def start(self) -> None:
        self._task = asyncio.create_task(self._run(), name=f"sign {self.name}")

    async def stop(self) -> None:
        self._intake.close(CPowerError("the bridge stopped before it could apply this", code="stopped"))
        if self._task:
            self._task.cancel()
            with suppress(asyncio.CancelledError):
                await self._task
        self._alarm.cancel()
        self.driver.fail_actions(
            CPowerError("the bridge stopped before the card confirmed this", code="stopped")
        )
        kept = CPowerError(
            "the bridge stopped before the card had this; it is saved for later", code="stopped"
        )
        self.driver.tickets.fail(kept)
        for notice in self.display.notices.queue:
            notice.ticket.fail(kept)

    def submit(self, command: Command, ticket: Ticket) -> None:
        self._intake.submit(command, ticket)

    def note_error(self, error: CPowerError, command: str | None = None) -> None:
        """Logged unless it repeats the last one, so that a broken automation cannot fill the log."""
        self.errors += 1
        if str(error) != self.last_error and error.code not in ("offline", "stopped"):
            self.log.warning("%s%s", f"{command[:80]}: " if command else "", error)
        self.last_error = str(error)
        self._tell_listeners()

    def saved(self) -> SavedSign:
        return self._unrestored or Saver(self.clock).sign(
            self.display, self.driver, self.editor.composer.style
        )

    def _wanted_changed(self) -> None:
        self.driver.wake()
        self._changed()

    def _changed(self) -> None:
        front = self.display.front
        self._alarm.set(self.display.advance(self.clock.monotonic()))
        notice = self.display.notices.front
        self.driver.settings.wake(notice is not None and notice.wakeup)
        if self.display.front is not front or self.driver.settings.due:
            self.driver.wake()
        self._tell_listeners()

    def _tell_listeners(self) -> None:
        for listener in self.listeners:
            listener()

    async def _run(self) -> None:
        assert self._unrestored is not None
        await self._restore(self._unrestored)
        self._unrestored = None
        self._changed()
        self._intake.open()
        await self.driver.run()

    async def _restore(self, saved: SavedSign) -> None:
        display, rotation = self.display, self.display.rotation
        if saved.style:
            await self._start_with("saved style", lambda: Update(style=validate(Style, saved.style)))
        for name, page in self.config.pages.items():
            await self._start_with(f"page {name}", partial(Update, pages={name: page}))
            if name in rotation.sheets:
                rotation.declared[name] = rotation.sheets[name]
        if saved.manual_brightness:
            with suppress(InputError):
                self.driver.settings.manual_brightness = validate(SetBrightness, saved.manual_brightness)
        for what, make in commands_to_restore(saved, self.clock.wall()):
            await self._start_with(what, make)
        if saved.mode:
            display.mode, display.programs = saved.mode, saved.programs
        display.owes_playlist = saved.owes_playlist
        self.driver.painter.may_have_zones = saved.may_have_zones

    async def _start_with(self, what: str, make: Callable[[], Command]) -> None:
        def report(outcome: Outcome) -> None:
            if isinstance(outcome.error, InputError):
                self.note_error(InputError(f"{what} is left out: {outcome.error}"))

        ticket = Ticket(report)
        try:
            await self._intake.apply(make(), ticket)
        except InputError as error:
            ticket.fail(error)
