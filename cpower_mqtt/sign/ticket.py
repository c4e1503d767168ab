"""How a command's sender learns what became of it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, Literal

from cpower_mqtt.errors import CPowerError, InputError
from cpower_mqtt.finding import Finding

DISPLAY_KEY = "display"  # of commands that change the scene without naming a window or page
_MOST_KEYS = 256


class NotAppliedError(CPowerError):
    code = "stopped"


@dataclass(frozen=True, slots=True)
class Outcome:
    status: Literal["ok", "queued", "superseded", "error"]
    data: Any = None
    error: CPowerError | None = None
    warnings: tuple[Finding, ...] = ()

    @property
    def was_applied(self) -> bool:
        """Whether the sign took the command, even if its card did not."""
        return not isinstance(self.error, InputError | NotAppliedError)


_OK, _QUEUED, _SUPERSEDED = Outcome("ok"), Outcome("queued"), Outcome("superseded")


class Ticket:
    """Reports `queued` at most once, and then exactly one final outcome."""

    __slots__ = ("_is_queued", "_report", "is_closed", "on_close", "warnings")

    def __init__(self, report: Callable[[Outcome], None], warnings: tuple[Finding, ...] = ()) -> None:
        self.warnings = warnings
        self._report = report
        self._is_queued = False
        self.is_closed = False
        self.on_close: Callable[[], None] | None = None

    def queued(self) -> None:
        if not (self._is_queued or self.is_closed):
            self._is_queued = True
            self._report(replace(_QUEUED, warnings=self.warnings) if self.warnings else _QUEUED)

    def ok(self, data: Any = None) -> None:
        self._close(_OK if data is None else Outcome("ok", data))

    def superseded(self) -> None:
        self._close(_SUPERSEDED)

    def fail(self, error: CPowerError) -> None:
        self._close(Outcome("error", error=error))

    def _close(self, outcome: Outcome) -> None:
        if not self.is_closed:
            self.is_closed = True
            has_warnings = self.warnings and not outcome.error
            self._report(replace(outcome, warnings=self.warnings) if has_warnings else outcome)
            if self.on_close:
                self.on_close()


class OpenTickets:
    """Tickets of accepted `set` commands, by the things that they set, until the card has those."""

    def __init__(self) -> None:
        self._waiting: dict[str, Ticket] = {}
        self._sending: dict[str, Ticket] = {}

    def add(self, keys: list[str], ticket: Ticket) -> None:
        if not keys:
            ticket.ok()
        for key in keys:
            older = self._waiting.pop(key, None)
            self._waiting[key] = ticket
            self._let_go(older)

    def thin_out(self, is_moot: Callable[[str], bool]) -> None:
        """Pages that come and go while the card is away leave keys behind, which must not pile up."""
        if len(self._waiting) > _MOST_KEYS:
            for key in [key for key in self._waiting if is_moot(key)][: -_MOST_KEYS // 4]:
                self._let_go(self._waiting.pop(key))

    def _let_go(self, ticket: Ticket | None) -> None:
        if ticket and ticket not in self._waiting.values():
            ticket.superseded()

    def add_event(self, ticket: Ticket) -> None:
        """Events are never merged, so each has a key of its own."""
        self._waiting[f"{DISPLAY_KEY}/{id(ticket)}"] = ticket

    def begin_sending(self) -> Mapping[str, Ticket]:
        """From here on they can no longer be superseded: their values are on the way."""
        self._sending, self._waiting = self._waiting, {}
        return self._sending

    def refused(self, failures: Mapping[str, CPowerError]) -> None:
        for key, ticket in list(self._sending.items()) if failures else ():
            whole_page = key.partition("/window/")[0]
            if error := failures.get(whole_page) or failures.get(key.partition("/")[0]):
                ticket.fail(error)

    def sent(self, failures: Mapping[str, CPowerError]) -> None:
        self.refused(failures)
        sending, self._sending = self._sending, {}
        for ticket in sending.values():
            ticket.ok()

    def take_back(self) -> None:
        """What was being sent must go again."""
        newer, self._waiting, self._sending = self._waiting, self._sending, {}
        for key, ticket in newer.items():
            self.add([key], ticket)

    def wait_for_card(self) -> None:
        self.take_back()
        for ticket in self._waiting.values():
            ticket.queued()

    def fail(self, error: CPowerError) -> None:
        for ticket in (*self._sending.values(), *self._waiting.values()):
            ticket.fail(error)
        self._waiting, self._sending = {}, {}
