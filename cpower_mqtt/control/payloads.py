"""From a payload, read but not yet checked, to something that a sign can be told."""

import re
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

from pydantic import Field

from cpower_mqtt.content.content import Content, Style, content_of
from cpower_mqtt.content.page import MAX_PAGES, Notification, Page, page_name, parse_order
from cpower_mqtt.content.payload import parse_data
from cpower_mqtt.content.validation import validate
from cpower_mqtt.datatypes.model import Model
from cpower_mqtt.datatypes.scalars import Switch, parse_switch, word
from cpower_mqtt.datatypes.text import Text, parse_text
from cpower_mqtt.errors import InputError, LimitError, excerpt, suggestion
from cpower_mqtt.finding import ProblemsError, UnknownKeyError, problems_in
from cpower_mqtt.protocol import (
    MAX_WINDOWS,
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
    RunOperation,
    TurnPage,
    Update,
)
from cpower_mqtt.user_warnings import warn, within

ContentT = TypeVar("ContentT", bound=Content)
_ONLY_ABOUT_CONTENT = {
    *Style.model_fields,
    "style",
    "lifetime",
    "duration",
    "order",
    "enabled",
    "hours",
    "days",
}
_OVERRIDES: dict[str, Callable[[Any], Any]] = {"enabled": parse_switch, "order": parse_order}


class PageChoice(Model):
    """How `do/show_page` is written as an object."""

    page: Text
    hold: Switch = Field(default=False, description="Stay on it: sets `rotation` to OFF")


class InstantContent(Content):
    """Text that the card plays over the whole sign."""

    plays: int = Field(default=1, ge=0, le=255, description="How often; 0 is until something else is sent")
    stay: Stay | None = Field(default=None, description="Seconds for which each play stands")


def _is_nothing(value: Any) -> bool:
    return value is None or value == {} or (isinstance(value, str) and not value.strip())


def bare(value: Any, *keys: str) -> Any:
    """A simple value may come inside an object, which is how it can carry a `transaction`."""
    if not isinstance(value, dict):
        value = value.strip().strip("\0") if isinstance(value, str) else value
        return value[1:-1] if isinstance(value, str) and re.fullmatch(r'"[^"]*"', value) else value
    for key in value:
        if key not in (*keys, "value"):
            raise UnknownKeyError(f"unknown key {excerpt(key)}{suggestion(key, keys)}", field=key[:64])
    if len(value) > 1:
        raise InputError(f"give only one of {', '.join(value)}")
    return next(iter(value.values()), None)


def _list_or_text(value: Any) -> Any:
    return parse_data(value) if isinstance(value, str) and value.lstrip().startswith("[") else value


def as_content(value: Any) -> Any:
    """A picture's bytes stand for content with that image."""
    return {"image": value} if isinstance(value, bytes) else value


def _with_substance(checked: ContentT, value: Any) -> ContentT:
    """Style keys alone would count as empty content and erase what is there, which nobody means."""
    if isinstance(value, dict) and value and value.keys() <= _ONLY_ABOUT_CONTENT:
        key = next(iter(value))
        hint = f"set/page/<name>/{key} sets it alone" if key in _OVERRIDES else "set/style restyles"
        raise InputError(f"{key}: needs content beside it, such as text; {hint}", field=key)
    return checked


def content(value: Any) -> Content:
    return _with_substance(content_of(as_content(value)), value)


def image(value: Any) -> Content:
    if _is_nothing(value):
        return Content()
    return content(value if isinstance(value, dict) else {"image": value})


def page(value: Any) -> Page:
    return _with_substance(validate(Page, as_content(value)), value)


def _overrides_in(pages: dict[str, Page]) -> dict[tuple[str, str], Any]:
    """A page that names its own order does away with one that was set apart."""
    return {
        (name, key): each.enabled if key == "enabled" else None
        for name, each in pages.items()
        for key in each.model_fields_set & _OVERRIDES.keys()
    }


def set_page(name: str, value: Any) -> Update:
    pages = {name: page(value)}
    return Update(pages=pages, overrides=_overrides_in(pages))


def override(key: str, name: str, value: Any) -> Update:
    return Update(overrides={(name, key): _in(key, _OVERRIDES[key], bare(value, key, "state"))})


def rotation(value: Any) -> bool:
    is_on: bool = _in("rotation", parse_switch, bare(value, "rotation", "state"))
    return is_on


def show_page(value: Any) -> TurnPage:
    keys = dict(value) if isinstance(value, dict) else {"page": bare(value)}
    hold = keys.pop("hold", None)
    name = bare(keys, "name", "page")
    choice = validate(PageChoice, {"page": name, "hold": False if _is_nothing(hold) else hold})
    return TurnPage(choice.page, choice.hold)


def style(value: Any) -> Style:
    return Style() if _is_nothing(value) else validate(Style, value)


def _power(value: Any) -> SetPower | str:
    if word(value) == TOGGLE:
        return TOGGLE
    return SetPower(on=_in("power", parse_switch, value))


def _brightness(value: Any) -> SetBrightness:
    return validate(SetBrightness, {"brightness": _list_or_text(value)})


def _power_schedule(value: Any) -> SetPowerSchedule:
    if isinstance(value, dict) and value:
        return validate(SetPowerSchedule, value)
    text = str(bare(value))
    if word(text) in ("off", "false"):
        return SetPowerSchedule()
    if times := re.fullmatch(r"([\d:]+)\s*[-–]\s*([\d:]+)", text):
        return validate(SetPowerSchedule, {"start": times[1], "end": times[2]})
    raise InputError('should be {"start": "07:30", "end": "22:15"}, 07:30-22:15 or off')


def program(value: Any) -> tuple[int, ...] | str:
    value = _list_or_text(bare(value, "program", "programs"))
    if word(value) == "default":
        return ()
    if _is_nothing(value):
        raise InputError("should be program numbers, a program's name or default")
    if isinstance(value, str) and not re.fullmatch(r"[\d\s,]+", value):
        return value
    return validate(PlayPrograms, {"programs": value}).programs


def _in(field: str, parse: Callable[[Any], Any], value: Any) -> Any:
    try:
        with within(*field.split(".")):
            return parse(value)
    except InputError as error:
        raise ProblemsError([problem.inside(*field.split(".")) for problem in problems_in(error)]) from None


class Setting(NamedTuple):
    parse: Callable[[Any], Any]
    keys: tuple[str, ...]  # under which an object may hold the value
    has_own_keys: bool = False

    def read(self, value: Any) -> Any:
        is_own = self.has_own_keys and isinstance(value, dict) and not value.keys() & {*self.keys, "value"}
        return self.parse(value if is_own else bare(value, *self.keys))


SETTINGS = {
    "power": Setting(_power, ("power", "state")),
    "brightness": Setting(_brightness, ("brightness",)),
    "brightness_auto": Setting(parse_switch, ("brightness_auto", "state")),
    "power_schedule": Setting(_power_schedule, ("power_schedule",), has_own_keys=True),
}
# Of the `set` topic, beside the keys of content.
SET_KEYS = (*SETTINGS, "program", "rotation", "windows", "pages")
_MOST_AT_ONCE = {"window": MAX_WINDOWS, "page": 2 * MAX_PAGES}  # enough to remove all pages and add as many


def several(value: Any) -> Update:
    """Keys of content go to the first window. Style keys without any content restyle what is there."""
    if not isinstance(value, dict) or not value:
        raise InputError('the set topic takes a JSON object such as {"power": "ON", "text": "Hi"}')
    fields = dict(value)
    named = {"window": _named("windows", value), "page": _named("pages", value)}
    for key in value:
        kind, slash, name = key.partition("/")
        if slash and kind in named:
            named[kind][name] = fields.pop(key)
        elif key not in SET_KEYS and key not in Content.model_fields:
            hint = suggestion(key, [*SET_KEYS, *Content.model_fields])
            raise UnknownKeyError(f"unknown key {excerpt(key)}{hint}", field=key[:64])
    for kind, most in _MOST_AT_ONCE.items():
        if len(named[kind]) > most:
            message = f"{len(named[kind]):,} {kind}s are past the limit of {most} for one message"
            raise LimitError(message, field=f"{kind}s")
    windows = {name: _in(f"windows.{name}", content, item) for name, item in named["window"].items()}
    pages = {page_name(name): _in(f"pages.{name}", page, item) for name, item in named["page"].items()}
    look = _in("style", style, fields.pop("style")) if isinstance(fields.get("style"), dict) else None
    loose = {key: item for key, item in fields.items() if key not in SET_KEYS}
    for key in ("text", "image"):
        if isinstance(loose.get(key), dict) and loose[key].get("type") != "Buffer":
            loose |= {key: None} | loose[key]
    if loose.keys() - Style.model_fields.keys():
        windows[FIRST_WINDOW] = content(loose)
    elif loose:
        look = (look or Style()).model_copy(update=style(loose).given())
    return Update(
        windows=windows,
        pages=pages,
        settings={name: kind.read(fields[name]) for name, kind in SETTINGS.items() if name in fields},
        style=look,
        program=_in("program", program, fields["program"]) if "program" in fields else None,
        overrides=_overrides_in(pages),
        rotation=rotation(fields["rotation"]) if "rotation" in fields else None,
    )


def _named(key: str, fields: dict[str, Any]) -> dict[str, Any]:
    if not isinstance(entries := fields.get(key, {}), dict):
        raise InputError(f"{key}: should be an object with an entry for each name", field=key)
    return dict(entries)


def setting(name: str, value: Any) -> Update:
    return Update(settings={name: SETTINGS[name].read(value)})


def notify(value: Any) -> Notify:
    notification = validate(Notification, as_content(value))
    if notification.is_blank:
        raise InputError("a notification needs something to show", field="text")
    return Notify(notification)


def dismiss(value: Any) -> Dismiss:
    wanted = bare(value, "id")
    return Dismiss(None if _is_nothing(wanted) else parse_text(wanted))


def announce(value: Any) -> Announce:
    message = validate(InstantContent, as_content(value))
    keys = {key: item for key, item in message.given().items() if key not in ("plays", "stay", "lifetime")}
    if message.lifetime:
        warn(
            "ignored",
            "the card cannot take an instant message back: use plays and stay, or notify",
            "lifetime",
        )
    return Announce(Content.model_construct(**keys), message.plays, message.stay)


def plain(command: Command, value: Any) -> Command:
    """Buttons and inject nodes always send something, such as PRESS or a timestamp. Keys are a mistake."""
    if isinstance(value, dict) and value:
        key = next(iter(value))
        raise UnknownKeyError(f"unknown key {excerpt(key)}: this command takes none", field=key[:64])
    return command


def operation(kind: type[Operation[Any]], value: Any) -> Command:
    if not kind.model_fields or (kind in (GetTemplate, ListPlans) and not isinstance(value, dict)):
        return plain(RunOperation(kind()), value)
    if isinstance(value, dict) or _is_nothing(value):
        return RunOperation(validate(kind, value if isinstance(value, dict) else {}))
    if kind.bare_field is None:
        raise InputError(f"{kind.action} takes a JSON object with the keys {', '.join(kind.model_fields)}")
    return RunOperation(
        validate(kind, {kind.bare_field: value if kind.bare_field == "text" else _list_or_text(bare(value))})
    )


def split_transaction(value: Any) -> tuple[Any, Any]:
    """The payload without its `transaction`, and that."""
    if isinstance(value, dict) and "transaction" in value:
        return {key: item for key, item in value.items() if key != "transaction"}, value["transaction"]
    return value, None
