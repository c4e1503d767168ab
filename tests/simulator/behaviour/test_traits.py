"""What a card shows in motion, and what it cannot show. The checkup's tests meet the other traits."""

import pytest

from cpower_mqtt.simulator import VirtualCard, VirtualTraits
from tests.simulator.wire import HI, ONE_WINDOW, command, display, show

WIDE = "03 00 0b 03 0000 04 0000 0000 4931 c800 0100 01 00" + "00" * 24 + "01"  # only pixel 199 is lit


def boxes(card, clock, *moments):
    start, seen = clock.now, []
    for seconds in moments:
        clock.now = start + seconds
        seen.append(card.picture().getbbox())
    return seen


@pytest.mark.parametrize("effects", [True, False])
def test_a_picture_blinks(clock, effects):
    card = VirtualCard(traits=VirtualTraits(picture_effects=effects), monotonic=clock)
    show(card, ONE_WINDOW, "03 00 0d 03 ffff 04 0000 0000 4931 0800 0100 01 00 ff")
    assert [bool(box) for box in boxes(card, clock, 0.1, 0.6, 1.1)] == [True, not effects, True]


def test_text_scrolls_at_the_cards_speed(clock):
    card = VirtualCard(traits=VirtualTraits(scroll_speed=20), monotonic=clock)
    show(card, ONE_WINDOW, "12 00 0b 00 03 0000 02 ff0000 4869 00")
    first, second = boxes(card, clock, 1, 3)
    assert first[0] - second[0] == 40


@pytest.mark.parametrize(("way", "box"), [("scrolled", (45, 0, 46, 1)), ("cut", None)])
def test_a_wide_picture(clock, way, box):
    card = VirtualCard(traits=VirtualTraits(wide_pictures=way, scroll_speed=50), monotonic=clock)
    show(card, ONE_WINDOW, WIDE)
    assert boxes(card, clock, 5) == [box]


def test_a_font_that_is_not_installed_is_accepted_and_shows_nothing():
    card = VirtualCard(traits=VirtualTraits(font_sizes=(8, 24)))
    show(card, ONE_WINDOW, HI)
    assert card.picture().getbbox() is None
    assert card.handle(command("70 02")).data[3:7] == bytes.fromhex("0009 0000")


@pytest.mark.parametrize(("support", "result"), [("refused", 0xFF), ("ignored", None), ("acknowledged", 0)])
def test_lacking_a_command_is_not_the_hosts_fault(support, result):
    card = VirtualCard(traits=VirtualTraits(pure_text=support))
    show(card, ONE_WINDOW)
    reply = card.handle(display(HI))
    assert (reply and reply.flag, card.texts, card.violations) == (result, [""], [])
