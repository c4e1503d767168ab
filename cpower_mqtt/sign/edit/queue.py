"""Applies a sign's commands in the order of their arrival, though some take time to render.

Most commands, such as plain text, are applied within `submit`. A command waits in the backlog only:

- until the sign has restored its saved state and opens the queue;
- behind a command that is being rendered in a worker thread, such as a picture;
- behind a barrier, which is a direct operation that later commands must not overtake.
"""

import asyncio
from collections import deque
from collections.abc import Callable
from itertools import takewhile
from typing import NamedTuple

from cpower_mqtt.content.content import Content
from cpower_mqtt.errors import CPowerError, LimitError, internal_error
from cpower_mqtt.render.pool import RenderPool
from cpower_mqtt.sign.card.settings import SETTINGS
from cpower_mqtt.sign.commands import Action, Notify, RunOperation, Update
from cpower_mqtt.sign.context import SignContext
from cpower_mqtt.sign.edit.builder import PageRenderer
from cpower_mqtt.sign.edit.editor import Draft, Edit, Editor
from cpower_mqtt.sign.ticket import NotAppliedError, Ticket
from cpower_mqtt.user_warnings import Collector

MAX_BACKLOG = 192  # room for all pages, notifications and actions at once


class _BacklogEntry(NamedTuple):
    command: Edit
    ticket: Ticket
    keys: frozenset[str]
    release: Callable[[], None]  # gives back its pictures' share of the pool's memory limit


class _RenderJob(NamedTuple):
    task: asyncio.Task[None]
    ticket: Ticket


class CommandQueue:
    """Owns the commands that have arrived but are not applied yet."""

    def __init__(
        self, context: SignContext, editor: Editor, pool: RenderPool, renderer: PageRenderer
    ) -> None:
        self._log = context.log
        self._editor = editor
        self._pool = pool
        self._renderer = renderer
        self._backlog: deque[_BacklogEntry] = deque()
        self._is_open = False
        self._closed_with: CPowerError | None = None  # after `close`: the error for every further command
        self._barrier: Ticket | None = None  # of the last barrier, which blocks until this ticket is closed
        self._render_job: _RenderJob | None = None

    def open(self) -> None:
        self._is_open = True
        self._drain_backlog()

    def close(self) -> None:
        """Fail every command that is not applied yet, and all that come later."""
        error = NotAppliedError("a shutdown or reload came before this could be applied")
        self._is_open = False
        self._closed_with = error
        if self._render_job:
            self._render_job.task.cancel()
            self._render_job.ticket.fail(error)
        self.fail_waiting(error)

    def fail_waiting(self, error: CPowerError) -> None:
        """Fail the commands that wait for their turn. The queue still takes new ones."""
        while self._backlog:
            entry = self._backlog.popleft()
            entry.release()
            entry.ticket.fail(error)

    def submit(self, command: Edit, ticket: Ticket) -> None:
        if not self._backlog and self._may_begin(command):
            self._begin(command, ticket)
        elif self._closed_with:
            ticket.fail(self._closed_with)
        else:
            self._add_to_backlog(command, ticket)

    async def apply_before_opening(self, command: Edit, ticket: Ticket) -> bool:
        """Apply part of what the sign starts with, ahead of the backlog. Return whether that succeeded."""
        try:
            draft = self._editor.draft(command, ticket)
            await self._render(draft)
            draft.apply()
        except Exception as error:
            self._refuse(ticket, error)
            return False
        return True

    # The backlog

    def _add_to_backlog(self, command: Edit, ticket: Ticket) -> None:
        keys = frozenset(self._editor.keys(command))
        self._drop_superseded(keys)
        try:
            if len(self._backlog) >= MAX_BACKLOG:
                raise LimitError(f"the sign is at its limit of {MAX_BACKLOG} commands waiting to be applied")
            release = self._reserve_memory(command)
        except LimitError as error:
            ticket.fail(error)
        else:
            self._backlog.append(_BacklogEntry(command, ticket, keys, release))

    def _drop_superseded(self, new_keys: frozenset[str]) -> None:
        """Drop waiting commands that a new one with these keys makes pointless.

        The newest of them stays, in case the new command turns out to hold a broken picture. Commands before
        a barrier stay too, since the barrier must see their effect.
        """
        since_barrier = takewhile(lambda entry: not _is_barrier(entry.command), reversed(self._backlog))
        covered = [entry for entry in since_barrier if entry.keys and entry.keys <= new_keys]
        covered.reverse()  # oldest first
        for index, entry in enumerate(covered):
            if any(entry.keys <= newer.keys for newer in covered[index + 1 :]):
                self._backlog.remove(entry)
                entry.release()
                entry.ticket.superseded()

    def _drain_backlog(self) -> None:
        while self._backlog and self._may_begin(self._backlog[0].command):
            entry = self._backlog.popleft()
            entry.release()  # `_begin` reserves the memory again if it needs to
            self._begin(entry.command, entry.ticket)

    def _may_begin(self, command: Edit) -> bool:
        if not self._is_open or self._render_job:
            return False
        if self._barrier is None or self._barrier.is_closed:
            return True
        return isinstance(command, Action)  # the driver keeps actions in order by itself

    def _reserve_memory(self, command: Edit) -> Callable[[], None]:
        """Count the command's pictures against the pool's limit, until the returned function is called."""
        return self._pool.waiting.hold(_contents(command))

    # Applying one command

    def _begin(self, command: Edit, ticket: Ticket) -> None:
        """Apply the command now, or start a job that applies it once it is rendered."""
        try:
            with Collector() as warnings:
                draft = self._editor.draft(command, ticket)
            ticket.warnings += tuple(warnings)
            if not self._renderer.render_at_once(draft.items):
                self._start_render_job(command, draft, ticket)
                return
            _apply(draft, ticket)
        except Exception as error:
            self._refuse(ticket, error)
            return
        if _is_barrier(command):
            self._barrier = ticket
            ticket.on_close = self._drain_backlog
        self._editor.signal_change(command)

    def _start_render_job(self, command: Edit, draft: Draft, ticket: Ticket) -> None:
        release = self._reserve_memory(command)
        task = asyncio.create_task(self._render_and_apply(command, draft, ticket, release))
        task.add_done_callback(lambda _: release())  # in case the task is cancelled
        self._render_job = _RenderJob(task, ticket)

    async def _render_and_apply(
        self, command: Edit, draft: Draft, ticket: Ticket, release: Callable[[], None]
    ) -> None:
        try:
            await self._render(draft)
            _apply(draft, ticket)
        except Exception as error:
            self._refuse(ticket, error)
        release()
        self._render_job = None
        self._editor.signal_change(command)
        self._drain_backlog()

    async def _render(self, draft: Draft) -> None:
        for page in draft.pages():
            await self._renderer.render(page, draft.items)

    def _refuse(self, ticket: Ticket, error: Exception) -> None:
        if not isinstance(error, CPowerError):
            self._log.error("unexpected error in a command", exc_info=error)
            error = internal_error()
        ticket.fail(error)


def _is_barrier(command: Edit) -> bool:
    """Whether the command must finish before a later `set` is applied.

    A `set` may overtake a query. But if it overtook an operation that writes flash, the card would store the
    wrong content, and if it overtook one that changes a setting, the older value would win.
    """
    if not isinstance(command, RunOperation):
        return False
    return command.operation.writes_flash or type(command.operation) in SETTINGS.values()


def _contents(command: Edit) -> list[Content]:
    if isinstance(command, Update):
        return [*command.windows.values(), *command.pages.values(), *command.page_windows.values()]
    if isinstance(command, Notify):
        return [command.notification]
    return []


def _apply(draft: Draft, ticket: Ticket) -> None:
    for item in draft.items:
        ticket.warnings += item.rendering.warnings
    draft.apply()
