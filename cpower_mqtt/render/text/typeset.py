"""Lays out text that the bridge draws: chooses its size, wraps it and splits it into pages."""

import sys
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import chain
from typing import NamedTuple

from PIL import Image

from cpower_mqtt.datatypes.colors import Rgb
from cpower_mqtt.protocol.text import LINE_BREAK
from cpower_mqtt.render.colors import panel_color
from cpower_mqtt.render.geometry import Rect
from cpower_mqtt.render.model import Panel
from cpower_mqtt.render.text import bidi
from cpower_mqtt.render.text.glyphs import FontStack, font_stack_for, glyph, is_cjk
from cpower_mqtt.render.text.pixel_fonts import SIZES
from cpower_mqtt.render.wrap import TextSpan, align_offset, baseline_offset, paginate, words_of, wrap

_LARGEST_PAGED_SIZE = 16  # larger text would need too many pages
_FEWEST_WORDS_PER_PAGE = 3  # on average; with fewer, a smaller size is tried
# A window this many times as wide as the size shows about eight characters. Scrolling text is hard to follow
# with fewer.
_SIZES_IN_VIEW = 4
_SMALLEST_READABLE_SIZE = 8
_SMALLEST_READABLE_CJK_SIZE = 12


class _Letter(NamedTuple):
    """A character with its combining marks, and how to draw it."""

    cluster: str
    fonts: FontStack
    color: Rgb


class _ClusterRun(NamedTuple):
    """A span whose text is split into characters, in a colour that the panel has."""

    clusters: list[str]
    color: Rgb
    size: int | None


_Letters = list[_Letter]
_Lines = list[_Letters]


@dataclass(frozen=True, slots=True)
class TypesetText:
    """Text that is laid out, and can be drawn a page at a time."""

    pages: list[_Lines]
    empty_line_height: int
    splits_word: bool
    right_to_left: bool
    is_transliterated: bool = False  # Latin letters stand in for characters that no font has
    is_shrunk: bool = False  # the size that was asked for is higher than the window
    has_squeezed_words: bool = False  # some words are in the smallest font, so as not to be split

    @property
    def is_cramped(self) -> bool:
        """Whether the text cannot be shown all at once and easily read."""
        return len(self.pages) > 1 or self.splits_word or self.has_squeezed_words

    @property
    def width(self) -> int:
        return max(map(_width, chain.from_iterable(self.pages)), default=0)

    @property
    def height(self) -> int:
        return max(map(self._page_height, self.pages))

    def draw(self, page: int, canvas: Image.Image, rect: Rect, align: str, valign: str) -> None:
        """Draw a page on the canvas, aligned in the rectangle and clipped to it."""
        lines = self.pages[page]
        image = canvas.crop(rect.edges)
        top = align_offset(valign, image.height - self._page_height(lines))
        for line in lines:
            left = align_offset(align, image.width - _width(line))
            height = _height(line, self.empty_line_height)
            for cluster, fonts, color in line:
                drawn = glyph(fonts, cluster)
                image.paste(color, (left, top + baseline_offset(height, fonts.size)), drawn.mask)
                left += drawn.advance
            top += height
        canvas.paste(image, (rect.left, rect.top))

    def _page_height(self, lines: _Lines) -> int:
        return sum(_height(line, self.empty_line_height) for line in lines)


def typeset(
    spans: Sequence[TextSpan], width: int, height: int, panel: Panel, prefers_pages: bool
) -> TypesetText:
    """Lay out text at the largest size that shows all of it at once, or else in pages.

    With `prefers_pages`, pages are used sooner than a small size.
    """
    typesetter = _Typesetter(spans, height, panel)
    sizes = typesetter.sizes
    if typesetter.has_fixed_size:
        return typesetter.lay_out(sizes[0], width)

    for size in sizes:
        if prefers_pages and size < _LARGEST_PAGED_SIZE:
            break
        if typesetter.might_fit(size, width):
            text = typesetter.lay_out(size, width)
            if not text.is_cramped:
                return text

    word_count = len(words_of("".join(span.text for span in spans)))
    paged_sizes = [size for size in sizes if size <= _LARGEST_PAGED_SIZE] or sizes[-1:]
    for size in paged_sizes:
        text = typesetter.lay_out(size, width)
        page_count = len(text.pages)
        has_full_pages = page_count == 1 or word_count >= _FEWEST_WORDS_PER_PAGE * page_count
        if has_full_pages and not text.splits_word:
            return text
    if text.splits_word:
        return typesetter.lay_out(paged_sizes[-1], width, squeeze=True)
    return text


def typeset_line(spans: Sequence[TextSpan], width: int, height: int, panel: Panel) -> TypesetText:
    """Lay out text on one line of any length, at a size that suits scrolling through the window."""
    unbroken = [span._replace(text=LINE_BREAK.sub(" ", span.text).replace("\n", " ")) for span in spans]
    typesetter = _Typesetter(unbroken, height, panel)
    readable = [size for size in typesetter.sizes if size * _SIZES_IN_VIEW <= width]
    size = max(readable, default=typesetter.sizes[-1])
    return typesetter.lay_out(size, sys.maxsize)


class _Typesetter:
    """Prepares one text once, so that it can be laid out at several sizes."""

    def __init__(self, spans: Sequence[TextSpan], height: int, panel: Panel) -> None:
        self._height = height
        self._runs = [
            _ClusterRun(bidi.clusters(span.text), panel_color(span.color, panel.colors), span.size)
            for span in spans
        ]
        characters: set[str] = set()
        self._unsized_letter_count = 0
        for run in self._runs:
            characters.update(cluster[0] for cluster in run.clusters)
            if not run.size:
                self._unsized_letter_count += sum(cluster not in " \n" for cluster in run.clusters)

        fitting_sizes = [size for size in SIZES if size <= height] or [SIZES[-1]]
        self._largest_size = fitting_sizes[0]
        self._smallest_size = fitting_sizes[-1]
        self._fonts = {size: font_stack_for(characters, size, panel.font_file) for size in fitting_sizes}

        requested_sizes = [span.size for span in spans if span.size]
        self._is_shrunk = any(size > self._largest_size for size in requested_sizes)
        self.has_fixed_size = len(requested_sizes) == len(spans)
        # The sizes that are worth trying, largest first.
        if self.has_fixed_size:
            self.sizes = [min(self._largest_size, *requested_sizes)]
        else:
            self.sizes = automatic_sizes(characters, self._fonts)

    def might_fit(self, size: int, width: int) -> bool:
        """A quick test that saves laying out a long text at sizes at which it cannot fit on one page."""
        narrowest_letter = size // 8
        return self._unsized_letter_count * size * narrowest_letter <= width * self._height

    def lay_out(self, size: int, width: int, squeeze: bool = False) -> TypesetText:
        """Lay out the text, with `size` for spans that have none. `squeeze` shrinks overlong words."""
        letters: _Letters = []
        is_transliterated = False
        for run in self._runs:
            fonts = self._fonts[min(run.size or size, self._largest_size)]
            clusters = run.clusters
            missing = missing_characters(clusters, fonts)
            if missing:
                clusters = transliterate(clusters, missing)
                is_transliterated = True
            letters += [_Letter(cluster, fonts, run.color) for cluster in clusters]
        has_squeezed_words = False
        if squeeze:
            has_squeezed_words = self._squeeze_wide_words(letters, width)
        return replace(
            _break_into_pages(letters, size, width, self._height),
            is_transliterated=is_transliterated,
            is_shrunk=self._is_shrunk,
            has_squeezed_words=has_squeezed_words,
        )

    def _squeeze_wide_words(self, letters: _Letters, width: int) -> bool:
        """Put words in the smallest font if that keeps them from being split. Return whether any was."""
        smallest = self._fonts[self._smallest_size]
        any_squeezed = False
        for place in words_of(_base_characters(letters)):
            word = letters[place]
            if _width(word) <= width or not all(map(smallest.has, _base_characters(word))):
                continue
            squeezed = [letter._replace(fonts=smallest) for letter in word]
            if _width(squeezed) <= width:
                letters[place] = squeezed
                any_squeezed = True
        return any_squeezed


def automatic_sizes(characters: set[str], fonts: dict[int, FontStack]) -> list[int]:
    """Return the readable sizes at which the fewest characters are missing, largest first.

    A second page is better than text that is transliterated or too small to read.
    """
    smallest = _SMALLEST_READABLE_SIZE
    if any(map(is_cjk, characters)):
        smallest = _SMALLEST_READABLE_CJK_SIZE
    sizes = [size for size in fonts if size >= smallest] or [max(fonts)]
    in_order = sorted(characters)  # so that each block of a font is unpacked only once
    missing_counts = {}
    for size in sizes:
        missing_counts[size] = sum(not fonts[size].has(character) for character in in_order)
    fewest = min(missing_counts.values())
    return [size for size in sizes if missing_counts[size] == fewest]


def missing_characters(clusters: list[str], fonts: FontStack) -> set[str]:
    """Return the characters that have to be transliterated."""
    characters = {cluster[0] for cluster in clusters}
    missing = {character for character in characters if not fonts.has(character)}
    if any(map(is_cjk, missing)):  # a word that is half in Latin letters would be unreadable
        missing.update(filter(is_cjk, characters))
    return missing


def transliterate(clusters: list[str], missing: set[str]) -> list[str]:
    from anyascii import anyascii

    result: list[str] = []
    for cluster in clusters:
        if cluster[0] in missing:
            latin = "".join(filter(str.isprintable, anyascii(cluster[0])))
            result.extend(latin or "?")
        else:
            result.append(cluster)
    return result


def _break_into_pages(letters: _Letters, size: int, width: int, height: int) -> TypesetText:
    text = _base_characters(letters)
    glyphs = [glyph(letter.fonts, letter.cluster) for letter in letters]
    overhang = min((each.gap for each in glyphs), default=0)  # the gap after a line's last letter is blank
    places, splits_word = wrap(text, [each.advance for each in glyphs], width + overhang)
    lines = [letters[place] for place in places]
    right_to_left = False
    if bidi.has_right_to_left(text):
        right_to_left = bidi.reads_right_to_left(text)
        lines = [_in_visual_order(line, right_to_left) for line in lines]
    line_heights = [_height(line, size) for line in lines]
    pages = [lines[page] for page in paginate(line_heights, height)]
    pages_with_text = [page for page in pages if any(page)]
    return TypesetText(pages_with_text or [[]], size, splits_word, right_to_left)


def _in_visual_order(line: _Letters, right_to_left: bool) -> _Letters:
    ordered: _Letters = []
    for index, form in bidi.visual_order(_base_characters(line), right_to_left):
        letter = line[index]
        if letter.fonts.has(form):
            letter = letter._replace(cluster=form + letter.cluster[1:])
        ordered.append(letter)
    return ordered


def _base_characters(letters: _Letters) -> str:
    """Return the text without combining marks, so that it has one character for each letter."""
    return "".join(letter.cluster[0] for letter in letters)


def _width(line: _Letters) -> int:
    if not line:
        return 0
    glyphs = [glyph(letter.fonts, letter.cluster) for letter in line]
    return sum(each.advance for each in glyphs) - glyphs[-1].gap


def _height(line: _Letters, when_empty: int) -> int:
    return max((letter.fonts.size for letter in line), default=when_empty)
