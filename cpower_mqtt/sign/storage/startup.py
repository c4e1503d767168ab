"""Gives a sign what it starts with: its configured pages, and what was saved."""

import asyncio
import logging
from collections.abc import Callable, Container
from contextlib import suppress
from functools import partial

from cpower_mqtt.config.models.signs import SignConfig
from cpower_mqtt.content.content import Style
from cpower_mqtt.errors import CPowerError, InputError
from cpower_mqtt.protocol import SetBrightness
from cpower_mqtt.sign.card.driver import Driver
from cpower_mqtt.sign.commands import Command, Update
from cpower_mqtt.sign.display.display import Display
from cpower_mqtt.sign.display.page import RenderedPage
from cpower_mqtt.sign.edit.builder import PageRenderer
from cpower_mqtt.sign.edit.editor import ConfiguredPage, Editor
from cpower_mqtt.sign.edit.queue import CommandQueue
from cpower_mqtt.sign.storage.saved import SavedSign, commands_to_restore, read_back, remember_expiries
from cpower_mqtt.sign.ticket import Outcome, Ticket
from cpower_mqtt.timing import Clock, backoff, pause
from cpower_mqtt.user_warnings import Collector

_LONGEST_RETRY = 600.0


class Startup:
    def __init__(
        self,
        config: SignConfig,
        editor: Editor,
        queue: CommandQueue,
        renderer: PageRenderer,
        clock: Clock,
        log: logging.Logger,
        on_error: Callable[[CPowerError], None],
    ) -> None:
        self._config = config
        self._editor = editor
        self._queue = queue
        self._renderer = renderer
        self._clock = clock
        self._log = log
        self._on_error = on_error
        # Their pictures may be on a share or a server that hangs or is not up yet, so nothing waits for them.
        self._slow_pages = [name for name, page in config.pages.items() if page.names_a_picture]

    async def restore(
        self, saved: SavedSign, display: Display, driver: Driver, styles: Container[str]
    ) -> None:
        if saved.style:
            await self._apply("saved style", lambda: Update(style=read_back(Style, saved.style)))
        for name in self._config.pages:
            if name not in self._slow_pages:
                await self._apply(f"page {name}", partial(self._editor.declaration, name))
        for name, page in display.rotation.declared.items():
            self._log_warnings(name, page)
        if saved.manual_brightness:
            with suppress(InputError):
                driver.settings.manual_brightness = read_back(SetBrightness, saved.manual_brightness)
        for what, make in commands_to_restore(saved, self._clock.wall(), styles, self._config.layout):
            await self._apply(what, make)
        remember_expiries(saved, display, self._clock.monotonic())
        if saved.mode:
            display.mode, display.programs = saved.mode, saved.programs
        display.owes_playlist = saved.owes_playlist
        rotation = display.rotation
        rotation.overrides = {name: dict(keys) for name, keys in saved.overrides.items()}
        rotation.is_on, rotation.held = saved.rotates, saved.held_page
        rotation.asked_for = saved.held_page if saved.held_page_was_asked_for else None
        driver.painter.may_have_zones = saved.may_have_zones

    async def fetch_slow_pages(self) -> None:
        await asyncio.gather(*map(self._fetch, self._slow_pages))

    async def _fetch(self, name: str) -> None:
        failures = 0
        while True:
            ticket = self._complaint_about(f"page {name}") if not failures else Ticket(lambda _: None)
            try:
                declaration = self._editor.declaration(name)
                await self._renderer.render(declaration.page, declaration.page.items.values())
            except InputError as error:
                ticket.fail(error)
            else:
                self._log_warnings(name, declaration.page)
                self._queue.submit(declaration, ticket)
                return
            failures += 1
            await pause(self._clock, backoff(5 + failures, _LONGEST_RETRY))

    async def _apply(self, what: str, make: Callable[[], Command | ConfiguredPage]) -> None:
        ticket = self._complaint_about(what)
        try:
            with Collector() as warnings:
                command = make()
            for warning in warnings:
                self._log.warning("%s: %s", what, warning.message)
            await self._queue.apply(command, ticket)
        except InputError as error:
            ticket.fail(error)

    def _log_warnings(self, name: str, page: RenderedPage) -> None:
        """A configured page has no result that could carry them."""
        for item in page.items.values():
            for warning in item.rendering.warnings:
                self._log.warning("page %s: %s", name, warning.message)

    def _complaint_about(self, what: str) -> Ticket:
        def report(outcome: Outcome) -> None:
            if isinstance(outcome.error, InputError):
                self._on_error(InputError(f"{what} is left out: {outcome.error}"))

        return Ticket(report)
