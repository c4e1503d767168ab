"""What outlives the process: JSON records under keys, saved soon after they change."""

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
from cpower_mqtt.link.endpoints import describe
from cpower_mqtt.timing import Alarm, Clock, Throttle

log = logging.getLogger(__name__)

SIGN = "sign/"  # and its name
BROKER = "broker"
# Together with the write itself, these keep the loss in a crash under two seconds.
_SAVE_DELAY, _INTERVAL = 1.0, 1.5
_RETRY_INTERVAL = 60.0


class StateStore:
    """No fault of the disk is raised: it is logged once, and the records live on in memory."""

    def __init__(self, path: Path, clock: Clock) -> None:
        self._clock = clock
        self._changed: dict[str, Callable[[], Any]] = {}
        self.with_each_save: dict[str, Callable[[], Any]] = {}  # records that change along with others
        self._writing = asyncio.Lock()
        self._saves: set[asyncio.Task[None]] = set()
        self._throttle = Throttle(clock, self.save_now, delay=_SAVE_DELAY, interval=_INTERVAL)
        self._retry = Alarm(clock, self._throttle.request)
        self.records = self._open(path)

    def changed(self, key: str, collect: Callable[[], Any]) -> None:
        """`collect` is asked at the next save. What it gives must never change; None removes the record."""
        self._changed[key] = collect
        self._throttle.request()

    def save_now(self) -> None:
        """Begins to, in the background."""
        task = asyncio.create_task(self._save())
        self._saves.add(task)
        task.add_done_callback(self._saves.discard)

    def read(self, key: str, model: type[ModelT]) -> ModelT:
        """The record, less the parts that do not fit the model. All its fields need defaults."""
        original = record = self.records.get(key, {})
        left_out = []
        while True:
            try:
                value = model.model_validate(record)
                break
            except ValidationError as error:
                record = copy.deepcopy(record)
                place = _remove(record, error.errors()[0]["loc"])
                record = record if place else {}
                left_out.append(place or "all of it")
        if left_out:
            aside = self._set_aside(json.dumps({key: original}).encode(), key.replace("/", "-"))
            log.warning("cannot read a part of the saved %s: %s%s", key, ", ".join(left_out), aside)
        return value

    async def move(self, path: Path) -> None:
        """What is running is newer than whatever lies there."""
        await self._save(is_last=True)
        self._open(path)
        self._throttle.request()

    async def close(self) -> None:
        await self._save(is_last=True)
        self._throttle.cancel()
        self._retry.cancel()
        self._may_write = False

    def _open(self, path: Path) -> Records:
        self.path = path
        self._journal = journal = Journal(path)
        self._may_write, self._is_failing = True, False
        try:
            if not journal.read():
                aside = self._set_aside(path.read_bytes())
                log.warning("%s is damaged, and only what can be read of it is used%s", path, aside)
        except (FileNotFoundError, NotADirectoryError):
            journal.imported = 0
        except (OSError, NewerFormatError) as error:
            self._leave_alone(path, error)
            return {}
        imported = self._import(path.with_suffix(".json"))
        return dict(journal.records) if imported is None else imported

    def _import(self, path: Path) -> Records | None:
        """Format 1, unless we have had this very file. After a downgrade it is the newer of the two.

        It is only ever read, and ours appears by one rename, so a kill at any point loses nothing.
        """
        journal = self._journal
        try:
            data = path.read_bytes()
            checksum = zlib.crc32(data)
            if journal.imported is None:  # lost with the header, and stale content is worse than none
                journal.imported = checksum
            if checksum == journal.imported and data:
                return None
            records = _records_of_format_1(json.loads(data))
        except (FileNotFoundError, NotADirectoryError):
            pass
        except (OSError, NewerFormatError) as error:
            if not journal.records:
                self._leave_alone(path, error)
        except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
            aside = path.with_name(f"{path.name}.damaged-{int(self._clock.wall())}")
            with suppress(OSError):
                path = path.rename(aside)
            log.warning("the state file is damaged, and is left unused as %s", path)
        else:
            log.info("taking over %s, which is kept; the state is saved in %s now", path, self.path.name)
            journal.start_over(checksum)
            return records
        return None

    def _leave_alone(self, path: Path, error: Exception) -> None:
        self._may_write = False
        reason = f"cannot be read: {describe(error)}" if isinstance(error, OSError) else error
        log.warning("%s %s; it is left as it is, and content will not survive a restart", path, reason)

    def _set_aside(self, data: bytes, *labels: str) -> str:
        """Returns words for the log."""
        name = "-".join([f"{self.path.name}.damaged", *labels, str(int(self._clock.wall()))])
        try:
            replace_file(self.path.with_name(name), [data])
        except OSError:
            return ""
        return f"; a copy is kept as {name}"

    def _collect(self) -> None:
        changed, self._changed = self._changed | self.with_each_save, {}
        for key, collect in changed.items():
            try:
                self.records[key] = collect()
            except Exception:
                log.exception("unexpected error while saving %s", key)
            if self.records.get(key) is None:
                self.records.pop(key, None)

    async def _save(self, *, is_last: bool = False) -> None:
        async with self._writing:
            self._collect()
            if not self._may_write:
                return
            try:
                await asyncio.to_thread(self._journal.write, dict(self.records), is_last=is_last)
            except OSError as error:
                if not self._is_failing:
                    cause = describe(error)
                    log.warning("cannot write %s: %s; content will not survive a restart", self.path, cause)
                self._is_failing = True
                self._retry.set(self._clock.monotonic() + _RETRY_INTERVAL)
                return
            if self._is_failing:
                log.info("%s can be written again", self.path)
            self._is_failing = False
            if not self._journal.is_synced:
                self._throttle.request()


def _records_of_format_1(document: dict[str, Any]) -> Records:
    if document["version"] > 1:
        raise NewerFormatError(document["version"])
    signs = {SIGN + name: sign for name, sign in document.get("signs", {}).items()}
    return signs | {BROKER: {key: document[key] for key in ("retained", "subscriptions") if key in document}}


def _remove(record: Any, place: tuple[int | str, ...]) -> str:
    """Delete the deepest thing that exists on the way to this place, and return its name."""
    steps: list[tuple[Any, int | str]] = []
    for step in place:
        is_index = isinstance(record, list) and step in range(len(record))
        if not is_index and not (isinstance(record, dict) and step in record):
            break
        steps.append((record, step))
        record = record[step]
    if steps:
        parent, last = steps[-1]
        del parent[last]
    return ".".join(str(step) for _, step in steps)
