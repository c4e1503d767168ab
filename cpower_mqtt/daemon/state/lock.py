"""Lets one process at a time save to a state file.

The lock is on a file beside the state file, since the state file itself is replaced now and then. The kernel
releases it when the process ends, so a lock file that a kill has left behind does no harm.
"""

import fcntl
import os
from contextlib import suppress
from pathlib import Path

_ATTEMPTS = 3  # the last holder may delete the lock file after this process has opened it


class InUseError(Exception):
    """Another process holds the lock."""

    def __init__(self) -> None:
        super().__init__("is in use by another bridge, so give each its own state_dir or base_topic")


class StateLock:
    """The lock of one state file."""

    def __init__(self, state_path: Path) -> None:
        self._path = state_path.with_name(f"{state_path.name}.lock")
        self._descriptor: int | None = None

    def hold(self) -> None:
        """Take the lock, or take it again if its folder has been replaced. Raises `InUseError`.

        Any other fault is ignored: a disk that cannot lock may still save, and if not, the save says why.
        """
        try:
            for _ in range(_ATTEMPTS):
                if self._is_held():
                    return
                self.release()
                self._open_and_lock()
        except BlockingIOError:
            raise InUseError from None
        except OSError:
            return

    def release(self) -> None:
        if self._descriptor is None:
            return
        with suppress(OSError):
            if self._is_held():
                self._path.unlink()
        os.close(self._descriptor)
        self._descriptor = None

    def _is_held(self) -> bool:
        if self._descriptor is None:
            return False
        try:
            return os.path.samestat(os.fstat(self._descriptor), self._path.stat())
        except FileNotFoundError:
            return False

    def _open_and_lock(self) -> None:
        self._path.parent.mkdir(parents=True, exist_ok=True)
        descriptor = os.open(self._path, os.O_RDWR | os.O_CREAT, 0o600)
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError:
            os.close(descriptor)
            raise
        self._descriptor = descriptor
