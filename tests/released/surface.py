"""Today's public surface. Each function gives one part of it: names, each with a set of facts."""

import argparse
import dataclasses
import enum
import inspect
import io
import json
import re
from collections import defaultdict
from contextlib import redirect_stdout, suppress
from importlib import import_module

from pydantic import BaseModel

from cpower_mqtt import cli, errors, link, protocol
from cpower_mqtt.cli.local_broker import free_port
from tests.released.pins import NEEDS
from tests.support.site import TWO_WINDOWS
from tests.support.waiting import until

# How a card, its line and the line's endpoint talk to each other, which the manual does not offer.
PLUMBING = {"exchange", "hang_up", "open", "watch_for_restarts", "wire_time"}


def python():
    exported = {f"errors.{name}": kind for name, kind in inspect.getmembers(errors, _is_our_class)}
    for module in (link, protocol):
        package = module.__name__.rpartition(".")[2]
        exported |= {f"{package}.{name}": getattr(module, name) for name in module.__all__}
    surface = {name: set(_parameters(thing)) for name, thing in exported.items()}
    for name, kind in exported.items():
        if _is_our_class(kind):
            surface[name] |= {f"is {base.__name__}" for base in kind.__mro__[1:] if base in exported.values()}
            surface |= {f"{name}.{member}": facts for member, facts in _members(kind, exported.values())}
    surface["errors.InputError"] |= {f"is {base.__name__}" for base in errors.InputError.__bases__}
    surface["protocol.OPERATIONS"] = {f"{key}={kind.__name__}" for key, kind in protocol.OPERATIONS.items()}
    surface["protocol.EFFECTS"] = set(protocol.EFFECTS)
    return surface


def _is_our_class(thing):
    return inspect.isclass(thing) and thing.__module__.startswith("cpower_mqtt.")


def _parameters(thing):
    if not (inspect.isfunction(thing) or _is_our_class(thing)) or isinstance(thing, enum.EnumType):
        return
    if inspect.isclass(thing) and issubclass(thing, BaseModel):
        for name, field in thing.model_fields.items():
            yield from (name, NEEDS + name) if field.is_required() else (name,)
        return
    is_error = inspect.isclass(thing) and issubclass(thing, Exception)
    for position, each in enumerate(
        inspect.signature(thing.__init__ if is_error else thing).parameters.values()
    ):
        if each.kind in (each.VAR_POSITIONAL, each.VAR_KEYWORD) or each.name == "self":
            continue
        yield each.name if each.kind == each.KEYWORD_ONLY else f"{each.name} at {position}"
        if each.default is each.empty:
            yield NEEDS + each.name
        elif isinstance(each.default, str | int | float):
            yield f"{each.name}={each.default!r}"


def _members(kind, exported):
    """Fields and methods, but for those that an exported base class or a library answers for."""
    if isinstance(kind, enum.EnumType):
        yield from ((member.name, {repr(member.value)}) for member in kind)
    elif dataclasses.is_dataclass(kind):
        yield from ((field.name, set()) for field in dataclasses.fields(kind) if field.name[0] != "_")
    elif issubclass(kind, Exception):
        yield "code", {kind.code}
    if issubclass(kind, BaseModel) and kind is not protocol.Operation:
        return  # a model's fields are its parameters
    for name in dir(kind):
        owner = next((base for base in kind.__mro__ if name in vars(base)), None)
        is_public = not name.startswith(("_", "model_")) or name == "__aenter__"
        is_own = owner is kind or (_is_our_class(owner) and owner not in exported)
        if is_public and is_own and name not in PLUMBING and inspect.isroutine(member := getattr(kind, name)):
            yield name, set(_parameters(member))


def _printed(*arguments):
    with redirect_stdout(io.StringIO()) as output, suppress(SystemExit):
        cli.main(arguments)
    return output.getvalue()


def command_line():
    overview = _printed("--help")
    surface = {"cpower-mqtt": set(re.findall(r"--\w+", overview))}
    for command in re.findall(r"(?m)^  (\w+) ", overview):
        parser = argparse.ArgumentParser(add_help=False)
        import_module(f"cpower_mqtt.cli.commands.{command}").add_arguments(parser)
        actions = parser._actions  # argparse has no public way to list them
        positionals = [f"argument {n}" for n, _ in enumerate((a for a in actions if not a.option_strings), 1)]
        surface[command] = set()
        for action in actions:
            names = action.option_strings or [positionals.pop(0)]
            facts = {"bare" if action.nargs == 0 else "value", *map(str, action.choices or ())}
            surface |= {f"{command} {name}": facts for name in names}
            if action.required and action.nargs != "*":
                surface[command].add(NEEDS + names[-1])
    return surface


def keys():
    """Of the configuration and of every command's payload, with their words and defaults."""
    schema = json.loads(_printed("schema"))
    surface = defaultdict(set)

    def walk(path, node, within):
        facts = surface[path]
        if (name := node.get("$ref", "").rpartition("/")[2]) and name not in within:
            walk(path, schema["$defs"][name], {*within, name})
        facts.update(map(str, node.get("enum", [node["const"]] if "const" in node else [])))
        if node.get("default") not in (None, {}, []):
            facts.add(f"default {json.dumps(node['default'])}")
        for form in (*node.get("anyOf", ()), *node.get("oneOf", ())):
            walk(path, form, within)
        for key, child in node.get("properties", {}).items():
            walk(f"{path}.{key}", child, within)
        for suffix, child in ((".*", node.get("additionalProperties")), ("", node.get("items"))):
            if isinstance(child, dict):
                walk(path + suffix, child, within)

    for name, node in schema["properties"].items():
        walk(name, node, set())
    return dict(surface)


async def topics(site):
    """What is published for a sign with every feature and for a group, with Home Assistant's ids."""
    card = await site.add_sign(windows=TWO_WINDOWS, programs={"Open": 1})
    card.temperature, card.humidity = 20, 50
    absent_core = {"url": f"http://127.0.0.1:{free_port()}", "token": "sesame"}
    await site.start(groups={"all": ["lobby"]}, homeassistant=absent_core)
    client = site.client
    await client.ok("set", {"text": "Open", "power_schedule": "00:00-23:59", "transaction": 1}, to="all")
    await client.error("set/text", {"colour": "red"})
    await client.ok("do/notify", {"text": "Door", "id": "door", "hold": True})
    await client.ok("get")
    await until(lambda: client.state().get("free_bytes") and client.state()["notification"])
    await until(lambda: "cpower/lobby/preview" in client.latest)
    await until(
        lambda: any(b"humidity" in p for t, p in list(client.latest.items()) if t.endswith("/config"))
    )

    surface = defaultdict(set, {topic: {"retained"} for topic in await site.retained()})
    for message in list(client.messages):
        if message.topic.endswith(("/state", "/result")):
            surface[message.topic].update(_paths(json.loads(message.payload)))
        elif message.topic.endswith("/config"):
            document = json.loads(message.payload)
            surface[message.topic].update(document["device"]["identifiers"])
            for key, entity in document["components"].items():
                surface[f"entity {entity['unique_id']}"] = {key, entity["default_entity_id"]}
    return dict(surface)


def _paths(value, prefix=""):
    for key, child in value.items() if isinstance(value, dict) else ():
        yield prefix + key
        yield from _paths(child, f"{prefix}{key}.")
