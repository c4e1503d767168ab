"""The sub-commands of 0x7b. Bytes are worked out from the specification's tables."""

import pytest

from cpower_mqtt.errors import CardError, LimitError
from cpower_mqtt.protocol import OPERATIONS
from tests.protocol.talk import GIF, SIMPLE, ack, answer, first_request, make, reply, talk
from tests.protocol.test_vectors import REQUESTS as VECTORS

AREA = {"left": 1, "top": 2, "width": 300, "height": 16}
AT = "0001 0002 012c 0010"
LOOK = {"size": 12, "font": 2, "color": "cyan"}  # 21 06
MOTION = {"effect": "scroll_left", "speed": 4, "stay": 258}
TEXT_STYLE = LOOK | MOTION | {"align": "right", "valign": "middle", "line_spacing": 3}
CLOCK_STYLE = LOOK | {
    "stay": 258,
    "show": ["year", "hands"],
    "hour24": False,
    "multiline": True,
    "marks": True,
}
ADDRESS = {"tag": 0x01020304, "program": 5, "window": 2}
PLAN = {
    "plan": 7,
    "programs": [2, 9],
    "priority": 3,
    "weekdays": ["sunday", "friday"],
    "start_date": "2024-01-26",
    "end_date": "2025-12-31",
    "start": "07:30:00",
    "end": "22:15:59",
}
PLAN_BYTES = "07 31 21 18011a 190c1f 071e00 160f3b 02 02 09"

BODIES = [
    (
        make(
            "pure_text",
            window=7,
            text="Hi",
            color="#010203",
            size=56,
            font=5,
            effect="windmill",
            speed=100,
            align="right",
            valign="bottom",
        ),
        "12 07 13 0a 64 ffff 57 010203 4869 00",
    ),
    (make("pure_text", text="", effect="random", stay="1.5s"), "12 00 ff 00 03 0002 02 ffffff 00"),
    (
        make("rich_text", text="a\n€", stay="hold"),
        "02 00 00 00 03 ffff 720061 72000d 720045 720055 720052 000000",
    ),
    (
        make("rich_text", text=[{"text": "a", "color": "#400"}, {"text": "b", "color": "amber"}]),
        "02 00 00 00 03 ffff 120061 320062 000000",
    ),
    (
        make("show_image", window=1, data=bytes.fromhex(GIF), left=256, top=2, stay=5),
        "03 01 00 01 0005 01 0100 0002" + GIF,
    ),
    (make("show_image", name="a.gif"), "03 00 00 01 ffff 02 0000 0000 612e676966 00"),
    (
        make("show_image", format="package", name="i.rpk", number=12),
        "03 00 00 01 ffff 03 0000 0000 692e72706b 20 3132 00",
    ),
    (
        make("static_text", window=3, text="A", align="right", **AREA, **LOOK),
        f"04 03 01 02 {AT} 21 00ffff 41 00",
    ),
    (
        make(
            "show_clock", calendar="lunar", show=["year", "weekday"], hour24=False, multiline=True, text="A"
        ),
        "05 00 ffff 01 04 41 02 ffffff 41 00",
    ),
    (make("show_clock", calendar="solar terms", show="hands"), "05 00 ffff 02 01 80 02 ffffff 00"),
    (make("show_clock", calendar="lunar_and_solar_terms"), "05 00 ffff 03 01 18 02 ffffff 00"),
    (make("clear_saved_windows"), "07 01 0000"),
    (make("play_programs", programs=[]), "08 00 00"),
    (make("play_programs", programs="3, 255"), "08 00 02 03 ff"),
    (make("play_programs", programs=[1, 256], save=True), "09 01 0002 0001 0100"),
    (make("play_programs", programs=3, two_byte=True), "09 00 0001 0003"),
    (make("play_programs", programs=[1] * 256), "09 00 0100" + "0001" * 256),
    (make("set_variables", variables={"1": 42, "100": "A"}), "0a 00 02 02 01 01 3432 64 41"),
    (
        make("set_variables", variables={"1": "A" * 64, "3": ""}, span=True, clear=True),
        "0a 02 82 40 00 01" + "41" * 64 + "03",
    ),
    (make("set_variables", save=True), "0a 01 00"),
    (
        make("play_with_variables", program=258, variables={"2": "A"}, save_program=True, clear=True),
        "0b 05 0102 01 01 02 41",
    ),
    (make("play_with_variables", program=1, save_variables=True), "0b 02 0001 00"),
    (make("set_zones", zones=[]), "0c 00 00 00 00"),
    (
        make(
            "set_zones",
            save=True,
            zones=[
                {
                    "type": "text",
                    "first": 2,
                    "last": 4,
                    "stay": 258,
                    "size": 12,
                    "color": "red",
                    "invert": True,
                    "align": "center",
                    "valign": "bottom",
                }
                | AREA,
                {"type": "image", "first": 5, "fit": "stretch"} | AREA,
            ],
        ),
        f"0c 01 02 00 00  01 09 {AT} 02 04 0102 91 00  02 02 {AT} 05 05 0003 00 00",
    ),
    (
        make(
            "set_zones",
            synchronized=True,
            zones=[
                {"type": "hint", "windows": [1, 2, 16]} | AREA,
                {"type": "timer", "timer": 8, "format": "hh:mm:ss", "color": "blue"} | AREA,
            ],
        ),
        f"0c 00 02 01 00  06 00 {AT} 8003 0003 72 00  07 00 {AT} 08 02 0003 42 00",
    ),
    (make("push_variable", text="AB", variable=3, count=5), "0d 00 05 02 03 4142"),
    (make("push_variable", text="A", count=6, direction="forward", step=2, save=True), "0d 13 06 01 01 41"),
    (
        make("set_timer", timers=[1, 3], command="initialize", countdown="5m", start=True),
        "0e 05 01 03 000493e0",
    ),
    (make("set_timer", timers=8, command="initialize", count=2), "0e 80 01 20 00000000"),
    (make("set_timer", command="reset", countdown="500ms"), "0e 01 02 01 000001f4"),
    (make("set_timer", command="reset", start=True), "0e 01 02 02 00000000"),
    (make("set_timer", command="start", start=True), "0e 01 03 00 00000000"),
    (make("set_timer", command="pause"), "0e 01 04 00 00000000"),
    (make("set_timer", command="save"), "0e 01 05 00 00000000"),
    (
        make(
            "set_zones_and_variables",
            plays=258,
            zones={"3": {"type": "text"} | AREA},
            clear_zones=True,
            variables={"1": "A"},
            save_variables=True,
        ),
        f"0f 0102 0000 10 01 03  01 00 {AT} 01 01 0003 72 00  01 01 01 01 41",
    ),
    (
        make("batch", operations=[{"action": "exit_show"}, make("save_windows")]),
        "60 00 0002 7049 0001 06 7049 0004 07000000",
    ),
    (
        make(
            "set_template",
            width=320,
            height=32,
            colors="red_green",
            enter=True,
            defaults=TEXT_STYLE | {"fit": "tile", "show": "second", "short_year": True},
            windows=[
                {"type": "blank"} | AREA,
                {"type": "text"} | AREA | TEXT_STYLE,
                {"type": "clock"} | AREA | CLOCK_STYLE,
                {"type": "temperature", "reading": "humidity"} | AREA | LOOK,
                {"type": "picture"} | AREA | MOTION,
            ],
        ),
        "81 03 0140 0020 05 01  0102 04 21 06 0b 03 03 20 36 000000000000"
        f"{AT} 0000000000000000  {AT} 01 0b 21 06 04 0102 36  {AT} 02 21 06 0102 00 44 81"
        f"{AT} 03 21 06 0003 02 0000  {AT} 04 0b 04 0102 000000",
    ),
    (
        make(
            "set_template",
            width=320,
            height=32,
            colors="mono",
            grayscale=True,
            system_disk=True,
            windows=[{"type": "blank"} | AREA],
        ),
        f"81 71 0140 0020 01 02  0003 03 02 07 00 00 01 18 00 000000000000  {AT} 0000000000000000",
    ),
    (make("enter_template"), "82 01"),
    (make("enter_template", save=True), "82 11"),
    (make("leave_template", save=True), "82 10"),
    (make("get_template"), "83 01"),
    (make("delete_programs", programs="ALL"), "84 00"),
    (make("delete_programs", programs=[3, 1, 3]), "84 01 02 01 03"),
    (make("set_program_text", text=42, **ADDRESS), "85 01020304 05 02 00 3432 00"),
    (
        make("set_program_text", text=[{"text": "A", "color": "red"}], style=TEXT_STYLE, **ADDRESS),
        "85 01020304 05 02 11  0102 04 21 06 0b 36 00  01 120041 000000",
    ),
    (make("set_program_picture", data=bytes.fromhex(GIF), **ADDRESS), "86 01020304 05 02 01" + GIF),
    (
        make("set_program_picture", name="a.gif", play_now=True, **ADDRESS),
        "86 01020304 05 02 22 612e676966 00",
    ),
    (
        make("set_program_picture", data=bytes.fromhex(SIMPLE), style=MOTION | {"fit": "zoom"}, **ADDRESS),
        "86 01020304 05 02 14  0102 04 0b 01 000000" + SIMPLE,
    ),
    (make("set_program_clock", **ADDRESS), "87 01020304 05 02 02"),
    (make("set_program_clock", style=CLOCK_STYLE, **ADDRESS), "87 01020304 05 02 12  02 21 06 0102 00 44 81"),
    (make("set_program_temperature", **ADDRESS), "87 01020304 05 02 03"),
    (
        make("set_program_temperature", style=LOOK | {"reading": "fahrenheit"}, **ADDRESS),
        "87 01020304 05 02 13  03 21 06 0003 01 0000",
    ),
    (
        make(
            "set_standalone_program",
            program=5,
            tag=9,
            play_now=True,
            windows=[
                {"type": "text", "text": "Hi"} | AREA | TEXT_STYLE,
                {"type": "clock"} | AREA | CLOCK_STYLE,
                {"type": "picture", "data": bytes.fromhex(SIMPLE)} | AREA | MOTION,
            ],
        ),
        f"88 00000009 05 20 000000 03  {AT} 01 0b 21 06 04 0102 36 000000 000005"
        f"{AT} 02 21 06 0102 00 44 81 000000 000000  {AT} 04 0b 04 0102 000000 000005 00000c"
        f"01 00 4869 00  04 04 {SIMPLE}",
    ),
    (make("list_programs"), "89 01 0000000000"),
    (make("get_program", program=5), "89 02 05 00000000"),
    (make("set_program_properties", programs="all", loops=0), "8a 00 02 00 0000"),
    (
        make("set_program_properties", programs=1, valid_until="2025-12-31T23:00"),
        "8a 01 01 01 08 00 000101000000 190c1f170000",
    ),
    (
        make(
            "set_program_properties",
            programs=[1, 2],
            priority=3,
            loops=4,
            lifetime="5h1s",
            valid_from="2024-01-26T15:46:41",
            valid_until="2025-12-31T00:00",
            periods=[{"start": "07:30", "end": "22:15:59"}],
        ),
        "8a 01 02 01 02 0f 01 03 0004 012d 18011a0f2e29 190c1f000000 071e00 160f3b",
    ),
    (make("set_plan", tag=0x01020304, **PLAN), "8b 01020304" + PLAN_BYTES),
    (
        make("set_plan", plan=1, programs="9 2", weekdays="Mon, sat"),
        "8b 00000000 01 01 42 000101 630c1f 000000 173b3b 02 02 09",
    ),
    (make("delete_plans", plans=[4, 5]), "8c 00000000 02 04 05"),
    (make("delete_plans", plans="all"), "8c 00000000 00 ff"),
    (make("list_plans"), "8d 00000000 00 00"),
    (make("get_plan", plan=7), "8d 00000000 01 07"),
    (make("delete_plans", plans=4, tag=0x01020304), "8c 01020304 01 04"),
    (make("list_plans", tag=0x01020304), "8d 01020304 00 00"),
    (make("get_plan", plan=7, tag=0x01020304), "8d 01020304 01 07"),
    (make("pure_text", text="", align="right", line_spacing=15), "12 00 00 f2 03 ffff 02 ffffff 00"),
    (make("show_image", name="a.gif", **MOTION), "03 00 0b 04 0102 02 0000 0000 612e676966 00"),
    (make("get_template", screen=True), "83 03"),
    *(
        (
            make(
                "set_template",
                width=320,
                height=32,
                colors=colors,
                defaults={"speed": 100},
                windows=[{"type": "blank"} | AREA],
            ),
            f"81 {mask} 0140 0020 01 00  0003 64 02 07 00 00 01 18 00 000000000000  {AT} 0000000000000000",
        )
        for colors, mask in (("green", "02"), ("blue", "04"), ("red_blue", "05"), ("green_blue", "06"))
    ),
    (
        make("set_program_text", text="", style={"speed": 100}, **ADDRESS),
        "85 01020304 05 02 10  0003 64 02 07 00 00 00  00",
    ),
    (
        make("set_program_picture", name="a.gif", style={"speed": 100}, **ADDRESS),
        "86 01020304 05 02 12  0003 64 00 00 000000  612e676966 00",
    ),
    (
        make(
            "set_standalone_program", program=2, windows=[{"type": "text"} | AREA, {"type": "picture"} | AREA]
        ),
        f"88 00000000 02 00 000000 02  {AT} 01 00 02 07 03 0003 00 000000 000000"
        f"{AT} 04 00 03 0003 000000 000000 000000",
    ),
]


def example(action):
    return make(action, **OPERATIONS[action].example)


def test_every_sub_command_has_its_bytes_tested():
    tested = {operation.action for operation in [*VECTORS.values(), *(operation for operation, _ in BODIES)]}
    assert {action for action, operation in OPERATIONS.items() if operation.code.startswith("0x7b")} <= tested


@pytest.mark.parametrize(("operation", "body"), BODIES, ids=[operation.action for operation, _ in BODIES])
def test_body(operation, body):
    data = bytes.fromhex(body)
    request = first_request(operation, packet_size=1024)
    assert (request.command, request.data.hex(" ")) == (
        0x7B,
        (len(data).to_bytes(2, "little") + bytes(2) + data).hex(" "),
    )
    assert f"0x7b {data[0]:#04x}" in operation.code


@pytest.mark.parametrize(
    ("operation", "body", "expected"),
    [
        (make("exit_show"), "06", None),
        (make("exit_show"), "", None),
        (make("get_template"), "83 01 01 01", {"active": True, "valid": True}),
        (make("get_template"), "83 01 00 fd", {"active": False, "valid": True}),
        (make("get_template"), "83 01 00 00", {"active": False, "valid": False}),
        (make("list_programs"), "89 01 0000000000 02 01 64 ee", {"programs": [1, 100]}),
        (make("get_template", screen=True), "83 03 00 00", {"active": False, "valid": False}),
        (
            make("get_template", screen=True),
            "83 03 01 01 73 0140 0020 05",
            {"active": True, "valid": True, "colors": "red_green", "grayscale": True}
            | {"width": 320, "height": 32, "windows": 5},
        ),
        (make("list_programs"), "89 01 0000000000 00", {"programs": []}),
        (make("get_program", program=5), "89 02 0500000000 01 05 00000102", {"program": 5, "tag": 258}),
        (make("list_plans"), "8d 00000000 00 02 03 07", {"plans": [3, 7]}),
        (make("get_plan", plan=7), "8d 00000000 01" + PLAN_BYTES, PLAN),
        (make("set_plan", **PLAN), "8b 00000000 07", None),
        (make("delete_plans", plans=7), "8c 00000000 07", None),
        (example("set_program_text"), "85 00000000 01 01 00", None),
        (example("set_program_text"), "83 00000000 01 01 00", None),
        (example("set_program_picture"), "83 00000000 01 01 00", None),
        (example("set_program_clock"), "87 00000000 01 02 00", None),
        (example("set_standalone_program"), "88 00000000 02 00 00", None),
    ],
)
def test_answer(operation, body, expected):
    assert answer(operation, ack(body)) == expected


@pytest.mark.parametrize(
    ("action", "body", "sentence"),
    [
        ("get_template", "83", "too short"),
        ("list_programs", "89 01 0000000000 02 01", "too short"),
        ("get_program", "89 02 0100000000 00", "too short"),
        ("list_plans", "8d", "too short"),
        ("get_plan", "8d 00000000 01 01 01 7f 000000 000000 000000 000000 00", "impossible date"),
        ("set_program_text", "85 00000000 01 01 02", "too short"),
        ("set_program_text", "85 00000000 01 01 01 09", "packet 9"),
    ],
)
def test_senseless_answer(action, body, sentence):
    with pytest.raises(CardError, match=sentence):
        talk(example(action), ack(body))


@pytest.mark.parametrize(
    ("action", "stray"),
    [
        ("pure_text", "01"),
        ("set_program_text", "85 00000000 09 01 00"),
        ("set_program_clock", "83 00000000 01 02 00"),
        ("list_programs", "89 02 0100000000 01 01 00000000"),
        ("get_program", "89 02 0900000000 01 09 00000000"),
        ("list_plans", "8d 00000000 01" + PLAN_BYTES),
        ("get_plan", "8d 00000000 01" + PLAN_BYTES),
    ],
)
def test_stray_reply_is_passed_over_unless_it_is_a_refusal(action, stray):
    answered_by = first_request(example(action)).answered_by
    assert not answered_by(ack(stray))
    assert answered_by(ack(stray, result=2))


NO_TEMPLATE = {0x01: "no valid template", 0x80: "not in template mode"}
CONTENT = NO_TEMPLATE | {0x11: "program number is out of range", 0x12: "window number is out of range"}
RETURN_CODES = {
    "pure_text": {0x01: "checksum", 0x02: "out of order", 0x77: "refused pure_text with return code 0x77"},
    "set_template": {0x01: "checksum"},
    "enter_template": {0x01: "no valid template"},
    "delete_programs": NO_TEMPLATE,
    "set_program_text": CONTENT | {0x02: "out of order"},
    "set_program_picture": CONTENT,
    "set_program_clock": CONTENT,
    "set_standalone_program": CONTENT | {0x13: "past the screen"},
    "list_programs": {0x01: "not in template mode", 0x10: "kind of program query"},
    "get_program": {0x01: "not in template mode", 0x11: "no such program", 0x12: "could not read"},
    "set_program_properties": NO_TEMPLATE,
    "set_plan": NO_TEMPLATE,
    "delete_plans": NO_TEMPLATE | {0x11: "no play plan to delete"},
    "get_plan": NO_TEMPLATE | {0x11: "kind of play plan query", 0x12: "no such play plan"},
}


@pytest.mark.parametrize(
    ("action", "result", "words"),
    [(action, result, words) for action, codes in RETURN_CODES.items() for result, words in codes.items()],
)
def test_return_code_becomes_a_sentence(action, result, words):
    with pytest.raises(CardError, match=rf"^The card .*{words}.*\.$"):
        talk(example(action), ack(result=result))


def test_long_message_is_cut_anywhere_and_needs_no_echo():
    requests, _ = talk(
        make("pure_text", text="abcde"), ack("12"), ack("ee"), reply("", flag=0), packet_size=8
    )
    assert [request.data for request in requests] == [
        bytes.fromhex("0800 00 02 12 00 00 00 03 ffff 02"),
        bytes.fromhex("0800 01 02 ffffff 6162636465"),
        bytes.fromhex("0100 02 02 00"),
    ]


def test_512_bytes_are_one_packet():
    assert first_request(make("pure_text", text="a" * 500)).data[:4] == bytes.fromhex("0002 00 00")
    assert first_request(make("pure_text", text="a" * 501)).data[:4] == bytes.fromhex("0002 00 01")


def test_refusal_ends_a_long_message():
    with pytest.raises(CardError, match="out of order"):
        talk(make("pure_text", text="abcde"), ack("12"), ack(result=2), packet_size=8)


def test_256_packets_are_the_limit():
    assert first_request(make("pure_text", text="a" * 2036), packet_size=8).data[3] == 255
    with pytest.raises(LimitError, match="256 packets"):
        first_request(make("pure_text", text="a" * 2037), packet_size=8)


FOUR_PACKETS = make("set_program_text", program=1, text="a" * 23)


def lacking(numbers):
    return ack("85 00000000 01 01" + numbers)


def test_lost_packets_are_sent_again():
    replies = ["03 01 02 03", "03 01 02 03", "03 01 02 03", "02 01 02", "01 02", "01 02", "00"]
    requests, _ = talk(FOUR_PACKETS, *map(lacking, replies), packet_size=8)
    assert [request.data[2] for request in requests] == [0, 1, 2, 3, 1, 2, 2]
    assert requests[4].data == bytes.fromhex("0800 01 03" + "61" * 8)


def test_resending_gives_up():
    with pytest.raises(CardError, match="after 3 resends"):
        talk(FOUR_PACKETS, *[lacking("01 02")] * 7, packet_size=8)
