"""The query for a card's installed fonts. Too little is known of its answer to offer it under `do/`."""

import struct

from cpower_mqtt.datatypes.model import Model
from cpower_mqtt.protocol.appearance import FONT_SIZES
from cpower_mqtt.protocol.operation import Conversation, Dialect, Operation, Request
from cpower_mqtt.protocol.packet import Packet
from cpower_mqtt.protocol.replies import at_least


class Fonts(Model):
    """The manual does not say which bit is which size. `likely_sizes` takes bit n for size code n."""

    ascii_bits: int
    extended_bits: int
    likely_sizes: tuple[int, ...]


class GetFonts(Operation[Fonts]):
    """Read which font sizes are installed."""

    action = "get_fonts"
    code = "0x70"

    def converse(self, dialect: Dialect) -> Conversation[Fonts]:
        def answered_by(reply: Packet) -> bool:
            # The screen size query has the same command byte, and its reply starts with 0x0b.
            return reply.data[:1] != b"\x0b"

        reply = yield Request(0x70, b"\x02", answered_by)
        data = at_least(7, reply.data, "the font query")
        ascii_bits, extended_bits = struct.unpack_from(">HH", data, 3)
        likely_sizes = tuple(size for code, size in enumerate(FONT_SIZES) if ascii_bits >> code & 1)
        return Fonts(ascii_bits=ascii_bits, extended_bits=extended_bits, likely_sizes=likely_sizes)
