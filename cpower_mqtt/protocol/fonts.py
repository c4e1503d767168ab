"""Asking a card for its fonts. Too little is known of the answer to offer it under `do/`."""

import struct

from cpower_mqtt.datatypes.model import Model
from cpower_mqtt.protocol.appearance import FONT_SIZES
from cpower_mqtt.protocol.operation import Conversation, Dialect, Operation, Request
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
        reply = yield Request(0x70, b"\x02", lambda it: it.data[:1] != b"\x0b")  # that is the screen size
        narrow, extended = struct.unpack_from(">HH", at_least(7, reply.data, "the font query"), 3)
        likely = tuple(size for code, size in enumerate(FONT_SIZES) if narrow >> code & 1)
        return Fonts(ascii_bits=narrow, extended_bits=extended, likely_sizes=likely)
