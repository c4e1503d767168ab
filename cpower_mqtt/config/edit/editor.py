"""Reads, checks and saves the configuration file for a user who may see none of its secrets.

The user gets the text with masks in place of the secrets, and sends an edited version back. That is checked
in three steps: the secrets are put back, the guards compare the result with the stored file, and only then
is it loaded like any configuration. Every method blocks, so callers use a worker thread.
"""

import hashlib
import os
import re
import threading
from bisect import bisect_left
from collections.abc import Iterable, Mapping
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from cpower_mqtt.config.edit.guards import TYPE_IT_AGAIN, host_access_problems, login_problems
from cpower_mqtt.config.edit.masks import ANY_MASK, MaskedText
from cpower_mqtt.config.edit.repair import read_repaired
from cpower_mqtt.config.edit.secret_search import TextRange, secret_ranges
from cpower_mqtt.config.load import Check, Defaults, effective_settings, validate_settings
from cpower_mqtt.config.yaml import files
from cpower_mqtt.config.yaml.document import ConfigDocument, leaves, value_at
from cpower_mqtt.config.yaml.files import UnreadableError
from cpower_mqtt.errors import InputError
from cpower_mqtt.finding import Finding

_MOST_PROBLEMS = 200  # aliases can repeat a mistake many thousand times
_REVISION_LENGTH = 32  # hex digits


class ConfigSnapshot(NamedTuple):
    """The file as the web page gets it."""

    text: str  # with masks, and \n for every line end
    revision: str  # changes with the file; `save` needs it back
    writable: bool


class EditFindings(NamedTuple):
    """The findings in an edit. Their lines are those of the edited text."""

    problems: tuple[Finding, ...]
    warnings: tuple[Finding, ...] = ()


class EditRejectedError(InputError):
    """An edit has problems, and is not saved."""

    def __init__(self, verdict: EditFindings) -> None:
        super().__init__("\n".join(map(_with_line_number, verdict.problems)))
        self.verdict = verdict


class _StoredFile:
    """The file at one moment. A missing file counts as empty."""

    def __init__(self, path: Path) -> None:
        self.data = files.read_bytes(path, missing_ok=True)
        self.text = files.with_plain_line_ends(files.decode_leniently(self.data))
        self.masked = MaskedText(self.text)
        # A hash of the real text would let its reader guess passwords offline. So the masked text is
        # hashed, with the time of the last write, which also changes when only a secret does.
        modified = path.stat().st_mtime_ns if self.data else 0
        digest = hashlib.sha256(f"{modified} {self.masked.text}".encode())
        self.revision = digest.hexdigest()[:_REVISION_LENGTH]


class ConfigFile:
    """The configuration file as the web page edits it. The arguments are those of `load_config`."""

    def __init__(
        self,
        path: Path,
        checks: Iterable[Check] = (),
        defaults: Defaults | None = None,
        environment: Mapping[str, str] = os.environ,
    ) -> None:
        self.path = path
        self._checks = tuple(checks)
        self._defaults = defaults
        self._environment = environment
        self._save_lock = threading.Lock()

    def read(self) -> ConfigSnapshot:
        stored = _StoredFile(self.path)
        return ConfigSnapshot(stored.masked.text, stored.revision, files.is_replaceable(self.path))

    def has_default(self, section: str) -> bool:
        """Whether the bridge is given this section, as in the add-on, so that the file needs none."""
        return section in (self._defaults or {})

    def changed_error(self) -> InputError:
        return InputError(f"{self.path} has changed meanwhile; load it again", code="changed")

    def check(self, text: str) -> EditFindings:
        """Return the findings in an edited text, without saving it."""
        try:
            _, verdict = self._check_edit(_StoredFile(self.path), text)
        except EditRejectedError as error:
            return error.verdict
        return verdict

    def save(self, text: str, revision: str) -> ConfigSnapshot:
        """Save an edit of the given revision.

        Raises a `EditRejectedError`, or an `InputError` whose code is `changed`, `read_only` or `not_saved`.
        """
        changed = self.changed_error()
        with self._save_lock:
            stored = _StoredFile(self.path)
            if revision != stored.revision:
                raise changed
            data, _ = self._check_edit(stored, text)
            if not files.is_replaceable(self.path):
                raise InputError(f"{self.path} is read-only for the bridge", code="read_only")
            # The check takes a while, during which someone may have edited the file on the host.
            if files.read_bytes(self.path, missing_ok=True) != stored.data:
                raise changed
            if data != stored.data or not data:  # an empty file may be a missing one, which is created
                files.replace(self.path, data)
            return self.read()

    def _check_edit(self, stored: _StoredFile, text: str) -> tuple[bytes, EditFindings]:
        """Return the bytes to save and the warnings, or raise a `EditRejectedError`."""
        text = files.with_plain_line_ends(text).removeprefix("\ufeff")
        try:
            files.check_size(self.path, text.encode(errors="replace"))
            typed = ConfigDocument(self.path, None, text)
            restored = self._restore_secrets(stored, text)
            data = files.encode_like(stored.data, restored.source.typed)
            files.check_size(self.path, data)
        except EditRejectedError:
            raise
        except UnreadableError as error:
            raise _rejection(Finding((), error.cause, line=error.line)) from None
        except InputError as error:
            raise _rejection(Finding((), str(error))) from None

        stored_document = read_repaired(self.path, None, stored.text)
        _reject_any(map(typed.locate, host_access_problems(stored_document, typed, restored)))
        return data, self._validate(stored, typed, restored)

    def _validate(self, stored: _StoredFile, typed: ConfigDocument, restored: ConfigDocument) -> EditFindings:
        """Load an edit with its references looked up. Returns the warnings, or raises `EditRejectedError`."""
        document = ConfigDocument(self.path, self._environment, restored.source.typed)
        # Findings need the lines of the masked text, which differ after a secret of several lines.
        document.origins = dict(typed.origins)
        # No message may quote a value that the user sees only as a mask.
        for path, value in leaves(restored.data):
            if value != value_at(typed.data, path):
                document.secrets.setdefault(tuple(map(str, path)), value)

        old_document = read_repaired(self.path, self._environment, stored.text)
        before = effective_settings(old_document, self._environment, self._defaults)
        after = effective_settings(document, self._environment, self._defaults)
        misdirected_logins = list(login_problems(before, after, typed.data, self._defaults or {}))
        checks = [*self._checks, lambda _: misdirected_logins]
        _, problems, warnings = validate_settings(document, after, checks)
        verdict = EditFindings(problems, warnings)
        if problems:
            raise EditRejectedError(verdict)
        return verdict

    def _restore_secrets(self, stored: _StoredFile, text: str) -> ConfigDocument:
        """Put the secrets back. Each must land where the next `read` will hide it again."""
        secrets = stored.masked.secrets
        masks = list(ANY_MASK.finditer(text))
        _reject_any(
            _mask_problem(mask, "stands for no stored value")
            for mask in masks
            if mask[0] not in secrets and mask[0] not in stored.text
        )
        restored_text, restored_ranges = stored.masked.restore(text)
        try:
            restored = ConfigDocument(self.path, None, restored_text)
        except UnreadableError:
            # The parser's own message is not passed on, because it might quote the secret.
            mask = self._first_breaking_mask(stored.masked, text, masks)
            raise _rejection(
                _mask_problem(mask, "is not valid YAML here without quotes of its own")
            ) from None
        hidden_ranges = secret_ranges(restored_text)
        _reject_any(
            _mask_problem(mask, "would be readable here")
            for mask, restored_range in zip(masks, restored_ranges, strict=True)
            if mask[0] in secrets and not _is_covered(restored_range, hidden_ranges)
        )
        return restored

    def _first_breaking_mask(
        self, masked: MaskedText, text: str, masks: list[re.Match[str]]
    ) -> re.Match[str]:
        """Find, by bisection, the first mask whose secret makes the text invalid YAML."""

        def breaks_when_restored_up_to(mask: re.Match[str]) -> bool:
            restored_start, _ = masked.restore(text[: mask.end()])
            try:
                ConfigDocument(self.path, None, restored_start + text[mask.end() :])
            except UnreadableError:
                return True
            return False

        index = bisect_left(masks, True, key=breaks_when_restored_up_to)
        return masks[min(index, len(masks) - 1)]


def _is_covered(inner: TextRange, sorted_ranges: list[TextRange]) -> bool:
    """Whether one of the ranges contains `inner`."""
    start, end = inner
    candidate = bisect_left(sorted_ranges, (start + 1, 0)) - 1  # the last that begins at or before `start`
    return candidate >= 0 and end <= sorted_ranges[candidate][1]


def _mask_problem(mask: re.Match[str], cause: str) -> Finding:
    line = mask.string.count("\n", 0, mask.start()) + 1
    return Finding((), f"{mask[0]} {cause}; {TYPE_IT_AGAIN}", line=line)


def _with_line_number(problem: Finding) -> str:
    if problem.line:
        return f"line {problem.line}: {problem.sentence}"
    return problem.sentence


def _rejection(*problems: Finding) -> EditRejectedError:
    return EditRejectedError(EditFindings(problems))


def _reject_any(problems: Iterable[Finding]) -> None:
    """Raise a `EditRejectedError` if there is any problem."""
    distinct = set(islice(problems, _MOST_PROBLEMS))
    if distinct:
        raise _rejection(*sorted(distinct, key=lambda problem: (problem.line, problem.sentence)))
