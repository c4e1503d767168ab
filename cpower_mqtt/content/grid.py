"""Brings both ways to write a table, `table` and text with tabs, to one grid that is ready to lay out."""

from collections.abc import Sequence
from typing import NamedTuple

from cpower_mqtt.content.content import Content
from cpower_mqtt.content.table import MAX_COLUMNS, MAX_ROWS, Cell, Column, Row, text_of
from cpower_mqtt.datatypes.colors import Rgb
from cpower_mqtt.protocol.text import LINE_BREAK
from cpower_mqtt.user_warnings import warn


class GridCell(NamedTuple):
    """One line of text, in the colour that it has been given by itself, its row, its column or the style."""

    text: str
    color: Rgb
    icon: str | None = None
    has_icon_room: bool = False  # a cell of its column has an icon, so this one's text is indented too


class Grid(NamedTuple):
    """A table's columns and cells. A row may have fewer cells than there are columns."""

    columns: Sequence[Column]
    rows: list[list[GridCell]]
    source: Sequence[Row]  # the rows as they were given, by which a message names a cell
    field: str  # the key of the content that holds the table


def may_be_table(content: Content) -> bool:
    return bool(content.table) or _has_tabbed_lines(content)


def _has_tabbed_lines(content: Content) -> bool:
    """Whether the text has several lines, and a tab between two cells. A tab that only indents is none."""
    if not any("\t" in run.text for run in content.text):
        return False
    lines = [line.strip() for line in LINE_BREAK.sub("\n", content.plain_text).split("\n")]
    return sum(map(bool, lines)) > 1 and any("\t" in line for line in lines)


def grid_of(content: Content) -> Grid | None:
    """Return the content's table, or None if it is not to be shown as one."""
    if content.table:
        return _resolve(content.table, content, "table")
    if _has_tabbed_lines(content):
        rows = _rows_of_text(content)
        obstacle = _obstacle_to_table(content, rows)
        if obstacle is None:
            return _resolve(rows, content, "text")
        warn("approximated", f"{obstacle}, so the text is no table, and its tabs show as spaces", "text")
    for key in ("columns", "row_colors"):
        if getattr(content, key):
            warn("ignored", f"`{key}` belongs to a table, and there is none", key)
    return None


def _obstacle_to_table(content: Content, rows: list[Row]) -> str | None:
    """Return why text with tabs has to stay ordinary text, if it has to."""
    if content.render == "card":
        return "the card's font cannot keep columns"
    if content.keys_beside_text:
        return f"a table has no room for `{content.keys_beside_text[0]}`"
    if len(rows) > MAX_ROWS or any(len(row.cells) > MAX_COLUMNS for row in rows):
        return f"a table has at most {MAX_ROWS} rows and {MAX_COLUMNS} columns"
    return None


def _rows_of_text(content: Content) -> list[Row]:
    """Split text at its line breaks and tabs. A cell takes the colour of the run in which it begins."""
    run_colors: list[Rgb | None] = []  # one for each character
    text = ""
    for run in content.text:
        part = LINE_BREAK.sub("\n", run.text)
        run_colors += [run.color] * len(part)
        text += part

    rows = []
    start = 0
    for line in text.split("\n"):
        cells: list[Cell] = []
        for part in line.split("\t"):
            color = None
            if part.strip():
                color = run_colors[start + len(part) - len(part.lstrip())]
            cells.append(Cell.model_construct(text=part.strip(), color=color))
            start += len(part) + 1
        while len(cells) > 2 and not cells[-1].text:
            cells.pop()  # a spreadsheet pads its lines with tabs
        if line.strip():
            rows.append(Row(tuple(cells)))
    return rows


def _icon_of(cell: str | Cell | None) -> str | None:
    if isinstance(cell, Cell):
        return cell.icon
    return None


def _resolve(rows: Sequence[Row], content: Content, field: str) -> Grid:
    count = max(len(row.cells) for row in rows)
    columns = [*content.columns, *[Column()] * (count - len(content.columns))] or [Column()]
    row_colors = [*content.row_colors, *[None] * len(rows)]
    if any(content.row_colors[len(rows) :]):
        warn("ignored", f"there are more colours than the {len(rows)} rows", "row_colors")
    with_icons: set[int] = set()
    for row in rows:
        with_icons.update(index for index, cell in enumerate(row.cells) if _icon_of(cell))

    resolved = []
    for row, row_color in zip(rows, row_colors, strict=False):
        cells = []
        for index, cell in enumerate(row.cells):
            text = " ".join(text_of(cell).split())  # a row is always one line
            color = row_color or columns[index].color or content.color
            if isinstance(cell, Cell) and cell.color:
                color = cell.color
            cells.append(GridCell(text, color, _icon_of(cell), has_icon_room=index in with_icons))
        resolved.append(cells)
    return Grid(columns, resolved, rows, field)
