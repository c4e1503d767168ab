"""Reads a configuration file as text, and replaces it while keeping its encoding, line ends and owner."""

import errno
import os
import re
from collections import Counter
from difflib import SequenceMatcher
from pathlib import Path

from cpower_mqtt.atomic_file import replace_file
from cpower_mqtt.content.encoding import marked_encoding
from cpower_mqtt.errors import InputError, LimitError

MAX_FILE = 1024 * 1024  # bytes

_LINE_END = re.compile(r"\r+\n?|\n")
_PADDING = "\x1a\0"  # Ctrl-Z and NUL, which old editors leave at the end of a file
_ENCODINGS = ("utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be")
_WRITE_BITS = 0o222
# Replacing a file that is mounted into a container by itself fails with EBUSY.
_READ_ONLY_ERRORS = (errno.EROFS, errno.EACCES, errno.EPERM, errno.EBUSY)


class UnreadableError(InputError):
    """A mistake that keeps the whole file from being read."""

    def __init__(self, path: Path, line: int, cause: str, code: str | None = None) -> None:
        super().__init__(f"{path}:{line}: {cause}", code=code)
        self.line = line
        self.cause = cause


def check_size(path: Path, data: bytes) -> None:
    if len(data) > MAX_FILE:
        raise LimitError(f"{path}: is past the limit of 1 MiB for a configuration file")


def read_bytes(path: Path, *, missing_ok: bool = False) -> bytes:
    """Raises an `InputError`. With `missing_ok`, a missing file counts as empty."""
    try:
        with path.open("rb") as file:
            data = file.read(MAX_FILE + 1)
    except OSError as error:
        if missing_ok and isinstance(error, FileNotFoundError):
            return b""
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    check_size(path, data)
    return data


def read_text(path: Path, *, missing_ok: bool = False) -> str:
    """Return the file's text with plain line ends. It must be UTF-8, UTF-16 or UTF-32."""
    data = read_bytes(path, missing_ok=missing_ok)
    encoding = marked_encoding(data)
    try:
        return with_plain_line_ends(data.decode(encoding))
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        cause = f"is not valid {encoding.upper()}, perhaps a Windows code page; save the file as UTF-8"
        raise UnreadableError(path, line, cause) from None


def with_plain_line_ends(text: str) -> str:
    """Return the text with a line feed for every line end, and without padding at its end."""
    if "\r" in text:
        text = _LINE_END.sub("\n", text)
    return text.rstrip(_PADDING)


def decode_leniently(data: bytes) -> str:
    """Decode any bytes, for a person who can correct what a wrong guess at the code page garbles."""
    encoding = marked_encoding(data)
    try:
        return data.decode(encoding)
    except UnicodeDecodeError:
        if encoding.startswith("utf-8"):
            encoding = "cp1252"
        return data.decode(encoding, "replace")


def encode_like(old: bytes, text: str) -> bytes:
    """Encode text with the encoding, byte-order mark, line ends and padding of the old file.

    A file in a Windows code page, which `read_text` refuses, becomes UTF-8.
    """
    old_text = decode_leniently(old)
    padding = old_text[len(old_text.rstrip(_PADDING)) :]
    text = _with_line_ends_of(old_text, text) + padding
    for encoding in _ENCODINGS:
        for mark in ("", "\ufeff"):
            if (mark + old_text).encode(encoding) == old:
                return (mark + text).encode(encoding)
    return text.encode()


def _with_line_ends_of(old_text: str, text: str) -> str:
    """Give unchanged lines the ends that they had, and the other lines the old text's commonest end."""
    old_ends = _LINE_END.findall(old_text)
    commonest = "\n"
    if old_ends:
        commonest, _ = Counter(old_ends).most_common(1)[0]
    *lines, last_line = text.split("\n")
    ends = [commonest] * len(lines)
    if len(set(old_ends)) > 1:
        old_lines = _LINE_END.split(old_text)[:-1]
        for old, new, count in SequenceMatcher(None, old_lines, lines).get_matching_blocks():
            ends[new : new + count] = old_ends[old : old + count]
    return "".join(line + end for line, end in zip(lines, ends, strict=True)) + last_line


def is_replaceable(path: Path) -> bool:
    """Whether the permissions allow `replace` to write or create this file."""
    target = Path(os.path.realpath(path))
    nearest_folder = next(filter(os.path.exists, target.parents))
    if not os.access(nearest_folder, os.W_OK | os.X_OK):
        return False
    if not target.exists():
        return True
    # Root may write any file, but one that has no write permission at all is meant to stay as it is.
    return os.access(target, os.W_OK) and bool(target.stat().st_mode & _WRITE_BITS)


def replace(path: Path, data: bytes) -> None:
    """Replace the file atomically. A link stays a link, and the file keeps its mode and owner.

    Raises an `InputError` whose code is `read_only` or `not_saved`.
    """
    target = Path(os.path.realpath(path))
    # The draft's name is random, since a user may well keep a `config.yaml.new` of their own.
    draft_name = f".{target.name}.{os.urandom(6).hex()}"
    try:
        replace_file(target, [data], draft_name=draft_name, keep_access=True)
    except OSError as error:
        cause = error.strerror
        if error.errno == errno.EBUSY:
            cause = "it is mounted by itself; mount its folder"
        code = "read_only" if error.errno in _READ_ONLY_ERRORS else "not_saved"
        raise InputError(f"{path}: cannot be written: {cause}", code=code) from None
