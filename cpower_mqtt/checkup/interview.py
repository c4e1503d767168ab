"""The steps of a checkup that need somebody to look at the sign.

An answer decides which questions follow and how their patterns look. So going back does not undo a step:
the profile is reset and the interview starts again, with the earlier answers replayed unseen.
"""

import math
from collections.abc import Awaitable, Callable
from contextlib import suppress
from functools import partial
from itertools import pairwise
from statistics import median_low
from typing import Any, Literal

from cpower_mqtt.checkup import doubts, patterns
from cpower_mqtt.checkup.borrowed_display import NOT_TAKEN, BorrowedDisplay, WentBack
from cpower_mqtt.checkup.outages import check_power_cut, record_idle_habit
from cpower_mqtt.checkup.pattern_fit import PatternFit, usual_scroll_seconds
from cpower_mqtt.checkup.patterns import Pattern, PictureFormat, Slide
from cpower_mqtt.checkup.profile import CardProfile, works
from cpower_mqtt.checkup.questions import EXAMPLE, EXPECTED, SKIP
from cpower_mqtt.protocol import ShowClock, TimerZone
from cpower_mqtt.protocol.appearance import FONT_SIZES
from cpower_mqtt.render.card import metrics
from cpower_mqtt.render.geometry import COLUMN_STEP

_YES_NO = {"yes": "Yes", "no": "No"}
_NOTHING = {"nothing": "Nothing shows"}
_IN_OTHER_FORMAT = "Nothing showed, so it is now sent in another picture format. "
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
_BLINKING: dict[str, Any] = {"effect": "flicker", "speed": 3, "stay": metrics.stay_for("flicker")}
_RULER = "1234567890" * 7
_USUAL_GLYPH_WIDTH = 0.5
# The bounds of the same values in a `CardProfile`.
_LEAST_GLYPH_WIDTH = 0.2
_SLOWEST_SCROLL, _FASTEST_SCROLL = 1, 1000


class Interview:
    """Asks the owner about one pattern after another, and writes the answers into the card's profile."""

    def __init__(self, display: BorrowedDisplay, profile: CardProfile) -> None:
        self.windows_are_lost = False  # whether the interview ended with a power cut that removed them
        self._display = display
        self._profile = profile
        self._fit = PatternFit(profile, display.wire.sign)
        self._before = profile.model_copy(deep=True)

    async def run(self) -> None:
        """Ask every question that applies."""
        while True:
            try:
                await self._run_steps()
            except WentBack:
                self._discard_findings()
            else:
                return

    async def _run_steps(self) -> None:
        steps = self._steps()
        for index in range(len(steps)):
            (step, applies), *later = self._steps()[index:]  # each answer may change which ones apply
            if applies:
                self._display.questions_ahead = sum(will_apply for _, will_apply in later)
                await step()
        if self._is_dark:
            self._discard_findings()  # a dark sign says nothing of what its card can do
            self._tell("Nothing shows at all. Check the sign's brightness, schedule and cables.")
            record_idle_habit(self._display.wire, self._profile)

    def _steps(self) -> list[tuple[Callable[[], Awaitable[None]], bool]]:
        """List the steps, and whether each applies as far as is known. A step is usually one question."""
        profile, fit = self._profile, self._fit
        has_fonts = fit.may_have_fonts
        has_pictures = bool(fit.working_formats)
        return [
            (self._ask_about_frame, has_pictures),
            (self._ask_about_colors, has_pictures),
            (self._ask_about_font_sizes, True),
            (self._ask_about_encoding, has_fonts),
            (self._ask_about_letters, has_fonts and profile.encoding != "ascii"),
            (self._ask_about_glyph_width, has_fonts),
            (self._ask_about_scroll_speed, has_fonts),
            (self._ask_about_blinking_text, has_fonts),
            (self._ask_about_blinking_picture, has_pictures),
            (self._ask_about_wide_picture, has_pictures and profile.picture_effects is not False),
            (self._ask_about_animation, works(profile.gif)),
            (self._ask_about_divided_window, has_pictures and profile.width >= 2 * COLUMN_STEP),
            (self._ask_about_clock, has_fonts),
            (self._ask_about_countdown, has_fonts and self._time_fits),
            (self._ask_about_power_cut, not self._is_dark),
        ]

    @property
    def _is_dark(self) -> bool:
        return not self._fit.may_have_fonts and not self._fit.working_formats

    @property
    def _time_fits(self) -> bool:
        return self._fit.fits(len("00:00"), self._fit.font_size_for(len("00:00:00")))

    def _discard_findings(self) -> None:
        """Put the profile back as it was before the first question."""
        for name, value in self._before:
            setattr(self._profile, name, value)

    # The questions, in the order in which they are asked.

    async def _ask_about_frame(self) -> None:
        """Check the sign's size with a frame along its edges. If it is wrong, ask for it and check again."""
        profile = self._profile
        shown = await self._check_frame()
        if shown is None or profile.frame_fits is not False:
            return
        pattern, answer = shown
        tried = f"{profile.width}x{profile.height}"
        if answer == NOT_TAKEN:
            text = f"The card did not take a frame of {tried}, so the sign may be smaller than that."
            caption = "The frame it did not take"
        else:
            text = f"The frame was drawn for {tried}, and does not meet the edges."
            caption = "The frame that was sent"
        text += " How many LEDs does the sign have across and down?"
        doubt = partial(doubts.about_size, tried=tried)
        self._display.questions_ahead += 1  # the frame is checked again
        size = await self._display.ask("size", pattern, text, "size", caption=caption, doubt=doubt)
        self._display.questions_ahead -= 1
        if size:
            profile.width, profile.height = map(int, size.split("x"))
            profile.size_from = "owner"
            await self._check_frame("_again", f"The frame is now drawn for {size}. ")

    async def _check_frame(
        self, key_suffix: str = "", preface: str = ""
    ) -> tuple[Pattern, str | None] | None:
        """Ask whether the frame fits. Return its pattern and the answer, or None if no format showed it."""
        choices = {"yes": "Yes", "no": "No: there is a gap, or a side is missing"} | _NOTHING
        for kind in self._fit.working_formats:
            frame = patterns.picture(kind, patterns.frame(self._fit.whole_sign))
            pattern = Pattern(self._fit.whole_sign, (Slide(frame),))
            key = f"frame_{kind}{key_suffix}"
            text = f"{preface}Does a thin frame run along all four edges of the sign?"
            answer = await self._display.ask(key, pattern, text, choices=choices, caption=EXPECTED)
            self._record_visibility(kind, answer)
            if answer != "nothing":
                self._profile.frame_fits = _is_yes(answer)
                return pattern, answer
            preface = _IN_OTHER_FORMAT
        return None

    async def _ask_about_colors(self) -> None:
        area = self._fit.centered(48, 16)
        choices = _COLORS | {"other": "Something else"} | _NOTHING
        preface = ""
        # In reverse, so that the format which the frame did not use is seen too.
        for kind in reversed(self._fit.working_formats):
            blocks = patterns.picture(kind, patterns.color_blocks(area))
            pattern = Pattern(area, (Slide(blocks),))
            text = f"{preface}Which blocks show?"
            answer = await self._display.ask(f"colors_{kind}", pattern, text, choices=choices)
            self._record_visibility(kind, answer)
            if answer == "nothing":
                preface = _IN_OTHER_FORMAT
            if answer not in ("nothing", NOT_TAKEN):
                self._profile.colors = answer if answer in _COLORS else None
                return

    async def _ask_about_font_sizes(self, preface: str = "") -> None:
        """Find the installed fonts. If none shows as pure text, ask again with rich text."""
        profile = self._profile
        largest = max(min(FONT_SIZES), min(profile.height, profile.width))
        sizes = [size for size in FONT_SIZES if size <= largest]
        slides = tuple(self._fit.text_slide(str(size), size) for size in sizes)
        is_pure = works(profile.pure_text)
        text = "Numbers take turns, each in the font of that size. Which of them appear?"
        if len(sizes) == 1:
            text = f"The number {sizes[0]} is sent in the font of that size. Choose it if it appears."
        seen = await self._display.ask(
            "font_sizes_pure" if is_pure else "font_sizes_rich",
            Pattern(self._fit.whole_sign, slides),
            preface + text,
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
        await self._ask_about_font_sizes("No number showed, so another text command is now tried. ")
        if not profile.font_sizes:  # rich text did no better, so pure text is not to blame
            profile.pure_text = "accepted"

    async def _ask_about_encoding(self) -> None:
        """Send the same bytes to any card, and tell its encoding from the letters that they become."""
        profile = self._profile
        size = self._fit.font_size_for(len(_ENCODING_SAMPLE))
        readings = _readings_of_sample([*_LETTERS, self._display.wire.sign.encoding])
        encodings = ["latin-1"]
        if not works(profile.pure_text):
            # Rich text has a cell for each character, so the bytes are sent both singly and in pairs.
            encodings.append("gbk")
        slides = tuple(self._fit.text_slide(readings[encoding], size, encoding) for encoding in encodings)
        answer = await self._ask_about_ability(
            "encoding",
            Pattern(self._fit.whole_sign, slides),
            "Which of these letters does the sign show?",
            choices=readings | {"ascii": "None of these, or nothing"},
        )
        profile.encoding = "ascii" if answer == NOT_TAKEN else answer

    async def _ask_about_letters(self) -> None:
        encoding = self._profile.encoding
        if encoding is None:
            return
        size = self._fit.font_size_for(len(_ENCODING_SAMPLE))
        letters = _LETTERS.get(encoding)
        if letters is None:
            degree_sign_if_any = "°".encode(encoding, "ignore").decode(encoding)
            letters = degree_sign_if_any + _ENCODING_SAMPLE.decode(encoding)[0]
        pattern = Pattern(self._fit.whole_sign, (self._fit.text_slide(letters, size, encoding),))
        text = f"Does it show {' '.join(letters)}"
        if "°" in letters:
            text += ", all of them right, the small ring too"
        self._profile.letters_right = await self._ask_yes_or_no("letters", pattern, f"{text}?")

    async def _ask_about_glyph_width(self) -> None:
        size = self._fit.font_size_for(8)
        em = self._fit.glyph_pixels(size, share=1)
        area = self._fit.centered(12 * em, size)
        # Only counts are allowed that make a glyph between a fifth of the font size and twice that size.
        too_few = area.width // (2 * em)
        most = max(1, area.width // (em // 5 + 1))
        usual = area.width // self._fit.glyph_pixels(size, share=_USUAL_GLYPH_WIDTH)
        count = await self._display.ask(
            "ruler",
            Pattern(area, (self._fit.text_slide(_RULER, size, align="left", valign="top"),)),
            "The digits count 1234567890 over and over. How many whole digits stand in the row?",
            "number",
            allowed=range(too_few + 1, most + 1),
            doubt=partial(doubts.about_digit_count, usual=usual),
        )
        if isinstance(count, int):
            # Glyphs are whole pixels wide. Where several widths would fit, the widest cuts no text off.
            pixels = area.width // count
            self._profile.glyph_width = round(max(_LEAST_GLYPH_WIDTH, pixels / em), 3)

    async def _ask_about_scroll_speed(self) -> None:
        size = self._fit.font_size_for(1)
        area = self._fit.centered(128, size)
        distance = area.width + self._fit.glyph_pixels(size)
        slide = self._fit.text_slide("0", size, effect="scroll_left", speed=3, stay=0)
        usual_seconds = usual_scroll_seconds(distance, area)

        def doubt(presses: list[float]) -> str | None:
            return doubts.about_scroll_speed(distance / _seconds_per_pass(presses), distance / usual_seconds)

        presses = await self._display.ask(
            "passes",
            Pattern(area, (slide,), usual_seconds),
            "A zero runs across the sign again and again. Press each time that it leaves on the left.",
            "passes",
            doubt=doubt,
        )
        if not isinstance(presses, list):
            return
        speed = distance / _seconds_per_pass(presses)
        if _SLOWEST_SCROLL <= speed <= _FASTEST_SCROLL:
            self._profile.scroll_speed = round(speed, 1)
        else:
            self._tell("Those key presses make no plausible speed, so they are not used.")

    async def _ask_about_blinking_text(self) -> None:
        slide = self._fit.text_slide("ok", self._fit.font_size_for(2), **_BLINKING)
        pattern = Pattern(self._fit.whole_sign, (slide,), loop_seconds=1.0)
        text = "Watch for ten seconds. Does the word ok keep blinking?"
        self._profile.text_blinks = await self._ask_yes_or_no("blink_text", pattern, text)

    async def _ask_about_blinking_picture(self) -> None:
        profile = self._profile
        area = self._fit.centered(64, 16)
        blinking = patterns.picture(self._fit.working_formats[0], patterns.diamond(area), **_BLINKING)
        pattern = Pattern(area, (Slide(blinking),), loop_seconds=1.0)
        text = "Watch for ten seconds. Does the diamond keep blinking?"
        profile.picture_effects = await self._ask_yes_or_no("blink", pattern, text)
        if profile.picture_effects is False:
            profile.wide_pictures = "cut"  # scrolling is an effect too

    async def _ask_about_wide_picture(self) -> None:
        area = self._fit.centered(64, 16)
        strip = patterns.diamond_then_frame(area)
        kind = self._fit.working_formats[0]
        scrolling = patterns.picture(kind, strip, effect="scroll_left", speed=3, stay=0)
        pattern = Pattern(area, (Slide(scrolling),), usual_scroll_seconds(area.width + strip.width, area))
        text = "Does a diamond scroll by, followed by a whole rectangle?"
        answer = await self._ask_about_ability(
            "wide_picture", pattern, text, choices=_YES_NO, caption=EXPECTED
        )
        self._profile.wide_pictures = _WIDE_PICTURES_BY_ANSWER.get(answer)

    async def _ask_about_animation(self) -> None:
        area = self._fit.centered(64, 16)
        hopping = patterns.picture("gif", patterns.diamond(area, 0), patterns.diamond(area, 1))
        pattern = Pattern(area, (Slide(hopping),), loop_seconds=1.0)
        text = "Does the diamond hop from side to side?"
        self._profile.animation = await self._ask_yes_or_no("animation", pattern, text)

    async def _ask_about_divided_window(self) -> None:
        pattern, description = self._fit.divided_pattern()
        text = f"Does it show {description}?"
        self._profile.divide_windows = await self._ask_yes_or_no("divided_window", pattern, text)

    async def _ask_about_clock(self) -> None:
        if not self._time_fits:
            self._tell("The card's font is too wide for a time here, so the bridge will draw those.")
            return
        size = self._fit.font_size_for(len("00:00:00"))
        if self._fit.fits(len("00:00:00"), size):
            clock = ShowClock(show=("hour", "minute", "second"), size=size)
            running = ", with seconds that run"
        else:
            clock = ShowClock(show=("hour", "minute"), size=size)
            running = ""
        time = await self._display.card_time()
        if time:
            text = f"The card believes it is {time:%H:%M}, and is not corrected here. "
            text += f"Does it show that time{running}?"
            caption = EXPECTED
        else:
            text = f"Does it show a time{running}?"
            caption = EXAMPLE
        pattern = Pattern(self._fit.whole_sign, (Slide(clock),), loop_seconds=60.0)
        self._profile.clock_runs = await self._ask_yes_or_no("clock", pattern, text, caption, clock=time)

    async def _ask_about_countdown(self) -> None:
        zone_size = self._fit.font_size_for(len("00:00"))
        zone = TimerZone(**dict(self._fit.whole_sign), size=zone_size, align="center", valign="middle")
        blank = self._fit.text_slide(" ", zone_size)
        pattern = Pattern(self._fit.whole_sign, (blank,), loop_seconds=60.0, countdown=zone)
        text = "Does it count down from 10:00, by one each second?"
        self._profile.countdown_runs = await self._ask_yes_or_no("countdown", pattern, text)

    async def _ask_about_power_cut(self) -> None:
        record_idle_habit(self._display.wire, self._profile)  # before the power cut ends a connection
        pattern = self._fit.known_good_pattern()
        self.windows_are_lost = await check_power_cut(self._display, self._profile, pattern)

    # Asking, and recording answers.

    def _tell(self, line: str) -> None:
        self._display.tell(line)

    async def _ask_about_ability(self, key: str, pattern: Pattern, text: str, **details: Any) -> Any:
        """Ask a question to which the card's refusal of the pattern, `NOT_TAKEN`, is an answer too.

        If the owner has skipped every question so far, a refusal counts as skipped as well.
        """
        answer = await self._display.ask(key, pattern, text, **details)
        if all(each in (SKIP, NOT_TAKEN) for each in self._display.answers.values()):
            return None
        return answer

    async def _ask_yes_or_no(
        self, key: str, pattern: Pattern, text: str, caption: str = EXPECTED, **details: Any
    ) -> bool | None:
        answer = await self._ask_about_ability(
            key, pattern, text, choices=_YES_NO, caption=caption, **details
        )
        return _is_yes(answer)

    def _record_visibility(self, kind: PictureFormat, answer: str | None) -> None:
        """Note in the profile whether the owner saw a picture of this format."""
        if answer == "nothing":
            setattr(self._profile, kind, "unseen")
        elif answer not in (None, NOT_TAKEN):
            setattr(self._profile, kind, "shown")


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


def _seconds_per_pass(presses: list[float]) -> float:
    """Average over all the presses, so that the owner's reaction time counts only once.

    The number of passes comes from the usual gap between presses, so a missed pass does no harm.
    """
    usual_gap = median_low(later - earlier for earlier, later in pairwise(presses))
    if not usual_gap:
        return math.inf
    total = presses[-1] - presses[0]
    return total / round(total / usual_gap)
