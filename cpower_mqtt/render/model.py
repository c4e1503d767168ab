"""What rendering takes and gives. Importing this does not load Pillow."""

import math
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Literal, NamedTuple

from cpower_mqtt.datatypes.colors import PanelColors
from cpower_mqtt.finding import Finding
from cpower_mqtt.protocol import Area, PureText, RichText, ShowClock, ShowImage, TimerZone

WindowOperation = PureText | RichText | ShowImage | ShowClock


@dataclass(frozen=True, slots=True)
class Panel:
    """What a sign can show."""

    width: int
    height: int
    colors: PanelColors = "full"
    encoding: str = "ascii"
    font_sizes: tuple[int, ...] = (8, 12, 16, 24, 32)
    text_command: Literal["pure", "rich"] = "pure"
    image_format: Literal["auto", "gif", "simple"] = "auto"
    font_file: Path | None = None
    packet_size: int = 512  # bounds the size of a picture
    picture_effects: bool = True
    wide_pictures: bool = False
    timers: Literal["card", "bridge"] = "card"
    locale: str | None = None
    glyph_width: float = 0.5  # of the card's narrow glyphs, as a share of their size
    scroll_speed: float = 1 / 0.03  # pixels a second at speed 3


@dataclass(frozen=True, slots=True)
class Slot:
    """A window of a layout: its number on the card, and where it is."""

    index: int
    area: Area
    spare: int = 0  # how many more of the card's windows its content may take
    text_area: Area | None = None  # the part that has the text, if the window is divided now
    now: datetime | None = None  # in the sign's time zone; None while the host's clock is plainly wrong


class Part(NamedTuple):
    """A further window, for what stands beside moving text. The page gives it its number."""

    area: Area
    picture: ShowImage


class Rendering(NamedTuple):
    """Content, ready to send to its window."""

    frames: tuple[WindowOperation, ...]  # several if text is paged or blinks: the sign sends them in turn
    frame_seconds: float = 0.0  # how long each of several frames stays
    pass_seconds: float = 0.0  # estimated time until all of it has been seen once
    zone: TimerZone | None = None  # a countdown, which the card draws over the window
    small_image: bytes | None = None  # a picture file of window size at most, that renders like the original
    warnings: tuple[Finding, ...] = ()
    area: Area | None = None  # what is left of the window for the frames, if there are parts
    parts: tuple[Part, ...] = ()
    valid_seconds: float = math.inf  # after which time that the bridge keeps must be rendered again
