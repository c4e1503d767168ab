"""The steps of a checkup that need somebody to look at the sign."""

import math
from contextlib import suppress
from itertools import pairwise
from statistics import median_low
from typing import Any, Literal

from cpower_mqtt.checkup import patterns
from cpower_mqtt.checkup.borrowed_display import NOT_TAKEN, BorrowedDisplay
from cpower_mqtt.checkup.patterns import Pattern, PictureFormat, Slide
from cpower_mqtt.checkup.profile import CardProfile, works
from cpower_mqtt.checkup.questions import SKIP
from cpower_mqtt.protocol import Area, ShowClock, TimerZone
from cpower_mqtt.protocol.appearance import FONT_SIZES
from cpower_mqtt.render.card import metrics
from cpower_mqtt.render.model import Panel

_YES_NO = {"yes": "Yes", "no": "No"}
_NOTHING = {"nothing": "Nothing shows"}
_COLORS = {
    "full": "Red, green and blue, each with a lower half that glows dimly",
    "rgb": "Red, green and blue, but no part is dim: each LED is either on or off",
    "red_green": "Only two blocks",
    "mono": "Only one colour",
}
# These bytes are common characters in each of the encodings, and different ones in all of them.
_ENCODING_SAMPLE = b"\xc5\xe8\xc4\xfe"
# Letters that confirm an encoding. They include the degree sign, since every forecast has one.
_LETTERS = {"latin-1": "°üé", "cp1250": "°łő", "cp1251": "°Жя", "cp1253": "°Ωλ", "gbk": "°中", "big5": "°中"}
_WIDE_PICTURES_BY_ANSWER: dict[str, Literal["refused", "cut", "scrolled"]] = {
    "yes": "scrolled",
    "no": "cut",
    NOT_TAKEN: "refused",
}
_RULER = "1234567890" * 7
_LARGEST_TEST_FONT = 16
# The bounds of the same values in a `CardProfile`.
_LEAST_GLYPH_WIDTH = 0.2
_SLOWEST_SCROLL, _FASTEST_SCROLL = 1, 1000


class Interview:
    """Asks the owner about one pattern after another, and writes the answers into the card's profile."""

    def __init__(self, display: BorrowedDisplay, profile: CardProfile) -> None:
        self._display = display
        self._profile = profile

    async def run(self) -> bool:
        """Ask every question that applies. Return False if the owner says that the sign stays dark."""
        profile = self._profile
        support_before = profile.gif, profile.simple, profile.pure_text
        await self._ask_about_frame()
        await self._ask_about_colors()
        await self._ask_about_font_sizes()
        may_have_fonts = profile.font_sizes != ()
        if not may_have_fonts and not self._working_formats:
            # A dark sign says nothing of what its card can do, so the answers are discarded.
            profile.gif, profile.simple, profile.pure_text = support_before
            profile.font_sizes = None
            self._tell("Nothing shows at all. Check the sign's brightness, schedule and cables.")
            return False
        if may_have_fonts:
            await self._ask_about_encoding()
            await self._ask_about_glyph_width()
            await self._ask_about_scroll_speed()
        if self._working_formats:
            await self._ask_about_moving_pictures()
        if may_have_fonts:
            await self._ask_about_timers()
        return True

    def known_good_pattern(self) -> Pattern:
        """Return a pattern that this sign is known to show."""
        if self._working_formats:
            area = self._centered(64, 16)
            diamond = patterns.picture(self._working_formats[0], patterns.diamond(area))
            return Pattern(area, (Slide(diamond),))
        slide = self._text_slide("ok", self._font_size_for(2))
        return Pattern(self._whole_sign, (slide,))

    # The questions, in the order in which they are asked.

    async def _ask_about_frame(self) -> None:
        """Check the sign's size with a frame along its edges. If it is wrong, ask for it and check again."""
        profile = self._profile
        pattern = await self._check_frame()
        if pattern is None or profile.frame_fits is not False:
            return
        text = f"Then it is not {profile.width}x{profile.height}. How many LEDs does it have across and down?"
        if size := await self._display.ask("size", pattern, text, "size"):
            profile.width, profile.height = map(int, size.split("x"))
            profile.size_from = "owner"
            await self._check_frame(key_suffix="_again")

    async def _check_frame(self, key_suffix: str = "") -> Pattern | None:
        """Ask whether the frame fits, and return its pattern. Return None if no format showed it."""
        text = "Does a thin frame run along all four edges of the sign?"
        choices = {"yes": "Yes", "no": "No: there is a gap, or a side is missing"} | _NOTHING
        for kind in self._working_formats:
            frame = patterns.picture(kind, patterns.frame(self._whole_sign))
            pattern = Pattern(self._whole_sign, (Slide(frame),))
            answer = await self._display.ask(f"frame_{kind}{key_suffix}", pattern, text, choices=choices)
            self._record_visibility(kind, answer)
            if answer != "nothing":
                self._profile.frame_fits = _is_yes(answer)
                return pattern
        return None

    async def _ask_about_colors(self) -> None:
        area = self._centered(48, 16)
        choices = _COLORS | {"other": "Something else"} | _NOTHING
        # In reverse, so that the format which the frame did not use is seen too.
        for kind in reversed(self._working_formats):
            blocks = patterns.picture(kind, patterns.color_blocks(area))
            pattern = Pattern(area, (Slide(blocks),))
            answer = await self._display.ask(f"colors_{kind}", pattern, "Which blocks show?", choices=choices)
            self._record_visibility(kind, answer)
            if answer not in ("nothing", NOT_TAKEN):
                self._profile.colors = answer if answer in _COLORS else None
                return

    async def _ask_about_font_sizes(self) -> None:
        """Find the installed fonts. If none shows as pure text, ask again with rich text."""
        profile = self._profile
        largest = max(min(FONT_SIZES), min(profile.height, profile.width))
        sizes = [size for size in FONT_SIZES if size <= largest]
        slides = tuple(self._text_slide(str(size), size) for size in sizes)
        is_pure = works(profile.pure_text)
        seen = await self._display.ask(
            "font_sizes_pure" if is_pure else "font_sizes_rich",
            Pattern(self._whole_sign, slides),
            "Numbers take turns, each in the font of that size. Which of them appear?",
            "many",
            choices={str(size): str(size) for size in sizes},
        )
        if seen in (None, NOT_TAKEN):
            return
        profile.font_sizes = tuple(map(int, seen))
        if not is_pure:
            return
        if seen:
            profile.pure_text = "shown"
            return
        profile.pure_text = "unseen"
        profile.font_sizes = None
        await self._ask_about_font_sizes()
        if not profile.font_sizes:  # rich text did no better, so pure text is not to blame
            profile.pure_text = "accepted"

    async def _ask_about_encoding(self) -> None:
        """Send the same bytes to any card, and tell its encoding from the letters that they become."""
        profile = self._profile
        size = self._font_size_for(len(_ENCODING_SAMPLE))
        readings = _readings_of_sample([*_LETTERS, self._display.wire.sign.encoding])
        encodings = ["latin-1"]
        if not works(profile.pure_text):
            # Rich text has a cell for each character, so the bytes are sent both singly and in pairs.
            encodings.append("gbk")
        slides = tuple(self._text_slide(readings[encoding], size, encoding) for encoding in encodings)
        answer = await self._ask_about_ability(
            "encoding",
            Pattern(self._whole_sign, slides),
            "The picture is only an example. Which of these letters does the sign show?",
            choices=readings | {"ascii": "None of these, or nothing"},
        )
        profile.encoding = "ascii" if answer == NOT_TAKEN else answer
        if answer not in readings:
            return

        letters = _LETTERS.get(answer)
        if letters is None:
            degree_sign_if_any = "°".encode(answer, "ignore").decode(answer)
            letters = degree_sign_if_any + readings[answer][0]
        pattern = Pattern(self._whole_sign, (self._text_slide(letters, size, answer),))
        text = f"Does it show {' '.join(letters)}, all of them right, the small ring too?"
        profile.letters_right = await self._ask_yes_or_no("letters", pattern, text)

    async def _ask_about_glyph_width(self) -> None:
        size = self._font_size_for(8)
        em = self._glyph_pixels(size, share=1)
        area = self._centered(12 * em, size)
        # Only counts are allowed that make a glyph between a fifth of the font size and twice that size.
        too_few = area.width // (2 * em)
        most = max(1, area.width // (em // 5 + 1))
        count = await self._display.ask(
            "ruler",
            Pattern(area, (self._text_slide(_RULER, size, align="left", valign="top"),)),
            "The digits count 1234567890 over and over. How many whole digits stand in the row?",
            "number",
            allowed=range(too_few + 1, most + 1),
        )
        if isinstance(count, int):
            # Glyphs are whole pixels wide. Where several widths would fit, the widest cuts no text off.
            pixels = area.width // count
            self._profile.glyph_width = round(max(_LEAST_GLYPH_WIDTH, pixels / em), 3)

    async def _ask_about_scroll_speed(self) -> None:
        size = self._font_size_for(1)
        area = self._centered(128, size)
        distance = area.width + self._glyph_pixels(size)
        slide = self._text_slide("0", size, effect="scroll_left", speed=3, stay=0)
        presses = await self._display.ask(
            "passes",
            Pattern(area, (slide,), _usual_scroll_seconds(distance, area)),
            "A zero runs across the sign again and again. Press each time that it leaves on the left.",
            "passes",
        )
        if not isinstance(presses, list):
            return
        speed = distance / _seconds_per_pass(presses)
        if _SLOWEST_SCROLL <= speed <= _FASTEST_SCROLL:
            self._profile.scroll_speed = round(speed, 1)
        else:
            self._tell("Those key presses make no plausible speed, so they are not used.")

    async def _ask_about_moving_pictures(self) -> None:
        profile = self._profile
        area = self._centered(64, 16)
        kind = self._working_formats[0]

        blinking = patterns.picture(kind, patterns.diamond(area), effect="flicker", speed=3)
        pattern = Pattern(area, (Slide(blinking),), loop_seconds=1.0)
        text = "Does the diamond keep blinking?"
        profile.picture_effects = await self._ask_yes_or_no("blink", pattern, text)

        if profile.picture_effects is False:
            profile.wide_pictures = "cut"  # scrolling is an effect too
        else:
            strip = patterns.diamond_then_frame(area)
            scrolling = patterns.picture(kind, strip, effect="scroll_left", speed=3, stay=0)
            seconds = _usual_scroll_seconds(area.width + strip.width, area)
            pattern = Pattern(area, (Slide(scrolling),), seconds)
            text = "Does a diamond scroll by, followed by a whole rectangle?"
            answer = await self._ask_about_ability("wide_picture", pattern, text, choices=_YES_NO)
            profile.wide_pictures = _WIDE_PICTURES_BY_ANSWER.get(answer)

        if kind == "gif":
            hopping = patterns.picture(kind, patterns.diamond(area, 0), patterns.diamond(area, 1))
            pattern = Pattern(area, (Slide(hopping),), loop_seconds=1.0)
            text = "Does the diamond hop from side to side?"
            profile.animation = await self._ask_yes_or_no("animation", pattern, text)

    async def _ask_about_timers(self) -> None:
        size = self._font_size_for(len("00:00:00"))
        if not self._fits(len("00:00"), size):
            self._tell("The card's font is too wide for a time here, so the bridge will draw those.")
            return
        await self._ask_about_clock(size)
        await self._ask_about_countdown(size)

    async def _ask_about_clock(self, size: int) -> None:
        if self._fits(len("00:00:00"), size):
            clock = ShowClock(show=("hour", "minute", "second"), size=size)
            running = ", with seconds that run"
        else:
            clock = ShowClock(show=("hour", "minute"), size=size)
            running = ""
        time = await self._display.card_time()
        if time:
            text = f"The card believes it is {time:%H:%M}, and is not corrected here. "
            text += f"Does it show that time{running}?"
        else:
            text = f"Does it show a time{running}?"
        pattern = Pattern(self._whole_sign, (Slide(clock),), loop_seconds=60.0)
        self._profile.clock_runs = await self._ask_yes_or_no("clock", pattern, text, clock=time)

    async def _ask_about_countdown(self, size: int) -> None:
        zone_size = self._font_size_for(len("00:00"))
        zone = TimerZone(**dict(self._whole_sign), size=zone_size, align="center", valign="middle")
        blank = self._text_slide(" ", size)
        pattern = Pattern(self._whole_sign, (blank,), loop_seconds=60.0, countdown=zone)
        text = "Does it count down from 10:00, by one each second?"
        self._profile.countdown_runs = await self._ask_yes_or_no("countdown", pattern, text)

    # Asking, and recording answers.

    def _tell(self, line: str) -> None:
        self._display.owner.tell(line)

    async def _ask_about_ability(self, key: str, pattern: Pattern, text: str, **details: Any) -> Any:
        """Ask a question to which the card's refusal of the pattern, `NOT_TAKEN`, is an answer too.

        If the owner has skipped every question so far, a refusal counts as skipped as well.
        """
        answer = await self._display.ask(key, pattern, text, **details)
        if all(each in (SKIP, NOT_TAKEN) for each in self._display.answers.values()):
            return None
        return answer

    async def _ask_yes_or_no(self, key: str, pattern: Pattern, text: str, **details: Any) -> bool | None:
        return _is_yes(await self._ask_about_ability(key, pattern, text, choices=_YES_NO, **details))

    def _record_visibility(self, kind: PictureFormat, answer: str | None) -> None:
        """Note in the profile whether the owner saw a picture of this format."""
        if answer == "nothing":
            setattr(self._profile, kind, "unseen")
        elif answer not in (None, NOT_TAKEN):
            setattr(self._profile, kind, "shown")

    # Fitting patterns to what is known of the sign so far.

    @property
    def _working_formats(self) -> list[PictureFormat]:
        kinds: tuple[PictureFormat, ...] = ("gif", "simple")
        return [kind for kind in kinds if works(getattr(self._profile, kind))]

    @property
    def _whole_sign(self) -> Area:
        return Area(width=self._profile.width, height=self._profile.height)

    def _centered(self, width: int, height: int) -> Area:
        """Return an area of at most this size in the sign's middle. Small pictures are quick to send."""
        width = min(width, self._profile.width)
        height = min(height, self._profile.height)
        left = (self._profile.width - width) // 2
        top = (self._profile.height - height) // 2
        return Area(left=left, top=top, width=width, height=height)

    def _font_size_for(self, characters: int) -> int:
        """Return the largest test font in which so many narrow characters fit, or else the smallest font."""
        sizes = self._profile.font_sizes or self._display.wire.sign.font_sizes
        tallest = min(_LARGEST_TEST_FONT, self._profile.height)
        fitting = [size for size in sizes if size <= tallest and self._fits(characters, size)]
        return max(fitting, default=min(sizes))

    def _fits(self, characters: int, size: int) -> bool:
        return characters * self._glyph_pixels(size) <= self._profile.width

    def _glyph_pixels(self, size: int, share: float | None = None) -> int:
        """Return the width of a narrow glyph. `share` stands in for the sign's `glyph_width`."""
        share = share or self._profile.glyph_width or self._display.wire.sign.glyph_width
        panel = Panel(self._profile.width, self._profile.height, glyph_width=share)
        return metrics.narrow_width(size, panel)

    def _text_slide(self, words: str, size: int, encoding: str = "ascii", **presentation: Any) -> Slide:
        operation = patterns.text(words, size, pure=works(self._profile.pure_text), **presentation)
        return Slide(operation, encoding)


def _is_yes(answer: str | None) -> bool | None:
    """Return None for a question that was skipped."""
    if answer is None:
        return None
    return answer == "yes"


def _readings_of_sample(encodings: list[str]) -> dict[str, str]:
    """Return how the sample reads in each encoding, leaving out those that cannot be told apart by it."""
    readings: dict[str, str] = {}
    for encoding in encodings:
        with suppress(UnicodeDecodeError):
            reading = _ENCODING_SAMPLE.decode(encoding)
            if reading.isprintable() and reading not in readings.values():
                readings[encoding] = reading
    return readings


def _usual_scroll_seconds(pixels: int, area: Area) -> float:
    """Return how long a card of the default scroll speed takes to scroll so far."""
    return pixels / Panel(area.width, area.height).scroll_speed


def _seconds_per_pass(presses: list[float]) -> float:
    """Average over all the presses, so that the owner's reaction time counts only once.

    The number of passes comes from the usual gap between presses, so a missed pass does no harm.
    """
    usual_gap = median_low(later - earlier for earlier, later in pairwise(presses))
    if not usual_gap:
        return math.inf
    total = presses[-1] - presses[0]
    return total / round(total / usual_gap)
