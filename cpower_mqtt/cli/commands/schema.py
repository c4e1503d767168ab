"""Print the JSON Schema of the configuration and of every payload, or of the one that is named."""

import json
import re
from argparse import ArgumentParser, Namespace
from typing import Any

from pydantic import BaseModel
from pydantic.json_schema import GenerateJsonSchema, models_json_schema

from cpower_mqtt.config.models.root import Config
from cpower_mqtt.content.content import Content, Style
from cpower_mqtt.content.page import Page
from cpower_mqtt.control.commands import COMMANDS, STRING, TEXT, Bare, Entry, resolve
from cpower_mqtt.control.payloads import SET_KEYS
from cpower_mqtt.errors import InputError, unknown
from cpower_mqtt.protocol import OPERATIONS, RichRun
from cpower_mqtt.protocol.fields import parse_list

Schema = dict[str, Any]

_CONFIG = "config"
_TRANSACTION: Schema = {"transaction": {"description": "Anything; the result echoes it"}}


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("name", nargs="?", metavar="NAME", help="config, or a command such as do/notify")


def main(options: Namespace) -> int:
    print(json.dumps(_document(options.name), indent=2))
    return 0


def _document(name: str | None) -> Schema:
    models = _ModelSchemas()
    schemas = {_CONFIG: models.object(Config)} | {key: _payload(models, COMMANDS[key]) for key in COMMANDS}
    schemas["set"] = _several(models)
    if name is None:
        root: Schema = {"title": "cpower-mqtt", "type": "object", "properties": schemas}
    elif (general := _general(name)) in schemas:
        root = {"title": general} | schemas[general]
    else:
        raise unknown("schema", name, schemas)
    return {"$schema": GenerateJsonSchema.schema_dialect, **root, "$defs": models.used_by(root)}


def _general(name: str) -> str:
    """`set/page` and `set/page/weather` both mean `set/page/<name>`."""
    try:
        return resolve(f"{name}/<name>" if name in ("set/window", "set/page") else name)[0]
    except InputError:
        return name


class _SchemaGenerator(GenerateJsonSchema):
    """Adds the short forms that the models take, and leaves out titles that only repeat a key."""

    def field_title_should_be_set(self, schema: Any) -> bool:
        return False

    def tagged_union_schema(self, schema: Any) -> Schema:
        """With short forms, and a `type` that has a default, more than one member can match."""
        return _any_of(*super().tagged_union_schema(schema)["oneOf"])

    def function_before_schema(self, schema: Any) -> Schema:
        full = super().function_before_schema(schema)
        if "items" not in full or "json_schema_input_schema" in schema:
            return full
        # Every validator in front of a list also takes a lone item, and `parse_list` takes `1, 2`.
        return _any_of(
            full, full["items"], *([STRING] if schema["function"]["function"] is parse_list else [])
        )


class _ModelSchemas:
    """The schemas of all models, made together so that they share their definitions."""

    def __init__(self) -> None:
        models: list[type[BaseModel]] = [Config, RichRun, *OPERATIONS.values()]
        models += [entry.model for entry in COMMANDS.values() if entry.model]
        references, top = models_json_schema(
            [(model, "validation") for model in dict.fromkeys(models)], schema_generator=_SchemaGenerator
        )
        self._names = {
            model: reference["$ref"].rpartition("/")[2] for (model, _), reference in references.items()
        }
        self._objects: dict[str, Schema] = top["$defs"]
        take_bare_text = (self._names[model] for model in (Content, Page, RichRun))
        self._definitions = self._objects | {
            name: _any_of(self._objects[name], TEXT) for name in take_bare_text
        }

    def reference(self, model: type[BaseModel]) -> Schema:
        return {"$ref": f"#/$defs/{self._names[model]}"}

    def object(self, model: type[BaseModel]) -> Schema:
        return {key: value for key, value in self._objects[self._names[model]].items() if key != "title"}

    def field(self, model: type[BaseModel], name: str) -> Schema:
        schema: Schema = self.object(model)["properties"][name]
        return schema

    def payload(self, model: type[BaseModel], *bare: Schema, **more: Schema) -> Schema:
        """Its object with a `transaction` and any more keys, or one of the bare forms."""
        schema = self.object(model)
        return _any_of(schema | {"properties": schema["properties"] | more | _TRANSACTION}, *bare)

    def used_by(self, schema: Schema) -> dict[str, Schema]:
        used: dict[str, Schema] = {}
        while names := set(re.findall(r'"#/\$defs/([^"]+)"', json.dumps([schema, used]))) - used.keys():
            used |= {name: self._definitions[name] for name in names}
        return dict(sorted(used.items()))


def _any_of(*forms: Schema) -> Schema:
    return forms[0] if len(forms) == 1 else {"anyOf": list(forms)}


def _object(keys: dict[str, Schema]) -> Schema:
    return {"type": "object", "properties": keys | _TRANSACTION, "additionalProperties": False}


def _bare(models: _ModelSchemas, form: Bare) -> Schema:
    if isinstance(form, dict):
        return form
    return models.field(*form) if isinstance(form, tuple) else models.payload(form)


def _payload(models: _ModelSchemas, entry: Entry) -> Schema:
    bare = [_bare(models, form) for form in entry.bare]
    if entry.keys:
        bare.append(_object(dict.fromkeys((*entry.keys, "value"), _any_of(*bare))))
    if entry.model:
        return models.payload(entry.model, *bare)
    return _any_of(*bare or (_object({}), {"not": {"type": "object"}, "description": "Ignored"}))


def _several(models: _ModelSchemas) -> Schema:
    content, page = models.reference(Content), models.reference(Page)
    simple = {key: COMMANDS[f"set/{key}"].bare for key in SET_KEYS if f"set/{key}" in COMMANDS}
    return models.payload(
        Content,
        **{key: _any_of(*(_bare(models, form) for form in bare)) for key, bare in simple.items()},
        **{key: _any_of(models.field(Content, key), content) for key in ("text", "image")},
        style=_any_of(STRING, models.reference(Style)),
        windows={"type": "object", "additionalProperties": content},
        pages={"type": "object", "additionalProperties": page},
    ) | {
        "description": "Several fields at once. Keys of content go to the first window.",
        "patternProperties": {"^window/": content, "^page/": page},
    }
