"""Text in the card's own font: which size, where lines break, and whether it stands or scrolls."""

import re
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

from cpower_mqtt.content.content import Content
from cpower_mqtt.datatypes.text import MAX_TEXT
from cpower_mqtt.errors import LimitError
from cpower_mqtt.protocol import (
    HOLD,
    Area,
    card_text,
    fits_encoding,
)
from cpower_mqtt.render.card import metrics
from cpower_mqtt.render.model import Panel
from cpower_mqtt.render.text.bidi import has_right_to_left
from cpower_mqtt.render.wrap import PAGE_SECONDS, TextSpan, paginate, wrap
from cpower_mqtt.user_warnings import warn

_CHARACTERS_IN_VIEW = 8  # scrolling text is hard to follow with fewer
# Phones type these unasked. The card gets their ASCII forms, so that such text can still scroll.
_TYPOGRAPHY = re.compile("[‘’“”„–—…\u00a0]")


class CardTextLayout(NamedTuple):
    spans: list[TextSpan]
    size: int  # of the spans that have none of their own
    effect: str
    stay: int
    pass_seconds: float  # 0 for text that stands


def uses_card_font(content: Content, panel: Panel) -> bool:
    """Whether its text goes in the card's font when it has a window to itself."""
    if content.background is not None:
        return False
    if content.render != "auto":
        return content.render == "card" or not content.text
    for run in content.text:
        if not run.text.isascii() and not _font_holds(run.text, panel.encoding):
            return False
    return True


def _font_holds(text: str, encoding: str) -> bool:
    """A card writes from left to right, even with a Hebrew or Arabic code page."""
    text = _TYPOGRAPHY.sub("", text)
    return fits_encoding(text, encoding) and not has_right_to_left(text)


@lru_cache(maxsize=256)
def usable_sizes(installed: tuple[int, ...], height: int) -> tuple[int, ...]:
    """Largest first. In a window that is too low for any, the smallest is still better than nothing."""
    return tuple(sorted((size for size in installed if size <= height), reverse=True)) or (min(installed),)


def nearest_size(wanted: int, sizes: Sequence[int]) -> int:
    return wanted if wanted in sizes else min(sizes, key=lambda size: (abs(size - wanted), size))


def arrange(
    spans: list[TextSpan], content: Content, area: Area, panel: Panel, keep_breaks: bool = False
) -> CardTextLayout:
    sizes = usable_sizes(panel.font_sizes, area.height)
    spans = [_for_card(span, sizes, panel.encoding) for span in spans]
    text = spans[0].text if len(spans) == 1 else "".join([span.text for span in spans])
    if len(text) > MAX_TEXT:
        message = f"spelt for the card's font, {len(text):,} characters are past the limit of {MAX_TEXT:,}"
        raise LimitError(message, field="text")
    if not text.strip():
        return CardTextLayout([TextSpan(" ", content.color, None)], sizes[-1], "instant", HOLD, 0)

    if sizes[0] > area.height:
        warn("cut_off", "the window is lower than the card's smallest font: try `render: bitmap`", "text")

    effect = content.effect
    if effect not in metrics.SIDEWAYS:
        for size in sizes:
            if standing := _standing(spans, text, size, area, panel):
                return CardTextLayout(standing, size, "instant" if effect == "auto" else effect, HOLD, 0)

    widest = max(area.width // _CHARACTERS_IN_VIEW, metrics.narrow_width(sizes[-1], panel))
    size = next(size for size in sizes if metrics.narrow_width(size, panel) <= widest)
    widths = _widths(spans, size, panel)
    step = 1 / metrics.pixels_per_second(content.speed, panel)
    if effect == "auto" or effect in metrics.SIDEWAYS:
        if "\n" in text and not keep_breaks:
            warn("approximated", "the text scrolls on one line, so its line breaks are spaces", "text")
            spans = [TextSpan(text.replace("\n", " "), color, own) for text, color, own in spans]
        effect = "scroll_left" if effect == "auto" else effect
        return CardTextLayout(spans, size, effect, 0, (sum(widths) + area.width) * step)

    # The user chose an effect that moves a window's worth at a time, so the card turns the pages.
    lines, splits_word = wrap(text, widths, area.width)
    if splits_word:
        warn("approximated", "a word is wider than the window, so it is split: try `effect: auto`", "text")
    heights = _line_heights(spans, size, lines)
    spans = _broken(spans, lines)
    if sum(len(span.text) for span in spans) > MAX_TEXT:
        message = f"with its line breaks, the text is past the limit of {MAX_TEXT:,} characters"
        raise LimitError(message, field="text")
    if effect in metrics.VERTICAL:
        return CardTextLayout(spans, size, effect, 0, (sum(heights) + area.height) * step)
    pages = len(paginate(heights, area.height))
    return CardTextLayout(spans, size, effect, PAGE_SECONDS, pages * PAGE_SECONDS)


def _for_card(span: TextSpan, sizes: tuple[int, ...], encoding: str) -> TextSpan:
    text, color, size = span
    if size is None and text.isascii() and text.isprintable():
        return span
    if not fits_encoding(text.replace("\u00a0", " "), encoding):
        warn("transliterated", "the card's font lacks some characters, so they are spelt in ASCII", "text")
    if size and size not in sizes:
        size = nearest_size(size, sizes)
        warn("approximated", f"the nearest size that the card has and the window holds is {size}", "size")
    return TextSpan(card_text(text, encoding), color, size)


def _standing(spans: list[TextSpan], text: str, size: int, area: Area, panel: Panel) -> list[TextSpan] | None:
    """The spans with line breaks, if all of them are in view at once with no word split."""
    if len(spans) == 1 and "\n" not in text and text.isascii():  # most messages, settled by arithmetic
        size = spans[0].size or size
        columns, rows = area.width // metrics.narrow_width(size, panel), max(1, area.height // size)
        if len(text) <= columns:
            return spans
        if len(text) - text.count(" ") > columns * rows:
            return None
        if "" not in (words := text.split(" ")):
            filled = _filled(words, columns)
            fits = len(filled) <= rows and max(map(len, filled)) <= columns
            return [TextSpan("\n".join(filled), *spans[0][1:])] if fits else None
    lines, splits_word = wrap(text, _widths(spans, size, panel), area.width)
    if splits_word or (len(lines) > 1 and sum(_line_heights(spans, size, lines)) > area.height):
        return None
    return _broken(spans, lines)


def _filled(words: list[str], columns: int) -> list[str]:
    lines = words[:1]
    for word in words[1:]:
        if len(lines[-1]) + len(word) < columns:
            lines[-1] += " " + word
        else:
            lines.append(word)
    return lines


def _widths(spans: list[TextSpan], size: int, panel: Panel) -> list[int]:
    widths: list[int] = []
    for span in spans:
        widths += metrics.widths(span.text, span.size or size, panel)
    return widths


def _line_heights(spans: list[TextSpan], size: int, lines: list[slice]) -> list[int]:
    if len(spans) == 1:
        return [spans[0].size or size] * len(lines)
    sizes = [span.size or size for span in spans for _ in span.text]
    return [max(sizes[line], default=sizes[line.start]) for line in lines]


def _broken(spans: list[TextSpan], lines: list[slice]) -> list[TextSpan]:
    """The card's own line breaks may fall inside a word, so it is given ours."""
    if len(spans) == 1:
        text, color, size = spans[0]
        return [TextSpan("\n".join([text[line] for line in lines]), color, size)]
    characters = [(index, character) for index, span in enumerate(spans) for character in span.text]
    texts = [""] * len(spans)
    for line in lines:
        if line is not lines[0]:
            texts[characters[line.start - 1][0]] += "\n"
        for index, character in characters[line]:
            texts[index] += character
    return [span._replace(text=text) for span, text in zip(spans, texts, strict=True) if text]
