"""Every recorded or published frame, against the operation that should produce it."""

import csv
from pathlib import Path

import pytest

from cpower_mqtt.protocol import Area, MacFraming, Packet, SerialFraming, TcpFraming
from tests.protocol.talk import SIMPLE, first_request, make, reply, talk

with (Path(__file__).parents[1] / "data" / "vectors.tsv").open(encoding="utf-8") as table:
    ROWS = {row["name"]: row for row in csv.DictReader(table, delimiter="\t")}

FRAMINGS = {"tcp": TcpFraming(), "serial": SerialFraming(), "mac": MacFraming("020000a1b2c3")}


def areas(*rectangles):
    return [Area(left=left, top=top, width=width, height=height) for left, top, width, height in rectangles]


def score(window, text, color, align):
    return make(
        "pure_text", window=window, text=text, color=color, align=align, valign="middle", speed=1, stay=0
    )


def abc(action, **changes):
    return make(action, **{"text": "abc", "color": "red", "speed": 0, "stay": 3} | changes)


HELLO = zip("Hello", ["red", "green", "cyan", "blue", "magenta"], [8, 12, 16, 24, 32], strict=True)
CENTRED = {"align": "center", "valign": "middle", "speed": 1, "stay": 3}
REQUESTS = {
    "restart": make("restart"),
    "get_brightness": make("get_brightness"),
    "set_brightness": make("set_brightness", brightness=50),
    "get_time": make("get_time"),
    "set_time": make("set_time", time="2024-01-26T15:46:41"),
    "get_versions": make("get_versions"),
    "get_power": make("get_power"),
    "power_on": make("set_power", on=True),
    "power_off": make("set_power", on="OFF"),
    "two_windows": make("create_windows", windows=areas((0, 0, 48, 32), (48, 0, 48, 32))),
    "rich_text": make(
        "rich_text",
        text=[{"text": text, "color": color, "size": size} for text, color, size in HELLO],
        align="center",
        speed=1,
        stay=3,
    ),
    "static_text": make(
        "static_text", text=123, color="yellow", size=8, align="center", left=35, top=4, width=26, height=8
    ),
    "clock": make("show_clock", stay=3, show=["hour", "minute", "second"], color="red"),
    "exit_show": make("exit_show"),
    "play_programs": make("play_programs", programs=[1, 2], save=True),
    "pure_text": make("pure_text", text="AB20CDE", color="red", **CENTRED),
    "score_windows": make(
        "create_windows", windows=areas((0, 0, 96, 16), (96, 0, 32, 16), (0, 16, 96, 16), (96, 16, 32, 16))
    ),
    "score_home": score(0, "Home", "red", "left"),
    "score_home_goals": score(1, 0, "yellow", "right"),
    "score_away": score(2, "Away", "blue", "left"),
    "score_away_goals": score(3, 0, "yellow", "right"),
    "instant_message": abc("instant_message", plays=2, effect=11),
    "instant_two_lines": abc("instant_message", text="abc\ncba", plays=3, effect=11, align="center"),
    "pure_text_serial": abc("pure_text"),
    "pure_text_two_lines": abc("pure_text", text="abc\r\ncba", align="center"),
    "free_space": make("free_space"),
    "remove_file": make("remove_file", name="a.gif"),
    "get_power_schedule": make("get_power_schedule"),
    "set_power_schedule": make("set_power_schedule", start="07:30", end="22:15"),
    "get_card_type": make("get_card_type"),
    "get_temperature": make("get_temperature"),
    "restart_app": make("restart_app"),
    "save_windows": make("save_windows"),
    "rich_text_gbk": make("rich_text", text={"text": "中A", "color": "green"}, speed=3, stay=3),
    "rich_text_latin1": make("rich_text", text={"text": "éA", "color": "red"}, speed=3, stay=3),
    "simple_image": make("show_image", data=bytes.fromhex(SIMPLE), left=1, top=2, speed=1, stay=3),
    "rich_text_mac": make("rich_text", text={"text": "10", "color": "red"}, **CENTRED),
}
ENCODINGS = {"rich_text_gbk": "gbk", "rich_text_latin1": "latin-1"}
UPLOAD_STEPS = {"open_file": 0, "write_file": 1, "write_file_escaped": 1, "close_file": 2}
REPLIES = {"reply_ack_mac": "rich_text", "reply_ack_windows": "two_windows", "reply_ack_text": "rich_text"}

TEXT = {"action": "rich_text", "text": {"text": "Text", "color": "red", "size": 8}, "speed": 0, "stay": 3}
CLOCK = {
    "action": "show_clock",
    "window": 1,
    "stay": 3,
    "short_year": True,
    "size": 8,
    "text": "time",
    "show": "month, day, hour, minute, second, weekday",
}
STATIC = {
    "action": "static_text",
    "window": 2,
    "text": "Static",
    "color": "yellow",
    "size": 8,
    "width": 64,
    "height": 8,
}
WINDOWS = {"action": "create_windows", "windows": areas((0, 0, 64, 8), (0, 8, 64, 8), (0, 16, 64, 8))}
BATCHES = {"batch_two": [TEXT, CLOCK], "batch_four": [WINDOWS, TEXT, CLOCK, STATIC]}


def frame(name):
    return bytes.fromhex(ROWS[name]["hex"])


def decoded(name):
    (packet,) = FRAMINGS[ROWS[name]["framing"]].decoder().feed(frame(name))
    return packet


def encoded(name, request):
    card_id = 1 if ROWS[name]["meaning (card id 255 unless said)"].startswith("card 1:") else 255
    return FRAMINGS[ROWS[name]["framing"]].encode(Packet(card_id, request.command, request.data))


def test_every_row_is_covered():
    assert sorted([*REQUESTS, *UPLOAD_STEPS, *REPLIES, *BATCHES]) == sorted(ROWS)


@pytest.mark.parametrize("name", ROWS)
def test_frame_survives_decoding_and_encoding(name):
    assert FRAMINGS[ROWS[name]["framing"]].encode(decoded(name)) == frame(name)


@pytest.mark.parametrize("name", REQUESTS)
def test_request(name):
    assert encoded(name, first_request(REQUESTS[name], encoding=ENCODINGS.get(name, "ascii"))) == frame(name)


@pytest.mark.parametrize("name", UPLOAD_STEPS)
def test_upload_step(name):
    upload = make("upload_file", name="a.gif", data=b"\x01\xa5\xff", modified="2024-01-26T15:46:41")
    requests, _ = talk(upload, *[reply("01")] * 3)
    assert encoded(name, requests[UPLOAD_STEPS[name]]) == frame(name)


@pytest.mark.parametrize("name", REPLIES)
def test_reply_ends_its_own_conversation_only(name):
    talk(REQUESTS[REPLIES[name]], decoded(name))
    assert not first_request(REQUESTS["pure_text"]).answered_by(decoded(name))


@pytest.mark.parametrize("name", BATCHES)
def test_batch_but_for_reserved_bits(name):
    # The published clock has bit 4 set in its format byte, and bit 3 in its font byte.
    expected = decoded(name).data.replace(bytes.fromhex("13 7e 08"), bytes.fromhex("03 7e 00"))
    assert first_request(make("batch", operations=BATCHES[name])).data == expected
