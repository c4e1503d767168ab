import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cpower_mqtt.config.edit.splice import data_of, splice
from cpower_mqtt.config.yaml.document import leaves, value_at
from cpower_mqtt.errors import InputError

TEXT = """\
# top
mqtt:   # the broker
  host:   127.0.0.1   # here
  password: !secret word
  # tls: true

# the signs
signs:
  a: {host: x, id_code: 12e45678}
  b:
    name:\u200b “B”
    font_sizes:
    - 8   # small
    - 16
    empty:
routes:
  - topic: t
    payload: |
      one

  # second
  - {topic: u}
"""


@pytest.mark.parametrize(
    ("path", "value", "old", "new"),
    [
        (["mqtt", "host"], "localhost", "127.0.0.1", "localhost"),
        (["mqtt", "port"], 1, "word\n", "word\n  port: 1\n"),
        (["mqtt", "host"], None, "  host:   127.0.0.1   # here\n", ""),
        (["mqtt"], {"host": "h", "password": "!secret word"}, "127.0.0.1", "h"),
        (["mqtt", "password"], "!env HOME", "!secret word", "'!env HOME'"),
        (["signs", "a", "port"], 1, "78}", "78, port: 1}"),
        (["signs", "a", "host"], None, "host: x, ", ""),
        (["signs", "a", "id_code"], None, ", id_code: 12e45678", ""),
        (["signs", "b", "name"], "a: #b\nc", "“B”", '"a: #b\\nc"'),
        (["signs", "b", "empty", "x"], True, "empty:\n", "empty:\n      x: true\n"),
        (["signs", "b", "font_sizes", 2], 24, "- 16\n", "- 16\n    - 24\n"),
        (["signs", "b", "font_sizes", 0], None, "    - 8   # small\n", ""),
        (["signs", "c"], {"size": "8x8"}, "empty:\n", "empty:\n  c:\n    size: 8x8\n"),
        (["routes", 0, "payload"], "{{ value }}", "|\n      one", '"{{ value }}"'),
        (["routes", 0, "topic"], None, "topic: t\n    ", ""),
        (["routes", 0], None, "  - topic: t\n    payload: |\n      one\n", ""),
        (["routes", 2], {"topic": "v", "sign": "a"}, "u}\n", "u}\n  - topic: v\n    sign: a\n"),
        (["values", "p"], "t", "u}\n", "u}\nvalues:\n  p: t\n"),
        (["no", "such"], None, "", ""),
    ],
)
def test_nothing_else_changes(path, value, old, new):
    assert splice(TEXT, path, value) == TEXT.replace(old, new, 1)


@pytest.mark.parametrize("text", ["", "# only this", "# only this\n", "---\n"])
def test_an_empty_file(text):
    assert splice(text, ["web"], True).split("\n")[-2:] == ["web: true", ""]


def test_a_section_stays_when_its_last_key_goes():
    assert splice("web:  # on\n  port: 1\n", ["web", "port"], None) == "web: {}  # on\n"


def test_anchors():
    text = "a: &a {x: 1}\nb: {<<: *a}\nc: *a\n"
    assert data_of(splice(text, ["b", "x"], 2)) == {"a": {"x": "1"}, "b": {"x": "2"}, "c": {"x": "1"}}
    assert data_of(splice(text, ["c", "y"], 2))["c"] == {"x": "1", "y": "2"}
    for path, value in ((["a", "x"], 2), (["a"], None)):
        with pytest.raises(InputError, match="anchor"):
            splice(text, path, value)


PLACES = sorted({path[:length] for path, _ in leaves(data_of(TEXT)) for length in range(1, 5)}, key=str)
VALUES = st.recursive(
    st.text(max_size=8) | st.sampled_from(["null", "~", "#f00", "“a”", "- a", "a: b", "*a", "a,b"]),
    lambda inner: (
        st.lists(inner, max_size=2) | st.dictionaries(st.sampled_from(["k", "a b", "1"]), inner, max_size=2)
    ),
    max_leaves=4,
)


@settings(max_examples=150, derandomize=True, deadline=None)
@given(st.sampled_from(PLACES), VALUES)
def test_any_value_reads_back(path, value):
    result = splice(TEXT, path, value)
    assert value_at(data_of(result), path) == value
    assert "# top" in result and "# the signs" in result
