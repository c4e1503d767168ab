"""From a file and the environment to a `Config`, or to every problem with it at once."""

import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from cpower_mqtt.config.document import Document
from cpower_mqtt.config.routes import RouteConfig, ValueConfig
from cpower_mqtt.config.settings import Config, MqttConfig
from cpower_mqtt.config.signs import SignConfig
from cpower_mqtt.content.problems import KeyPath, ModelT, Problem, explain
from cpower_mqtt.errors import InputError, suggestion

ENVIRONMENT_PREFIX = "CPOWER_"

_MOST_PROBLEMS = 200  # from one check: aliases can repeat a mistake many thousand times


@dataclass(frozen=True)
class Parts:
    """The sections that are valid by themselves, so that one mistake does not hide the others."""

    mqtt: MqttConfig
    signs: dict[str, SignConfig]
    groups: dict[str, list[str]]
    routes: dict[int, RouteConfig]
    values: dict[str, ValueConfig]
    value_names: list[str]  # also of values that have a mistake
    sign_names: list[str]  # also of signs that have a mistake
    style_names: list[str]

    def members(self, target: str) -> list[str]:
        return self.groups.get(target, [target])


Check = Callable[[Parts], Iterable[Problem]]


@dataclass(frozen=True)
class Loaded:
    config: Config
    secrets: dict[KeyPath, str]  # what came from !secret and !env, by the place where it went
    warnings: tuple[str, ...] = ()  # each with its file and line


def load_config(
    path: Path, checks: Iterable[Check] = (), environment: Mapping[str, str] = os.environ
) -> Loaded:
    """Raises an `InputError` with a line for each problem. Layers above this one add their own checks."""
    document = Document(path, environment)
    for variable, value in environment.items():
        keys = variable.removeprefix(ENVIRONMENT_PREFIX).lower().split("__")
        # Kubernetes sets CPOWER_MQTT_PORT and the like for a service of our name: those are not ours.
        if variable.startswith(ENVIRONMENT_PREFIX) and (len(keys) > 1 or keys[0] in Config.model_fields):
            document.override(keys, value, variable)

    context = {"folder": path.absolute().parent}
    config, problems = None, []
    try:
        config = Config.model_validate(document.data, context=context)
    except ValidationError as error:
        problems = explain(error, Config, document.data)
    parts = _parts(document.data, context)
    for check in (_check_groups, _check_shared_lines, _check_pages, *checks):
        problems.extend(islice(check(parts), _MOST_PROBLEMS))

    # What could not be read is missing from the data, which is not a second mistake.
    unreadable = tuple(f"{problem.field}." for problem in document.problems)
    problems = document.problems + [p for p in problems if not f"{p.field}.".startswith(unreadable)]
    if problems or config is None:
        raise InputError("\n".join(map(document.describe, sorted(problems, key=document.line_of))))
    return Loaded(config, document.secrets)


def _parts(data: dict[str, Any], context: dict[str, Path]) -> Parts:
    def valid(model: type[ModelT], value: Any) -> ModelT | None:
        try:
            return model.model_validate(value, context=context)
        except ValidationError:
            return None

    def section(key: str, kind: type[Any]) -> Any:
        return data[key] if isinstance(data.get(key), kind) else kind()

    signs, values, routes = section("signs", dict), section("values", dict), section("routes", list)
    return Parts(
        mqtt=valid(MqttConfig, section("mqtt", dict)) or MqttConfig(),
        signs={name: sign for name in signs if (sign := valid(SignConfig, signs[name]))},
        groups={
            name: [str(member) for member in members] if isinstance(members, list) else []
            for name, members in section("groups", dict).items()
        },
        routes={index: route for index, raw in enumerate(routes) if (route := valid(RouteConfig, raw))},
        values={name: value for name in values if (value := valid(ValueConfig, values[name]))},
        value_names=list(values),
        sign_names=list(signs),
        style_names=list(section("styles", dict)),
    )


def _check_groups(parts: Parts) -> Iterator[Problem]:
    for name, members in parts.groups.items():
        if name in parts.sign_names:
            yield Problem(("groups", name), "a sign has this name already")
        for index, member in enumerate(members):
            if member not in parts.sign_names:
                message = f"unknown sign {member!r}{suggestion(member, parts.sign_names)}"
                yield Problem(("groups", name, index), message)
            elif member in members[:index]:
                yield Problem(("groups", name, index), f"{member!r} is listed twice")


def _check_shared_lines(parts: Parts) -> Iterator[Problem]:
    lines: dict[str, dict[str, SignConfig]] = {}
    for name, sign in parts.signs.items():
        neighbours = lines.setdefault(str(sign.endpoint), {})
        for other_name, other in neighbours.items():
            if (sign.endpoint, sign.framing) != (other.endpoint, other.framing):
                message = f"shares its line with {other_name!r}, so baud, id_code and mac must be the same"
                yield Problem(("signs", name), message)
                break
            if sign.card_id == other.card_id or 255 in (sign.card_id, other.card_id):
                message = f"shares its line with {other_name!r}, so each needs its own card_id, 1 to 254"
                yield Problem(("signs", name, "card_id"), message)
                break
        neighbours[name] = sign


def _check_pages(parts: Parts) -> Iterator[Problem]:
    for name, sign in parts.signs.items():
        for page_name, page in sign.pages.items():
            path = ("signs", name, "pages", page_name)
            try:
                _, contents = page.arrange(sign.layout, sign.whole)
            except InputError as error:
                yield Problem.of(error, *path)
                continue
            for style in {content.style for content in contents.values()} - {None, *parts.style_names}:
                yield Problem(
                    (*path, "style"), f"unknown style {style!r}{suggestion(style, parts.style_names)}"
                )
