"""Data as devices send it: padded, spelt in their own way, incomplete or binary."""

import json

import pytest

from cpower_mqtt.config.models.routes import RouteConfig
from cpower_mqtt.control.commands import parse_command, read_command_payload
from cpower_mqtt.errors import InputError
from cpower_mqtt.routes.route import Route
from cpower_mqtt.user_warnings import Collector
from tests.routes.values.test_store import Bench


def shown(payload, message, **keys):
    """Return the text that a route makes of a message, and the codes of its warnings."""
    route = Route(RouteConfig(topic="t", sign="lobby", command="set/text", payload=payload, **keys))
    with Collector() as warnings:
        routed = route.apply("t", message)
        if routed is None:
            return None
        (content,) = parse_command(*routed).windows.values()
    text = content.plain_text
    if content.table:
        text = [row.texts for row in content.table]
    return text, [warning.code for warning in warnings]


@pytest.mark.parametrize("padding", [b"\0", b"\0" * 30, b"\0\n"])
@pytest.mark.parametrize(
    ("payload", "message", "text"),
    [
        ("{{ value | float(0) }} C", b"21.5", "21.5 C"),
        ("{{ 'OPEN' if value == 'ON' else 'CLOSED' }}", b"ON", "OPEN"),
        ("{{ value_json.t }}", b'{"t":21.5}', "21.5"),
        ({"table": "{{ value_json }}"}, b"[[1, 2]]", [["1", "2"]]),
        (None, b'{"text": "Hi"}', "Hi"),
    ],
)
def test_nuls_at_the_end_make_no_difference(payload, message, text, padding):
    assert shown(payload, message + padding) == (text, [])


@pytest.mark.parametrize("ending", [b"\n", b"\r\n", b"\r", b"\r\n\0", b"\n \n"])
def test_a_line_end_is_no_part_of_the_value(ending):
    assert shown("{{ value == 'ON' }}", b"ON" + ending) == ("True", [])


@pytest.mark.parametrize("message", [b'```json\n{"t": 21}\n```', b'// porch\n{"t": 21}'])
def test_a_wrapped_object_is_read_as_in_a_command(message):
    assert shown("{{ value_json.t }}", message) == ("21", ["unwrapped"])


def test_padding_is_dropped_after_decoding_and_for_values():
    assert shown("{{ value == 'ON' }}", "ON\0".encode("utf-16")) == ("True", [])
    assert Bench(x="t").hear("21.5\0") == 21.5
    assert read_command_payload("set/brightness", b"12\0") == "12"


@pytest.mark.parametrize(
    "source",
    [
        "{{ 'ON' if value_json.output else 'OFF' }}",
        "{{ 'OFF' if not value_json.a.output else 'ON' }}",
        "{{ 'ON' if value_json.output == 1 else 'OFF' }}",
        "{{ 'OFF' if value_json.output != 1 else 'ON' }}",
        "{{ 'ON' if value_json.output in [1, 2] else 'OFF' }}",
        "{{ 'ON' if 1 in value_json.output else 'OFF' }}",
        "{{ 'ON' if value_json.output | length else 'OFF' }}",
        "{{ value_json.output | iif('ON', 'OFF') }}",
        "{% for _ in value_json.output %}ON{% else %}OFF{% endfor %}",
    ],
)
def test_a_decision_on_a_missing_key_warns(source):
    assert shown(source, b'{"power": 1}') == ("OFF", ["missing"])


@pytest.mark.parametrize(
    "test", ["value_json.no is defined", "value_json.no | default(0, true)", "value_json.get('no')"]
)
def test_a_template_that_allows_for_a_missing_key_gets_no_warning(test):
    assert shown("{{ 'ON' if " + test + " else 'OFF' }}", b"{}") == ("OFF", [])


@pytest.mark.parametrize("number", ["2.50", "2E3", "-0.10", "1e-7", "0.00001", "100.0", "12"])
@pytest.mark.parametrize(
    ("payload", "message"),
    [
        (None, '{"text": N}'),
        (None, "{'color': 'red',\r\n 'text': ['', N]}"),
        ("{{ value_json }}", "N"),
        ("{{ value_json.price ~ '' }}", '{"é": 1, "price": N,}'),
        ("{{ (value | from_json)[0] }}", "[N]"),
        ("{{ {'text': value_json} | to_json }}", "N"),
    ],
)
def test_a_number_is_printed_as_it_was_written(payload, message, number):
    assert shown(payload, message.replace("N", number).encode()) == (number, [])


@pytest.mark.parametrize("payload", [None, {"table": "{{ value_json.table }}"}, "{{ value_json | to_json }}"])
def test_cells_keep_their_spelling(payload):
    message = b'{"table": [[2.50, {"text": 2E3}, NaN, -inf]]}'
    assert shown(payload, message) == ([["2.50", "2E3", "--", "--"]], [])


def test_a_written_number_is_still_a_number():
    source = "{{ value_json * 2 }} {{ value_json == 2.5 }} {{ value_json | typeof }} {{ value_json | float }}"
    assert shown(source, b"2.50") == ("5.0 True float 2.5", [])
    assert shown("{{ value_json }}", b"-0.00") == ("0.00", [])
    assert shown("Hi", b"0.00", when="value_json") is None


@pytest.mark.parametrize(
    ("config", "message", "printed"),
    [
        ({"value": "{{ '%.2f' | format(value | float) }}", "keep": 2}, "2.5", "2.50"),
        ({}, "2E3", "2E3"),
        ({"value": "{{ value_json.rows }}"}, '{"rows": [{"a": 2.50, "b": nan}]}', "[{'a': 2.50, 'b': None}]"),
    ],
)
def test_a_value_keeps_its_spelling_across_a_restart(config, message, printed):
    bench = Bench(x={"topic": "t", **config})
    assert str(bench.hear(message)) == printed
    bench.restart()
    assert str(bench.values.readings["x"]) == printed
    assert not isinstance(json.loads(json.dumps(bench.values.readings))["x"], str)


@pytest.mark.parametrize("word", ["nan", "NaN", "-nan", "inf", "-Infinity", "1e999"])
@pytest.mark.parametrize("source", ["value_json.t", "value_json.t | round(1)", "value_json.t | string"])
def test_what_is_not_a_number_prints_as_dashes(source, word):
    assert shown("{{ " + source + " }} C", f'{{"t": {word}}}'.encode()) == ("-- C", [])
    assert shown(None, f'{{"text": {word}}}'.encode()) == ("--", [])


def test_the_word_nan_in_quotes_is_text():
    assert shown("{{ value_json.bread }}", b'{"bread": "nan"}') == ("nan", [])


@pytest.mark.parametrize("text", ["Café", "Gate 4\nOpen", 'Say "hi"', "🎉", "C:\\new"])
@pytest.mark.parametrize("payload", [None, "{{ value }}", {"text": "{{value}}", "color": "red"}])
def test_a_json_string_with_escapes_is_decoded(payload, text):
    assert shown(payload, json.dumps(text).encode() + b"\n") == (text, ["unwrapped"])


@pytest.mark.parametrize("payload", [None, "{{ value }}"])
def test_a_typed_line_break_gets_a_warning(payload):
    assert shown(payload, rb"Gate 4\nOpen") == (r"Gate 4\nOpen", ["ignored"])


@pytest.mark.parametrize("payload", ["{{ value_json }}", {"text": "{{ value_json }}"}])
@pytest.mark.parametrize("data", [["a", "b"], [1], {"t": 21}, [["a", 1]]])
def test_data_that_prints_with_its_brackets_gets_a_warning(payload, data):
    assert shown(payload, json.dumps(data).encode()) == (str(data), ["guessed"])


def test_bare_rows_get_a_warning():
    assert shown(None, b'[["Tea", 2]]') == ('[["Tea", 2]]', ["guessed"])
    assert shown(None, b"[[ Sale ]]") == ("[[ Sale ]]", [])


@pytest.mark.parametrize("text", ['"Be kind"', r'"C:\temp"', r'"a" or "b\tc"'])
def test_other_text_in_quotes_stays_as_it_is(text):
    assert shown(None, text.encode()) == (text, [])


def test_value_bytes_is_the_message_as_it_came():
    assert shown("{{ value_bytes | unpack('>H') / 100 }}", b"\x09\xd9") == ("25.21", [])
    assert shown("{{ value_bytes.hex() }} {{ value_bytes[1] }}", b"\0\x09\0") == ("000900 9", [])
    with pytest.raises(InputError, match="value_bytes"):
        shown("{{ value | unpack('>H') }}", b"\x09\xd9")


def test_a_routes_fingerprint_is_that_of_earlier_releases():
    config = RouteConfig(topic="t", sign="lobby", command="set/text", payload={"text": "{{ value }}"})
    assert Route(config).fingerprint == "9c611d60"


async def test_a_value_holds_rows_for_a_table(site):
    route = {"sign": "lobby", "command": "set/text", "payload": {"table": "{{ values.prices }}"}}
    await site.start(
        values={"prices": {"topic": "till", "value": "{{ value_json | dictsort }}"}}, routes=[route]
    )
    await site.client.publish("till", '{"Tea": 2.50, "Bun": 1.00}')
    await site.state(text="Bun\t1.00\nTea\t2.50")
    await site.client.ok("set/text", "Other")
    await site.restart()
    await site.state(text="Bun\t1.00\nTea\t2.50")
