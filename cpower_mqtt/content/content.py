"""The models of content, which is what one window shows, and of its style.

The docstrings and descriptions of the models are published in the JSON Schema.
"""

import re
from collections.abc import Callable, Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import (
    BeforeValidator,
    Field,
    ValidatorFunctionWrapHandler,
    WrapValidator,
    field_validator,
    model_validator,
)

from cpower_mqtt.content.bar_colors import MAX_CHART_POINTS, BarColor
from cpower_mqtt.content.blanks import BLANK_WORDS, BlankDroppingModel
from cpower_mqtt.content.items import MAX_LIST_TEXT, ItemDuration, as_items
from cpower_mqtt.content.picture import ImageField, icon_name
from cpower_mqtt.content.table import ColumnsField, RowColorsField, TableField, table_as_text
from cpower_mqtt.content.times import ClockField, CountdownField, SinceField, check_countdown_switches
from cpower_mqtt.content.validation import validate
from cpower_mqtt.datatypes.colors import COLORS, Color
from cpower_mqtt.datatypes.durations import Duration
from cpower_mqtt.datatypes.model import GivenKeysModel, validator_with_field_name, written_as
from cpower_mqtt.datatypes.scalars import Switch, number, word
from cpower_mqtt.datatypes.text import MAX_TEXT, Text
from cpower_mqtt.errors import InputError, LimitError, excerpt
from cpower_mqtt.protocol.appearance import (
    FONT_SIZES,
    Align,
    FontStyle,
    Size,
    Speed,
    Valign,
    parse_effect,
    parse_size,
)
from cpower_mqtt.protocol.effects import EFFECTS
from cpower_mqtt.user_warnings import Collector, warn, within

COLOR_CHOICES = tuple(name for name in COLORS if name != "black")
EFFECT_CHOICES = ("auto", *EFFECTS)

_DRAWN_KEYS = ("image", "icon", "progress", "chart")
_TIME_KEYS = ("clock", "countdown", "since")
COUNTDOWN_SWITCHES = ("paused", "overtime")


def _auto_or(parse: Callable[[Any], Any]) -> BeforeValidator:
    """Make a validator that takes the word `auto`, and leaves any other value to `parse`."""

    def validator(value: Any) -> Any:
        if word(value) == "auto":
            return "auto"
        return parse(value)

    return BeforeValidator(validator)


AutoSize = Annotated[
    int | Literal["auto"],
    _auto_or(parse_size),
    written_as({"enum": [*FONT_SIZES, "auto"]}),
]
AutoEffect = Annotated[
    str,
    _auto_or(parse_effect),
    written_as({"enum": list(EFFECT_CHOICES)}, {"type": "integer"}),
]


def _parse_reading(value: Any) -> float | None:
    """Return a sensor's number, which may have a percent sign or a decimal comma. None if it has none."""
    typed = value
    if isinstance(typed, str):
        typed = typed.strip().removesuffix("%").rstrip()
    if str(typed).lower() in BLANK_WORDS:
        return None
    if isinstance(typed, str):
        # Only before one or two digits is a comma surely decimal. Before three, it may separate thousands.
        typed = re.sub(r",(?=\d\d?$)", ".", typed)
    reading = number(typed)
    if reading is None:
        raise InputError(f"{excerpt(value)} is not a number")
    return reading


def _parse_progress(value: Any, field: str | None) -> float | str:
    percent = _parse_reading(value)
    if percent is None:
        return "unknown"
    shown = min(max(0.0, percent), 100.0)
    if shown != percent:
        direction = "more" if percent > shown else "less"
        warn("clamped", f"progress runs from 0 to 100, so {direction} shows as {shown:g}", field)
    return shown


def _parse_chart(value: Any) -> tuple[float | None, ...]:
    if isinstance(value, str):  # a list that a template has printed
        inside_brackets = value.strip("[] ")
        if not inside_brackets:
            return ()
        value = inside_brackets.split(",")
    if not isinstance(value, list | tuple):
        raise InputError("should be a list of numbers")
    if len(value) > MAX_CHART_POINTS:
        raise LimitError(f"{len(value):,} points are past the limit of {MAX_CHART_POINTS:,} for a chart")
    return tuple(map(_parse_reading, value))


def _parse_chart_bound(value: Any) -> float:
    bound = number(value)
    if bound is None:
        raise InputError(f"{excerpt(value)} is neither a number nor auto")
    return bound


ChartBound = Annotated[
    float | Literal["auto"] | None,
    _auto_or(_parse_chart_bound),
    written_as({"type": ["number", "string"]}),
]


class Run(BlankDroppingModel):
    """A stretch of text. Without a colour or size of its own it takes the content's."""

    text: Text
    color: Color | None = None
    size: Size | None = None


def locating_warnings(key: str, kind: type[list[Any] | dict[str, Any]]) -> WrapValidator:
    """Make a validator for a list or dict field that adds the entry's index or name to each warning.

    Pydantic does not tell a validator which entry it is checking. So if any entry warns, each is
    validated once more on its own.
    """

    def validator(value: Any, check: ValidatorFunctionWrapHandler) -> Any:
        if not isinstance(value, kind):
            return check(value)
        with Collector() as warnings:
            checked = check(value)
        if not warnings:
            return checked
        if isinstance(value, dict):
            for name, entry in value.items():
                with within(key, str(name)):
                    check({name: entry})
        else:
            for index, entry in enumerate(value):
                with within(key, str(index)):
                    check([entry])
        return checked

    return WrapValidator(validator)


def _as_runs(value: Any) -> list[Any]:
    """Bring every form of `text` to a list of runs, which are still to be validated."""
    if value == "":
        return []
    if not isinstance(value, list | tuple):
        value = [value]
    if len(value) > MAX_TEXT:
        raise LimitError(f"{len(value):,} runs are past the limit of {MAX_TEXT:,} for a text")
    runs: list[Any] = []
    for part in value:
        if isinstance(part, Mapping | Run):
            runs.append(part)
        else:
            runs.append({"text": part})
    return runs


class Style(BlankDroppingModel, GivenKeysModel):
    """How content looks. Only the keys that were given override a style beneath."""

    color: Color = Field(default=COLORS["white"], description="Of text, icon, bar and chart")
    background: Color | None = Field(default=None, description="Behind everything in the window")
    size: AutoSize = Field(default="auto", description="Font size in pixels")
    font: FontStyle = Field(default=0, description="The card's font style")
    effect: AutoEffect = Field(default="auto", description="`auto` scrolls only what does not fit")
    speed: Speed = Field(default=3, description="Of the effect; 0 is fastest")
    align: Align = "center"
    valign: Valign = "middle"
    render: Annotated[Literal["auto", "card", "bitmap"], BeforeValidator(word)] = "auto"
    fit: Annotated[Literal["contain", "enlarge", "cover", "stretch", "none"], BeforeValidator(word)] = (
        "contain"
    )
    dither: Switch | None = Field(default=None, description="Left out: photos are dithered, flat art is not")
    animate: Switch = Field(default=False, description="Send every frame of an animated picture")
    icon_color: Color | None = None
    bar_color: BarColor | None = Field(
        default=None, description="Of a bar or chart, or a list for its points"
    )
    chart_type: Annotated[Literal["bar", "line"], BeforeValidator(word)] = "bar"
    chart_min: ChartBound = Field(default=None, description="The chart's bottom; `auto` fits the data")
    chart_max: ChartBound = Field(default=None, description="The chart's top; `auto` fits the data")
    item_duration: ItemDuration = Field(default=3.0, description="Of each of `items`, unless it needs longer")
    replace: Annotated[Literal["now", "after_pass"], BeforeValidator(word)] = Field(
        default="now", description="`after_pass` waits until scrolling text has passed once"
    )

    @model_validator(mode="after")
    def _chart_has_height(self) -> Self:
        low, high = self.chart_min, self.chart_max
        if isinstance(low, float) and isinstance(high, float) and low >= high:
            raise InputError(f"{low:g} should be below chart_max, {high:g}", field="chart_min")
        return self

    def given(self) -> dict[str, Any]:
        """Return the keys that the user gave, with their values, and none that has only its default."""
        return {key: getattr(self, key) for key in self.model_fields_set}


class Content(Style):
    """Bare text, or an object with these keys."""

    text: Annotated[
        tuple[Run, ...],
        BeforeValidator(_as_runs, json_schema_input_type=Text | list[Text | Run]),
        locating_warnings("text", list),
    ] = ()
    style: str | None = Field(default=None, description="A style named in the configuration")
    image: ImageField | None = None
    icon: str | None = Field(default=None, description="`mdi:` and a Material Design Icons name")
    columns: ColumnsField = Field(default=(), description="Of the table; left out, all of its first row's")
    table: TableField = Field(default=None, description="Rows, each a list of cells or an object")
    row_colors: RowColorsField = Field(default=(), description="A colour or null for each row of the table")
    progress: Annotated[
        float | Literal["unknown"] | None,
        validator_with_field_name(_parse_progress),
        written_as({"type": ["number", "string", "null"]}),
    ] = None
    chart: Annotated[tuple[float | None, ...] | None, BeforeValidator(_parse_chart)] = None
    clock: ClockField = None
    paused: Switch = Field(default=False, description="The countdown stands at its duration")
    # This field comes before `countdown`, whose parser reads it.
    overtime: Switch = Field(default=False, description="The countdown goes on below zero")
    countdown: CountdownField = Field(default=None, description="A duration, or the time at which it ends")
    since: SinceField = Field(default=None, description="A time in the past to count up from, or `now`")
    items: Annotated[
        tuple["Content", ...] | None, locating_warnings("items", list), BeforeValidator(as_items)
    ] = Field(default=None, description="Pieces of content that take turns")
    lifetime: Duration = Field(default=0, description="Removed after this long without an update; 0 is never")

    @model_validator(mode="before")
    @classmethod
    def _bare_text(cls, value: Any) -> Any:
        if isinstance(value, Mapping | Content):
            return value
        if value is None:
            return {}
        return {"text": value}

    @model_validator(mode="before")
    @classmethod
    def _blank_content_is_empty(cls, value: Any) -> Any:
        """A template empties a window with a blank value, whatever stands beside that in its payload."""
        if not isinstance(value, dict):
            return value
        if "countdown" in value and cls._is_blank("countdown", value["countdown"]):
            value = {key: item for key, item in value.items() if key not in COUNTDOWN_SWITCHES}
        shown_keys = value.keys() & _SHOWN_KEYS
        if "background" in value and shown_keys and all(cls._is_blank(key, value[key]) for key in shown_keys):
            return value | {"text": ""}
        return value

    @field_validator("icon")
    @classmethod
    def _icon_name(cls, icon: str) -> str | None:
        return icon_name(icon)

    @model_validator(mode="after")
    def _can_be_shown(self) -> Self:
        length = len(self.plain_text)
        if length > MAX_TEXT:
            message = f"{length:,} characters are past the limit of {MAX_TEXT:,} for a text"
            raise LimitError(message, field="text")
        self._check_countdown_switches()
        if time_keys := self._keys_with_value(_TIME_KEYS):
            first, *others = time_keys + self._keys_with_value(("image", "progress", "chart"))
            if others:
                message = f"only text and an icon go beside {first}: give {others[0]} another window"
                raise InputError(message, field=others[0])
        if self.progress is not None and self.chart is not None:
            raise InputError("a window has room for progress or a chart, not both", field="chart")
        return self

    def _check_countdown_switches(self) -> None:
        check_countdown_switches(self.countdown, paused=self.paused, overtime=self.overtime)

    @model_validator(mode="after")
    def _items_stand_alone(self) -> Self:
        if self.items is None:
            return self
        for key, field in Content.model_fields.items():
            applies_to_all = key in Style.model_fields or key in ("items", "style", "lifetime")
            if not applies_to_all and getattr(self, key) != field.default:
                raise InputError(f"only style keys go beside `items`: put {key} in an item", field=key)
        length = sum(len(item.plain_text) for item in self.items)
        if length > MAX_LIST_TEXT:
            message = f"{length:,} characters are past the limit of {MAX_LIST_TEXT:,} for a list"
            raise LimitError(message, field="items")
        return self

    @property
    def pieces(self) -> tuple["Content", ...]:
        """The content itself, and each of its `items`."""
        return (self, *(self.items or ()))

    @model_validator(mode="after")
    def _table_stands_alone(self) -> Self:
        others = self.keys_beside_text
        if self.text:
            others.insert(0, "text")
        if self.table and others:
            raise InputError(f"a table fills its window: give {others[0]} another one", field=others[0])
        return self

    @property
    def keys_beside_text(self) -> list[str]:
        """The keys of the graphics and times that it has."""
        return self._keys_with_value((*_DRAWN_KEYS, *_TIME_KEYS))

    def _keys_with_value(self, keys: tuple[str, ...]) -> list[str]:
        return [key for key in keys if getattr(self, key) is not None]

    @property
    def plain_text(self) -> str:
        if self.table:
            return table_as_text(self.table, self.columns)[:MAX_TEXT]
        return "".join([run.text for run in self.text])

    @property
    def is_background_alone(self) -> bool:
        """Whether it only lights its window. With a key such as `text`, even an empty one, it does not."""
        return self.background is not None and self.model_fields_set.isdisjoint(_SHOWN_KEYS)

    @property
    def is_empty(self) -> bool:
        if self.items is not None:
            return all(item.is_empty for item in self.items)
        return not (self.text or self.table or self.keys_beside_text or self.is_background_alone)


# The keys that give content, or a page, something to show.
_SHOWN_KEYS = {*Content.model_fields, "windows"} - {
    *Style.model_fields,
    *COUNTDOWN_SWITCHES,
    "style",
    "lifetime",
}

Windows = Annotated[dict[str, Content], locating_warnings("windows", dict)]

_EMPTY_CONTENT = Content.model_construct()
_EMPTY_RUN = Run.model_construct(text="")


def content_of(value: Any) -> Content:
    """Validate content. Most messages are a short, printable string, for which validation is skipped."""
    if isinstance(value, str) and 0 < len(value) <= MAX_TEXT and value.isprintable():
        run = _EMPTY_RUN.model_copy(update={"text": value})
        return _EMPTY_CONTENT.model_copy(update={"text": (run,)})
    return validate(Content, value)
