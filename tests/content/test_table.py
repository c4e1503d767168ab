"""What a table may hold, how its mistakes are named, and that it is saved as it was sent."""

import pytest

from cpower_mqtt.content.content import content_of
from cpower_mqtt.errors import InputError
from cpower_mqtt.user_warnings import Collector

BUSES = [{"line": 12, "to": "Airport", "stops": ["A", "B"]}, {"to": "Zürich", "line": "7", "via": {"x": 1}}]


@pytest.mark.parametrize(
    ("payload", "text", "warnings"),
    [
        ({"table": [["a", 1, 2.5], [None, True, float("nan")]]}, "a\t1\t2.5\n--\ttrue\t--", []),
        ({"table": [[{"text": None, "color": ""}, {"icon": "bus"}, "a\n b"]]}, "--\t\ta b", []),
        (
            {"table": BUSES, "columns": ["to", {"key": "line", "title": "No"}]},
            "\tNo\nAirport\t12\nZürich\t7",
            [],
        ),
        ({"table": [{"a": 1, "b": 2}, {"b": 4, "a": 3}, {"b": 6}]}, "1\t2\n3\t4\n--\t6", []),
        ({"table": [{"a": 1, "b": 2}], "columns": [{"color": "red"}, None]}, "1\t2", []),
        ({"table": [{2030: 1, "none": 2}], "columns": [2030, "none"]}, "1\t2", []),
        ({"table": [["Today"], [], ["a", 1], ["b"]]}, "Today\n\na\t1\nb", []),
        ({"table": [[1, 2], [3, 4, 5], [6, 7, 8]]}, "1\t2\n3\t4\n6\t7", [("ignored", "table.1.2")]),
        ({"table": [{"a": 1}, {"a": 2, "b": 3}]}, "1\n2", [("ignored", "table.1.b")]),
        ({"table": BUSES, "columns": ["lien"]}, "--\n--", [("missing", "columns.0")]),
        ({"table": [[1, 2]], "columns": ["a", "b"]}, "1\t2", [("ignored", "columns")]),
        ({"table": [[1], [2], [3]], "row_colors": ["red", "", None]}, "1\n2\n3", []),
    ],
)
def test_rows_are_read_and_saved(payload, text, warnings):
    with Collector() as given:
        content = content_of(payload)
    assert content.plain_text == text
    assert [(warning.code, warning.field) for warning in given] == warnings
    again = content_of(content.model_dump(mode="json", exclude_unset=True))
    assert again == content and hash(again) == hash(content)


@pytest.mark.parametrize("table", [[], None, ""])
def test_no_rows_is_empty(table):
    assert content_of({"table": table, "columns": ["a"], "row_colors": ["red"]}).is_empty


@pytest.mark.parametrize(
    ("payload", "code", "field", "words"),
    [
        ({"table": "[[1]]"}, "invalid", "table", "list of rows"),
        ({"table": [[1], "a"]}, "invalid", "table.1", "row 2 should be"),
        ({"table": [[1, 2], [3, [4]]]}, "invalid", "table.1.1", "row 2, cell 2"),
        ({"table": BUSES}, "invalid", "table.0.stops", "row 1, cell 'stops'"),
        ({"table": BUSES, "columns": ["via"]}, "invalid", "table.1.via", "row 2, cell 'via'"),
        ({"table": [[1, {"text": 2, "color": "rad"}]]}, "invalid", "table.0.1.color", "row 1, cell 2"),
        ({"table": [[{"text": 2, "colour": "red"}]]}, "invalid", "table.0.0.colour", "did you mean 'color'"),
        ({"table": [[1]], "columns": [{"titel": "a"}]}, "invalid", "columns.0.titel", "did you mean 'title'"),
        ({"table": [{"a": 1}], "columns": ["a", {}]}, "invalid", "table", "column 2 needs a `key`"),
        ({"table": [[1]], "row_colors": [None, "rad"]}, "invalid", "row_colors.1", "rad"),
        ({"table": [[1]], "text": "a"}, "invalid", "text", "fills its window"),
        ({"table": [[1]], "clock": True}, "invalid", "clock", "fills its window"),
        ({"table": [[1]] * 201}, "limit", "table", "limit of 200 for a table"),
        ({"table": [[1]], "columns": [{"title": "x" * 101}]}, "limit", "columns.0.title", "limit of 100"),
        ({"table": [[1] * 9]}, "limit", "table.0", "limit of 8 columns"),
        ({"table": [[1]], "columns": [{}] * 9}, "limit", "columns", "limit of 8 for a table"),
        ({"table": [["x" * 4001]]}, "limit", "table.0.0", "limit of 4,000 for a text"),
        ({"table": [["x" * 4000]] * 9}, "limit", "table", "limit of 32,000 for a table"),
        ({"table": [[{"icon": f"i{n}"}] for n in range(33)]}, "limit", "table", "limit of 32 for a table"),
    ],
)
def test_a_mistake_names_its_place(payload, code, field, words):
    with pytest.raises(InputError) as caught:
        content_of(payload)
    assert (caught.value.code, caught.value.field) == (code, field)
    assert words in str(caught.value)
