"""Checks that the replies to many commands share."""

from cpower_mqtt.errors import CardError
from cpower_mqtt.protocol.packet import Packet


def expect_ok(reply: Packet, task: str) -> None:
    """Outside 0x7b the flag byte means nothing, and a first data byte of 1 means success."""
    if (status := at_least(1, reply.data, f"the request to {task}")[0]) != 1:
        raise CardError(f"The card refused to {task} (status {status:#04x}).")


def at_least(length: int, data: bytes, question: str) -> bytes:
    """The data, if it is long enough to read. More than that is fine: firmwares differ."""
    if len(data) < length:
        raise CardError(f"The card's answer to {question} is too short: {len(data)} of {length} bytes.")
    return data


def read_counted_list(data: bytes, offset: int, question: str) -> tuple[int, ...]:
    """The one-byte numbers that follow the count at this offset."""
    end = offset + 1 + at_least(offset + 1, data, question)[offset]
    return tuple(at_least(end, data, question)[offset + 1 : end])
