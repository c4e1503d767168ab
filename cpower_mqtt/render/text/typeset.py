"""Lays out text that the bridge draws: chooses its size, wraps it and splits it into pages.

`typeset` takes the first of these that works, and tries the sizes from the largest down:

1. Lines that were padded with spaces to form columns stay columns (`_as_rows`).
2. All of the text shows at once, if possible with its lines as they were typed (`_at_once`).
3. The text is split into pages, if possible without splitting a word (`_in_pages`).
"""

import sys
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import chain, groupby
from typing import NamedTuple

from PIL import Image

from cpower_mqtt.datatypes.colors import Rgb
from cpower_mqtt.protocol.text import LINE_BREAK
from cpower_mqtt.render.colors import panel_color
from cpower_mqtt.render.geometry import Rect
from cpower_mqtt.render.model import Panel
from cpower_mqtt.render.text import bidi
from cpower_mqtt.render.text.glyphs import FontStack, font_stack_for, is_cjk
from cpower_mqtt.render.text.letters import (
    Letter,
    Letters,
    base_characters,
    in_columns,
    missing_characters,
    shape,
    transliterate,
    width_of,
    without_decorations,
)
from cpower_mqtt.render.text.pixel_fonts import SIZES
from cpower_mqtt.render.text.rows import are_padded_rows
from cpower_mqtt.render.text.shaping import is_shaped_script
from cpower_mqtt.render.wrap import (
    TextSpan,
    align_offset,
    baseline_offset,
    keeps_typed_breaks,
    paginate,
    words_of,
    wrap,
)

_LARGEST_PAGED_SIZE = 16  # larger text would need too many pages
_FEWEST_WORDS_PER_PAGE = 3  # on average; with fewer, a smaller size is tried
# A window this many times as wide as the size shows about eight characters. Scrolling text is hard to follow
# with fewer.
_SIZES_IN_VIEW = 4
_SMALLEST_READABLE_SIZE = 8
_SMALLEST_READABLE_CJK_SIZE = 12
_SMALLEST_SIZE_FOR_STACKED_MARKS = 16
_FEWEST_LINES_OF_LIST = 3  # two lines may be a heading and a sentence, which reads well when it is wrapped


class _ClusterRun(NamedTuple):
    """A span whose text is split into characters, in a colour that the panel has."""

    clusters: list[str]
    color: Rgb
    size: int | None


_Lines = list[Letters]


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
    keeps_typed_breaks: bool = True  # no phrase is split, and none of several lines is wrapped
    has_small_lines: bool = False  # the lines are in the smallest font, so as not to be wrapped
    block_width: int | None = None  # of the widest line, if the lines are rows whose columns line up
    has_ragged_columns: bool = False  # the lines are padded rows, but too wide for that
    lacks_emoji: bool = False  # emoji that no font has are left out
    is_unshaped: bool = False  # some syllables are drawn letter by letter

    @property
    def is_cramped(self) -> bool:
        """Whether the text cannot be shown all at once and easily read."""
        return len(self.pages) > 1 or self.splits_word or self.has_squeezed_words or self.has_small_lines

    @property
    def has_columns(self) -> bool:
        return self.block_width is not None

    @property
    def needs_to_scroll(self) -> bool:
        """Whether the text is cramped, and has no lines or columns that scrolling would undo."""
        return self.is_cramped and not self.has_columns and not self.has_small_lines

    @property
    def width(self) -> int:
        return max(map(width_of, chain.from_iterable(self.pages)), default=0)

    @property
    def height(self) -> int:
        return max(map(self._page_height, self.pages))

    def draw(self, page: int, canvas: Image.Image, rect: Rect, align: str, valign: str) -> None:
        """Draw a page on the canvas, aligned in the rectangle and clipped to it."""
        lines = self.pages[page]
        image = canvas.crop(rect.edges)
        top = align_offset(valign, image.height - self._page_height(lines))
        # Rows are aligned as one block, which keeps its place from page to page.
        for line in lines:
            left = align_offset(align, image.width - (self.block_width or width_of(line)))
            height = _height(line, self.empty_line_height)
            for letter in line:
                drawn = letter.glyph
                image.paste(
                    letter.color, (left, top + baseline_offset(height, letter.fonts.size)), drawn.mask
                )
                left += drawn.advance
            top += height
        canvas.paste(image, (rect.left, rect.top))

    def _page_height(self, lines: _Lines) -> int:
        return sum(_height(line, self.empty_line_height) for line in lines)


def typeset(
    spans: Sequence[TextSpan], width: int, height: int, panel: Panel, prefers_pages: bool
) -> TypesetText:
    """Lay out text at the largest size that shows all of it at once, or else in pages.

    A size that keeps the lines as they were typed is preferred to a larger one that wraps them. With
    `prefers_pages`, pages are used sooner than a small size.
    """
    typesetter = _Typesetter(spans, height, panel)
    if typesetter.has_padded_rows:
        rows = _as_rows(typesetter, width)
        if rows:
            return rows
    text = _at_once(typesetter, width, prefers_pages) or _in_pages(typesetter, spans, width)
    return replace(text, has_ragged_columns=typesetter.has_padded_rows)


def _as_rows(typesetter: "_Typesetter", width: int) -> TypesetText | None:
    """Lay out padded rows in columns, on as few pages as can be read. Return None if they are too wide."""
    fitting = []
    for size in typesetter.sizes + typesetter.small_sizes:
        text = typesetter.lay_out_rows(size, width)
        if text and len(text.pages) == 1:
            return text
        if text:
            fitting.append(text)
    readable = [text for text in fitting if text.empty_line_height >= _SMALLEST_READABLE_SIZE]
    return min(readable or fitting, key=lambda text: len(text.pages), default=None)


def _at_once(typesetter: "_Typesetter", width: int, prefers_pages: bool) -> TypesetText | None:
    """Return the best layout on one page, if there is one."""
    if typesetter.has_fixed_size:
        return typesetter.lay_out(typesetter.sizes[0], width)
    wrapped = None
    for size in typesetter.sizes:
        if prefers_pages and size < _LARGEST_PAGED_SIZE:
            return wrapped
        if typesetter.might_fit(size, width):
            text = typesetter.lay_out(size, width)
            if not text.is_cramped:
                if text.keeps_typed_breaks:
                    return text
                wrapped = wrapped or text

    is_list = typesetter.line_count >= _FEWEST_LINES_OF_LIST or typesetter.has_padded_rows
    if typesetter.line_count > 1 and (is_list or not wrapped) and not prefers_pages:
        for size in typesetter.small_sizes:
            text = typesetter.lay_out(size, width)
            if text.keeps_typed_breaks and not text.is_cramped:
                return replace(text, has_small_lines=True)
    return wrapped


def _in_pages(typesetter: "_Typesetter", spans: Sequence[TextSpan], width: int) -> TypesetText:
    sizes = typesetter.sizes
    word_count = len(words_of("".join(span.text for span in spans)))
    paged_sizes = [size for size in sizes if size <= _LARGEST_PAGED_SIZE] or sizes[-1:]
    if typesetter.line_count > 1:
        layouts = [typesetter.lay_out(size, width) for size in paged_sizes]
        unwrapped = [text for text in layouts if text.keeps_typed_breaks and not text.splits_word]
        paged_sizes = [text.empty_line_height for text in unwrapped] or paged_sizes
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


class _Compromises(NamedTuple):
    """The fields of `TypesetText` that the fonts decide."""

    is_shrunk: bool
    is_transliterated: bool = False
    lacks_emoji: bool = False
    is_unshaped: bool = False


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
        text = "".join([cluster[0] for run in self._runs for cluster in run.clusters])
        self.line_count = text.strip().count("\n") + 1
        self._longest_line = max(len(line.rstrip()) for line in text.split("\n"))
        self.has_padded_rows = are_padded_rows(text)
        self._needs_shaping = any(map(is_shaped_script, characters))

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
        # The size that is hard to read, if it is a last resort that has all of the characters.
        self.small_sizes = []
        if self.line_count > 1 and not self.has_fixed_size and SIZES[-1] not in self.sizes:
            small = self._fonts[SIZES[-1]]
            if not self._needs_shaping and all(map(small.has, characters)):
                self.small_sizes = [SIZES[-1]]

    def might_fit(self, size: int, width: int) -> bool:
        """A quick test that saves laying out a long text at sizes at which it cannot fit on one page."""
        narrowest_letter = size // 8
        return self._unsized_letter_count * size * narrowest_letter <= width * self._height

    def lay_out(self, size: int, width: int, squeeze: bool = False) -> TypesetText:
        """Lay out the text, with `size` for spans that have none. `squeeze` shrinks overlong words."""
        letters, compromises = self._letters(size, keep_columns=False)
        has_squeezed_words = False
        if squeeze:
            has_squeezed_words = self._squeeze_wide_words(letters, width)
        text = _break_into_pages(letters, size, width, self._height)
        return replace(text, has_squeezed_words=has_squeezed_words, **compromises._asdict())

    def lay_out_rows(self, size: int, width: int) -> TypesetText | None:
        """Lay out each typed line in letters of a fixed width. Return None if one is too wide."""
        if self._longest_line * (size // 4) > width:  # no font is that narrow
            return None
        letters, compromises = self._letters(size, keep_columns=True)
        text = base_characters(letters)
        places = wrap(text, [0] * len(text), width).lines
        rows = in_columns([letters[place] for place in places])
        if any(width_of(row) > width for row in rows):
            return None
        if bidi.reads_right_to_left(text):
            rows = _filled_up(rows)
        paged = _paged(rows, text, size, self._height)
        return replace(paged, block_width=paged.width, **compromises._asdict())

    def _letters(self, size: int, keep_columns: bool) -> tuple[Letters, _Compromises]:
        typed: Letters = []
        for run in self._runs:
            fonts = self._fonts[min(run.size or size, self._largest_size)]
            typed += [Letter(cluster, fonts, run.color) for cluster in run.clusters]
        if not self._needs_shaping and not self._lacks_characters(size):
            return typed, _Compromises(self._is_shrunk)

        kept = without_decorations(typed, keep_columns)
        letters: Letters = []
        compromises = _Compromises(self._is_shrunk, lacks_emoji=kept != typed)
        for (fonts, color), same_style in groupby(kept, key=lambda letter: (letter.fonts, letter.color)):
            clusters = [letter.cluster for letter in same_style]
            missing = missing_characters(clusters, fonts)
            if missing:
                clusters = transliterate(clusters, missing)
                compromises = compromises._replace(is_transliterated=True)
            if self._needs_shaping:
                clusters, has_unshaped = shape(clusters, fonts)
                if has_unshaped:
                    compromises = compromises._replace(is_unshaped=True)
            letters += [Letter(cluster, fonts, color) for cluster in clusters]
        return letters, compromises

    def _lacks_characters(self, size: int) -> bool:
        for run in self._runs:
            if missing_characters(run.clusters, self._fonts[min(run.size or size, self._largest_size)]):
                return True
        return False

    def _squeeze_wide_words(self, letters: Letters, width: int) -> bool:
        """Put words in the smallest font if that keeps them from being split. Return whether any was."""
        smallest = self._fonts[self._smallest_size]
        any_squeezed = False
        for place in words_of(base_characters(letters)):
            word = letters[place]
            if width_of(word) <= width or not all(map(smallest.has, base_characters(word))):
                continue
            squeezed = [letter._replace(fonts=smallest) for letter in word]
            if width_of(squeezed) <= width:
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
    if any(map(is_shaped_script, characters)):
        smallest = _SMALLEST_SIZE_FOR_STACKED_MARKS
    sizes = [size for size in fonts if size >= smallest] or [max(fonts)]
    in_order = sorted(characters)  # so that each block of a font is unpacked only once
    missing_counts = {}
    for size in sizes:
        missing_counts[size] = sum(not fonts[size].has(character) for character in in_order)
    fewest = min(missing_counts.values())
    return [size for size in sizes if missing_counts[size] == fewest]


def _break_into_pages(letters: Letters, size: int, width: int, height: int) -> TypesetText:
    text = base_characters(letters)
    glyphs = [letter.glyph for letter in letters]
    overhang = min((each.gap for each in glyphs), default=0)  # the gap after a line's last letter is blank
    places, splits_word = wrap(text, [each.advance for each in glyphs], width + overhang)
    paged = _paged([letters[place] for place in places], text, size, height)
    return replace(paged, splits_word=splits_word, keeps_typed_breaks=keeps_typed_breaks(text, places))


def _filled_up(rows: _Lines) -> _Lines:
    """Make the rows equally wide, so that they still line up when they are turned from right to left."""
    widths = [sum(letter.glyph.advance for letter in row) for row in rows]
    filled = []
    for row, width in zip(rows, widths, strict=True):
        filler = [letter._replace(cluster=" ", cell=max(widths) - width) for letter in row[-1:]]
        filled.append(row + filler)
    return filled


def _paged(lines: _Lines, text: str, size: int, height: int) -> TypesetText:
    right_to_left = False
    if bidi.has_right_to_left(text):
        right_to_left = bidi.reads_right_to_left(text)
        lines = [_in_visual_order(line, right_to_left) for line in lines]
    line_heights = [_height(line, size) for line in lines]
    pages = [lines[page] for page in paginate(line_heights, height)]
    pages_with_text = [page for page in pages if any(page)]
    return TypesetText(pages_with_text or [[]], size, splits_word=False, right_to_left=right_to_left)


def _in_visual_order(line: Letters, right_to_left: bool) -> Letters:
    ordered: Letters = []
    for index, form in bidi.visual_order(base_characters(line), right_to_left):
        letter = line[index]
        if letter.fonts.has(form):
            letter = letter._replace(cluster=form + letter.cluster[1:])
        ordered.append(letter)
    return ordered


def _height(line: Letters, when_empty: int) -> int:
    return max((letter.fonts.size for letter in line), default=when_empty)
