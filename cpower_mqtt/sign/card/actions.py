"""Runs a sign's actions: the commands that are sent to the card once and in order, such as an upload."""

import asyncio
from collections import deque
from collections.abc import Callable
from typing import Any, NamedTuple

from pydantic import BaseModel

from cpower_mqtt.errors import CardError, CPowerError, LimitError, LinkError
from cpower_mqtt.link.card import NO_REPLY, Card
from cpower_mqtt.protocol import (
    Climate,
    FreeSpace,
    GetTime,
    RemoveFile,
    Restart,
    RestartApp,
    SetTime,
    UploadFile,
)
from cpower_mqtt.protocol.operation import Operation
from cpower_mqtt.sign.card.monitor import Monitor
from cpower_mqtt.sign.card.painter import Painter
from cpower_mqtt.sign.card.settings import CardSettings
from cpower_mqtt.sign.card.timer_warning import timer_warnings
from cpower_mqtt.sign.commands import MAX_WAITING, Action, ReadCard, RunOperation, SyncClock
from cpower_mqtt.sign.context import SignContext
from cpower_mqtt.sign.display.display import Display
from cpower_mqtt.sign.ticket import Ticket


class QueuedAction(NamedTuple):
    action: Action
    ticket: Ticket
    revision: int  # the value of `Display.revision` when the action arrived


class ActionRunner:
    """The driver's queue of actions.

    A direct operation bypasses the driver's other parts, so the runner tells them what it may have changed.
    """

    def __init__(
        self,
        context: SignContext,
        card: Card,
        display: Display,
        painter: Painter,
        monitor: Monitor,
        settings: CardSettings,
        on_restart: Callable[[], None],
    ) -> None:
        self._context = context
        self._card = card
        self._display = display
        self._painter = painter
        self._monitor = monitor
        self._settings = settings
        self._on_restart = on_restart
        self._queue: deque[QueuedAction] = deque()
        self.upload_progress: dict[str, Any] | None = None  # as the state document shows it

    def add(self, action: Action, ticket: Ticket) -> None:
        if len(self._queue) > MAX_WAITING:
            raise LimitError(f"the sign is at its limit of {MAX_WAITING} waiting actions")
        self._queue.append(QueuedAction(action, ticket, self._display.revision))

    def first(self) -> QueuedAction | None:
        return self._queue[0] if self._queue else None

    def fail_all(self, error: CPowerError) -> None:
        while self._queue:
            self._queue.popleft().ticket.fail(error)

    async def run_first(self) -> None:
        """Run the oldest action and close its ticket.

        The action stays in the queue until it has ended, so that `fail_all` reaches it if the card goes
        offline or the sign stops meanwhile.
        """
        queued = self._queue[0]
        # Yield so that the PUBACK goes out first. Otherwise a crash here would run the action twice.
        await asyncio.sleep(0)
        try:
            data = await self._run(queued)
        except LinkError:
            raise
        except CPowerError as error:
            queued.ticket.fail(error)
        else:
            queued.ticket.ok(data)
        self._queue.popleft()

    async def _run(self, queued: QueuedAction) -> dict[str, Any] | None:
        """Run an action, and return the data for its result."""
        match queued.action:
            case SyncClock():
                await self._monitor.sync_clock()
            case ReadCard():
                await self._monitor.read_everything()
            case RunOperation(operation):
                queued.ticket.warnings += timer_warnings(operation, self._display)
                answer = await self._run_operation(operation, queued.revision)
                if isinstance(answer, BaseModel):
                    return answer.model_dump(mode="json")
        return None

    async def _run_operation(self, operation: Operation[Any], revision: int) -> Any:
        def report_progress(share: float) -> None:
            self.upload_progress = {"name": getattr(operation, "name", None), "percent": round(100 * share)}
            self._context.changed()

        if operation.takes_display:
            await self._painter.remove_countdowns()
        try:
            answer = await self._card.run(operation, on_progress=report_progress)
        except CardError as error:
            if error.code == NO_REPLY:  # the card may have run it all the same
                self._invalidate_after(operation)
            raise
        finally:
            self.upload_progress = None
        self._invalidate_after(operation)
        self._monitor.record(answer)
        if operation.takes_display:
            self._display.hand_over(revision)
        if isinstance(answer, Climate):
            return self._monitor.readings.climate  # as in the state: null for a sensor that is not fitted
        return answer

    def _invalidate_after(self, operation: Operation[Any]) -> None:
        """Drop or read again whatever the operation may have made untrue."""
        self._settings.yield_to(operation)
        if operation.takes_display:
            self._painter.forget()
        match operation:
            case Restart() | RestartApp():
                self._on_restart()
            case UploadFile() | RemoveFile():
                self._monitor.ask_soon(FreeSpace)
            case SetTime():
                self._monitor.forget_time()
                self._monitor.ask_soon(GetTime)
