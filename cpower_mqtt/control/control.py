"""Takes each command to its signs, and sees that it gets exactly one final result.

Every front end (MQTT, routes, the web page) hands its commands to `Control`. The payload is parsed once.
Each sign of the target then gets the command with a `Ticket`, through which it reports the outcome.
"""

import asyncio
import logging
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

from cpower_mqtt.control.commands import parser_for, read_command_payload
from cpower_mqtt.control.payloads import split_transaction
from cpower_mqtt.control.results import GroupResult, Result, summary_of
from cpower_mqtt.errors import CPowerError, InputError, excerpt, suggestion
from cpower_mqtt.finding import Finding
from cpower_mqtt.log_once import LogOnce
from cpower_mqtt.sign import Outcome, Sign, Ticket
from cpower_mqtt.sign.commands import Command, Update
from cpower_mqtt.user_warnings import UNKNOWN_ENTITY, Collector

log = logging.getLogger(__name__)

_EXCERPT_BYTES = 200
# More than an excerpt is kept, so that a secret which begins inside the excerpt can still be recognised.
_KEPT_BYTES = 2 * _EXCERPT_BYTES
# A command's name is part of a topic, which a sender can make 64 KiB long.
_LONGEST_NAME_IN_RESULT = 200
_LONGEST_NAME_IN_LOG = 80
# Matches the login of a URL, or its query, which may hold a token. The group is the part that may be shown.
_URL_SECRET = re.compile(rb"(://)[^\s/]*(?=@)|(\?[\w-]+=)[^\s\"']*")


@dataclass(slots=True)
class CommandRequest:
    """One command from a front end. A front end subclasses this to filter updates and to get results."""

    target: str  # the name of a sign or a group
    command: str
    source: str  # where the command came from, for the list of recent activity
    route: str | None = None
    transaction: Any = None  # copied from the payload into each result
    payload_start: bytes = field(default=b"", repr=False)  # the first bytes of the payload
    members: Sequence[str] | None = None  # set if the command is for only some of the target's signs
    refusal: InputError | None = None  # set if the front end wants the command refused with this error
    warnings: Sequence[Finding] = ()  # the front end's own, to be added to the result

    @property
    def excerpt(self) -> bytes:
        """The beginning of the payload, safe to show: a URL's login or token is masked."""
        return _URL_SECRET.sub(_mask_secret, self.payload_start)[:_EXCERPT_BYTES]

    def admit(self, sign: Sign, update: Update) -> Update | None:
        """Return the part of the update that this sign should get. None makes the result `superseded`."""
        return update

    def on_outcome(self, sign: Sign, outcome: Outcome) -> None:
        """Called with each outcome that a sign reports, before it becomes a result."""

    def answer(self, name: str, result: Result) -> None:
        """Called with each result. `name` is the target, or one sign of a group that is the target."""


def _mask_secret(secret: re.Match[bytes]) -> bytes:
    return (secret[1] or secret[2]) + b"***"


class Control:
    """The one way in which front ends reach the signs."""

    def __init__(self, signs: Mapping[str, Sign], groups: Mapping[str, Sequence[str]]) -> None:
        self.signs = signs
        self.groups = groups
        # Listeners get the results of every request's target, but not those of a group's single signs.
        self.listeners: list[Callable[[CommandRequest, Result], None]] = []
        self._log_once = LogOnce(log)

    def members(self, target: str) -> Sequence[str]:
        """Return the names of the signs that a target stands for. An unknown target has none."""
        if target in self.signs:
            return (target,)
        return self.groups.get(target, ())

    async def ask(self, target: str, command: str, payload: bytes, source: str) -> Result:
        """Send a command and wait for its first result, which is either the final one or `queued`."""
        first_result: asyncio.Future[Result] = asyncio.get_running_loop().create_future()

        class AwaitedRequest(CommandRequest):
            def answer(self, name: str, result: Result) -> None:
                if name == target and not first_result.done():
                    first_result.set_result(result)

        self.send(AwaitedRequest(target, command, source), payload)
        return await first_result

    def send(self, request: CommandRequest, payload: bytes) -> None:
        """Run a command whose payload is bytes. Its results go to `request.answer`."""
        request.payload_start = payload[:_KEPT_BYTES]
        self.submit(request, partial(read_command_payload, request.command, payload))

    def submit(self, request: CommandRequest, read: Callable[[], Any]) -> None:
        """Run a command. `read` returns its payload as data, or raises an `InputError` for the result."""
        try:
            with Collector() as parser_warnings:
                members, command = self._parse(request, read)
        except InputError as error:
            self._refuse(request, error)
            return
        warnings = (*request.warnings, *parser_warnings)
        group = None
        if request.target not in self.signs:
            group = GroupResult(len(members))
        for member in members:
            sign = self.signs[member]
            sign.command_count += 1
            ticket = Ticket(partial(self._report, request, sign, group), warnings)
            admitted: Command | None = command
            if isinstance(command, Update):
                admitted = request.admit(sign, command)
            if admitted is None:
                ticket.superseded()
            else:
                sign.submit(admitted, ticket)

    def _parse(self, request: CommandRequest, read: Callable[[], Any]) -> tuple[Sequence[str], Command]:
        """Return the signs that the request is for, and its parsed command."""
        # The transaction is taken first, so that the result carries it even if the command is refused.
        data, request.transaction = split_transaction(read())
        members = request.members or self.members(request.target)
        if not members:
            hint = suggestion(request.target, [*self.signs, *self.groups])
            raise InputError(f"unknown sign {excerpt(request.target)}{hint}", code="unknown_sign")
        if request.refusal:
            raise request.refusal
        command = parser_for(request.command)(data)
        if request.route is not None and isinstance(command, Update):
            command = replace(command, route=request.route)
        return members, command

    def _report(
        self, request: CommandRequest, sign: Sign, group: GroupResult | None, outcome: Outcome
    ) -> None:
        """Turn a sign's outcome into its result, and into the group's result when that is due."""
        request.on_outcome(sign, outcome)
        if outcome.error:
            sign.report_error(outcome.error, request.command)
        for warning in outcome.warnings:
            if warning.code == UNKNOWN_ENTITY:
                continue
            # The message is not part of the key, since it may quote a reading that changes every time.
            key = (request.target, request.command, warning.code, warning.field)
            command = request.command[:_LONGEST_NAME_IN_LOG]
            self._log_once.warning(key, "%s: %s: %s", request.target, command, warning.message)
        self._answer(request, sign.name, outcome)
        if group is None:
            return
        if group_outcome := group.add(sign.name, outcome):
            self._answer(request, request.target, group_outcome)

    def _refuse(self, request: CommandRequest, error: CPowerError) -> None:
        """Answer a command that reached no sign. It still counts in the state of each sign it was for."""
        for member in self.members(request.target):
            self.signs[member].command_count += 1
            self.signs[member].report_error(error, request.command)
        if error.code == "unknown_sign":
            self._log_once.warning(request.target, "%s", error)
        self._answer(request, request.target, Outcome("error", error=error))

    def _answer(self, request: CommandRequest, name: str, outcome: Outcome) -> None:
        result = {"command": request.command[:_LONGEST_NAME_IN_RESULT], **summary_of(outcome)}
        if request.transaction is not None:
            result["transaction"] = request.transaction
        if request.route is not None:
            result["route"] = request.route
        request.answer(name, result)
        if name == request.target:
            for listener in self.listeners:
                listener(request, result)
