"""What one window shows, as users write it."""

import re
from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import (
    BeforeValidator,
    Field,
    ValidatorFunctionWrapHandler,
    WrapValidator,
    field_validator,
    model_validator,
)

from cpower_mqtt.content.picture import ImageField
from cpower_mqtt.content.times import ClockField, CountdownField, SinceField
from cpower_mqtt.content.validation import validate
from cpower_mqtt.datatypes.colors import COLORS, Color
from cpower_mqtt.datatypes.durations import Duration
from cpower_mqtt.datatypes.model import Model, naming_its_field, written_as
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
MAX_CHART_POINTS = 4096

_DRAWN = ("image", "icon", "progress", "chart")
_TIMES = ("clock", "countdown", "since")
# What templates print for a variable, and Home Assistant for a sensor, that has no value.
_NOTHING = ("", "none", "null", "undefined")
_NO_READING = ("unavailable", "unknown", "nan", "n/a", "--")
_SHOWS_ANY_WORD = ("text", "id", "progress", "chart")

AutoSize = Annotated[
    int | Literal["auto"],
    BeforeValidator(lambda value: "auto" if word(value) == "auto" else parse_size(value)),
    written_as({"enum": [*FONT_SIZES, "auto"]}),
]
AutoEffect = Annotated[
    str,
    BeforeValidator(lambda value: "auto" if word(value) == "auto" else parse_effect(value)),
    written_as({"enum": list(EFFECT_CHOICES)}, {"type": "integer"}),
]


def _reading(value: Any) -> float | None:
    """A sensor's number, or None where it has none."""
    written = value.strip().removesuffix("%").rstrip() if isinstance(value, str) else value
    if str(written).lower() in (*_NOTHING, *_NO_READING):
        return None
    if isinstance(written, str):  # before three digits, a comma could as well set off thousands
        written = re.sub(r",(?=\d\d?$)", ".", written)
    if (reading := number(written)) is None:
        raise InputError(f"{excerpt(value)} is not a number")
    return reading


def _progress(value: Any, field: str | None) -> float | str:
    if (percent := _reading(value)) is None:
        return "unknown"
    if (shown := min(max(0.0, percent), 100.0)) != percent:
        warn(
            "clamped",
            f"progress runs from 0 to 100, so {'more' if shown else 'less'} shows as {shown:g}",
            field,
        )
    return shown


def _chart(value: Any) -> tuple[float | None, ...]:
    if isinstance(value, str):
        value = inside.split(",") if (inside := value.strip("[] ")) else []
    if not isinstance(value, list | tuple):
        raise InputError("should be a list of numbers")
    if len(value) > MAX_CHART_POINTS:
        raise LimitError(f"{len(value):,} points are past the limit of {MAX_CHART_POINTS:,} for a chart")
    return tuple(map(_reading, value))


def _chart_bound(value: Any) -> float | str:
    if word(value) == "auto":
        return "auto"
    if (bound := number(value)) is None:
        raise InputError(f"{excerpt(value)} is neither a number nor auto")
    return bound


ChartBound = Annotated[
    float | Literal["auto"] | None,
    BeforeValidator(_chart_bound),
    written_as({"type": ["number", "string"]}),
]


class _Templated(Model):
    """A key that a template has left without a value counts as left out."""

    @model_validator(mode="before")
    @classmethod
    def _without_blanks(cls, value: Any) -> Any:
        if isinstance(value, dict):
            return {key: item for key, item in value.items() if not cls._is_blank(key, item)}
        return value

    @classmethod
    def _is_blank(cls, key: str, value: Any) -> bool:
        if value is None:
            return key != "progress"
        if not isinstance(value, str) or key in _SHOWS_ANY_WORD:
            return False
        spelling = value.strip().lower() if len(value) < 40 else "…"
        if key == "icon" and spelling != "mdi:null":  # which is an icon
            spelling = spelling.removeprefix("mdi:")  # as of `mdi:{{ name }}`
        if spelling not in (*_NOTHING, *_NO_READING) or key not in cls.model_fields:
            return False
        if (key, spelling) == ("fit", "none") or (key == "style" and value.strip() not in ("", "None")):
            return False  # a choice, and a name that users may have given
        if spelling in _NO_READING:
            warn("ignored", f"{value!r} is no value, so {key} counts as left out", key)
        return True


class Run(_Templated):
    """A stretch of text. Without a colour or size of its own it takes the content's."""

    text: Text
    color: Color | None = None
    size: Size | None = None


def _placing_warnings(key: str, kind: type[list[Any] | dict[str, Any]]) -> WrapValidator:
    """A validator is not told in which window or run it is. So where any warns, each is read again."""

    def validator(value: Any, check: ValidatorFunctionWrapHandler) -> Any:
        if not isinstance(value, kind):
            return check(value)
        with Collector() as warnings:
            checked = check(value)
        places = value.items() if isinstance(value, dict) else enumerate(value)
        for place, item in places if warnings else ():
            with within(key, str(place)):
                check({place: item} if kind is dict else [item])
        return checked

    return WrapValidator(validator)


def _runs(value: Any) -> Any:
    parts = value if isinstance(value, list | tuple) else [] if value == "" else [value]
    if len(parts) > MAX_TEXT:
        raise LimitError(f"{len(parts):,} runs are past the limit of {MAX_TEXT:,} for a text")
    return [part if isinstance(part, Mapping | Run) else {"text": part} for part in parts]


class Style(_Templated):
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
    bar_color: Color | None = Field(default=None, description="Of a progress bar or chart")
    chart_type: Annotated[Literal["bar", "line"], BeforeValidator(word)] = "bar"
    chart_min: ChartBound = Field(default=None, description="The chart's bottom; `auto` fits the data")
    chart_max: ChartBound = Field(default=None, description="The chart's top; `auto` fits the data")

    @model_validator(mode="after")
    def _chart_has_height(self) -> Self:
        low, high = self.chart_min, self.chart_max
        if isinstance(low, float) and isinstance(high, float) and low >= high:
            raise InputError(f"{low:g} should be below chart_max, {high:g}", field="chart_min")
        return self

    def given(self) -> dict[str, Any]:
        return {key: getattr(self, key) for key in self.model_fields_set}


class Content(Style):
    """Bare text, or an object with these keys."""

    text: Annotated[
        tuple[Run, ...],
        BeforeValidator(_runs, json_schema_input_type=Text | list[Text | Run]),
        _placing_warnings("text", list),
    ] = ()
    style: str | None = Field(default=None, description="A style named in the configuration")
    image: ImageField | None = None
    icon: str | None = Field(default=None, description="`mdi:` and a Material Design Icons name")
    progress: Annotated[
        float | Literal["unknown"] | None,
        naming_its_field(_progress),
        written_as({"type": ["number", "string", "null"]}),
    ] = None
    chart: Annotated[tuple[float | None, ...] | None, BeforeValidator(_chart)] = None
    clock: ClockField = None
    countdown: CountdownField = Field(default=None, description="A duration, or the time at which it ends")
    since: SinceField = Field(default=None, description="A time in the past, to count up from")
    lifetime: Duration = Field(default=0, description="Removed after this long without an update; 0 is never")

    @model_validator(mode="before")
    @classmethod
    def _bare_text(cls, value: Any) -> Any:
        return value if isinstance(value, Mapping | Content) else {} if value is None else {"text": value}

    @field_validator("icon")
    @classmethod
    def _icon_name(cls, icon: str) -> str | None:
        name = icon.strip().lower().removeprefix("mdi:").replace("_", "-")
        return f"mdi:{name}" if name else None

    @model_validator(mode="after")
    def _can_be_shown(self) -> Self:
        if (length := len(self.plain_text)) > MAX_TEXT:
            message = f"{length:,} characters are past the limit of {MAX_TEXT:,} for a text"
            raise LimitError(message, field="text")
        times = self._given_of(_TIMES)
        if times and len(parts := times + self._given_of(("image", "progress", "chart"))) > 1:
            message = f"only text and an icon go beside {parts[0]}: give {parts[1]} another window"
            raise InputError(message, field=parts[1])
        if self.progress is not None and self.chart is not None:
            raise InputError("a window has room for progress or a chart, not both", field="chart")
        return self

    def _given_of(self, keys: tuple[str, ...]) -> list[str]:
        return [key for key in keys if getattr(self, key) is not None]

    @property
    def plain_text(self) -> str:
        return "".join([run.text for run in self.text])

    @property
    def is_empty(self) -> bool:
        return not (self.text or self._given_of((*_DRAWN, *_TIMES)))


Windows = Annotated[dict[str, Content], _placing_warnings("windows", dict)]

_NO_CONTENT, _NO_RUN = Content.model_construct(), Run.model_construct(text="")


def content_of(value: Any) -> Content:
    """Most messages are a short, plain string, which needs none of the time that validating takes."""
    if isinstance(value, str) and 0 < len(value) <= MAX_TEXT and value.isprintable():
        return _NO_CONTENT.model_copy(update={"text": (_NO_RUN.model_copy(update={"text": value}),)})
    return validate(Content, value)
