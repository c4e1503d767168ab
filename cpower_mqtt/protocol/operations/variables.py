"""The card's 100 variables, which stored programs and zones can show."""

import math
from typing import Annotated, ClassVar, Literal, Self

from pydantic import Field, model_validator

from cpower_mqtt.datatypes.model import Model
from cpower_mqtt.datatypes.scalars import Switch
from cpower_mqtt.datatypes.text import Text
from cpower_mqtt.errors import InputError, LimitError
from cpower_mqtt.protocol.fields import AsWord, Save, flags
from cpower_mqtt.protocol.message import Instruction
from cpower_mqtt.protocol.text import encode_text

_VARIABLES = 100
_BYTES_PER_VARIABLE = 32
_LONGEST_VALUE = 255  # a value's length is sent in one byte

Variable = Annotated[int, Field(ge=1, le=_VARIABLES)]


class VariableValues(Model):
    """New values for variables."""

    variables: dict[Variable, Text] = Field(
        default={}, description="Values by number, 1 to 100. Each holds 32 bytes."
    )
    span: Switch = Field(
        default=False, description="Let a value of up to 255 bytes use the room of the variables after it."
    )
    clear: Switch = Field(default=False, description="Empty all other variables.")

    def _variable_bytes(self, encoding: str) -> bytes:
        """Return the count of the values, then the length of each, then each behind its variable's number."""
        values = {number: encode_text(text, encoding) for number, text in self.variables.items()}
        for number, value in values.items():
            self._check_room(number, len(value))
        count_and_span = len(values) | self.span << 7
        lengths = [len(value) for value in values.values()]
        numbered_values = [bytes((number,)) + value for number, value in values.items()]
        return bytes((count_and_span, *lengths)) + b"".join(numbered_values)

    def _check_room(self, number: int, length: int) -> None:
        """Refuse a value that does not fit, since the card would silently cut or overwrite it."""
        field = f"variables.{number}"
        if self.span:
            variables_left = _VARIABLES + 1 - number
            limit = min(_LONGEST_VALUE, variables_left * _BYTES_PER_VARIABLE)
            advice = ""
        else:
            limit = _BYTES_PER_VARIABLE
            advice = "; set span to use the variables after it"
        if length > limit:
            message = f"{length:,} bytes are past the limit of {limit} for variable {number}{advice}"
            raise LimitError(message, field=field)
        variables_used = math.ceil(length / _BYTES_PER_VARIABLE)
        for covered in range(number + 1, number + variables_used):
            if covered in self.variables:
                raise InputError(f"variable {number} is so long that it covers {covered}", field=field)


class SetVariables(VariableValues, Instruction):
    """Give variables new values. With `save` and no values, store the present ones."""

    action = "set_variables"
    code = "0x7b 0x0a"
    example: ClassVar = {"variables": {"1": "42", "2": "Open"}}

    save: Save = False

    @model_validator(mode="after")
    def _does_something(self) -> Self:
        if not (self.variables or self.save or self.clear):
            raise InputError('there is nothing to set: give variables, such as {"variables": {"1": "42"}}')
        return self

    @property
    def writes_flash(self) -> bool:
        return self.save

    def body(self, encoding: str) -> bytes:
        return bytes((0x0A, flags(self.save, self.clear))) + self._variable_bytes(encoding)


class PushVariable(Instruction):
    """Shift the values in a row of variables along and put a new one in, as a queue display does."""

    action = "push_variable"
    code = "0x7b 0x0d"
    example: ClassVar = {"text": "A17", "variable": 1, "count": 4}

    text: Text = Field(description="The new value.")
    variable: Variable = Field(default=1, description="The variable that gets it.")
    count: Variable = Field(description="How many variables the row has.")
    direction: Annotated[Literal["back", "forward"], AsWord] = Field(
        default="back", description="The way in which the older values move."
    )
    step: int = Field(default=1, ge=1, le=16, description="By how many variables they move.")
    save: Save = False

    @property
    def repeatable(self) -> bool:
        return False

    @property
    def writes_flash(self) -> bool:
        return self.save

    def body(self, encoding: str) -> bytes:
        value = encode_text(self.text, encoding)
        limit = min(self.step * _BYTES_PER_VARIABLE, _LONGEST_VALUE)
        if len(value) > limit:
            message = f"{len(value):,} bytes are past the limit of {limit} for a step of {self.step}"
            raise LimitError(message, field="text")
        options = flags(self.save, self.direction == "forward") | (self.step - 1) << 4
        return bytes((0x0D, options, self.count, len(value), self.variable)) + value
