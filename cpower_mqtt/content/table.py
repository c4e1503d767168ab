"""The models of a table: its rows, cells and columns.

A row keeps the form in which it came, a list or an object, so that it is saved as it was sent. Of an object
only the keys that are shown are kept. The others may hold anything, as data from elsewhere often does.

The docstrings and descriptions of the models are published in the JSON Schema.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated, Any

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    PlainSerializer,
    PlainValidator,
    ValidationInfo,
    model_validator,
)

from cpower_mqtt.content.blanks import BlankDroppingModel, is_blank_word
from cpower_mqtt.content.picture import icon_name
from cpower_mqtt.content.validation import validate
from cpower_mqtt.datatypes.colors import Color
from cpower_mqtt.datatypes.model import written_as
from cpower_mqtt.datatypes.numerals import NO_READING, is_non_finite
from cpower_mqtt.datatypes.text import MAX_TEXT, Text, parse_text
from cpower_mqtt.errors import InputError, LimitError, excerpt, suggestion
from cpower_mqtt.finding import LONGEST_KEY, problems_in
from cpower_mqtt.protocol.appearance import Align
from cpower_mqtt.user_warnings import Collector, pass_on, warn

MAX_ROWS = 200
MAX_COLUMNS = 8
MAX_TITLE = 100
MAX_TABLE_TEXT = 32_000  # characters in all cells together
MAX_TABLE_ICONS = 32  # different ones; each takes milliseconds to draw

_NESTED_HINT = "pick a part of it, or leave it out with `columns`"


class Cell(BlankDroppingModel):
    """A cell with an icon or a colour of its own."""

    text: Text = ""
    icon: Annotated[str, AfterValidator(icon_name)] | None = Field(
        default=None, description="`mdi:` and a Material Design Icons name"
    )
    color: Color | None = Field(default=None, description="Wins over the row's and the column's")


def _check_title(title: str) -> str:
    if len(title) > MAX_TITLE:
        raise LimitError(f"{len(title):,} characters are past the limit of {MAX_TITLE} for a title")
    return title


class Column(BlankDroppingModel):
    """A key of the rows, or an object with these keys."""

    key: Text | None = Field(default=None, description="Left out: the cell at this column's place")
    title: Annotated[Text, AfterValidator(_check_title)] | None = None
    align: Align | None = Field(default=None, description="Left out: numbers right, and text left")
    color: Color | None = None
    width: int | None = Field(default=None, ge=1, le=4096, description="In pixels")

    @model_validator(mode="before")
    @classmethod
    def _bare_key(cls, value: Any) -> Any:
        if value is None or isinstance(value, str | int | float):
            return {"key": value}
        return value


@dataclass(frozen=True, slots=True)
class Row:
    """The cells of one row, in the order of the columns. None stands for a key that the row lacks."""

    cells: tuple[str | Cell | None, ...]
    keys: tuple[str, ...] | None = None  # one for each cell, if the row came as an object

    @property
    def texts(self) -> list[str]:
        return [text_of(cell) for cell in self.cells]

    @property
    def is_heading(self) -> bool:
        """Whether it is a list of one cell, which may run across all columns."""
        return self.keys is None and len(self.cells) == 1


def text_of(cell: str | Cell | None) -> str:
    if cell is None:
        return NO_READING
    if isinstance(cell, Cell):
        return cell.text
    return cell


def place_of_cell(row: int, column: int | str) -> tuple[str, str]:
    """Return how a message names a cell, counting from 1, and the cell's field, counting from 0."""
    if isinstance(column, int):
        return f"row {row + 1}, cell {column + 1}", f"{row}.{column}"
    return f"row {row + 1}, cell {excerpt(column)}", f"{row}.{column[:LONGEST_KEY]}"


def _parse_rows(value: Any, info: ValidationInfo) -> tuple[Row, ...] | None:
    if value is None or "columns" not in info.data:
        return None  # the columns were refused, and without them the rows cannot be judged
    if not isinstance(value, list | tuple):
        raise InputError(f"should be a list of rows, not {excerpt(value)}")
    if len(value) > MAX_ROWS:
        raise LimitError(f"{len(value):,} rows are past the limit of {MAX_ROWS} for a table")
    for index, row in enumerate(value):
        if not isinstance(row, list | tuple | Mapping):
            message = f"row {index + 1} should be a list of cells or an object, not {excerpt(row)}"
            raise InputError(message, field=str(index))
    reader = _RowReader(value, info.data["columns"] or ())
    rows = tuple(reader.read(index, row) for index, row in enumerate(value))
    _check_size(rows)
    return rows


class _RowReader:
    """Picks the cells of the table's columns from each row."""

    def __init__(self, rows: Sequence[Any], columns: Sequence[Column]) -> None:
        self._has_columns = bool(columns)
        self._has_warned = False
        objects = [row for row in rows if isinstance(row, Mapping)]
        first_keys = [str(key) for key in next(filter(None, objects), ())]
        if columns:
            self._count = len(columns)
            self._keys = _keys_of(columns, first_keys)
            _warn_about_unused_keys(columns, rows, objects)
        else:
            self._count = _count_first_cells(rows)
            self._keys = tuple(first_keys[: self._count])

    def read(self, index: int, row: Any) -> Row:
        if isinstance(row, Mapping):
            return self._read_object(index, {str(key): value for key, value in row.items()})
        if len(row) > self._count:
            self._warn_about_extra_cell(index, self._count)
        values = row[: self._count]
        return Row(tuple(_read_cell(value, index, column) for column, value in enumerate(values)))

    def _read_object(self, index: int, row: dict[str, Any]) -> Row:
        if not self._has_columns:
            extra_keys = [key for key in row if key not in self._keys]
            if extra_keys:
                self._warn_about_extra_cell(index, extra_keys[0])
        cells: list[str | Cell | None] = []
        for key in self._keys:
            if key in row:
                cells.append(_read_cell(row[key], index, key))
            else:
                cells.append(None)
        return Row(tuple(cells), self._keys)

    def _warn_about_extra_cell(self, index: int, column: int | str) -> None:
        if self._has_warned:
            return  # one for each row would crowd out all other warnings
        self._has_warned = True
        name, field = place_of_cell(index, column)
        cause = "the first row has no such cell; list the `columns` to show it"
        if self._has_columns:
            cause = "`columns` has no entry for it"
        warn("ignored", f"{name} is not shown: {cause}", f"table.{field}")


def _count_first_cells(rows: Sequence[Any]) -> int:
    """Return how many cells the first row has. Empty rows and headings do not count as the first."""
    for index, row in enumerate(rows):
        if len(row) > MAX_COLUMNS:
            message = f"row {index + 1} has {len(row):,} cells, past the limit of {MAX_COLUMNS} columns"
            raise LimitError(f"{message}; choose some with `columns`", field=str(index))
        if len(row) > 1 or (row and isinstance(row, Mapping)):
            return len(row)
    return 1


def _keys_of(columns: Sequence[Column], first_keys: list[str]) -> tuple[str, ...]:
    """Return the key of each column. One that names none takes the key at its place in the first row."""
    keys = []
    for index, column in enumerate(columns):
        if column.key is not None:
            keys.append(column.key)
        elif index < len(first_keys):
            keys.append(first_keys[index])
        elif first_keys:
            raise InputError(f"the rows are objects, so column {index + 1} needs a `key`")
    return tuple(keys)


def _warn_about_unused_keys(columns: Sequence[Column], rows: Sequence[Any], objects: list[Any]) -> None:
    present = dict.fromkeys(str(key) for row in objects for key in row)
    for index, column in enumerate(columns):
        if not rows or column.key is None or column.key in present:
            continue
        if objects:
            message = f"no row has the key {excerpt(column.key)}, so its column shows {NO_READING}"
            warn("missing", message + suggestion(column.key, list(present)[:100]), f"columns.{index}")
        elif column.title is None:
            message = "the rows are lists, so their cells are taken in order; a column's name is its `title`"
            warn("ignored", message, "columns")


def _read_cell(value: Any, row: int, column: int | str) -> str | Cell:
    """Parse a cell. Its errors and warnings say where it stands."""
    if type(value) is str and len(value) <= MAX_TEXT and value.isprintable():
        return value  # most cells are like this, and a table has up to 1,600
    name, field = place_of_cell(row, column)
    try:
        with Collector() as warnings:
            cell = _parse_cell(value)
    except InputError as error:
        problem = problems_in(error)[0]
        field = ".".join(filter(None, (field, problem.field)))
        raise InputError(f"{name}: {problem.message}", code=error.code, field=field) from None
    pass_on(warning.inside("table", *field.split(".")) for warning in warnings)
    return cell


def _parse_cell(value: Any) -> str | Cell:
    if isinstance(value, Mapping):
        if value and not value.keys() & Cell.model_fields.keys():
            raise InputError(f"{excerpt(value)} has no `text` or `icon`; {_NESTED_HINT}")
        if "text" in value and _has_no_value(value["text"]):
            value = {**value, "text": NO_READING}
        return validate(Cell, dict(value))
    if isinstance(value, list | tuple):
        raise InputError(f"a list is no cell; {_NESTED_HINT}")
    if _has_no_value(value):
        return NO_READING
    return parse_text(value)


def _has_no_value(value: Any) -> bool:
    return value is None or is_non_finite(value)


def _check_size(rows: Sequence[Row]) -> None:
    length = sum(len(text) for row in rows for text in row.texts)
    if length > MAX_TABLE_TEXT:
        raise LimitError(f"{length:,} characters are past the limit of {MAX_TABLE_TEXT:,} for a table")
    icons = {cell.icon for row in rows for cell in row.cells if isinstance(cell, Cell) and cell.icon}
    if len(icons) > MAX_TABLE_ICONS:
        raise LimitError(
            f"{len(icons):,} different icons are past the limit of {MAX_TABLE_ICONS} for a table"
        )


def _rows_as_data(rows: tuple[Row, ...] | None) -> Any:
    """Return the rows as JSON data that parses to the same rows."""
    if rows is None:
        return None
    data: list[Any] = []
    for row in rows:
        cells = [_cell_as_data(cell) for cell in row.cells]
        if row.keys is None:
            data.append(cells)
        else:
            data.append({key: cell for key, cell in zip(row.keys, cells, strict=True) if cell is not None})
    return data


def _cell_as_data(cell: str | Cell | None) -> Any:
    if isinstance(cell, Cell):
        return cell.model_dump(mode="json", exclude_unset=True)
    return cell


def _limited_to(most: int, what: str) -> Callable[[Any], Any]:
    """Make a validator that refuses a list that is too long before its entries are looked at."""

    def validator(value: Any) -> Any:
        if isinstance(value, list | tuple) and len(value) > most:
            raise LimitError(f"{len(value):,} {what} are past the limit of {most} for a table")
        return value

    return validator


def _blank_as_none(color: Any) -> Any:
    if is_blank_word(color):
        return None
    return color


_WrittenCell = Annotated[Any, written_as({"type": ["string", "number", "boolean", "null"]})] | Cell
_WrittenRows = Annotated[list[list[_WrittenCell] | dict[str, Any]], Field(max_length=MAX_ROWS)]
_WrittenColumns = Annotated[list[str | Column], Field(max_length=MAX_COLUMNS)]

# A model must declare its `columns` before its `table`, since they say which cells of a row are read.
TableField = Annotated[
    tuple[Row, ...] | None,
    PlainValidator(_parse_rows, json_schema_input_type=_WrittenRows | None),
    PlainSerializer(_rows_as_data),
]
ColumnsField = Annotated[
    tuple[Column, ...],
    BeforeValidator(_limited_to(MAX_COLUMNS, "columns"), json_schema_input_type=_WrittenColumns),
]
RowColorsField = Annotated[
    tuple[Annotated[Color | None, BeforeValidator(_blank_as_none)], ...],
    BeforeValidator(_limited_to(MAX_ROWS, "row colours")),
]


def table_as_text(rows: Sequence[Row], columns: Sequence[Column]) -> str:
    """Return the titles and the rows as lines, with tabs between the cells."""
    lines = [row.texts for row in rows]
    if any(column.title for column in columns):
        lines.insert(0, [column.title or "" for column in columns])
    return "\n".join("\t".join(" ".join(text.split()) for text in line) for line in lines)
