"""Checks that the replies to many commands share."""

from cpower_mqtt.errors import CardError
from cpower_mqtt.protocol.packet import Packet


def expect_ok(reply: Packet, task: str) -> None:
    """Raise `CardError` unless the first data byte is 1. Outside command 0x7b, the flag means nothing."""
    status = at_least(1, reply.data, f"the request to {task}")[0]
    if status != 1:
        raise CardError(f"The card refused to {task} (status {status:#04x}).")


def at_least(length: int, data: bytes, question: str) -> bytes:
    """Return the data, or raise `CardError` if it is too short. Some firmware sends more, which is fine."""
    if len(data) < length:
        raise CardError(f"The card's answer to {question} is too short: {len(data)} of {length} bytes.")
    return data


def read_counted_list(data: bytes, offset: int, question: str) -> tuple[int, ...]:
    """Return the one-byte numbers that follow the count at this offset."""
    start = offset + 1
    count = at_least(start, data, question)[offset]
    end = start + count
    return tuple(at_least(end, data, question)[start:end])
