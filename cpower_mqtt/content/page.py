"""The models of pages and notifications, which fill the whole sign.

The docstrings and descriptions of the models are published in the JSON Schema.
"""

import re
from typing import Annotated, Any, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from cpower_mqtt.content.content import Content, Style, Windows
from cpower_mqtt.content.timetable import Dates, Days, Hours
from cpower_mqtt.datatypes.durations import Duration
from cpower_mqtt.datatypes.model import written_as
from cpower_mqtt.datatypes.scalars import Switch, number, word
from cpower_mqtt.datatypes.text import Text
from cpower_mqtt.errors import InputError, excerpt, unknown
from cpower_mqtt.finding import LONGEST_KEY
from cpower_mqtt.protocol import MAX_WINDOWS
from cpower_mqtt.protocol.appearance import Area

MAIN = "main"  # the page that `set/text` fills, and the only window of a sign that names none
MAX_PAGES = 64
PRIORITIES = {"low": -1, "normal": 0, "high": 1, "critical": 2}


def _check_name(name: str) -> str:
    if not re.fullmatch(r"[A-Za-z0-9_-]{1,64}", name):
        raise InputError(f"the name {excerpt(name)} should be 1 to 64 ASCII letters, digits, - or _")
    return name


def page_name(name: str) -> str:
    """Return the name if a page may have it. It must fit in one level of a topic."""
    if name == MAIN:
        raise InputError(f"{MAIN!r} is the page that set/text and set/window/… fill; choose another name")
    # "none" is refused because Home Assistant's select entity reads that state as no selection.
    if not re.fullmatch(r"[^/+#]{1,64}", name) or not name.isprintable() or name.lower() == "none":
        raise InputError(
            f"the page name {excerpt(name)} should be 1 to 64 characters, without / + #, not 'none'"
        )
    return name


def _parse_priority(value: Any) -> int:
    level = number(value)
    if level is not None and level.is_integer():
        return int(level)
    if isinstance(value, str) and word(value) in PRIORITIES:
        return PRIORITIES[word(value)]
    raise unknown("priority", value, PRIORITIES)


def parse_order(value: Any) -> float:
    order = number(value)
    if order is None:
        raise InputError(f"{excerpt(value)} is not a number")
    return order


Order = Annotated[float, BeforeValidator(parse_order), written_as({"type": ["number", "string"]})]
Name = Annotated[str, AfterValidator(_check_name)]
PageName = Annotated[str, AfterValidator(page_name)]
Layout = Annotated[dict[Name, Area], Field(min_length=1, max_length=MAX_WINDOWS)]


def check_layout(layout: dict[str, Area], width: int, height: int, field: str) -> None:
    """Raise if a window reaches past a sign of this size. `field` is where the layout stands."""
    for name, area in layout.items():
        right = area.left + area.width
        bottom = area.top + area.height
        if right > width or bottom > height:
            message = f"window {name!r} reaches to {right}x{bottom}, past the sign's {width}x{height}"
            raise InputError(message, field=f"{field}.{name}")


class Screenful(Content):
    """Content for the whole sign, or `windows` with content for each. Style keys apply to all of them."""

    windows: Windows | None = Field(default=None, max_length=MAX_WINDOWS)
    layout: Layout | None = Field(default=None, description="Its own windows, in place of the sign's")
    duration: Annotated[Duration, Field(gt=0)] | None = Field(
        default=None, description="How long it shows; left out, long enough to read it once"
    )

    @model_validator(mode="after")
    def _has_content_or_windows(self) -> Self:
        if self.windows is not None and not self.is_empty:
            raise InputError("beside `windows`, content belongs inside one of them", field="windows")
        if self.windows is not None and (self.columns or self.row_colors):
            raise InputError(
                "`columns` and `row_colors` belong in the window of their table", field="windows"
            )
        if self.layout is not None and self.windows is None:
            raise InputError("a layout needs `windows` with content for it", field="layout")
        return self

    def arrange(
        self, sign_layout: dict[str, Area], whole: Area
    ) -> tuple[dict[str, Area], dict[str, Content]]:
        """Return the layout that this has on a sign, and the content of each window that is not empty.

        `whole` is the area of the whole sign.
        """
        if self.windows is None:
            content = self._own_content()
            if content.is_empty:
                return {MAIN: whole}, {}
            return {MAIN: whole}, {MAIN: content}
        layout = self.layout or sign_layout
        check_layout(layout, whole.width, whole.height, "layout")
        contents = {}
        for name, content in self.windows.items():
            if name not in layout:
                raise unknown("window", name, layout, field=f"windows.{name[:LONGEST_KEY]}")
            if not content.is_empty:
                contents[name] = content.model_copy(update=self.shared_style | content.given())
        return layout, contents

    def _own_content(self) -> Content:
        """Return the keys of content alone. The lifetime is left out, as it belongs to the whole page."""
        given = self.given()
        keys = (given.keys() & Content.model_fields.keys()) - {"lifetime"}
        return Content.model_construct(**{key: given[key] for key in keys})

    @property
    def shared_style(self) -> dict[str, Any]:
        """The style keys that were given beside `windows`, and so apply to each window."""
        return {key: value for key, value in self.given().items() if key in (*Style.model_fields, "style")}

    @property
    def names_a_picture(self) -> bool:
        """Whether any image is a URL or a file's name, which has to be fetched."""
        pieces = [piece for content in self._all_contents() for piece in content.pieces]
        return any(isinstance(piece.image, str) for piece in pieces)

    @property
    def is_blank(self) -> bool:
        """Whether there is nothing to show. Unlike `is_empty`, this also looks inside `windows`."""
        return all(content.is_empty for content in self._all_contents())

    def _all_contents(self) -> list[Content]:
        if self.windows is None:
            return [self]
        return [self, *self.windows.values()]


class Page(Screenful):
    """A screenful that takes its turn with others."""

    order: Order = Field(default=0, description="A lower one comes first")
    enabled: Switch = Field(default=True, description="`false` keeps the page but skips it")
    hours: Hours = Field(default=(), description="Such as 07:00-09:00, or a list of those")
    days: Days = Field(default=(), description="Such as mon-fri, or a list of names")
    dates: Dates = Field(default=(), description="Such as 2030-12-01..2030-12-24, 12-24, or a list of those")


class Notification(Screenful):
    """A page that interrupts. Here `lifetime` is how long it may wait or be held."""

    id: Annotated[Text, Field(max_length=64)] | None = Field(
        default=None, description="A later notification with this id replaces it"
    )
    priority: Annotated[
        int, BeforeValidator(_parse_priority), written_as({"type": "integer"}, {"enum": list(PRIORITIES)})
    ] = Field(default=0, description="A higher one interrupts a lower; equals queue")
    hold: Switch = Field(default=False, description="Stay until dismissed")
    wakeup: Switch = Field(default=False, description="Switch a dark sign on meanwhile")
    repeat: int = Field(default=1, ge=1, le=100, description="Times to show it")
