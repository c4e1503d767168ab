"""Sub-commands 0x08 to 0x0b and 0x0d: choosing stored programs, and the variables that they show."""

import math
from collections.abc import Callable

from cpower_mqtt.simulator.decode.reader import Executed, Reader, in_range, require
from cpower_mqtt.simulator.state import CardState

_LAST_VARIABLE = 100
_VARIABLE_SIZE = 32  # bytes

# By number. None marks the room that a long value takes from the variables after it.
VariableValues = dict[int, str | None]


def read_values(data: Reader) -> VariableValues:
    """Read a count, a table of lengths, and then the number and value of each variable."""
    bits = data.byte("number of variables")
    count = in_range(bits & 0x7F, "number of variables", 0, _LAST_VARIABLE)
    may_overflow = bits & 0x80  # into the following variables; otherwise a long value is cut
    values: VariableValues = {}
    for length in data.take(count, "table of lengths"):
        number = data.byte("variable number", 1, _LAST_VARIABLE)
        slots = 1
        if may_overflow:
            slots = max(1, math.ceil(length / _VARIABLE_SIZE))
        taken = range(number, number + slots)
        require(taken[-1] <= _LAST_VARIABLE, f"variable {number} runs on past the last variable")
        require(values.keys().isdisjoint(taken), f"variable {number} overlaps another in the same request")
        values |= dict.fromkeys(taken)
        values[number] = _read_value(data, length, slots * _VARIABLE_SIZE)
    return values


def _read_value(data: Reader, length: int, room: int) -> str:
    """Read a value, and cut it to `room` bytes."""
    raw = data.take(length, "variable's value").removesuffix(b"\0")
    data.decode(raw)  # only to check it, since cutting may split a character
    return raw[:room].decode(data.encoding, "ignore")


def store_values(card: CardState, values: VariableValues, *, save: object, clear: object) -> None:
    """Set variables. With `clear` all others are removed, and with `save` the result goes to flash."""
    merged = values if clear else card.variables | values
    card.variables = {number: text for number, text in merged.items() if text is not None}
    if save:
        card.saved.variables = dict(card.variables)
        card.flash_writes += 1


def _play(card: CardState, numbers: tuple[int, ...], *, save: object) -> None:
    if numbers:
        card.clear_display()
    card.programs_playing = numbers
    if save:
        card.saved.programs_playing = numbers
        card.flash_writes += 1


def _play_programs(card: CardState, data: Reader, size: int, most: int) -> Executed:
    """The two sub-commands differ in the `size` of their numbers, in bytes, and in the `most` programs."""
    save = data.bits("options", 0x01)
    count = data.number(size, "number of programs")
    in_range(count, "number of programs", 0, most)
    numbers = tuple(data.number(size, "list of programs") for _ in range(count))
    require(all(numbers), "programs are numbered from 1")
    data.end()
    _play(card, numbers, save=save)
    return Executed("play_programs")


def _set_variables(card: CardState, data: Reader) -> Executed:
    options = data.bits("options", 0x03)
    values = read_values(data)
    data.end()
    require(values or options, "there is no variable to set, and nothing to save or clear")
    store_values(card, values, save=options & 1, clear=options & 2)
    return Executed("set_variables")


def _play_with_variables(card: CardState, data: Reader) -> Executed:
    options = data.bits("options", 0x07)
    program = data.word("program number", 1)
    values = read_values(data)
    data.end()
    _play(card, (program,), save=options & 1)
    store_values(card, values, save=options & 2, clear=options & 4)
    return Executed("play_with_variables")


def _push_variable(card: CardState, data: Reader) -> Executed:
    """A row of variables moves along, and the value goes in at the end that has come free.

    The specification gives only the fields; that the row starts at the variable named is a guess.
    """
    options = data.bits("options", 0xF3)
    count = data.byte("number of variables in the row", 1, _LAST_VARIABLE)
    length = data.byte("value's length")
    first = data.byte("variable number", 1, _LAST_VARIABLE)
    steps = (options >> 4) + 1
    value = _read_value(data, length, steps * _VARIABLE_SIZE)
    data.end()

    numbers = range(first, min(first + count, _LAST_VARIABLE + 1))
    row = [card.variables.get(number) for number in numbers]
    entering = [value, *[None] * (steps - 1)]
    shifted = _shifted(row, entering, at_end=bool(options & 2))
    values = dict(zip(numbers, shifted, strict=True))
    store_values(card, values, save=options & 1, clear=False)
    return Executed("push_variable")


def _shifted(row: list[str | None], entering: list[str | None], *, at_end: bool) -> list[str | None]:
    """Add values at one end of the row, and drop as many at the other."""
    if at_end:
        return (row + entering)[-len(row) :]
    return (entering + row)[: len(row)]


SUB_COMMANDS: dict[int, Callable[[CardState, Reader], Executed]] = {
    0x08: lambda card, data: _play_programs(card, data, size=1, most=255),
    0x09: lambda card, data: _play_programs(card, data, size=2, most=512),
    0x0A: _set_variables,
    0x0B: _play_with_variables,
    0x0D: _push_variable,
}
