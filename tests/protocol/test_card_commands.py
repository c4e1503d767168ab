"""The commands outside 0x7b. Bytes are worked out from the specification's tables."""

import pytest

from cpower_mqtt.errors import CardError, InputError, LimitError
from cpower_mqtt.protocol import level_of, percent_of
from tests.protocol.talk import answer, first_request, make, reply, talk

OK = reply("01")
HALF = make("set_brightness", brightness="50%")
SET_TIME = make("set_time", time="2024-01-26T15:46:41")
SCHEDULE = make("set_power_schedule", start="7:30", end="22:15:00")
UPLOAD = make("upload_file", name="a.gif", data=b"abc")
VERSIONS = "01 0201 0000 0403 3300 0605 0000 0a07 000000000000 0908 0000 0100 00000000"
NO_SCHEDULE = {"start": None, "end": None}


@pytest.mark.parametrize(
    ("operation", "command", "data"),
    [
        (make("get_screen_size"), 0x70, "0b 01 00"),
        (make("set_power_schedule"), 0x45, "00 0000 0000 0000"),
        (SCHEDULE, 0x45, "00 071e 160f 0000"),
        (make("set_time", time="2024-12-01T23:59:58+09:00"), 0x47, "00 3a 3b 17 00 01 0c 18"),  # a Sunday
        (make("set_brightness", brightness="Auto"), 0x46, "00" + "ff" * 24),
        (make("set_brightness", brightness=50.0), 0x46, "00" + "10" * 24),
        (make("set_brightness", brightness=[0, "auto", "10%"] + [100] * 21), 0x46, "00 00 ff 03" + "1f" * 21),
        (UPLOAD, 0x30, "7762 000000 000101 00 03000000 612e676966 00"),
    ],
)
def test_request(operation, command, data):
    request = first_request(operation)
    assert (request.command, request.data) == (command, bytes.fromhex(data))


ANSWERS = [
    (make("restart"), "01", None),
    (make("restart_app"), "01", None),
    (make("remove_file", name="a.gif"), "01", None),
    (make("get_power"), "01 01 00000000 00000000", {"on": True}),
    (make("get_power"), "01 00", {"on": False}),
    (make("set_power", on=False), "00 00", {"on": False}),
    (make("set_power", on=False), "00 01", {"on": True}),
    (
        make("get_brightness"),
        "01 00 10 20 ff" + "1f" * 20,
        {"levels": [0, 16, 32, 255] + [31] * 20, "brightness": [0, 52, "auto", "auto"] + [100] * 20},
    ),
    (HALF, "01 101010101010", None),
    (make("get_time"), "01 29 2e 0f 05 1a 01 18", {"time": "2024-01-26T15:46:41"}),
    (make("get_time"), "01 00 00 00 00 00 00 00", {"time": None}),
    (make("get_time"), "01 00 00 00 00 01 01 a5", {"time": None}),
    (SET_TIME, "01 29 2e", None),
    (make("get_power_schedule"), "01 071e 160f 0000", {"start": "07:30", "end": "22:15"}),
    (make("get_power_schedule"), "01 0800 0800 0000", NO_SCHEDULE),
    (make("get_power_schedule"), "01 1800 0800 0000", NO_SCHEDULE),
    (make("get_power_schedule"), "01 0700 083c 0000", NO_SCHEDULE),
    (SCHEDULE, "01", None),
    (
        make("get_versions"),
        VERSIONS,
        {
            "model": "C-Power5200",
            "versions": {
                "boot": "1.2",
                "nxp": "3.4",
                "bios": "5.6",
                "app": "7.10",
                "net": "8.9",
                "logic": "0.1",
            },
        },
    ),
    (
        make("get_card_type"),
        "01 32 21 0403 0000 0906",
        {"model": "C-Power4200", "versions": {"bios": "3.4", "app": "6.9", "logic": "2.1"}},
    ),
    (
        make("get_card_type"),
        "01 99 21 0403 0000 0906",
        {"model": None, "versions": {"bios": "3.4", "app": "6.9", "logic": "2.1"}},
    ),
    (make("get_card_type"), "01 4d", {"model": "C-Power compatible", "versions": {}}),
    (make("get_screen_size"), "0b" + "00" * 18 + "0140 0020", {"width": 320, "height": 32}),
    (make("get_temperature"), "03 0158 000000 2d 00", {"temperature": 21.5, "humidity": 45}),
    (make("get_temperature"), "01 8034 000000 2d 00", {"temperature": -3.25, "humidity": None}),
    (make("get_temperature"), "00 0000 000000 00 00", {"temperature": None, "humidity": None}),
    (make("get_temperature"), "03 2d303132 0000000000 203435 00", {"temperature": -12, "humidity": 45}),
    (make("get_temperature"), "03 2d2d2d2d 0000000000 313030 00", {"temperature": None, "humidity": 100}),
    (make("free_space"), "01 00001000", {"free_bytes": 1 << 20}),
    (make("free_space"), "02 00001000 01000000", {"free_bytes": (1 << 32) + (1 << 20)}),
]


@pytest.mark.parametrize(("operation", "data", "expected"), ANSWERS)
def test_answer(operation, data, expected):
    assert answer(operation, reply(data)) == expected


@pytest.mark.parametrize(("operation", "data", "expected"), ANSWERS)
def test_flag_and_trailing_bytes_do_not_matter(operation, data, expected):
    if expected != {"free_bytes": (1 << 32) + (1 << 20)}:  # only its length tells the long form
        data += "eeee"
    assert answer(operation, reply(data, flag=0)) == expected


@pytest.mark.parametrize(
    ("operation", "data", "sentence"),
    [
        (make("restart"), "00", "refused to restart"),
        (make("restart"), "", "too short"),
        (make("restart_app"), "00", "refused to restart its application"),
        (make("remove_file", name="a.gif"), "00", "remove a.gif"),
        (make("free_space"), "00", "refused"),
        (make("free_space"), "01 00", "too short"),
        (make("get_power"), "00", "too short"),
        (make("get_brightness"), "00", "too short"),
        (make("get_time"), "00", "refused"),
        (SET_TIME, "00", "refused to set its clock"),
        (make("get_power_schedule"), "00", "refused"),
        (SCHEDULE, "00", "refused to set its power schedule"),
        (make("get_versions"), "00", "refused"),
        (make("get_versions"), "01 0201", "too short"),
        (make("get_card_type"), "01 33", "too short"),
        (make("get_screen_size"), "00", "refused"),
        (make("get_temperature"), "03 01", "too short"),
    ],
)
def test_refusal(operation, data, sentence):
    with pytest.raises(CardError, match=sentence):
        talk(operation, reply(data))


@pytest.mark.parametrize(
    ("operation", "stray"),
    [
        (make("get_power"), "00 01"),
        (make("set_power", on=True), "01 00 00000000 00000000"),
        (make("get_time"), "01 29 2e"),
        (SET_TIME, "01 00 00 0c 05 1a 01 18"),
        (make("get_brightness"), "01 101010101010"),
        (HALF, "01" + "1f" * 24),
        (make("get_power_schedule"), "01"),
    ],
)
def test_query_and_set_replies_are_told_apart(operation, stray):
    assert not first_request(operation).answered_by(reply(stray))


def test_brightness_status_0_is_settled_by_reading_back():
    requests, _ = talk(HALF, reply("00 101010101010"), reply("01" + "10" * 24))
    assert requests[1].data == b"\x01"
    talk(make("set_brightness", brightness="auto"), reply("00"), reply("01" + "20" * 24))
    with pytest.raises(CardError, match="refused to set its brightness"):
        talk(HALF, reply("00 101010101010"), reply("01" + "1f" * 24))


def test_levels_and_percentages():
    assert [level_of(percent) for percent in (0, 1, 2, 50, 100)] == [0, 0, 1, 16, 31]
    assert [level_of(percent_of(level)) for level in range(32)] == list(range(32))


def test_upload_in_pieces():
    requests, _ = talk(make("upload_file", name="A", data=b"\xff" * 5120), *[OK] * 12, packet_size=1024)
    assert [request.command for request in requests] == [0x30] + [0x32] * 10 + [0x33]
    assert {request.data for request in requests[1:-1]} == {b"\x00\x02" + b"\xff" * 512}
    assert requests[-1].data == bytes.fromhex("00ec 00")  # 5120 * 255 = 0x13ec00
    assert requests[-1].extra_time == pytest.approx(0.5)
    assert [request.progress for request in requests] == [0, *(tenth / 10 for tenth in range(11))]


def test_upload_keeps_to_a_smaller_packet_size():
    requests, _ = talk(UPLOAD, *[OK] * 4, packet_size=2)
    assert [request.data for request in requests[1:3]] == [b"\x02\x00ab", b"\x01\x00c"]


def test_upload_waits_for_a_busy_card():
    requests, _ = talk(UPLOAD, reply("fd"), OK, OK, OK)
    assert [(request.command, request.pause_before) for request in requests[:3]] == [
        (0x30, 0),
        (0x30, 1),
        (0x32, 0),
    ]


@pytest.mark.parametrize(
    ("replies", "sentence"),
    [
        ("fd " * 6, "too busy"),
        ("00", "create a.gif"),
        ("01 00", "write a.gif"),
        ("01 01 ff", "checksum"),
        ("01 01 00", "store a.gif"),
    ],
)
def test_upload_refused(replies, sentence):
    with pytest.raises(CardError, match=sentence):
        talk(UPLOAD, *map(reply, replies.split()))


def test_upload_limits_come_before_the_first_request():
    assert first_request(make("upload_file", name="a", data=bytes(1_572_864))).command == 0x30
    with pytest.raises(LimitError, match="1,572,864"):
        first_request(make("upload_file", name="a", data=bytes(1_572_865)))
    with pytest.raises(InputError, match="empty"):
        first_request(make("upload_file", name="a", data=""))
