"""What `check` says of routes and values."""

import re

import pytest
import yaml

from cpower_mqtt.daemon.checks import load
from cpower_mqtt.errors import InputError


@pytest.fixture
def check(tmp_path):
    def check(values=None, *routes):
        signs = {
            name: {"host": "127.0.0.1", "port": port, "size": "96x32"} for port, name in enumerate("ab", 1)
        }
        routes = [{"sign": "a", "command": "set/text", **route} for route in routes]
        path = tmp_path / "config.yaml"
        path.write_text(yaml.safe_dump({"signs": signs, "values": values or {}, "routes": routes}))
        return load(path)

    return check


def reads(*names, **keys):
    return {"value": "".join(f"{{{{ values.{name} }}}}" for name in names), **keys}


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ({"x": reads("y"), "y": reads("z"), "z": reads("x")}, "values.x: is in a cycle"),
        ({"x": reads("y", topic="t"), "y": {"topic": "u", "when": "values.x"}}, "values.y: is in a cycle"),
        ({"x": reads("x")}, "is in a cycle"),
        ({"x": reads("powr"), "power": "t"}, "unknown value 'powr'; did you mean 'power'"),
        ({"x": {"value": "{{ history.y }}"}, "y": "t"}, "give it `keep`"),
        ({"x": {"value": "{{ value }}"}}, "no `topic`"),
        ({"x": {"topic": "t", "every": "5m"}}, "needs `keep`"),
        ({"x": {"topic": "t", "keep": 1001}}, "values.x.keep"),
        ({"x": {"value": "{{ states.sun.sun.state }}"}}, "set `homeassistant.url` and `homeassistant.token`"),
        ({"x": {"topic": "t", "when": "[value] | select('has_value') | list"}}, "x.when: 'has_value' needs"),
        ({"x": {"calendar": "calendar.a"}}, "values.x.calendar: 'calendar' needs Home Assistant"),
        ({"x": {"forecast": "sensor.a"}}, "such as weather.home"),
        ({"x": {"forecast": "weather.a", "days": 3}}, "needs `calendar` too"),
        ({"x": {"forecast": "weather.a", "topic": "t"}}, "cannot stand beside `forecast`"),
        ({"x": {"keep": 5}}, "needs a `topic`"),
        ({"x": "{{ values.y }}"}, "put that under `value`"),
        ({"x": {"topic": ["t", "a/#/b"]}}, "no topic filter"),
        ({"a/b": "t"}, "letters, digits"),
        ({"x": "cpower/bridge/values"}, "would feed itself"),
        ({f"v{number}": "t" for number in range(1001)}, "limit of 1,000"),
    ],
)
def test_a_bad_value(check, values, words):
    with pytest.raises(InputError, match=re.escape(words)):
        check(values)


@pytest.mark.parametrize(
    ("route", "words"),
    [
        ({}, "topic: is required"),
        ({"command": "do/notify", "payload": "Hi"}, "would never run"),
        ({"payload": "{{ value_json.a }}"}, "no `topic`"),
        ({"payload": "{{ values.get('y') }}"}, "unknown value 'y'"),
        ({"topic": "t", "command": "set/{{ value }}"}, "only a page's or window's name"),
        ({"topic": "t", "command": "set/page/p/{{ value }}"}, "only a page's or window's name"),
        ({"topic": "t", "command": "{{ value }}"}, "only a page's or window's name"),
        ({"topic": "t", "command": "set/page/{{ valu }}"}, "command: unknown variable"),
        ({"topic": "cpower/a/set/page/p", "command": "set/page/{{ value }}"}, "would feed itself"),
        ({"topic": "$share/g/cpower/a/state"}, "would feed itself"),
        ({"sign": "b", "payload": "{{ values.derived }}"}, "values.of_b.topic: would feed itself"),
    ],
)
def test_a_bad_route(check, route, words):
    with pytest.raises(InputError, match=re.escape(words)):
        check({"of_b": "cpower/b/state", "derived": reads("of_b")}, route)


@pytest.mark.parametrize(
    ("payload", "words"),
    [
        ("{{ {'text': value, 'colour': 'red'} | to_json }}", "payload.colour: unknown key; did you mean"),
        ("{{ dict(text=value, color='rad') if value else '' }}", "payload.color: unknown colour 'rad'"),
        ({"table": "{{ [[1, value], [2, {'text': value, 'color': 'rad'}]] }}"}, "row 2, cell 2: unknown"),
        ({"table": ["{{ value_json }}", ["a", ["b"]]]}, "row 2, cell 2"),
        (
            {"table": [[{"text": "a", "color": "{{ value }}"}, {"text": "{{ value }}", "color": "rad"}]]},
            "row 1, cell 2",
        ),
        ({"table": [["{{ value }}"] * 9]}, "limit of 8 columns"),
        ({"table": "{{ value_json }}", "columns": [{"key": "a", "align": "rigth"}]}, "columns.0.align"),
        ({"items": "{{ [value, {'txet': value}] }}"}, "items.1.txet"),
    ],
)
def test_a_routes_structure_is_tried(check, payload, words):
    with pytest.raises(InputError, match=re.escape(words)):
        check({}, {"topic": "t", "payload": payload})


@pytest.mark.parametrize(
    "payload",
    [
        "{{ {'text': value, 'color': value_json.color, 'progress': value | int} | to_json }}",
        "{{ {topic: value} }}",
        "{{ [value, topic] | to_json }}",
        {"table": "{{ value_json }}", "columns": ["a", "b"], "row_colors": "{{ value_json.colors }}"},
        {"table": [["a", "b"], "{{ value_json }}"], "columns": "{{ value_json.columns }}"},
        {"table": "{{ [value_json, ['a', value]] }}"},
        {"table": ["{{ value_json }}"], "columns": ["a"]},
        {"table": [{"a": "{{ value }}"}], "columns": ["{{ topic }}"]},
        {"items": "{{ value_json }}", "color": "{{ [255, value | int, 0] }}"},
        {"chart": "{{ [1, value] }}", "bar_color": "{{ ['red', value] }}"},
        {"text": "{{ {'any': value} | to_json }}"},
    ],
)
def test_what_a_template_leaves_open_is_not_blamed(check, payload):
    assert check({}, {"topic": "t", "payload": payload}).warnings == ()


def test_sparkplug_is_said_not_to_be_decoded(check):
    values = {"x": ["t", "$share/g/spBv1.0/#"], "host": "spBv1.0/STATE/scada"}
    warnings = check(values, {"topic": "spBv1.0/plant/DDATA/+/press"}).warnings
    assert ["Sparkplug B is binary, and is not decoded" in warning for warning in warnings] == [True, True]


def test_only_what_is_in_a_cycle_is_blamed(check):
    with pytest.raises(InputError) as caught:
        check({"x": reads("y"), "y": reads("x", "input"), "input": "t", "output": reads("x")})
    assert re.findall(r"values\.(\w+):", str(caught.value)) == ["x", "y"]


def test_what_is_sound(check):
    values = {"count": reads("count", topic=["t", "u"]), "of_b": "cpower/b/state", "mode": {"initial": "day"}}
    routes = [
        {"payload": "{{ values.of_b.text }} {{ values[values.mode] }}"},
        {"command": "do/clear", "when": "now().hour == 3"},
        {"topic": "t", "payload": "{% set values = value_json %}{{ values.anything }}"},
    ]
    assert check(values, *routes).warnings == ()


@pytest.mark.parametrize(
    ("route", "words"),
    [
        ({"when": "value == ‘on’"}, "routes.0.when: the template's curly quotes"),
        ({"payload": "{{ value_json.DS18B20-1.Temperature }}"}, "write ['DS18B20-1']"),
        ({"when": "valu is defined"}, "did you mean 'value'"),
        ({"payload": {"table": "{{ value }}"}}, "payload.table: gives text"),
        ({"payload": {"table": "[{% for x in value_json %}{{ x }},{% endfor %}]"}}, "gives text"),
        ({"payload": {"progress": 104}}, "routes.0.payload.progress"),
    ],
)
def test_what_is_doubtful_is_a_warning(check, route, words):
    (warning,) = check({}, {"topic": "t", **route}).warnings
    assert words in warning


@pytest.mark.parametrize(
    ("route", "words"),
    [
        ({"when": "{{ value_json.a }} == 1"}, "always true"),
        ({"when": "{{ value_json.a }} and {{ value_json.b }}"}, "always true"),
        ({"when": "value == 1"}, "`value` is text"),
        ({"payload": {"text": "value_json.a"}}, "needs {{ }}"),
        ({"payload": "{value} C"}, "needs {{ }}"),
        ({"payload": r"{{ value }}\nOpen"}, "double quotes"),
        ({"when": " {{ value_json == {'a': {'b': 1}} }} {# why #}"}, None),
        ({"payload": r"{{ value.split('\n')[0] }} in D:\new"}, None),
        ({"payload": "Good value | Our values. Yours"}, None),
    ],
)
def test_what_runs_but_not_as_it_was_meant_gets_a_warning(check, route, words):
    found = check(None, {"topic": "t", **route}).warnings
    assert [words in warning for warning in found] == ([True] if words else [])
