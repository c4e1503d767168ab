"""What is repaired, and what is only warned of."""

import pickle
from datetime import datetime

import pytest
import tzlocal

from cpower_mqtt.config.load import load_config, read_web
from cpower_mqtt.daemon.checks import load
from cpower_mqtt.errors import InputError
from tests.config.test_load import SIGN, problems, with_password

CLEAN = f"""\
mqtt:
  host: "127.0.0.1"   # the broker
  base_topic: 'signs'
  username: "me"
{SIGN}    font_sizes: [8, 16]
    style: {{color: "#ff0000", size: 8}}
groups:
  all: ["lobby"]
routes:
  - topic: "a/#"
    when: "{{{{ value == 'x: y' }}}}"
    sign: lobby
    command: set/text
    payload: {{text: "{{{{ value }}}}, now"}}
"""


def warnings(path):
    return [warning.removeprefix(f"{path}:") for warning in load(path).warnings]


def curled(text, opening, closing):
    parts = text.split('"')
    return "".join(opening + part + closing if index % 2 else part for index, part in enumerate(parts))


@pytest.mark.parametrize("quotes", ["“”", "„“", "””", "«»", '“"'])
def test_curly_quotes_are_read_as_quotes(write, quotes):
    clean = load(write(CLEAN))
    path = write(curled(CLEAN, *quotes))
    assert load(path).config == clean.config and not clean.warnings
    assert [int(text.partition(":")[0]) for text in warnings(path) if "curly" in text] == [
        2,
        4,
        11,
        13,
        15,
        16,
        19,
    ]


@pytest.mark.parametrize(
    ("old", "new"),
    [
        (": ", ":\xa0"),
        (": ", ":\t"),
        (": ", ": \u200b"),
        (": ", "\u200b:\u202f"),
        (":\n", ":\u200b\n"),
        ("\n", "\xa0\n"),
        ("\n", "\t\n\t\n"),
        ("\n", "\n\u200b"),
        ("\n", "\xa0# note\n"),
        ("\n  ", "\n\xa0\xa0"),
        ("- ", "-\xa0"),
        ("8, ", "8,\t"),
        ("mqtt:", "```yaml\nmqtt:"),
        ("host", "ho\u2060st"),
    ],
)
def test_odd_blanks_give_the_clean_result(write, old, new):
    text = CLEAN.replace("x: y", "x")
    assert load(write(text)) == load(write(text.replace(old, new)))


@pytest.mark.parametrize(
    ("typed", "text"),
    [
        ("“Be kind”", "“Be kind”"),
        ("“Be” or “not”, then", "“Be” or “not”, then"),
        ("Note:\xa0gate\xa0#4", "Note:\xa0gate\xa0#4"),
        ('"a: “b”\xa0"', "a: “b”\xa0"),
        ("|-\n      a:\xa0“b”\n      c\t", "a:\xa0“b”\nc\t"),
        ("👩\u200d🚒", "👩\u200d🚒"),
    ],
)
def test_text_stays_text(write, typed, text):
    assert load(write(f"{SIGN}    name: {typed}\n")).config.signs["lobby"].name == text


def test_curly_quotes_among_the_secrets(write):
    write("\nword:\xa0“hunter2”\n", "secrets.yaml")
    loaded = load(write(with_password("!secret word")))
    assert loaded.config.mqtt.password.get_secret_value() == "hunter2"
    [warning] = loaded.warnings
    assert "secrets.yaml:2: word: its curly quotes" in warning and "hunter2" not in warning


@pytest.mark.parametrize(
    ("keys", "endpoint"),
    [
        ("host: 127.000.000.010", "127.0.0.10:5200"),
        ("host: 127.000.000.010:5201", "127.0.0.10:5201"),
        ("host: '[::1]:5201'", "::1:5201"),
        ("serial: socket://127.000.000.010:4001", "socket://127.0.0.10:4001"),
    ],
)
def test_addresses(write, keys, endpoint):
    sign = load(write(f"signs:\n  a: {{{keys}, size: 96 \xd7 32}}\n")).config.signs["a"]
    assert (str(sign.endpoint), sign.width, sign.height) == (endpoint, 96, 32)


@pytest.mark.parametrize(
    ("host", "expected"),
    [
        ("localhost:1884", (1884, False, None, None)),
        ("mqtt://localhost", (1883, False, None, None)),
        ("MQTTS://me:p%40ss@localhost/", (8883, True, None, "p@ss")),
        ("ws://localhost", (80, False, "/mqtt", None)),
        ("wss://localhost:9001/a/b", (9001, True, "/a/b", None)),
    ],
)
def test_a_brokers_url(write, host, expected):
    mqtt = load(write(f"{SIGN}mqtt:\n  host: {host}\n")).config.mqtt
    password = mqtt.password and mqtt.password.get_secret_value()
    assert (mqtt.host, mqtt.effective_port, bool(mqtt.tls), mqtt.websocket_path, password) == (
        "localhost",
        *expected,
    )


@pytest.mark.parametrize(
    ("more", "words"),
    [
        ("  b: {size: 8x8, host: '127,0,0,1'}", "not commas"),
        ("  b: {size: 8x8, host: 127.0.0.300}", "above 255"),
        ("  b: {size: 8x8, host: 127.0.1}", "four numbers"),
        ("  b: {size: 8x8, serial: '127.0.0.1:4001'}", "socket://"),
        ("  b: {size: 8x8, serial: COM3}", "/dev/ttyUSB0"),
        ("  b: {size: 8x8, serial: /dev/null, baud: 11520}", "signs.b.baud: 11520 is no usual"),
        ("    pages: {a: {text: Hi, you}}", "a.text: inside { } a comma"),
        ("    style: {color:red}", "a colon and a space"),
        ("    name: Gate #4", "begins a comment"),
        ("mqtt: {username: u, password: a\xa0b}", "no-break space"),
        ("    pages: {a: {text: “Hi”, render: bitmap}}", "shown as part of the text"),
        ("    <<: warm", "needs a star"),
        ("mqtt: {username: '!secret user'}", "remove the quotes"),
        ("mqtt: {host: 'localhost:1', port: 2}", "mqtt.host: its port is ignored"),
        ("    windows: {a: {width: 9, height: 9}, b: {left: 8, width: 9, height: 9}}", "overlaps window 'a'"),
        ("    pages: {a: {progress: 104}}", "signs.lobby.pages.a.progress"),
    ],
)
def test_a_warning_names_its_line_and_cause(write, more, words):
    [warning] = warnings(write(SIGN + more))
    assert warning.startswith("6: ") and words in warning


def test_warnings_are_not_lost_among_many(write):
    pages = "".join(f"      p{number}: {{progress: 104}}\n" for number in range(30))
    assert len(warnings(write(f"{SIGN}    pages:\n{pages}"))) == 30


def test_one_adapter_by_two_names(write, tmp_path):
    (tmp_path / "link").symlink_to("/dev/null")
    text = f"signs:\n  a: {{serial: /dev/null, size: 8x8}}\n  b: {{serial: {tmp_path}/link, size: 8x8}}\n"
    [warning] = warnings(write(text))
    assert "shares its line with 'a'" in warning


@pytest.mark.parametrize(
    ("more", "words"),
    [
        ("mqtt: !include mqtt.yaml", "paste the other file"),
        ("mqtt: {host: !env_var HOST}", "write `!env NAME`"),
        ("mqtt: {host: 'http://localhost'}", "unknown scheme"),
        ("mqtt: {host: 'mqtts://localhost', tls: false}", "is off"),
        ("    size: 64x16", "disagrees"),
        ("locale: xx", "unknown locale"),
        ("timezone: (UTC+01:00) Amsterdam, Berlin", "Europe/Amsterdam"),
        ("web: {host: signs.example}", "web.password: is required"),
        ("  b: {size: 8x8, serial: 'socket://127.0.0.1:1', rs485: true}", "local device"),
    ],
)
def test_a_refusal_says_what_to_write(write, more, words):
    [problem] = problems(write(SIGN + more))
    assert problem.startswith("config.yaml:6: ") and words in problem


def test_other_spellings(write):
    text = "x-base: &base {size: 8x8}\nlog_level: WARN\nlocale: de_DE.UTF-8\nsigns:\n"
    text += "  x-ray: {<<: *base, host: localhost, timeout: 30 seconds}\n"
    text += "  b: {<<: *base, host: 127.0.0.1, locale: pt-br}"
    config = load(write(text)).config
    assert (config.log_level, config.signs["x-ray"].timeout) == ("warning", 30)
    assert [sign.locale for sign in config.signs.values()] == ["de_DE", "pt_BR"]


def offsets(config):
    zone = pickle.loads(pickle.dumps(config.zone_of(config.signs["lobby"])))
    return tuple(datetime(2026, month, 1, tzinfo=zone).utcoffset().total_seconds() / 3600 for month in (1, 7))


@pytest.mark.parametrize(
    ("name", "hours"),
    [
        ("UTC+1", (1, 1)),
        ("gmt -03:30", (-3.5, -3.5)),
        ("+0545", (5.75, 5.75)),
        ("Etc/GMT+1", (-1, -1)),
        ("W. Europe Standard Time", (1, 2)),
        ("CET-1CEST,M3.5.0,M10.5.0/3", (1, 2)),
    ],
)
def test_time_zones(write, name, hours):
    assert offsets(load(write(f"{SIGN}timezone: {name}")).config) == hours


@pytest.mark.parametrize(
    ("rule", "hours"),
    [
        ("JST-9", (9, 9)),
        ("UTC+1", (-1, -1)),
        ("<+0330>-3:30", (3.5, 3.5)),
        ("CET-1CEST", (1, 2)),
        ("Nowhere", (0, 0)),
    ],
)
def test_the_hosts_zone_as_a_posix_rule(write, monkeypatch, rule, hours):
    monkeypatch.setenv("TZ", rule)
    monkeypatch.setattr(tzlocal.unix, "_cache_tz", None)
    loaded = load(write(SIGN))
    assert offsets(loaded.config) == hours
    assert ["$TZ" in warning for warning in loaded.warnings] == [True] * (rule == "Nowhere")


def test_only_the_web_page_can_start_without_signs(write):
    assert load(write("web: true")).config.web.port == 8099
    assert problems(write("web: false")) == ["config.yaml: signs: is required"]


DEFAULTS = {"mqtt": {"host": "localhost", "port": 1884, "username": "u", "password": "p"}, "web": {"port": 1}}


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("mqtt: {base_topic: x}\nweb: true", ("localhost", 1884, "u", True)),
        ("mqtt: {host: localhost, port: 1884, tls: false}", ("localhost", 1884, "u", True)),
        ("mqtt: {host: 127.0.0.2}", ("127.0.0.2", 1883, None, False)),
        ("mqtt: {port: 1}", ("localhost", 1, None, False)),
        ("mqtt: {username: me}", ("localhost", 1884, "me", False)),
    ],
)
def test_the_default_login_goes_only_to_the_default_broker(write, text, expected):
    config = load(write(text), DEFAULTS).config
    assert (
        config.mqtt.host,
        config.mqtt.effective_port,
        config.mqtt.username,
        bool(config.mqtt.password),
    ) == expected
    assert config.web.port == 1


def test_with_defaults_the_file_may_be_missing(tmp_path):
    assert load_config(tmp_path / "none.yaml", defaults=DEFAULTS).config.signs == {}
    with pytest.raises(InputError, match="cannot be read"):
        load_config(tmp_path / "none.yaml")


@pytest.mark.parametrize(
    "rest", ["signs: 5\n", "signs:\n\ta: [\n", 'mqtt:\n  host: "open\n', "routes: Büro\n"]
)
def test_the_web_section_of_a_bad_file(write, rest):
    write("word: hunter2", "secrets.yaml")
    web = 'web:\n  port: "1"\n# a comment\n  password: !secret word\n'
    for text in (web + rest, rest + web):
        assert read_web(write(text, encoding="cp1252")).password.get_secret_value() == "hunter2"


@pytest.mark.parametrize(
    "password", ["  password: #x", "  password: !secret no", "password: x", "\tpassword: x"]
)
def test_the_page_never_opens_without_a_password_that_was_meant(write, password):
    assert read_web(write(f"web:\n  port: 1\n{password}\n{SIGN}"), {"web": {}}) is None


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (SIGN + "    pages:\n      p: Gate 4\\nOpen\n", "double quotes"),
        (SIGN + '    pages:\n      p: \'{"text": "Hi"}\'\n', "JSON in a string"),
        (SIGN + "mqtt:\n  host: ${BROKER}\n", "!env NAME"),
        ("signs:\n  lobby: {host: COM3, size: 96x32}\n", "under `serial`"),
    ],
)
def test_what_is_used_as_typed_but_hardly_meant_so(write, text, words):
    assert [words in warning for warning in warnings(write(text))] == [True]


def test_an_unclosed_bracket_is_named_in_whole_words(write):
    with pytest.raises(InputError, match="expected ',' or ']'"):
        load(write(SIGN + "    font_sizes: [8\n    preview: false"))


@pytest.mark.parametrize("quote", ['"', "'"])
@pytest.mark.parametrize("opening", ["a:\n        text: {}Open", "a: {}Open", "a: {{text: {}Open}}"])
@pytest.mark.parametrize("later", ["55{0}", "{0}Later{0}", "plain", "C:\\dir"])
def test_an_open_quote_is_reported_on_its_line(write, quote, opening, later):
    before = f"{SIGN}    pages:\n      {opening.format(quote)}"
    path = write(f"{before}\n      b: Two\n      c: {later.format(quote)}\n")
    with pytest.raises(InputError, match=f"config.yaml:{len(before.splitlines())}: .*quote that opens here"):
        load(path)


@pytest.mark.parametrize("value", ['"Open\n        until: 5"', '\n        "Open\n        until: 5"'])
def test_a_quoted_value_may_go_on_in_indented_lines(write, value):
    config = load(write(f"{SIGN}    pages:\n      a: {value}\n")).config
    assert config.signs["lobby"].pages["a"].text[0].text == "Open until: 5"


@pytest.mark.parametrize("host", ["home assistant", "ha..local", "ha:port", "[::1", "ha,local", "a" * 70])
def test_the_address_of_home_assistant_must_have_a_host(write, host):
    with pytest.raises(InputError, match=r"media\.home_assistant: should be a URL"):
        load(write(f'{SIGN}media:\n  home_assistant: "http://{host}:8123"\n'))
