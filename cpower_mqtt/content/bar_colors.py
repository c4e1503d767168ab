"""Parses `bar_color`, which is one colour, or a list with a colour for each point of a chart."""

from contextlib import suppress
from dataclasses import dataclass
from typing import Annotated, Any

from pydantic import PlainSerializer, PlainValidator, ValidationInfo

from cpower_mqtt.content.lenient_json import parse_data
from cpower_mqtt.datatypes.colors import Color, Rgb, color_name, parse_color
from cpower_mqtt.datatypes.scalars import number
from cpower_mqtt.errors import InputError, LimitError

MAX_CHART_POINTS = 4096

_NO_COLOR_WORDS = ("", "none", "null")
_HEX_COLOR_LENGTH = 6


@dataclass(frozen=True)
class PointColors:
    """A colour for each point of a chart. None stands for the content's `color`."""

    colors: tuple[Rgb | None, ...]


def _parse_bar_color(value: Any, info: ValidationInfo) -> Rgb | PointColors:
    if isinstance(value, PointColors):
        return value
    if isinstance(value, str) and value.lstrip().startswith("["):  # a list that a template has printed
        with suppress(InputError):
            value = parse_data(value)
    if not isinstance(value, list | tuple) or (value and all(map(_is_level, value))):
        return parse_color(value, info.field_name)
    if len(value) > MAX_CHART_POINTS:
        raise LimitError(f"{len(value):,} colours are past the limit of {MAX_CHART_POINTS:,} for a chart")
    return PointColors(tuple(_parse_point_color(entry, index) for index, entry in enumerate(value)))


def _is_level(entry: Any) -> bool:
    """Whether a list's entry is a part of `[r, g, b]`. Six digits, as in `008000`, are a whole colour."""
    if isinstance(entry, str) and len(entry) == _HEX_COLOR_LENGTH and entry.isdigit():
        return False
    return number(entry) is not None


def _parse_point_color(entry: Any, index: int) -> Rgb | None:
    if entry is None or (isinstance(entry, str) and entry.strip().lower() in _NO_COLOR_WORDS):
        return None
    try:
        return parse_color(entry, f"bar_color.{index}")
    except InputError as error:
        raise InputError(str(error), field=str(index)) from None


def _as_json(value: Rgb | PointColors) -> str | list[str | None]:
    if isinstance(value, PointColors):
        return [color and color_name(color) for color in value.colors]
    return color_name(value)


BarColor = Annotated[
    Rgb | PointColors,
    PlainValidator(_parse_bar_color, json_schema_input_type=Color | list[Color | None]),
    PlainSerializer(_as_json),
]
