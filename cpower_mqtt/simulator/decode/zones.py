"""Sub-commands 0x0c, 0x0e and 0x0f: zones that lie over whatever plays, and the timers that they show."""

from collections.abc import Callable
from dataclasses import replace

from cpower_mqtt.simulator.decode.fields import PICTURE_MODES, SIZES, alignment, primary_color, read_area
from cpower_mqtt.simulator.decode.reader import Executed, Reader, lookup, require
from cpower_mqtt.simulator.decode.variables import read_values, store_values
from cpower_mqtt.simulator.state import CardState
from cpower_mqtt.simulator.stored_objects import StoredStyle, StoredTimer, StoredZone

_TEXT, _PICTURE, _HINT, _TIMER = 1, 2, 6, 7
_TIMER_FORMATS = ("mm:ss", "mm:ss:nn", "hh:mm:ss", "hh:mm:ss:nn")
_INITIALISE, _RESET, _START, _PAUSE, _SAVE = range(1, 6)  # what can be done to a timer
_TIMER_PROPERTY_BITS = {_INITIALISE: 0xF3, _RESET: 0x03}  # the other actions have none
_USE_VALUE = 0x01  # when initialising, this makes the timer a countdown
_START_AT_ONCE = 0x02


def _read_zone(card: CardState, data: Reader) -> StoredZone:
    kind = data.byte("zone's type")
    require(kind in (_TEXT, _PICTURE, _HINT, _TIMER), f"there is no zone type {kind}")
    placement = data.bits("zone's alignment", 0x0F)
    area = read_area(data, "zone", card.width, card.height)
    source = data.part(2, "zone's source")  # variables, windows or a timer, by the zone's type
    stay = data.word("stay time")

    if kind == _PICTURE:
        # The layout has the mode in byte 14, the list of fields in byte 1: either passes, if they agree.
        mode = data.byte("picture mode")
        require(not (mode and placement) or mode == placement, "the zone has two different picture modes")
        data.reserved(1)
        style = StoredStyle(stay=stay, picture_mode=lookup(PICTURE_MODES, mode or placement, "picture mode"))
        return StoredZone("picture", area, style, variables=_read_variable_range(source))

    font = data.bits("zone's font", 0xF7)
    data.reserved(1)
    align, valign = alignment(placement)
    color = primary_color(font >> 4)
    inverted = bool(font & 0x80)
    style = StoredStyle(
        stay=stay, size=SIZES[font & 7], color=color, inverted=inverted, align=align, valign=valign
    )
    if kind == _TEXT:
        return StoredZone("text", area, style, variables=_read_variable_range(source))
    if kind == _HINT:
        return StoredZone("hint", area, style, hinted_windows=_selected(source.word("windows")))
    timer = source.byte("timer number", 1, 8)
    timer_format = lookup(_TIMER_FORMATS, source.byte("timer format"), "timer format")
    return StoredZone("timer", area, style, timer=timer, timer_format=timer_format)


def _read_variable_range(data: Reader) -> range:
    first = data.byte("first variable", 1, 100)
    last = data.byte("last variable", first, 100)
    return range(first, last + 1)


def _selected(bits: int) -> tuple[int, ...]:
    """Return the positions of the bits that are set, counting the lowest as 1."""
    return tuple(bit + 1 for bit in range(bits.bit_length()) if bits >> bit & 1)


def _store_zones(card: CardState, zones: dict[int, StoredZone], *, save: object) -> None:
    card.zones = zones
    if save:
        card.saved.zones = dict(zones)
        card.flash_writes += 1


def _set_zones(card: CardState, data: Reader) -> Executed:
    save = data.bits("options", 0x01)
    count = data.byte("number of zones", 0, 8)
    data.bits("synchronisation", 0x01)
    data.reserved(1)
    zones = {number: _read_zone(card, data) for number in range(1, count + 1)}
    data.end()
    _store_zones(card, zones, save=save)
    return Executed("set_zones")


def _set_zones_and_variables(card: CardState, data: Reader) -> Executed:
    data.word("number of plays", 0, 0x7FFF)
    data.reserved(2)
    options = data.bits("zone options", 0x11)
    count = data.byte("number of zones", 1, 8)
    numbers = [data.byte("zone number", 1, 8) for _ in range(count)]
    zones = {number: _read_zone(card, data) for number in numbers}
    variable_options = data.bits("variable options", 0x03)
    values = read_values(data)
    data.end()
    clear_other_zones = options & 0x10
    if not clear_other_zones:
        zones = card.zones | zones
    _store_zones(card, zones, save=options & 1)
    store_values(card, values, save=variable_options & 1, clear=variable_options & 2)
    return Executed("set_zones_and_variables")


def _set_timer(card: CardState, data: Reader) -> Executed:
    numbers = _selected(data.byte("choice of timers", 1))
    action = data.byte("action", _INITIALISE, _SAVE)
    options = data.bits("timer's properties", _TIMER_PROPERTY_BITS.get(action, 0))
    seconds = data.number(4, "timer's value") / 1000
    data.end()
    use_value = bool(options & _USE_VALUE)
    takes_value = action == _RESET or (action == _INITIALISE and use_value)
    require(takes_value or not seconds, "only a countdown takes a value")

    now = card.monotonic()
    started = now if options & _START_AT_ONCE else None
    for number in numbers:
        timer = card.timers.get(number) or StoredTimer(card.monotonic)
        if action == _INITIALISE:
            step = options >> 4
            timer = StoredTimer(card.monotonic, use_value, seconds, step=step, started=started)
        elif action == _RESET:
            timer = replace(timer, counted=0, started=started)
            if use_value:
                timer = replace(timer, initial=seconds)
        elif action == _START:
            timer = replace(timer, counted=timer.elapsed, started=now)
        elif action == _PAUSE:
            timer = replace(timer, counted=timer.elapsed, started=None)
        else:
            card.saved.timers[number] = replace(timer, counted=0, started=None)
        card.timers[number] = timer
    if action == _SAVE:
        card.flash_writes += 1
    return Executed("set_timer")


SUB_COMMANDS: dict[int, Callable[[CardState, Reader], Executed]] = {
    0x0C: _set_zones,
    0x0E: _set_timer,
    0x0F: _set_zones_and_variables,
}
