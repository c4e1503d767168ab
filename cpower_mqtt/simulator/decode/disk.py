"""The file commands: free space, upload in three steps, removal."""

import re

from cpower_mqtt.simulator.decode.fields import read_date, read_time
from cpower_mqtt.simulator.decode.reader import Executed, Reader, Refusal, Violation, in_range, require
from cpower_mqtt.simulator.state import CardState
from cpower_mqtt.simulator.stored_objects import OpenFile

_OK = b"\x01"
_BUSY = 0xFD
_BAD_SUM = 0xFF
_LARGEST_FILE = 1536 * 1024
_LARGEST_PIECE = 512
_SHORT_NAME = re.compile(rb"[\w!#$%&'()@^`{}~-]{1,8}(\.[\w!#$%&'()@^`{}~-]{1,3})?")


def file_name(raw: bytes) -> str:
    """Decode a file name, which must be of the form 8.3 and name one file on the user's disk."""
    require(b"*" not in raw and b"?" not in raw, f"the file name {raw[:40]!r} holds a wildcard")
    require(raw[:2].upper() != b"S:", f"the file name {raw[:40]!r} reaches the system disk")
    require(_SHORT_NAME.fullmatch(raw), f"the file name {raw[:40]!r} is not of the form 8.3")
    return raw.decode()


def _free_bytes(card: CardState) -> int:
    return max(0, card.disk_size - sum(map(len, card.files.values())))


def free_space(card: CardState, data: Reader) -> Executed:
    data.expect(b"\x01", "disk")
    data.end()
    return Executed("free_space", _OK + _free_bytes(card).to_bytes(4, "little"))


def remove_file(card: CardState, data: Reader) -> Executed:
    name = file_name(data.terminated("file name"))
    data.end()
    if name not in card.files:
        raise Refusal("no such file")
    del card.files[name]
    card.flash_writes += 1
    return Executed("remove_file", _OK)


def open_file(card: CardState, data: Reader) -> Executed:
    data.expect(b"wb", "file mode")
    read_time(data)
    read_date(data)
    data.reserved(1)
    size = data.number(4, "file size", "little")
    in_range(size, "file size", 0, _LARGEST_FILE)
    name = file_name(data.terminated("file name"))
    data.end()
    if card.busy_opens:
        card.busy_opens -= 1
        raise Refusal("busy", _BUSY)
    replaced_size = len(card.files.get(name, b""))
    if size > _free_bytes(card) + replaced_size:
        raise Refusal("the disk is full")
    # A file that is still open is given up: that is how a host starts again after a lost reply.
    card.open_file = OpenFile(name, size)
    card.upload_interrupted = False
    return Executed("open_file", _OK)


def write_file(card: CardState, data: Reader) -> Executed:
    length = data.number(2, "length", "little")
    in_range(length, "length", 1, _LARGEST_PIECE)
    piece = data.take(length, "piece of the file")
    data.end()
    file = card.open_file
    if file is None:
        raise _upload_failure(card, "no file is open")
    if len(file.data) + length > file.size:
        raise _upload_failure(card, f"more than the announced {file.size} bytes were written")
    file.data += piece
    return Executed("write_file", _OK)


def close_file(card: CardState, data: Reader) -> Executed:
    checksum = data.number(2, "sum", "little")
    data.reserved(1)
    data.end()
    file = card.open_file
    card.open_file = None
    if file is None:
        raise _upload_failure(card, "no file is open")
    if checksum != sum(file.data) & 0xFFFF:
        raise _upload_failure(card, "the sum is not that of the bytes written", _BAD_SUM)
    if len(file.data) != file.size:
        raise _upload_failure(card, f"only {len(file.data)} of the announced {file.size} bytes were written")
    card.files[file.name] = bytes(file.data)
    card.flash_writes += 1
    return Executed("close_file", _OK)


def _upload_failure(card: CardState, reason: str, code: int | None = None) -> Refusal:
    """The host is to blame, unless the card has lost power or missed a packet since the file was opened."""
    if card.upload_interrupted:
        return Refusal(reason, code)
    return Violation(reason, code)
