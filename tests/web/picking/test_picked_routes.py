"""The routes that the picker writes: what they show, and that they are recognised again."""

import json
import random

import pytest

from cpower_mqtt.config.edit.splice import data_of, splice
from cpower_mqtt.content.page import Page
from cpower_mqtt.errors import InputError
from cpower_mqtt.routes.template.scope import EMPTY_SCOPE
from cpower_mqtt.routes.trial import try_route
from cpower_mqtt.web.picking.routes import PickedPage, picked_page_in, route_for
from cpower_mqtt.web.picking.templates import Pick
from cpower_mqtt.web.picking.tree import tree_of

ODD_WORDS = [
    *("a b", "DS18B20-1", "it's", 'say "hi"', "'\"", "{{ 7 * 7 }}", "{% x %}", "{# x", "}}", "{", "a\\"),
    *(
        "\\n",
        "items",
        "get",
        "0",
        "a.b",
        "°é温😀",
        "!secret x",
        "] | x",
        "attribute=3",
        "value_json",
        "a: #b",
    ),
]


def page_of(icon="", **pick):
    return PickedPage(topic="t", sign="lobby", name="live", pick=Pick(**pick), icon=icon)


def shown(page, message):
    """The payload for the message, from the route as it comes back from a file."""
    [route] = data_of(splice("", ["routes"], [route_for(page)]))["routes"]
    assert picked_page_in(route) == page
    assert route_for(page, route) == route
    payload = message if isinstance(message, bytes) else json.dumps(message).encode()
    routed = try_route(route, ("t", payload), EMPTY_SCOPE)
    return routed and routed.payload


def cells(page, message):
    return [row.texts for row in Page.model_validate(shown(page, message)).table]


def test_a_field_is_an_ordinary_route():
    assert route_for(page_of("mdi:flash", path=["ENERGY", "Power"], decimals=1, label="Now", unit="W")) == {
        "topic": "t",
        "when": "{{ value_json['ENERGY']['Power'] is defined }}",
        "sign": "lobby",
        "command": "set/page/live",
        "payload": {
            "icon": "mdi:flash",
            "text": "Now {{ value_json['ENERGY']['Power'] | round(1, default=none) }} W",
        },
    }


@pytest.mark.parametrize(
    ("pick", "message", "text"),
    [
        ({"path": None, "decimals": 0, "unit": "%"}, b"63.7\n", "64%"),
        ({"path": None, "label": "Door"}, b"wide open", "Door wide open"),
        ({"path": [], "label": "At"}, b'"Caf\\u00e9"', "At Café"),
        ({"path": ["a", 1], "decimals": 1, "unit": "°C"}, {"a": [0, "21.46"]}, "21.5 °C"),
        ({"path": ["a"], "decimals": 1, "unit": "W"}, {"a": "unavailable"}, "-- W"),
        ({"path": ["a"]}, {"a": None}, "--"),
        ({"path": ["a"]}, {"a": "{{ 7 * 7 }}"}, "{{ 7 * 7 }}"),
    ],
)
def test_what_a_field_shows(pick, message, text):
    assert shown(page_of(**pick), message) == {"text": text}


@pytest.mark.parametrize("message", [{"battery": 9}, {"a": {}}, b"offline", b""])
def test_a_message_without_the_field_is_skipped(message):
    assert shown(page_of(path=["a", "items"], unit="W"), message) is None


@pytest.mark.parametrize("word", ODD_WORDS)
def test_keys_labels_and_units_stay_text(word):
    assert shown(page_of(path=[word], label=word, unit=word), {word: 5}) == {"text": f"{word} 5 {word}"}
    assert cells(page_of(path=[word], columns=[word, "b"]), {word: [{"b": 2, word: 1}]}) == [["1", "2"]]
    assert cells(page_of(path=[word], columns=[1]), {word: [[1, 2]]}) == [["2"]]


def test_any_mixture_of_them_stays_text():
    chance = random.Random(22)
    for _ in range(100):
        key, label, unit = ("".join(chance.choices(ODD_WORDS, k=3)) for _ in range(3))
        page = page_of(path=[key, f" {key}\n"], label=label, unit=unit)
        assert shown(page, {key: {f" {key}\n": 5}}) == {"text": f"{label} 5 {unit}"}


def test_each_kind_of_list_is_a_table():
    assert cells(page_of(path=[], columns=[]), ["a", 2]) == [["a"], ["2"]]
    assert cells(page_of(path=[], columns=[2, 0]), [[1, 2, 3], [4]]) == [["3", "1"], ["", "4"]]
    assert cells(page_of(path=[], columns=["to"]), [{"to": "Zoo", "via": []}, {}]) == [["Zoo"], ["--"]]


@pytest.mark.parametrize(
    "payload",
    [
        "{{ value }}",
        {"text": ""},
        {"text": "{{ value_json.a }}"},
        {"text": "{{ value }}W"},
        {"text": "{{ value }} of {{ values.target }}"},
        {"text": "{{ value_json['a'] | round(1) }}"},
        {"text": "{{ value_json[01] }}"},
        {"text": "{{ value }}", "icon": "mdi:{{ value }}"},
        {"table": "{{ value_json }}"},
        {"table": "{{ value_json }}", "columns": [{"key": "a", "title": "A"}]},
        {"table": "{{ value_json | reverse | list }}", "columns": ["a"]},
    ],
)
def test_a_hand_written_payload_is_not_taken_for_a_pick(payload):
    assert picked_page_in(route_for(page_of(path=None)) | {"payload": payload}) is None


def test_an_edit_keeps_what_the_form_does_not_know():
    stored = route_for(page_of("mdi:bus", path=["a"]))
    stored["payload"]["color"] = "red"
    table = page_of("mdi:bus", path=["b"], columns=["to"])
    edited = route_for(table, stored)
    assert edited["payload"] == {"color": "red", "table": "{{ value_json['b'] }}", "columns": ["to"]}
    assert edited["when"] == "{{ value_json['b'] is defined }}"
    assert route_for(table, stored | {"when": "values.open"})["when"] == "values.open"


@pytest.mark.parametrize("name", ["main", "a/b", "{{ value }}"])
def test_a_name_that_no_page_can_have_is_refused(name):
    with pytest.raises(InputError, match="name"):
        route_for(page_of(path=None).model_copy(update={"name": name}))


def tree(message):
    return tree_of("t", message, lambda text: text.replace("hunter2", "***"))


def test_the_tree_has_kinds_and_columns_and_no_secret():
    message = {"n": "2.5", "on": True, "key": "hunter2", "hunter2": 1, "rows": [{"a": 1, "b": []}, {"c": 2}]}
    root = tree(json.dumps(message).encode())
    assert [node["kind"] for node in root["children"]] == ["number", "text", "text", "list"]
    assert root["children"][-1]["columns"] == ["a", "c"]
    assert root["children"][-1]["children"][1]["children"][0]["path"] == ["rows", 1, "c"]
    assert "hunter2" not in json.dumps(root)
    assert tree(b"21.50") == {"name": "The whole message", "path": None, "kind": "number", "text": "21.50"}


def test_a_large_message_keeps_its_outer_keys():
    rows = [dict.fromkeys(map(str, range(60)), 0)] * 60
    root = tree(json.dumps({"rows": rows, "last": 1}).encode())
    assert [node["name"] for node in root["children"]] == ["rows", "last"]
    assert root["children"][0]["omitted"] == 10
    assert root["children"][0]["children"][-1]["omitted"] == 60
