"""Applies a sign's commands in the order of their arrival, though some take time to render."""

import asyncio
import logging
from collections import deque
from collections.abc import Callable
from itertools import takewhile
from typing import NamedTuple

from cpower_mqtt.errors import CPowerError, LimitError, internal_error
from cpower_mqtt.render import is_quick, render
from cpower_mqtt.render.model import Panel
from cpower_mqtt.render.pool import RenderPool
from cpower_mqtt.sign.commands import Action, Command, Run
from cpower_mqtt.sign.editor import Draft, Editor
from cpower_mqtt.sign.settings import SETTINGS
from cpower_mqtt.sign.ticket import NotAppliedError, Ticket

MAX_BACKLOG = 192  # room for all pages, notifications and actions at once


class _Waiting(NamedTuple):
    command: Command
    ticket: Ticket
    keys: frozenset[str]


def _is_barrier(command: Command) -> bool:
    """Whether a later `set` must not overtake it, as it may a query: what is saved or set would differ."""
    return isinstance(command, Run) and (
        command.operation.writes_flash or type(command.operation) in SETTINGS.values()
    )


class CommandQueue:
    """Plain text goes straight through. It queues only behind a picture or a barrier, or before `open`."""

    def __init__(
        self,
        editor: Editor,
        pool: RenderPool,
        panel: Panel,
        log: logging.Logger,
        on_applied: Callable[[], None],
    ) -> None:
        self._editor = editor
        self._pool = pool
        self._panel = panel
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
            self._backlog.popleft().ticket.fail(error)

    def submit(self, command: Command, ticket: Ticket) -> None:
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
                waiting.ticket.superseded()
        if len(self._backlog) >= MAX_BACKLOG:
            ticket.fail(
                LimitError(f"the sign is at its limit of {MAX_BACKLOG} commands waiting to be applied")
            )
        else:
            self._backlog.append(_Waiting(command, ticket, keys))

    async def apply(self, command: Command, ticket: Ticket) -> None:
        """Past the queue, for what the sign starts with."""
        try:
            await self._render_and_apply(self._editor.draft(command, ticket))
        except Exception as error:
            self._refuse(ticket, error)

    def _may_begin(self, command: Command) -> bool:
        if not self._is_open or self._rendering:
            return False
        # The driver keeps actions in order by itself.
        return self._barrier is None or self._barrier.is_closed or isinstance(command, Action)

    def _work_off(self) -> None:
        while self._backlog and self._may_begin(self._backlog[0].command):
            command, ticket, _ = self._backlog.popleft()
            self._begin(command, ticket)

    def _begin(self, command: Command, ticket: Ticket) -> None:
        try:
            draft = self._editor.draft(command, ticket)
            for item in draft.items:
                if not is_quick(item.styled, self._panel):
                    self._rendering = asyncio.create_task(self._finish(draft, ticket)), ticket
                    return
                item.rendering = render(item.styled, item.slot, self._panel)
            draft.apply()
        except Exception as error:
            self._refuse(ticket, error)
        else:
            if _is_barrier(command):
                self._barrier, ticket.on_close = ticket, self._work_off
            self._on_applied()

    async def _finish(self, draft: Draft, ticket: Ticket) -> None:
        try:
            await self._render_and_apply(draft)
        except Exception as error:
            self._refuse(ticket, error)
        self._rendering = None
        self._on_applied()
        self._work_off()

    async def _render_and_apply(self, draft: Draft) -> None:
        for item in draft.items:
            if is_quick(item.styled, self._panel):
                item.rendering = render(item.styled, item.slot, self._panel)
                continue
            item.rendering = await self._pool.render(item.styled, item.slot, self._panel)
            if small := item.rendering.small_image:
                # Keeps memory and the state file small, and needs neither file nor URL again.
                item.content = item.content.model_copy(update={"image": small})
                item.styled = item.styled.model_copy(update={"image": small})
        draft.apply()

    def _refuse(self, ticket: Ticket, error: Exception) -> None:
        if not isinstance(error, CPowerError):
            self._log.error("unexpected error in a command", exc_info=error)
            error = internal_error()
        ticket.fail(error)
