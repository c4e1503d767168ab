"""How a command's sender learns what became of it."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Literal

from cpower_mqtt.errors import CPowerError, InputError

DISPLAY_KEY = "display"  # of commands that change the scene without naming a window or page


class NotAppliedError(CPowerError):
    code = "stopped"


@dataclass(frozen=True, slots=True)
class Outcome:
    status: Literal["ok", "queued", "superseded", "error"]
    data: Any = None
    error: CPowerError | None = None

    @property
    def was_applied(self) -> bool:
        """Whether the sign took the command, even if its card did not."""
        return not isinstance(self.error, InputError | NotAppliedError)


_OK, _QUEUED, _SUPERSEDED = Outcome("ok"), Outcome("queued"), Outcome("superseded")


class Ticket:
    """Reports `queued` at most once, and then exactly one final outcome."""

    __slots__ = ("_is_queued", "_report", "is_closed", "on_close")

    def __init__(self, report: Callable[[Outcome], None]) -> None:
        self._report = report
        self._is_queued = False
        self.is_closed = False
        self.on_close: Callable[[], None] | None = None

    def queued(self) -> None:
        if not (self._is_queued or self.is_closed):
            self._is_queued = True
            self._report(_QUEUED)

    def ok(self, data: Any = None) -> None:
        self._close(_OK if data is None else Outcome("ok", data))

    def superseded(self) -> None:
        self._close(_SUPERSEDED)

    def fail(self, error: CPowerError) -> None:
        self._close(Outcome("error", error=error))

    def _close(self, outcome: Outcome) -> None:
        if not self.is_closed:
            self.is_closed = True
            self._report(outcome)
            if self.on_close:
                self.on_close()


class OpenTickets:
    """Tickets of accepted `set` commands, by the things that they set, until the card has those."""

    def __init__(self) -> None:
        self._waiting: dict[str, Ticket] = {}
        self._sending: dict[str, Ticket] = {}

    def add(self, keys: Iterable[str], ticket: Ticket) -> None:
        for key in keys:
            older, self._waiting[key] = self._waiting.get(key), ticket
            if older and older not in self._waiting.values():
                older.superseded()

    def add_event(self, ticket: Ticket) -> None:
        """Events are never merged, so each has a key of its own."""
        self._waiting[f"{DISPLAY_KEY}/{id(ticket)}"] = ticket

    def begin_sending(self) -> Mapping[str, Ticket]:
        """From here on they can no longer be superseded: their values are on the way."""
        self._sending, self._waiting = self._waiting, {}
        return self._sending

    def sent(self, failures: Mapping[str, CPowerError]) -> None:
        sending, self._sending = self._sending, {}
        for key, ticket in sending.items() if failures else ():
            if error := failures.get(key) or failures.get(key.partition("/")[0]):
                ticket.fail(error)
        for ticket in sending.values():
            ticket.ok()

    def wait_for_card(self) -> None:
        newer, self._waiting, self._sending = self._waiting, self._sending, {}
        for key, ticket in newer.items():
            self.add([key], ticket)
        for ticket in self._waiting.values():
            ticket.queued()

    def fail(self, error: CPowerError) -> None:
        for ticket in (*self._sending.values(), *self._waiting.values()):
            ticket.fail(error)
        self._waiting, self._sending = {}, {}
