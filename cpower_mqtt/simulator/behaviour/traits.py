"""What a card and its panel can show, which differs between cards and which a checkup discovers."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

from cpower_mqtt.datatypes.colors import PanelColors
from cpower_mqtt.protocol.appearance import FONT_SIZES

# The last three are the ways of not showing something: with an error, with no reply, or as if all were well.
ContentHandling = Literal["shown", "refused", "ignored", "acknowledged"]
LargePackets = Literal["refused", "ignored"]
WidePictures = Literal["refused", "cut", "scrolled"]


@dataclass(frozen=True, slots=True)
class VirtualTraits:
    """The abilities of a virtual card. The defaults are those of a recent full-colour card."""

    colors: PanelColors = "full"
    font_sizes: tuple[int, ...] = FONT_SIZES  # text in any other size is accepted, and shows nothing
    degree_sign: bool = True  # if the encoding has one
    glyph_width: float = 0.5  # of a narrow glyph, as a share of the font size
    scroll_speed: float = 1 / 0.03  # pixels a second at speed 3
    pure_text: ContentHandling = "shown"
    gif: ContentHandling = "shown"
    simple: ContentHandling = "shown"
    packet_size: int = 512
    large_packets: LargePackets = "refused"
    text_blinks: bool = True  # else text with the effect flicker stands
    divide_windows: bool = True  # else only the first window shows
    picture_effects: bool = True
    wide_pictures: WidePictures = "refused"
    animation: bool = True
    clock_runs: bool = True  # else a clock in a window stands at midnight
    countdown_runs: bool = True  # else a timer's zone stands at zero
    marks_replies: bool = True  # else a reply has the packet type of a request, as on old firmware
    replies: Mapping[str, bytes] = field(default_factory=dict)  # by query: data to reply with, verbatim
