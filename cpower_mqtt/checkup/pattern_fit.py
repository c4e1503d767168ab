"""Fits a checkup's patterns to what is known of the sign so far: its size, fonts and picture formats."""

from typing import Any

from cpower_mqtt.checkup import patterns
from cpower_mqtt.checkup.patterns import Pattern, PictureFormat, Slide
from cpower_mqtt.checkup.profile import CardProfile, works
from cpower_mqtt.config.models.signs import SignConfig
from cpower_mqtt.protocol import Area
from cpower_mqtt.render.card import metrics
from cpower_mqtt.render.geometry import COLUMN_STEP
from cpower_mqtt.render.model import Panel

_LARGEST_TEST_FONT = 16
_BAR_HEIGHT = 4
_LEAST_WIDTH_FOR_LARGE_ICON = 48


class PatternFit:
    """Reads the profile at each call, so it follows the owner's answers. `sign` fills the gaps."""

    def __init__(self, profile: CardProfile, sign: SignConfig) -> None:
        self._profile = profile
        self._sign = sign

    @property
    def may_have_fonts(self) -> bool:
        return self._profile.font_sizes != ()

    @property
    def working_formats(self) -> list[PictureFormat]:
        kinds: tuple[PictureFormat, ...] = ("gif", "simple")
        return [kind for kind in kinds if works(getattr(self._profile, kind))]

    @property
    def whole_sign(self) -> Area:
        return Area(width=self._profile.width, height=self._profile.height)

    def centered(self, width: int, height: int) -> Area:
        """Return an area of at most this size near the sign's middle. Small pictures are quick to send."""
        width = min(width, self._profile.width)
        height = min(height, self._profile.height)
        left = (self._profile.width - width) // 2 // COLUMN_STEP * COLUMN_STEP
        top = (self._profile.height - height) // 2
        return Area(left=left, top=top, width=width, height=height)

    def font_size_for(self, characters: int) -> int:
        """Return the largest test font in which so many narrow characters fit, or else the smallest font."""
        sizes = self._profile.font_sizes or self._sign.font_sizes
        tallest = min(_LARGEST_TEST_FONT, self._profile.height)
        fitting = [size for size in sizes if size <= tallest and self.fits(characters, size)]
        return max(fitting, default=min(sizes))

    def fits(self, characters: int, size: int) -> bool:
        return characters * self.glyph_pixels(size) <= self._profile.width

    def glyph_pixels(self, size: int, share: float | None = None) -> int:
        """Return the width of a narrow glyph. `share` stands in for the sign's `glyph_width`."""
        share = share or self._profile.glyph_width or self._sign.glyph_width
        panel = Panel(self._profile.width, self._profile.height, glyph_width=share)
        return metrics.narrow_width(size, panel)

    def text_slide(self, words: str, size: int, encoding: str = "ascii", **presentation: Any) -> Slide:
        operation = patterns.text(words, size, pure=works(self._profile.pure_text), **presentation)
        return Slide(operation, encoding)

    def known_good_pattern(self) -> Pattern:
        """Return a pattern that this sign is known to show."""
        if self.working_formats:
            area = self.centered(64, 16)
            diamond = patterns.picture(self.working_formats[0], patterns.diamond(area))
            return Pattern(area, (Slide(diamond),))
        return Pattern(self.whole_sign, (self.text_slide("ok", self.font_size_for(2)),))

    def divided_pattern(self) -> tuple[Pattern, str]:
        """Divide a window as the bridge does for an icon, text and a bar. Also return a description."""
        kind = self.working_formats[0]
        whole = self.centered(96, 24)
        icon_width = COLUMN_STEP
        if whole.width >= _LEAST_WIDTH_FOR_LARGE_ICON:
            icon_width = 2 * COLUMN_STEP
        icon = whole.model_copy(update={"width": icon_width})
        body = whole.model_copy(update={"left": whole.left + icon_width, "width": whole.width - icon_width})
        more_windows = [(icon, patterns.picture(kind, patterns.diamond(icon), window=1))]
        description = "a diamond that stands still on the left, and "

        size = self.font_size_for(1)
        has_bar = body.height >= size + _BAR_HEIGHT
        if has_bar:
            body = body.model_copy(update={"height": body.height - _BAR_HEIGHT})
            bar = body.model_copy(update={"top": body.top + body.height, "height": _BAR_HEIGHT})
            more_windows.append((bar, patterns.picture(kind, patterns.bar(bar), window=2)))

        if self.may_have_fonts:
            slide = self.text_slide("123", size, effect="scroll_left", speed=3, stay=0)
            seconds = usual_scroll_seconds(body.width + 3 * self.glyph_pixels(size), body)
            description += "123 scrolling beside it, never over it"
        else:
            slide = Slide(patterns.picture(kind, patterns.frame(body)))
            seconds = 0.0
            description += "a whole rectangle beside it"
        if has_bar:
            description += ", with a bar below"
        return Pattern(body, (slide,), seconds, more_windows=tuple(more_windows)), description


def usual_scroll_seconds(pixels: int, area: Area) -> float:
    """Return how long a card of the default scroll speed takes to scroll so far."""
    return pixels / Panel(area.width, area.height).scroll_speed
