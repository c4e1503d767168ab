"""The mark by which a checkup tells the simulator from a real card.

The simulator writes it into two bytes of its version replies that have no known meaning.
"""

from cpower_mqtt.protocol.packet import Packet

_MARK = b"VC"
_PLACES = {0x2E: slice(5, 7), 0x4B: slice(15, 17)}  # in the reply's data, by command


def marked(command: int, reply: bytes) -> bytes:
    """Return a reply's data with the mark in it, or unchanged if it has no place for the mark."""
    place = _PLACES.get(command)
    if place is None or len(reply) < place.stop:
        return reply
    return reply[: place.start] + _MARK + reply[place.stop :]


def is_marked(reply: Packet) -> bool:
    place = _PLACES.get(reply.command)
    return place is not None and reply.data[place] == _MARK
