"""The table of all commands: for each name, the parser of its payload and the forms that it may take.

A command's name is its MQTT topic below the sign, such as `set/text`. The JSON Schema of payloads is made
from this table, and the manual is tested against it.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

from cpower_mqtt.content.content import Content, Style
from cpower_mqtt.content.page import Notification, Page, page_name
from cpower_mqtt.content.payload import read_payload
from cpower_mqtt.control import payloads
from cpower_mqtt.control.set_topic import SHORTHAND_PREFIXES, parse_set
from cpower_mqtt.datatypes.model import Model
from cpower_mqtt.errors import InputError, excerpt, suggestion
from cpower_mqtt.protocol import OPERATIONS, PlayPrograms, SetBrightness, SetPower, SetPowerSchedule
from cpower_mqtt.protocol.operation import Operation
from cpower_mqtt.sign.commands import Clear, Command, ReadCard, Redraw, SyncClock, TurnPage

# Describes one form of a payload: by a JSON Schema, by a model and the name of its field, or by a model.
PayloadForm = dict[str, Any] | tuple[type[Model], str] | type[Model]

TEXT: dict[str, Any] = {"type": ["string", "number", "boolean"]}
STRING: dict[str, Any] = {"type": "string"}
_EMPTY: dict[str, Any] = {"type": "string", "maxLength": 0}
_SWITCH = (SetPower, "on")


class CommandSpec(NamedTuple):
    """A row of the table. A command with neither `model` nor `bare` takes no payload."""

    parse: Callable[..., Command]  # takes the names in the command's <…> levels, and then the payload
    model: type[Model] | None = None  # the payload may be an object with this model's keys
    bare: tuple[PayloadForm, ...] = ()  # the other forms that the payload may take
    keys: tuple[str, ...] = ()  # an object may hold one of those other forms under one of these keys


def _setting(name: str, *bare: PayloadForm) -> CommandSpec:
    return CommandSpec(partial(payloads.set_setting, name), bare=bare, keys=payloads.SETTINGS[name].keys)


def _without_arguments(command: Command) -> CommandSpec:
    return CommandSpec(partial(payloads.without_arguments, command))


def _operation(kind: type[Operation[Any]]) -> CommandSpec:
    parse = partial(payloads.run_operation, kind)
    if not kind.model_fields:
        return CommandSpec(parse)
    bare: list[PayloadForm] = []
    if kind.bare_field:
        bare.append((kind, kind.bare_field))
    if not any(field.is_required() for field in kind.model_fields.values()):
        bare.append(_EMPTY)
    return CommandSpec(parse, kind, tuple(bare))


COMMANDS: dict[str, CommandSpec] = {
    **{f"do/{action}": _operation(kind) for action, kind in OPERATIONS.items()},
    "set/power": _setting("power", _SWITCH),
    "set/brightness": _setting("brightness", (SetBrightness, "brightness")),
    "set/brightness_auto": _setting("brightness_auto", _SWITCH),
    "set/power_schedule": _setting("power_schedule", SetPowerSchedule, STRING, {"const": False}),
    "get": CommandSpec(lambda _: ReadCard(), bare=({"description": "Ignored"},)),
    "set": CommandSpec(parse_set, Content),
    "set/text": CommandSpec(payloads.set_text, Content, bare=(TEXT,)),
    "set/image": CommandSpec(payloads.set_image, Content, bare=((Content, "image"),)),
    "set/style": CommandSpec(payloads.set_style, Style, bare=(_EMPTY,)),
    "set/program": CommandSpec(
        payloads.set_program, bare=((PlayPrograms, "programs"), STRING), keys=("program", "programs")
    ),
    "do/notify": CommandSpec(payloads.notify, Notification, bare=(TEXT,)),
    "do/dismiss": CommandSpec(payloads.dismiss, bare=(TEXT,), keys=("id",)),
    "do/next_page": _without_arguments(TurnPage(1)),
    "do/previous_page": _without_arguments(TurnPage(-1)),
    "do/show_page": CommandSpec(payloads.show_page, payloads.PageChoice, bare=(TEXT,), keys=("name",)),
    "do/restore_page": CommandSpec(payloads.restore_page, bare=(TEXT,), keys=("page", "name")),
    "do/clear": _without_arguments(Clear()),
    "do/redraw": _without_arguments(Redraw()),
    "do/sync_clock": _without_arguments(SyncClock()),
    "do/instant_message": CommandSpec(payloads.instant_message, payloads.InstantContent, bare=(TEXT,)),
    "set/window/<name>": CommandSpec(payloads.set_window, Content, bare=(TEXT,)),
    "set/page/<name>": CommandSpec(payloads.set_page, Page, bare=(TEXT,)),
    "set/page/<name>/window/<window>": CommandSpec(payloads.set_page_window, Content, bare=(TEXT,)),
    "set/page/<name>/enabled": CommandSpec(
        partial(payloads.set_page_override, "enabled"), bare=(_SWITCH,), keys=("enabled", "state")
    ),
    "set/page/<name>/order": CommandSpec(
        partial(payloads.set_page_override, "order"), bare=((Page, "order"),), keys=("order",)
    ),
    "set/rotation": CommandSpec(payloads.set_rotation, bare=(_SWITCH,), keys=("rotation", "state")),
}
COMMAND_NAMES = tuple(COMMANDS)


def is_state(name: str) -> bool:
    """Whether the command sets lasting state, and so is safe to repeat, unlike a `do/` action."""
    return name.partition("/")[0] == "set"


def resolve(name: str) -> tuple[str, list[str]]:
    """Return the command's key in the table, and the names that stand in its <…> levels."""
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
    raise InputError(f"unknown command {excerpt(name)}{_command_hint(name)}", code="unknown_command")


def _command_hint(name: str) -> str:
    """Suggest a command that ends in the same level, such as `do/notify` for `set/notify`, or the nearest."""
    last_level = name.rstrip("/").rpartition("/")[2]
    if last_level in Style.model_fields:
        return "; did you mean 'set/style'?"
    for known in reversed(COMMAND_NAMES):  # backwards, so that the bridge's commands win over operations
        if known.rpartition("/")[2] == last_level:
            return f"; did you mean {known!r}?"
    return suggestion(name, COMMAND_NAMES)


def read_command_payload(name: str, payload: bytes) -> Any:
    """Read a payload's bytes as data. JSON inside quotes is unwrapped if it has keys of this command."""
    return read_payload(payload, partial(_takes_key, name))


def _takes_key(name: str, key: str) -> bool:
    """Whether the command's payload, written as an object, may have this key."""
    table_key, _names = resolve(name)
    if key == "items" and table_key == "set/image":
        return False  # a bare array of file names must not be shown as texts
    entry = COMMANDS[table_key]
    keys = {"transaction"}
    if entry.keys:
        keys.update(entry.keys, ["value"])
    for form in (entry.model, *entry.bare):
        if isinstance(form, type):
            keys.update(form.model_fields)
    if name == "set":
        return key in keys or key in payloads.SET_KEYS or key.startswith(SHORTHAND_PREFIXES)
    return key in keys


def parser_for(name: str) -> Callable[[Any], Command]:
    """Return the command's parser. It takes the data of `read_command_payload`, less `transaction`."""
    if name in COMMANDS and "<" not in name:  # the common case needs no splitting
        return COMMANDS[name].parse
    table_key, names = resolve(name)
    return partial(COMMANDS[table_key].parse, *names)


def parse_command(name: str, data: Any) -> Command:
    """Parse data from `read_command_payload` as `Control` does, for a caller that sends no result."""
    data, _transaction = payloads.split_transaction(data)
    return parser_for(name)(data)
