"""Payloads as people send them: each gives the clean result, with a warning where it was bent."""

import base64
import json
from datetime import UTC, datetime
from urllib.parse import quote

import pytest

from cpower_mqtt.content.content import content_of
from cpower_mqtt.content.page import Notification
from cpower_mqtt.content.payload import read_payload
from cpower_mqtt.content.validation import validate
from cpower_mqtt.datatypes.durations import parse_duration
from cpower_mqtt.errors import InputError
from cpower_mqtt.user_warnings import Collector
from tests.support.pictures import png

OBJECT = {"text": "It's 4\"\nGrüße", "size": 16}
JSON = json.dumps(OBJECT)
PICTURE = png(8, 8)
DIGITS = base64.b64encode(PICTURE).decode()


def heard(function, *arguments):
    """The result, and the code and field of each warning."""
    with Collector() as warnings:
        result = function(*arguments)
    return result, [(warning.code, warning.field) for warning in warnings]


def read(text):
    return heard(read_payload, text.encode())


@pytest.mark.parametrize(
    "wrapped",
    [
        f"'{JSON}'",
        f'"{JSON}"',
        f"‘{JSON}’",
        f"`{JSON}`",
        f"// exported\n{JSON}",
        f"\u200b{JSON}",
        f"```{JSON}```",
        f"```javascript\n{JSON}\n```",
        f"~~~\n{JSON}\n~~~",
        f"````json\n{JSON}\n````",
        f"```json\r\n{json.dumps(OBJECT, indent=2)}\r\n```\r\n",
        f"\ufeff '{JSON}'\0\0",
        json.dumps(JSON),
        json.dumps(json.dumps(JSON)),
        json.dumps(json.dumps(OBJECT, indent=2)),
        json.dumps(f"```json\n{JSON}\n```"),
        f"'{json.dumps(JSON)}'",
        repr(JSON),
        repr(JSON.encode()),
    ],
)
def test_an_object_with_our_keys_is_unwrapped(wrapped):
    assert read(wrapped) == (OBJECT, [("unwrapped", None)])


@pytest.mark.parametrize(
    "text",
    [
        '"Be kind"',
        "'{braces}'",
        '"{}"',
        "'{\"temperature\": 21}'",
        "```code```",
        "#1\n{braces}",
        r"D:\new",
        r"\\nas\news",
        "data: 5, 6",
        "<svg> is a tag",
        "b'day",
        "II*\0\0\0\0\0\0.",
        "BMW 320",
        "GIF89a is a format",
        "P6\n12 40\nfree",
        "0123456789abcdef" * 4,
        "/workshop/machines/lathe/temperature",
    ],
)
def test_text_that_only_looks_odd_stays_text(text):
    assert read(text) == (text, [])


@pytest.mark.parametrize("typed", [f"'{JSON}'", JSON, r"a\nb", f"data:image/png;base64,{DIGITS}", "None"])
def test_what_stands_under_text_is_never_unwrapped(typed):
    content, warnings = heard(lambda: content_of(read_payload(json.dumps({"text": typed}).encode())))
    assert (content.plain_text, warnings) == (typed, [])


@pytest.mark.parametrize(
    ("payload", "value", "warning"),
    [
        (rb"Gate 4\nOpen", r"Gate 4\nOpen", ("ignored", "text")),
        (b"'{text:hello}'", "'{text:hello}'", ("guessed", None)),  # what cmd.exe leaves of it
        ("Grüße".encode("cp1252"), "Grüße", ("guessed", None)),
        ("Grüße".encode("utf-16-le"), "Grüße", ("guessed", None)),
        ("Привет".encode("cp1251"), "\ufffd" * 6, ("approximated", None)),
        (b'{"text": "a", "text": "b"}', {"text": "b"}, ("ignored", None)),
    ],
)
def test_a_guess_is_told(payload, value, warning):
    assert heard(read_payload, payload) == (value, [warning])


@pytest.mark.parametrize(
    ("payload", "cause"), [("{“text”: “x”}", "curly quote"), ('{"text":\xa0"x"}', "NO-BREAK SPACE")]
)
def test_a_character_that_looks_right_is_named(payload, cause):
    with pytest.raises(InputError, match=cause):
        read(payload)


SPELLINGS = [
    DIGITS,
    f"data:image/png;base64,{DIGITS}",
    f"data:image/png;base64,{quote(DIGITS, safe='')}",
    f"data:image/png,{quote(PICTURE)}",
    quote(f"data:image/png;base64,{DIGITS}", safe=""),
    f"DATA:IMAGE/PNG;BASE64,{DIGITS}",
    f"data:application/octet-stream;base64,{DIGITS}\n",
    f"data:image/png;base64,{DIGITS.encode()!r}",
    repr(DIGITS.encode()),
    repr(base64.encodebytes(PICTURE)),
    repr(PICTURE),
    f'"{DIGITS}"',
]


@pytest.mark.parametrize("spelling", SPELLINGS, ids=range(len(SPELLINGS)))
def test_a_picture_in_any_spelling(spelling):
    assert read(spelling) == (PICTURE, [])
    assert content_of({"image": spelling}).image == PICTURE


@pytest.mark.parametrize(
    "start",
    [
        b"II*\0\x08",
        b"II+\0\x08",
        b"\x0a\x05\x01\x08",
        b"\0\0\x01\0\x01",
        b"\0\0\0\x18ftypheic",
        b"P6\n8 8\n255\n",
    ],
)
def test_any_format_that_is_known_as_bytes_is_known_as_base64(start):
    assert read(base64.b64encode(start + bytes(60)).decode()) == (start + bytes(60), [])


def test_a_warning_names_its_run():
    keys = {"windows": {"top": {"text": ["a", {"text": "b", "color": "ff000080"}]}}}
    assert heard(validate, Notification, keys)[1] == [("ignored", "windows.top.text.1.color")]


def test_an_icon_whose_name_came_out_empty_is_left_out():
    assert heard(lambda: content_of({"text": "Hi", "icon": "mdi:None"}).icon) == (None, [])


def test_a_buffer_of_node_red_is_its_bytes():
    assert read(json.dumps({"type": "Buffer", "data": list(PICTURE)})) == (PICTURE, [])


@pytest.mark.parametrize("blank", ["", " ", "None", "null", None])
@pytest.mark.parametrize("key", ["color", "image", "icon", "size", "countdown", "lifetime", "priority"])
def test_a_blank_key_counts_as_left_out(key, blank):
    notification, warnings = heard(
        validate, Notification, {"text": [{"text": "Hi", "color": blank}], key: blank}
    )
    assert (notification.model_dump(exclude_unset=True), warnings) == ({"text": ({"text": "Hi"},)}, [])


def test_none_stays_where_it_means_something():
    keys = {"fit": "none", "style": "none", "icon": "mdi:null"}
    assert content_of(keys).given() == keys
    with pytest.raises(InputError, match="did you mean 'color'"):
        content_of({"text": "Hi", "colr": ""})


@pytest.mark.parametrize(
    "color",
    [
        {"r": 200, "g": 40, "b": 10, "a": 1},
        {"Red": 200, "Green": 40, "Blue": 10},
        "{'r': 200, 'g': 40, 'b': 10}",
        "C8280AFF",
        "#c8280aff",
        "0xC8280A",
        "rgba(200, 40, 10, 1)",
        [200, 40, 10, 255],
    ],
)
def test_colours(color):
    assert heard(lambda: content_of({"color": color}).color) == ((200, 40, 10), [])


@pytest.mark.parametrize(
    ("keys", "clean", "warning"),
    [
        ({"progress": 104}, {"progress": 100}, ("clamped", "progress")),
        ({"progress": "-0.8"}, {"progress": 0}, ("clamped", "progress")),
        ({"countdown": "-1 day, 23:59:56.5"}, {"countdown": 0}, ("clamped", "countdown")),
        ({"background": "#f008"}, {"background": "red"}, ("ignored", "background")),
        ({"text": "a", "icon": "unavailable"}, {"text": "a"}, ("ignored", "icon")),
        ({"text": "\x1b[31ma"}, {"text": "a"}, ("ignored", "text")),
        ({"text": "a\ud83d"}, {"text": "a\ufffd"}, ("approximated", "text")),
    ],
)
def test_a_bent_value_names_its_field(keys, clean, warning):
    assert heard(content_of, keys) == (content_of(clean), [warning])


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({"effect": "Blink"}, "flicker"),
        ({"progress": "21,5 %"}, 21.5),
        ({"progress": "-- %"}, "unknown"),
        ({"countdown": "0:04:03.353530"}, 243.35353),
        ({"countdown": "90 days"}, 90 * 86400),
        ({"countdown": "2030-12-24"}, datetime(2030, 12, 24)),
        ({"countdown": 1_900_000_000}, datetime(2030, 3, 17, 17, 46, 40, tzinfo=UTC)),
        ({"since": "1700000000500"}, datetime(2023, 11, 14, 22, 13, 20, 500_000, tzinfo=UTC)),
        ({"since": "2024-03-01 08:00:00+01:00"}, datetime(2024, 3, 1, 7, tzinfo=UTC)),
        ({"chart_min": "Auto"}, "auto"),
        ({"chart_max": "-2.5"}, -2.5),
        ({"background": "black"}, (0, 0, 0)),
    ],
)
def test_values_are_read_and_survive_saving(keys, expected):
    content, warnings = heard(content_of, keys | {"text": "Label", "icon": "home"})
    assert (getattr(content, *keys), warnings) == (expected, [])
    assert content_of(content.model_dump(mode="json", exclude_unset=True)) == content


@pytest.mark.parametrize(
    ("keys", "field"),
    [
        ({"background": "#12"}, "background"),
        ({"color": {"r": 1, "g": 2, "a": 1}}, "color"),
        ({"color": {"r": 1, "g": 2, "b": 3, "w": 4}}, "color"),
        ({"chart_max": "high"}, "chart_max"),
        ({"chart_min": 5, "chart_max": 5}, "chart_min"),
        ({"since": 90}, "since"),
        ({"since": "2024-02-30"}, "since"),
        ({"countdown": 1e30}, "countdown"),
        ({"countdown": "9999-12-31T23:59-12:00"}, "countdown"),
        ({"countdown": 5, "since": "2024-03-01"}, "since"),
        ({"clock": {"format": "HH:mm"}}, "clock.format"),
        ({"clock": {"format": "%H %999999d"}}, "clock.format"),
        ({"clock": {"format": "%H" * 51}}, "clock.format"),
        ({"clock": {"format": "%H", "hour24": False}}, "clock.hour24"),
    ],
)
def test_a_bad_value_names_its_key(keys, field):
    with pytest.raises(InputError) as refusal:
        content_of(keys)
    assert refusal.value.field == field


@pytest.mark.parametrize(
    ("text", "seconds"),
    [
        ("30 seconds", 30),
        ("2 Hours", 7200),
        ("1h30m", 5400),
        ("1 hour and 30 mins", 5400),
        ("1 week", 604800),
        ("2 days, 0:00:01.5", 172801.5),
    ],
)
def test_durations(text, seconds):
    assert parse_duration(text) == seconds


@pytest.mark.parametrize("text", ["4:03", "1 month", "1,5 h", "5 m 3", "about 5m"])
def test_a_duration_that_is_unclear_is_refused(text):
    with pytest.raises(InputError, match="no duration"):
        parse_duration(text)
