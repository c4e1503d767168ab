"""The result of a command, for one sign and for a group."""

import json
from typing import Any

from cpower_mqtt.errors import CPowerError
from cpower_mqtt.finding import Finding
from cpower_mqtt.sign import Outcome

Result = dict[str, Any]

_encoder = json.JSONEncoder(ensure_ascii=False, separators=(",", ":"))


def to_json(document: Any) -> bytes:
    # Half a surrogate pair, which JSON input can hold, comes out as JSON's own escape for it.
    return _encoder.encode(document).encode("utf-8", "backslashreplace")


def summary_of(outcome: Outcome) -> dict[str, Any]:
    summary: dict[str, Any] = {"status": outcome.status}
    if outcome.data is not None:
        summary["data"] = outcome.data
    if error := outcome.error:
        summary["error"] = {"code": error.code, "message": str(error), "field": error.field}
    if outcome.warnings:
        distinct = {(each.code, each.sentence): each for each in outcome.warnings}
        summary["warnings"] = [warning.as_json() for warning in distinct.values()]
    return summary


class GroupResult:
    """`queued` once every sign has said something and some still wait; final once none does."""

    def __init__(self, size: int) -> None:
        self._size = size
        self._outcomes: dict[str, Outcome] = {}
        self._finished = 0
        self._said_queued = False

    def add(self, sign: str, outcome: Outcome) -> Outcome | None:
        """The group's own outcome, if this brings one about."""
        self._outcomes[sign] = outcome
        self._finished += outcome.status != "queued"
        if self._finished == self._size:
            return self._final()
        if len(self._outcomes) == self._size and not self._said_queued:
            self._said_queued = True
            return Outcome("queued", self._data(), warnings=self._warnings())
        return None

    def _data(self) -> dict[str, Any]:
        return {"signs": {sign: summary_of(outcome) for sign, outcome in self._outcomes.items()}}

    def _warnings(self) -> tuple[Finding, ...]:
        return tuple(warning for outcome in self._outcomes.values() for warning in outcome.warnings)

    def _final(self) -> Outcome:
        errors = {sign: outcome.error for sign, outcome in self._outcomes.items() if outcome.error}
        if errors:
            sign, first = next(iter(errors.items()))
            more = f" (and {len(errors) - 1} more)" if len(errors) > 1 else ""
            return Outcome(
                "error",
                self._data(),
                CPowerError(f"{sign}: {first}{more}", code=first.code, field=first.field),
            )
        reached_all = all(outcome.status == "ok" for outcome in self._outcomes.values())
        return Outcome("ok" if reached_all else "superseded", self._data(), warnings=self._warnings())
