"""What the specification forbids is refused, recorded, and leaves the card as it was."""

from dataclasses import replace
from io import BytesIO

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image

from cpower_mqtt.protocol import Packet
from cpower_mqtt.simulator import VirtualCard
from tests.simulator.wire import HI, ONE_WINDOW, VECTORS, command, display, show, vector

IMAGE = "03 00 00 01 0003"
OPEN = "30 7762 0f2e29 18011a 00"
OPEN_THREE_BYTES = f"{OPEN} 03000000 6100"


def gif(width, height, interlace=False):
    file = BytesIO()
    Image.new("P", (width, height)).save(file, "GIF", interlace=interlace)
    return file.getvalue().hex()


@pytest.mark.parametrize(
    ("spelt", "complaint"),
    [
        ("2d 01", "reserved"),
        ("fe 41505020", "key word"),
        ("46 00" + "10" * 23, "24 levels"),
        ("46 01 00", "follow the last field"),
        ("47 00 292e0f 07 1c0118", "weekday is 7"),
        ("47 00 292e0f 04 1a0118", "not weekday 4"),
        ("47 00 292e0f 05 1e0218", "day"),
        ("76 00 01" + "00" * 9, "follow the last field"),
        ("76 00 02" + "00" * 8, "power state"),
        ("45 00 071e160f 0100", "reserved"),
        ("2c 2a2e2a 00", "wildcard"),
        ("2c 533a61 00", "system disk"),
        ("2c" + "61" * 9 + "00", "8.3"),
        ("2c 61", "terminating zero"),
        (f"{OPEN} 01001800 6100", "file size"),
        ("32 0102" + "00" * 513, "length is 513"),
        ("32 0100 00", "no file is open"),
    ],
)
def test_forbidden_commands(card, spelt, complaint):
    assert card.handle(command(spelt)).data == b"\0"
    assert complaint in card.violations[0]
    assert not card.history


@pytest.mark.parametrize(
    ("spelt", "complaint"),
    [
        ("01 00", "number of windows"),
        ("01 09" + " 0000 0000 0008 0008" * 9, "number of windows"),
        ("01 01 0001 0000 0060 0020", "does not fit in 96x32"),
        ("01 01 0000 0000 0000 0020", "width is 0"),
        ("02 00 00 00 00 0003 100041", "three zeros"),
        ("02 00 00 00 00 0003 180041 000000", "reserved bits"),
        ("02 00 00 00 00 0003 104141 000000", "not one character"),
        ("12 08 00 00 00 0003 02 ff0000 41 00", "window number"),
        ("12 00 37 00 00 0003 02 ff0000 41 00", "no effect 55"),
        ("12 00 00 03 00 0003 02 ff0000 41 00", "horizontal alignment"),
        ("11 00 00 10 00 0003 02 ff0000 41 00", "reserved bits 0x10"),
        ("12 00 00 00 65 0003 02 ff0000 41 00", "speed is 101"),
        ("12 00 00 00 00 0003 08 ff0000 41 00", "font"),
        ("12 00 00 00 00 0003 02 ff0000 41", "terminating zero"),
        ("12 00 00 00 00 0003 02 ff0000 0a 00", "control character"),
        ("12 00 00 00 00 0003 02 ff0000 e9 00", "not ascii"),
        ("03 00 37 01 0003 04 0000 0000 4931 0800 0100 01 00 ff", "no effect 55"),
        (f"{IMAGE} 04 0059 0000 4931 0800 0100 01 00 ff", "does not fit"),
        (f"{IMAGE} 04 0000 0000 3131 0800 0100 01 00 ff", "identifier"),
        (f"{IMAGE} 04 0000 0000 4931 0800 0100 03 00 ff", "pixels"),
        (f"{IMAGE} 04 0000 0000 4931 0700 0100 01 00 ff", "padded"),
        (f"{IMAGE} 01 0000 0000 {gif(97, 8)}", "97x8"),
        (f"{IMAGE} 01 0000 0000 {gif(32, 32, interlace=True)}", "interlaced"),
        (f"{IMAGE} 01 0000 0000 {gif(32, 32)[:-2]}", "trailer"),
        (f"{IMAGE} 01 0000 0000 474946383961 3b", "cannot be decoded"),
        (f"{IMAGE} 03 0000 0000 612e72706b 00", "space and a number"),
        ("04 00 01 00 0050 0000 0020 0008 00 ffffff 41 00", "text area"),
        ("05 00 0003 00 13 7e 00 ffffff 00", "clock's format"),
        ("05 00 0003 04 01 38 00 ffffff 00", "calendar"),
        ("06 00", "follow the last field"),
        ("07 02 0000", "save or clear"),
        ("08 00 01 00", "numbered from 1"),
        ("09 00 0201", "number of programs is 513"),
        ("0a 00 01 01 65 41", "variable number is 101"),
        ("0a 00 82 21 01 01" + "41" * 33 + "02 41", "overlaps"),
        ("0a 00 81 21 64" + "41" * 33, "past the last variable"),
        ("0c 00 01 00 00 03 00 0000 0000 0008 0008 01 01 0003 10 00", "zone type 3"),
        ("0c 00 01 00 00 01 00 0000 0000 0008 0008 02 01 0003 10 00", "last variable"),
        ("0c 00 01 00 00 07 00 0000 0000 0008 0008 09 00 0003 10 00", "timer number"),
        ("0e 01 03 00 00000001", "only a countdown"),
        ("10", "no sub-command 0x10"),
        ("60 00 0001 7048 0001 06", "item's mark"),
        ("60 00 0002 7049 0001 06", "too short"),
        ("60 00 0001 7049 0009 60 00 0001 7049 0001 06", "another batch"),
        ("81 07 0061 0020 00 00" + "00" * 16, "screen's width"),
        ("81 07 0060 0020 01 00" + "00" * 16 + "0000 0000 0008 0008 01 00 00 01 0a 0003 00", "speed is 10"),
        ("82 03", "reserved bits"),
        ("85 00000000 65 01 00 41 00", "program number"),
        ("8b 00000000 01 01 7f 180101 180102 000000 010000 02 0201", "must ascend"),
        ("8c 00000000 00", "0xff"),
        ("12" + "00" * 512, "length is 513"),
    ],
    ids=lambda value: value[:24],
)
def test_forbidden_messages(card, spelt, complaint):
    show(card, ONE_WINDOW, HI)
    assert card.handle(display(spelt)).flag != 0
    assert complaint in card.violations[0]
    assert (card.texts, list(card.history)) == (["Hi"], ["create_windows", "pure_text"])


@pytest.mark.parametrize(
    ("packet", "complaint"),
    [
        (command("26 00"), "formats the disk"),
        (command("99 00"), "no command 0x99"),
        (command("76 01", card_id=0), "card 0"),
        (replace(command("76 01"), flag=3), "flag byte"),
        (replace(command("76 01"), kind=0xE8), "packet type"),
    ],
)
def test_packets_that_get_no_reply(card, packet, complaint):
    assert card.handle(packet) is None
    assert complaint in card.violations[0]


def test_a_wrong_length(card):
    assert card.handle(Packet(1, 0x7B, bytes.fromhex("0200 00 00 06"))).flag != 0
    assert "announces 2 bytes and holds 1" in card.violations[0]


@pytest.mark.parametrize(
    "packets", [[(1, 2)], [(0, 2), (2, 2)], [(0, 2), (1, 2), (1, 2)], [(0, 2), (1, 1)], [(1, 0)]]
)
def test_packets_out_of_order(card, packets):
    replies = [card.handle(display("12", number, last)) for number, last in packets]
    assert [reply.flag for reply in replies] == [0] * (len(packets) - 1) + [2]
    assert len(card.violations) == 1


@pytest.mark.parametrize(
    ("steps", "answer", "complaint"),
    [
        (["32 0400 01020304"], 0, "more than the announced"),
        (["32 0300 010203", "33 0700 00"], 0xFF, "sum"),
        (["32 0200 0102", "33 0300 00"], 0, "only 2 of"),
    ],
)
def test_a_broken_upload_leaves_no_file(card, steps, answer, complaint):
    replies = [card.handle(command(step)) for step in [OPEN_THREE_BYTES, *steps]]
    assert replies[-1].data == bytes([answer])
    assert complaint in card.violations[0]
    assert card.files == {}


def test_what_the_host_could_not_know_is_refused_without_blame(card):
    show(card, ONE_WINDOW)
    card.handle(command(OPEN_THREE_BYTES))
    card.handle(display("12 00", 0, 1))
    card.cut_power()
    card.restore_power()
    assert card.handle(display("00", 1, 1)).flag == 2
    assert card.handle(display(HI)).flag != 0
    assert card.handle(command("32 0100 00")).data == b"\0"
    assert card.handle(command("2c 6200")).data == b"\0"
    assert card.violations == []


def test_a_message_can_be_started_again(card):
    show(card, ONE_WINDOW)
    card.handle(display("12 00 00", 0, 2))
    assert card.handle(display(HI[:8], 0, 1)).data == bytes.fromhex("0100 0000 12")
    assert card.handle(display(HI[8:], 1, 1)).data == bytes(4)
    assert (card.texts, card.counts["pure_text"], card.violations) == (["Hi"], 1, [])


def test_records_are_bounded(card):
    for _ in range(1100):
        card.handle(command("76 01"))
        card.handle(command("76 02"))
    assert (len(card.history), len(card.violations), card.counts["get_power"]) == (1000, 1000, 1100)


@settings(derandomize=True, max_examples=400, deadline=None)
@given(st.sampled_from([name for name in VECTORS if not name.startswith(("reply_", "batch_"))]), st.data())
def test_a_damaged_request_is_either_carried_out_or_refused(name, data):
    card = VirtualCard(128, 32)
    show(card, ONE_WINDOW)
    packet = vector(name)
    damaged = bytearray(packet.data)
    damaged[data.draw(st.integers(0, len(damaged) - 1))] = data.draw(st.integers(0, 255))
    assert card.handle(replace(packet, data=bytes(damaged))).command == packet.command
    assert not (card.violations and len(card.history) > 1)
