"""Read, check and save the configuration for someone who may see none of its secrets. It all blocks."""

import hashlib
import os
import re
import threading
from bisect import bisect_left
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from cpower_mqtt.config.edit.guards import TYPE_IT_AGAIN, host_access_problems, login_problems
from cpower_mqtt.config.edit.masks import ANY_MASK, MaskedText, TextRange, secret_ranges
from cpower_mqtt.config.edit.repair import read_repaired
from cpower_mqtt.config.load import Check, Defaults, effective_settings, validate_settings
from cpower_mqtt.config.yaml import files
from cpower_mqtt.config.yaml.document import Document, leaves, value_at
from cpower_mqtt.config.yaml.files import UnreadableError
from cpower_mqtt.errors import InputError
from cpower_mqtt.finding import Finding

_MOST_REMARKS = 200


class Snapshot(NamedTuple):
    text: str  # with masks, and \n for every line end
    revision: str
    writable: bool


class Verdict(NamedTuple):
    """Lines are those of the edited text."""

    problems: tuple[Finding, ...]
    warnings: tuple[Finding, ...] = ()


class RejectedError(InputError):
    def __init__(self, verdict: Verdict) -> None:
        super().__init__(
            "\n".join(f"line {r.line}: {r.sentence}" if r.line else r.sentence for r in verdict.problems)
        )
        self.verdict = verdict


class _StoredFile:
    """The file at one moment. A missing one is empty."""

    def __init__(self, path: Path) -> None:
        self.data = files.read_bytes(path, missing_ok=True)
        self.text = files.with_plain_line_ends(files.decode_leniently(self.data))
        self.masked = MaskedText(self.text)
        written = path.stat().st_mtime_ns if self.data else 0
        # A hash of the real text would let its reader try passwords at leisure.
        self.revision = hashlib.sha256(f"{written} {self.masked.text}".encode()).hexdigest()[:32]


class ConfigFile:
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
        self._saving = threading.Lock()

    def read(self) -> Snapshot:
        stored = _StoredFile(self.path)
        return Snapshot(stored.masked.text, stored.revision, files.is_replaceable(self.path))

    def check(self, text: str) -> Verdict:
        try:
            return self._judge(_StoredFile(self.path), text)[1]
        except RejectedError as error:
            return error.verdict

    def save(self, text: str, revision: str) -> Snapshot:
        """Raises `RejectedError`, or an `InputError` whose code is `changed`, `read_only` or `not_saved`."""
        changed = InputError(f"{self.path} has changed meanwhile; load it again", code="changed")
        with self._saving:
            stored = _StoredFile(self.path)
            if revision != stored.revision:
                raise changed
            data, _ = self._judge(stored, text)
            if not files.is_replaceable(self.path):
                raise InputError(f"{self.path} is read-only for the bridge", code="read_only")
            if files.read_bytes(self.path, missing_ok=True) != stored.data:  # checking takes a while
                raise changed
            if data != stored.data or not data:
                files.replace(self.path, data)
            return self.read()

    def _judge(self, stored: _StoredFile, text: str) -> tuple[bytes, Verdict]:
        """The bytes to write and the warnings, or a `RejectedError`."""
        text = files.with_plain_line_ends(text).removeprefix("\ufeff")
        try:
            files.check_size(self.path, text.encode(errors="replace"))
            typed = Document(self.path, None, text)
            full, restored = self._restore(stored, text)
            data = files.check_size(self.path, files.encode_like(stored.data, full))
        except RejectedError:
            raise
        except UnreadableError as error:
            raise RejectedError(Verdict((Finding((), error.cause, line=error.line),))) from None
        except InputError as error:
            raise RejectedError(Verdict((Finding((), str(error)),))) from None
        _reject(
            map(
                typed.locate,
                host_access_problems(read_repaired(self.path, None, stored.text), typed, restored),
            )
        )

        document = Document(self.path, self._environment, full)
        document.places = dict(typed.places)  # a secret of several lines has one mask
        for path, value in leaves(restored.data):
            if value != value_at(typed.data, path):
                document.secrets.setdefault(tuple(map(str, path)), value)
        old = read_repaired(self.path, self._environment, stored.text)
        before, after = (
            effective_settings(each, self._environment, self._defaults) for each in (old, document)
        )
        logins = list(login_problems(before, after, typed.data, self._defaults or {}))
        _, problems, warnings = validate_settings(document, after, [*self._checks, lambda _: logins])
        if problems:
            raise RejectedError(Verdict(problems, warnings))
        return data, Verdict((), warnings)

    def _restore(self, stored: _StoredFile, text: str) -> tuple[str, Document]:
        """A secret is put back only where the next reading will hide it again."""
        masks = list(ANY_MASK.finditer(text))
        _reject(
            _at(mask, "stands for no stored value")
            for mask in masks
            if mask[0] not in stored.masked.secrets and mask[0] not in stored.text
        )
        full, spans = stored.masked.restore(text)
        try:
            restored = Document(self.path, None, full)
        except UnreadableError:
            _reject(self._misread(stored.masked, text, masks))
            raise
        hidden = secret_ranges(full)
        _reject(
            _at(mask, "would be readable here")
            for mask, span in zip(masks, spans, strict=True)
            if mask[0] in stored.masked.secrets and not _is_within(span, hidden)
        )
        return full, restored

    def _misread(self, masked: MaskedText, text: str, masks: list[re.Match[str]]) -> Iterator[Finding]:
        """The first mask whose secret breaks the YAML. The parser's own words might quote it."""

        def breaks(mask: re.Match[str]) -> bool:
            with suppress(UnreadableError):
                Document(self.path, None, masked.restore(text[: mask.end()])[0] + text[mask.end() :])
                return False
            return True

        first = min(bisect_left(masks, True, key=breaks), len(masks) - 1)
        yield _at(masks[first], "is not valid YAML here without quotes of its own")


def _is_within(span: TextRange, spans: list[TextRange]) -> bool:
    index = bisect_left(spans, (span[0] + 1, 0)) - 1
    return index >= 0 and span[1] <= spans[index][1]


def _at(mask: re.Match[str], cause: str) -> Finding:
    return Finding(
        (), f"{mask[0]} {cause}; {TYPE_IT_AGAIN}", line=mask.string.count("\n", 0, mask.start()) + 1
    )


def _reject(remarks: Iterable[Finding]) -> None:
    if problems := tuple(
        sorted(set(islice(remarks, _MOST_REMARKS)), key=lambda each: (each.line, each.sentence))
    ):
        raise RejectedError(Verdict(problems))
