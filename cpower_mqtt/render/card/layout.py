"""Lays out text in the card's own font: its size, its line breaks, and whether it stands or scrolls.

Text stands, at the largest size at which all of it fits, if possible with its lines as they were typed. If it
fits at no size, it scrolls on one line, or is shown in pages if the user has chosen an effect that does not
scroll sideways.

Every plain message passes through here on the event loop, so the common cases have short cuts.
"""

import re
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

from cpower_mqtt.content.content import Content
from cpower_mqtt.datatypes.text import MAX_TEXT
from cpower_mqtt.errors import LimitError
from cpower_mqtt.protocol import HOLD, Area, card_text, fits_encoding
from cpower_mqtt.protocol.appearance import Align
from cpower_mqtt.render.card import metrics
from cpower_mqtt.render.model import Panel
from cpower_mqtt.render.text import emoji
from cpower_mqtt.render.text.bidi import has_right_to_left
from cpower_mqtt.render.text.rows import are_padded_rows
from cpower_mqtt.render.wrap import (
    PAGE_SECONDS,
    TextSpan,
    align_offset,
    has_typed_breaks,
    keeps_typed_breaks,
    paginate,
    wrap,
)
from cpower_mqtt.user_warnings import warn

_CHARACTERS_IN_VIEW = 8  # scrolling text is hard to follow with fewer
# Phones insert these automatically. The card gets their ASCII forms, so that such text can still scroll.
_SMART_PUNCTUATION = re.compile("[‘’“”„–—…\u00a0]")


class CardTextLayout(NamedTuple):
    """Text as the card is to get it, with line breaks in place."""

    spans: list[TextSpan]
    size: int  # for the spans that have none of their own
    effect: str
    stay: int  # seconds for each page, or HOLD
    pass_seconds: float  # how long it takes to show all of the text once; 0 if it stands
    align: Align | None = None  # replaces the content's, for rows that are indented as one block


def uses_card_font(content: Content, panel: Panel) -> bool:
    """Whether the content's text is sent as text, provided that it has a window to itself."""
    if content.background is not None:
        return False
    if content.render != "auto":
        return content.render == "card" or not content.text
    for run in content.text:
        if not run.text.isascii() and not _font_can_show(run.text, panel.encoding):
            return False
    return True


def _font_can_show(text: str, encoding: str) -> bool:
    text = _SMART_PUNCTUATION.sub("", text)
    # A card writes from left to right, even with a Hebrew or Arabic code page.
    return fits_encoding(text, encoding) and not has_right_to_left(text)


def is_plain_ascii(text: str) -> bool:
    return text.isascii() and text.replace("\n", "").isprintable()


def widest_part(parts: list[str], widths: list[int]) -> int:
    """Return the width of the widest part of a text that was split at single characters."""
    widest = start = 0
    for part in parts:
        widest = max(widest, sum(widths[start : start + len(part.rstrip(" "))]))
        start += len(part) + 1
    return widest


@lru_cache(maxsize=256)
def usable_sizes(installed: tuple[int, ...], height: int) -> tuple[int, ...]:
    """Return the font sizes that fit the height, largest first. If none fits, return the smallest."""
    fitting = [size for size in installed if size <= height]
    if not fitting:
        return (min(installed),)
    return tuple(sorted(fitting, reverse=True))


def nearest_size(wanted: int, sizes: Sequence[int]) -> int:
    """Of two sizes that are equally near, the smaller is returned."""
    if wanted in sizes:
        return wanted
    return min(sizes, key=lambda size: (abs(size - wanted), size))


def arrange(
    spans: list[TextSpan], content: Content, area: Area, panel: Panel, keep_breaks: bool = False
) -> CardTextLayout:
    """Lay out the spans for a window. `keep_breaks` leaves line breaks in text that scrolls sideways."""
    sizes = usable_sizes(panel.font_sizes, area.height)
    if not _is_ascii(spans):
        spans = _without_decorations(spans, panel.encoding)
    spans = [_adapt_to_card(span, sizes, panel.encoding) for span in spans]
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
        if has_typed_breaks(text):
            as_typed = _stand_as_typed(spans, text, sizes, content, area, panel)
            if as_typed:
                return as_typed
        for size in sizes:
            standing = _fit_standing(spans, text, size, area, panel)
            if standing:
                entrance = "instant" if effect == "auto" else effect
                return CardTextLayout(standing, size, entrance, metrics.stay_for(effect), 0)

    size = _size_for_moving_text(sizes, area, panel)
    if effect == "auto":
        effect = "scroll_left"
    if effect not in metrics.SIDEWAYS:
        return _arrange_pages(spans, text, size, content, area, panel)

    distance = sum(_widths(spans, size, panel)) + area.width
    if "\n" in text and not keep_breaks:
        warn("approximated", "the text scrolls on one line, so its line breaks are spaces", "text")
        spans = [span._replace(text=span.text.replace("\n", " ")) for span in spans]
    seconds_per_pixel = 1 / metrics.pixels_per_second(content.speed, panel)
    return CardTextLayout(spans, size, effect, 0, distance * seconds_per_pixel)


def _stand_as_typed(
    spans: list[TextSpan], text: str, sizes: tuple[int, ...], content: Content, area: Area, panel: Panel
) -> CardTextLayout | None:
    """Return the layout at the largest size that wraps no typed line and splits no phrase, if any does."""
    effect = "instant" if content.effect == "auto" else content.effect
    stay = metrics.stay_for(effect)
    line_count = text.strip().count("\n") + 1
    has_own_sizes = any(span.size for span in spans)
    if (
        len(spans) == 1
        and not has_own_sizes
        and text.isascii()
        and " \n" not in text
        and text == text.strip()
    ):
        # A short cut for most messages: all characters are equally wide, and no space has to be trimmed.
        lengths = list(map(len, text.split("\n")))
        for size in sizes:
            narrow = metrics.narrow_width(size, panel)
            if size * line_count <= area.height and max(lengths) * narrow <= area.width:
                layout = CardTextLayout(spans, size, effect, stay, 0)
                return _as_block(layout, text, [length * narrow for length in lengths], content, area, panel)
        return None

    for size in sizes:
        if size * line_count > area.height and not has_own_sizes:
            continue
        widths = _widths(spans, size, panel)
        lines, splits_word = wrap(text, widths, area.width)
        is_too_high = sum(_line_heights(spans, size, lines)) > area.height
        if not splits_word and not is_too_high and keeps_typed_breaks(text, lines):
            layout = CardTextLayout(_with_line_breaks(spans, lines), size, effect, stay, 0)
            return _as_block(layout, text, [sum(widths[line]) for line in lines], content, area, panel)
    return None


def _as_block(
    layout: CardTextLayout, text: str, line_widths: list[int], content: Content, area: Area, panel: Panel
) -> CardTextLayout:
    """Indent padded rows of unequal length together, since the card would align each by itself."""
    if content.align == "left" or len(set(line_widths) - {0}) < 2 or not are_padded_rows(text):
        return layout
    sizes = {span.size or layout.size for span in layout.spans}
    space = metrics.narrow_width(max(sizes), panel)
    indent = " " * (align_offset(content.align, area.width - max(line_widths)) // space)
    spans = [span._replace(text=span.text.replace("\n", "\n" + indent)) for span in layout.spans]
    spans[0] = spans[0]._replace(text=indent + spans[0].text)
    if sum(len(span.text) for span in spans) > MAX_TEXT:
        spans = layout.spans
    return layout._replace(spans=spans, align="left")


def _size_for_moving_text(sizes: tuple[int, ...], area: Area, panel: Panel) -> int:
    """Return the largest size that keeps enough characters in view, or else the largest of the narrowest."""
    widest = max(area.width // _CHARACTERS_IN_VIEW, metrics.narrow_width(sizes[-1], panel))
    return next(size for size in sizes if metrics.narrow_width(size, panel) <= widest)


def _arrange_pages(
    spans: list[TextSpan], text: str, size: int, content: Content, area: Area, panel: Panel
) -> CardTextLayout:
    """Wrap text that is too long for the window. The card rolls through the lines, or turns the pages."""
    if "\n" in text.strip():
        size = _size_for_typed_lines(spans, text, size, area, panel)
    widths = _widths(spans, size, panel)
    lines, splits_word = wrap(text, widths, area.width)
    if splits_word:
        warn("approximated", "a word is wider than the window, so it is split: try `effect: auto`", "text")
    heights = _line_heights(spans, size, lines)
    spans = _with_line_breaks(spans, lines)
    if sum(len(span.text) for span in spans) > MAX_TEXT:
        message = f"with its line breaks, the text is past the limit of {MAX_TEXT:,} characters"
        raise LimitError(message, field="text")
    if content.effect in metrics.VERTICAL:
        distance = sum(heights) + area.height
        seconds_per_pixel = 1 / metrics.pixels_per_second(content.speed, panel)
        layout = CardTextLayout(spans, size, content.effect, 0, distance * seconds_per_pixel)
    else:
        page_count = len(paginate(heights, area.height))
        layout = CardTextLayout(spans, size, content.effect, PAGE_SECONDS, page_count * PAGE_SECONDS)
    if not keeps_typed_breaks(text, lines):
        return layout
    return _as_block(layout, text, [sum(widths[line]) for line in lines], content, area, panel)


def _size_for_typed_lines(spans: list[TextSpan], text: str, largest: int, area: Area, panel: Panel) -> int:
    """Return the largest size at which no typed line is wrapped, or `largest` if there is none."""
    for size in usable_sizes(panel.font_sizes, largest):
        if widest_part(text.split("\n"), _widths(spans, size, panel)) <= area.width:
            return size
    return largest


def _is_ascii(spans: list[TextSpan]) -> bool:
    if len(spans) == 1:
        return spans[0].text.isascii()
    return all(span.text.isascii() for span in spans)


def _without_decorations(spans: list[TextSpan], encoding: str) -> list[TextSpan]:
    """Leave out the emoji that the card's font lacks, and that would be spelt by their names."""
    text = "".join([span.text for span in spans])
    decorations = {each for each in set(text) if emoji.is_decoration(each)}
    places = emoji.places_to_leave_out(
        text, {each for each in decorations if not fits_encoding(each, encoding)}
    )
    if not places:
        return spans
    warn("approximated", emoji.LEFT_OUT, "text")
    kept = []
    start = 0
    for span in spans:
        rest = "".join(each for index, each in enumerate(span.text, start) if index not in places)
        start += len(span.text)
        if rest:
            kept.append(span._replace(text=rest))
    return kept


def _adapt_to_card(span: TextSpan, sizes: tuple[int, ...], encoding: str) -> TextSpan:
    """Return the span with only characters that the card has, and with one of the given sizes."""
    text, color, size = span
    if size is None and is_plain_ascii(text):
        return span
    if not fits_encoding(text.replace("\u00a0", " "), encoding):
        warn("transliterated", "the card's font lacks some characters, so they are spelt in ASCII", "text")
        text = "".join([emoji.state_spelling(each) or each for each in text])
    if size and size not in sizes:
        size = nearest_size(size, sizes)
        warn("approximated", f"the nearest size that the card has and the window holds is {size}", "size")
    return TextSpan(card_text(text, encoding), color, size)


def _fit_standing(
    spans: list[TextSpan], text: str, size: int, area: Area, panel: Panel
) -> list[TextSpan] | None:
    """Return the spans with line breaks, or None unless they fit the window with no word split."""
    if len(spans) == 1 and "\n" not in text and text.isascii():
        # A short cut for most messages: all characters are equally wide, so counting them is enough.
        _, color, own_size = spans[0]
        size = own_size or size
        columns = area.width // metrics.narrow_width(size, panel)
        rows = max(1, area.height // size)
        if len(text) <= columns:
            return spans
        if len(text) - text.count(" ") > columns * rows:
            return None
        words = text.split(" ")
        if "" not in words:  # leading, trailing and double spaces are left to `wrap`
            filled = _fill_lines(words, columns)
            if len(filled) > rows or max(map(len, filled)) > columns:
                return None
            return [TextSpan("\n".join(filled), color, own_size)]

    lines, splits_word = wrap(text, _widths(spans, size, panel), area.width)
    if splits_word:
        return None
    if len(lines) > 1 and sum(_line_heights(spans, size, lines)) > area.height:
        return None
    return _with_line_breaks(spans, lines)


def _fill_lines(words: list[str], columns: int) -> list[str]:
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
    character_sizes: list[int] = []
    for span in spans:
        character_sizes += [span.size or size] * len(span.text)
    # An empty line is as high as the line break that ends it.
    return [max(character_sizes[line], default=character_sizes[line.start]) for line in lines]


def _with_line_breaks(spans: list[TextSpan], lines: list[slice]) -> list[TextSpan]:
    """Write the line breaks into the text. Left to itself, the card may break a line inside a word."""
    if len(spans) == 1:
        text, color, size = spans[0]
        return [TextSpan("\n".join([text[line] for line in lines]), color, size)]
    characters: list[tuple[int, str]] = []  # each with the index of its span
    for span_index, span in enumerate(spans):
        characters += [(span_index, character) for character in span.text]
    texts = [""] * len(spans)
    for number, line in enumerate(lines):
        if number:
            previous_span_index, _ = characters[line.start - 1]
            texts[previous_span_index] += "\n"
        for span_index, character in characters[line]:
            texts[span_index] += character
    return [span._replace(text=text) for span, text in zip(spans, texts, strict=True) if text]
