"""A configuration file's bytes: reading them as text, and replacing them in the manner they were saved."""

import errno
import os
import re
from collections import Counter
from difflib import SequenceMatcher
from pathlib import Path

from cpower_mqtt.atomic_file import replace_file
from cpower_mqtt.content.payload import marked_encoding
from cpower_mqtt.errors import InputError, LimitError

MAX_FILE = 1024 * 1024

_LINE_END = re.compile(r"\r+\n?|\n")
_PADDING = "\x1a\0"  # that old editors leave at the end
_ENCODINGS = ("utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be")


class UnreadableError(InputError):
    """A mistake that keeps the whole file from being read."""

    def __init__(self, path: Path, line: int, cause: str, code: str | None = None) -> None:
        super().__init__(f"{path}:{line}: {cause}", code=code)
        self.line = line
        self.cause = cause


def check_size(path: Path, data: bytes) -> bytes:
    if len(data) > MAX_FILE:
        raise LimitError(f"{path}: is past the limit of 1 MiB for a configuration file")
    return data


def read_bytes(path: Path, *, missing_ok: bool = False) -> bytes:
    try:
        with path.open("rb") as file:
            return check_size(path, file.read(MAX_FILE + 1))
    except OSError as error:
        if missing_ok and isinstance(error, FileNotFoundError):
            return b""
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None


def read_text(path: Path, *, missing_ok: bool = False) -> str:
    data = read_bytes(path, missing_ok=missing_ok)
    encoding = marked_encoding(data)
    try:
        return with_plain_line_ends(data.decode(encoding))
    except UnicodeDecodeError as error:
        cause = f"is not valid {encoding.upper()}, perhaps a Windows code page; save the file as UTF-8"
        raise UnreadableError(path, data.count(b"\n", 0, error.start) + 1, cause) from None


def with_plain_line_ends(text: str) -> str:
    return (_LINE_END.sub("\n", text) if "\r" in text else text).rstrip(_PADDING)


def decode_leniently(data: bytes) -> str:
    """For a person to look at, who can mend what a wrong guess at the code page garbles."""
    encoding = marked_encoding(data)
    try:
        return data.decode(encoding)
    except UnicodeDecodeError:
        return data.decode("cp1252" if encoding.startswith("utf-8") else encoding, "replace")


def encode_like(old: bytes, text: str) -> bytes:
    """With the old encoding, byte-order mark and line ends. A code page, which we refuse, becomes UTF-8."""
    before = decode_leniently(old)
    text = _with_line_ends_of(before, text) + before[len(before.rstrip(_PADDING)) :]
    for encoding in _ENCODINGS:
        for mark in ("", "\ufeff"):
            if (mark + before).encode(encoding) == old:
                return (mark + text).encode(encoding)
    return text.encode()


def _with_line_ends_of(before: str, text: str) -> str:
    old_ends = _LINE_END.findall(before)
    usual = Counter(old_ends).most_common(1)[0][0] if old_ends else "\n"
    *lines, last = text.split("\n")
    ends = [usual] * len(lines)
    if len(set(old_ends)) > 1:
        for old, new, size in SequenceMatcher(
            None, _LINE_END.split(before)[:-1], lines
        ).get_matching_blocks():
            ends[new : new + size] = old_ends[old : old + size]
    return "".join(line + end for line, end in zip(lines, ends, strict=True)) + last


def is_replaceable(path: Path) -> bool:
    target = Path(os.path.realpath(path))
    folder = next(filter(os.path.exists, target.parents))
    if not os.access(folder, os.W_OK | os.X_OK):
        return False
    # Root may write anything, but the owner of a file without write permission means it.
    return not target.exists() or (os.access(target, os.W_OK) and bool(target.stat().st_mode & 0o222))


def replace(path: Path, data: bytes) -> None:
    """Atomically. A link stays a link, and the file keeps its mode and owner; a new one is private."""
    target = Path(os.path.realpath(path))
    try:
        # The draft's name is random, since a user may well keep a `config.yaml.new` of their own.
        replace_file(target, [data], draft_name=f".{target.name}.{os.urandom(6).hex()}", keep_access=True)
    except OSError as error:
        # A file that is mounted into a container by itself is busy.
        is_read_only = error.errno in (errno.EROFS, errno.EACCES, errno.EPERM, errno.EBUSY)
        cause = "it is mounted by itself; mount its folder" if error.errno == errno.EBUSY else error.strerror
        raise InputError(
            f"{path}: cannot be written: {cause}", code="read_only" if is_read_only else "not_saved"
        ) from None
