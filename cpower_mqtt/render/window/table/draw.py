"""Draws a table: one picture of the whole window for each turn of its rows."""

from typing import NamedTuple

from PIL import Image

from cpower_mqtt.content.content import Content
from cpower_mqtt.content.grid import Grid, GridCell
from cpower_mqtt.content.table import place_of_cell
from cpower_mqtt.datatypes.colors import Rgb
from cpower_mqtt.errors import InputError
from cpower_mqtt.render.card import metrics
from cpower_mqtt.render.colors import BLACK, panel_color
from cpower_mqtt.render.model import Panel, Rendering, Slot
from cpower_mqtt.render.picture.encode import show_image
from cpower_mqtt.render.text.shaping import UNSHAPED
from cpower_mqtt.render.window.effects import with_effect
from cpower_mqtt.render.window.icons import character_of
from cpower_mqtt.render.window.table.lamps import with_lamps
from cpower_mqtt.render.window.table.layout import TableLayout, TableShape, lay_out_table
from cpower_mqtt.render.wrap import align_offset
from cpower_mqtt.user_warnings import warn

_SECONDS_PER_ROW = 1  # so that a turn of many rows can be read too
_RULE_HEIGHT = 2  # the line under the titles, and a blank one below it


def render_table(grid: Grid, content: Content, slot: Slot, panel: Panel) -> Rendering:
    _check_icons(grid)
    grid = with_lamps(grid, panel.colors)
    named_size = None if content.size == "auto" else content.size
    layout = lay_out_table(TableShape(grid, content), named_size, slot.area, panel)
    _warn_about_layout(layout, content, slot)

    painter = _TablePainter(layout, content, slot, panel)
    first_rows = range(0, len(grid.rows), layout.rows_in_view)
    pictures = [show_image([painter.draw_turn(first)], [], slot.index, panel) for first in first_rows]
    painter.warn_about_cuts()

    rendering = with_effect(pictures, slot.area.width, content.effect, content.speed, slot, panel)
    if len(pictures) > 1 and content.effect in metrics.STANDING:
        seconds = max(rendering.frame_seconds, _SECONDS_PER_ROW * layout.rows_in_view)
        rendering = rendering._replace(frame_seconds=seconds, pass_seconds=seconds * len(pictures))
    return rendering._replace(resumes_frame=True)


class _CellBox(NamedTuple):
    """The part of a line that a cell may fill."""

    left: int
    width: int
    align: str
    widest: int = 0  # the width of the column's widest cell; 0 for a heading


class _TablePainter:
    """Draws the turns of a table. Each has its titles and its rows at the same heights."""

    def __init__(self, layout: TableLayout, content: Content, slot: Slot, panel: Panel) -> None:
        self._layout = layout
        self._content = content
        self._area = slot.area
        self._panel = panel
        self._cut_cells: dict[int, list[int]] = {}  # for each column, the rows in which it was cut
        self._column_boxes = [
            _CellBox(place.left, place.width, align, widest)
            for place, align, widest in zip(layout.places, layout.shape.aligns, layout.widest, strict=True)
        ]

        size = layout.font.size
        line_count = layout.rows_in_view + layout.shows_titles
        spare = max(0, slot.area.height - line_count * size)
        self._rule_height = 0
        if layout.shows_titles and spare >= _RULE_HEIGHT:
            self._rule_height = _RULE_HEIGHT
        spare -= self._rule_height
        leading = min(spare // line_count, size // 2)
        self._row_pitch = size + leading
        self._top = align_offset(content.valign, spare - leading * (line_count - 1))
        self._backdrop = self._draw_backdrop()

    def draw_turn(self, first_row: int) -> Image.Image:
        layout = self._layout
        canvas = self._backdrop.copy()
        top = self._top
        if layout.shows_titles:
            top += self._row_pitch + self._rule_height
        rows = layout.shape.grid.rows[first_row : first_row + layout.rows_in_view]
        for index, row in enumerate(rows, first_row):
            boxes = self._column_boxes
            if index in layout.shape.headings:
                boxes = [_CellBox(0, self._area.width, self._content.align)]
            for column, cell in enumerate(row):
                is_whole = self._draw_cell(canvas, cell, boxes[column], top)
                if not is_whole:
                    self._cut_cells.setdefault(column, []).append(index)
            top += self._row_pitch
        return canvas

    def warn_about_cuts(self) -> None:
        """Give one warning for each column in which drawing has cut a cell."""
        for column, rows in sorted(self._cut_cells.items()):
            name, field = _place_in(self._layout.shape.grid, rows[0], column)
            message = f"{name} is too wide for its column, and is cut"
            if len(rows) > 1:
                message += f", like {len(rows) - 1} more below it"
            warn("cut_off", message, field)

    def _draw_backdrop(self) -> Image.Image:
        """Draw what all turns share: the background, and the titles with a line under them."""
        canvas = Image.new("RGB", (self._area.width, self._area.height), self._content.background or BLACK)
        if not self._layout.shows_titles:
            return canvas
        font = self._layout.font
        ink_top, ink_bottom = font.lit_rows(self._layout.shape.titles)
        top = self._top
        if self._rule_height:
            leading = self._row_pitch - font.size
            rule_y = top + font.size + leading // 2
        else:
            # The rows need all of the height, so the titles give up their own blank pixels for the line.
            rule_y = top + font.size - 1
            top -= ink_top
        for index, title in enumerate(self._layout.shape.titles):
            if not self._draw_cell(canvas, title, self._column_boxes[index], top):
                warn("cut_off", "the title is too wide for its column, and is cut", f"columns.{index}.title")
        if top + ink_bottom <= rule_y:
            # A dotted line is fainter than the text, also on a panel without shades.
            color = self._visible(self._content.color)
            for x in range(0, canvas.width, 2):
                canvas.putpixel((x, rule_y), color)
        return canvas

    def _draw_cell(self, canvas: Image.Image, cell: GridCell, box: _CellBox, top: int) -> bool:
        """Return False if the cell had to be cut. A column without room has a warning of its own."""
        if not box.width:
            return True
        font = self._layout.font
        shown = font.cut(cell, box.width)
        color = self._visible(cell.color)
        left = box.left + align_offset(box.align, box.width - font.width_of(shown))
        font.draw_text(shown, color, canvas, left, top)
        if shown.icon:
            if box.widest:  # the icons of a column stand under each other
                left = box.left + align_offset(box.align, box.width - box.widest)
            font.draw_icon(shown.icon, color, canvas, left, top)
        return shown == cell

    def _visible(self, color: Rgb) -> Rgb:
        """Return the colour as the panel shows it, or black if it would vanish in the background."""
        shown = panel_color(color, self._panel.colors)
        if shown != self._content.background:
            return shown
        warn("approximated", "on this sign a colour is that of the background, so it is unlit", "color")
        return BLACK


def _place_in(grid: Grid, row: int, column: int) -> tuple[str, str]:
    """Return how a message names a cell, and the field that it is in."""
    keys = grid.source[row].keys
    name, field = place_of_cell(row, keys[column] if keys else column)
    if grid.field == "text":
        return name, "text"
    return name, f"table.{field}"


def _check_icons(grid: Grid) -> None:
    """Raise for an unknown icon, with the first cell that names it."""
    known = set()
    for index, row in enumerate(grid.rows):
        for column, cell in enumerate(row):
            if not cell.icon or cell.icon in known:
                continue
            try:
                character_of(cell.icon)
            except InputError as error:
                name, field = _place_in(grid, index, column)
                raise InputError(f"{name}: {error}", field=f"{field}.icon") from None
            known.add(cell.icon)


def _warn_about_layout(layout: TableLayout, content: Content, slot: Slot) -> None:
    """Tell the user of each way in which the table differs from what was asked for."""
    grid, font = layout.shape.grid, layout.font
    for index in layout.lost_columns:
        warn("cut_off", f"the window has no room for column {index + 1}, so it is left out", grid.field)
    for index, (column, place) in enumerate(zip(grid.columns, layout.places, strict=True)):
        if column.width and place.width not in (0, column.width):
            cause = "a number is never cut" if place.width > column.width else "the window is too narrow"
            warn("approximated", f"{cause}, so the width is {place.width}", f"columns.{index}.width")
    if layout.loses_titles:
        warn("ignored", "the window has room for only one line, so the titles are left out", "columns")
    if font.size > slot.area.height:
        warn("cut_off", "the window is too small for even the smallest letters", grid.field)
    elif content.size not in ("auto", font.size):
        warn("approximated", "the size is too large for this table, so a smaller one is used", "size")
    if font.lacks(layout.shape.characters):
        message = "the table's font lacks some characters, so they are spelt in Latin letters or left out"
        warn("transliterated", message, grid.field)
    if any(font.is_unshaped(cell) for row in (layout.shape.titles, *grid.rows) for cell in row):
        warn("approximated", UNSHAPED, grid.field)
    if content.font:
        warn("ignored", "`font` is a style of the card's own font, and the bridge draws a table", "font")
    if content.render == "card":
        warn("ignored", "the card's font cannot keep columns, so the bridge draws a table", "render")
    if any(run.size for run in content.text):
        warn("ignored", "a table has one size, so the sizes of its runs do not count", "text")
