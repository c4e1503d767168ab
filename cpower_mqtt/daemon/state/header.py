"""The first line of the state file: a JSON object with these keys.

    version   of the format
    imported  the CRC-32 of the format 1 file that has been taken over, or 0
    size      how many bytes were written together with the header, after it. A file with fewer was cut off
    check     the CRC-32 of those three numbers, with a space between them

Release 0.2.0 writes only the first two, and ignores the others.
"""

import json
import zlib
from typing import Any, NamedTuple

VERSION = 2


class NewerFormatError(Exception):
    """A state file was written by a later release, in a format that this one does not know."""

    def __init__(self, version: int) -> None:
        super().__init__(f"is in format {version}, from a newer release")


class StateHeader(NamedTuple):
    imported: int
    size: int | None  # None in a header of 0.2.0

    def encode(self) -> bytes:
        """Return the line, without its line break."""
        return json.dumps(self.fields(), separators=(",", ":")).encode()

    def fields(self) -> dict[str, int]:
        fields = {"version": VERSION, "imported": self.imported}
        if self.size is not None:
            fields["size"] = self.size
            fields["check"] = zlib.crc32(f"{VERSION} {self.imported} {self.size}".encode())
        return fields


def split_header(data: bytes) -> tuple[bytes, bytes]:
    """Return a file's header line and what follows it, even if the line break between them is damaged."""
    line = data.partition(b"\n")[0]
    before, brace, after = line.partition(b"}")
    if after and before.count(b"{") == 1:
        line = before + brace
    return line, data[len(line) + 1 :]


def decode_header(line: bytes) -> StateHeader | None:
    """Return the header, or None if it is damaged. Raises `NewerFormatError`."""
    try:
        fields: dict[str, Any] = json.loads(line)
        header = StateHeader(fields.get("imported", 0), fields.get("size"))
        expected = header.fields()
        # If the check fits this release's version, then a higher version is a wrong bit.
        is_checked = "check" in expected and fields.get("check") == expected["check"]
        if fields["version"] > VERSION and not is_checked:
            raise NewerFormatError(fields["version"])
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
        return None
    if fields != expected or not all(isinstance(number, int) for number in fields.values()):
        return None
    return header


def is_misspelling(line: bytes, imported: int) -> bool:
    """Whether the line is 0.2.0's header for this `imported`, but for one byte.

    Such a header has no check. But two files' checksums practically never differ in only one digit.
    """
    expected = StateHeader(imported, None).encode()
    if len(line) != len(expected):
        return False
    return sum(found != wanted for found, wanted in zip(line, expected, strict=True)) == 1
