"""`protocol` and the card were each written from the specification alone, so here they check each other."""

from datetime import date, datetime, time

import pytest

from cpower_mqtt.protocol import OPERATIONS, Dialect, Packet
from cpower_mqtt.simulator import VirtualCard

HALF = {"width": 48, "height": 16}
DOT = OPERATIONS["show_image"].example["data"]
LETTERING = {"size": 24, "font": 3, "color": "cyan"}
LAYOUT = {"effect": "snow", "speed": 7, "stay": 300, "align": "right", "valign": "middle"}
FACE = {"show": ["year", "hour", "hands"], "hour24": False, "short_year": True, "multiline": True}


def run(card, action, packet_size=512, **arguments):
    conversation = OPERATIONS[action](**arguments).converse(Dialect(card.encoding, packet_size))
    reply = None
    while True:
        try:
            request = conversation.send(reply)
        except StopIteration as end:
            return end.value
        reply = card.handle(Packet(1, request.command, request.data))
        assert card.violations == []
        assert request.answered_by is None or request.answered_by(reply)


@pytest.fixture
def ready(clock):
    """A card on which every example can succeed."""
    card = VirtualCard(encoding="gbk", monotonic=clock)
    run(card, "upload_file", name="logo.gif", data=DOT)
    for action in ("set_template", "set_program_text", "set_plan"):
        run(card, action, **OPERATIONS[action].example)
    run(card, "create_windows", windows=[{"width": 96, "height": 32}, HALF])
    return card


@pytest.mark.parametrize("packet_size", [512, 16])
@pytest.mark.parametrize("action", OPERATIONS)
def test_every_example_is_carried_out(ready, action, packet_size):
    example, flash_writes = OPERATIONS[action].example, ready.flash_writes
    run(ready, action, packet_size, **example)
    assert ready.history[-1] == {"upload_file": "close_file"}.get(action, action)
    assert OPERATIONS[action](**example).writes_flash == (ready.flash_writes > flash_writes)
    assert ready.picture().size == (96, 32)


@pytest.mark.parametrize(
    ("action", "arguments"),
    [
        ("pure_text", {"text": "中A" * 400, **LETTERING, **LAYOUT}),
        ("rich_text", {"text": [{"text": "中", "color": "blue", "size": 56}, {"text": "A" * 400}], **LAYOUT}),
        (
            "static_text",
            {"text": "A", "left": 1, "top": 2, "width": 9, "height": 8, "align": "right", **LETTERING},
        ),
        ("show_clock", {"calendar": "solar_terms", "text": "UTC", "size": 12, "stay": 9, **FACE}),
        ("show_image", {"format": "gif", "data": DOT, "left": 3, "top": 4}),
        ("show_image", {"format": "file", "name": "logo.gif"}),
        ("show_image", {"format": "package", "name": "logo.gif", "number": 12}),
    ],
)
def test_a_window_holds_what_was_sent(ready, action, arguments):
    run(ready, action, window=1, **arguments)
    assert ready.windows[1].content == OPERATIONS[action](window=1, **arguments)


def test_answers(ready):
    ready.temperature, ready.humidity = -5.5, 45
    ready.time = datetime(2024, 1, 28, 15, 46, 41)
    run(ready, "set_power_schedule", start="07:30", end="22:15")
    assert run(ready, "set_power", on=False).on is run(ready, "get_power").on is False
    assert run(ready, "get_time").time == ready.time
    assert dict(run(ready, "get_temperature")) == {"temperature": -5.5, "humidity": 45}
    assert dict(run(ready, "get_screen_size")) == {"width": 96, "height": 32}
    assert dict(run(ready, "get_power_schedule")) == {"start": "07:30", "end": "22:15"}
    assert run(ready, "free_space").free_bytes == ready.disk_size - len(ready.files["logo.gif"])
    full, short = run(ready, "get_versions"), run(ready, "get_card_type")
    assert full.model == short.model == "C-Power5200"
    assert short.versions == {"app": "6.7", "bios": "3.4", "logic": "5.6"}
    assert full.versions == short.versions | {"boot": "1.2", "nxp": "2.3", "net": "4.5"}


def test_an_upload_to_a_busy_card(card):
    card.busy_opens = 2
    run(card, "upload_file", name="big.bin", data=bytes(range(256)) * 9)
    assert card.files["big.bin"] == bytes(range(256)) * 9


def test_variables_zones_and_timers(ready):
    zones = {
        2: {"type": "image", "fit": "tile", "first": 3, "last": 5, **HALF},
        5: {"type": "hint", "windows": [1, 16], "invert": True, **HALF},
        8: {"type": "timer", "timer": 8, "format": "hh:mm:ss", "color": "blue", **HALF},
    }
    run(ready, "set_zones_and_variables", zones=zones, variables={1: "中" * 20, 3: "logo.gif"}, span=True)
    assert ready.variables == {1: "中" * 20, 3: "logo.gif"}
    assert (ready.zones[2].style.picture_mode, ready.zones[2].variables) == ("tile", range(3, 6))
    assert (ready.zones[5].hinted_windows, ready.zones[5].style.inverted) == ((1, 16), True)
    assert (ready.zones[8].timer, ready.zones[8].timer_format) == (8, "hh:mm:ss")
    run(ready, "set_timer", timers=[3, 8], command="initialize", countdown=90)
    run(ready, "set_timer", timers=[8], command="reset", countdown=1.5, start=True)
    assert [(timer.seconds, timer.running) for timer in ready.timers.values()] == [(90, False), (1.5, True)]
    run(ready, "play_programs", programs=[1, 300])
    assert ready.programs_playing == (1, 300)


@pytest.mark.parametrize("old", [False, True])
def test_lost_packets_are_sent_again(ready, old):
    ready.old, ready.lose_packets = old, {1, 3}
    run(
        ready,
        "set_program_text",
        32,
        program=2,
        text="x" * 100,
        style=LETTERING | LAYOUT | {"line_spacing": 9},
    )
    window = ready.programs[2].windows[1]
    assert (window.text, ready.lose_packets) == ("x" * 100, set())
    expected = LETTERING | LAYOUT | {"line_spacing": 9, "color": (0, 255, 255)}
    assert {key: getattr(window.style, key) for key in expected} == expected


def test_programs(ready):
    windows = [
        {"type": "text", "text": [{"text": "A", "color": "red"}], **HALF},
        {"type": "clock", "left": 48, **FACE, **HALF},
        {"type": "picture", "name": "logo.gif", "top": 16, **HALF},
        {"type": "temperature", "reading": "humidity", "left": 48, "top": 16, **HALF},
    ]
    run(ready, "set_standalone_program", program=9, windows=windows, tag=77, play_now=True)
    text, clock, picture, sensor = ready.programs[9].windows.values()
    assert (text.runs, picture.picture.name, sensor.style.unit) == (
        (("A", (255, 0, 0), 16),),
        "logo.gif",
        "humidity",
    )
    assert (clock.style.clock_format, clock.style.clock_content) == (0x06, 0x89)
    assert ready.picture().getpixel((0, 16)) == (255, 0, 0)
    assert (run(ready, "list_programs").programs, run(ready, "get_program", program=9).tag) == ((1, 9), 77)

    valid = {"valid_from": datetime(2024, 1, 1), "valid_until": datetime(2025, 2, 3, 4, 5, 6)}
    run(ready, "set_program_properties", programs="all", priority=3, lifetime="2h", **valid)
    program = ready.programs[9]
    assert (program.level, program.valid_minutes, program.valid) == (3, 120, tuple(valid.values()))
    run(ready, "delete_programs", programs="all")
    assert ready.programs == {}


def test_plans(ready):
    run(ready, "set_plan", plan=7, programs=[9, 2], priority=4, weekdays=["monday"], end_date="2030-05-06")
    plan = run(ready, "get_plan", plan=7)
    assert (ready.plans[7].weekdays, plan.weekdays, plan.programs, plan.priority) == (
        (1,),
        ("monday",),
        (2, 9),
        4,
    )
    assert (plan.end_date, plan.end) == (date(2030, 5, 6), time(23, 59, 59))
    assert run(ready, "list_plans").plans == (1, 7)
    run(ready, "delete_plans", plans="all")
    assert ready.plans == {}


def test_a_pictures_effect_and_the_spacing_of_lines(ready):
    run(ready, "show_image", window=1, data=DOT, effect="flicker", speed=100)
    run(ready, "pure_text", text="a\nb", line_spacing=15, valign="bottom")
    text, picture = (window.content for window in ready.windows)
    assert (picture.effect, picture.speed, text.line_spacing, text.valign) == ("flicker", 100, 15, "bottom")


def test_the_screen_of_a_template(ready):
    run(ready, "set_template", width=64, height=16, colors="green_blue", windows=[{"type": "text", **HALF}])
    screen = run(ready, "get_template", screen=True)
    assert (screen.colors, screen.width, screen.height, screen.windows) == ("green_blue", 64, 16, 1)
