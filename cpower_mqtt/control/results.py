"""Builds the JSON result of a command from the outcome on one sign, or from those on a group's signs."""

import json
from typing import Any

from cpower_mqtt.errors import CPowerError
from cpower_mqtt.finding import Finding
from cpower_mqtt.sign import Outcome

Result = dict[str, Any]  # what is published on the `result` topic

_encoder = json.JSONEncoder(ensure_ascii=False, separators=(",", ":"))


def to_json(document: Any) -> bytes:
    # JSON input can hold half a surrogate pair, which UTF-8 cannot. `backslashreplace` writes it as \udxxx,
    # which is also JSON's escape for it.
    return _encoder.encode(document).encode("utf-8", "backslashreplace")


def summary_of(outcome: Outcome) -> dict[str, Any]:
    """Return the part of a result that tells the outcome: its status, data, error and warnings."""
    summary: dict[str, Any] = {"status": outcome.status}
    if outcome.data is not None:
        summary["data"] = outcome.data
    if error := outcome.error:
        summary["error"] = {"code": error.code, "message": str(error), "field": error.field}
    if outcome.warnings:
        distinct = {(warning.code, warning.sentence): warning for warning in outcome.warnings}
        summary["warnings"] = [warning.as_json() for warning in distinct.values()]
    return summary


class GroupResult:
    """Combines the outcomes of one command on a group's signs.

    The group reports `queued` at most once: when every sign has answered, and some only with `queued`.
    It reports its final outcome when every sign has reported its own.
    """

    def __init__(self, sign_count: int) -> None:
        self._sign_count = sign_count
        self._outcomes: dict[str, Outcome] = {}  # the latest of each sign
        self._finished_count = 0
        self._has_reported_queued = False

    def add(self, sign: str, outcome: Outcome) -> Outcome | None:
        """Record a sign's outcome. Return the group's outcome if one is due, or else None."""
        self._outcomes[sign] = outcome
        if outcome.status != "queued":
            self._finished_count += 1
        if self._finished_count == self._sign_count:
            return self._final_outcome()
        if len(self._outcomes) == self._sign_count and not self._has_reported_queued:
            self._has_reported_queued = True
            return Outcome("queued", self._data(), warnings=self._warnings())
        return None

    def _data(self) -> dict[str, Any]:
        return {"signs": {sign: summary_of(outcome) for sign, outcome in self._outcomes.items()}}

    def _warnings(self) -> tuple[Finding, ...]:
        warnings: list[Finding] = []
        for outcome in self._outcomes.values():
            warnings += outcome.warnings
        return tuple(warnings)

    def _final_outcome(self) -> Outcome:
        errors = {sign: outcome.error for sign, outcome in self._outcomes.items() if outcome.error}
        if errors:
            return Outcome("error", self._data(), _group_error(errors))
        if all(outcome.status == "ok" for outcome in self._outcomes.values()):
            return Outcome("ok", self._data(), warnings=self._warnings())
        return Outcome("superseded", self._data(), warnings=self._warnings())


def _group_error(errors: dict[str, CPowerError]) -> CPowerError:
    """Quote the first sign's error, and count the others."""
    sign, first = next(iter(errors.items()))
    message = f"{sign}: {first}"
    if len(errors) > 1:
        message += f" (and {len(errors) - 1} more)"
    return CPowerError(message, code=first.code, field=first.field)
