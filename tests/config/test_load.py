"""Configuration files as people save and type them."""

import pytest

from cpower_mqtt.config.load import load_config
from cpower_mqtt.daemon.checks import load
from cpower_mqtt.errors import InputError

SIGN = "signs:\n  lobby:\n    host: 127.0.0.1\n    width: 96\n    height: 32\n"


def problems(path):
    with pytest.raises(InputError) as caught:
        load(path)
    return str(caught.value).replace(f"{path.parent}/", "").splitlines()


def with_password(typed):
    return f"mqtt:\n  username: u\n  password: {typed}\n{SIGN}"


def test_an_address_and_a_size_are_enough(write):
    config = load(write(SIGN)).config
    assert (config.mqtt.effective_port, config.mqtt.base_topic, config.homeassistant.enabled) == (
        1883,
        "cpower",
        True,
    )
    assert (str(config.signs["lobby"].endpoint), list(config.signs["lobby"].layout)) == (
        "127.0.0.1:5200",
        ["main"],
    )


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("newline", ["\n", "\r\n"])
def test_however_it_was_saved(write, encoding, newline):
    path = write((SIGN + "    name: Büro\n").replace("\n", newline), encoding=encoding)
    assert load(path).config.signs["lobby"].name == "Büro"


def test_a_windows_code_page_is_named(write):
    [problem] = problems(write(SIGN + "    name: Büro\n", encoding="cp1252"))
    assert problem.startswith("config.yaml:6:") and "Windows code page" in problem


@pytest.mark.parametrize("password", ["012345", "no", "a#b@c:%", "22:30", "1e3", "null", "0x1F", "1_000"])
def test_passwords_stay_as_typed(write, password):
    write(f"mqtt: {password}\n", "secrets.yaml")
    for typed in (password, "!secret mqtt"):
        assert load(write(with_password(typed))).config.mqtt.password.get_secret_value() == password


@pytest.mark.parametrize(
    "password",
    [
        "#hunter2",
        "*hunter2",
        "&hunter2",
        "!hunter2",
        "@hunter2",
        "hunter2: x",
        "'hunter2",
        "[hunter2]",
        "%hunter2",
        '"\\hunter2"',
        "!hunter2!x",
    ],
)
def test_a_password_that_yaml_misreads_is_an_error_that_does_not_print_it(write, password):
    write(f"\n\nmqtt: {password}\n", "secrets.yaml")
    for typed in (password, "!secret mqtt"):
        [problem] = problems(write(with_password(typed)))
        assert problem.startswith("config.yaml:3:") and "unter2" not in problem


def test_a_secret_in_the_wrong_place_is_not_printed(write):
    write("word: hunter2\n", "secrets.yaml")
    for key in ("colors", "timezone", "poll_interval", "encoding"):
        assert "hunter2" not in problems(write(f"{SIGN}    {key}: !secret word\n"))[0]


def test_unquoted_words_times_and_colours(write):
    text = f"""{SIGN}    name: off
    clock_sync: off
    id_code: 00000010
    style:
      color: #FF0000
    pages:
      closing: 22:30
"""
    sign = load(write(text)).config.signs["lobby"]
    assert (sign.name, sign.clock_sync, sign.id_code, sign.style.color) == ("off", 0, 16, (255, 0, 0))
    assert sign.pages["closing"].plain_text == "22:30"


def test_all_problems_at_once_with_file_line_key_and_nearest_name(write):
    text = """\
mqtt:
  hots: 127.0.0.1
timezone: Berlin
signs:
  lobby:
    host: 127.0.0.1
    width: 96
    width: 97
    colors: ful
    windows:
      top: {x: 0, width: 96, height: 16}
  gate: {serial: /dev/null, width: 64, height: 16}
  door: {serial: /dev/null, width: 64, height: 16}
groups:
  all: [lobby, gat]
routes:
  - topic: a/b
    sign: gate
    command: set/window/mian
    payload:
      text: "{{ value | rond }}"
      colour: red
  - {topic: "cpower/#", sign: gate, command: do/notfy}
"""
    expected = [
        "2: mqtt.hots: unknown key; did you mean 'host'?",
        "3: timezone: unknown time zone 'Berlin'; did you mean 'Europe/Berlin'?",
        "5: signs.lobby.height: is required",
        "8: signs.lobby.width: is given twice; the first is on line 7",
        "9: signs.lobby.colors: 'ful' is not a choice; did you mean 'full'?",
        "11: signs.lobby.windows.top.x: unknown key; did you mean 'left'?",
        "13: signs.door.card_id: shares its line with 'gate', so each needs its own card_id, 1 to 254",
        "15: groups.all.1: unknown sign 'gat'; did you mean 'gate'?",
        "19: routes.0.command: gate has no window 'mian'; did you mean 'main'?",
        "21: routes.0.payload.text: unknown filter 'rond'; did you mean 'round'?",
        "22: routes.0.payload.colour: unknown key; did you mean 'color'?",
        "23: routes.1.command: unknown command 'do/notfy'; did you mean 'do/notify'?",
        "23: routes.1.topic: would feed itself: it listens to its own command, "
        "or to a topic that the command changes",
    ]
    assert problems(write(text)) == [f"config.yaml:{line}" for line in expected]


@pytest.mark.parametrize(
    ("more", "words"),
    [
        ("    serial: /dev/null\n", "either `host` or `serial`"),
        ("    windows: {a: {left: 90, width: 10, height: 8}}\n", "past the sign's 96x32"),
        ("    encoding: utf-8\n", "cards have no 'utf-8' font"),
        ("    font_file: nope.ttf\n", "font_file"),
        ("    pages: {a: {text: x, style: loud}}\n", "unknown style 'loud'"),
        ("\tname: x\n", "not tabs"),
        ("  bridge: {host: 127.0.0.1, port: 1, width: 1, height: 1}\n", "taken by the bridge"),
        ("mqtt: {tls: {ca_file: nope.pem}}\n", "mqtt.tls.ca_file: cannot be loaded"),
        ("mqtt: {username: !env NO_SUCH_VARIABLE}\n", "NO_SUCH_VARIABLE is not set"),
        (
            "routes:\n- {topic: a, sign: lobby, command: set/text, payload: {text: {{ value }}}}\n",
            "in quotes",
        ),
        ("routes:\n- {topic: cpower/lobby/set/text, sign: lobby, command: set/text}\n", "feed itself"),
        ("routes:\n- {topic: a, sign: lobby, command: set/power, payload: maybe}\n", "neither ON nor OFF"),
    ],
)
def test_mistakes_are_named(write, more, words):
    [problem] = problems(write(SIGN + more))
    assert words in problem


def test_two_routes_that_feed_each_other(write):
    text = f"""{SIGN}  gate: {{host: 127.0.0.1, port: 5201, width: 8, height: 8}}
routes:
  - {{topic: cpower/gate/state, sign: lobby, command: set/text}}
  - {{topic: cpower/lobby/result, sign: gate, command: set/text}}
"""
    assert ["feed itself" in problem for problem in problems(write(text))] == [True, True]


def test_the_environment_overrides_any_key(write):
    environment = {
        "CPOWER_MQTT__HOST": "localhost",
        "CPOWER_SIGNS__FRONT_DOOR__WIDTH": "128",
        "CPOWER_TIMEZONE": "Asia/Tokyo",
        "CPOWER_MQTT_PORT": "tcp://127.0.0.1:1883",
    }
    path = write(SIGN.replace("lobby", "Front-Door"))
    config = load_config(path, environment=environment).config
    assert (config.mqtt.host, config.signs["Front-Door"].width, config.timezone) == (
        "localhost",
        128,
        "Asia/Tokyo",
    )
    with pytest.raises(InputError, match=r"^\$CPOWER_MQTT__PORT: mqtt.port: "):
        load_config(path, environment={"CPOWER_MQTT__PORT": "x"})


def test_anchors_and_merge_keys(write):
    text = "signs:\n  a: &a {host: 127.0.0.1, width: 96, height: 32}\n  b: {<<: *a, port: 5201, width: 8}\n"
    sign = load(write(text)).config.signs["b"]
    assert (sign.width, sign.height) == (8, 32)


def test_an_emoji_may_be_escaped_as_in_json(write):
    assert load(write(SIGN + '    name: "\\ud83d\\ude00"')).config.signs["lobby"].name == "😀"


@pytest.mark.parametrize(
    ("typed", "words"),
    [
        ('"C:\\0data"', "NUL character"),
        ('"C:\\U12345678"', "single quotes"),
        ("~no-such-user", "home folder"),
    ],
)
def test_a_path_that_cannot_be(write, typed, words):
    [problem] = problems(write(f"{SIGN}state_dir: {typed}"))
    assert problem.startswith("config.yaml:6:") and words in problem
