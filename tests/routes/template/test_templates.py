"""Templates give what Home Assistant's give, but for the differences that the manual lists."""

import json
import re
from pathlib import Path

import pytest

from cpower_mqtt.errors import InputError
from cpower_mqtt.routes.template.functions import data, numbers, patterns, states, text, times
from cpower_mqtt.user_warnings import Collector
from tests.routes.template.cases import CASES, render, rendered

MESSAGE = '{"soc": null, "tiny": -0.04, "values": [1, 2], "DS18B20-1": {"Temperature": 19.5}}'


def test_the_answers_recorded_from_home_assistant():
    assert [(source, message, rendered(source, message)) for source, message, _ in CASES] == CASES


@pytest.mark.parametrize(
    ("source", "expected"),
    [
        ("{{ value_json.soc }} % {{ value_json.soc ~ '%' }} {{ value_json.soc | upper }}", "-- % --% --"),
        ("{{ none | string | lower == 'none' }} {{ none | string + '%' }}", "True --%"),
        ("{{ none | replace('None', '?') }} {{ none | replace('.', ',') }}", "? --"),
        ("{{ [1, none] | join('/') }} {{ '%s' % none }} {{ '{:>3}'.format(none) }}", "1/-- --  --"),
        ("{{ value_json.tiny | round(1) }} {{ value_json.tiny * 0 }} {{ -0.0 | string }}", "0.0 0.0 0.0"),
        ("{{ '%.1f %.2f -0' % (value_json.tiny, value_json.tiny) }}", "0.0 -0.04 -0"),
        ("{{ '{0:.0f} {0:.2f}'.format(value_json.tiny) }} {{ '%(t).1f' | format(t=-0.01) }}", "0 -0.04 0.0"),
        ("{{ value_json.no.such | default('-') }} {{ value_json.no.such is defined }}", "- False"),
        ("{{ 'nan' | float }} {{ 'inf' | float | round(1) }}", "-- --"),
        ("{{ value_json.values }}", "[1, 2]"),
        ("“{{ ‘on’ if topic == “a/b” }}”", "“on”"),
        ("{{ '“as typed”' }}", "“as typed”"),
    ],
)
def test_where_we_differ(source, expected):
    assert render(source, MESSAGE) == expected


@pytest.mark.parametrize(
    ("source", "words"),
    [
        ("{{ value.__class__ }}", "unsafe"),
        ("{{ '{0.__class__}'.format(1) }}", "format reads no attribute"),
        ("{{ '{0[0].real}'.format([1]) }}", "format reads no attribute"),
        ("{{ '{a.real}'.format_map({'a': 1}) }}", "not among the methods"),
        ("{{ value.encode('punycode') }}", "none of utf-8"),
        ("{% include 'secrets.yaml' %}", "may use only if, for"),
        ("{% break %}", "belong in a loop"),
        ("{{ valu }}", "did you mean 'value'"),
        ("{{ value | rond }}", "did you mean 'round'"),
        ("{{ states('sensor.power') }}", "`homeassistant.url` and `homeassistant.token`"),
        ("{{ expand('group.all') }}", "only inside Home Assistant"),
        ("{{ 'light.a' is is_state('on') }}", "`homeassistant.url`"),
        ("{{ value_json.soc | float }}", "float needs a number, not null"),
        ("{{ '%d' % value_json.soc }}", "not null"),
        ("{{ value_json.DS18B20-1.Temperature }}", "write ['DS18B20-1']"),
        ("{{ value_json.air-quality }}", "write ['air-quality']"),
    ],
)
def test_a_bad_template_names_the_cause(source, words):
    with pytest.raises(InputError, match=re.escape(words)):
        render(source, MESSAGE)


@pytest.mark.parametrize("message", ["", "offline", "21,5", '{"cut": '])
def test_a_message_that_is_not_json_is_called_that(message):
    with pytest.raises(InputError, match="the message is not JSON"):
        render("{{ value_json.temperature }}", message)


def test_a_missing_key_is_not_printed_in_silence():
    with Collector() as warnings:
        assert render("[{{ value_json.volts }}]", MESSAGE) == "[]"
    assert "there is no key 'volts'" in warnings[0].message


def test_the_manual_names_every_function():
    manual = (Path(__file__).parents[3] / "docs/routes.md").read_text()
    listed = {word for code in re.findall(r"`([^`\n]+)`", manual) for word in code.split()}
    for library in (data, numbers, patterns, states, text, times):
        assert {*library.FUNCTIONS, *library.FILTERS, *library.TESTS} - listed == set()


@pytest.mark.parametrize(
    ("source", "message", "expected"),
    [
        ("{{ value_json[1] }} {{ value_json | sum }} {{ value_json }}", "1,2,3", "2 6 [1, 2, 3]"),
        ("{{ value_json[1] }}", '"on", 2.5\n', "2.5"),
        ("{{ value_json[1] }} {{ value_json | sum }} {{ value_json | last }}", "21,5", "5 26 5"),
        ("{{ value_json | length }} {{ value_json[2] | default('-') }}", "21,5", "2 -"),
        ("{{ value_json | default(value) }}", "21,5", "21,5"),
        ("{{ value_json is defined }}", "Hello, world", "False"),
    ],
)
def test_items_between_commas_are_a_list(source, message, expected):
    assert render(source, message) == expected


@pytest.mark.parametrize("thing", ["now", "namespace", "namespace()", "loop", "m", "[{'a': max}]"])
@pytest.mark.parametrize(
    "use",
    [
        *("X", "X ~ ''", "X | string", "[X] | join", "[1, 2] | join(X)", "'%s' % [X]", "'{!r}'.format(X)"),
        *("slugify(X)", "X | urlencode", "'a' | replace('a', X)", "X | regex_replace('q', '')"),
        "[X] | map('upper') | first",
    ],
)
def test_a_python_object_is_never_printed(thing, use):
    source = "{% macro m() %}{% endmacro %}{% for _ in [1] %}{{ " + use + " }}{% endfor %}"
    with pytest.raises(InputError, match="cannot be printed"):
        render(source.replace("X", thing))


@pytest.mark.parametrize(
    ("source", "expected"),
    [
        ("{% if false %}{% set max = 1 %}{% endif %}{{ max | default(3) }}", "3"),
        ("{% set max = max(1, 2) %}{% set f = min %}{{ f(max, 5) }}", "2"),
        ("{{ value_json.items | default(0) }} {{ value_json['keys'] is defined }}", "0 False"),
        ("[{{ value.upper }}] {% set f = 'a'.upper %}{{ f() }} {{ 'a'['upper']() }}", "[] A A"),
        ("{{ range(2) }} {{ [timedelta(hours=1), value_json.no] }}", "[0, 1] ['1:00:00', '']"),
        ("{% macro m(n) %}{{ n.a }}{% endmacro %}{{ m(namespace(a=1)) }}", "1"),
    ],
)
def test_functions_and_methods_are_not_mistaken_for_data(source, expected):
    assert render(source, MESSAGE) == expected


@pytest.mark.parametrize(
    "expression",
    [
        "value_json.a.b",
        "value_json['a']['b']",
        "value_json.get('a', {}).get('b')",
        "(value_json['a'] | default({})).b",
        "value_json.a.b if value_json.a is defined and value_json.a | length > 1",
    ],
)
def test_picking_from_a_large_message_is_within_the_budget(expression):
    message = json.dumps({"a": {"b": 7, **{f"key {number}": "some text" for number in range(45_000)}}})
    assert render("{{ " + expression + " }}", message) == "7"


def test_no_other_function_passes_for_get():
    with pytest.raises(InputError, match="not among the methods"):
        render("{{ {'get': range}.get(9) | length }}")
