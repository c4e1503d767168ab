"""From a command's name and payload to something that a sign can be told."""

import re
from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar

from pydantic import Field

from cpower_mqtt.content.content import Content, Style, content_of
from cpower_mqtt.content.page import MAX_PAGES, Notification, Page, page_name
from cpower_mqtt.content.payload import parse_data
from cpower_mqtt.content.problems import ProblemsError, problems_in, validate
from cpower_mqtt.errors import InputError, LimitError, excerpt, suggestion, unknown
from cpower_mqtt.protocol import (
    MAX_WINDOWS,
    OPERATIONS,
    PlayPrograms,
    SetBrightness,
    SetPower,
    SetPowerSchedule,
)
from cpower_mqtt.protocol.operation import Operation
from cpower_mqtt.protocol.values import parse_switch, parse_text, word
from cpower_mqtt.sign.commands import (
    FIRST_WINDOW,
    Announce,
    Clear,
    Command,
    Dismiss,
    Notify,
    Query,
    Redraw,
    Run,
    SyncClock,
    TurnPage,
    Update,
)

ContentT = TypeVar("ContentT", bound=Content)
_ONLY_ABOUT_CONTENT = {*Style.model_fields, "style", "lifetime", "duration"}


class InstantContent(Content):
    """Text that the card plays over the whole sign."""

    plays: int = Field(default=1, ge=0, le=255, description="How often; 0 is until something else is sent")


def _is_nothing(value: Any) -> bool:
    return value is None or value == {} or (isinstance(value, str) and not value.strip())


def _bare(value: Any, *keys: str) -> Any:
    """A simple value may come inside an object, which is how it can carry a `transaction`."""
    if not isinstance(value, dict):
        value = value.strip().strip("\0") if isinstance(value, str) else value
        return value[1:-1] if isinstance(value, str) and re.fullmatch(r'"[^"]*"', value) else value
    for key in value:
        if key not in (*keys, "value"):
            raise InputError(f"unknown key {excerpt(key)}{suggestion(key, keys)}", field=key[:64])
    if len(value) > 1:
        raise InputError(f"give only one of {', '.join(value)}")
    return next(iter(value.values()), None)


def _list_or_text(value: Any) -> Any:
    return parse_data(value) if isinstance(value, str) and value.lstrip().startswith("[") else value


def as_content(value: Any) -> Any:
    """A picture's bytes stand for content with that image."""
    return {"image": value} if isinstance(value, bytes) else value


def _with_substance(content: ContentT, value: Any) -> ContentT:
    """Style keys alone would count as empty content and erase what is there, which nobody means."""
    if isinstance(value, dict) and value and value.keys() <= _ONLY_ABOUT_CONTENT:
        key = next(iter(value))
        raise InputError(f"{key}: needs content beside it, such as text; set/style restyles", field=key)
    return content


def _content(value: Any) -> Content:
    return _with_substance(content_of(as_content(value)), value)


def _image(value: Any) -> Content:
    if _is_nothing(value):
        return Content()
    return _content(value if isinstance(value, dict) else {"image": value})


def _page(value: Any) -> Page:
    return _with_substance(validate(Page, as_content(value)), value)


def _style(value: Any) -> Style:
    return Style() if _is_nothing(value) else validate(Style, value)


def _power(value: Any) -> SetPower:
    return SetPower(on=_in("power", parse_switch, _bare(value, "power", "state")))


def _brightness(value: Any) -> SetBrightness:
    return validate(SetBrightness, {"brightness": _list_or_text(_bare(value, "brightness"))})


def _brightness_auto(value: Any) -> bool:
    return parse_switch(_bare(value, "brightness_auto", "state"))


def _power_schedule(value: Any) -> SetPowerSchedule:
    if isinstance(value, dict) and value.keys() & {"power_schedule", "value"}:
        value = _bare(value, "power_schedule")
    if isinstance(value, dict) and value:
        return validate(SetPowerSchedule, value)
    text = str(_bare(value))
    if word(text) in ("off", "false"):
        return SetPowerSchedule()
    if times := re.fullmatch(r"([\d:]+)\s*[-–]\s*([\d:]+)", text):
        return validate(SetPowerSchedule, {"start": times[1], "end": times[2]})
    raise InputError('should be {"start": "07:30", "end": "22:15"}, 07:30-22:15 or off')


def _program(value: Any) -> tuple[int, ...] | str:
    value = _list_or_text(_bare(value, "program", "programs"))
    if word(value) == "default":
        return ()
    if _is_nothing(value):
        raise InputError("should be program numbers, a program's name or default")
    if isinstance(value, str) and not re.fullmatch(r"[\d\s,]+", value):
        return value
    return validate(PlayPrograms, {"programs": value}).programs


def _in(field: str, parse: Callable[[Any], Any], value: Any) -> Any:
    try:
        return parse(value)
    except InputError as error:
        raise ProblemsError([problem.inside(*field.split(".")) for problem in problems_in(error)]) from None


_SETTINGS: dict[str, Callable[[Any], Any]] = {
    "power": _power,
    "brightness": _brightness,
    "brightness_auto": _brightness_auto,
    "power_schedule": _power_schedule,
}
SET_KEYS = (*_SETTINGS, "program", "windows", "pages")  # of the `set` topic, beside the keys of content
_MOST_AT_ONCE = {"window": MAX_WINDOWS, "page": 2 * MAX_PAGES}  # enough to remove all pages and add as many


def _several(value: Any) -> Update:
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
            raise unknown("key", key, [*SET_KEYS, *Content.model_fields], field=key[:64])
    for kind, most in _MOST_AT_ONCE.items():
        if len(named[kind]) > most:
            message = f"{len(named[kind]):,} {kind}s are past the limit of {most} for one message"
            raise LimitError(message, field=f"{kind}s")
    windows = {name: _in(f"windows.{name}", _content, item) for name, item in named["window"].items()}
    pages = {page_name(name): _in(f"pages.{name}", _page, item) for name, item in named["page"].items()}
    style = _in("style", _style, fields.pop("style")) if isinstance(fields.get("style"), dict) else None
    loose = {key: item for key, item in fields.items() if key not in SET_KEYS}
    for key in ("text", "image"):
        if isinstance(loose.get(key), dict) and loose[key].get("type") != "Buffer":
            loose |= {key: None} | loose[key]
    if loose.keys() - Style.model_fields.keys():
        windows[FIRST_WINDOW] = _content(loose)
    elif loose:
        style = (style or Style()).model_copy(update=_style(loose).given())
    return Update(
        windows=windows,
        pages=pages,
        settings={name: parse(fields[name]) for name, parse in _SETTINGS.items() if name in fields},
        style=style,
        program=_in("program", _program, fields["program"]) if "program" in fields else None,
    )


def _named(key: str, fields: dict[str, Any]) -> dict[str, Any]:
    if not isinstance(entries := fields.get(key, {}), dict):
        raise InputError(f"{key}: should be an object with an entry for each name", field=key)
    return dict(entries)


def _setting(name: str, value: Any) -> Update:
    return Update(settings={name: _SETTINGS[name](value)})


def _notify(value: Any) -> Notify:
    notification = validate(Notification, as_content(value))
    if notification.is_blank:
        raise InputError("a notification needs something to show", field="text")
    return Notify(notification)


def _dismiss(value: Any) -> Dismiss:
    wanted = _bare(value, "id")
    return Dismiss(None if _is_nothing(wanted) else parse_text(wanted))


def _announce(value: Any) -> Announce:
    message = validate(InstantContent, as_content(value))
    content = {key: item for key, item in message.given().items() if key != "plays"}
    return Announce(Content.model_construct(**content), message.plays)


def _plain(command: Command, value: Any) -> Command:
    """Buttons and inject nodes always send something, such as PRESS or a timestamp. Keys are a mistake."""
    if isinstance(value, dict) and value:
        key = next(iter(value))
        raise InputError(f"unknown key {excerpt(key)}: this command takes none", field=key[:64])
    return command


def _operation(kind: type[Operation[Any]], value: Any) -> Command:
    if not kind.model_fields:
        return _plain(Run(kind()), value)
    if isinstance(value, dict) or _is_nothing(value):
        return Run(validate(kind, value if isinstance(value, dict) else {}))
    if kind.bare_field is None:
        raise InputError(f"{kind.action} takes a JSON object with the keys {', '.join(kind.model_fields)}")
    return Run(
        validate(kind, {kind.bare_field: value if kind.bare_field == "text" else _list_or_text(_bare(value))})
    )


_COMMANDS: dict[str, Callable[[Any], Command]] = {
    **{f"do/{action}": partial(_operation, kind) for action, kind in OPERATIONS.items()},
    **{f"set/{name}": partial(_setting, name) for name in _SETTINGS},
    "get": lambda _: Query(),
    "set": _several,
    "set/text": lambda value: Update({FIRST_WINDOW: _content(value)}),
    "set/image": lambda value: Update({FIRST_WINDOW: _image(value)}),
    "set/style": lambda value: Update(style=_style(value)),
    "set/program": lambda value: Update(program=_program(value)),
    "do/notify": _notify,
    "do/dismiss": _dismiss,
    "do/next_page": partial(_plain, TurnPage(1)),
    "do/previous_page": partial(_plain, TurnPage(-1)),
    "do/show_page": lambda value: TurnPage(parse_text(_bare(value, "name", "page"))),
    "do/clear": partial(_plain, Clear()),
    "do/redraw": partial(_plain, Redraw()),
    "do/sync_clock": partial(_plain, SyncClock()),
    "do/instant_message": _announce,
}
COMMAND_NAMES = (*_COMMANDS, "set/window/<name>", "set/page/<name>")


def parser_for(name: str) -> Callable[[Any], Command]:
    """What turns the payload of this command, read but not yet checked, into the command."""
    if parser := _COMMANDS.get(name):
        return parser
    match name.split("/"):
        case ["set", "window", window] if window:
            return lambda value: Update({window: _content(value)})
        case ["set", "page", page] if page:
            page_name(page)
            return lambda value: Update(pages={page: _page(value)})
    last = name.rstrip("/").rpartition("/")[2]
    same_word = [known for known in _COMMANDS if known.partition("/")[2] == (last or name)]
    same_word += ["set/style"] * (last in Style.model_fields)
    hint = f"; did you mean {same_word[-1]!r}?" if same_word else suggestion(name, COMMAND_NAMES)
    raise InputError(f"unknown command {excerpt(name)}{hint}", code="unknown_command")


def is_state(name: str) -> bool:
    return name.partition("/")[0] == "set"


def split_transaction(value: Any) -> tuple[Any, Any]:
    """The payload without its `transaction`, and that."""
    if isinstance(value, dict) and "transaction" in value:
        return {key: item for key, item in value.items() if key != "transaction"}, value["transaction"]
    return value, None
