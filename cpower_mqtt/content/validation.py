"""Validates data against a model, and rewords pydantic's errors as findings that users can act on."""

from collections.abc import Iterator
from typing import Annotated, Any, get_args, get_origin

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from cpower_mqtt.datatypes.model import ModelT
from cpower_mqtt.errors import InputError, LimitError, excerpt, suggestion
from cpower_mqtt.finding import UNKNOWN_KEY, Finding, KeyPath, ProblemsError

_LONGEST_MESSAGE = 200  # a message may repeat what the user wrote, which can be megabytes
_MOST_ERRORS_OF_PAYLOAD = 20  # each may cost a search for a similar name
_MOST_ERRORS = 200


def validate(model: type[ModelT], value: Any) -> ModelT:
    """Return the value as an instance of the model, or raise `ProblemsError`."""
    try:
        return model.model_validate(value)
    except ValidationError as error:
        raise ProblemsError(explain(error, model, value, most=_MOST_ERRORS_OF_PAYLOAD)) from None


def explain(
    error: ValidationError, model: type[BaseModel], value: Any, most: int = _MOST_ERRORS
) -> list[Finding]:
    """Return one problem for each place in `value`, where pydantic has one for each member of a union."""
    problems: dict[KeyPath, Finding] = {}
    for details in error.errors(include_url=False)[:most]:
        problem = _reword(details, model, value)
        problems.setdefault(problem.path, problem)
    # A list whose items were refused is also reported as too short, which would only mislead.
    parents = {path[:-1] for path in problems if path}
    kept = []
    for problem in problems.values():
        is_side_effect = problem.path in parents and "at least" in problem.message
        if not is_side_effect:
            kept.append(problem)
    return kept


def _reword(details: ErrorDetails, model: type[BaseModel], value: Any) -> Finding:
    location = details["loc"]
    context = details.get("ctx", {})
    if details["type"] == "missing":  # the last key is not in the value, but is the one to name
        return Finding((*_path_as_written(location[:-1], value), location[-1]), "is required")
    path = _path_as_written(location, value)
    cause = context.get("error")
    if isinstance(cause, InputError):  # raised by one of our own validators, and so already well worded
        return Finding.of(cause, *path)
    match details["type"]:
        case "extra_forbidden":
            hint = suggestion(location[-1], _keys_at(model, location[:-1]))
            return Finding(path, f"unknown key{hint}", UNKNOWN_KEY)
        case "too_long":
            count = context["actual_length"] or "its"
            message = f"{count} entries are past the limit of {context['max_length']}"
            return Finding(path, message, LimitError.code)
        case "literal_error":  # pydantic lists the choices as "'a', 'b' or 'c'"
            quoted_choices = context["expected"].replace(" or ", ", ").split(", ")
            choices = [choice.strip("'") for choice in quoted_choices]
            return _not_a_choice(path, details["input"], choices)
        case "union_tag_invalid":
            choices = context["expected_tags"].replace("'", "").split(", ")
            return _not_a_choice(path, context["tag"], choices)
        case "model_type" | "dict_type" | "model_attributes_type":
            return Finding(path, "should be an object with keys")
        case "tuple_type" | "list_type":
            return Finding(path, "should be a list")
    message = details["msg"].removeprefix("Value error, ").removeprefix("Input ")
    return Finding(path, message[0].lower() + message[1:_LONGEST_MESSAGE])


def _not_a_choice(path: KeyPath, typed: Any, choices: list[str]) -> Finding:
    return Finding(path, f"{excerpt(typed)} is not a choice{suggestion(typed, choices)}")


def _path_as_written(location: KeyPath, value: Any) -> KeyPath:
    """Drop the steps of a location that the user never wrote: union tags, and the list around a bare text."""
    path: list[str | int] = []
    for key in location:
        is_in_list = isinstance(value, list) and isinstance(key, int) and key < len(value)
        is_in_dict = isinstance(value, dict) and key in value
        if is_in_list or is_in_dict:
            path.append(key)
            value = value[key]
    return tuple(path)


def _keys_at(model: type[BaseModel], location: KeyPath) -> list[str]:
    """Return the keys that the object at this location may have, by following the fields' annotations."""
    models = [model]  # several, once the path has led through a union
    steps = iter(location)
    for key in steps:
        annotations = []
        for candidate in models:
            if isinstance(key, str) and key in candidate.model_fields:
                annotations.append(candidate.model_fields[key].annotation)
        inner_models: list[type[BaseModel]] = []
        for annotation in annotations:
            inner_models += _models_in(annotation)
        if inner_models:  # a list index or a union tag leads to no other model
            models = inner_models
        if any(map(_is_mapping, annotations)):
            next(steps, None)  # skip the user's own name for an entry, which may equal a field's name
    keys: list[str] = []
    for candidate in models:
        keys += candidate.model_fields
    return list(dict.fromkeys(keys))


def _models_in(annotation: Any) -> Iterator[type[BaseModel]]:
    """Yield each model that a type annotation mentions, at any depth."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    arguments = get_args(annotation)
    if get_origin(annotation) is Annotated:
        arguments = arguments[:1]  # the others are metadata
    for argument in arguments:
        yield from _models_in(argument)


def _is_mapping(annotation: Any) -> bool:
    """Whether a field of this type holds a dict, perhaps as one member of a union."""
    origin = get_origin(annotation)
    if origin is dict:
        return True
    if origin is tuple:
        return False
    return any(map(_is_mapping, get_args(annotation)))
