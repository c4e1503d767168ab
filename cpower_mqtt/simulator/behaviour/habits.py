"""The harmless ways in which one card may behave unlike another. They combine freely."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

from cpower_mqtt.errors import unknown
from cpower_mqtt.protocol import Packet

Idle = Literal["keep", "close", "reset", "forget"]
Reboot = Literal["reset", "clean", "refusal"]
LostWindow = Literal["refused", "ignored", "acknowledged", "hangs"]

# The command and the first byte of data by which a card knows each query.
QUERIES = {
    "free_space": b"\x29\x01",
    "get_brightness": b"\x46\x01",
    "get_card_type": b"\x2e\x00",
    "get_fonts": b"\x70\x02",
    "get_power": b"\x76\x01",
    "get_power_schedule": b"\x45\x01",
    "get_screen_size": b"\x70\x0b",
    "get_temperature": b"\x75\x03",
    "get_time": b"\x47\x01",
    "get_versions": b"\x4b\x00",
}
_QUERY_NAMES = {opening: name for name, opening in QUERIES.items()}


@dataclass(frozen=True, slots=True)
class VirtualHabits:
    """How a card treats connections and queries, and how it comes back from a power cut.

    The first six fields concern TCP. A serial server has the habits of its first card, but never reboots.
    """

    close_after_reply: bool = False
    # What becomes of a connection after `idle_seconds`. One that is forgotten is reset at its next request.
    idle: Idle = "keep"
    idle_seconds: float = 2.0
    listen_pause: float = 0.0  # callers are refused for this long after any connection has ended
    one_connection: bool = False  # callers are refused while a connection is open
    # reset: an old connection is silent until the card is back, and then reset at its next request.
    # refusal: it is closed at once. In both cases callers are refused meanwhile.
    # clean: it is closed at once by a proxy, which goes on accepting callers and hangs up on them.
    reboot: Reboot = "reset"

    boot_seconds: float = 0.0
    battery: bool = True  # without one, a reboot sets the clock to the year 2000
    # Content for a window that the card does not have. A card that hangs is silent until its power is cut.
    lost_window: LostWindow = "refused"
    slow: Mapping[str, float] = field(default_factory=dict)  # seconds for which a query keeps the card busy
    unanswered: frozenset[str] = frozenset()  # the names of queries that get no reply
    packet_seconds: float = 0.0  # spent on every packet
    baud: int | None = None  # bytes take their time, as on an 8N1 wire

    def __post_init__(self) -> None:
        for name in (*self.slow, *self.unanswered):
            if name not in QUERIES:
                raise unknown("query", name, QUERIES)

    def answers(self, packet: Packet) -> bool:
        return not self.unanswered or query_name(packet) not in self.unanswered

    def seconds_for(self, packet: Packet) -> float:
        if not self.slow:
            return self.packet_seconds
        return self.packet_seconds + self.slow.get(query_name(packet), 0.0)


def query_name(packet: Packet) -> str:
    """Return the packet's key in `QUERIES`, or "" if it is no query."""
    opening = bytes([packet.command]) + packet.data[:1]
    return _QUERY_NAMES.get(opening, "")
