"""Operations on the files of the card's user disk: uploading, removing, and asking for free space."""

import struct
from datetime import datetime
from typing import Annotated, ClassVar

from pydantic import AfterValidator, Field

from cpower_mqtt.datatypes.binary import Binary
from cpower_mqtt.datatypes.model import Model
from cpower_mqtt.errors import CardError, InputError, LimitError
from cpower_mqtt.protocol.fields import FileName, date_bytes, in_card_century, time_bytes
from cpower_mqtt.protocol.framing import checksum
from cpower_mqtt.protocol.operation import Conversation, Dialect, Operation, Request
from cpower_mqtt.protocol.replies import at_least, expect_ok

MAX_FILE = 1536 * 1024

_LARGEST_WRITE = 512  # bytes in one packet
_BUSY = b"\xfd"  # a status of opening a file
_BAD_SUM = b"\xff"  # a status of closing a file
_BUSY_PAUSE = 1.0  # seconds, as the manual asks
_OPEN_ATTEMPTS = 6  # only a guess at how long a card may stay busy
_UNDATED = datetime(2000, 1, 1)  # the card's earliest date, since this package reads no clock

# Closing a file writes it to flash. These are the figures of the manual's estimate for that.
_FLASH_BLOCK = 4096
_SECONDS_PER_BLOCK = 0.2
_SECONDS_PER_FILE = 0.1


class DiskSpace(Model):
    """The room that is left on the card's user disk."""

    free_bytes: int


class FreeSpace(Operation[DiskSpace]):
    """Ask how much room is left for files. Answers `free_bytes`."""

    action = "free_space"
    code = "0x29"

    def converse(self, dialect: Dialect) -> Conversation[DiskSpace]:
        reply = yield Request(0x29, b"\x01")
        if reply.data[:1] == b"\x00":
            raise CardError("The card refused to report its free space.")
        count = at_least(5, reply.data, "the free space query")[1:]
        if len(count) != 8:  # some cards count in eight bytes, and the others in four
            count = count[:4]
        return DiskSpace(free_bytes=int.from_bytes(count, "little"))


class RemoveFile(Operation[None]):
    """Delete one file."""

    action = "remove_file"
    code = "0x2c"
    example: ClassVar = {"name": "logo.gif"}
    bare_field = "name"

    name: FileName

    @property
    def repeatable(self) -> bool:
        return False  # the second try would report a failure for a file that the first one removed

    @property
    def writes_flash(self) -> bool:
        return True

    def converse(self, dialect: Dialect) -> Conversation[None]:
        reply = yield Request(0x2C, self.name.encode() + b"\x00")
        expect_ok(reply, f"remove {self.name}, which may not exist")


class UploadFile(Operation[None]):
    """Store a file of up to 1.5 MiB on the card, in place of any that has the same name."""

    action = "upload_file"
    code = "0x30 0x32 0x33"
    example: ClassVar = {"name": "dot.gif", "data": "R0lGODlhAQABAIAAAP8AAAAAACwAAAAAAQABAAACAkQBADs="}

    name: FileName
    data: Binary = Field(description="The file's content, in base64.", repr=False)
    modified: Annotated[datetime, AfterValidator(in_card_century)] | None = Field(
        default=None, description="The time stamp that the file gets on the card."
    )

    @property
    def writes_flash(self) -> bool:
        return True

    def converse(self, dialect: Dialect) -> Conversation[None]:
        size = len(self.data)
        if size > MAX_FILE:
            raise LimitError(f"{size:,} bytes are past the limit of {MAX_FILE:,} for a file", field="data")
        if not size:
            raise InputError("the file is empty", field="data")
        yield from self._open()
        step = min(dialect.packet_size, _LARGEST_WRITE)
        for start in range(0, size, step):
            piece = self.data[start : start + step]
            reply = yield Request(0x32, struct.pack("<H", len(piece)) + piece, progress=start / size)
            expect_ok(reply, f"write {self.name} from byte {start:,} on")
        blocks = size // _FLASH_BLOCK + 1
        flash_time = blocks * _SECONDS_PER_BLOCK + _SECONDS_PER_FILE
        reply = yield Request(0x33, checksum(self.data) + b"\x00", extra_time=flash_time, progress=1.0)
        if reply.data[:1] == _BAD_SUM:
            raise CardError(f"The card received {self.name} damaged: its checksum is wrong.")
        expect_ok(reply, f"store {self.name}")

    def _open(self) -> Conversation[None]:
        """Create the file, trying again while the card says that it is busy."""
        stamp = self.modified or _UNDATED
        header = b"wb" + time_bytes(stamp.time()) + date_bytes(stamp) + struct.pack("<xI", len(self.data))
        request = header + self.name.encode() + b"\x00"
        pause = 0.0
        for _ in range(_OPEN_ATTEMPTS):
            reply = yield Request(0x30, request, pause_before=pause, progress=0.0)
            if reply.data[:1] != _BUSY:
                expect_ok(reply, f"create {self.name}; its disk may be full")
                return
            pause = _BUSY_PAUSE
        raise CardError(f"The card was too busy to create {self.name}, {_OPEN_ATTEMPTS} times in a row.")
