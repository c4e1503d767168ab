"""The fuzz targets without the fuzzer: on their seeds, and on each input that once broke one."""

from random import Random

import pytest

from tests.fuzz.targets import NAMES, target

SIGN = b"signs: {a: {host: 127.0.0.1, width: 8, height: 8}}\n"
FRAME = b",\0\0\0\0\1\0\1\0%s\2\2\x44\1\0"

FINDINGS = {
    "half a surrogate pair": ("configuration", SIGN + b'mqtt: {username: "\\ud800"}'),
    "an escape past Unicode": ("configuration", SIGN + b'state_dir: "\\U00999999"'),
    "an escape past an integer": ("configuration", SIGN + b'state_dir: "\\U99999999"'),
    "the home of no user": ("configuration", SIGN + b"state_dir: ~no-such-user/state"),
    "an infinite transaction": ("payloads", b'get\n{"transaction": 1e999}'),
    "the same in Python's spelling": ("payloads", b"get\n{'transaction': [1e999, -1e999]}"),
    "a number too long to print": ("payloads", b"set/power\n{'value': 0x" + b"f" * 4000 + b"}"),
    "a long type, repeated": ("payloads", b'do/set_zones\n{"zones": [{"type": "%s"}]}' % (b"x" * 5000)),
    "a long date, repeated": ("payloads", b'set/text\n{"countdown": "2030-01-%s"}' % (b"x" * 5000)),
    "a long name, repeated": ("payloads", b'set/page/a\n{"windows": {"%s": "x"}}' % (b"x" * 5000)),
    "a name of dots, repeated": ("payloads", b'set\n{"windows": {"%s": {"size": 1}}}' % (b"." * 5000)),
    "a GIF whose second frame brings the first palette": (
        "pictures",
        b"\x04GIF89a\1\0\1\0\0\0\0" + FRAME % b"\0" + FRAME % b"\x80\xff\0\0\0\0\0",
    ),
    "a number too long to read": ("templates", b"{{ " + b"9" * 5000 + b" }}"),
}


@pytest.mark.parametrize(("name", "data"), FINDINGS.values(), ids=FINDINGS)
def test_a_finding_stays_fixed(name, data):
    target(name).check(data)


@pytest.mark.parametrize("name", NAMES)
def test_the_seeds_keep_the_invariants(name):
    seeds = list(target(name).seeds())
    assert seeds
    for seed in seeds:
        target(name).check(seed)


@pytest.mark.parametrize("name", [name for name in NAMES if hasattr(target(name), "mutate")])
def test_a_mutator_changes_its_input(name):
    assert any(target(name).mutate(seed, Random(1)) not in (None, seed) for seed in target(name).seeds())
