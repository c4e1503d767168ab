"""The base of all models, and helpers for declaring their fields."""

from collections.abc import Callable
from typing import Any, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, WithJsonSchema


class Model(BaseModel):
    """A frozen model that refuses unknown keys. Its validator is built on first use, for a quick start."""

    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True, allow_inf_nan=False)


class GivenKeysModel(Model):
    """A model in which giving a key its default value means something else than leaving it out.

    Pydantic compares only values, so a cache or a check for changes would take the two for the same.
    """

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, GivenKeysModel):
            return NotImplemented
        return self.model_fields_set == other.model_fields_set and super().__eq__(other)

    def __hash__(self) -> int:
        return hash(tuple(self.__dict__[key] for key in sorted(self.model_fields_set)))


ModelT = TypeVar("ModelT", bound=Model)


def validator_with_field_name(parse: Callable[[Any, str | None], Any]) -> BeforeValidator:
    """Make a validator that passes `parse` the field's name too, which a parser needs for its warnings."""
    return BeforeValidator(lambda value, info: parse(value, info.field_name))


def written_as(*forms: dict[str, Any]) -> WithJsonSchema:
    """Declare the JSON Schema of what users may write, where that is wider than the field's type."""
    if len(forms) == 1:
        return WithJsonSchema(forms[0])
    return WithJsonSchema({"anyOf": list(forms)})
