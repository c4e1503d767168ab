"""Playing the programs that are stored on the card."""

import struct
from typing import Annotated, ClassVar

from pydantic import Field

from cpower_mqtt.datatypes.scalars import Switch
from cpower_mqtt.protocol.fields import ListOf, Save, count_prefixed, flags
from cpower_mqtt.protocol.message import Drawing
from cpower_mqtt.protocol.operations.variables import VariableValues

_StoredProgram = Annotated[int, Field(ge=1, le=0xFFFF)]


class ExitShow(Drawing):
    """Drop the windows and go back to the card's own playlist."""

    action = "exit_show"
    code = "0x7b 0x06"

    def body(self, encoding: str) -> bytes:
        return b"\x06"


class PlayPrograms(Drawing):
    """Play some of the stored programs, in turn. An empty list ends the selection."""

    action = "play_programs"
    code = "0x7b 0x08, 0x7b 0x09"
    example: ClassVar = {"programs": [1, 2]}
    bare_field = "programs"

    programs: ListOf[_StoredProgram] = Field(max_length=512, description="Program numbers, from 1.")
    save: Save = False
    two_byte: Switch = Field(default=False, description="Use 0x09 even where the numbers fit 0x08.")

    @property
    def writes_flash(self) -> bool:
        return self.save

    def body(self, encoding: str) -> bytes:
        numbers = (len(self.programs), *self.programs)
        if self.two_byte or max(numbers) > 0xFF:  # sub-command 0x08 has only one byte for each number
            return struct.pack(f">BB{len(numbers)}H", 0x09, self.save, *numbers)
        return bytes((0x08, self.save)) + count_prefixed(self.programs)


class PlayWithVariables(VariableValues, Drawing):
    """Play one stored program and set its variables in the same step."""

    action = "play_with_variables"
    code = "0x7b 0x0b"
    example: ClassVar = {"program": 2, "variables": {"1": "42"}}

    program: _StoredProgram
    save_program: Save = False
    save_variables: Save = False

    @property
    def writes_flash(self) -> bool:
        return self.save_program or self.save_variables

    def body(self, encoding: str) -> bytes:
        options = flags(self.save_program, self.save_variables, self.clear)
        return struct.pack(">BBH", 0x0B, options, self.program) + self._variable_bytes(encoding)
