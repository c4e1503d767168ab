"""The published and recorded frames leave the card as their descriptions say."""

from datetime import datetime, time

import pytest

from cpower_mqtt.protocol import Area, PureText, RichText, ShowClock, StaticText
from cpower_mqtt.simulator import VirtualCard
from tests.simulator.wire import VECTORS, show, vector

FOUR_WINDOWS = "01 04" + " 0000 0000 0060 0020" * 4


def play(*names, encoding="ascii"):
    card = VirtualCard(128, 32, encoding=encoding, monotonic=lambda: 0.0)
    show(card, FOUR_WINDOWS)
    for name in names:
        card.handle(vector(name))
    assert card.violations == []
    return card


@pytest.mark.parametrize("name", [name for name in VECTORS if not name.startswith("reply_")])
def test_every_request_is_carried_out(name):
    upload = ["open_file", "write_file", "close_file", "remove_file"]
    step = name.removesuffix("_escaped")
    card = play(
        *upload[: upload.index(step)] if step in upload else [],
        encoding="gbk" if "gbk" in name else "latin-1",
    )
    before = card.counts.total()
    reply = card.handle(vector(name))
    assert card.violations == []
    assert reply.command == vector(name).command
    assert card.counts.total() > before


@pytest.mark.parametrize(
    ("request_name", "reply_name", "own_id"),
    [
        ("two_windows", "reply_ack_windows", True),
        ("rich_text", "reply_ack_text", True),
        ("rich_text_mac", "reply_ack_mac", False),
    ],
)
def test_acknowledgements_equal_the_captured_ones(request_name, reply_name, own_id):
    card = play()
    card.answers_with_own_id = own_id
    framing, captured = VECTORS[reply_name]
    assert framing.encode(card.handle(vector(request_name))) == captured


def test_settings():
    card = play("set_brightness", "set_time", "power_off", "set_power_schedule")
    assert card.brightness == (16,) * 24
    assert card.time == datetime(2024, 1, 26, 15, 46, 41)
    assert card.power is False
    assert card.schedule == (time(7, 30), time(22, 15))
    assert card.flash_writes == 0


def test_scoreboard():
    card = play("score_windows", "score_home", "score_home_goals", "score_away", "score_away_goals")
    assert card.texts == ["Home", "0", "Away", "0"]
    assert card.windows[3].area == Area(left=96, top=16, width=32, height=16)
    assert card.windows[3].content == PureText(
        window=3, text="0", color="yellow", align="right", valign="middle", speed=1, stay=0
    )


def test_content():
    looks = [("red", 8), ("green", 12), ("cyan", 16), ("blue", 24), ("magenta", 32)]
    runs = [
        {"text": text, "color": color, "size": size}
        for text, (color, size) in zip("Hello", looks, strict=True)
    ]
    assert play("rich_text").windows[0].content == RichText(text=runs, align="center", speed=1, stay=3)
    assert play("clock").windows[0].content == ShowClock(
        show=["hour", "minute", "second"], color="red", stay=3
    )
    assert play("static_text").windows[0].content == StaticText(
        text="123", color="yellow", size=8, align="center", left=35, top=4, width=26, height=8
    )
    image = play("simple_image").windows[0].content
    assert (image.format, image.left, image.top, image.data[-2:]) == ("simple", 1, 2, b"\x80\x01")


def test_encodings():
    assert play("rich_text_gbk", encoding="gbk").texts[0] == "中A"
    assert play("rich_text_latin1", encoding="latin-1").texts[0] == "éA"


def test_what_plays():
    assert play("exit_show").showing == "playlist"
    card = play("play_programs")
    assert (card.showing, card.programs_playing, card.flash_writes) == ("programs", (1, 2), 1)
    card = play("instant_two_lines")
    assert (card.showing, card.instant.message.text, card.instant.message.plays) == ("instant", "abc\rcba", 3)


def test_batch():
    card = play("batch_four")
    assert card.texts == ["Text", "time", "Static"]
    assert list(card.history)[1:] == ["create_windows", "rich_text", "show_clock", "static_text", "batch"]


def test_upload():
    assert play("open_file", "write_file", "close_file").files == {"a.gif": b"\x01\xa5\xff"}
    assert play("open_file", "write_file", "close_file", "remove_file").files == {}
