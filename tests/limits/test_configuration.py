import pytest

from tests.limits import bombs
from tests.limits.capped import MIB, accepted, configuration, refusal

SIGN = "signs:\n  lobby: {host: 127.0.0.1, width: 96, height: 32}\n"


@pytest.fixture
def write(tmp_path):
    def write(text):
        (tmp_path / "config.yaml").write_text(text)
        return tmp_path / "config.yaml"

    return write


def with_transaction(value):
    """A route's `transaction` is the one place that takes any value."""
    return (
        f"{SIGN}routes:\n- {{topic: in, sign: lobby, command: do/clear, payload: {{transaction: {value}}}}}\n"
    )


def repeated(value, times):
    return with_transaction(f"[&a {value}{', *a' * (times - 1)}]")


EDGES = {
    "bytes": (lambda size: f"{SIGN}#".ljust(size, "x"), MIB, "1 MiB"),
    "levels": (lambda depth: with_transaction("[" * (depth - 4) + "x" + "]" * (depth - 4)), 32, "32 levels"),
    "values": (lambda thousands: repeated(f"[{'x,' * 999}]", thousands), 99, "100,000 values"),
    "text": (lambda times: repeated("x" * 100_000, times), 41, "4 MiB of text"),
}


@pytest.mark.parametrize(("text", "most", "words"), EDGES.values(), ids=EDGES)
def test_a_limit_is_where_it_is_stated(write, text, most, words):
    assert accepted(configuration, write(text(most))) == ["lobby"]
    assert words in refusal(configuration, write(text(most + 1)))


BOMBS = {
    "aliases": (bombs.yaml_aliases(), "100,000 values"),
    "merges": (bombs.yaml_aliases(merge=True), "100,000 values"),
    "alias of itself": ("a: &a [*a]", "32 levels"),
    "merge of itself": ("a: &a {<<: *a}", "32 levels"),
    "brackets": ("a: " + "[" * 1_000_000, "32 levels"),
    "aliases of a long text": (repeated(f"'{'{{ value }}' * 9000}'", 9000), "4 MiB of text"),
    "aliases of a long key": (repeated(f"{{? {'x' * 100_000} : x}}", 9000), "4 MiB of text"),
    "aliases of keys that are lists": (repeated(f"{{{'[]: x,' * 4000}}}", 9000), "100,000 values"),
}


@pytest.mark.parametrize(("text", "words"), BOMBS.values(), ids=BOMBS)
def test_bombs(write, text, words):
    assert words in refusal(configuration, write(text))


def test_a_bomb_among_the_secrets(write, tmp_path):
    (tmp_path / "secrets.yaml").write_text(bombs.yaml_aliases())
    path = write(with_transaction(f"[{'!secret a0, ' * 200}]"))
    assert "100,000 values" in refusal(configuration, path, code="invalid")
