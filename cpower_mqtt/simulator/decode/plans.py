"""Sub-commands 0x8b to 0x8d: plans of when which programs play."""

from collections.abc import Callable

from cpower_mqtt.simulator.decode.fields import read_date, read_time
from cpower_mqtt.simulator.decode.reader import Executed, Reader, Refusal, require
from cpower_mqtt.simulator.decode.template import active_template
from cpower_mqtt.simulator.state import CardState
from cpower_mqtt.simulator.stored_objects import StoredPlan

_BAD_REQUEST, _BAD_PLAN = 0x11, 0x12


def _read_plan(code: int, definition: bytes) -> StoredPlan:
    data = Reader(definition)
    priority, data_format = divmod(data.byte("format and priority"), 16)
    require(data_format == 1, f"the plan's format is {data_format}, not 1")
    days = data.bits("weekdays", 0x7F)
    dates = read_date(data), read_date(data)
    require(dates[0] <= dates[1], "the plan ends before it begins")
    times = read_time(data), read_time(data)
    count = data.byte("number of programs", 1, 100)
    programs = [data.byte("program number", 1, 100) for _ in range(count)]
    require(programs == sorted(set(programs)), "the plan's programs must ascend, and none may repeat")
    data.end()
    weekdays = tuple(day for day in range(7) if days >> day & 1)
    return StoredPlan(code, priority, weekdays, dates, times, tuple(programs), definition)


def _set(card: CardState, data: Reader) -> Executed:
    code = data.take(4, "append code")
    number = data.byte("plan number", 1, 100)
    plan = _read_plan(int.from_bytes(code), data.rest())
    active_template(card)
    card.plans[number] = plan
    card.flash_writes += 1
    return Executed("set_plan", code + bytes([number]))


def _delete(card: CardState, data: Reader) -> Executed:
    code = data.take(4, "append code")
    count = data.byte("number of plans", 0, 100)
    numbers = [data.byte("plan number", 1, 100) for _ in range(count)]
    if not numbers:
        require(data.rest() == b"\xff", "a count of 0 must be followed by 0xff, for all plans", _BAD_REQUEST)
    data.end()
    active_template(card)
    card.flash_writes += 1
    if not numbers:
        card.plans = {}
        return Executed("delete_plans", code + b"\xff")
    card.plans = {number: plan for number, plan in card.plans.items() if number not in numbers}
    return Executed("delete_plans", code + bytes(numbers[:1]))


def _query(card: CardState, data: Reader) -> Executed:
    code = data.take(4, "append code")
    is_for_one_plan = data.byte("type of query", 0, 1, _BAD_REQUEST)
    if is_for_one_plan:
        number = data.byte("plan number", 1, 100, _BAD_PLAN)
    else:
        number = data.byte("plan number", 0, 0, _BAD_PLAN)
    data.end()
    active_template(card)
    if not is_for_one_plan:
        return Executed("list_plans", code + bytes([0, len(card.plans), *sorted(card.plans)]))
    if number not in card.plans:
        raise Refusal("no such plan", _BAD_PLAN)
    return Executed("get_plan", code + bytes([1, number]) + card.plans[number].definition)


SUB_COMMANDS: dict[int, Callable[[CardState, Reader], Executed]] = {0x8B: _set, 0x8C: _delete, 0x8D: _query}
