"""The base of all models, and helpers for declaring their fields."""

from collections.abc import Callable
from typing import Any, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, WithJsonSchema


class Model(BaseModel):
    """A frozen value that refuses unknown keys. Built on first use, to keep start-up short."""

    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True, allow_inf_nan=False)


ModelT = TypeVar("ModelT", bound=Model)


def naming_its_field(parse: Callable[[Any, str | None], Any]) -> BeforeValidator:
    """For a parser that may warn, and so must know the key under which its value stands."""
    return BeforeValidator(lambda value, info: parse(value, info.field_name))


def written_as(*forms: dict[str, Any]) -> WithJsonSchema:
    """The schema of what users may write, where that is wider than the type it becomes."""
    return WithJsonSchema(forms[0] if len(forms) == 1 else {"anyOf": list(forms)})
