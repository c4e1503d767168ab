"""The steps that need somebody to look at the sign."""

from contextlib import suppress
from itertools import pairwise
from statistics import median_low
from typing import Any, Literal

from cpower_mqtt.checkup import patterns
from cpower_mqtt.checkup.borrowed_display import NOT_TAKEN, BorrowedDisplay
from cpower_mqtt.checkup.patterns import Format, Pattern, Slide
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
# These codes are common characters in each of the encodings, and different ones in all of them.
_SAMPLE = b"\xc5\xe8\xc4\xfe"
# With the degree sign, since every forecast has one.
_LETTERS = {"latin-1": "°üé", "cp1250": "°łő", "cp1251": "°Жя", "cp1253": "°Ωλ", "gbk": "°中", "big5": "°中"}
_WIDE: dict[str, Literal["refused", "cut", "scrolled"]] = {
    "yes": "scrolled",
    "no": "cut",
    NOT_TAKEN: "refused",
}
_RULER = "1234567890" * 7


class Interview:
    def __init__(self, stage: BorrowedDisplay, findings: CardProfile) -> None:
        self._stage = stage
        self._found = findings

    async def run(self) -> bool:
        """Whether the owner saw anything, or at least did not say otherwise."""
        found = self._found
        before = found.gif, found.simple, found.pure_text
        await self._frame()
        await self._colors()
        await self._font_sizes()
        if found.font_sizes == () and not self._formats:
            # A dark sign says nothing of what its card can do.
            found.gif, found.simple, found.pure_text = before
            found.font_sizes = None
            self._stage.owner.tell("Nothing shows at all. Check the sign's brightness, schedule and cables.")
            return False
        if found.font_sizes != ():
            await self._encoding()
            await self._glyph_width()
            await self._scroll_speed()
        if self._formats:
            await self._moving_pictures()
        if found.font_sizes != ():
            await self._timers()
        return True

    @property
    def _formats(self) -> list[Format]:
        kinds: tuple[Format, ...] = ("gif", "simple")
        return [kind for kind in kinds if works(getattr(self._found, kind))]

    @property
    def _whole(self) -> Area:
        return Area(width=self._found.width, height=self._found.height)

    def _middle(self, width: int, height: int) -> Area:
        """As much of this size as the sign has. Small pictures keep a slow line short."""
        width, height = min(width, self._found.width), min(height, self._found.height)
        left, top = (self._found.width - width) // 2, (self._found.height - height) // 2
        return Area(left=left, top=top, width=width, height=height)

    def _size_for(self, characters: int) -> int:
        """The largest font up to 16 of which so many narrow characters fit."""
        sizes = self._found.font_sizes or self._stage.wire.sign.font_sizes
        fitting = [
            size
            for size in sizes
            if size <= min(16, self._found.height) and characters * self._narrow(size) <= self._found.width
        ]
        return max(fitting, default=min(sizes))

    def _narrow(self, size: int, share: float | None = None) -> int:
        share = share or self._found.glyph_width or self._stage.wire.sign.glyph_width
        return metrics.narrow_width(size, Panel(self._found.width, self._found.height, glyph_width=share))

    def _text(self, words: str, size: int, encoding: str = "ascii", **presentation: Any) -> Slide:
        return Slide(patterns.text(words, size, pure=works(self._found.pure_text), **presentation), encoding)

    def _saw(self, kind: Format, answer: str | None) -> bool:
        if answer not in (None, NOT_TAKEN):
            setattr(self._found, kind, "unseen" if answer == "nothing" else "shown")
        return answer != "nothing"

    async def _ability(self, key: str, pattern: Pattern, text: str, **details: Any) -> Any:
        """A refusal answers in the owner's place, but not for one who has skipped everything so far."""
        answer = await self._stage.ask(key, pattern, text, **details)
        return None if set(map(str, self._stage.answers.values())) <= {SKIP, NOT_TAKEN} else answer

    async def _yes(self, key: str, pattern: Pattern, text: str, **details: Any) -> bool | None:
        answer = await self._ability(key, pattern, text, choices=_YES_NO, **details)
        return None if answer is None else answer == "yes"

    async def _frame(self, again: str = "") -> None:
        found, choices = self._found, {"yes": "Yes", "no": "No: there is a gap, or a side is missing"}
        for kind in self._formats:
            pattern = Pattern(self._whole, (Slide(patterns.picture(kind, patterns.frame(self._whole))),))
            text = "Does a thin frame run along all four edges of the sign?"
            answer = await self._stage.ask(f"frame_{kind}{again}", pattern, text, choices=choices | _NOTHING)
            if self._saw(kind, answer):
                break
        else:
            return
        found.frame_fits = answer and answer == "yes"
        if found.frame_fits is False and not again:
            text = f"Then it is not {found.width}x{found.height}. How many LEDs does it have across and down?"
            if size := await self._stage.ask("size", pattern, text, "size"):
                found.width, found.height = map(int, size.split("x"))
                found.size_from = "owner"
                await self._frame(again="_again")

    async def _colors(self) -> None:
        area = self._middle(48, 16)
        for kind in reversed(self._formats):  # so that the format which the frame did not use is seen too
            pattern = Pattern(area, (Slide(patterns.picture(kind, patterns.color_blocks(area))),))
            choices = _COLORS | {"other": "Something else"} | _NOTHING
            answer = await self._stage.ask(f"colors_{kind}", pattern, "Which blocks show?", choices=choices)
            if self._saw(kind, answer) and answer != NOT_TAKEN:
                self._found.colors = answer if answer in _COLORS else None
                return

    async def _font_sizes(self) -> None:
        found = self._found
        sizes = [size for size in FONT_SIZES if size <= max(8, min(found.height, found.width))]
        pure = works(found.pure_text)
        seen = await self._stage.ask(
            f"font_sizes_{'pure' if pure else 'rich'}",
            Pattern(self._whole, tuple(self._text(str(size), size) for size in sizes)),
            "Numbers take turns, each in the font of that size. Which of them appear?",
            "many",
            choices={str(size): str(size) for size in sizes},
        )
        if seen in (None, NOT_TAKEN):
            return
        found.font_sizes = tuple(map(int, seen))
        if pure and seen:
            found.pure_text = "shown"
        elif pure:
            found.pure_text, found.font_sizes = "unseen", None
            await self._font_sizes()
            if not found.font_sizes:  # then it was not the command's fault
                found.pure_text = "accepted"

    async def _encoding(self) -> None:
        found, size = self._found, self._size_for(4)
        readings: dict[str, str] = {}
        for encoding in (*_LETTERS, self._stage.wire.sign.encoding):
            with suppress(UnicodeDecodeError):
                if (reading := _SAMPLE.decode(encoding)).isprintable() and reading not in readings.values():
                    readings[encoding] = reading
        # Rich text has a cell for each character, so there the same codes must be sent in both groupings.
        groupings = ("latin-1",) if works(found.pure_text) else ("latin-1", "gbk")
        answer = await self._ability(
            "encoding",
            Pattern(self._whole, tuple(self._text(readings[each], size, each) for each in groupings)),
            "The picture is only an example. Which of these letters does the sign show?",
            choices=readings | {"ascii": "None of these, or nothing"},
        )
        found.encoding = "ascii" if answer == NOT_TAKEN else answer
        if answer in readings:
            letters = (
                _LETTERS.get(answer) or "°".encode(answer, "ignore").decode(answer) + readings[answer][0]
            )
            pattern = Pattern(self._whole, (self._text(letters, size, answer),))
            text = f"Does it show {' '.join(letters)}, all of them right, the small ring too?"
            found.letters_right = await self._yes("letters", pattern, text)

    async def _glyph_width(self) -> None:
        size = self._size_for(8)
        cell = self._narrow(size, share=1)
        area = self._middle(12 * cell, size)
        count = await self._stage.ask(
            "ruler",
            Pattern(area, (self._text(_RULER, size, align="left", valign="top"),)),
            "The digits count 1234567890 over and over. How many whole digits stand in the row?",
            "number",
            allowed=range(area.width // (2 * cell) + 1, max(2, area.width // (cell // 5 + 1) + 1)),
        )
        if isinstance(count, int):
            # Glyphs are whole pixels wide. Where several widths would fit, the widest cuts no text off.
            self._found.glyph_width = round(max(0.2, area.width // count / cell), 3)

    async def _scroll_speed(self) -> None:
        size = self._size_for(1)
        area = self._middle(128, size)
        way = area.width + self._narrow(size)
        slide = self._text("0", size, effect="scroll_left", speed=3, stay=0)
        presses = await self._stage.ask(
            "passes",
            Pattern(area, (slide,), way / Panel(area.width, area.height).scroll_speed),
            "A zero runs across the sign again and again. Press each time that it leaves on the left.",
            "passes",
        )
        if isinstance(presses, list):
            if 1 <= (speed := way / _seconds_per_pass(presses)) <= 1000:
                self._found.scroll_speed = round(speed, 1)
            else:
                self._stage.owner.tell("Those key presses make no plausible speed, so they are not used.")

    async def _moving_pictures(self) -> None:
        found, area, kind = self._found, self._middle(64, 16), self._formats[0]
        blinking = patterns.picture(kind, patterns.diamond(area), effect="flicker", speed=3)
        found.picture_effects = await self._yes(
            "blink", Pattern(area, (Slide(blinking),), 1.0), "Does the diamond keep blinking?"
        )
        if found.picture_effects is False:
            found.wide_pictures = "cut"
        else:
            strip = patterns.picture(
                kind, patterns.diamond_then_frame(area), effect="scroll_left", speed=3, stay=0
            )
            pattern = Pattern(
                area, (Slide(strip),), 3 * area.width / Panel(area.width, area.height).scroll_speed
            )
            text = "Does a diamond scroll by, followed by a whole rectangle?"
            answer = await self._ability("wide_picture", pattern, text, choices=_YES_NO)
            found.wide_pictures = _WIDE.get(answer)
        if kind == "gif":
            hopping = patterns.picture(kind, patterns.diamond(area, 0), patterns.diamond(area, 1))
            found.animation = await self._yes(
                "animation", Pattern(area, (Slide(hopping),), 1.0), "Does the diamond hop from side to side?"
            )

    async def _timers(self) -> None:
        found, size = self._found, self._size_for(8)
        if 5 * self._narrow(size) > found.width:
            self._stage.owner.tell(
                "The card's font is too wide for a time here, so the bridge will draw those."
            )
            return
        with_seconds = 8 * self._narrow(size) <= found.width
        clock = ShowClock(show=("hour", "minute", "second")[: 3 if with_seconds else 2], size=size)
        time = await self._stage.card_time()
        reading = f"The card believes it is {time:%H:%M}, and is not corrected here. " if time else ""
        running = ", with seconds that run" if with_seconds else ""
        found.clock_runs = await self._yes(
            "clock",
            Pattern(self._whole, (Slide(clock),), 60.0),
            f"{reading}Does it show {'that' if time else 'a'} time{running}?",
            clock=time,
        )
        zone = TimerZone(**dict(self._whole), size=self._size_for(5), align="center", valign="middle")
        found.countdown_runs = await self._yes(
            "countdown",
            Pattern(self._whole, (self._text(" ", size),), 60.0, zone),
            "Does it count down from 10:00, by one each second?",
        )

    def known_good_pattern(self) -> Pattern:
        """Something that this sign is known to show."""
        if self._formats:
            area = self._middle(64, 16)
            return Pattern(area, (Slide(patterns.picture(self._formats[0], patterns.diamond(area))),))
        return Pattern(self._whole, (self._text("ok", self._size_for(2)),))


def _seconds_per_pass(presses: list[float]) -> float:
    """Over the whole span, so that the owner's reaction counts only once. A missed pass does no harm."""
    span = presses[-1] - presses[0]
    usual = median_low(later - earlier for earlier, later in pairwise(presses))
    return span / round(span / usual) if usual else float("inf")
