"""Keeps JSON records under keys across restarts, and saves them soon after they change.

`journal.py` reads and writes the file. This module decides when to save, what to do about a damaged or
unwritable file, and when to take over the `.json` file (format 1) of an earlier release.
"""

import asyncio
import copy
import json
import logging
import zlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from cpower_mqtt.atomic_file import replace_file
from cpower_mqtt.daemon.state.journal import Journal, NewerFormatError, Records
from cpower_mqtt.datatypes.model import ModelT
from cpower_mqtt.finding import KeyPath
from cpower_mqtt.link.endpoints import describe_io_error
from cpower_mqtt.tasks import run_in_background
from cpower_mqtt.timing import Alarm, Clock, Throttle

log = logging.getLogger(__name__)

# The keys of the records.
SIGN_PREFIX = "sign/"  # followed by the sign's name
BROKER_KEY = "broker"
VALUES_KEY = "values"
ASIDE_KEY = "aside"

# In seconds. Together with the write itself, the first two keep the loss in a crash under two seconds.
_SAVE_DELAY = 1.0
_SAVE_INTERVAL = 1.5
_RETRY_INTERVAL = 60.0

# Returns a record as JSON data that is never modified afterwards, or None to remove the record.
RecordGetter = Callable[[], Any]


class StateStore:
    """The saved records. A fault of the disk is logged once and never raised; the records stay in memory."""

    def __init__(self, path: Path, clock: Clock) -> None:
        self._clock = clock
        self._changed: dict[str, RecordGetter] = {}
        self.with_each_save: dict[str, RecordGetter] = {}  # records that are refreshed whenever any is saved
        self._write_lock = asyncio.Lock()
        self._throttle = Throttle(clock, self.save_now, delay=_SAVE_DELAY, interval=_SAVE_INTERVAL)
        self._retry = Alarm(clock, self._throttle.request)
        self.records = self._open(path)

    def changed(self, key: str, get_record: RecordGetter) -> None:
        """Schedule a save. The record is built only then, so a burst of changes builds it once."""
        self._changed[key] = get_record
        self._throttle.request()

    def put(self, key: str, record: Any) -> None:
        """Set a record at once, or remove it if it is None, and schedule a save."""
        self._changed.pop(key, None)
        self.records[key] = record
        if record is None:
            del self.records[key]
        self._throttle.request()

    def save_now(self) -> None:
        """Start a save in the background, without the usual delay."""
        run_in_background("save", self._save())

    def read(self, key: str, model: type[ModelT]) -> ModelT:
        """Return a record as a model, leaving out the parts that do not fit. Every field needs a default."""
        original = self.records.get(key, {})
        record = original
        left_out = []
        while True:
            try:
                value = model.model_validate(record)
                break
            except ValidationError as error:
                record = copy.deepcopy(record)
                removed = _remove_deepest(record, error.errors()[0]["loc"])
                if not removed:
                    record = {}
                left_out.append(removed or "all of it")
        if left_out:
            note = self._keep_copy(json.dumps({key: original}).encode(), key.replace("/", "-"))
            log.warning("cannot read a part of the saved %s: %s%s", key, ", ".join(left_out), note)
        return value

    async def move(self, path: Path) -> None:
        """Save to another file from here on. The records in memory are newer, and replace that file's."""
        await self._save(is_last=True)
        self._open(path)
        self._throttle.request()

    async def close(self) -> None:
        """Save for the last time."""
        await self._save(is_last=True)
        self._throttle.cancel()
        self._retry.cancel()
        self._may_write = False

    def _open(self, path: Path) -> Records:
        """Make this the file to save to, and return its records."""
        self.path = path
        self._journal = Journal(path)
        self._may_write = True
        self._is_failing = False
        try:
            is_intact = self._journal.read()
            if not is_intact:
                note = self._keep_copy(path.read_bytes())
                log.warning("%s is damaged, and only what can be read of it is used%s", path, note)
        except (FileNotFoundError, NotADirectoryError):
            self._journal.imported = 0  # no format 1 file has been taken over
        except (OSError, NewerFormatError) as error:
            self._disable_saving(path, error)
            return {}
        imported = self._import_format_1(path.with_suffix(".json"))
        if imported is not None:
            return imported
        return dict(self._journal.records)

    def _import_format_1(self, path: Path) -> Records | None:
        """Return the records of a format 1 file, or None if there is none that is still to be taken over.

        A file whose checksum differs from the journal's header is taken over again: an earlier release has
        written to it after a downgrade, so it is the newer of the two. The file is never written, and the
        journal that replaces it appears by one rename, so a kill at any point loses nothing.
        """
        journal = self._journal
        try:
            data = path.read_bytes()
            checksum = zlib.crc32(data)
            if journal.imported is None:
                # The header is damaged. Assume the file was taken over: stale content is worse than none.
                journal.imported = checksum
            if checksum == journal.imported and data:  # an empty file's checksum is 0, which also means none
                return None
            records = _records_of_format_1(json.loads(data))
        except (FileNotFoundError, NotADirectoryError):
            return None
        except (OSError, NewerFormatError) as error:
            if not journal.records:
                self._disable_saving(path, error)
            return None
        except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
            self._rename_damaged(path)
            return None
        log.info("taking over %s, which is kept; the state is saved in %s now", path, self.path.name)
        journal.start_over(checksum)
        return records

    def _rename_damaged(self, path: Path) -> None:
        new_path = path.with_name(f"{path.name}.damaged-{int(self._clock.wall())}")
        with suppress(OSError):
            path = path.rename(new_path)
        log.warning("the state file is damaged, and is left unused as %s", path)

    def _disable_saving(self, path: Path, error: Exception) -> None:
        """Protect a file that this process cannot read from being overwritten or superseded."""
        self._may_write = False
        reason = str(error)
        if isinstance(error, OSError):
            reason = f"cannot be read: {describe_io_error(error)}"
        log.warning("%s %s; it is left as it is, and content will not survive a restart", path, reason)

    def _keep_copy(self, data: bytes, *labels: str) -> str:
        """Store damaged data beside the state file. Returns the end of a log message that names the copy."""
        name = "-".join([f"{self.path.name}.damaged", *labels, str(int(self._clock.wall()))])
        try:
            replace_file(self.path.with_name(name), [data])
        except OSError:
            return ""
        return f"; a copy is kept as {name}"

    def _refresh_records(self) -> None:
        getters = self._changed | self.with_each_save
        self._changed = {}
        for key, get_record in getters.items():
            try:
                self.records[key] = get_record()
            except Exception:  # a bug in one record must not keep the others from being saved
                log.exception("unexpected error while saving %s", key)
            if self.records.get(key) is None:
                self.records.pop(key, None)

    async def _save(self, *, is_last: bool = False) -> None:
        async with self._write_lock:
            self._refresh_records()
            if not self._may_write:
                return
            try:
                await asyncio.to_thread(self._journal.write, dict(self.records), is_last=is_last)
            except OSError as error:
                if not self._is_failing:
                    cause = describe_io_error(error)
                    log.warning("cannot write %s: %s; content will not survive a restart", self.path, cause)
                self._is_failing = True
                self._retry.set(self._clock.monotonic() + _RETRY_INTERVAL)
                return
            if self._is_failing:
                log.info("%s can be written again", self.path)
            self._is_failing = False
            if not self._journal.is_synced:
                self._throttle.request()  # another save syncs the file, even if nothing else changes


def _records_of_format_1(document: dict[str, Any]) -> Records:
    if document["version"] > 1:
        raise NewerFormatError(document["version"])
    records = {SIGN_PREFIX + name: sign for name, sign in document.get("signs", {}).items()}
    records[BROKER_KEY] = {key: document[key] for key in ("retained", "subscriptions") if key in document}
    return records


def _remove_deepest(record: Any, path: KeyPath) -> str:
    """Delete the deepest value that exists along the path. Returns its dotted path, or "" if none exists."""
    found: list[str | int] = []
    parent = None
    value = record
    for key in path:
        if not _has_member(value, key):
            break
        found.append(key)
        parent = value
        value = value[key]
    if parent is not None:
        del parent[found[-1]]
    return ".".join(map(str, found))


def _has_member(value: Any, key: str | int) -> bool:
    if isinstance(value, list):
        return key in range(len(value))
    return isinstance(value, dict) and key in value
