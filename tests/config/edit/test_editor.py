"""Editing the file without seeing its secrets, and without reaching past it."""

import pytest

from cpower_mqtt.config.edit.editor import ConfigFile, EditRejectedError
from cpower_mqtt.config.edit.splice import splice
from cpower_mqtt.daemon.checks import CHECKS, load
from cpower_mqtt.errors import InputError
from tests.config.test_load import SIGN, with_password

FILE = """\
mqtt:
  host: 127.0.0.1
  username: me
  password: hunter2   # keep
web: {password: !secret web}
media: {folder: pictures}
signs:
  lobby:
    host: 127.0.0.1
    size: 96x32
    id_code: 0badc0de
routes:
  - {topic: first, sign: lobby, command: do/clear}
  - {topic: bell, sign: lobby, command: set/image, payload: "http://cam:hunter3@127.0.0.1/a.jpg"}
"""


@pytest.fixture
def editor(write):
    write("web: hunter4\nother: hunter5\n", "secrets.yaml")

    def editor(text=FILE, environment=None, defaults=None, encoding="utf-8"):
        return ConfigFile(write(text, encoding=encoding), CHECKS, defaults, environment or {"KEY": "hunter6"})

    return editor


def edit(file, *pairs):
    text, revision, _ = file.read()
    for old, new in pairs:
        assert old in text
        text = text.replace(old, new, 1)
    return file.save(text, revision)


def refusal(file, *pairs):
    before = file.path.read_bytes()
    with pytest.raises(EditRejectedError) as caught:
        edit(file, *pairs)
    assert file.path.read_bytes() == before
    assert "hunter" not in str(caught.value.verdict)
    return str(caught.value)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("ends", [["\n"], ["\r\n"], ["\r\n", "\n", "\r\n"]])
def test_all_else_stays_byte_for_byte(editor, encoding, ends):
    text = "".join(line + ends[number % len(ends)] for number, line in enumerate(FILE.splitlines()))
    file = editor(text, encoding=encoding)
    assert "hunter" not in edit(file, ("username: me", "username: Jürgen")).text
    assert file.path.read_bytes() == text.replace("username: me", "username: Jürgen").encode(encoding)


def test_a_link_and_the_mode_stay(editor, tmp_path):
    file = editor()
    real = file.path.rename(tmp_path / "real.yaml")
    real.chmod(0o640)
    file.path.symlink_to(real)
    edit(file, ("96x32", "64x16"))
    assert file.path.is_symlink() and "64x16" in real.read_text() and real.stat().st_mode & 0o777 == 0o640
    assert sorted(path.name for path in tmp_path.iterdir()) == ["config.yaml", "real.yaml", "secrets.yaml"]


def test_a_changed_or_read_only_file_is_not_written(editor):
    file = editor()
    text, revision, writable = file.read()
    file.path.write_text(FILE + "# more\n")
    with pytest.raises(InputError) as changed:
        file.save(text, revision)
    file.path.chmod(0o444)
    with pytest.raises(InputError) as read_only:
        edit(file, ("96x32", "64x16"))
    assert (changed.value.code, read_only.value.code) == ("changed", "read_only")
    assert writable and not file.read().writable and file.path.read_text() == FILE + "# more\n"


def test_from_no_file_to_a_sign(tmp_path):
    file = ConfigFile(tmp_path / "new" / "config.yaml", CHECKS, {"web": {}})
    text, revision, writable = file.read()
    text = splice(text, ["mqtt"], {"host": "localhost", "username": "me", "password": "hunter2"})
    saved = file.save(splice(text, ["signs", "a"], {"serial": "/dev/ttyUSB0", "size": "8x8"}), revision)
    assert writable and "hunter2" not in saved.text and file.path.stat().st_mode & 0o777 == 0o600
    assert load(file.path).config.mqtt.password.get_secret_value() == "hunter2"


SECRETS = [
    "password: hunter2",
    "password: 'hunter2 # hunter2x'",
    'password: "a\\"hunter2"',
    "password: hunter2 #hunter2x",
    "password: |\n    hunter2\n\n    key: hunter2x",
    "password: >-\n    hunter2",
    "password:\n    hunter2",
    "password: a\n    hunter2",
    'password: "a\n    hunter2"',
    "password: &p hunter2",
    "password: !!str hunter2",
    "client_id: &p hunter2\n  password: *p",
    "client_id: &p |\n    hunter2\n  password: *p",
    '"password": hunter2',
    "password:\xa0“hunter2”",
    "password: hunter2  # hunter2 since May",
    "# password: hunter2",
    "<<: {password: hunter2, port: 1}",
    "host: mqtt://me:hunter2@localhost",
    "host: mqtt://me:a/b@hunter2@localhost",
    "host: ws://localhost/mqtt?token=hunter2",
]
MISTYPED = [
    *(f"password: {value}" for value in ("#hunter2", "*hunter2", "&hunter2", "!hunter2", "@hunter2")),
    *(f"password: {value}" for value in ("a: hunter2", "'hunter2", "[hunter2]", "'a'hunter2", "{hunter2")),
    *(
        f"{key}hunter2"
        for key in ("pasword: ", "Passwort: ", "password:", "password ", "password = ", "pass: ")
    ),
    "password:\n    - hunter2",
    "<<: {password: a,hunter2}",
    "port: 1 password: hunter2",
    "host: me:hunter2@localhost",
]


@pytest.mark.parametrize("lines", SECRETS + MISTYPED)
@pytest.mark.parametrize("rest", ["", "\tbroken: [\n"])
def test_no_secret_is_shown(editor, lines, rest):
    file = editor(f"mqtt:\n  username: me\n  {lines}\n{SIGN}{rest}")
    text = file.read().text
    assert "unter2" not in f"{text}{file.check(text)}" and "username: me\n" in text and SIGN in text


@pytest.mark.parametrize("lines", SECRETS)
@pytest.mark.parametrize("rest", ["", "\tbroken: [\n"])
def test_a_secret_survives_a_save(editor, lines, rest):
    text = f"mqtt:\n  username: me\n  {lines}\n{SIGN}"
    file = editor(text + rest)
    edit(file, ("96", "64"), (rest, ""))
    assert file.path.read_text() == text.replace("96", "64")


@pytest.mark.parametrize(
    ("good", "bad"),
    [
        ("  password", "\tpassword"),
        ("  password", "   password"),
        ("  host", " host"),
        ("  username", " username"),
        ("    id_code", "      id_code"),
        ("    size: 96x32", '    size: "96x32'),
        ("do/clear}", "do/clear"),
    ],
)
def test_mending_a_broken_file_keeps_its_secrets(editor, good, bad):
    file = editor(FILE.replace(good, bad, 1))
    assert file.check(file.read().text).problems
    edit(file, (bad, good))
    assert file.path.read_text() == FILE


def test_what_only_looks_like_a_secret_can_be_saved(editor):
    text = f"""{SIGN}    pages:
      ski_pass: {{text: "Wifi: guests, password: welcome", color: red}}
      logo: {{image: "http://127.0.0.1:80/logo@2x.png"}}
groups:
  pass: [lobby]
"""
    file = editor(text)
    assert edit(file, ("96", "64")).text == text.replace("96", "64").replace("welcome", "<hidden-1>")


def test_lines_are_those_of_the_masked_text(editor):
    file = editor(with_password("|\n    a\n    b") + "    name: Gate #4\n    colors: ful\n")
    problems, warnings = file.check(file.read().text)
    assert [remark.line for remark in (*warnings, *problems)] == [9, 10]


SIZE = "    size: 96x32\n"


@pytest.mark.parametrize(
    ("added", "words"),
    [
        ("name: !secret other", "added or moved"),
        ("name: !secret othr", "added or moved"),
        ("name: !secret web", "added or moved"),
        ("name: !env KEY", "added or moved"),
        ("<<: {size: !secret othr}", "added or moved"),
        ("name: <hidden-1>", "readable"),
        ("# <hidden-9>", "no stored value"),
        ("<hidden-1>: x", "readable"),
        ("pages: {a: {image: 'http://<hidden-3>@127.0.0.2/'}}", "where it was"),
        ("pages: {password: <hidden-1>}", "where it was"),
        ("font_file: secrets.yaml", "a path can be set only"),
        ("<<: {font_file: secrets.yaml}", "a path can be set only"),
    ],
)
def test_an_addition_that_would_reach_too_far(editor, added, words):
    assert words in refusal(editor(), (SIZE, f"{SIZE}    {added}\n"))


@pytest.mark.parametrize(
    ("pairs", "words"),
    [
        ([("pictures", "..")], "a path can"),
        ([("signs:", "state_dir: .\nsigns:")], "a path can"),
        ([("  username", "  tls: {ca_file: secrets.yaml}\n  username")], "a path can"),
        ([("host: 127.0.0.1", "host: 127.0.0.2")], "not sent to a new"),
        ([("host: 127.0.0.1", "host: ws://127.0.0.1:1883")], "not sent to a new"),
        ([("  username", "  port: 1\n  username")], "not sent to a new"),
        ([("  username", "  tls: true\n  username")], "not sent to a new"),
        ([(SIZE, f"{SIZE}    port: 1\n")], "not sent to a new"),
        ([("@127.0.0.1", "@127.0.0.2")], "where it was"),
        ([("set/image", "set/text")], "where it was"),
        ([("password: <", "password: &p <"), (SIZE, f"{SIZE}    name: *p\n")], "where it was"),
        ([("password: !", "password: &p !"), (SIZE, f"{SIZE}    name: *p\n")], "added or moved"),
        ([("password: <hidden-1>", "password: <hidden-3>")], "where it was"),
        ([("96x32", "96x")], "line 10: signs.lobby.size"),
    ],
)
def test_a_change_that_is_refused(editor, pairs, words):
    assert words in refusal(editor(), *pairs)


@pytest.mark.parametrize(
    "serial", ["secrets.yaml", "/dev/../etc/hosts", "/dev/tty", "spy:///dev/ttyS0?file=x"]
)
def test_a_serial_line_is_no_other_file(editor, serial):
    assert "no serial port" in refusal(
        editor(), ("signs:\n", f"signs:\n  b: {{size: 8x8, serial: '{serial}'}}\n")
    )


@pytest.mark.parametrize(
    ("login", "environment"),
    [
        ("  username: me\n  password: !secret other\n", None),
        ("  username: !env KEY\n", None),
        ("  client_id: !secret other\n", None),
        ("  port: 1883\n  websocket_path: /?token=hunter2\n", None),
        ("  username: me\n", {"CPOWER_MQTT__PASSWORD": "hunter7"}),
    ],
)
def test_no_stored_login_goes_to_a_new_broker(editor, login, environment):
    file = editor(f"{SIGN}mqtt:\n  host: localhost\n{login}", environment)
    assert "not sent to a new" in refusal(file, ("localhost", "127.0.0.2"))
    assert "localhost:1883" in edit(file, ("localhost", "localhost:1883")).text


@pytest.mark.parametrize("picture", ["/api/camera_proxy/camera.door?token=hunter2", "!secret door"])
def test_no_stored_picture_token_goes_to_a_new_home_assistant(editor, write, picture):
    write("door: /api/camera_proxy/camera.door?token=hunter2\n", "secrets.yaml")
    route = f"routes:\n- topic: bell\n  sign: lobby\n  command: set/image\n  payload: {picture}\n"
    file = editor(f"{SIGN}{route}media:\n  home_assistant: http://localhost:8123\n")
    assert "not sent to a new" in refusal(file, ("localhost:8123", "127.0.0.2:8123"))
    edit(file, ("bell", "door"))
    edit(file, ("  home_assistant: http://localhost:8123", "  hosts: [localhost]"))


CORE = "homeassistant:\n  url: http://localhost:8123\n"


@pytest.mark.parametrize(
    "url", ["http://127.0.0.2:8123", "http://localhost:1", "http://localhost:8123/other"]
)
@pytest.mark.parametrize(
    ("token", "environment"),
    [
        ("  token: hunter2\n", None),
        ("  token: !secret other\n", None),
        ("  token: !env KEY\n", None),
        ("", {"CPOWER_HOMEASSISTANT__TOKEN": "hunter7"}),
    ],
)
def test_no_stored_token_goes_to_a_new_home_assistant(editor, url, token, environment):
    file = editor(SIGN + CORE + token, environment)
    assert "hunter" not in file.read().text
    assert "not sent to a new `homeassistant.url`" in refusal(file, ("http://localhost:8123", url))
    edit(file, ("localhost:8123", "localhost:8123/"))


def test_a_token_that_is_typed_again_may_go_anywhere(editor):
    file = editor(f"{SIGN}{CORE}  token: hunter2\n")
    edit(file, ("localhost:8123", "127.0.0.2:8123"), ("<hidden-1>", "typed-anew"))


def test_a_supplied_token_goes_only_to_the_supplied_url(editor):
    supplied = {"homeassistant": {"url": "http://127.0.0.2/core", "token": "hunter7"}}
    file = editor(f"{SIGN}homeassistant:\n  enabled: true\n", defaults=supplied)
    assert "needs `token`" in refusal(file, ("enabled: true", "url: http://localhost:8123"))
    edit(file, ("enabled: true", "url: http://localhost:8123\n  token: typed-anew"))
    edit(file, ("url: http://localhost:8123\n  token: <hidden-1>", "enabled: false"))


def test_no_stored_picture_token_follows_a_new_url_for_entities(editor):
    picture = "/api/camera_proxy/camera.door?token=hunter3"
    route = f"routes:\n- topic: bell\n  sign: lobby\n  command: set/image\n  payload: {picture}\n"
    file = editor(f"{SIGN}{CORE}  token: hunter2\n{route}")
    changes = ("localhost:8123", "127.0.0.2:8123"), ("<hidden-1>", "typed-anew")
    assert "not sent to a new `media.home_assistant`" in refusal(file, *changes)


def test_the_way_back_to_a_supplied_broker_is_open(editor):
    supplied = {"mqtt": {"host": "127.0.0.2", "username": "addons", "password": "hunter7"}}
    file = editor(f"{SIGN}mqtt:\n  host: localhost\n  username: me\n  password: hunter2\n", defaults=supplied)
    assert "not sent to a new" in refusal(file, ("localhost", "127.0.0.2"))
    assert edit(file, ("mqtt:\n  host: localhost\n  username: me\n  password: <hidden-1>\n", "")).text == SIGN


def test_ordinary_changes_pass(editor):
    file = editor()
    edit(file, ("host: 127.0.0.1", "host: localhost"), ("<hidden-1>", "typed-anew"))
    edit(
        file,
        ("  - {topic: first, sign: lobby, command: do/clear}\n", ""),
        ("media: {folder: pictures}\n", ""),
    )
    config = load(file.path).config
    assert config.mqtt.password.get_secret_value() == "typed-anew" and "hunter3" in config.routes[0].payload


def test_a_message_about_a_secret_does_not_quote_it(editor):
    file = editor("signs:\n  a: {<<: {colors: !secret other}, host: localhost, size: 8x8}\n")
    assert "is not a choice" in refusal(file)
