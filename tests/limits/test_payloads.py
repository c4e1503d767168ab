import base64
import json

import pytest

from tests.limits.capped import MIB, accepted, command, refusal, route


def padded(size):
    return '{"text": "Hi"}'.ljust(size)


def carrying(transaction):
    return f'{{"text": "Hi", "transaction": {transaction}}}'


def nested(depth, brackets="[]"):
    return carrying(brackets[0] * (depth - 1) + "1" + brackets[1:] * (depth - 1))


def values(count, value="-0.123456789012345678"):
    """The object, its text and the list are three of them."""
    return carrying(f"[{','.join([value] * (count - 3))}]")


def windows(count):
    layout = {f"w{n}": {"left": n, "width": 1, "height": 8} for n in range(count)}
    return json.dumps({"layout": layout, "windows": dict.fromkeys(layout, "x")})


def pages(count):
    return json.dumps({f"page/{n}": "" for n in range(count)})


def upload(size):
    return json.dumps({"name": "a.bin", "data": base64.b64encode(bytes(size)).decode()})


def batch(count, text="x"):
    return json.dumps({"operations": [{"action": "pure_text", "text": text}] * count})


# The command, a payload of a given size, the largest size that works, and the words of the refusal.
EDGES = {
    "bytes": ("set/text", padded, 4 * MIB, "4 MiB"),
    "depth": ("set/text", nested, 32, "depth 32"),
    "depth of tuples": ("set/text", lambda depth: nested(depth, "(,)"), 32, "depth 32"),
    "values": ("set/text", values, 50_000, "50,000 JSON values"),
    "values in Python's spelling": ("set/text", lambda n: values(n, "'a'"), 50_000, "50,000 JSON values"),
    "text": ("set/text", lambda n: "x" * n, 4000, "limit of 4,000"),
    "drawn text": ("set/text", lambda n: "Ж" * n, 4000, "limit of 4,000"),
    "runs": ("set/text", lambda n: json.dumps({"text": ["x"] * n}), 4000, "limit of 4,000"),
    "chart": ("set/text", lambda n: json.dumps({"chart": [1] * n}), 4096, "limit of 4,096"),
    "windows": ("set/page/a", windows, 8, "limit of 8"),
    "pages at once": ("set", pages, 128, "limit of 128"),
    "clock": ("set/text", lambda n: json.dumps({"clock": {"format": "%H".ljust(n)}}), 100, "limit of 100"),
    "file": ("do/upload_file", upload, 1536 * 1024, "limit of 1,572,864"),
    "batch": ("do/batch", batch, 256, "limit of 256"),
    "packets": ("do/batch", lambda n: batch(n, "x" * 4000), 32, "256 packets"),
}


@pytest.mark.parametrize(("name", "payload", "most", "words"), EDGES.values(), ids=EDGES)
def test_a_limit_is_where_it_is_stated(name, payload, most, words):
    accepted(command, name, payload(most))
    assert words in refusal(command, name, payload(most + 1))


FAR_PAST = {
    "huge": ("set/text", lambda: padded(64 * MIB), "4 MiB"),
    "lists": ("set/text", lambda: nested(2_000_000), "depth 32"),
    "objects": ("set", lambda: '{"a":' * 800_000, "depth 32"),
    "bare list": ("set/brightness", lambda: "[" * 4_000_000, "depth 32"),
    "empty lists": ("set/text", lambda: values(1_000_000, "[]"), "50,000 JSON values"),
    "strings": ("set/text", lambda: carrying("''" * 2_000_000), "50,000 JSON values"),
    "chart as text": ("set/text", lambda: json.dumps({"chart": "11," * 1_300_000}), "limit of 4,096"),
    "programs as text": ("set/program", lambda: "1," * 2_000_000, "past the limit"),
    "wrong programs as text": ("do/play_programs", lambda: "x " * 2_000_000, "past the limit"),
    "colour codes": ("set/text", lambda: "\x1b[" * 2_000_000, "limit of 4,000"),
    "quotes": ("set/text", lambda: '"' * 2_000_000 + "{" + '"' * 2_000_000, "limit"),
    "curly quotes": ("set/text", lambda: "“{" + "” " * 1_000_000 + "x", "limit of 4,000"),
    "wrapped lists": ("set/text", lambda: f"'{nested(2_000_000)}'", "depth 32"),
    "comments": ("set/text", lambda: "#\n{" + "#\n" * 2_000_000, "limit of 4,000"),
    "markup": ("set/text", lambda: "<!-- -->" * 500_000, "limit of 4,000"),
    "percent escapes": ("set/text", lambda: "data:," + "%41" * 1_390_000, "limit of 4,000"),
    "printed bytes": ("set/text", lambda: "b'" + "\\x00a" * 800_000 + "'", "limit of 4,000"),
    "backslashes": ("set/text", lambda: "\\n" + "\\" * 4_000_000, "limit of 4,000"),
    "window keys": ("set", lambda: json.dumps({f"window/{n}": "" for n in range(49_000)}), "limit of 8"),
    "page keys": ("set", lambda: pages(49_000), "limit of 128"),
}


@pytest.mark.parametrize(("name", "payload", "words"), FAR_PAST.values(), ids=FAR_PAST)
def test_far_past_a_limit(name, payload, words):
    assert words in refusal(command, name, payload())


PYTHON_BUT_NO_DATA = {
    "f-string": lambda: 'f"' + "{a}" * 1_000_000 + '"',
    "attributes": lambda: "a" + ".a" * 490_000,
    "comparisons": lambda: "1" + "<1" * 490_000,
    "hidden by a comment": lambda: "[ #'\n" + "1," * 2_000_000 + "] #'\n",
    "hidden by triple quotes": lambda: "['''a'b'''," + "1," * 2_000_000 + "]",
    "digits": lambda: "9" * 4_000_000,
    "closing brackets": lambda: "]" * 4_000_000,
}


@pytest.mark.parametrize("source", PYTHON_BUT_NO_DATA.values(), ids=PYTHON_BUT_NO_DATA)
def test_only_data_reaches_the_python_parser(source):
    assert "not valid JSON" in refusal(command, "set/text", carrying(source()), code="invalid_json")


def test_a_route_takes_a_long_payload_that_is_no_json():
    assert accepted(route, "{{ value | length }}", base64.b64encode(bytes(3 * MIB))) == str(4 * MIB)
    assert "4 MiB" in refusal(route, "{{ value | length }}", b"x" * (4 * MIB + 1))
