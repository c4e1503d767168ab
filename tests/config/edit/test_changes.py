from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cpower_mqtt.config.edit.changes import KeyChange, with_changes
from cpower_mqtt.config.edit.splice import data_of, splice
from cpower_mqtt.config.yaml.document import leaves, value_at
from cpower_mqtt.errors import InputError

ROOT = Path(__file__).parents[3]
EXAMPLES = [ROOT / "config.example.yaml", *sorted(ROOT.glob("examples/*.yaml"))]
TEXT = """\
signs:
  a:
    windows:
      top: {width: 8, height: 8}  # first
      low: {top: 8, width: 8, height: 8}
    pages:
      shared: {windows: {top: Hi, low: There}}
      own: {layout: {"top": {width: 8, height: 8}}, windows: {"top": Hi}}
  b: {enabled: yes, text: !secret word}
groups:
  alone: [a]
  all:
    - a  # one
    - b  # two
    - c  # three
routes:
  - {sign: a, command: set/window/top}
  - {sign: alone, command: set/page/shared/window/top}
  - {sign: a, command: set, payload: {windows: {top: x}, pages: {p: {windows: {top: y}}}}}
  - {sign: a, command: set/page/own/window/top }
  - {sign: b, command: set/window/top }
  - {sign: all, command: set/window/low}
"""


def changed(text, path, **change):
    return with_changes(text, [KeyChange(path=path, **change)])


@pytest.mark.parametrize("example", EXAMPLES, ids=lambda path: path.name)
def test_saving_any_part_of_an_example_as_it_was_read_changes_no_byte(example):
    text = example.read_text()
    data = data_of(text)
    for path in {path[:length] for path, _ in leaves(data) for length in (1, 2, 4)}:
        assert changed(text, path, value=value_at(data, path)) == text


def test_only_what_differs_from_the_opened_form_is_written():
    was = {"enabled": True, "duration": 10}
    assert changed(TEXT, ["signs", "b"], was=was, value=was) == TEXT
    result = changed(TEXT, ["signs", "b"], was=was, value=was | {"color": ""})
    assert result == TEXT.replace("word}", "word, color: ''}")


def test_the_other_items_of_a_list_keep_their_comments():
    assert splice(TEXT, ["groups", "all"], ["a", "c"]) == TEXT.replace("    - b  # two\n", "")
    assert splice(TEXT, ["groups", "all"], list("abcd")) == TEXT.replace("three\n", "three\n    - d\n")


@settings(max_examples=60, derandomize=True, deadline=None)
@given(st.lists(st.sampled_from(["a", "b", "c", "", ["a"], {"k": "v"}]), max_size=5))
def test_a_list_can_become_any_other(items):
    for group in ("alone", "all"):
        assert data_of(splice(TEXT, ["groups", group], items))["groups"][group] == items


def test_a_renamed_window_keeps_its_place_and_all_that_names_it():
    expected = TEXT.replace("top: {width", "head: {width").replace("windows: {top", "windows: {head")
    expected = expected.replace("window/top}", "window/head}")
    assert changed(TEXT, ["signs", "a", "windows", "top"], rename="head") == expected


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [("low", "foot", "route 6 .* group 'all'"), ("top", "low", "already"), ("no", "x", "not in the file")],
)
def test_a_rename_that_cannot_work_is_refused(old, new, cause):
    with pytest.raises(InputError, match=cause):
        changed(TEXT, ["signs", "a", "windows", old], rename=new)


def test_a_key_that_comes_through_an_alias_is_renamed_only_there():
    result = changed("a: &a {x: 1, y: 2}\nb: *a\n", ["b", "x"], rename="z")
    assert [list(each) for each in data_of(result).values()] == [["x", "y"], ["z", "y"]]
