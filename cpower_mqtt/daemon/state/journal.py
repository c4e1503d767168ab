"""The state file: a header, then one line for each save, which holds only what has changed.

A save costs the disk one page, where SQLite takes several. docs/deployment.md describes the format.
"""

import json
import os
import time
import zlib
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from cpower_mqtt.atomic_file import replace_file
from cpower_mqtt.daemon.state.patches import Patch, difference, patched

VERSION = 2
_SLACK = 1 << 20  # bytes by which the file may grow, beyond four times its content, until it is rewritten
_LARGE = 2048  # bytes of JSON from which a line is compressed
_PAGE_DEPTH = 2  # within a sign's record
_FLOOD_SYNC_INTERVAL = 10.0

Records = dict[str, Any]


class NewerFormatError(Exception):
    def __init__(self, version: int) -> None:
        super().__init__(f"is in format {version}, from a newer release")


class Journal:
    """All of it blocks, and raises OSError."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.records: Records = {}  # as on disk
        self.imported: int | None = None  # the checksum of the format 1 file that has been taken over
        self.is_synced = True
        self._size = 0  # 0 until the file is known to be fit for appending
        self._content_size = 0
        self._synced_at = 0.0
        self._was_large = False

    def read(self) -> bool:
        """Take what can be read, and return whether that was everything."""
        data = self.path.read_bytes()
        # What follows the last line break is a save that was cut off, and so never took place.
        lines = data.split(b"\n")[:-1]
        is_whole = self._read_header(data.partition(b"\n")[0])
        for line in lines[1:]:
            try:
                self.records = patched(self.records, _decode(line))
            except (ValueError, RecursionError, zlib.error):
                is_whole = False
        if is_whole:
            self._size = data.rfind(b"\n") + 1
            self._content_size = len(_as_json(self.records))
        return is_whole

    def _read_header(self, line: bytes) -> bool:
        try:
            header = json.loads(line)
            if header["version"] > VERSION:
                raise NewerFormatError(header["version"])
            self.imported = header["imported"]
        except (ValueError, KeyError, TypeError, RecursionError):
            return False
        return True

    def start_over(self, imported: int) -> None:
        """Have the next write replace the file, header and all."""
        self.imported, self._size = imported, 0

    def write(self, records: Records, *, is_last: bool = False) -> None:
        try:
            is_ours = self._size > 0 and self.path.stat().st_size == self._size
        except FileNotFoundError:
            is_ours = False
        if not is_ours:
            self._rewrite(records)
            return
        patch = difference(self.records, records)
        if patch or not self.is_synced:
            self._append(patch, must_sync=is_last)
        self.records = records
        # A stop tidies up sooner, so that the next start has little to read.
        if self._size > 4 * self._content_size + (_SLACK // 16 if is_last else _SLACK):
            try:
                self._rewrite(records)
            except OSError:
                self._content_size = self._size  # there may be room for changes, yet not for a copy

    def _append(self, patch: Patch | None, *, must_sync: bool) -> None:
        text = _as_json(patch) if patch else b""
        is_large = len(text) >= _LARGE
        line = _line(text) if text else b""
        # Each sync writes the last page once more. Amid a flood of large saves that is spared: they are
        # with the kernel, and so safe from a kill.
        is_flood = is_large and self._was_large and time.monotonic() < self._synced_at + _FLOOD_SYNC_INTERVAL
        try:
            with self.path.open("ab") as file:
                file.write(line)
                file.flush()
                if must_sync or not is_flood:
                    os.fsync(file.fileno())
                    self._synced_at = time.monotonic()
        except OSError:
            with suppress(OSError):
                os.truncate(self.path, self._size)
            raise
        self._size += len(line)
        self._was_large, self.is_synced = is_large, must_sync or not is_flood

    def _rewrite(self, records: Records) -> None:
        self._size = replace_file(self.path, self._lines(records))
        self.records, self._content_size, self.is_synced = records, len(_as_json(records)), True

    def _lines(self, records: Records) -> Iterable[bytes]:
        yield _as_json({"version": VERSION, "imported": self.imported or 0}) + b"\n"
        for key, record in records.items():
            for part in _parts(record, _PAGE_DEPTH):
                yield _line(_as_json({key: part}))


def _parts(value: Any, depth: int) -> Iterator[Patch]:
    """Patches that build it up, so that a damaged line costs one page rather than a whole sign."""
    if depth and isinstance(value, dict) and len(_as_json(value)) >= _LARGE:
        for key, member in value.items():
            for part in _parts(member, depth - 1):
                yield {key: part}
    else:
        yield [value]


def _as_json(value: Any) -> bytes:
    return json.dumps(value, separators=(",", ":")).encode()


def _line(text: bytes) -> bytes:
    body = _compressed(text) if len(text) >= _LARGE else text
    return b"%08x %s\n" % (zlib.crc32(body), body)


def _compressed(text: bytes) -> bytes:
    compressor = zlib.compressobj(strategy=zlib.Z_FILTERED)  # which suits digits
    packed = compressor.compress(text) + compressor.flush()
    return b"z" + packed.replace(b"\\", b"\\b").replace(b"\n", b"\\n")


def _decode(line: bytes) -> Patch:
    checksum, _, body = line.partition(b" ")
    if int(checksum, 16) != zlib.crc32(body):
        raise ValueError("wrong checksum")
    if body.startswith(b"z"):
        body = zlib.decompress(body[1:].replace(b"\\n", b"\n").replace(b"\\b", b"\\"))
    patch: Patch = json.loads(body)
    return patch
