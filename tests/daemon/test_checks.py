import pytest

from cpower_mqtt.daemon.checks import load
from cpower_mqtt.errors import InputError

SIGN = "signs:\n  lobby:\n    host: 127.0.0.1\n    width: 96\n    height: 32\n"
ROUTE = "routes:\n  - topic: in\n    sign: lobby\n"


@pytest.mark.parametrize(
    ("rest", "words"),
    [
        ("    pages: {a: {icon: belll}}", ":6: .*pages.a.icon: .*did you mean 'mdi:bell'"),
        ("    pages: {a: {windows: {main: {icon: belll}}}}", ":6: .*windows.main.icon: unknown icon"),
        (ROUTE + """    command: set/text\n    payload: '{"text": "{{ value }}"}'""", ":10: .*keys as YAML"),
        (ROUTE + "    command: 'set/{{ value }}'", ":9: .*template"),
    ],
)
def test_what_would_go_wrong_later_is_refused_at_the_start(tmp_path, rest, words):
    (tmp_path / "config.yaml").write_text(SIGN + rest)
    with pytest.raises(InputError, match=words):
        load(tmp_path / "config.yaml")


def test_a_page_that_will_not_show_as_written_is_a_warning(tmp_path):
    (tmp_path / "config.yaml").write_text(SIGN + "    pages:\n      a:\n        text: Hi\n        size: 56\n")
    [warning] = load(tmp_path / "config.yaml").warnings
    assert "config.yaml:9: signs.lobby.pages.a.size: " in warning
