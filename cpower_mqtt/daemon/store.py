"""The state file: versioned, replaced atomically, and written only when something has changed."""

import asyncio
import json
import logging
import os
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from cpower_mqtt.link.endpoints import describe
from cpower_mqtt.protocol.values import Model
from cpower_mqtt.sign.saved import SavedSign
from cpower_mqtt.timing import Alarm, Clock, Throttle

log = logging.getLogger(__name__)

VERSION = 1
# Together with the write itself, these keep the loss in a crash under two seconds.
_DELAY, _INTERVAL = 1.0, 1.5
_RETRY_INTERVAL = 60.0


class SavedState(Model):
    version: int = VERSION
    signs: dict[str, SavedSign] = {}
    retained: dict[str, dict[str, list[int]]] = {}  # per sign and topic: checksums of payloads already seen
    subscriptions: list[str] = []  # which the broker's session may still hold


class Store:
    """`collect` gives the current state; it is asked only after `changed`."""

    def __init__(self, path: Path, clock: Clock, collect: Callable[[], SavedState]) -> None:
        self.path = path
        self._clock = clock
        self._collect = collect
        self._written = SavedState()
        self._may_write = True
        self._is_failing = False
        self._writing = asyncio.Lock()
        self._saves: set[asyncio.Task[None]] = set()
        self._throttle = Throttle(clock, self._save_in_background, delay=_DELAY, interval=_INTERVAL)
        self._retry = Alarm(clock, self.changed)

    def load(self) -> SavedState:
        try:
            document = json.loads(self.path.read_bytes())
            version = document["version"]
            if version > VERSION:
                self._leave_alone(f"is in format {version}, from a newer release")
            else:
                self._written = SavedState.model_validate(document)
        except (FileNotFoundError, NotADirectoryError):
            pass
        except OSError as error:
            self._leave_alone(f"cannot be read: {describe(error)}")
        except (ValueError, KeyError, TypeError, RecursionError):
            self._set_aside()
        return self._written

    def _leave_alone(self, reason: str) -> None:
        self._may_write = False
        log.warning("%s %s; it is left as it is, and content will not survive a restart", self.path, reason)

    def _set_aside(self) -> None:
        aside = self.path.with_name(f"{self.path.name}.damaged-{int(self._clock.wall())}")
        try:
            self.path.rename(aside)
        except OSError as error:
            self._leave_alone(f"is damaged and cannot be moved: {describe(error)}")
        else:
            log.warning(
                "%s is damaged; set aside as %s, starting without saved content", self.path, aside.name
            )

    def changed(self) -> None:
        self._throttle.request()

    async def close(self) -> None:
        await self._save()
        self._throttle.cancel()
        self._retry.cancel()
        self._may_write = False

    def _save_in_background(self) -> None:
        task = asyncio.create_task(self._save())
        self._saves.add(task)
        task.add_done_callback(self._saves.discard)

    async def _save(self) -> None:
        async with self._writing:
            if not self._may_write or (state := self._collect()) == self._written:
                return
            document = {"version": VERSION} | state.model_dump(mode="json", exclude_defaults=True)
            try:
                await asyncio.to_thread(_replace, self.path, document)
            except OSError as error:
                if not self._is_failing:
                    cause = describe(error)
                    log.warning("cannot write %s: %s; content will not survive a restart", self.path, cause)
                self._is_failing = True
                self._retry.set(self._clock.monotonic() + _RETRY_INTERVAL)
            else:
                if self._is_failing:
                    log.info("%s can be written again", self.path)
                self._written, self._is_failing = state, False


def _replace(path: Path, document: dict[str, Any]) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f"{path.name}.new")
    try:
        with open(draft, "w", opener=lambda name, flags: os.open(name, flags, 0o600)) as file:
            file.write(json.dumps(document, separators=(",", ":")))
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    except OSError:
        with suppress(OSError):
            draft.unlink()
        raise
    # The rename lives in the folder, and survives a power cut only once that is on disk too.
    folder = os.open(path.parent, os.O_RDONLY)
    try:
        os.fsync(folder)
    finally:
        os.close(folder)
