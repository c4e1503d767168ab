"""Replace a file so that a crash or a power cut leaves either all of the old one or all of the new."""

import os
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from stat import S_IMODE


def replace_file(
    path: Path, chunks: Iterable[bytes], *, draft_name: str | None = None, keep_access: bool = False
) -> int:
    """Write a draft beside the file, rename it over the file, and return its size. Raises OSError.

    Only its owner may read the new file. With `keep_access`, it has the old one's owner and mode instead.
    """
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(draft_name or f"{path.name}.new")
    try:
        with open(draft, "wb", opener=_open_privately) as file:
            size = sum(map(file.write, chunks))
            file.flush()
            if keep_access and path.exists():
                _copy_access(path.stat(), file.fileno())
            os.fsync(file.fileno())
        draft.replace(path)
    except OSError:
        with suppress(OSError):
            draft.unlink()
        raise
    _sync_folder(path.parent)
    return size


def _open_privately(name: str, flags: int) -> int:
    return os.open(name, flags, 0o600)


def _copy_access(old: os.stat_result, descriptor: int) -> None:
    for owner, group in ((-1, old.st_gid), (old.st_uid, -1)):
        with suppress(PermissionError):  # only root can give a file away
            os.fchown(descriptor, owner, group)
    os.fchmod(descriptor, S_IMODE(old.st_mode))


def _sync_folder(folder: Path) -> None:
    """A rename is stored in the folder, and survives a power cut only once the folder is on disk too."""
    with suppress(OSError):  # some network shares cannot sync a folder, and the file is in place anyway
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
