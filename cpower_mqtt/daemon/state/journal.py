"""The state file: a header, then one line for each save, which holds only what has changed.

Format. The first line is a header (see `header.py`). Each later line is a CRC-32 in hex, a space and a
patch (see `patches.py`). Applying the patches in order to an empty object gives the records. A large patch
is stored as `z` and zlib's bytes, escaped so that they hold no line break. docs/deployment.md has an example.

A save appends one line and syncs the file, so a small change costs an SD card about one page, however much
else is stored. The exception is a flood of large saves, during which the file is synced only every ten
seconds. Those lines are with the kernel meanwhile, so a power cut can lose them but a kill cannot.

A crash. A save has taken place once its line break is in the file. The reader reports anything after the
last line break as damage, and the next save replaces the whole file rather than append to the fragment. If
an append fails, the file is cut back to its old size, and the next patch includes the changes that were not
saved. A line with a wrong checksum is skipped, and the later patches are applied as far as they fit.

Compaction. When the file has grown to several times the size of its records, a file without the history is
written beside it and renamed over it, so a crash leaves either the old file or the new. Large records are
spread over several lines there, so that a damaged line loses one page rather than a whole sign.

What must always hold:

- While the file is the one last read or written, and its size equals `_valid_size`, reading it gives exactly
  `records`. Only then may a patch be appended. Any other file is replaced whole.
- The caller asks for `unread_content` before each `write`, and keeps a copy of it.
- No value is modified after it has been passed to `write`, because the next patch is computed against it.
- One `write` runs at a time, and one process writes the file (see `lock.py`).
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
from cpower_mqtt.daemon.state.header import StateHeader, decode_header, is_misspelling, split_header
from cpower_mqtt.daemon.state.patches import Patch, difference, patched

# The file is compacted once it exceeds this multiple of its records' size, plus some slack. The multiple
# keeps compaction a small share of all writing, and the slack spares a small file frequent rewrites.
_GROWTH_FACTOR = 4
_SLACK_BYTES = 1024 * 1024
_SLACK_BYTES_AT_STOP = 64 * 1024  # less, so that the next start has little history to read

_LARGE_BYTES = 2048  # JSON of this size is compressed, and split over lines by a compaction
_PAGE_DEPTH = 2  # how deep a page lies in a sign's record: under `pages`, then under its name
_FLOOD_SYNC_INTERVAL = 10.0  # seconds

Records = dict[str, Any]


class Journal:
    """Reads and writes one state file. `read` and `write` block, and raise OSError."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.records: Records = {}  # as they are in the file
        self.imported: int | None = None  # the header's checksum; None until a header has been read
        self.is_synced = True  # False while a power cut could lose the latest lines
        self._valid_size = 0  # the bytes that add up to `records`; 0 if the file has to be replaced
        self._records_size = 0  # of the records as JSON, at the last read or compaction
        self._header_line = b""
        # Of the file as it was last read or written. The stamp spares reading it to compare the checksum.
        self._checksum = 0
        self._stamp: tuple[int, ...] | None = None
        self._synced_at = 0.0
        self._last_save_was_large = False

    def read(self) -> bool:
        """Load the records from every readable line, and return whether the file is free of damage.

        Raises `NewerFormatError`.
        """
        stamp = _stamp_of(self.path)
        data = self.path.read_bytes()
        self._header_line, body = split_header(data)
        header = decode_header(self._header_line)
        self._stamp = stamp
        self._checksum = zlib.crc32(data)
        is_intact = self._apply_lines(body)
        if header is None:
            return False
        self.imported = header.imported
        if not is_intact or not data.startswith(self._header_line + b"\n"):
            return False
        if header.size is None:
            return True  # the next save replaces the file, so that its header has a check
        if len(body) < header.size:
            return False
        self._valid_size = len(data)
        self._records_size = len(_as_json(self.records))
        return True

    def _apply_lines(self, body: bytes) -> bool:
        """Apply each readable patch to the records, and return whether all were readable."""
        *lines, fragment = body.split(b"\n")
        is_intact = not fragment
        for line in lines:
            try:
                self.records = patched(self.records, _decode_line(line))
            except (ValueError, RecursionError, zlib.error):
                is_intact = False
        return is_intact

    def has_misspelt(self, imported: int) -> bool:
        """Whether the header was meant to name this checksum, and is damaged."""
        return is_misspelling(self._header_line, imported)

    def unread_content(self) -> bytes | None:
        """Return the file's bytes if someone else has put them there. Raises `NewerFormatError`."""
        try:
            stamp = _stamp_of(self.path)
            if stamp == self._stamp:
                return None
            data = self.path.read_bytes()
        except (FileNotFoundError, NotADirectoryError):
            return None
        if zlib.crc32(data) == self._checksum:
            self._stamp = stamp
            return None
        self._valid_size = 0
        if header := decode_header(split_header(data)[0]):
            self.imported = header.imported  # it belongs to the format 1 file in this folder
        return data

    def accept_unread(self, data: bytes) -> None:
        """Note that these bytes have been copied, so that a write which fails causes no further copy."""
        self._checksum = zlib.crc32(data)

    def mark_unread(self) -> None:
        """Note that the records which were read are not going to be used."""
        self._checksum = 0
        self._stamp = None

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
        self._checksum = zlib.crc32(line, self._checksum)
        self._renew_stamp()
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
        body = b"".join(_lines_of_new_file(records))
        header = StateHeader(self.imported or 0, len(body)).encode() + b"\n"
        self._valid_size = replace_file(self.path, [header, body])
        self._checksum = zlib.crc32(body, zlib.crc32(header))
        self._renew_stamp()
        self.records = records
        self._records_size = len(_as_json(records))
        self.is_synced = True

    def _renew_stamp(self) -> None:
        with suppress(OSError):  # the save has taken place, and an old stamp only costs one reading
            self._stamp = _stamp_of(self.path)


def _stamp_of(path: Path) -> tuple[int, ...]:
    """Return numbers that change when the file is written to or replaced."""
    status = path.stat()
    return (status.st_dev, status.st_ino, status.st_size, status.st_mtime_ns)


def _lines_of_new_file(records: Records) -> Iterator[bytes]:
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
