"""Sub-commands 0x84 to 0x8a: the programs that play in template mode."""

from collections.abc import Callable
from dataclasses import replace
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
from cpower_mqtt.simulator.stored_objects import ProgramWindow, StoredProgram

_TEXT, _PICTURE, _CLOCK, _STANDALONE = 0x85, 0x86, 0x87, 0x88
_BAD_QUERY, _BAD_PROGRAM, _BAD_WINDOW, _OFF_SCREEN = 0x10, 0x11, 0x12, 0x13
_OWN_STYLE, _PLAY_NOW = 0x10, 0x20


def receipt(card: CardState, first_packet: bytes) -> bytes | None:
    """What each reply begins with, for the messages whose replies list the missing packets."""
    data = Reader(first_packet)
    code = data.byte("sub-command")
    if code == _STANDALONE:
        _read_program_number(data)
        active_template(card)
        return first_packet[:6] + b"\0"
    if code in (_TEXT, _PICTURE, _CLOCK):
        _read_target(card, data)
        # 0x83 is probably a misprint in the tables of these two replies, but hosts must cope with it.
        return (b"\x83" if card.old and code != _CLOCK else first_packet[:1]) + first_packet[1:7]
    return None


def _read_program_number(data: Reader) -> tuple[int, int]:
    return data.number(4, "append code"), data.byte("program number", 1, 100, _BAD_PROGRAM)


def _read_target(card: CardState, data: Reader) -> tuple[ProgramWindow, Callable[[ProgramWindow], int]]:
    """The template's window that a message is for, and the means to put its content in the program."""
    code, number = _read_program_number(data)
    index = data.byte("window number", 1, 10, _BAD_WINDOW)
    template = active_template(card)
    if index > len(template.windows):
        raise Refusal("the template has no such window", _BAD_WINDOW)

    def store(window: ProgramWindow) -> int:
        program = card.programs.get(number)
        if program is None or program.standalone:
            program = StoredProgram(code, dict(enumerate(template.windows, 1)))
        card.programs[number] = replace(program, code=code, windows=program.windows | {index: window})
        card.flash_writes += 1
        return number

    return template.windows[index - 1], store


def _with_text(window: ProgramWindow, data: Reader, text_type: int) -> ProgramWindow:
    require(text_type in (0, 1), f"there is no text type {text_type}")
    if text_type:
        data.expect(b"\x01", "mark of formatted text")
    runs = read_rich_text(data) if text_type else ()
    text = "".join(characters for characters, _, _ in runs) if text_type else data.text()
    data.end()
    return replace(window, kind="text", text=text, runs=runs)


def _with_picture(card: CardState, window: ProgramWindow, data: Reader, picture_type: int) -> ProgramWindow:
    require(picture_type in (1, 2, 4), f"there is no picture type {picture_type}")
    return replace(window, kind="picture", picture=read_picture(card, data, picture_type))


def _send_text(card: CardState, data: Reader) -> Executed:
    window, store = _read_target(card, data)
    options = data.bits("properties", 0x1F)
    if options & _OWN_STYLE:
        window = replace(window, style=read_text_style(data, window.style))
    store(_with_text(window, data, options & 0x0F))
    return Executed("set_program_text")


def _send_picture(card: CardState, data: Reader) -> Executed:
    window, store = _read_target(card, data)
    options = data.bits("picture type", 0x3F)
    if options & _OWN_STYLE:
        window = replace(window, style=read_picture_style(data, window.style))
    number = store(_with_picture(card, window, data, options & 0x0F))
    if options & _PLAY_NOW:
        card.clear_display()
        card.program_now = number
    return Executed("set_program_picture")


def _send_clock_or_temperature(card: CardState, data: Reader) -> Executed:
    window, store = _read_target(card, data)
    options = data.bits("type", 0x1F)
    require(options & 0x0F in (2, 3), f"type {options & 0x0F} is neither a clock nor a temperature")
    window = replace(window, kind="clock" if options & 0x0F == 2 else "temperature")
    # Unlike for text and pictures, nothing says that the block is left out when the defaults apply.
    if options & _OWN_STYLE or data.remaining:
        styled = read_window_properties(data, window)
        require(
            styled.kind == window.kind, f"a {window.kind} comes with the format of a {styled.kind} window"
        )
        window = styled if options & _OWN_STYLE else window
    data.end()
    store(window)
    return Executed(f"set_program_{window.kind}")


def _send_standalone(card: CardState, data: Reader) -> Executed:
    code, number = _read_program_number(data)
    template = active_template(card)
    play_now = data.bits("options", _PLAY_NOW)
    data.reserved(3)
    table = [
        (
            read_window(data, template.style, template.width, template.height, _OFF_SCREEN),
            data.number(3, "window's offset"),
            data.number(3, "window's length"),
        )
        for _ in range(data.byte("number of windows", 1, 10, _BAD_WINDOW))
    ]
    # Offsets are taken to count from the end of the table; the specification does not say.
    contents = data.rest()
    used = max(offset + length for _, offset, length in table)
    require(used == len(contents), f"the windows' data should be {used} bytes long, not {len(contents)}")
    windows = {}
    for index, (window, offset, length) in enumerate(table, 1):
        require(length or not offset, f"window {index} has an offset but no data")
        content = Reader(contents[offset : offset + length], data.encoding)
        windows[index] = _with_content(card, window, content) if length else window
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
    """All the programs that exist, or those of them that are listed."""
    if not data.bits("options", 0x01):
        return list(card.programs)
    listed = [data.byte("program number", 1, 100) for _ in range(data.byte("number of programs", 1, 100))]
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
    subject = data.byte("subject of the query", 1, 2, _BAD_QUERY)
    number = data.byte("program number", 1, 100, _BAD_PROGRAM) if subject == 2 else data.bits("parameters", 0)
    data.reserved(4)
    data.end()
    if not card.template_mode:
        raise Refusal("the card is not in template mode", 0x01)  # not 0x80, for this query alone
    query = bytes([subject, number, 0, 0, 0, 0])
    if subject == 1:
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
    if flags & 1:
        changes["level"] = data.byte("level", 1, 3)
    if flags & 2:
        changes["loops"] = data.word("number of loops", 0, 255)
    if flags & 4:
        changes["valid_minutes"] = data.word("valid time")
    if flags & 8:
        start, end = (datetime.combine(read_date(data), read_time(data)) for _ in range(2))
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
