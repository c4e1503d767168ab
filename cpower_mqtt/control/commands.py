"""The one table of commands: for each name, what its payload becomes and how that is written."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

from cpower_mqtt.content.content import Content, Style
from cpower_mqtt.content.page import Notification, Page, page_name
from cpower_mqtt.content.payload import read_payload
from cpower_mqtt.control import payloads
from cpower_mqtt.datatypes.model import Model
from cpower_mqtt.errors import InputError, excerpt, suggestion
from cpower_mqtt.protocol import OPERATIONS, PlayPrograms, SetBrightness, SetPower, SetPowerSchedule
from cpower_mqtt.protocol.operation import Operation
from cpower_mqtt.sign.commands import (
    FIRST_WINDOW,
    Clear,
    Command,
    ReadCard,
    Redraw,
    SyncClock,
    TurnPage,
    Update,
)

Bare = dict[str, Any] | tuple[type[Model], str] | type[Model]  # a JSON Schema, a model's field, or a model

TEXT: dict[str, Any] = {"type": ["string", "number", "boolean"]}
STRING: dict[str, Any] = {"type": "string"}
_EMPTY: dict[str, Any] = {"type": "string", "maxLength": 0}
_SWITCH = (SetPower, "on")


class Entry(NamedTuple):
    """With neither `model` nor `bare`, the command takes nothing."""

    parse: Callable[..., Command]  # given the names in the command's <…> levels, then the payload
    model: type[Model] | None = None  # whose keys the payload has, as an object
    bare: tuple[Bare, ...] = ()  # what it may be instead
    keys: tuple[str, ...] = ()  # under which an object may hold the bare value


def _setting(name: str, *bare: Bare) -> Entry:
    return Entry(partial(payloads.setting, name), bare=bare, keys=payloads.SETTINGS[name].keys)


def _operation(kind: type[Operation[Any]]) -> Entry:
    bare: list[Bare] = [(kind, kind.bare_field)] if kind.bare_field else []
    bare += [] if any(field.is_required() for field in kind.model_fields.values()) else [_EMPTY]
    parse = partial(payloads.operation, kind)
    return Entry(parse, kind, tuple(bare)) if kind.model_fields else Entry(parse)


COMMANDS: dict[str, Entry] = {
    **{f"do/{action}": _operation(kind) for action, kind in OPERATIONS.items()},
    "set/power": _setting("power", _SWITCH),
    "set/brightness": _setting("brightness", (SetBrightness, "brightness")),
    "set/brightness_auto": _setting("brightness_auto", _SWITCH),
    "set/power_schedule": _setting("power_schedule", SetPowerSchedule, STRING, {"const": False}),
    "get": Entry(lambda _: ReadCard(), bare=({"description": "Ignored"},)),
    "set": Entry(payloads.several, Content),
    "set/text": Entry(lambda value: Update({FIRST_WINDOW: payloads.content(value)}), Content, (TEXT,)),
    "set/image": Entry(
        lambda value: Update({FIRST_WINDOW: payloads.image(value)}), Content, ((Content, "image"),)
    ),
    "set/style": Entry(lambda value: Update(style=payloads.style(value)), Style, (_EMPTY,)),
    "set/program": Entry(
        lambda value: Update(program=payloads.program(value)),
        bare=((PlayPrograms, "programs"), STRING),
        keys=("program", "programs"),
    ),
    "do/notify": Entry(payloads.notify, Notification, (TEXT,)),
    "do/dismiss": Entry(payloads.dismiss, bare=(TEXT,), keys=("id",)),
    "do/next_page": Entry(partial(payloads.plain, TurnPage(1))),
    "do/previous_page": Entry(partial(payloads.plain, TurnPage(-1))),
    "do/show_page": Entry(payloads.show_page, payloads.PageChoice, (TEXT,), ("name",)),
    "do/clear": Entry(partial(payloads.plain, Clear())),
    "do/redraw": Entry(partial(payloads.plain, Redraw())),
    "do/sync_clock": Entry(partial(payloads.plain, SyncClock())),
    "do/instant_message": Entry(payloads.announce, payloads.InstantContent, (TEXT,)),
    "set/window/<name>": Entry(lambda name, value: Update({name: payloads.content(value)}), Content, (TEXT,)),
    "set/page/<name>": Entry(payloads.set_page, Page, (TEXT,)),
    "set/page/<name>/window/<window>": Entry(
        lambda name, window, value: Update(page_windows={(name, window): payloads.content(value)}),
        Content,
        (TEXT,),
    ),
    "set/page/<name>/enabled": Entry(
        partial(payloads.override, "enabled"), bare=(_SWITCH,), keys=("enabled", "state")
    ),
    "set/page/<name>/order": Entry(
        partial(payloads.override, "order"), bare=((Page, "order"),), keys=("order",)
    ),
    "set/rotation": Entry(
        lambda value: Update(rotation=payloads.rotation(value)), bare=(_SWITCH,), keys=("rotation", "state")
    ),
}
COMMAND_NAMES = tuple(COMMANDS)


def is_state(name: str) -> bool:
    return name.partition("/")[0] == "set"


def resolve(name: str) -> tuple[str, list[str]]:
    """The command's key in the table, and the names that stand in its <…> levels."""
    match name.split("/"):
        case ["set", "window", window] if window:
            return "set/window/<name>", [window]
        case ["set", "page", page] if page:
            return "set/page/<name>", [page_name(page)]
        case ["set", "page", page, "window", window] if window:
            return "set/page/<name>/window/<window>", [page_name(page), window]
        case ["set", "page", page, "enabled" | "order" as key]:
            return f"set/page/<name>/{key}", [page_name(page)]
    if name in COMMANDS:
        return name, []
    last = name.rstrip("/").rpartition("/")[2]
    same_word = [known for known in COMMANDS if known.rpartition("/")[2] == (last or name)]
    same_word += ["set/style"] * (last in Style.model_fields)
    hint = f"; did you mean {same_word[-1]!r}?" if same_word else suggestion(name, COMMAND_NAMES)
    raise InputError(f"unknown command {excerpt(name)}{hint}", code="unknown_command")


def read_for(name: str, payload: bytes) -> Any:
    """The payload as data. JSON inside quotes is unwrapped if it has keys of this command."""
    return read_payload(payload, partial(_has_key, name))


def _has_key(name: str, key: str) -> bool:
    entry = COMMANDS[resolve(name)[0]]
    models = [form for form in (entry.model, *entry.bare) if isinstance(form, type)]
    keys = ["transaction", *entry.keys, *(field for model in models for field in model.model_fields)]
    if name == "set":
        return key in (*keys, *payloads.SET_KEYS) or key.startswith(("window/", "page/"))
    return key in keys or (key == "value" and bool(entry.keys))


def parser_for(name: str) -> Callable[[Any], Command]:
    """What turns the payload of this command, read but not yet checked, into the command."""
    if name in COMMANDS and "<" not in name:
        return COMMANDS[name].parse
    key, names = resolve(name)
    return partial(COMMANDS[key].parse, *names)


def parse_command(name: str, data: Any) -> Command:
    """Check a payload that has been read, as `Control` does, for a caller that sends no result."""
    data, _transaction = payloads.split_transaction(data)
    return parser_for(name)(data)
