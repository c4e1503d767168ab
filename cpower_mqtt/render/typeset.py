"""Text drawn by the bridge: sized, wrapped and split into pages."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from PIL import Image

from cpower_mqtt.protocol.values import Rgb
from cpower_mqtt.render import scripts
from cpower_mqtt.render.colors import visible
from cpower_mqtt.render.faces import Face, face_for, glyph, is_square
from cpower_mqtt.render.lines import Span, offset, paginate, wrap
from cpower_mqtt.render.model import Panel
from cpower_mqtt.render.pixel_fonts import SIZES

_PAGED_SIZE = 16  # larger text would need too many pages
_READABLE_SIZE = 8
_READABLE_SQUARE_SIZE = 12


class _Letter(NamedTuple):
    cluster: str
    face: Face
    color: Rgb


_Line = list[_Letter]


@dataclass(frozen=True, slots=True)
class Typeset:
    """Text that is laid out, and can be drawn a page at a time."""

    pages: list[list[_Line]]
    line_size: int  # of an empty line
    splits_word: bool

    @property
    def width(self) -> int:
        return max((_width(line) for page in self.pages for line in page), default=0)

    @property
    def height(self) -> int:
        return max(map(self._page_height, self.pages))

    def draw(self, page: int, size: tuple[int, int], align: str, valign: str) -> Image.Image:
        image = Image.new("RGB", size)
        top = offset(valign, image.height - self._page_height(self.pages[page]))
        for line in self.pages[page]:
            left, height = offset(align, image.width - _width(line)), _height(line, self.line_size)
            for cluster, face, color in line:
                drawn = glyph(face, cluster)
                # A baseline is about five sixths of the way down, whatever the size.
                image.paste(color, (left, top + (height - face.size) * 5 // 6), drawn.mask)
                left += drawn.advance
            top += height
        return image

    def _page_height(self, page: list[_Line]) -> int:
        return sum(_height(line, self.line_size) for line in page)


def typeset(spans: Sequence[Span], width: int, height: int, panel: Panel) -> Typeset:
    """At the largest size that shows everything at once, or else in pages."""
    runs = [(scripts.clusters(span.text), visible(span.color, panel.colors), span.size) for span in spans]
    characters = {cluster[0] for clusters, _, _ in runs for cluster in clusters}
    fitting = [size for size in SIZES if size <= height] or [SIZES[-1]]
    faces = {size: face_for(characters, size, panel.font_file) for size in fitting}

    def at(size: int) -> Typeset:
        letters: list[_Letter] = []
        for clusters, color, own_size in runs:
            face = faces[min(own_size or size, fitting[0])]
            letters += [_Letter(cluster, face, color) for cluster in _drawable(clusters, face)]
        return _lay_out(letters, size, width, height)

    if all(span.size for span in spans):
        return at(min(fitting[0], *(span.size or fitting[0] for span in spans)))
    sizes = _automatic_sizes(characters, faces)
    ink = sum(cluster not in " \n" for clusters, _, own_size in runs if not own_size for cluster in clusters)
    for size in sizes:
        if ink * size * (size // 8) <= width * height:  # spares laying out what cannot possibly fit
            text = at(size)
            if len(text.pages) == 1 and not text.splits_word:
                return text
    for size in [size for size in sizes if size <= _PAGED_SIZE] or sizes[-1:]:
        text = at(size)
        if not text.splits_word:
            return text
    tiny = fitting[-1]
    if tiny < size and all(map(faces[tiny].has, characters)) and not (whole := at(tiny)).splits_word:
        return whole  # small letters are easier to read than a word in two pieces
    return text


def _automatic_sizes(characters: set[str], faces: dict[int, Face]) -> list[int]:
    """Largest first. A real glyph on a second page is better than a stand-in or a blur on the first."""
    smallest = _READABLE_SQUARE_SIZE if any(map(is_square, characters)) else _READABLE_SIZE
    sizes = [size for size in faces if size >= smallest] or [max(faces)]
    by_block = sorted(characters)  # so that each block of a font is unpacked once
    missing = {size: sum(not faces[size].has(character) for character in by_block) for size in sizes}
    return [size for size in sizes if missing[size] == min(missing.values())]


def _drawable(clusters: list[str], face: Face) -> list[str]:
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


def _lay_out(letters: list[_Letter], size: int, width: int, height: int) -> Typeset:
    text = "".join(letter.cluster[0] for letter in letters)
    glyphs = [glyph(letter.face, letter.cluster) for letter in letters]
    last_gap = min((each.gap for each in glyphs), default=0)  # may hang over the edge
    places, splits_word = wrap(text, [each.advance for each in glyphs], width + last_gap)
    lines = [letters[place] for place in places]
    if scripts.has_right_to_left(text):
        right_to_left = scripts.reads_right_to_left(text)
        lines = [_reordered(line, right_to_left) for line in lines]
    pages = [lines[page] for page in paginate([_height(line, size) for line in lines], height)]
    return Typeset([page for page in pages if any(page)] or [[]], size, splits_word)


def _reordered(line: _Line, right_to_left: bool) -> _Line:
    ordered: _Line = []
    for index, form in scripts.visual_order("".join(letter.cluster[0] for letter in line), right_to_left):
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
