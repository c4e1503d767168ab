"""The store by itself: what it writes, and what it makes of a file that was cut off or damaged."""

import copy
import errno
import json
import os
import random
from contextlib import closing

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cpower_mqtt.daemon.state.file import StateFile
from cpower_mqtt.daemon.state.journal import Journal
from cpower_mqtt.daemon.state.patches import difference, patched
from cpower_mqtt.daemon.state.store import StateStore
from cpower_mqtt.timing import Clock

VALUES = st.recursive(
    st.sampled_from([None, 1, 1.0, True, 0.0, -0.0, "x"]),
    lambda inner: st.lists(inner, max_size=5) | st.dictionaries(st.just("a") | st.just("0"), inner),
    max_leaves=8,
)
SAVES_AN_HOUR, PAGE = 2400, 4096


@pytest.fixture
def path(tmp_path):
    return tmp_path / "cpower.state"


def stored(path):
    with closing(StateFile(path, Clock())) as file:
        return file.open()


@settings(derandomize=True, deadline=None, max_examples=200)
@given(VALUES, VALUES)
def test_a_patch_turns_the_old_into_the_new(old, new):
    patch = json.loads(json.dumps(difference(old, new)))
    result = old if patch is None else patched(copy.deepcopy(old), patch)
    assert json.dumps(result) == json.dumps(new)


@pytest.mark.parametrize(
    ("old", "new", "patch"),
    [
        ({"a": {"image": "…", "text": 1}}, {"a": {"image": "…", "text": True}}, {"a": {"text": [True]}}),
        ({"a": "…", "b": "…"}, {"b": "…", "a": "…"}, [["b", "a"], {}]),
        ([1], [True], [0, 1, [True]]),
        ([1, 2], [1.0, 2, 3], [0, 2, [1.0, 2, 3]]),
        ([5, 1, 2], [1, 2.0, 3], [0, 3, [1, 2.0, 3]]),
        ([{"a": 1, "b": 2}], [{"b": 2, "a": 1}], {"0": [["b", "a"], {}]}),
        ([1, 2, 3, 4], [3, 4, 5, 6], [0, 2, [5, 6]]),
        ([{"image": "…", "text": 1}], [{"image": "…", "text": 2}], {"0": {"text": [2]}}),
    ],
)
def test_a_patch_holds_only_what_changed(old, new, patch):
    assert difference(old, new) == patch and json.dumps(patched(old, patch)) == json.dumps(new)


def bytes_an_hour(path, monkeypatch, states):
    """As the kernel counts: what is appended, and the last page once more after each sync."""
    journal, syncs = Journal(path), []
    journal.write(states[0])
    before = path.stat().st_size
    monkeypatch.setattr(os, "fsync", syncs.append)
    for state in states[1:]:
        journal.write(state)
    assert stored(path) == states[-1]
    return (path.stat().st_size - before + PAGE * len(syncs)) * SAVES_AN_HOUR / len(states[1:])


def test_a_text_costs_the_same_however_much_else_is_stored(path, monkeypatch):
    pages = {str(number): {"image": os.urandom(5000).hex()} for number in range(10)}
    states = [{f"sign/{sign}": {"pages": pages, "text": text} for sign in range(4)} for text in range(20)]
    assert bytes_an_hour(path, monkeypatch, states) < 11e6


def test_a_flood_of_values_keeps_within_the_budget(path, monkeypatch):
    chance = random.Random(1)
    readings = {f"meter_{n}": [chance.randrange(10_000) / 10 for _ in range(100)] for n in range(200)}
    states = [
        {
            "values": {
                name: {"value": row[end - 1], "history": row[end - 48 : end]}
                for name, row in readings.items()
            }
        }
        for end in (48 + int(7.5 * save) for save in range(7))
    ]
    assert bytes_an_hour(path, monkeypatch, states) < 17e6


def test_a_file_cut_off_anywhere_gives_a_whole_save_and_goes_on(path, caplog, monkeypatch):
    monkeypatch.setattr(os, "fsync", lambda _: None)
    journal, states = Journal(path), {}
    for number in range(3):
        journal.write(state := {"a": number, "b": [number]})
        states[path.stat().st_size] = state
    data = path.read_bytes()
    for size in range(min(states), len(data) + 1):
        path.write_bytes(data[:size])
        caplog.clear()
        assert stored(path) == states[max(end for end in states if end <= size)]
        journal = Journal(path)
        journal.read()
        journal.write({"c": 1})
        assert stored(path) == {"c": 1}
        assert caplog.text.count("cut off") == (size not in states)


@pytest.mark.parametrize(("word", "left"), [(b"gate", {"lobby": 1}), (b"version", {"gate": 2, "lobby": 1})])
def test_a_damaged_line_costs_only_itself(path, caplog, word, left):
    Journal(path).write({"gate": 2, "lobby": 1})
    path.write_bytes(damaged := path.read_bytes().replace(word, word.upper()))
    assert stored(path) == left and "is damaged" in caplog.text
    assert [aside.read_bytes() for aside in path.parent.glob("*.damaged-*")] == [damaged]


def test_a_damaged_picture_costs_only_its_page(path):
    pages = {name: {"image": os.urandom(3000).hex()} for name in "abc"}
    Journal(path).write({"lobby": {"mode": "content", "pages": pages}})
    data = bytearray(path.read_bytes())
    data[len(data) // 2] ^= 1
    path.write_bytes(data)
    del pages["b"]
    assert stored(path) == {"lobby": {"mode": "content", "pages": pages}}


def test_the_file_stays_near_the_size_of_its_content(path):
    journal = Journal(path)
    for _ in range(30):
        journal.write(state := {"picture": os.urandom(100_000).hex()})
        assert path.stat().st_size < 2_200_000
    assert stored(path) == state


def test_a_deleted_file_is_written_whole(path):
    journal = Journal(path)
    journal.write({"a": 1})
    path.unlink()
    journal.write({"a": 1, "b": 2})
    assert stored(path) == {"a": 1, "b": 2}


def test_a_save_that_fails_is_made_up_for_by_the_next(path, monkeypatch):
    def no_space(_):
        raise OSError(errno.ENOSPC, "")

    journal = Journal(path)
    journal.write({"points": [1]})
    with monkeypatch.context() as full, pytest.raises(OSError):
        full.setattr(os, "fsync", no_space)
        journal.write({"points": [1, 2]})
    journal.write({"points": [1, 2, 3]})
    assert stored(path) == {"points": [1, 2, 3]}


def write_format_1(path, text):
    path.with_suffix(".json").write_text(json.dumps({"version": 1, "signs": {"lobby": {"text": text}}}))


async def test_a_migration_that_was_killed_starts_again(path):
    write_format_1(path, "old")
    await StateStore(path, Clock()).close()
    whole, records = path.read_bytes(), stored(path)
    path.unlink()
    for size in (0, len(whole) // 2, len(whole)):  # before its one rename, only the draft differs
        path.with_suffix(".state.new").write_bytes(whole[:size])
        assert stored(path) == records and records["sign/lobby"] == {"text": "old"}
    await StateStore(path, Clock()).close()
    assert path.read_bytes() == whole


async def test_format_1_is_taken_again_only_if_an_older_release_has_written_to_it(path):
    write_format_1(path, "old")
    store = StateStore(path, Clock())
    store.changed("sign/lobby", lambda: {"text": "new"})
    await store.close()
    assert stored(path)["sign/lobby"] == {"text": "new"}
    write_format_1(path, "after a downgrade")
    assert stored(path)["sign/lobby"] == {"text": "after a downgrade"}
