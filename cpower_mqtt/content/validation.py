"""Put pydantic's findings into words that users can act on."""

from collections.abc import Iterator
from typing import Annotated, Any, get_args, get_origin

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from cpower_mqtt.datatypes.model import ModelT
from cpower_mqtt.errors import InputError, LimitError, excerpt, suggestion
from cpower_mqtt.finding import UNKNOWN_KEY, Finding, KeyPath, ProblemsError

_LONGEST_MESSAGE = 200  # a message may repeat what the user wrote, which can be megabytes


def validate(model: type[ModelT], value: Any) -> ModelT:
    try:
        return model.model_validate(value)
    except ValidationError as error:
        raise ProblemsError(explain(error, model, value, most=20)) from None


def explain(error: ValidationError, model: type[BaseModel], value: Any, most: int = 200) -> list[Finding]:
    """One problem for each place in `value`: a union reports one for each of its members."""
    problems: dict[KeyPath, Finding] = {}
    for details in error.errors(include_url=False)[:most]:
        problem = _problem(details, model, value)
        problems.setdefault(problem.path, problem)
    # A list whose items were refused is also reported as too short, which tells nobody anything.
    parents = {path[:-1] for path in problems if path}
    return [p for p in problems.values() if not (p.path in parents and "at least" in p.message)]


def _problem(details: ErrorDetails, model: type[BaseModel], value: Any) -> Finding:
    location, context = details["loc"], details.get("ctx", {})
    path = _as_written(location, value, missing=details["type"] == "missing")
    if isinstance(cause := context.get("error"), InputError):
        return Finding.of(cause, *path)
    match details["type"]:
        case "extra_forbidden":
            hint = suggestion(location[-1], _keys_at(model, location[:-1]))
            return Finding(path, f"unknown key{hint}", UNKNOWN_KEY)
        case "missing":
            return Finding(path, "is required")
        case "too_long":
            message = (
                f"{context['actual_length'] or 'its'} entries are past the limit of {context['max_length']}"
            )
            return Finding(path, message, LimitError.code)
        case "literal_error":
            choices = [word.strip("'") for word in context["expected"].replace(" or ", ", ").split(", ")]
            typed = details["input"]
            return Finding(path, f"{excerpt(typed)} is not a choice{suggestion(typed, choices)}")
        case "union_tag_invalid":
            choices, typed = context["expected_tags"].replace("'", "").split(", "), context["tag"]
            return Finding(path, f"{excerpt(typed)} is not a choice{suggestion(typed, choices)}")
        case "model_type" | "dict_type" | "model_attributes_type":
            return Finding(path, "should be an object with keys")
        case "tuple_type" | "list_type":
            return Finding(path, "should be a list")
    message = details["msg"].removeprefix("Value error, ").removeprefix("Input ")
    return Finding(path, message[0].lower() + message[1:_LONGEST_MESSAGE])


def _as_written(location: KeyPath, value: Any, *, missing: bool) -> KeyPath:
    """Drop the steps that the user never wrote: union tags, and the list around a bare text."""
    path: list[str | int] = []
    for key in location[:-1] if missing else location:
        in_list = isinstance(value, list) and isinstance(key, int) and key < len(value)
        if in_list or (isinstance(value, dict) and key in value):
            path.append(key)
            value = value[key]
    return (*path, location[-1]) if missing else tuple(path)


def _models_in(annotation: Any) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    arguments = get_args(annotation)
    for argument in arguments[:1] if get_origin(annotation) is Annotated else arguments:
        yield from _models_in(argument)


def _is_mapping(annotation: Any) -> bool:
    origin = get_origin(annotation)
    return origin is dict or (origin is not tuple and any(map(_is_mapping, get_args(annotation))))


def _keys_at(model: type[BaseModel], location: KeyPath) -> list[str]:
    models = [model]
    steps = iter(location)
    for key in steps:
        types = [
            m.model_fields[key].annotation for m in models if isinstance(key, str) and key in m.model_fields
        ]
        models = [inner for annotation in types for inner in _models_in(annotation)] or models
        if any(map(_is_mapping, types)):
            next(steps, None)  # the user's own name for an entry, which may equal a key of ours
    return list(dict.fromkeys(key for inner in models for key in inner.model_fields))
