"""How the sender of a command learns what became of it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, Literal

from cpower_mqtt.errors import CPowerError, InputError
from cpower_mqtt.finding import Finding

DISPLAY_KEY = "display"  # the key of commands that change the scene without naming a window or page

_MOST_WAITING_KEYS = 256
_OBSOLETE_KEYS_KEPT = 64  # the newest ones, whose senders may still be waiting for the card's answer


class NotAppliedError(CPowerError):
    """The sign stopped before it had applied the command."""

    code = "stopped"


@dataclass(frozen=True, slots=True)
class Outcome:
    """What became of a command on one sign. Every status but `queued` is final."""

    status: Literal["ok", "queued", "superseded", "error"]
    data: Any = None
    error: CPowerError | None = None
    warnings: tuple[Finding, ...] = ()

    @property
    def was_applied(self) -> bool:
        """Whether the sign took the command, even if its card did not."""
        return not isinstance(self.error, InputError | NotAppliedError)


# Shared, so that a plain command does not have to build an outcome.
_OK = Outcome("ok")
_QUEUED = Outcome("queued")
_SUPERSEDED = Outcome("superseded")


class Ticket:
    """Travels with a command. It reports `queued` at most once, and then exactly one final outcome.

    Calls after the final outcome do nothing, so callers need not check whether a ticket is still open.
    """

    __slots__ = ("_is_queued", "_report", "is_closed", "on_close", "warnings")

    def __init__(self, report: Callable[[Outcome], None], warnings: tuple[Finding, ...] = ()) -> None:
        self.warnings = warnings
        self._report = report
        self._is_queued = False
        self.is_closed = False
        self.on_close: Callable[[], None] | None = None  # called after the final outcome is reported

    def queued(self) -> None:
        """Report that the command is accepted, but will not reach the card at once."""
        if self._is_queued or self.is_closed:
            return
        self._is_queued = True
        self._report(self._with_warnings(_QUEUED))

    def ok(self, data: Any = None) -> None:
        if data is None:
            self._close(_OK)
        else:
            self._close(Outcome("ok", data))

    def superseded(self) -> None:
        self._close(_SUPERSEDED)

    def fail(self, error: CPowerError) -> None:
        self._close(Outcome("error", error=error))

    def _close(self, outcome: Outcome) -> None:
        if self.is_closed:
            return
        self.is_closed = True
        self._report(self._with_warnings(outcome))
        if self.on_close:
            self.on_close()

    def _with_warnings(self, outcome: Outcome) -> Outcome:
        if self.warnings and not outcome.error:
            return replace(outcome, warnings=self.warnings)
        return outcome


class OpenTickets:
    """The tickets of commands that are applied, but that the card has not acknowledged yet.

    A ticket is filed under each of its command's keys (see `Update.keys`). While it is waiting, newer
    commands may take those keys, and it is superseded once it has none left. While it is being sent, it
    cannot be superseded, since its values are on the way to the card.
    """

    def __init__(self) -> None:
        self._waiting: dict[str, Ticket] = {}
        self._sending: dict[str, Ticket] = {}

    def add(self, keys: list[str], ticket: Ticket) -> None:
        if not keys:
            ticket.ok()
        for key in keys:
            older = self._waiting.pop(key, None)
            self._waiting[key] = ticket
            if older:
                self._supersede_if_keyless(older)

    def add_event(self, ticket: Ticket) -> None:
        """Add the ticket of a command such as `do/clear`. Its key is unique, so nothing supersedes it."""
        self._waiting[f"{DISPLAY_KEY}/{id(ticket)}"] = ticket

    def prune(self, is_obsolete: Callable[[str], bool]) -> None:
        """Drop the oldest obsolete keys, if too many keys are waiting.

        Pages that come and go while the card is offline leave their keys behind, which must not pile up.
        """
        if len(self._waiting) <= _MOST_WAITING_KEYS:
            return
        obsolete = [key for key in self._waiting if is_obsolete(key)]
        for key in obsolete[:-_OBSOLETE_KEYS_KEPT]:
            self._supersede_if_keyless(self._waiting.pop(key))

    def _supersede_if_keyless(self, ticket: Ticket) -> None:
        if ticket not in self._waiting.values():
            ticket.superseded()

    def begin_sending(self) -> Mapping[str, Ticket]:
        """Mark all waiting tickets as being sent, and return them by key."""
        self._sending = self._waiting
        self._waiting = {}
        return self._sending

    def fail_refused(self, failures: Mapping[str, CPowerError]) -> None:
        """Fail each ticket being sent whose key, page or kind of key is among the failures."""
        if not failures:
            return
        for key, ticket in list(self._sending.items()):
            without_window = key.partition("/window/")[0]  # a page fails as a whole
            kind = key.partition("/")[0]  # every event fails with `DISPLAY_KEY`
            error = failures.get(without_window) or failures.get(kind)
            if error:
                ticket.fail(error)

    def finish_sending(self, failures: Mapping[str, CPowerError]) -> None:
        """Close the tickets being sent: with their failure if they have one, and otherwise as `ok`."""
        self.fail_refused(failures)
        sent = self._sending
        self._sending = {}
        for ticket in sent.values():
            ticket.ok()

    def cancel_sending(self) -> None:
        """Let the tickets being sent wait again. Commands that came meanwhile may supersede them."""
        newer = self._waiting
        self._waiting = self._sending
        self._sending = {}
        for key, ticket in newer.items():
            self.add([key], ticket)

    def report_queued(self) -> None:
        """Tell every sender that its command has to wait, because the card has gone offline."""
        self.cancel_sending()
        for ticket in self._waiting.values():
            ticket.queued()

    def fail_all(self, error: CPowerError) -> None:
        for ticket in (*self._sending.values(), *self._waiting.values()):
            ticket.fail(error)
        self._waiting = {}
        self._sending = {}
