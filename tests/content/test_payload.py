import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cpower_mqtt.content.content import Content, content_of
from cpower_mqtt.content.page import Notification
from cpower_mqtt.content.payload import read_payload
from cpower_mqtt.content.validation import validate
from cpower_mqtt.errors import InputError, LimitError

DATA = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats(allow_nan=False, allow_infinity=False) | st.text(),
    lambda inner: st.lists(inner) | st.dictionaries(st.text(), inner),
    max_leaves=10,
)


@settings(derandomize=True, deadline=None)
@given(st.dictionaries(st.text(), DATA, max_size=4))
def test_json_and_its_python_spelling_read_alike(document):
    assert read_payload(json.dumps(document).encode()) == read_payload(repr(document).encode()) == document


@pytest.mark.parametrize(
    ("payload", "text"),
    [
        ("Grüße 5€".encode("cp1252"), "Grüße 5€"),
        (b"\xef\xbb\xbfHi", "Hi"),
        ("Grüße".encode()[:-2], "Grü\ufffd"),
        ("Привет".encode("cp1251"), "\ufffd" * 6),
        ("Привет".encode()[:-1], "Приве\ufffd"),
    ],
)
def test_bytes_that_are_not_utf_8_never_become_mojibake(payload, text):
    assert read_payload(payload) == text


@pytest.mark.parametrize(
    ("text", "encoding"), [("欢迎光临 24", "gbk"), ("ﾃｽﾄ ようこそ 24", "cp932"), ("Ліки і Ціни 24", "cp1251")]
)
def test_another_code_page_leaves_no_accidental_glyphs(text, encoding):
    payload = text.encode(encoding)
    assert not payload.decode(errors="ignore").isascii(), "the sample holds some valid UTF-8 by chance"
    shown = read_payload(payload)
    assert shown.replace("\ufffd", "").isascii() and shown.endswith("\ufffd 24")


@pytest.mark.parametrize(
    ("text", "shown"),
    [
        ("\x1b[1;31mFAIL\x1b[0m 3", "FAIL 3"),
        ("\x1b[38;2;255;0;0mGrüße\x1b(B\x1b[m\x1b[K", "Grüße"),
        ("\x1b[?25l[31m] stays", "[31m] stays"),
        ("\x1b[32mx\x1b[0m" * 4000, "x" * 4000),
    ],
    ids=["colour", "tput", "brackets", "codes do not count"],
)
def test_terminal_codes_are_dropped_whole(text, shown):
    assert validate(Content, read_payload(text.encode())).plain_text == shown


@pytest.mark.parametrize(
    "payload", ["{text: hello}", '{"text": "x"', "{'text': __import__('os')}", "{“text”: “x”}"]
)
def test_a_broken_object_is_never_shown_raw(payload):
    with pytest.raises(InputError, match="not valid JSON"):
        read_payload(payload.encode())


def test_depth_counts_brackets_but_not_those_in_strings():
    assert read_payload(b'{"text": "' + b"[" * 100 + b'"}') == {"text": "[" * 100}
    assert read_payload(b'{"a":' * 32 + b"1" + b"}" * 32)
    with pytest.raises(LimitError, match="depth 32"):
        read_payload(b'{"a":' * 33 + b"1" + b"}" * 33)


@pytest.mark.parametrize("reading", ["unavailable", "unknown", "nan", "", None, float("nan")])
def test_a_sensor_without_a_value_gives_a_placeholder(reading):
    assert validate(Content, {"text": "Tank", "progress": reading}).progress == "unknown"


@pytest.mark.parametrize(
    ("payload", "field", "words"),
    [
        ({"progress": "full"}, "progress", "not a number"),
        ({"text": [{"text": "a", "colr": "red"}]}, "text.0.colr", "did you mean 'color'"),
        ({"message": "x"}, "message", "did you mean 'text'"),
        ({"windows": {"text": {"txet": "x"}}}, "windows.text.txet", "did you mean 'text'"),
        ({"text": "x", "duration": "soon"}, "duration", "no duration"),
        ({"clock": True, "progress": 5}, "progress", "another window"),
        ({"text": "x", "windows": {"a": "y"}}, "windows", "belongs inside"),
        ({"text": ["x" * 3000] * 2}, "text", "4,000"),
    ],
)
def test_errors_name_the_field(payload, field, words):
    with pytest.raises(InputError, match=words) as caught:
        validate(Notification, payload)
    assert caught.value.field == field


@settings(derandomize=True, deadline=None)
@given(st.text())
def test_the_short_cut_for_bare_text_equals_validating_it(text):
    quick, validated = content_of(text), Content.model_validate(text)
    assert quick == validated
    assert quick.model_dump(exclude_unset=True) == validated.model_dump(exclude_unset=True)
