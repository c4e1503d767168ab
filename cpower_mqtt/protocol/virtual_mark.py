"""How our virtual card says that it is one: in two bytes of its version replies that have no meaning."""

from cpower_mqtt.protocol.packet import Packet

_MARK = b"VC"
_PLACES = {0x2E: slice(5, 7), 0x4B: slice(15, 17)}


def marked(command: int, reply: bytes) -> bytes:
    place = _PLACES.get(command)
    if place is None or len(reply) < place.stop:
        return reply
    return reply[: place.start] + _MARK + reply[place.stop :]


def is_marked(reply: Packet) -> bool:
    return reply.command in _PLACES and reply.data[_PLACES[reply.command]] == _MARK
