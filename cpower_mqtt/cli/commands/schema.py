"""Print the JSON Schema of the configuration and of every payload, or of the one that is named."""

import json
import re
from argparse import ArgumentParser, Namespace
from typing import Any

from pydantic import BaseModel
from pydantic.json_schema import GenerateJsonSchema, models_json_schema

from cpower_mqtt.config.models.pages import ContentConfig, PageConfig
from cpower_mqtt.config.models.root import Config
from cpower_mqtt.content.content import Content, Style
from cpower_mqtt.content.page import Page
from cpower_mqtt.control.commands import COMMANDS, STRING, TEXT, CommandSpec, resolve
from cpower_mqtt.control.payloads import SET_KEYS
from cpower_mqtt.errors import InputError, unknown
from cpower_mqtt.protocol import OPERATIONS, RichRun
from cpower_mqtt.protocol.fields import parse_list

Schema = dict[str, Any]

_CONFIG = "config"
_REFERENCE = re.compile(r'"#/\$defs/([^"]+)"')
_TRANSACTION: Schema = {"transaction": {"description": "Anything; the result echoes it"}}


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("name", nargs="?", metavar="NAME", help="config, or a command such as do/notify")


def main(options: Namespace) -> int:
    print(json.dumps(_document(options.name), indent=2))
    return 0


def _document(name: str | None) -> Schema:
    """Return the named schema, or without a name all of them as the properties of one object."""
    models = _ModelSchemas()
    schemas = {_CONFIG: models.object(Config)}
    for command, entry in COMMANDS.items():
        schemas[command] = _payload_schema(models, entry)
    schemas["set"] = _set_schema(models)

    root: Schema
    if name is None:
        root = {"title": "cpower-mqtt", "type": "object", "properties": schemas}
    else:
        key = _schema_key(name)
        if key not in schemas:
            raise unknown("schema", name, schemas)
        root = {"title": key} | schemas[key]
    return {"$schema": GenerateJsonSchema.schema_dialect, **root, "$defs": models.used_by(root)}


def _schema_key(name: str) -> str:
    """Return a command's key in the table. `set/page` and `set/page/weather` both give `set/page/<name>`."""
    if name in ("set/window", "set/page"):
        name += "/<name>"
    try:
        return resolve(name)[0]
    except InputError:
        return name


class _SchemaGenerator(GenerateJsonSchema):
    """Adds the short forms that the models take, and leaves out titles that only repeat a key."""

    def field_title_should_be_set(self, schema: Any) -> bool:
        return False

    def tagged_union_schema(self, schema: Any) -> Schema:
        """Use `anyOf`, not `oneOf`: with short forms and a default `type`, several members can match."""
        return _any_of(*super().tagged_union_schema(schema)["oneOf"])

    def function_before_schema(self, schema: Any) -> Schema:
        full = super().function_before_schema(schema)
        if "items" not in full or "json_schema_input_schema" in schema:
            return full
        # Every validator in front of a list also takes a lone item, and `parse_list` takes `1, 2`.
        forms = [full, full["items"]]
        if schema["function"]["function"] is parse_list:
            forms.append(STRING)
        return _any_of(*forms)


class _ModelSchemas:
    """The schemas of all models, made together so that they share their definitions."""

    def __init__(self) -> None:
        models: list[type[BaseModel]] = [Config, ContentConfig, PageConfig, RichRun, *OPERATIONS.values()]
        models += [entry.model for entry in COMMANDS.values() if entry.model]
        references, document = models_json_schema(
            [(model, "validation") for model in dict.fromkeys(models)], schema_generator=_SchemaGenerator
        )
        self._names = {}  # of each model's definition
        for (model, _), reference in references.items():
            self._names[model] = reference["$ref"].rpartition("/")[2]
        self._objects: dict[str, Schema] = document["$defs"]
        # Wherever one of these is expected, bare text will do too.
        self._definitions = dict(self._objects)
        for model in (Content, Page, RichRun, ContentConfig, PageConfig):
            name = self._names[model]
            self._definitions[name] = _any_of(self._objects[name], TEXT)

    def reference(self, model: type[BaseModel]) -> Schema:
        return {"$ref": f"#/$defs/{self._names[model]}"}

    def object(self, model: type[BaseModel]) -> Schema:
        """Return the model's own schema, without its title and without any bare form."""
        return {key: value for key, value in self._objects[self._names[model]].items() if key != "title"}

    def field(self, model: type[BaseModel], name: str) -> Schema:
        schema: Schema = self.object(model)["properties"][name]
        return schema

    def payload(self, model: type[BaseModel], *bare: Schema, **more: Schema) -> Schema:
        """Return a schema for the model's object with `transaction` and `more` keys, or a `bare` form."""
        schema = self.object(model)
        properties = schema["properties"] | more | _TRANSACTION
        return _any_of(schema | {"properties": properties}, *bare)

    def used_by(self, schema: Schema) -> dict[str, Schema]:
        """Return the definitions that a schema refers to, directly or through one another."""
        used: dict[str, Schema] = {}
        to_search = [schema]
        while to_search:
            for name in _REFERENCE.findall(json.dumps(to_search.pop())):
                if name not in used:
                    used[name] = self._definitions[name]
                    to_search.append(used[name])
        return dict(sorted(used.items()))


def _any_of(*forms: Schema) -> Schema:
    if len(forms) == 1:
        return forms[0]
    return {"anyOf": list(forms)}


def _object(keys: dict[str, Schema]) -> Schema:
    return {"type": "object", "properties": keys | _TRANSACTION, "additionalProperties": False}


def _bare_schemas(models: _ModelSchemas, entry: CommandSpec) -> list[Schema]:
    """Return a schema for each bare form of a command. The table gives a schema, a field or a model."""
    schemas = []
    for form in entry.bare:
        if isinstance(form, dict):
            schemas.append(form)
        elif isinstance(form, tuple):
            schemas.append(models.field(*form))
        else:
            schemas.append(models.payload(form))
    return schemas


def _payload_schema(models: _ModelSchemas, entry: CommandSpec) -> Schema:
    forms = _bare_schemas(models, entry)
    if entry.keys:  # a bare value may also be wrapped in an object, under one of these keys
        wrapped = dict.fromkeys((*entry.keys, "value"), _any_of(*forms))
        forms.append(_object(wrapped))
    if entry.model:
        return models.payload(entry.model, *forms)
    if forms:
        return _any_of(*forms)
    return _any_of(_object({}), {"not": {"type": "object"}, "description": "Ignored"})


def _set_schema(models: _ModelSchemas) -> Schema:
    """Return the schema of `set`, whose keys are those of content and of the other `set/` commands."""
    content = models.reference(Content)
    page = models.reference(Page)
    keys = {}
    for key in SET_KEYS:
        if entry := COMMANDS.get(f"set/{key}"):
            keys[key] = _any_of(*_bare_schemas(models, entry))
    for key in ("text", "image"):
        keys[key] = _any_of(models.field(Content, key), content)
    keys["style"] = _any_of(STRING, models.reference(Style))
    keys["windows"] = {"type": "object", "additionalProperties": content}
    keys["pages"] = {"type": "object", "additionalProperties": page}
    return models.payload(Content, **keys) | {
        "description": "Several fields at once. Keys of content go to the first window.",
        "patternProperties": {"^window/": content, "^page/": page},
    }
