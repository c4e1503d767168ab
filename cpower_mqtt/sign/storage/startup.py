"""Applies what a sign starts with: its configured pages, and the entries of its saved state.

None of these has a sender to take a result, so their warnings go to the log and their errors to the sign's
`last_error`. One that fails is left out, and the sign starts without it.
"""

from collections.abc import Awaitable, Callable, Iterator
from contextlib import contextmanager

from cpower_mqtt.errors import InputError
from cpower_mqtt.sign.context import SignContext
from cpower_mqtt.sign.edit.builder import PageRenderer
from cpower_mqtt.sign.edit.editor import ConfiguredPage, Edit, Editor
from cpower_mqtt.sign.edit.queue import CommandQueue
from cpower_mqtt.sign.ticket import Outcome, Ticket
from cpower_mqtt.timing import backoff, pause
from cpower_mqtt.user_warnings import Collector

_SKIPPED_BACKOFF_STEPS = 5  # the first retry of a picture comes after about 16 s instead of half a second
_LONGEST_BACKOFF = 600.0


class StartupLoader:
    """Loads configured pages, and applies saved entries for `restore`."""

    def __init__(
        self, context: SignContext, editor: Editor, queue: CommandQueue, renderer: PageRenderer
    ) -> None:
        self._context = context
        self._editor = editor
        self._queue = queue
        self._renderer = renderer

    @contextmanager
    def loading(self, label: str) -> Iterator[Callable[[Edit], Awaitable[bool]]]:
        """Wrap the loading of one entry, which the log calls `label`. An `InputError` ends only this block.

        Yields a function that applies a command and returns whether that succeeded.
        """
        ticket = self._ticket_for(label)

        async def apply(command: Edit) -> bool:
            # Warnings from applying are not logged: the sender of a saved entry has had them already.
            with Collector():
                return await self._queue.apply_before_opening(command, ticket)

        try:
            with Collector() as warnings:
                yield apply
        except InputError as error:
            ticket.fail(error)
            return
        for warning in warnings:
            self._context.log.warning("%s: %s", label, warning.message)

    async def load_quick_pages(self) -> None:
        """Add the configured pages that name no entity, and no picture file or URL."""
        for name, page in self._context.config.pages.items():
            if page.names_a_picture or page.entities:
                continue
            with self.loading(f"page {name}") as apply:
                configured = self._editor.configured_page(name)
                if await apply(configured):
                    self._log_rendering_warnings(configured)

    async def load_slow_page(self, name: str) -> None:
        """Add a configured page that names pictures, as soon as they can be fetched.

        The pictures may be on a share or a server that hangs or is not up yet, so the sign starts first.
        """
        # A ticket reports only its first failure, so the retries do not fill the log.
        ticket = self._ticket_for(f"page {name}")
        failures = 0
        while True:
            try:
                configured = self._editor.configured_page(name)
                await self._renderer.render(configured.page, configured.page.items.values())
            except InputError as error:
                ticket.fail(error)
            else:
                self._log_rendering_warnings(configured)
                self._queue.submit(configured, ticket)
                return
            failures += 1
            await pause(self._context.clock, backoff(_SKIPPED_BACKOFF_STEPS + failures, _LONGEST_BACKOFF))

    def _log_rendering_warnings(self, configured: ConfiguredPage) -> None:
        for item in configured.page.items.values():
            for warning in item.rendering.warnings:
                self._context.log.warning("page %s: %s", configured.name, warning.message)

    def _ticket_for(self, label: str) -> Ticket:
        """A ticket that reports bad input as an error of the sign, and ignores every other outcome."""

        def report(outcome: Outcome) -> None:
            if isinstance(outcome.error, InputError):
                self._context.report_error(InputError(f"{label} is left out: {outcome.error}"))

        return Ticket(report)
