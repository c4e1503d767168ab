"""Every operation, from a topic and from a route through to the virtual card."""

import base64
from datetime import time

import pytest

from cpower_mqtt.protocol import OPERATIONS
from tests.support.waiting import until

TEMPLATE = ["set_template"]
PROGRAMS = [*TEMPLATE, "set_program_text", "set_standalone_program"]
WINDOWS = ["create_windows"]


def kind(card, program, window):
    return card.programs[program].windows[window].kind


# By action: the operations that must come first, and what holds of the card and the result's data after
# the action's own example.
CASES = {
    "get_versions": ([], lambda card, data: data["versions"]["app"] and data["model"]),
    "get_card_type": ([], lambda card, data: data["model"].startswith("C-Power")),
    "get_screen_size": ([], lambda card, data: data == {"width": 96, "height": 32}),
    "get_temperature": ([], lambda card, data: data == {"temperature": -3.5, "humidity": 40}),
    "restart": ([], lambda card, data: card.restarts == 1),
    "restart_app": ([], lambda card, data: card.counts["restart_app"] == 1),
    "get_power": ([], lambda card, data: data == {"on": False}),
    "set_power": ([], lambda card, data: card.power and data == {"on": True}),
    "get_power_schedule": (
        ["set_power_schedule"],
        lambda card, data: data == {"start": "07:30", "end": "22:15"},
    ),
    "set_power_schedule": ([], lambda card, data: card.schedule == (time(7, 30), time(22, 15))),
    "get_time": (["set_time"], lambda card, data: data["time"].startswith("2024-01-26T15:4")),
    "set_time": ([], lambda card, data: f"{card.time:%F %H}" == "2024-01-26 15"),
    "get_brightness": (["set_brightness"], lambda card, data: data["levels"] == [16] * 24),
    "set_brightness": ([], lambda card, data: card.brightness == (16,) * 24),
    "free_space": ([], lambda card, data: 0 < data["free_bytes"] < card.disk_size),
    "remove_file": ([], lambda card, data: not card.files),
    "upload_file": ([], lambda card, data: card.files["dot.gif"].startswith(b"GIF89a")),
    "create_windows": ([], lambda card, data: [window.area.left for window in card.windows] == [0, 48]),
    "pure_text": (WINDOWS, lambda card, data: card.texts == ["Hello", ""]),
    "rich_text": (WINDOWS, lambda card, data: card.windows[0].content.text[-1].color == (255, 0, 0)),
    "show_image": (WINDOWS, lambda card, data: card.windows[0].content.data.startswith(b"GIF89a")),
    "static_text": (
        ["batch"],
        lambda card, data: (card.texts[0], card.windows[0].content.left) == ("123", 35),
    ),
    "show_clock": (WINDOWS, lambda card, data: "second" in card.windows[0].content.show),
    "instant_message": ([], lambda card, data: card.instant.message.plays == 2),
    "save_windows": (WINDOWS, lambda card, data: len(card.saved.windows) == 2),
    "clear_saved_windows": ([*WINDOWS, "save_windows"], lambda card, data: not card.saved.windows),
    "exit_show": (WINDOWS, lambda card, data: card.showing == "playlist"),
    "play_programs": ([], lambda card, data: card.programs_playing == (1, 2)),
    "play_with_variables": (
        [],
        lambda card, data: (card.programs_playing, card.variables) == ((2,), {1: "42"}),
    ),
    "set_variables": ([], lambda card, data: card.variables == {1: "42", 2: "Open"}),
    "push_variable": (
        ["set_variables"],
        lambda card, data: (card.variables[1], card.variables[2]) == ("A17", "42"),
    ),
    "set_zones": ([], lambda card, data: card.zones[1].kind == "timer"),
    "set_zones_and_variables": (
        [],
        lambda card, data: (card.zones[1].kind, card.variables) == ("text", {1: "42"}),
    ),
    "set_timer": ([], lambda card, data: (card.timers[1].running, card.timers[1].initial) == (True, 300)),
    "batch": ([], lambda card, data: card.texts == ["Hello"]),
    "set_template": (
        [],
        lambda card, data: [window.kind for window in card.template.windows] == ["text", "clock"],
    ),
    "enter_template": ([*TEMPLATE, "leave_template"], lambda card, data: card.template_mode),
    "leave_template": (TEMPLATE, lambda card, data: not card.template_mode),
    "get_template": (TEMPLATE, lambda card, data: data and all(value is True for value in data.values())),
    "set_program_text": (TEMPLATE, lambda card, data: card.programs[1].windows[1].text == "Welcome"),
    "set_program_picture": (TEMPLATE, lambda card, data: kind(card, 1, 1) == "picture"),
    "set_program_clock": (TEMPLATE, lambda card, data: kind(card, 1, 2) == "clock"),
    "set_program_temperature": (TEMPLATE, lambda card, data: kind(card, 1, 2) == "temperature"),
    "set_standalone_program": (TEMPLATE, lambda card, data: card.programs[2].windows[1].text == "Sale"),
    "delete_programs": (PROGRAMS, lambda card, data: not card.programs),
    "list_programs": (PROGRAMS, lambda card, data: data == {"programs": [1, 2]}),
    "get_program": (PROGRAMS, lambda card, data: data["program"] == 1),
    "set_program_properties": (
        PROGRAMS,
        lambda card, data: card.programs[1].periods == ((time(8), time(18)),),
    ),
    "set_plan": (
        PROGRAMS,
        lambda card, data: (card.plans[1].weekdays, card.plans[1].programs) == ((0, 6), (1, 2)),
    ),
    "delete_plans": ([*PROGRAMS, "set_plan"], lambda card, data: not card.plans),
    "list_plans": ([*PROGRAMS, "set_plan"], lambda card, data: data == {"plans": [1]}),
    "get_plan": ([*PROGRAMS, "set_plan"], lambda card, data: set(data["weekdays"]) == {"saturday", "sunday"}),
}


@pytest.mark.parametrize("way", ["topic", "route"])
@pytest.mark.parametrize("action", OPERATIONS)
async def test_operation(site, action, way):
    first, holds = CASES[action]
    card = await site.add_sign(clock_sync=False)
    card.power, card.temperature, card.humidity, card.files = False, -3.5, 40, {"logo.gif": b"GIF"}
    example = dict(OPERATIONS[action].example)
    await site.start(routes=[{"topic": "go", "sign": "lobby", "command": f"do/{action}", "payload": example}])
    for earlier in first:
        await site.client.ok(f"do/{earlier}", dict(OPERATIONS[earlier].example))
    await site.client.publish(*(("go", "now") if way == "route" else (f"cpower/lobby/do/{action}", example)))
    [result] = await until(lambda: site.client.results()[len(first) :])
    assert result["status"] == "ok" and holds(card, result.get("data")), result


async def test_a_direct_operation_hands_the_display_over(site):
    await site.start()
    card = site.cards["lobby"]
    await site.client.ok("set", {"countdown": 500, "pages": {"a": "A"}})
    await site.client.ok("do/pure_text", "Mine")
    await site.skip(400)
    assert (card.texts, card.zones) == (["Mine"], {})
    await site.state(display="direct", page=None)
    await site.client.ok("do/notify", "Ring")
    await site.skip(60)
    assert card.showing == "playlist"
    await site.client.ok("set/text", "Bridge")
    assert card.texts == ["Bridge"]


async def test_sets_and_direct_operations_keep_their_order(site):
    await site.start()
    card = site.cards["lobby"]
    site.servers["lobby"].faults.delay = 0.02
    for command, payload in [("set/text", "Saved"), ("do/save_windows", "")]:
        site.client.paho.publish(f"cpower/lobby/{command}", payload)
    await until(lambda: len(site.client.results()) == 2)
    for command, payload in [("do/exit_show", ""), ("set/text", "Last")]:
        site.client.paho.publish(f"cpower/lobby/{command}", payload)
    await until(lambda: len(site.client.results()) == 4)
    await site.settled()
    assert (card.saved.windows[0].text, card.texts) == ("Saved", ["Last"])


async def test_set_program(site):
    card = await site.add_sign(programs={"Happy hour": [3, 300]})
    await site.start()
    for payload, playing, name in [("[1, 2]", (1, 2), [1, 2]), ("Happy hour", (3, 300), "Happy hour")]:
        await site.client.ok("set/program", payload)
        await site.client.ok("do/notify", "Ring")
        await site.skip(60)
        assert (card.showing, card.programs_playing) == ("programs", playing)
        await site.state(program=name, display="program")
    assert "did you mean 'Happy hour'" in (await site.client.error("set/program", "Happy our"))["message"]
    await site.client.ok("set/program", "default")
    assert (card.showing, card.flash_writes) == ("playlist", 0)


async def test_the_flash_can_be_protected(site):
    card = await site.add_sign(flash_writes=False)
    await site.start()
    saving = {"action": "set_variables", "variables": {"1": "x"}, "save": True}
    for command, payload in [
        ("do/remove_file", "a.gif"),
        ("do/save_windows", ""),
        ("do/play_programs", {"programs": [1], "save": True}),
        ("do/batch", {"operations": [saving]}),
    ]:
        assert (await site.client.error(command, payload))["code"] == "forbidden"
    assert card.flash_writes == 0


async def test_refusals_are_sentences(site):
    await site.start()
    for name in ("*.*", "S:boot.bin", "../a.gif"):
        assert (await site.client.error("do/remove_file", name))["field"] == "name"
    error = await site.client.error("do/enter_template")
    assert error["code"] == "refused" and "template" in error["message"]


async def test_an_upload_reports_progress_and_actions_have_a_limit(site):
    await site.start()
    site.servers["lobby"].faults.delay = 0.02
    data = bytes(range(256)) * 2000
    await site.client.publish(
        "cpower/lobby/do/upload_file", {"name": "big.bin", "data": base64.b64encode(data).decode()}
    )
    await until(lambda: (site.client.state()["upload"] or {}).get("percent"))
    for _ in range(65):
        await site.client.publish("cpower/lobby/do/get_power")
    [refusal] = await until(site.client.results)
    assert "64 waiting actions" in refusal["error"]["message"]
    site.servers["lobby"].faults.delay = 0
    await until(lambda: len(site.client.results()) == 66)
    card = site.cards["lobby"]
    assert card.files == {"big.bin": data}
    await site.state(upload=None, free_bytes=(await site.client.ok("do/free_space"))["free_bytes"])
