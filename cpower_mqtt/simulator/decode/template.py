"""Sub-commands 0x81 to 0x83: the template, and the mode in which its programs play."""

import struct
from collections.abc import Callable

from cpower_mqtt.simulator.decode.reader import Executed, Reader, Refusal, require
from cpower_mqtt.simulator.decode.styles import read_default_style, read_window
from cpower_mqtt.simulator.state import CardState
from cpower_mqtt.simulator.stored_objects import StoredTemplate

_NO_TEMPLATE = 0x01
_NOT_IN_TEMPLATE_MODE = 0x80

# Bits in the options of the three sub-commands.
_ENTER_MODE = 0x01
_ON_SYSTEM_DISK = 0x02  # when defining
_SAVE_MODE = 0x10  # when switching the mode
_WITH_DETAILS = 0x02  # when querying


def active_template(card: CardState) -> StoredTemplate:
    """Return the template, or refuse the request if there is none or the card is not in template mode."""
    if card.template is None:
        raise Refusal("there is no template", _NO_TEMPLATE)
    if not card.template_mode:
        raise Refusal("the card is not in template mode", _NOT_IN_TEMPLATE_MODE)
    return card.template


def _define(card: CardState, data: Reader) -> Executed:
    colors = data.bits("colours", 0x77)
    require(colors & 7, "the template has no colour")
    require(colors >> 4 in (0, 7), f"the grey level code is {colors >> 4}, neither 0 nor 7")
    width = data.word("screen's width", 1, card.width)
    height = data.word("screen's height", 1, card.height)
    count = data.byte("number of windows", 0, 10)
    options = data.bits("options", _ENTER_MODE | _ON_SYSTEM_DISK)
    style = read_default_style(data)
    windows = tuple(read_window(data, style, width, height) for _ in range(count))
    data.end()
    card.template = StoredTemplate(width, height, colors, bool(options & _ON_SYSTEM_DISK), style, windows)
    card.flash_writes += 1
    if options & _ENTER_MODE:
        card.clear_display()
        card.template_mode = True
    return Executed("set_template")


def _switch_mode(card: CardState, data: Reader) -> Executed:
    options = data.bits("options", _ENTER_MODE | _SAVE_MODE)
    data.end()
    enter = bool(options & _ENTER_MODE)
    if enter:
        if card.template is None:
            raise Refusal("there is no template", _NO_TEMPLATE)
        card.clear_display()
    card.template_mode = enter
    if options & _SAVE_MODE:
        card.saved.template_mode = enter
        card.flash_writes += 1
    return Executed("enter_template" if enter else "leave_template")


def _query(card: CardState, data: Reader) -> Executed:
    options = data.bits("options", 0x03)
    data.end()
    reply = bytes([options, card.template_mode, card.template is not None])
    if options & _WITH_DETAILS and card.template:
        template = card.template
        reply += struct.pack(">BHHB", template.colors, template.width, template.height, len(template.windows))
    return Executed("get_template", reply)


SUB_COMMANDS: dict[int, Callable[[CardState, Reader], Executed]] = {
    0x81: _define,
    0x82: _switch_mode,
    0x83: _query,
}
