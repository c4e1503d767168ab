"""Queries for a card's own addresses, which `probe` and the search for a card use.

With a first byte of 0, the same two commands change the addresses, and a slip would put the card out of
reach. So these operations have no fields, and their bytes are constants. They are not in the catalog, since
the network settings include the ID code, which must not reach a topic.
"""

import struct
from ipaddress import IPv4Address

from cpower_mqtt.datatypes.model import Model
from cpower_mqtt.protocol.operation import Conversation, Dialect, Operation, Request
from cpower_mqtt.protocol.replies import at_least, expect_ok

# Every rate that a card can be set to. The card reports its rate as an index into this list.
BAUD_RATES = (115200, 57600, 38400, 19200, 9600, 4800, 2400)

_NETWORK_REPLY = struct.Struct(">x4s4s4sH4s")  # status, IP address, gateway, mask, port and ID code


class NetworkSettings(Model):
    """Where the card listens on its network."""

    ip: str
    gateway: str
    mask: str
    port: int
    id_code: str  # eight hex digits


class GetNetworkSettings(Operation[NetworkSettings]):
    """Read the card's IP address, gateway, subnet mask, port and ID code."""

    action = "get_network_settings"
    code = "0x3c"

    def converse(self, dialect: Dialect) -> Conversation[NetworkSettings]:
        reply = yield Request(0x3C, b"\x01")
        expect_ok(reply, "report its network settings")
        data = at_least(_NETWORK_REPLY.size, reply.data, "the network settings query")
        ip, gateway, mask, port, id_code = _NETWORK_REPLY.unpack_from(data)
        return NetworkSettings(
            ip=str(IPv4Address(ip)),
            gateway=str(IPv4Address(gateway)),
            mask=str(IPv4Address(mask)),
            port=port,
            id_code=id_code.hex(),
        )


class SerialSettings(Model):
    """The card's id and baud rate. Each is None if the card reports a value that no manual lists."""

    card_id: int | None
    baud: int | None


class GetSerialSettings(Operation[SerialSettings]):
    """Read the card's id and baud rate."""

    action = "get_serial_settings"
    code = "0x3e"

    def converse(self, dialect: Dialect) -> Conversation[SerialSettings]:
        reply = yield Request(0x3E, b"\x01\x00\x00")
        expect_ok(reply, "report its id and baud rate")
        _, card_id, rate_index = at_least(3, reply.data, "the id and baud rate query")[:3]
        return SerialSettings(
            card_id=card_id if 1 <= card_id <= 254 else None,
            baud=BAUD_RATES[rate_index] if rate_index < len(BAUD_RATES) else None,
        )
