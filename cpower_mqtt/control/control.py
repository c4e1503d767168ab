"""Takes each command to its signs, and sees that it gets one final result."""

import asyncio
import logging
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from cpower_mqtt.control.commands import parser_for, read_for
from cpower_mqtt.control.payloads import split_transaction
from cpower_mqtt.control.results import GroupResult, Result, summary_of
from cpower_mqtt.errors import CPowerError, InputError, excerpt, suggestion
from cpower_mqtt.finding import Finding
from cpower_mqtt.log_once import LogOnce
from cpower_mqtt.sign import Outcome, Sign, Ticket
from cpower_mqtt.sign.commands import Command, Update
from cpower_mqtt.user_warnings import Collector

log = logging.getLogger(__name__)

_EXCERPT = 200
_URL_SECRET = re.compile(rb"(://)[^\s/]*(?=@)|(\?[\w-]+=)[^\s\"']*")  # a login, or a query with its token


@dataclass(slots=True)
class CommandRequest:
    """One command from a front end, which overrides the methods to take part."""

    target: str  # a sign or a group
    command: str
    source: str
    route: str | None = None
    transaction: Any = None
    beginning: bytes = field(default=b"", repr=False)  # of the payload
    members: Sequence[str] | None = None  # if it is not for all of the target's signs
    objection: InputError | None = None  # the front end's reason to refuse it
    warnings: Sequence[Finding] = ()  # that the front end has gathered

    @property
    def excerpt(self) -> bytes:
        """The payload's beginning, fit to be shown: without the login or token of a URL."""
        return _URL_SECRET.sub(_hidden, self.beginning)[:_EXCERPT]

    def admit(self, sign: Sign, update: Update) -> Update | None:
        """What is left of it for this sign, if anything."""
        return update

    def conclude(self, sign: Sign, outcome: Outcome) -> None:
        """What a sign made of it."""

    def answer(self, name: str, result: Result) -> None:
        """The result of the target, or that of one sign of a group."""


def _hidden(secret: re.Match[bytes]) -> bytes:
    return (secret[1] or secret[2]) + b"***"


class Control:
    def __init__(self, signs: Mapping[str, Sign], groups: Mapping[str, Sequence[str]]) -> None:
        self.signs = signs
        self.groups = groups
        self.listeners: list[Callable[[CommandRequest, Result], None]] = []  # told every target's results
        self._log_once = LogOnce(log)

    def members(self, target: str) -> Sequence[str]:
        return (target,) if target in self.signs else self.groups.get(target, ())

    async def ask(self, target: str, command: str, payload: bytes, source: str) -> Result:
        """The first result: the final one, or `queued`."""
        first: asyncio.Future[Result] = asyncio.get_running_loop().create_future()

        class Awaited(CommandRequest):
            def answer(self, name: str, result: Result) -> None:
                if name == target and not first.done():
                    first.set_result(result)

        self.send(Awaited(target, command, source), payload)
        return await first

    def send(self, request: CommandRequest, payload: bytes) -> None:
        request.beginning = payload[: 2 * _EXCERPT]
        self.submit(request, partial(read_for, request.command, payload))

    def submit(self, request: CommandRequest, read: Callable[[], Any]) -> None:
        """`read` gives the payload as data, or raises the `InputError` that becomes the result."""
        target = request.target
        try:
            with Collector() as parser_warnings:
                members, command = self._parse(request, read)
        except InputError as error:
            self._refuse(request, error)
            return
        warnings = (*request.warnings, *parser_warnings)
        group = None if target in self.signs else GroupResult(len(members))
        for member in members:
            sign = self.signs[member]
            sign.commands += 1
            ticket = Ticket(partial(self._report, request, sign, group), warnings)
            if rest := request.admit(sign, command) if isinstance(command, Update) else command:
                sign.submit(rest, ticket)
            else:
                ticket.superseded()

    def _parse(self, request: CommandRequest, read: Callable[[], Any]) -> tuple[Sequence[str], Command]:
        value, request.transaction = split_transaction(read())
        if not (members := request.members or self.members(request.target)):
            hint = suggestion(request.target, [*self.signs, *self.groups])
            raise InputError(f"unknown sign {excerpt(request.target)}{hint}", code="unknown_sign")
        if request.objection:
            raise request.objection
        return members, parser_for(request.command)(value)

    def _report(
        self, request: CommandRequest, sign: Sign, group: GroupResult | None, outcome: Outcome
    ) -> None:
        request.conclude(sign, outcome)
        if outcome.error:
            sign.note_error(outcome.error, request.command)
        for warning in outcome.warnings:
            # The message is not part of the key, since it may quote a reading that changes every time.
            key = (request.target, request.command, warning.code, warning.field)
            self._log_once.warning(key, "%s: %s: %s", request.target, request.command[:80], warning.message)
        self._answer(request, sign.name, outcome)
        if group and (joint := group.add(sign.name, outcome)):
            self._answer(request, request.target, joint)

    def _refuse(self, request: CommandRequest, error: CPowerError) -> None:
        for member in self.members(request.target):
            self.signs[member].commands += 1
            self.signs[member].note_error(error, request.command)
        if error.code == "unknown_sign":
            self._log_once.warning(request.target, "%s", error)
        self._answer(request, request.target, Outcome("error", error=error))

    def _answer(self, request: CommandRequest, name: str, outcome: Outcome) -> None:
        result = {"command": request.command[:200], **summary_of(outcome)}
        if request.transaction is not None:
            result["transaction"] = request.transaction
        if request.route is not None:
            result["route"] = request.route
        request.answer(name, result)
        for listener in self.listeners if name == request.target else ():
            listener(request, result)
