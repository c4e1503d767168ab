"""Text drawn by the bridge: sized, wrapped and split into pages."""

import sys
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from PIL import Image

from cpower_mqtt.datatypes.colors import Rgb
from cpower_mqtt.protocol.text import LINE_BREAK
from cpower_mqtt.render.colors import panel_color
from cpower_mqtt.render.model import Panel
from cpower_mqtt.render.text import bidi
from cpower_mqtt.render.text.glyphs import FontStack, font_stack_for, glyph, is_square
from cpower_mqtt.render.text.pixel_fonts import SIZES
from cpower_mqtt.render.wrap import TextSpan, align_offset, paginate, words_of, wrap

_PAGED_SIZE = 16  # larger text would need too many pages
_WORDS_ON_A_PAGE = 3
_SIZES_IN_VIEW = 4  # about eight characters; scrolling text is hard to follow with fewer
_READABLE_SIZE = 8
_READABLE_SQUARE_SIZE = 12


class _Letter(NamedTuple):
    cluster: str
    face: FontStack
    color: Rgb


_Line = list[_Letter]


@dataclass(frozen=True, slots=True)
class TypesetText:
    """Text that is laid out, and can be drawn a page at a time."""

    pages: list[list[_Line]]
    line_size: int  # of an empty line
    splits_word: bool
    right_to_left: bool
    spelt: bool = False  # it has Latin letters in place of some characters
    is_shrunk: bool = False  # from the size that was asked for
    is_tiny: bool = False  # it has words in the smallest font, which would else be split

    @property
    def is_cramped(self) -> bool:
        return len(self.pages) > 1 or self.splits_word or self.is_tiny

    @property
    def width(self) -> int:
        return max((_width(line) for page in self.pages for line in page), default=0)

    @property
    def height(self) -> int:
        return max(map(self._page_height, self.pages))

    def draw(
        self, page: int, canvas: Image.Image, box: tuple[int, int, int, int], align: str, valign: str
    ) -> None:
        """Within a box of left, top, width and height."""
        image = canvas.crop((box[0], box[1], box[0] + box[2], box[1] + box[3]))
        top = align_offset(valign, image.height - self._page_height(self.pages[page]))
        for line in self.pages[page]:
            left, height = align_offset(align, image.width - _width(line)), _height(line, self.line_size)
            for cluster, face, color in line:
                drawn = glyph(face, cluster)
                # A baseline is about five sixths of the way down, whatever the size.
                image.paste(color, (left, top + (height - face.size) * 5 // 6), drawn.mask)
                left += drawn.advance
            top += height
        canvas.paste(image, box[:2])

    def _page_height(self, page: list[_Line]) -> int:
        return sum(_height(line, self.line_size) for line in page)


class _Setter:
    """One text, which can be laid out at any size that its window's height allows."""

    def __init__(self, spans: Sequence[TextSpan], height: int, panel: Panel) -> None:
        self._height = height
        self.runs = [
            (bidi.clusters(text), panel_color(color, panel.colors), size) for text, color, size in spans
        ]
        self.characters = {cluster[0] for clusters, _, _ in self.runs for cluster in clusters}
        self.fitting = [size for size in SIZES if size <= height] or [SIZES[-1]]
        self.faces = {size: font_stack_for(self.characters, size, panel.font_file) for size in self.fitting}
        own = [span.size for span in spans if span.size]
        self._is_shrunk = any(size > self.fitting[0] for size in own)
        self.is_fixed = len(own) == len(spans)
        self.sizes = (
            [min(self.fitting[0], *own)] if self.is_fixed else _automatic_sizes(self.characters, self.faces)
        )

    def at(self, size: int, width: int, squeeze: bool = False) -> TypesetText:
        letters: list[_Letter] = []
        spelt = is_tiny = False
        for clusters, color, own_size in self.runs:
            face = self.faces[min(own_size or size, self.fitting[0])]
            drawable = _drawable(clusters, face)
            spelt |= drawable is not clusters
            letters += [_Letter(cluster, face, color) for cluster in drawable]
        for word in words_of("".join(letter.cluster[0] for letter in letters)) if squeeze else ():
            if _width(letters[word]) > width and (small := self._squeezed(letters[word], width)):
                letters[word], is_tiny = small, True
        text = _lay_out(letters, size, width, self._height)
        return replace(text, spelt=spelt, is_shrunk=self._is_shrunk, is_tiny=is_tiny)

    def _squeezed(self, word: _Line, width: int) -> _Line | None:
        """Small letters are easier to read than a word in two pieces."""
        tiny = self.faces[self.fitting[-1]]
        if not all(tiny.has(letter.cluster[0]) for letter in word):
            return None
        small = [letter._replace(face=tiny) for letter in word]
        return small if _width(small) <= width else None


def typeset(
    spans: Sequence[TextSpan], width: int, height: int, panel: Panel, prefers_pages: bool
) -> TypesetText:
    """At the largest size that shows everything at once, or else in pages of several words each."""
    setter = _Setter(spans, height, panel)
    sizes = setter.sizes
    if setter.is_fixed:
        return setter.at(sizes[0], width)
    ink = sum(each not in " \n" for clusters, _, own_size in setter.runs if not own_size for each in clusters)
    for size in sizes:
        if prefers_pages and size < _PAGED_SIZE:
            break
        if ink * size * (size // 8) <= width * height:  # spares laying out what cannot possibly fit
            text = setter.at(size, width)
            if not text.is_cramped:
                return text
    words = len(words_of("".join(span.text for span in spans)))
    for size in [size for size in sizes if size <= _PAGED_SIZE] or sizes[-1:]:
        text = setter.at(size, width)
        if not text.splits_word and (len(text.pages) == 1 or words >= _WORDS_ON_A_PAGE * len(text.pages)):
            return text
    return setter.at(size, width, squeeze=True) if text.splits_word else text


def one_line(spans: Sequence[TextSpan], width: int, height: int, panel: Panel) -> TypesetText:
    """However long, at a size for scrolling through a window of that width."""
    setter = _Setter(
        [span._replace(text=LINE_BREAK.sub(" ", span.text).replace("\n", " ")) for span in spans],
        height,
        panel,
    )
    size = next((size for size in setter.sizes if size * _SIZES_IN_VIEW <= width), setter.sizes[-1])
    return setter.at(size, sys.maxsize)


def _automatic_sizes(characters: set[str], faces: dict[int, FontStack]) -> list[int]:
    """Largest first. A real glyph on a second page is better than a stand-in or a blur on the first."""
    smallest = _READABLE_SQUARE_SIZE if any(map(is_square, characters)) else _READABLE_SIZE
    sizes = [size for size in faces if size >= smallest] or [max(faces)]
    by_block = sorted(characters)  # so that each block of a font is unpacked once
    missing = {size: sum(not faces[size].has(character) for character in by_block) for size in sizes}
    return [size for size in sizes if missing[size] == min(missing.values())]


def _drawable(clusters: list[str], face: FontStack) -> list[str]:
    """Spell in Latin letters what the face lacks."""
    missing = {character for character in {cluster[0] for cluster in clusters} if not face.has(character)}
    if not missing:
        return clusters
    from anyascii import anyascii

    if any(map(is_square, missing)):  # half a word in Latin letters would be no help
        missing |= {cluster[0] for cluster in clusters if is_square(cluster[0])}
    spelt: list[str] = []
    for cluster in clusters:
        if cluster[0] in missing:
            spelt += "".join(filter(str.isprintable, anyascii(cluster[0]))) or "?"
        else:
            spelt.append(cluster)
    return spelt


def _lay_out(letters: list[_Letter], size: int, width: int, height: int) -> TypesetText:
    text = "".join(letter.cluster[0] for letter in letters)
    glyphs = [glyph(letter.face, letter.cluster) for letter in letters]
    last_gap = min((each.gap for each in glyphs), default=0)  # may hang over the edge
    places, splits_word = wrap(text, [each.advance for each in glyphs], width + last_gap)
    lines = [letters[place] for place in places]
    right_to_left = False
    if bidi.has_right_to_left(text):
        right_to_left = bidi.reads_right_to_left(text)
        lines = [_reordered(line, right_to_left) for line in lines]
    pages = [lines[page] for page in paginate([_height(line, size) for line in lines], height)]
    return TypesetText([page for page in pages if any(page)] or [[]], size, splits_word, right_to_left)


def _reordered(line: _Line, right_to_left: bool) -> _Line:
    ordered: _Line = []
    for index, form in bidi.visual_order("".join(letter.cluster[0] for letter in line), right_to_left):
        letter = line[index]
        ordered.append(
            letter._replace(cluster=form + letter.cluster[1:]) if letter.face.has(form) else letter
        )
    return ordered


def _width(line: _Line) -> int:
    glyphs = [glyph(letter.face, letter.cluster) for letter in line]
    return sum(each.advance for each in glyphs) - glyphs[-1].gap if glyphs else 0


def _height(line: _Line, when_empty: int) -> int:
    return max((letter.face.size for letter in line), default=when_empty)
