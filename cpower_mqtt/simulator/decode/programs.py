"""Sub-commands 0x84 to 0x8a: the programs that play in template mode."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Any

from cpower_mqtt.simulator.decode.fields import read_date, read_rich_text, read_time
from cpower_mqtt.simulator.decode.pictures import read_picture
from cpower_mqtt.simulator.decode.reader import Executed, Reader, Refusal, Violation, require
from cpower_mqtt.simulator.decode.styles import (
    read_picture_style,
    read_text_style,
    read_window,
    read_window_properties,
)
from cpower_mqtt.simulator.decode.template import active_template
from cpower_mqtt.simulator.state import CardState
from cpower_mqtt.simulator.stored_objects import ProgramWindow, StoredProgram, StoredTemplate

# Sub-commands.
_TEXT, _PICTURE, _CLOCK, _STANDALONE = 0x85, 0x86, 0x87, 0x88
# Result codes.
_BAD_QUERY, _BAD_PROGRAM, _BAD_WINDOW, _OFF_SCREEN = 0x10, 0x11, 0x12, 0x13
_QUERY_OUTSIDE_TEMPLATE_MODE = 0x01  # every other request has 0x80 for this
# The byte of options in a message with content.
_TYPE_BITS, _OWN_STYLE, _PLAY_NOW = 0x0F, 0x10, 0x20
_CLOCK_TYPE, _TEMPERATURE_TYPE = 2, 3
# Which properties of a program a message sets.
_HAS_LEVEL, _HAS_LOOPS, _HAS_VALID_MINUTES, _HAS_VALID_DATES = 0x01, 0x02, 0x04, 0x08
_ALL_PROGRAMS, _ONE_PROGRAM = 1, 2  # what a query asks about


@dataclass(frozen=True, slots=True)
class _TargetWindow:
    """The window of a program that a message has content for."""

    code: int
    program_number: int
    window_number: int  # from 1
    template: StoredTemplate

    @property
    def default(self) -> ProgramWindow:
        """The window as the template defines it."""
        return self.template.windows[self.window_number - 1]

    def store(self, card: CardState, window: ProgramWindow) -> None:
        """Put the window in its program. A new program takes its other windows from the template."""
        program = card.programs.get(self.program_number)
        if program is None or program.standalone:
            program = StoredProgram(self.code, dict(enumerate(self.template.windows, 1)))
        windows = program.windows | {self.window_number: window}
        card.programs[self.program_number] = replace(program, code=self.code, windows=windows)
        card.flash_writes += 1


def reply_header(card: CardState, first_packet: bytes) -> bytes | None:
    """Return what each reply begins with, if this message's replies list its missing packets.

    A message for a program or window that cannot exist is refused here, at its first packet.
    """
    data = Reader(first_packet)
    sub_command = data.byte("sub-command")
    if sub_command == _STANDALONE:
        _read_code_and_program(data)
        active_template(card)
        return first_packet[:6] + b"\0"
    if sub_command in (_TEXT, _PICTURE, _CLOCK):
        _read_target(card, data)
        if card.old and sub_command != _CLOCK:
            # 0x83 is probably a misprint in the tables of these two replies, but hosts must cope with it.
            return b"\x83" + first_packet[1:7]
        return first_packet[:7]
    return None


def _read_code_and_program(data: Reader) -> tuple[int, int]:
    code = data.number(4, "append code")
    number = data.byte("program number", 1, 100, _BAD_PROGRAM)
    return code, number


def _read_target(card: CardState, data: Reader) -> _TargetWindow:
    code, program_number = _read_code_and_program(data)
    window_number = data.byte("window number", 1, 10, _BAD_WINDOW)
    template = active_template(card)
    if window_number > len(template.windows):
        raise Refusal("the template has no such window", _BAD_WINDOW)
    return _TargetWindow(code, program_number, window_number, template)


def _with_text(window: ProgramWindow, data: Reader, text_type: int) -> ProgramWindow:
    """Read plain text (type 0) or formatted text (type 1) into the window."""
    require(text_type in (0, 1), f"there is no text type {text_type}")
    if text_type == 1:
        data.expect(b"\x01", "mark of formatted text")
        runs = read_rich_text(data)
        text = "".join(characters for characters, _, _ in runs)
    else:
        runs = ()
        text = data.text()
    data.end()
    return replace(window, kind="text", text=text, runs=runs)


def _with_picture(card: CardState, window: ProgramWindow, data: Reader, picture_type: int) -> ProgramWindow:
    require(picture_type in (1, 2, 4), f"there is no picture type {picture_type}")
    return replace(window, kind="picture", picture=read_picture(card, data, picture_type))


def _send_text(card: CardState, data: Reader) -> Executed:
    target = _read_target(card, data)
    window = target.default
    options = data.bits("properties", _TYPE_BITS | _OWN_STYLE)
    if options & _OWN_STYLE:
        window = replace(window, style=read_text_style(data, window.style))
    target.store(card, _with_text(window, data, options & _TYPE_BITS))
    return Executed("set_program_text")


def _send_picture(card: CardState, data: Reader) -> Executed:
    target = _read_target(card, data)
    window = target.default
    options = data.bits("picture type", _TYPE_BITS | _OWN_STYLE | _PLAY_NOW)
    if options & _OWN_STYLE:
        window = replace(window, style=read_picture_style(data, window.style))
    target.store(card, _with_picture(card, window, data, options & _TYPE_BITS))
    if options & _PLAY_NOW:
        card.clear_display()
        card.program_now = target.program_number
    return Executed("set_program_picture")


def _send_clock_or_temperature(card: CardState, data: Reader) -> Executed:
    target = _read_target(card, data)
    options = data.bits("type", _TYPE_BITS | _OWN_STYLE)
    content_type = options & _TYPE_BITS
    if content_type == _CLOCK_TYPE:
        window = replace(target.default, kind="clock")
    elif content_type == _TEMPERATURE_TYPE:
        window = replace(target.default, kind="temperature")
    else:
        raise Violation(f"type {content_type} is neither a clock nor a temperature")
    # Unlike for text and pictures, nothing says that the block is left out when the defaults apply.
    if options & _OWN_STYLE or data.remaining:
        styled = read_window_properties(data, window)
        require(
            styled.kind == window.kind, f"a {window.kind} comes with the format of a {styled.kind} window"
        )
        if options & _OWN_STYLE:
            window = styled
    data.end()
    target.store(card, window)
    return Executed(f"set_program_{window.kind}")


def _send_standalone(card: CardState, data: Reader) -> Executed:
    """Store a program with windows of its own. The message has a table of them, and then their content."""
    code, number = _read_code_and_program(data)
    template = active_template(card)
    play_now = data.bits("options", _PLAY_NOW)
    data.reserved(3)
    table = []
    for _ in range(data.byte("number of windows", 1, 10, _BAD_WINDOW)):
        window = read_window(data, template.style, template.width, template.height, _OFF_SCREEN)
        offset = data.number(3, "window's offset")
        length = data.number(3, "window's length")
        table.append((window, offset, length))
    # Offsets are taken to count from the end of the table; the specification does not say.
    contents = data.rest()
    used = max(offset + length for _, offset, length in table)
    require(used == len(contents), f"the windows' data should be {used} bytes long, not {len(contents)}")
    windows = {}
    for index, (window, offset, length) in enumerate(table, 1):
        require(length or not offset, f"window {index} has an offset but no data")
        if length:
            content = Reader(contents[offset : offset + length], data.encoding)
            window = _with_content(card, window, content)
        windows[index] = window
    card.programs[number] = StoredProgram(code, windows, standalone=True)
    card.flash_writes += 1
    if play_now:
        card.clear_display()
        card.program_now = number
    return Executed("set_standalone_program")


def _with_content(card: CardState, window: ProgramWindow, data: Reader) -> ProgramWindow:
    data_type, data_format = data.take(2, "type and format of a window's data")
    if data_type == 1:
        return _with_text(window, data, data_format)
    if data_type == 4:
        return _with_picture(card, window, data, data_format)
    raise Violation(f"a window's data has type {data_type}, neither text nor picture")


def _read_selection(card: CardState, data: Reader) -> list[int]:
    """Read which programs a message is for, and return the numbers of those that exist."""
    has_list = data.bits("options", 0x01)
    if not has_list:
        return list(card.programs)
    count = data.byte("number of programs", 1, 100)
    listed = [data.byte("program number", 1, 100) for _ in range(count)]
    return [number for number in card.programs if number in listed]


def _delete(card: CardState, data: Reader) -> Executed:
    numbers = _read_selection(card, data)
    data.end()
    active_template(card)
    for number in numbers:
        del card.programs[number]
    card.flash_writes += 1
    return Executed("delete_programs")


def _query(card: CardState, data: Reader) -> Executed:
    subject = data.byte("subject of the query", _ALL_PROGRAMS, _ONE_PROGRAM, _BAD_QUERY)
    if subject == _ONE_PROGRAM:
        number = data.byte("program number", 1, 100, _BAD_PROGRAM)
    else:
        number = data.bits("parameters", 0)
    data.reserved(4)
    data.end()
    if not card.template_mode:
        raise Refusal("the card is not in template mode", _QUERY_OUTSIDE_TEMPLATE_MODE)
    query = bytes([subject, number, 0, 0, 0, 0])  # a reply begins by repeating the query
    if subject == _ALL_PROGRAMS:
        return Executed("list_programs", query + bytes([len(card.programs), *sorted(card.programs)]))
    if number not in card.programs:
        raise Refusal("no such program", _BAD_PROGRAM)
    return Executed("get_program", query + bytes([1, number]) + card.programs[number].code.to_bytes(4))


def _set_properties(card: CardState, data: Reader) -> Executed:
    """A property is taken to be in the message only if it is flagged."""
    numbers = _read_selection(card, data)
    flags = data.bits("flags", 0x0F)
    periods = data.byte("number of periods", 0, 4)
    changes: dict[str, Any] = {}
    if flags & _HAS_LEVEL:
        changes["level"] = data.byte("level", 1, 3)
    if flags & _HAS_LOOPS:
        changes["loops"] = data.word("number of loops", 0, 255)
    if flags & _HAS_VALID_MINUTES:
        changes["valid_minutes"] = data.word("valid time")
    if flags & _HAS_VALID_DATES:
        start = datetime.combine(read_date(data), read_time(data))
        end = datetime.combine(read_date(data), read_time(data))
        require(start <= end, "the program expires before it starts")
        changes["valid"] = start, end
    if periods:
        changes["periods"] = tuple((read_time(data), read_time(data)) for _ in range(periods))
    data.end()
    active_template(card)
    for number in numbers:
        card.programs[number] = replace(card.programs[number], **changes)
    card.flash_writes += 1
    return Executed("set_program_properties")


SUB_COMMANDS: dict[int, Callable[[CardState, Reader], Executed]] = {
    0x84: _delete,
    _TEXT: _send_text,
    _PICTURE: _send_picture,
    _CLOCK: _send_clock_or_temperature,
    _STANDALONE: _send_standalone,
    0x89: _query,
    0x8A: _set_properties,
}
