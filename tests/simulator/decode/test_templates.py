"""Templates, programs and plans, in bytes taken from the specification's tables."""

from datetime import date, datetime, time

import pytest

from tests.simulator.wire import display, show

DEFAULTS = "0003 01 02 01 00 00 01 38 05 000000000000"
TEXT_WINDOW = "0000 0000 0060 0010 01 00 02 02 01 0003 05"
CLOCK_WINDOW = "0000 0010 0060 0010 02 02 07 0003 00 41 18"
TEMPLATE = f"81 07 0060 0020 02 00 {DEFAULTS} {TEXT_WINDOW} {CLOCK_WINDOW}"
TEXT = "85 0a0b0c0d 07 01 00 4869 00"
PLAN = "21 41 180101 18021d 090000 110000 02 0107"


@pytest.fixture
def ready(card):
    show(card, TEMPLATE, "82 01")
    return card


def test_the_mode_needs_a_template_and_programs_need_the_mode(card):
    assert [card.handle(display(message)).flag for message in ("82 01", TEXT, "89 01 0000000000")] == [
        1,
        1,
        1,
    ]
    assert show(card, TEMPLATE, "83 01") == bytes.fromhex("83 01 00 01")
    assert [card.handle(display(message)).flag for message in (TEXT, "84 00", "8d 00000000 00 00")] == [
        0x80
    ] * 3
    assert show(card, "82 01", "83 03") == bytes.fromhex("83 03 01 01 07 0060 0020 02")
    assert card.showing == "template"


@pytest.mark.parametrize(("message", "showing"), [("82 01", "playlist"), ("82 11", "template")])
def test_the_mode_outlasts_a_restart_only_if_saved(card, message, showing):
    show(card, TEMPLATE, message)
    card.restart()
    assert card.showing == showing


def test_content_goes_into_a_programs_windows(ready):
    assert show(ready, TEXT) == bytes.fromhex("85 0a0b0c0d 07 01 00")
    show(ready, "87 00000009 07 02 13 03 00 01 0005 01 0000")
    text, sensor = ready.programs[7].windows.values()
    assert (text.text, text.style.color, sensor.style.unit) == ("Hi", (0, 255, 0), "fahrenheit")
    assert (0, 255, 0) in {color for _, color in ready.picture().getcolors()}
    assert show(ready, "89 01 0000000000") == bytes.fromhex("89 01 0000000000 01 07")
    assert show(ready, "89 02 0700000000") == bytes.fromhex("89 02 0700000000 01 07 00000009")
    show(ready, "84 01 01 07")
    assert ready.handle(display("89 02 0700000000")).flag == 0x11
    assert ready.handle(display("85 00000000 07 03 00 00")).flag == 0x12


def test_replies_list_the_packets_that_are_missing(ready):
    pieces = ["85 00000001 01 01 00", "41", "42", "00"]
    ready.lose_packets = {1}
    replies = [ready.handle(display(pieces[number], number, 3)) for number in (0, 1, 2, 3, 1)]
    assert [reply.data[11:].hex() for reply in replies] == ["03010203", "03010203", "020103", "0101", "00"]
    assert (ready.programs[1].windows[1].text, ready.counts["set_program_text"]) == ("AB", 1)


def test_a_standalone_program(ready):
    table = f"{TEXT_WINDOW} 000000 000009 {CLOCK_WINDOW} 000000 000000"
    reply = show(ready, f"88 00000002 03 20 000000 02 {table} 01 01 01 100041 000000")
    assert reply == bytes.fromhex("88 00000002 03 00 00")
    assert [(window.kind, window.text) for window in ready.programs[3].windows.values()] == [
        ("text", "A"),
        ("clock", ""),
    ]
    off_screen = "0001 0000 0060 0010 0000000000000000 000000 000000"
    assert ready.handle(display(f"88 00000002 03 00 000000 01 {off_screen}")).flag == 0x13


def test_properties(ready):
    show(ready, TEXT, "8a 00 0a 01 0005 180101000000 180201000000 080000 120000")
    program = ready.programs[7]
    assert (program.level, program.loops, program.periods) == (1, 5, ((time(8), time(18)),))
    assert program.valid == (datetime(2024, 1, 1), datetime(2024, 2, 1))


def test_plans(ready):
    assert show(ready, f"8b 00000005 04 {PLAN}") == bytes.fromhex("8b 00000005 04")
    plan = ready.plans[4]
    assert (plan.priority, plan.weekdays, plan.dates[1], plan.programs) == (
        2,
        (0, 6),
        date(2024, 2, 29),
        (1, 7),
    )
    assert show(ready, "8d 00000006 01 04") == bytes.fromhex(f"8d 00000006 01 04 {PLAN}")
    show(ready, f"8b 00000000 09 {PLAN}", "8c 00000000 01 04")
    assert show(ready, "8d 00000006 00 00") == bytes.fromhex("8d 00000006 00 01 09")
    show(ready, "8c 00000000 00 ff")
    assert ready.handle(display("8d 00000000 01 09")).flag == 0x12
