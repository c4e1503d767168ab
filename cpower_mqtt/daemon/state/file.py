"""Guards one state file: nothing in it is lost without a warning and a copy.

`journal.py` reads and writes the bytes. This module decides what to do about a file that is damaged, in use,
or not the one that was read, and when to take over the `.json` file (format 1) of an earlier release.
"""

import itertools
import logging
import zlib
from contextlib import suppress
from pathlib import Path

from cpower_mqtt.atomic_file import replace_file
from cpower_mqtt.daemon.state.format_1 import take_over
from cpower_mqtt.daemon.state.header import NewerFormatError
from cpower_mqtt.daemon.state.journal import Journal, Records
from cpower_mqtt.daemon.state.lock import InUseError, StateLock
from cpower_mqtt.link.endpoints import describe_io_error
from cpower_mqtt.timing import Clock

log = logging.getLogger(__name__)


class StateFile:
    """One state file, from `open` to `close`. All methods block."""

    def __init__(self, path: Path, clock: Clock) -> None:
        self.path = path
        self.may_write = True
        self._clock = clock
        self._journal = Journal(path)
        self._lock = StateLock(path)

    @property
    def is_synced(self) -> bool:
        """False while a power cut could lose the latest saves."""
        return self._journal.is_synced

    def open(self) -> Records:
        """Take the lock, and return the records. A fault is logged and never raised."""
        try:
            self._lock.hold()
        except InUseError as error:
            self._disable_saving(self.path, error)
        try:
            if not self._journal.read():
                self._report_damage()
        except (FileNotFoundError, NotADirectoryError):
            self._journal.imported = 0  # no format 1 file has been taken over
        except (OSError, NewerFormatError) as error:
            self._disable_saving(self.path, error)
            return {}
        imported = self._import_format_1(self.path.with_suffix(".json"))
        if imported is not None:
            return imported
        return dict(self._journal.records)

    def open_to_replace(self) -> None:
        """Like `open`, for a caller that brings its own records. The first save copies those of the file."""
        self.open()
        if self._journal.records:
            self._journal.mark_unread()

    def write(self, records: Records, *, is_last: bool) -> None:
        """Save the records, unless the file proves to be another bridge's or release's. Raises OSError."""
        try:
            self._lock.hold()
            unread = self._journal.unread_content()
        except (InUseError, NewerFormatError) as error:
            self._disable_saving(self.path, error)
            return
        if unread is not None:
            name = self._write_copy(unread, "replaced")
            self._journal.accept_unread(unread)
            log.warning(
                "%s holds a state that this bridge did not start from, and is replaced; a copy is kept as %s",
                self.path,
                name,
            )
        self._journal.write(records, is_last=is_last)

    def close(self) -> None:
        self.may_write = False
        self._lock.release()

    def keep_copy(self, data: bytes, label: str) -> str:
        """Store data beside the state file. Returns the end of a log message that names the copy."""
        if not self.may_write:
            return ""  # the original stays
        try:
            return f"; a copy is kept as {self._write_copy(data, label)}"
        except OSError as error:
            return f"; a copy cannot be kept: {describe_io_error(error)}"

    def _write_copy(self, data: bytes, label: str) -> str:
        path = self._unused_path(self.path, label)
        replace_file(path, [data])
        return path.name

    def _unused_path(self, original: Path, label: str) -> Path:
        """The time alone does not make a name unique: a host without a clock starts at the same time."""
        seconds = itertools.count(int(self._clock.wall()))
        paths = (original.with_name(f"{original.name}.{label}-{second}") for second in seconds)
        return next(path for path in paths if not path.exists())

    def _copy_whole_file(self, label: str) -> str:
        """Like `keep_copy`. If the copy fails, each save tries again before it replaces the file."""
        if not self.may_write:
            return ""
        try:
            return f"; a copy is kept as {self._write_copy(self.path.read_bytes(), label)}"
        except OSError:
            self._journal.mark_unread()
            return ""

    def _report_damage(self) -> None:
        note = self._copy_whole_file("damaged")
        log.warning("%s is damaged or cut off, and only what can be read of it is used%s", self.path, note)

    def _import_format_1(self, path: Path) -> Records | None:
        """Return the records with those of a format 1 file, or None if there is none to be taken over.

        A file whose checksum differs from the journal's header is taken over again: an earlier release has
        written to it after a downgrade, so it is the newer of the two. The file is never written, and the
        journal that replaces it appears by one rename, so a kill at any point loses nothing.
        """
        journal = self._journal
        try:
            data = path.read_bytes()
            if not self._is_new_format_1(data):
                return None
            records = take_over(data, journal.records)
        except (FileNotFoundError, NotADirectoryError):
            return None
        except (OSError, NewerFormatError) as error:
            if not journal.records:
                self._disable_saving(path, error)
            return None
        if records is None:
            self._rename_damaged(path)
            return None
        if journal.records:
            note = self._copy_whole_file("replaced")
            log.warning(
                "taking over %s, which an earlier release has written: its signs replace those in %s%s",
                path,
                self.path.name,
                note,
            )
        else:
            log.info("taking over %s, which is kept; the state is saved in %s now", path, self.path.name)
        journal.start_over(zlib.crc32(data))
        return records

    def _is_new_format_1(self, data: bytes) -> bool:
        journal = self._journal
        checksum = zlib.crc32(data)
        if journal.imported is None:
            # The header is damaged. Assume the file was taken over: stale content is worse than none.
            journal.start_over(checksum)
        elif journal.has_misspelt(checksum):
            self._report_damage()
            journal.start_over(checksum)
        return checksum != journal.imported or not data  # an empty file's checksum is 0, which means none

    def _rename_damaged(self, path: Path) -> None:
        with suppress(OSError):
            path = path.rename(self._unused_path(path, "damaged"))
        log.warning("the state file is damaged, and is left unused as %s", path)

    def _disable_saving(self, path: Path, error: Exception) -> None:
        """Protect a file that is not this process's to overwrite or supersede."""
        self.close()
        reason = str(error)
        if isinstance(error, OSError):
            reason = f"cannot be read: {describe_io_error(error)}"
        log.warning(
            "%s %s; it is left as it is, and this bridge runs without saving: "
            "content will not survive a restart",
            path,
            reason,
        )
