"""Applies a sign's commands in the order of their arrival, though some take time to render."""

import asyncio
import logging
from collections import deque
from collections.abc import Callable
from itertools import takewhile
from typing import NamedTuple

from cpower_mqtt.content.content import Content
from cpower_mqtt.errors import CPowerError, LimitError, internal_error
from cpower_mqtt.render.pool import RenderPool
from cpower_mqtt.sign.card.settings import SETTINGS
from cpower_mqtt.sign.commands import Action, Command, Notify, RunOperation, Update
from cpower_mqtt.sign.edit.builder import PageRenderer
from cpower_mqtt.sign.edit.editor import ConfiguredPage, Draft, Editor
from cpower_mqtt.sign.ticket import NotAppliedError, Ticket
from cpower_mqtt.user_warnings import Collector

MAX_BACKLOG = 192  # room for all pages, notifications and actions at once


class _Waiting(NamedTuple):
    command: Command | ConfiguredPage
    ticket: Ticket
    keys: frozenset[str]
    release: Callable[[], None]  # gives back the room that its pictures take


def _is_barrier(command: Command | ConfiguredPage) -> bool:
    """Whether a later `set` must not overtake it, as it may a query: what is saved or set would differ."""
    return isinstance(command, RunOperation) and (
        command.operation.writes_flash or type(command.operation) in SETTINGS.values()
    )


def _contents(command: Command | ConfiguredPage) -> list[Content]:
    if isinstance(command, Update):
        return [*command.windows.values(), *command.pages.values(), *command.page_windows.values()]
    return [command.notification] if isinstance(command, Notify) else []


def _apply(draft: Draft, ticket: Ticket) -> None:
    for item in draft.items:
        ticket.warnings += item.rendering.warnings
    draft.apply()


class CommandQueue:
    """Plain text goes straight through. It queues only behind a picture or a barrier, or before `open`."""

    def __init__(
        self,
        editor: Editor,
        pool: RenderPool,
        renderer: PageRenderer,
        log: logging.Logger,
        on_applied: Callable[[Command | ConfiguredPage | None], None],
    ) -> None:
        self._editor = editor
        self._pool = pool
        self._renderer = renderer
        self._log = log
        self._on_applied = on_applied
        self._backlog: deque[_Waiting] = deque()
        self._is_open = False
        self._closed_with: CPowerError | None = None
        self._barrier: Ticket | None = None
        self._rendering: tuple[asyncio.Task[None], Ticket] | None = None

    def open(self) -> None:
        self._is_open = True
        self._work_off()

    def close(self) -> None:
        error = NotAppliedError("a shutdown or reload came before this could be applied")
        self._is_open, self._closed_with = False, error
        if self._rendering:
            task, ticket = self._rendering
            task.cancel()
            ticket.fail(error)
        while self._backlog:
            waiting = self._backlog.popleft()
            waiting.release()
            waiting.ticket.fail(error)

    def submit(self, command: Command | ConfiguredPage, ticket: Ticket) -> None:
        if not self._backlog and self._may_begin(command):
            self._begin(command, ticket)
            return
        if self._closed_with:
            ticket.fail(self._closed_with)
            return
        keys = frozenset(self._editor.keys(command))
        # The newest of the older ones stays, in case this one turns out to hold a broken picture.
        recent = takewhile(lambda waiting: not _is_barrier(waiting.command), reversed(self._backlog))
        outdone = [waiting for waiting in recent if waiting.keys and waiting.keys <= keys][::-1]
        for waiting in outdone:
            if any(waiting.keys <= newer.keys for newer in outdone[outdone.index(waiting) + 1 :]):
                self._backlog.remove(waiting)
                waiting.release()
                waiting.ticket.superseded()
        try:
            if len(self._backlog) >= MAX_BACKLOG:
                raise LimitError(f"the sign is at its limit of {MAX_BACKLOG} commands waiting to be applied")
            self._backlog.append(_Waiting(command, ticket, keys, self._pool.waiting.hold(_contents(command))))
        except LimitError as error:
            ticket.fail(error)

    async def apply(self, command: Command | ConfiguredPage, ticket: Ticket) -> None:
        """Past the queue, for what the sign starts with."""
        try:
            draft = self._editor.draft(command, ticket)
            await self._render(draft)
            draft.apply()
        except Exception as error:
            self._refuse(ticket, error)

    def _may_begin(self, command: Command | ConfiguredPage) -> bool:
        if not self._is_open or self._rendering:
            return False
        # The driver keeps actions in order by itself.
        return self._barrier is None or self._barrier.is_closed or isinstance(command, Action)

    def _work_off(self) -> None:
        while self._backlog and self._may_begin(self._backlog[0].command):
            command, ticket, _, release = self._backlog.popleft()
            release()  # `_begin` takes the room again if it needs it
            self._begin(command, ticket)

    def _begin(self, command: Command | ConfiguredPage, ticket: Ticket) -> None:
        try:
            with Collector() as warnings:
                draft = self._editor.draft(command, ticket)
            ticket.warnings += tuple(warnings)
            if not self._renderer.render_at_once(draft.items):
                self._render_later(draft, ticket, self._pool.waiting.hold(_contents(command)))
                return
            _apply(draft, ticket)
        except Exception as error:
            self._refuse(ticket, error)
        else:
            if _is_barrier(command):
                self._barrier, ticket.on_close = ticket, self._work_off
            self._on_applied(command)

    def _render_later(self, draft: Draft, ticket: Ticket, release: Callable[[], None]) -> None:
        task = asyncio.create_task(self._finish(draft, ticket, release))
        task.add_done_callback(lambda _: release())  # for one that is cancelled
        self._rendering = task, ticket

    async def _finish(self, draft: Draft, ticket: Ticket, release: Callable[[], None]) -> None:
        try:
            await self._render(draft)
            _apply(draft, ticket)
        except Exception as error:
            self._refuse(ticket, error)
        release()
        self._rendering = None
        self._on_applied(None)
        self._work_off()

    async def _render(self, draft: Draft) -> None:
        for page in draft.pages():
            await self._renderer.render(page, draft.items)

    def _refuse(self, ticket: Ticket, error: Exception) -> None:
        if not isinstance(error, CPowerError):
            self._log.error("unexpected error in a command", exc_info=error)
            error = internal_error()
        ticket.fail(error)
