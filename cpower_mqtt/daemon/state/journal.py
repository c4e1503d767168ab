"""The state file: a header, then one line for each save, which holds only what has changed.

Format. The first line is a JSON header with the format's `version` and with `imported`, the CRC-32 of the
format 1 file that has been taken over (see `store.py`). Each later line is a CRC-32 in hex, a space and a
patch (see `patches.py`). Applying the patches in order to an empty object gives the records. A large patch
is stored as `z` and zlib's bytes, escaped so that they hold no line break. docs/deployment.md has an example.

A save appends one line and syncs the file, so a small change costs an SD card about one page, however much
else is stored. The exception is a flood of large saves, during which the file is synced only every ten
seconds. Those lines are with the kernel meanwhile, so a power cut can lose them but a kill cannot.

A crash. A save has taken place once its line break is in the file. The reader ignores anything after the
last line break, and the next save replaces the whole file rather than append to the fragment. If an append
fails, the file is cut back to its old size, and the next patch includes the changes that were not saved. A
line with a wrong checksum is skipped, and the later patches are applied as far as they fit.

Compaction. When the file has grown to several times the size of its records, a file without the history is
written beside it and renamed over it, so a crash leaves either the old file or the new. Large records are
spread over several lines there, so that a damaged line loses one page rather than a whole sign.

What must always hold:

- While the file's size equals `_valid_size`, reading the file gives exactly `records`. Only then may a patch
  be appended. A file that is new, damaged, cut off, deleted or of another size is replaced whole.
- No value is modified after it has been passed to `write`, because the next patch is computed against it.
- One `write` runs at a time, and one process writes the file.
- Every later release can read this format. A file in a newer format is never written to.

SQLite would cost the disk about the same for each save. Changing to it would not remove this module, since
files in this format have to stay readable.
"""

import json
import os
import time
import zlib
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from cpower_mqtt.atomic_file import replace_file
from cpower_mqtt.daemon.state.patches import Patch, difference, patched

VERSION = 2

# The file is compacted once it exceeds this multiple of its records' size, plus some slack. The multiple
# keeps compaction a small share of all writing, and the slack spares a small file frequent rewrites.
_GROWTH_FACTOR = 4
_SLACK_BYTES = 1024 * 1024
_SLACK_BYTES_AT_STOP = 64 * 1024  # less, so that the next start has little history to read

_LARGE_BYTES = 2048  # JSON of this size is compressed, and split over lines by a compaction
_PAGE_DEPTH = 2  # how deep a page lies in a sign's record: under `pages`, then under its name
_FLOOD_SYNC_INTERVAL = 10.0  # seconds

Records = dict[str, Any]


class NewerFormatError(Exception):
    """A state file was written by a later release, in a format that this one does not know."""

    def __init__(self, version: int) -> None:
        super().__init__(f"is in format {version}, from a newer release")


class Journal:
    """Reads and writes one state file. `read` and `write` block, and raise OSError."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.records: Records = {}  # as they are in the file
        self.imported: int | None = None  # the header's checksum; None until a header has been read
        self.is_synced = True  # False while a power cut could lose the latest lines
        self._valid_size = 0  # the bytes that add up to `records`; 0 if the file has to be replaced
        self._records_size = 0  # of the records as JSON, at the last read or compaction
        self._synced_at = 0.0
        self._last_save_was_large = False

    def read(self) -> bool:
        """Load the records from every readable line, and return whether the file is free of damage."""
        data = self.path.read_bytes()
        is_intact = self._read_header(data.partition(b"\n")[0])
        # Anything after the last line break is a save that was cut off, which does not count as damage.
        patch_lines = data.split(b"\n")[1:-1]
        for line in patch_lines:
            try:
                self.records = patched(self.records, _decode_line(line))
            except (ValueError, RecursionError, zlib.error):
                is_intact = False
        if is_intact:
            self._valid_size = data.rfind(b"\n") + 1
            self._records_size = len(_as_json(self.records))
        return is_intact

    def _read_header(self, line: bytes) -> bool:
        """Return whether the header is readable. Raises `NewerFormatError`."""
        try:
            header = json.loads(line)
            if header["version"] > VERSION:
                raise NewerFormatError(header["version"])
            self.imported = header["imported"]
        except (ValueError, KeyError, TypeError, RecursionError):
            return False
        return True

    def start_over(self, imported: int) -> None:
        """Make the next write replace the whole file, with this checksum in its header."""
        self.imported = imported
        self._valid_size = 0

    def write(self, records: Records, *, is_last: bool = False) -> None:
        """Save the records. The last save before a stop is always synced."""
        if not self._can_append():
            self._rewrite(records)
            return
        patch = difference(self.records, records)
        if patch or not self.is_synced:
            self._append(patch, must_sync=is_last)
        self.records = records
        self._compact_if_due(_SLACK_BYTES_AT_STOP if is_last else _SLACK_BYTES)

    def _can_append(self) -> bool:
        try:
            return self._valid_size > 0 and self.path.stat().st_size == self._valid_size
        except FileNotFoundError:
            return False

    def _append(self, patch: Patch | None, *, must_sync: bool) -> None:
        """Append a line for the patch. Without a patch, only sync the earlier lines."""
        line = b""
        is_large = False
        if patch:
            text = _as_json(patch)
            line = _encode_line(text)
            is_large = len(text) >= _LARGE_BYTES

        # Each sync writes the file's last page once more, which adds up during a flood of large saves.
        is_flood = is_large and self._last_save_was_large
        is_sync_due = time.monotonic() >= self._synced_at + _FLOOD_SYNC_INTERVAL
        should_sync = must_sync or is_sync_due or not is_flood
        try:
            with self.path.open("ab") as file:
                file.write(line)
                file.flush()
                if should_sync:
                    os.fsync(file.fileno())
                    self._synced_at = time.monotonic()
        except OSError:
            with suppress(OSError):
                os.truncate(self.path, self._valid_size)
            raise
        self._valid_size += len(line)
        self._last_save_was_large = is_large
        self.is_synced = should_sync

    def _compact_if_due(self, slack: int) -> None:
        if self._valid_size <= _GROWTH_FACTOR * self._records_size + slack:
            return
        try:
            self._rewrite(self.records)
        except OSError:
            # The disk may have room for patches but not for a copy. Try again when the file has grown more.
            self._records_size = self._valid_size

    def _rewrite(self, records: Records) -> None:
        self._valid_size = replace_file(self.path, self._lines_of_new_file(records))
        self.records = records
        self._records_size = len(_as_json(records))
        self.is_synced = True

    def _lines_of_new_file(self, records: Records) -> Iterator[bytes]:
        yield _as_json({"version": VERSION, "imported": self.imported or 0}) + b"\n"
        for key, record in records.items():
            for patch in _split_into_patches(record, _PAGE_DEPTH):
                yield _encode_line(_as_json({key: patch}))


def _split_into_patches(value: Any, depth: int) -> Iterator[Patch]:
    """Yield patches that together build the value. Large objects are split by key, down to `depth` levels."""
    if depth and isinstance(value, dict) and len(_as_json(value)) >= _LARGE_BYTES:
        for key, member in value.items():
            for patch in _split_into_patches(member, depth - 1):
                yield {key: patch}
    else:
        yield [value]


def _as_json(value: Any) -> bytes:
    return json.dumps(value, separators=(",", ":")).encode()


def _encode_line(text: bytes) -> bytes:
    body = text
    if len(text) >= _LARGE_BYTES:
        body = b"z" + _compress(text)
    return b"%08x %s\n" % (zlib.crc32(body), body)


def _decode_line(line: bytes) -> Patch:
    checksum, _, body = line.partition(b" ")
    if int(checksum, 16) != zlib.crc32(body):
        raise ValueError("wrong checksum")
    if body.startswith(b"z"):
        body = _decompress(body[1:])
    patch: Patch = json.loads(body)
    return patch


def _compress(text: bytes) -> bytes:
    """Compress the text, and escape the line breaks in the result."""
    compressor = zlib.compressobj(strategy=zlib.Z_FILTERED)  # this strategy suits histories of numbers
    packed = compressor.compress(text) + compressor.flush()
    return packed.replace(b"\\", b"\\b").replace(b"\n", b"\\n")


def _decompress(escaped: bytes) -> bytes:
    packed = escaped.replace(b"\\n", b"\n").replace(b"\\b", b"\\")
    return zlib.decompress(packed)
