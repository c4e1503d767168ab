"""A message from the broker."""

from typing import NamedTuple


class Message(NamedTuple):
    topic: str
    payload: bytes
    qos: int = 0
    is_replay: bool = False  # from the broker's retained store, rather than published just now
    retain: bool | None = False  # as published; None where the broker cannot tell us
    response_topic: str | None = None
    correlation: bytes | None = None
    packet_id: int = 0
    is_redelivery: bool = False
