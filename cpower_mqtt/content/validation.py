"""Put pydantic's findings into words that users can act on."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Annotated, Any, get_args, get_origin

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from cpower_mqtt.datatypes.model import ModelT
from cpower_mqtt.errors import InputError, LimitError, excerpt, suggestion
from cpower_mqtt.user_warnings import Collector, warn

KeyPath = tuple[str | int, ...]

# Both may repeat what the user wrote, which can be megabytes.
_LONGEST_MESSAGE = 200
_DEEPEST_FIELD = 12


@dataclass(frozen=True, slots=True)
class Problem:
    path: KeyPath
    message: str
    code: str = InputError.code

    @property
    def field(self) -> str:
        return ".".join(str(key)[:64] for key in self.path[:_DEEPEST_FIELD])

    def __str__(self) -> str:
        return f"{self.field}: {self.message}" if self.path else self.message

    def inside(self, *path: str | int) -> "Problem":
        return Problem((*path, *self.path), self.message, self.code)

    @classmethod
    def of(cls, error: InputError, *path: str | int) -> "Problem":
        return cls((*path, *(error.field.split(".") if error.field else ())), str(error), error.code)


class ProblemsError(InputError):
    """Its code and field are those of the first problem."""

    def __init__(self, problems: list[Problem]) -> None:
        first = problems[0]
        super().__init__("; ".join(map(str, problems[:5])), code=first.code, field=first.field or None)
        self.problems = problems


def problems_in(error: InputError) -> list[Problem]:
    return error.problems if isinstance(error, ProblemsError) else [Problem.of(error)]


@contextmanager
def within(*path: str | int) -> Iterator[None]:
    """The fields of the warnings raised meanwhile lie under this path."""
    with Collector() as warnings:
        yield
    for code, message, field in warnings:
        warn(code, message, Problem((*path, *(field.split(".") if field else ())), message).field)


def validate(model: type[ModelT], value: Any) -> ModelT:
    try:
        return model.model_validate(value)
    except ValidationError as error:
        raise ProblemsError(explain(error, model, value, most=20)) from None


def explain(error: ValidationError, model: type[BaseModel], value: Any, most: int = 200) -> list[Problem]:
    """One problem for each place in `value`: a union reports one for each of its members."""
    problems: dict[KeyPath, Problem] = {}
    for details in error.errors(include_url=False)[:most]:
        problem = _problem(details, model, value)
        problems.setdefault(problem.path, problem)
    # A list whose items were refused is also reported as too short, which tells nobody anything.
    parents = {path[:-1] for path in problems if path}
    return [p for p in problems.values() if not (p.path in parents and "at least" in p.message)]


def _problem(details: ErrorDetails, model: type[BaseModel], value: Any) -> Problem:
    location, context = details["loc"], details.get("ctx", {})
    path = _as_written(location, value, missing=details["type"] == "missing")
    if isinstance(cause := context.get("error"), InputError):
        return Problem.of(cause, *path)
    match details["type"]:
        case "extra_forbidden":
            return Problem(path, f"unknown key{suggestion(location[-1], _keys_at(model, location[:-1]))}")
        case "missing":
            return Problem(path, "is required")
        case "too_long":
            message = (
                f"{context['actual_length'] or 'its'} entries are past the limit of {context['max_length']}"
            )
            return Problem(path, message, LimitError.code)
        case "literal_error":
            choices = [word.strip("'") for word in context["expected"].replace(" or ", ", ").split(", ")]
            typed = details["input"]
            return Problem(path, f"{excerpt(typed)} is not a choice{suggestion(typed, choices)}")
        case "union_tag_invalid":
            choices, typed = context["expected_tags"].replace("'", "").split(", "), context["tag"]
            return Problem(path, f"{excerpt(typed)} is not a choice{suggestion(typed, choices)}")
        case "model_type" | "dict_type" | "model_attributes_type":
            return Problem(path, "should be an object with keys")
        case "tuple_type" | "list_type":
            return Problem(path, "should be a list")
    message = details["msg"].removeprefix("Value error, ").removeprefix("Input ")
    return Problem(path, message[0].lower() + message[1:_LONGEST_MESSAGE])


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
