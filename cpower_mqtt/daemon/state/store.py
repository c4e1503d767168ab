"""Keeps JSON records under keys across restarts, and saves them soon after they change.

This module decides when to save. `file.py` guards the file, and `journal.py` reads and writes it.
"""

import asyncio
import copy
import json
import logging
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from cpower_mqtt.daemon.state.file import StateFile
from cpower_mqtt.datatypes.model import ModelT
from cpower_mqtt.finding import KeyPath
from cpower_mqtt.link.endpoints import describe_io_error
from cpower_mqtt.tasks import run_in_background
from cpower_mqtt.timing import Alarm, Clock, Throttle

log = logging.getLogger(__name__)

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
        # The loop's shared threads will not do: a few slow name look-ups can occupy all of them.
        self._thread = ThreadPoolExecutor(1, "save")
        self._is_failing = False
        self._file = StateFile(path, clock)
        self.records = self._file.open()

    @property
    def path(self) -> Path:
        return self._file.path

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
            label = "damaged-" + key.replace("/", "-")
            note = self._file.keep_copy(json.dumps({key: original}).encode(), label)
            log.warning("cannot read a part of the saved %s: %s%s", key, ", ".join(left_out), note)
        return value

    async def move(self, path: Path) -> None:
        """Save to another file from here on. The records in memory are newer, and replace that file's."""
        await self._save(is_last=True)
        self._file.close()
        self._file = StateFile(path, self._clock)
        self._file.open_to_replace()
        self._is_failing = False
        self._throttle.request()

    async def close(self) -> None:
        """Save for the last time, and leave the file to other processes."""
        try:
            await self._save(is_last=True)
        finally:
            self._throttle.cancel()
            self._retry.cancel()
            self._file.close()
            self._thread.shutdown(wait=False)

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
            if not self._file.may_write:
                return
            write = partial(self._file.write, dict(self.records), is_last=is_last)
            try:
                await asyncio.get_running_loop().run_in_executor(self._thread, write)
            except OSError as error:
                if not self._is_failing:
                    cause = describe_io_error(error)
                    log.warning("cannot write %s: %s; content will not survive a restart", self.path, cause)
                self._is_failing = True
                self._retry.set(self._clock.monotonic() + _RETRY_INTERVAL)
                return
            if self._is_failing and self._file.may_write:
                log.info("%s can be written again", self.path)
            self._is_failing = False
            if not self._file.is_synced:
                self._throttle.request()  # another save syncs the file, even if nothing else changes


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
