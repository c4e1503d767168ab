"""The parsers of commands: each checks a payload and builds a command for a sign, or a part of one.

A parser is given the payload as `content.payload.read_payload` returns it: text, a picture's bytes or JSON
data. It raises `InputError` for a payload that cannot be used. A *bare* payload is a value on its own, such
as `ON`, as opposed to an object with keys.
"""

import re
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

from pydantic import Field

from cpower_mqtt.content.content import COUNTDOWN_SWITCHES, Content, Style, content_of
from cpower_mqtt.content.lenient_json import parse_data
from cpower_mqtt.content.page import Notification, Page, parse_order
from cpower_mqtt.content.validation import validate
from cpower_mqtt.datatypes.model import Model
from cpower_mqtt.datatypes.scalars import Switch, parse_switch, word
from cpower_mqtt.datatypes.text import Text, parse_text
from cpower_mqtt.errors import InputError, excerpt, suggestion
from cpower_mqtt.finding import LONGEST_KEY, ProblemsError, UnknownKeyError, problems_in
from cpower_mqtt.protocol import (
    GetTemplate,
    ListPlans,
    PlayPrograms,
    SetBrightness,
    SetPower,
    SetPowerSchedule,
)
from cpower_mqtt.protocol.fields import Stay
from cpower_mqtt.protocol.operation import Operation
from cpower_mqtt.sign.commands import (
    FIRST_WINDOW,
    TOGGLE,
    Announce,
    Command,
    Dismiss,
    Notify,
    RestorePage,
    RunOperation,
    TurnPage,
    Update,
)
from cpower_mqtt.user_warnings import warn, within

_Parsed = TypeVar("_Parsed")

# Keys that say how or when content shows, but give nothing to show.
_MODIFIER_KEYS = {
    *Style.model_fields,
    *COUNTDOWN_SWITCHES,
    *("style", "lifetime", "duration", "order", "enabled", "hours", "days", "dates"),
}
# The keys of a page that also have a topic of their own, `set/page/<name>/<key>`, and their parsers.
_OVERRIDE_PARSERS: dict[str, Callable[[Any], Any]] = {"enabled": parse_switch, "order": parse_order}


class PageChoice(Model):
    """How `do/show_page` is written as an object."""

    page: Text
    hold: Switch = Field(default=False, description="Stay on it: sets `rotation` to OFF")


class InstantContent(Content):
    """Text that the card plays over the whole sign."""

    plays: int = Field(default=1, ge=0, le=255, description="How often; 0 is until something else is sent")
    stay: Stay | None = Field(default=None, description="Seconds for which each play stands")


def split_transaction(value: Any) -> tuple[Any, Any]:
    """Return the payload without its `transaction` key, and that key's value or None."""
    if not isinstance(value, dict) or "transaction" not in value:
        return value, None
    rest = dict(value)
    transaction = rest.pop("transaction")
    return rest, transaction


def parse_field(field: str, parse: Callable[[Any], _Parsed], value: Any) -> _Parsed:
    """Run a parser, and put `field` in front of the path of each of its problems and warnings."""
    path = field.split(".")
    try:
        with within(*path):
            return parse(value)
    except InputError as error:
        raise ProblemsError([problem.inside(*path) for problem in problems_in(error)]) from None


def _is_empty(value: Any) -> bool:
    if isinstance(value, str):
        return not value.strip()
    return value is None or value == {}


def _bare_value(value: Any, *keys: str) -> Any:
    """Return a simple value without the quotes or the object around it.

    An object may hold the value under one of `keys` or under `value`. That is how a simple value can
    carry a `transaction`.
    """
    if isinstance(value, str):
        text = value.strip()
        is_quoted = re.fullmatch(r'"[^"]*"', text)
        return text[1:-1] if is_quoted else text
    if not isinstance(value, dict):
        return value
    for key in value:
        if key not in (*keys, "value"):
            hint = suggestion(key, keys)
            raise UnknownKeyError(f"unknown key {excerpt(key)}{hint}", field=key[:LONGEST_KEY])
    if len(value) > 1:
        raise InputError(f"give only one of {', '.join(value)}")
    return next(iter(value.values()), None)


def _parse_if_list(value: Any) -> Any:
    """Parse text such as `[1, 2]`, which `read_payload` leaves as text because a sign could show it."""
    if isinstance(value, str) and value.lstrip().startswith("["):
        return parse_data(value)
    return value


# Content, pages and notifications


def as_content(value: Any) -> Any:
    """Turn a picture's bytes into content with that image. Any other payload is returned as it is."""
    if isinstance(value, bytes):
        return {"image": value}
    return value


def _refuse_modifiers_alone(value: Any) -> None:
    """Style keys alone would count as empty content and erase what is there, which no sender intends."""
    if not isinstance(value, dict) or not value or not value.keys() <= _MODIFIER_KEYS:
        return
    key = next(iter(value))
    hint = "set/style restyles"
    if key in _OVERRIDE_PARSERS:
        hint = f"set/page/<name>/{key} sets it alone"
    raise InputError(f"{key}: needs content beside it, such as text; {hint}", field=key)


def parse_content(value: Any) -> Content:
    content = content_of(as_content(value))
    if content.is_empty:
        _refuse_modifiers_alone(value)
    return content


def parse_page(value: Any) -> Page:
    page = validate(Page, as_content(value))
    if page.is_empty:
        _refuse_modifiers_alone(value)
    return page


def parse_style(value: Any) -> Style:
    if _is_empty(value):
        return Style()
    return validate(Style, value)


def page_overrides(pages: dict[str, Page]) -> dict[tuple[str, str], Any]:
    """Return the changes to `Update.overrides` that come with these pages.

    A page that gives `enabled` sets that override. A page that gives `order` removes the override that
    `set/page/<name>/order` may have set, so that the page's own order counts.
    """
    overrides: dict[tuple[str, str], Any] = {}
    for name, page in pages.items():
        if "enabled" in page.model_fields_set:
            overrides[name, "enabled"] = page.enabled
        if "order" in page.model_fields_set:
            overrides[name, "order"] = None
    return overrides


def set_text(value: Any) -> Update:
    return Update({FIRST_WINDOW: parse_content(value)})


def set_image(value: Any) -> Update:
    if _is_empty(value):
        return Update({FIRST_WINDOW: Content()})
    if not isinstance(value, dict):
        value = {"image": value}
    return set_text(value)


def set_window(window: str, value: Any) -> Update:
    return Update({window: parse_content(value)})


def set_style(value: Any) -> Update:
    return Update(style=parse_style(value))


def set_page(name: str, value: Any) -> Update:
    pages = {name: parse_page(value)}
    return Update(pages=pages, overrides=page_overrides(pages))


def set_page_window(name: str, window: str, value: Any) -> Update:
    return Update(page_windows={(name, window): parse_content(value)})


def set_page_override(key: str, name: str, value: Any) -> Update:
    """Parse `set/page/<name>/enabled` or `set/page/<name>/order`. `key` is the topic's last level."""
    override = parse_field(key, _OVERRIDE_PARSERS[key], _bare_value(value, key, "state"))
    return Update(overrides={(name, key): override})


def parse_rotation(value: Any) -> bool:
    return parse_field("rotation", parse_switch, _bare_value(value, "rotation", "state"))


def set_rotation(value: Any) -> Update:
    return Update(rotation=parse_rotation(value))


def show_page(value: Any) -> TurnPage:
    if not isinstance(value, dict):
        value = {"page": _bare_value(value)}
    fields = dict(value)
    hold = fields.pop("hold", None)
    if _is_empty(hold):
        hold = False
    name = _bare_value(fields, "name", "page")
    choice = validate(PageChoice, {"page": name, "hold": hold})
    return TurnPage(choice.page, choice.hold)


def restore_page(value: Any) -> RestorePage:
    name = _bare_value(value, "name", "page")
    if _is_empty(name):
        raise InputError("needs the name of a configured page", field="page")
    return RestorePage(parse_text(name))


def notify(value: Any) -> Notify:
    notification = validate(Notification, as_content(value))
    if notification.is_blank:
        raise InputError("a notification needs something to show", field="text")
    return Notify(notification)


def dismiss(value: Any) -> Dismiss:
    notification_id = _bare_value(value, "id")
    if _is_empty(notification_id):
        return Dismiss(None)
    return Dismiss(parse_text(notification_id))


def instant_message(value: Any) -> Announce:
    message = validate(InstantContent, as_content(value))
    if message.lifetime:
        reason = "the card cannot take an instant message back: use plays and stay, or notify"
        warn("ignored", reason, "lifetime")
    content_keys = message.given()
    for key in ("plays", "stay", "lifetime"):
        content_keys.pop(key, None)
    return Announce(Content.model_construct(**content_keys), message.plays, message.stay)


# The card's settings and programs


def _parse_power(value: Any) -> SetPower | str:
    if word(value) == TOGGLE:
        return TOGGLE
    return SetPower(on=parse_field("power", parse_switch, value))


def _parse_brightness(value: Any) -> SetBrightness:
    return validate(SetBrightness, {"brightness": _parse_if_list(value)})


def _parse_power_schedule(value: Any) -> SetPowerSchedule:
    if isinstance(value, dict) and value:
        return validate(SetPowerSchedule, value)
    text = str(_bare_value(value))
    if word(text) in ("off", "false"):
        return SetPowerSchedule()
    if times := re.fullmatch(r"([\d:]+)\s*[-–]\s*([\d:]+)", text):
        return validate(SetPowerSchedule, {"start": times[1], "end": times[2]})
    raise InputError('should be {"start": "07:30", "end": "22:15"}, 07:30-22:15 or off')


class SettingParser(NamedTuple):
    """How the payload of one of the card's settings is read."""

    parse_value: Callable[[Any], Any]
    keys: tuple[str, ...]  # the keys under which an object may hold the value
    value_may_be_object: bool = False  # as a schedule is, with `start` and `end`

    def parse(self, payload: Any) -> Any:
        if self.value_may_be_object and isinstance(payload, dict):
            is_the_value_itself = payload.keys().isdisjoint({*self.keys, "value"})
            if is_the_value_itself:
                return self.parse_value(payload)
        return self.parse_value(_bare_value(payload, *self.keys))


SETTINGS = {
    "power": SettingParser(_parse_power, ("power", "state")),
    "brightness": SettingParser(_parse_brightness, ("brightness",)),
    "brightness_auto": SettingParser(parse_switch, ("brightness_auto", "state")),
    "power_schedule": SettingParser(_parse_power_schedule, ("power_schedule",), value_may_be_object=True),
}
# The keys that the `set` topic takes beside those of content.
SET_KEYS = (*SETTINGS, "program", "rotation", "windows", "pages")


def set_setting(name: str, value: Any) -> Update:
    return Update(settings={name: SETTINGS[name].parse(value)})


def parse_program(value: Any) -> tuple[int, ...] | str:
    """Return program numbers, the name of a configured program, or () for the card's default playlist."""
    value = _parse_if_list(_bare_value(value, "program", "programs"))
    if word(value) == "default":
        return ()
    if _is_empty(value):
        raise InputError("should be program numbers, a program's name or default")
    if isinstance(value, str) and not re.fullmatch(r"[\d\s,]+", value):
        return value
    return validate(PlayPrograms, {"programs": value}).programs


def set_program(value: Any) -> Update:
    return Update(program=parse_program(value))


# Actions


def without_arguments(command: Command, value: Any) -> Command:
    """Return a command that takes no payload, after checking that it was given no keys.

    A bare payload is ignored, because buttons and inject nodes always send one, such as PRESS or a time.
    """
    if isinstance(value, dict) and value:
        key = next(iter(value))
        raise UnknownKeyError(f"unknown key {excerpt(key)}: this command takes none", field=key[:LONGEST_KEY])
    return command


def run_operation(kind: type[Operation[Any]], value: Any) -> Command:
    """Parse the payload of `do/<action>` into the protocol's operation of that name."""
    # These two queries have only optional fields, so a button must be able to run them too.
    ignores_bare_payload = kind in (GetTemplate, ListPlans) and not isinstance(value, dict)
    if not kind.model_fields or ignores_bare_payload:
        return without_arguments(RunOperation(kind()), value)
    if isinstance(value, dict):
        fields = value
    elif _is_empty(value):
        fields = {}
    elif kind.bare_field is None:
        raise InputError(f"{kind.action} takes a JSON object with the keys {', '.join(kind.model_fields)}")
    elif kind.bare_field == "text":  # text keeps its quotes, brackets and spaces
        fields = {"text": value}
    else:
        fields = {kind.bare_field: _parse_if_list(_bare_value(value))}
    return RunOperation(validate(kind, fields))
