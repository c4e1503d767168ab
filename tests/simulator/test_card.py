"""Replies, state, loss of power and the picture."""

from dataclasses import replace
from datetime import datetime, time

import pytest

from cpower_mqtt.simulator import VirtualCard
from tests.simulator.wire import HI, ONE_WINDOW, command, display, show, vector

TEXT_ZONE = "01 05 0000 0000 0030 0010 01 02 0003 92 00"
TIMER_ZONE = "07 00 0000 0000 0060 0010 02 02 0003 12 00"


@pytest.mark.parametrize(
    ("spelt", "reply"),
    [
        ("47 01", "01 29 2e 0f 00 1c 01 18"),
        ("47 00 292e0f 05 1a0118", "01 29 2e"),
        ("76 01", "01 01 071e160f 00000000"),
        ("76 00 00" + "00" * 8, "00 00"),
        ("45 01", "01 071e160f 0000"),
        ("46 00" + bytes(range(24)).hex(), "01 000102030405"),
        ("4b 00", "01 0201 0000 0302 3300 0403 0000 0706 564300000000 0504 0000 0605 00000000"),
        ("2e 00", "01 33 56 0403 5643 0706"),
        ("75 03", "03 8058 000000 2d 00"),
        ("70 0b0100", "0b" + "00" * 18 + "0060 0020"),
        ("29 01", "01 fdff1f00"),
    ],
)
def test_replies(card, spelt, reply):
    card.time = datetime(2024, 1, 28, 15, 46, 41)
    card.schedule = time(7, 30), time(22, 15)
    card.temperature, card.humidity = -5.5, 45
    card.files["a.gif"] = b"abc"
    assert card.handle(command(spelt)).data == bytes.fromhex(reply)


def test_addressing(card):
    assert card.handle(command("76 01", card_id=2)) is None
    assert card.handle(command("76 01", card_id=255)).card_id == 255
    assert card.handle(replace(vector("power_off"), flag=0)) is None
    assert list(card.history) == ["get_power", "set_power"]


def test_an_old_card():
    card = VirtualCard(old=True)
    show(card, ONE_WINDOW)
    assert card.handle(vector("get_card_type")).kind == 0x68
    assert card.handle(vector("get_versions")) is None
    assert card.handle(display(HI)).flag != 0
    assert (card.unanswered, card.texts, card.violations) == ({0x4B: 1}, [""], [])


@pytest.mark.parametrize(("battery", "year"), [(True, 2024), (False, 2000)])
def test_a_power_cut(card, clock, battery, year):
    card.has_battery = battery
    card.time = datetime(2024, 1, 1)
    show(card, ONE_WINDOW, HI, "0a 00 01 01 01 41", f"0c 00 01 00 00 {TEXT_ZONE}")
    card.handle(vector("power_off"))
    card.handle(vector("set_brightness"))
    card.cut_power()
    assert card.handle(vector("get_power")) is None
    card.restore_power()
    clock.now += 5
    assert (card.showing, card.power, card.windows, card.variables, card.zones) == (
        "playlist",
        True,
        [],
        {},
        {},
    )
    assert (card.time, card.brightness[0], card.restarts) == (datetime(year, 1, 1, 0, 0, 5), 16, 0)


def test_what_was_saved_survives_a_restart(card, clock):
    card.boot_seconds = 2
    show(card, ONE_WINDOW, HI, "07 00 0000", "0a 01 01 01 01 41", f"0c 01 01 00 00 {TEXT_ZONE}", ONE_WINDOW)
    assert card.handle(vector("restart")).data == b"\x01"
    assert card.handle(vector("get_power")) is None
    clock.now += 2
    assert (card.texts, card.variables, list(card.zones)) == (["Hi"], {1: "A"}, [1])
    assert (card.restarts, card.flash_writes) == (1, 3)
    show(card, "07 01 0000")
    card.handle(vector("restart_app"))
    assert card.showing == "playlist"


def test_on_change_is_not_called_for_queries(card):
    seen = []
    card.on_change = lambda: seen.append(card.power)
    card.handle(vector("get_power"))
    card.handle(vector("power_off"))
    assert seen == [False]


def test_a_busy_disk(card):
    card.busy_opens = 1
    assert [card.handle(vector("open_file")).data for _ in range(2)] == [b"\xfd", b"\x01"]


def test_an_instant_message_gives_the_windows_back(card, clock):
    show(card, ONE_WINDOW, HI, "11 02 00 00 00 0003 02 ff0000 41 00")
    clock.now += 5
    assert card.showing == "instant"
    clock.now += 1
    assert (card.showing, card.texts) == ("windows", ["Hi"])


def test_static_text_lies_over_other_content(card):
    show(
        card, ONE_WINDOW, HI, *[f"04 00 01 00 0000 0000 0020 0008 00 ffffff {digit} 00" for digit in (31, 32)]
    )
    assert [layer.text for layer in card.windows[0].layers] == ["Hi", "2"]


def test_variables(card):
    show(card, "0a 00 02 01 21 02 41 05" + "42" * 33)
    assert card.variables == {2: "A", 5: "B" * 32}
    show(card, "0a 00 81 21 01" + "43" * 33)
    assert card.variables == {1: "C" * 33, 5: "B" * 32}
    show(card, "0b 04 012c 01 01 01 44")
    assert (card.variables, card.programs_playing) == ({1: "D"}, (300,))
    show(card, "0d 00 02 01 01 45", "0d 00 02 01 01 46")
    assert card.variables == {1: "F", 2: "E"}
    show(card, "0d 02 02 01 01 47")
    assert card.variables == {1: "E", 2: "G"}


def test_zones(card):
    show(card, f"0c 00 01 00 00 {TEXT_ZONE}", f"0f 0000 0000 00 01 03 {TIMER_ZONE} 00 01 01 01 41")
    text, timer = card.zones[1], card.zones[3]
    assert (text.variables, text.style.inverted, text.style.color) == (range(1, 3), True, (255, 0, 0))
    assert (timer.timer, timer.timer_format, card.variables) == (2, "hh:mm:ss", {1: "A"})
    show(card, "0c 00 00 00 00")
    assert card.zones == {}


def test_timers(card, clock):
    show(card, "0e 04 01 03 00002710", "0e 01 01 02 00000000")
    clock.now += 4
    show(card, "0e 01 04 00 00000000")
    clock.now += 1
    assert (card.timers[3].seconds, card.timers[1].seconds) == (5, 4)
    show(card, "0e 01 03 00 00000000", "0e 04 02 00 00000000")
    clock.now += 1
    assert (card.timers[3].seconds, card.timers[1].seconds) == (10, 5)


def test_the_picture_holds_an_image_pixel_for_pixel(card):
    show(card, ONE_WINDOW)
    card.handle(vector("simple_image"))
    picture = card.picture()
    lit = {(x, y) for x in range(96) for y in range(32) if picture.getpixel((x, y)) == (255, 0, 0)}
    assert lit == {(1, 2), (8, 3)}


def test_a_zone_is_drawn_where_it_lies(card):
    show(card, ONE_WINDOW, "0c 00 01 00 00 07 00 0030 0010 0030 0010 01 00 0003 90 00")
    assert card.picture().getbbox() == (48, 16, 96, 32)


def test_the_picture_is_dark_when_off_or_outside_the_schedule(card):
    card.time = datetime(2024, 1, 1, 23)
    card.schedule = time(22), time(6)
    assert card.picture().getbbox()
    card.power = False
    assert card.picture().getbbox() is None
    card.power, card.schedule = True, (time(6), time(22))
    assert card.picture().getbbox() is None


@pytest.mark.parametrize(
    "messages",
    [
        ["12 00 0b 00 03 0003 02 ff0000 48656c6c6f 00"],
        ["05 00 0003 00 01 38 02 ff0000 00"],
        [f"0c 00 01 00 00 {TIMER_ZONE}", "0e 02 01 02 00000000"],
    ],
)
def test_the_picture_moves_with_the_cards_clock(card, clock, messages):
    show(card, ONE_WINDOW, *messages)
    before = card.picture()
    clock.now += 1
    assert card.picture() != before
