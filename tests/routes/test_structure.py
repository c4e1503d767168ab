"""Where a template gives a list or an object, and where it gives text."""

import json

import pytest

from cpower_mqtt.config.models.routes import RouteConfig
from cpower_mqtt.errors import InputError
from cpower_mqtt.routes.route import Route

ROWS = [["12", "Airport", 3], ["7", None, 8]]
RED = {"text": "Hi", "color": "red"}


def routed(payload, message, command="set"):
    if not isinstance(message, bytes):
        message = json.dumps(message).encode()
    route = Route(RouteConfig(topic="t", sign="lobby", command=command, payload=payload))
    return route.apply("t", message).payload


@pytest.mark.parametrize("key", ["table", "columns", "row_colors", "items", "bar_color", "chart", "days"])
@pytest.mark.parametrize(
    "source",
    [
        "{{ value_json }}",
        " {{ value_json | to_json }}\n",
        "{{ value | from_json }}",
        "{{ tuple(value_json) if value_json else 'none' }}",
        "{% if not value_json %}none{% else %} {{ value_json }} {% endif %}",
        "{% set n = namespace(all=[]) %}{% for x in value_json %} {% set n.all = n.all + [x] %} {% endfor %}"
        "{{ n.all }}",
    ],
)
def test_one_expression_fills_a_key_with_a_list(key, source):
    assert routed({key: source}, ["a", 2]) == {key: ["a", 2]}


@pytest.mark.parametrize(
    ("payload", "message", "expected"),
    [
        ({"table": "{{ value_json }}"}, ROWS, {"table": ROWS}),
        ({"table": ["{{ value_json[0] }}", "{{ value_json[1] }}"]}, ROWS, {"table": ROWS}),
        ({"table": [{"text": "{{ value_json }}"}]}, RED, {"table": [{"text": RED}]}),
        ({"table": [["{{ value_json.no }}", "{{ none }}"]]}, RED, {"table": [[None, None]]}),
        ({"table": "{{ value_json | dictsort }}"}, {"b": 1, "a": 2}, {"table": [["a", 2], ["b", 1]]}),
        ({"table": "{{ value_json }}"}, None, {"table": []}),
        ({"items": ["{{ value_json }}"]}, RED, {"items": [RED]}),
        ({"text": "{{ value_json.runs }}"}, {"runs": ["a", RED]}, {"text": ["a", RED]}),
        ({"pages": "{{ dict(zip([1, 2], value_json)) }}"}, ["a", None], {"pages": {"1": "a", "2": None}}),
        ({"windows": {"a": "{{ {'text': value} }}"}}, b"Hi", {"windows": {"a": {"text": "Hi"}}}),
        ("{{ {'text': value_json} }}", None, {"text": "--"}),
    ],
)
def test_a_part_of_a_payload(payload, message, expected):
    assert routed(payload, message) == expected


@pytest.mark.parametrize(
    "source",
    [
        "{{ {'text': value, 'color': 'red'} }}",
        "{{ {'text': value, 'color': 'red'} | to_json }}",
        "{{ {'text': value, 'color': 'red'} | tojson }}",
        "{{ dict(text=value, color='red') | to_json(pretty_print=true) }}\n",
        "{{ dict(text=value, color='red') }}",
        "{{ {'text': value} | combine({'color': 'red'}) }}",
        "{{ {'text': value, 'color': 'red'} if value else value_json }}",
        "{% set content = {'text': value, 'color': 'red'} %}\n{{ content }}",
    ],
)
def test_the_whole_payload_where_the_template_asks_for_it(source):
    assert routed(source, b"Hi") == RED
    assert routed(source, RED) == {"text": json.dumps(RED), "color": "red"}


@pytest.mark.parametrize(
    ("source", "text"),
    [
        ("{{ value }}", json.dumps(RED)),
        ("{{ value | to_json }}", json.dumps(RED)),
        ("{{ value_json }}", str(RED)),
        ("{{ dict(value_json) }}", str(RED)),
        ("{{ {'text': 'a'} if not value else value_json }}", str(RED)),
        ("{% if not value %}{% set value_json = {} %}{% endif %}{{ value_json }}", str(RED)),
        ("{% for x in [value_json] %}{{ x | to_json }}{% endfor %}", '{"text":"Hi","color":"red"}'),
        ("Got {{ value_json | to_json }}", 'Got {"text":"Hi","color":"red"}'),
    ],
)
def test_a_message_does_not_make_itself_content(source, text):
    assert routed(source, RED) == text
    assert routed({"pages": {"table": source}}, RED) == {"pages": {"table": text}}


@pytest.mark.parametrize("message", [RED, [1, 2], ["a", "b"], [{"line": 7}], '[{"text": "Hi"}]'])
def test_under_text_all_but_runs_is_printed(message):
    assert routed({"text": "{{ value_json }}"}, message) == {"text": str(message)}


def test_a_string_stays_a_string_under_any_key():
    assert routed({"table": "{{ value }}"}, ROWS) == {"table": json.dumps(ROWS)}


@pytest.mark.parametrize(
    "payload",
    [{"table": "{{ value_json.no }}"}, {"items": "{{ value_json.no }}"}, "{{ {'text': value_json.no} }}"],
)
def test_content_that_is_only_a_missing_key_is_an_error(payload):
    with pytest.raises(InputError, match="there is no key 'no'"):
        routed(payload, RED)


def test_a_loop_can_collect_the_largest_table():
    source = """
        {% set board = namespace(rows=[]) %}
        {% for d in value_json %}
          {% set board.rows = board.rows + [[d.n, {'text': d.to, 'color': 'red'}, d.n ~ ' min',
            4, 5, 6, 7, 8]] %}
        {% endfor %}
        {{ board.rows }}"""
    rows = routed({"table": source}, [{"n": n, "to": "Airport"} for n in range(200)])["table"]
    assert (len(rows), rows[-1][:3]) == (200, [199, {"text": "Airport", "color": "red"}, "199 min"])


@pytest.mark.parametrize("use", ["n.all", "n.all == n.all", "n.all | sort", "n.all | to_json", "1 in n.all"])
@pytest.mark.parametrize("rounds", [12, 99])
def test_a_list_that_doubles_still_meets_the_budget(use, rounds):
    source = "{% set n = namespace(all=[range(999) | list]) %}{% for _ in range(ROUNDS) %}"
    source += "{% set n.all = n.all + n.all %}{% endfor %}{{ " + use + " }}"
    with pytest.raises(InputError, match="100,000 steps"):
        routed({"table": source.replace("ROUNDS", str(rounds))}, [])
