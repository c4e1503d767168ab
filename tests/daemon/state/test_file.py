"""Nothing in a state file is lost without a warning and a copy."""

import asyncio
import json
import os
import subprocess
import sys
import threading
import zlib
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest

from cpower_mqtt.daemon.state.file import StateFile
from cpower_mqtt.daemon.state.journal import Journal
from cpower_mqtt.daemon.state.store import StateStore
from cpower_mqtt.timing import Clock

FORMAT_1 = json.dumps({"version": 1, "signs": {"lobby": {"text": "of the upgrade"}}}).encode()
TODAY = {"sign/lobby": {"text": "of today"}, "values": {"cars": 3}}


@pytest.fixture
def path(tmp_path, monkeypatch):
    monkeypatch.setattr(os, "fsync", lambda _: None)  # these tests write hundreds of files
    (tmp_path / "state").mkdir()
    return tmp_path / "state" / "cpower.state"


def stored(path):
    with closing(StateFile(path, Clock())) as file:
        return file.open()


def save(path, records):
    with closing(StateFile(path, Clock())) as file:
        file.open()
        file.write(records, is_last=True)


def take_copies(path):
    copies = sorted(path.parent.glob(f"{path.name}.*-*"))
    contents = [copy.read_bytes() for copy in copies]
    for copy in copies:
        copy.unlink()
    return contents


def with_header_of_0_2_0(data, imported):
    return b'{"version":2,"imported":%d}\n' % imported + data.partition(b"\n")[2]


@pytest.mark.parametrize("has_file", [True, False])
async def test_the_second_bridge_says_so_and_never_saves(path, caplog, has_file):
    if has_file:
        save(path, TODAY)
    first = StateStore(path, Clock())
    assert not caplog.text
    second = StateStore(path, Clock())
    assert "in use by another bridge" in caplog.text and "runs without saving" in caplog.text
    first.put("who", "first")
    second.put("who", "second")
    await first.close()
    await second.close()
    assert stored(path)["who"] == "first"
    assert list(path.parent.iterdir()) == [path]


def test_a_killed_process_leaves_the_file_free(path, caplog):
    hold = (
        "import pathlib, sys; from cpower_mqtt.daemon.state.lock import StateLock;"
        "StateLock(pathlib.Path(sys.argv[1])).hold(); print(flush=True); input()"
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", hold, path], **pipes) as holder:
        holder.stdout.readline()
        stored(path)
        holder.kill()
    save(path, TODAY)
    assert stored(path) == TODAY and caplog.text.count("in use") == 1


def mount(path, tmp_path):
    """Put the folder `volume` in the place of the state's folder."""
    path.parent.rename(tmp_path / "hidden")
    (tmp_path / "volume").rename(path.parent)


@pytest.mark.parametrize("has_saved", [True, False])
def test_a_folder_that_is_mounted_late_keeps_a_copy(path, tmp_path, caplog, has_saved):
    good = tmp_path / "volume" / path.name
    good.parent.mkdir()
    good.with_suffix(".json").write_bytes(FORMAT_1)
    save(good, TODAY)
    data = good.read_bytes()
    with closing(StateFile(path, Clock())) as file:
        file.open()
        if has_saved:
            file.write({"a": 1}, is_last=False)
        mount(path, tmp_path)
        file.write({"a": 2}, is_last=False)
        file.write({"a": 3}, is_last=False)
        assert caplog.text.count("did not start from") == 1 and take_copies(path) == [data]
        stored(path)
        assert "in use" in caplog.text, "the lock has moved to the new folder"
    assert stored(path) == {"a": 3}


def test_a_file_of_the_same_size_is_told_apart_and_a_touched_one_is_not(path):
    save(path, {"a": 1})
    backup = path.read_bytes()
    path.unlink()
    with closing(StateFile(path, Clock())) as file:
        file.open()
        file.write({"a": 2}, is_last=False)
        path.write_bytes(backup)
        os.utime(path, (1, 1))
        file.write({"a": 3}, is_last=False)
        file.write({"a": 4}, is_last=False)
        os.utime(path, (2, 2))
        file.write({"a": 5}, is_last=False)
    assert take_copies(path) == [backup] and stored(path) == {"a": 5}


def test_a_newer_file_that_appears_is_left_alone(path, caplog):
    with closing(StateFile(path, Clock())) as file:
        file.open()
        path.write_bytes(b'{"version":3}\n')
        file.write(TODAY, is_last=False)
    assert path.read_bytes() == b'{"version":3}\n' and "newer release" in caplog.text


def test_an_unread_file_stays_until_its_copy_is_made(path, monkeypatch):
    def no_space(_):
        raise OSError("no space")

    with closing(StateFile(path, Clock())) as file:
        file.open()
        path.write_bytes(b"precious")
        with monkeypatch.context() as full, pytest.raises(OSError):
            full.setattr(os, "fsync", no_space)
            file.write(TODAY, is_last=False)
        assert path.read_bytes() == b"precious"
        file.write(TODAY, is_last=False)
    assert take_copies(path) == [b"precious"] and stored(path) == TODAY


async def test_a_reload_onto_another_file_keeps_a_copy_and_frees_the_first(path, caplog):
    save(path, TODAY)
    data = path.read_bytes()
    mistyped = path.with_name("cpwoer.state")
    store = StateStore(mistyped, Clock())
    store.put("a", 1)
    await store.move(path)
    assert stored(mistyped) == {"a": 1} and not caplog.text
    await store.close()
    assert take_copies(path) == [data] and stored(path) == {"a": 1}


def test_a_rewritten_file_that_is_cut_anywhere_is_noticed(path, caplog):
    path.with_suffix(".json").write_bytes(FORMAT_1)
    save(path, TODAY)
    data = path.read_bytes()
    for size in range(len(data)):
        caplog.clear()
        path.write_bytes(data[:size])
        assert "upgrade" not in str(stored(path))
        assert "cut off" in caplog.text and take_copies(path) == [data[:size]]


@pytest.mark.parametrize("is_of_0_2_0", [False, True])
def test_no_wrong_bit_in_the_header_costs_anything(path, caplog, is_of_0_2_0):
    path.with_suffix(".json").write_bytes(FORMAT_1)
    save(path, TODAY)
    data = path.read_bytes()
    if is_of_0_2_0:
        data = with_header_of_0_2_0(data, zlib.crc32(FORMAT_1))
    for bit in range(8 * (data.index(b"\n") + 1)):
        caplog.clear()
        damaged = bytearray(data)
        damaged[bit // 8] ^= 1 << bit % 8
        path.write_bytes(damaged)
        records = stored(path)
        if is_of_0_2_0 and damaged.startswith((b'{"version":3,', b'{"version":6,')):
            assert "newer release" in caplog.text  # nothing in such a header says otherwise
            continue
        assert records == TODAY, damaged
        assert "is damaged" in caplog.text and take_copies(path) == [damaged]


def test_a_header_of_0_2_0_gains_its_check_with_the_first_save(path, caplog):
    save(path, TODAY)
    data = path.read_bytes()
    path.write_bytes(with_header_of_0_2_0(data, 0))
    save(path, TODAY)
    assert path.read_bytes() == data and not caplog.text


def test_copies_made_in_one_second_are_all_kept(path):
    for damage in (b"one", b"two", b"three"):
        path.write_bytes(damage)
        stored(path)
    assert take_copies(path) == [b"one", b"two", b"three"]


def test_what_format_1_does_not_hold_outlasts_a_downgrade(path, caplog):
    broker = {"retained": {"lobby": {"a": [1]}, "gate": {"b": [2]}}, "subscriptions": ["gate/in"]}
    Journal(path).write(TODAY | {"sign/gate": {"text": "Gate"}, "broker": broker})
    data = path.read_bytes()
    downgraded = {"signs": {"lobby": {}}, "retained": {"lobby": {"a": [3]}}, "subscriptions": ["cpower/#"]}
    path.with_suffix(".json").write_text(json.dumps({"version": 1} | downgraded))
    assert stored(path) == {
        "sign/lobby": {},
        "sign/gate": {"text": "Gate"},
        "values": {"cars": 3},
        "broker": {
            "retained": {"lobby": {"a": [3]}, "gate": {"b": [2]}},
            "subscriptions": ["cpower/#", "gate/in"],
        },
    }
    assert "an earlier release has written" in caplog.text and take_copies(path) == [data]


async def test_a_save_does_not_wait_for_the_shared_threads(path):
    loop = asyncio.get_running_loop()
    loop.set_default_executor(ThreadPoolExecutor(1))
    resolved = threading.Event()
    look_up = loop.run_in_executor(None, resolved.wait)
    try:
        store = StateStore(path, Clock())
        store.put("a", 1)
        await asyncio.wait_for(store.close(), 10)
    finally:
        resolved.set()
        await look_up
    assert stored(path) == {"a": 1}
