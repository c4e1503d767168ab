"""Applies each of a sign's commands as soon as the earlier ones that it depends on are applied.

Most commands, such as plain text, are applied within `submit`. A command is pending only while it:

- waits for the sign to restore its saved state and open the queue;
- waits for an earlier pending command, by the rules in `dependencies.py`;
- is being rendered in a worker thread, such as a picture;
- is a barrier that the card has not run yet: a direct operation that some commands must not overtake.

Of several waiting commands that overwrite each other, the newest is tried first. The others are superseded
only once it has succeeded, since it may turn out to hold a broken picture.
"""

import asyncio
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property, partial

from cpower_mqtt.content.content import Content
from cpower_mqtt.errors import CPowerError, LimitError, internal_error
from cpower_mqtt.render.pool import RenderPool
from cpower_mqtt.sign.commands import Notify, RunOperation, Update
from cpower_mqtt.sign.context import SignContext
from cpower_mqtt.sign.display.display import Display
from cpower_mqtt.sign.edit.builder import PageBuilder, PageRenderer
from cpower_mqtt.sign.edit.dependencies import Dependencies, Footprint, footprint_of, repeats_keys
from cpower_mqtt.sign.edit.editor import Draft, Edit, Editor
from cpower_mqtt.sign.ticket import NotAppliedError, Ticket
from cpower_mqtt.tasks import run_in_background
from cpower_mqtt.user_warnings import Collector

# Room for all pages, notifications and actions at once. Commands that are being rendered have as much room
# again, so that a full backlog does not turn away one that has nothing to wait for.
MAX_BACKLOG = 192


@dataclass(eq=False)
class _Entry:
    command: Edit
    ticket: Ticket
    arrival: int  # counts the sign's commands
    first_window: str
    builder: PageBuilder | None = None  # with the style that it was sent under, if a newer one overtook it
    has_own_style: bool = False  # it was given `builder` on arrival, and so waits for no style
    release: Callable[[], None] | None = None  # gives back its pictures' share of the pool's memory limit
    task: asyncio.Task[None] | None = None  # renders it
    is_with_driver: bool = False
    overwritten: list["_Entry"] = field(default_factory=list)  # superseded if this one succeeds

    @cached_property
    def footprint(self) -> Footprint:
        footprint = footprint_of(self.command, self.first_window)
        if self.has_own_style:
            return replace(footprint, uses_style=False)
        return footprint

    @property
    def is_waiting(self) -> bool:
        return self.task is None and not self.is_with_driver


class CommandQueue:
    """Owns the commands that have arrived but are not applied yet."""

    def __init__(
        self, context: SignContext, display: Display, editor: Editor, pool: RenderPool, renderer: PageRenderer
    ) -> None:
        self._log = context.log
        self._display = display
        self._editor = editor
        self._pool = pool
        self._renderer = renderer
        self._pending: list[_Entry] = []  # each may have to wait for those before it
        self._arrivals = 0
        self._is_open = False
        self._closed_with: CPowerError | None = None  # after `close`: the error for every further command
        self._is_working = False  # within `_work`, which must not be entered twice
        self._must_recheck = False  # a waiting command may have become unblocked

    def open(self) -> None:
        self._is_open = True
        self._begin_unblocked()

    def close(self) -> None:
        """Fail every command that is not applied yet, and all that come later."""
        error = NotAppliedError("a shutdown or reload came before this could be applied")
        self._is_open = False
        self._closed_with = error
        for entry in list(self._pending):
            self._remove(entry)
            if not entry.is_with_driver:
                entry.ticket.fail(error)

    def fail_waiting(self, error: CPowerError) -> None:
        """Fail the commands that wait for their turn. The queue still takes new ones."""
        for entry in [entry for entry in self._pending if entry.is_waiting]:
            self._remove(entry)
            entry.ticket.fail(error)

    def submit(self, command: Edit, ticket: Ticket) -> None:
        if self._closed_with:
            ticket.fail(self._closed_with)
            return
        self._arrivals += 1
        entry = _Entry(command, ticket, self._arrivals, self._editor.builder.first_window)
        if isinstance(command, Notify) and self._is_open:
            entry.builder = self._builder_after_pending_styles()
            entry.has_own_style = entry.builder is not None
        self._pending.append(entry)
        if self._is_working or not self._is_open:
            self._must_recheck = True
            self._keep_waiting(entry)
        else:
            self._work(partial(self._admit, entry))

    async def apply_before_opening(self, command: Edit, ticket: Ticket) -> bool:
        """Apply part of what the sign starts with, ahead of the backlog. Return whether that succeeded."""
        try:
            draft = self._editor.draft(command, ticket)
            await self._render(command, draft)
            draft.apply()
        except Exception as error:
            self._refuse(ticket, error)
            return False
        return True

    def _builder_after_pending_styles(self) -> PageBuilder | None:
        """The builder as the pending styles will leave it, so that a notification need not wait for them.

        None if a style came in one command with content or a program, which may yet fail it.
        """
        builder = self._editor.builder
        for entry in sorted(self._pending, key=lambda each: each.arrival):
            if isinstance(entry.command, Update) and entry.command.style is not None:
                if entry.footprint.uses_style or entry.footprint.sets_program:
                    return None
                builder = builder.with_style(entry.command.style)
        return builder

    # Whose turn it is

    def _work(self, step: Callable[[], None]) -> None:
        """Run a step, and then begin the commands that it has unblocked.

        A step closes tickets, whose listeners may submit new commands. Those wait until the step is over.
        """
        self._is_working = True
        try:
            step()
            while self._must_recheck and self._is_open:
                self._must_recheck = False
                self._recheck_pending()
        finally:
            self._is_working = False

    def _begin_unblocked(self) -> None:
        self._must_recheck = True
        if not self._is_working:
            self._work(lambda: None)

    def _admit(self, entry: _Entry) -> None:
        if len(self._pending) == 1:
            self._begin(entry)
            return
        rules = self._rules()
        if not self._is_blocked(entry, rules):
            self._begin(entry)
            return
        # A command that needs no rendering need not wait for what it overwrites, such as a slow download.
        entry.overwritten = self._overwritten_by(entry, rules)
        if not entry.overwritten or not self._begin(entry, may_render=False):
            entry.overwritten = []
            self._keep_waiting(entry)

    def _recheck_pending(self) -> None:
        rules = self._rules()
        for entry in list(self._pending):
            if entry.is_waiting and entry in self._pending and not self._is_blocked(entry, rules):
                self._begin(self._newest_in_place_of(entry, rules))
                rules = self._rules()

    def _rules(self) -> Dependencies:
        return Dependencies(self._display, (entry.footprint for entry in self._pending))

    def _before(self, entry: _Entry) -> list[_Entry]:
        return self._pending[: self._pending.index(entry)]

    def _is_blocked(self, entry: _Entry, rules: Dependencies) -> bool:
        return any(_waits_for(entry, earlier, rules) for earlier in reversed(self._before(entry)))

    def _overwritten_by(self, entry: _Entry, rules: Dependencies) -> list[_Entry]:
        """Return the commands that the entry waits for, if it can take the place of them all.

        The list is empty if it does not overwrite one of them, or if another command needs one.
        """
        overwritten: list[_Entry] = []
        for earlier in self._before(entry):
            if _waits_for(entry, earlier, rules):
                if not rules.overwrites(entry.footprint, earlier.footprint):
                    return []
                overwritten.append(earlier)
            elif any(_waits_for(earlier, other, rules) for other in overwritten):
                return []
        return overwritten

    def _newest_in_place_of(self, entry: _Entry, rules: Dependencies) -> _Entry:
        """Return the command to begin now that this one is unblocked.

        That is the newest one that overwrites it, which is moved ahead of it. Failing that, it is the entry.
        """
        newest = entry
        for later in self._pending[self._pending.index(entry) + 1 :]:
            if _waits_for(later, entry, rules):
                if not later.is_waiting or not rules.overwrites(later.footprint, entry.footprint):
                    break
                newest = later
        if newest is entry:
            return entry
        overwritten = self._overwritten_by(newest, rules)
        if not overwritten or not all(other.is_waiting for other in overwritten):
            return entry
        place = self._pending.index(overwritten[0])
        passed = [other for other in self._before(newest)[place:] if other not in overwritten]
        if any(_waits_for(other, newest, rules) for other in passed):
            return entry
        newest.overwritten = overwritten
        self._pending.remove(newest)
        self._pending.insert(place, newest)
        return newest

    # Room in the backlog

    def _keep_waiting(self, entry: _Entry) -> None:
        if self._count_waiting() > MAX_BACKLOG or self._pool.waiting.is_crowded:
            self._drop_repeated()
        try:
            if self._count_waiting() > MAX_BACKLOG:
                raise LimitError(f"the sign is at its limit of {MAX_BACKLOG} commands waiting to be applied")
            self._reserve_memory(entry)
        except LimitError as error:
            self._remove(entry)
            entry.ticket.fail(error)

    def _count_waiting(self) -> int:
        return sum(entry.is_waiting for entry in self._pending)

    def _drop_repeated(self) -> None:
        """Make room by dropping each waiting command whose keys two later ones set again.

        One later command is not enough, as it may be broken. A command that another needs, such as a page
        before `do/show_page`, stays.
        """
        rules = self._rules()
        for entry in list(self._pending):
            if entry.is_waiting and entry.footprint.keys and self._is_repeated_twice(entry, rules):
                self._remove(entry)
                entry.ticket.superseded()
                self._must_recheck = True

    def _is_repeated_twice(self, entry: _Entry, rules: Dependencies) -> bool:
        repeats = 0
        for later in self._pending[self._pending.index(entry) + 1 :]:
            if repeats_keys(later.footprint, entry.footprint):
                repeats += 1
                if repeats == 2:
                    return True
            elif not later.footprint.keys and _waits_for(later, entry, rules):
                return False
        return False

    def _reserve_memory(self, entry: _Entry) -> None:
        """Count the command's pictures against the pool's limit, until it is removed."""
        if entry.release is None:
            entry.release = self._pool.waiting.hold(_contents(entry.command))

    def _remove(self, entry: _Entry) -> None:
        if entry in self._pending:
            self._pending.remove(entry)
        if entry.release:
            entry.release()
        if entry.task:
            entry.task.cancel()

    # Applying one command

    def _begin(self, entry: _Entry, *, may_render: bool = True) -> bool:
        """Apply or refuse the command now, or start its rendering. Return False if it still waits."""
        try:
            with Collector() as warnings:
                draft = self._editor.draft(entry.command, entry.ticket, entry.arrival, entry.builder)
            is_rendered = self._renderer.render_at_once(draft.items)
            if not is_rendered and not may_render:
                return False
            entry.ticket.warnings += tuple(warnings)
            if is_rendered:
                self._apply(entry, draft)
            else:
                self._start_rendering(entry, draft)
        except Exception as error:
            self._fail(entry, error)
        return True

    def _start_rendering(self, entry: _Entry, draft: Draft) -> None:
        if sum(other.task is not None for other in self._pending) >= MAX_BACKLOG:
            raise LimitError(f"the sign is at its limit of {MAX_BACKLOG} commands waiting to be applied")
        self._reserve_memory(entry)
        entry.task = run_in_background("rendering a command", self._render_and_apply(entry, draft))

    async def _render_and_apply(self, entry: _Entry, draft: Draft) -> None:
        try:
            try:
                await self._render(entry.command, draft)
            finally:
                entry.task = None  # so that removing the entry does not cancel this task
            self._must_recheck = True
            self._work(partial(self._apply, entry, draft))
        except Exception as error:
            self._work(partial(self._fail, entry, error))

    async def _render(self, command: Edit, draft: Draft) -> None:
        priority = command.notification.priority if isinstance(command, Notify) else 0
        for page in draft.pages():
            await self._renderer.render(page, draft.items, priority)

    def _apply(self, entry: _Entry, draft: Draft) -> None:
        for item in draft.items:
            entry.ticket.warnings += item.rendering.warnings
        builder = self._editor.builder
        draft.apply()
        if self._editor.builder is not builder:
            for earlier in self._before(entry):
                earlier.builder = earlier.builder or builder
        for other in entry.overwritten:
            self._remove(other)
            other.ticket.superseded()
            self._must_recheck = True
        if _is_barrier(entry):
            entry.is_with_driver = True
            entry.ticket.on_close = partial(self._end_barrier, entry)
        else:
            self._remove(entry)
        self._editor.signal_change(entry.command)

    def _end_barrier(self, entry: _Entry) -> None:
        self._remove(entry)
        self._begin_unblocked()

    def _fail(self, entry: _Entry, error: Exception) -> None:
        self._remove(entry)
        self._refuse(entry.ticket, error)
        self._must_recheck = True

    def _refuse(self, ticket: Ticket, error: Exception) -> None:
        if not isinstance(error, CPowerError):
            self._log.error("unexpected error in a command", exc_info=error)
            error = internal_error()
        ticket.fail(error)


def _waits_for(later: _Entry, earlier: _Entry, rules: Dependencies) -> bool:
    if earlier.is_with_driver and later.footprint.is_action:
        return False  # the driver keeps actions in order by itself
    return rules.must_wait(later.footprint, earlier.footprint)


def _is_barrier(entry: _Entry) -> bool:
    """Whether the command stays pending until the card has run it.

    A `set` may overtake a query. But if it overtook an operation that writes flash, the card would store the
    wrong content, and if it overtook one that changes a setting, the older value would win.
    """
    if not isinstance(entry.command, RunOperation):
        return False
    return entry.command.operation.writes_flash or bool(entry.footprint.settings)


def _contents(command: Edit) -> list[Content]:
    if isinstance(command, Update):
        return [*command.windows.values(), *command.pages.values(), *command.page_windows.values()]
    if isinstance(command, Notify):
        return [command.notification]
    return []
