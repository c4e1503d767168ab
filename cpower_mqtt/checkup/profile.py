"""What a checkup has learnt of a card, and the settings that follow from it."""

import math
from typing import Annotated, Any, Literal

from pydantic import BaseModel, Field

from cpower_mqtt.datatypes.colors import PanelColors
from cpower_mqtt.protocol.appearance import Size
from cpower_mqtt.protocol.fonts import Fonts

LONGEST_SIDE = 4096  # LEDs

CardResponse = Literal["accepted", "refused", "ignored"]
# Content that was accepted becomes `shown` or `unseen` once the owner has looked.
ContentSupport = CardResponse | Literal["shown", "unseen"]
Seconds = Annotated[float, Field(ge=0, le=86400)]
Side = Annotated[int, Field(ge=1, le=LONGEST_SIDE)]
Hex = Annotated[str, Field(pattern=r"^([0-9a-f]{2} ?)*$")]

# These fields of a profile are also keys of a sign, with the same meaning.
_SAME_AS_SETTINGS = {
    "baud",
    "colors",
    "font_sizes",
    "glyph_width",
    "scroll_speed",
    "packet_size",
    "lost_window",
    "divide_windows",
}


def works(support: ContentSupport | None) -> bool:
    """Whether the card accepted a kind of content, and the owner has not said that it is invisible."""
    return support in ("accepted", "shown")


class QueryRecord(BaseModel):
    """How the card responded to one query, how long it took, and the data of its reply."""

    outcome: CardResponse
    seconds: Seconds | None = None
    reply: Hex | None = None


class CardProfile(BaseModel):
    """The findings of a checkup, as a report stores them. None means that a step did not run."""

    framing: Literal["tcp", "mac", "serial"]
    baud: int | None = None
    timeout: Seconds  # that the checkup allowed for a reply
    width: Side
    height: Side
    size_from: Literal["configuration", "card", "owner"] = "configuration"

    says_virtual: bool = False
    model: str | None = None
    versions: dict[str, str] = {}
    fonts: Fonts | None = None
    queries: dict[str, QueryRecord] = {}
    marks_replies: bool = True  # old firmware gives replies the packet type of a request
    answers_with_own_id: bool = False
    echo: bool = False
    slowest_packet: Seconds | None = None  # the longest wait for a reply to a display packet

    windows: CardResponse | None = None
    pure_text: ContentSupport | None = None
    gif: ContentSupport | None = None
    simple: ContentSupport | None = None
    packet_size: Annotated[int, Field(ge=32, le=512)] | None = None
    large_packets: CardResponse | None = None
    lost_window: Literal["refused", "ignored", "acknowledged", "hangs"] | None = None
    lost_after: str | None = None  # the last request before the card was lost, which ended the checkup

    close_after_reply: bool | None = None
    listen_pause: Seconds | None = None
    idle: Literal["keep", "close", "reset", "forget"] | None = None
    # With `keep`, the longest silence that a connection outlasted; else the shortest that one did not.
    idle_seconds: Seconds | None = None

    frame_fits: bool | None = None
    colors: PanelColors | None = None
    font_sizes: tuple[Size, ...] | None = None
    encoding: str | None = None
    letters_right: bool | None = None  # the degree sign and the other samples of that encoding
    glyph_width: Annotated[float, Field(ge=0.2, le=2)] | None = None
    scroll_speed: Annotated[float, Field(ge=1, le=1000)] | None = None
    text_blinks: bool | None = None
    divide_windows: bool | None = None
    picture_effects: bool | None = None
    wide_pictures: Literal["refused", "cut", "scrolled"] | None = None
    animation: bool | None = None
    clock_runs: bool | None = None
    countdown_runs: bool | None = None

    after_power_cut: Literal["pattern", "playlist", "dark"] | None = None
    reboot: Literal["reset", "clean", "refusal"] | None = None
    battery: bool | None = None

    def set_lost_window(self, response: CardResponse) -> None:
        """Record how the card responded to content for a window that it does not have."""
        if response == "accepted":
            self.lost_window = "acknowledged"
        else:
            self.lost_window = response

    def settings(self) -> dict[str, Any]:
        """Return the keys for the sign's configuration, as far as they were found."""
        keys: dict[str, Any] = {"width": self.width, "height": self.height}
        keys |= self.model_dump(mode="json", include=_SAME_AS_SETTINGS)
        keys["font_sizes"] = keys["font_sizes"] or None  # a sign's list may not be empty
        if self.lost_window == "hangs":
            # With `unknown` the bridge takes the most precautions against a restart that it has not seen.
            keys["lost_window"] = "unknown"
        # With `ascii` the bridge draws all other characters itself, which is right on any card.
        keys["encoding"] = "ascii" if self.letters_right is False else self.encoding
        if self.pure_text:
            keys["text_command"] = "pure" if works(self.pure_text) else "rich"
        keys["image_format"] = self.image_format
        keys["picture_effects"] = self.picture_effects
        if self.wide_pictures:
            keys["wide_pictures"] = self.wide_pictures == "scrolled"
        keys["timers"] = self._timers()
        if self.slowest_packet and self.slowest_packet > self.timeout / 2:
            keys["timeout"] = math.ceil(2 * self.slowest_packet)
        keys["style"] = self.style
        return {key: value for key, value in keys.items() if value is not None}

    def _timers(self) -> Literal["bridge", "card"] | None:
        """Who should run clocks and countdowns. The card may only if both were seen to run."""
        if self.clock_runs is False or self.countdown_runs is False:
            return "bridge"
        if self.clock_runs and self.countdown_runs:
            return "card"
        return None

    @property
    def image_format(self) -> Literal["auto", "gif", "simple"] | None:
        if works(self.gif) and works(self.simple):
            return "auto"
        if works(self.gif):
            return "gif"
        if works(self.simple):
            return "simple"
        return None

    @property
    def style(self) -> dict[str, Any] | None:
        """The keys that the sign's default style should have, if any."""
        style: dict[str, Any] = {}
        if self.animation:
            style["animate"] = True
        if self.font_sizes == () and self.image_format:
            style["render"] = "bitmap"
        return style or None

    def notes(self) -> list[str]:
        """Return advice on findings that no setting can express."""
        notes = []
        if self.lost_after:
            notes.append(
                f"The card stopped answering after {self.lost_after}, and may hang at that request. "
                "The settings are those found until then."
            )
        if self.lost_window == "hangs":
            notes.append(
                "The card hung at content for a window that it lacks. If it still does not answer, unplug "
                "the sign for a moment. The most careful lost_window is unknown, but the bridge "
                "may still hang the card after a restart that it did not notice. Please pass the report on."
            )
        if self.size_from == "configuration" and not self.frame_fits:
            notes.append(
                "The card did not tell its size, so width and height are those of the configuration."
            )
        if self.frame_fits is False:
            notes.append(
                "The frame did not meet the edges: check the size here and in the vendor's software."
            )
        if self.windows not in (None, "accepted"):
            notes.append("The card took no window, so nothing could be tried on its display.")
        if self.gif is not None and self.image_format is None:
            notes.append("No picture got through, so icons, charts and drawn text will not show.")
        if self.font_sizes == ():
            notes.append("None of the card's fonts showed. Install them with the vendor's software.")
        if self.letters_right is False:
            notes.append(
                f"The font looks like {self.encoding} but lacks some of it, "
                "so the bridge will draw such text."
            )
        if self.text_blinks is False and self.image_format:
            notes.append("Text in the card's font does not keep blinking. Set render to bitmap for it.")
        elif self.text_blinks is False:
            notes.append("Text does not keep blinking on this card.")
        if self.battery is False:
            notes.append("The card's clock is lost with the power. Leave clock_sync on.")
        return notes
