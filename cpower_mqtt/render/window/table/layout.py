"""Chooses the font of a table, and with it the places of its columns and the rows of each turn.

The order of what matters: no column is left out, no cell is cut, as many rows as possible are in view, and
only then large letters. The 6-pixel font is hard to read from afar, so it is used only where it achieves
something: all of the text, or all of the rows at once.
"""

from collections.abc import Sequence
from functools import cached_property

from cpower_mqtt.content.content import Content
from cpower_mqtt.content.grid import Grid, GridCell
from cpower_mqtt.protocol import Area
from cpower_mqtt.render.model import Panel
from cpower_mqtt.render.text.pixel_fonts import SIZES
from cpower_mqtt.render.window.table.cells import CellFont, cell_fonts, characters_of, without_pictographs
from cpower_mqtt.render.window.table.columns import (
    ColumnNeeds,
    ColumnPlace,
    is_column_of_numbers,
    is_number,
    place_columns,
)

_SIZES_IN_READABLE_CUT = 7  # a column this many times as wide as the size still shows about twelve letters


class TableShape:
    """What a table's layout depends on, whatever the size of its text."""

    def __init__(self, grid: Grid, content: Content) -> None:
        self.grid = grid
        self.titles = [
            GridCell(" ".join((column.title or "").split()), column.color or content.color)
            for column in grid.columns
        ]
        self.has_titles = any(title.text for title in self.titles)
        self.headings = {index for index in range(len(grid.rows)) if self._is_heading(index)}

        self.cells: list[set[GridCell]] = []  # of each column
        self.numbers: list[set[GridCell]] = []
        self.is_numeric: list[bool] = []
        self.aligns: list[str] = []
        body = [row for index, row in enumerate(grid.rows) if index not in self.headings]
        for index, column in enumerate(grid.columns):
            cells = [row[index] for row in body if index < len(row)]
            is_numeric = is_column_of_numbers([cell.text for cell in cells])
            self.cells.append(set(cells))
            self.numbers.append({cell for cell in cells if is_number(cell.text)})
            self.is_numeric.append(is_numeric)
            self.aligns.append(column.align or ("right" if is_numeric else "left"))

        texts = {cell.text for row in (self.titles, *grid.rows) for cell in row}
        self.has_icons = any(cell.icon for row in grid.rows for cell in row)
        self.characters = characters_of(texts)

    def _is_heading(self, index: int) -> bool:
        grid = self.grid
        if len(grid.columns) == 1 or not grid.source[index].is_heading:
            return False
        return not is_number(grid.rows[index][0].text)


class TableLayout:
    """A table in one font. Its columns are measured only when they are asked for."""

    def __init__(self, shape: TableShape, font: CellFont, area: Area) -> None:
        self.shape = shape
        self.font = font
        self._area = area
        line_count = max(1, area.height // font.size)
        self.shows_titles = shape.has_titles and line_count > 1
        self.rows_in_view = min(len(shape.grid.rows), line_count - self.shows_titles)

    @property
    def shows_all_rows(self) -> bool:
        return self.rows_in_view == len(self.shape.grid.rows)

    @property
    def loses_titles(self) -> bool:
        return self.shape.has_titles and not self.shows_titles

    @cached_property
    def places(self) -> list[ColumnPlace]:
        return place_columns(self._needs, self._area.width, self.font.size)

    @cached_property
    def lost_columns(self) -> list[int]:
        """The columns that have content, but no room."""
        return [index for index, place in enumerate(self.places) if self.widest[index] and not place.width]

    @cached_property
    def cut_widths(self) -> list[int]:
        """The width that is left to each column or heading whose text is cut."""
        pairs = zip(self.places, self.widest, strict=True)
        widths = [place.width for place, widest in pairs if place.width < widest]
        headings = [self.shape.grid.rows[index][0] for index in self.shape.headings]
        if any(self.font.width_of(heading) > self._area.width for heading in headings):
            widths.append(self._area.width)
        return widths

    @property
    def is_whole(self) -> bool:
        pairs = zip(self.shape.grid.columns, self.places, strict=True)
        keeps_widths = all(column.width in (None, place.width) for column, place in pairs)
        return keeps_widths and not self.loses_titles and not self.cut_widths

    @cached_property
    def widest(self) -> list[int]:
        """The width of each column's widest cell or title."""
        widths = []
        for cells, title in zip(self.shape.cells, self.shape.titles, strict=True):
            width = max(map(self.font.width_of, cells), default=0)
            if self.shows_titles:
                width = max(width, self.font.width_of(title))
            widths.append(width)
        return widths

    @cached_property
    def _needs(self) -> list[ColumnNeeds]:
        shape = self.shape
        needs = []
        for index, column in enumerate(shape.grid.columns):
            numbers = max(map(self.font.width_of, shape.numbers[index]), default=0)
            needs.append(
                ColumnNeeds(
                    whole=max(column.width or self.widest[index], numbers),
                    numbers=numbers,
                    is_text=not shape.is_numeric[index],
                    is_fixed=column.width is not None,
                    is_right_aligned=shape.aligns[index] == "right",
                )
            )
        return needs


def lay_out_table(shape: TableShape, size: int | None, area: Area, panel: Panel) -> TableLayout:
    """Lay the table out at the size that the user has named, or else at the best."""
    sizes = [each for each in SIZES if each <= area.height] or [SIZES[-1]]
    fonts, readable_sizes = cell_fonts(shape.characters, sizes, panel)
    layouts = [TableLayout(shape, font, area) for font in fonts]  # the largest first
    if size is not None:
        return _at_named_size(layouts, size)

    readable = [layout for layout in layouts if layout.font.size in readable_sizes]
    roomy = [layout for layout in readable if layout.rows_in_view == readable[-1].rows_in_view]
    best = next((layout for layout in roomy if layout.is_whole), readable[-1])

    smaller = [layout for layout in layouts if layout.font.size < readable[-1].font.size]
    if smaller and _is_worth_small_font(smaller[0], best):
        return smaller[0]
    return best


def _at_named_size(layouts: Sequence[TableLayout], size: int) -> TableLayout:
    """Text is cut to keep a named size, but no column or title is left out for it."""
    allowed = [layout for layout in layouts if layout.font.size <= size]
    with_columns = [layout for layout in allowed if not layout.lost_columns] or allowed[-1:]
    return next((layout for layout in with_columns if not layout.loses_titles), with_columns[0])


def _is_worth_small_font(small: TableLayout, readable: TableLayout) -> bool:
    characters = without_pictographs(small.shape.characters)
    if len(small.lost_columns) < len(readable.lost_columns):
        return True
    if small.font.lacks(characters) > readable.font.lacks(characters):
        return False
    if small.shows_titles and readable.loses_titles:
        return True
    if small.shows_all_rows and not readable.shows_all_rows and not small.shape.has_icons:
        return True  # at this size, an icon could not be recognised
    if not readable.cut_widths:
        return False
    # If text is cut in either font, the readable one stays as long as enough of each cell is left.
    return not small.cut_widths or min(readable.cut_widths) < _SIZES_IN_READABLE_CUT * readable.font.size
