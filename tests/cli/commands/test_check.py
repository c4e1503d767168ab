from pathlib import Path

import yaml

CONFIG = """
timezone: Europe/Berlin
mqtt: {tls: true}
styles: {alarm: {color: red}}
signs:
  lobby: {host: 127.0.0.1, width: 96, height: 32, pages: {hello: Grüße, wait: {countdown: 5m}}}
  gate: {serial: /dev/ttyUSB0, width: 64, height: 16, timezone: Asia/Tokyo, clock_sync: false}
routes:
  - {topic: a/b, sign: lobby, command: set/text, payload: {text: "{{ value }}", color: null}}
"""


async def test_effective_settings_which_are_themselves_a_configuration(cli):
    Path("config.yaml").write_text(CONFIG)
    status, out, _ = await cli("check")
    settings = yaml.safe_load(out)
    lobby, gate = settings["signs"].values()
    assert (status, settings["mqtt"]["port"], settings["styles"]) == (0, 8883, {"alarm": {"color": "red"}})
    assert (lobby["port"], lobby["timezone"], lobby["refresh"]) == (5200, "Europe/Berlin", False)
    assert (gate["baud"], gate["timezone"], gate["refresh"]) == (115200, "Asia/Tokyo", 300)
    assert gate["windows"] == {"main": {"left": 0, "top": 0, "width": 64, "height": 16}}
    assert not {"baud", "serial"} & lobby.keys() and not {"host", "port", "id_code", "mac"} & gate.keys()

    Path("config.yaml").write_text(out)
    assert await cli("check") == (0, out, "")


async def test_secrets_are_masked_wherever_they_end_up(cli, monkeypatch):
    monkeypatch.setenv("SITE", "private-site")
    Path("secrets.yaml").write_text("code: 1.2.3.4\nport: 5277\nword: xq\n")
    Path("config.yaml").write_text("""
mqtt: {username: sign, password: typed-in, base_topic: !env SITE}
signs:
  one: &one {host: 127.0.0.1, id_code: !secret code, port: !secret port, width: 8, height: 8}
  two: {<<: [*one], host: 127.0.0.2, pages: {p: {text: !secret word}}}
""")
    status, out, _ = await cli("check")
    assert status == 0 and yaml.safe_load(out)["signs"]["two"]["id_code"] == "********"
    assert [
        secret for secret in ("typed-in", "private-site", "01020304", "5277", ": xq") if secret in out
    ] == []


async def test_logins_in_urls_and_the_pages_password_are_masked(cli):
    Path("config.yaml").write_text(f"""{CONFIG}
  - {{topic: bell, sign: lobby, command: set/image, payload: "http://me:hunter2@127.0.0.1/a.jpg"}}
web: {{password: hunter3}}
""")
    status, out, _ = await cli("check")
    assert status == 0 and "hunter" not in out and "@127.0.0.1/a.jpg" in out


async def test_warnings_are_printed_and_are_no_failure(cli):
    Path("config.yaml").write_text("signs:\n  a: {serial: /dev/null, size: 8x8, baud: 11520}\n")
    status, _, err = await cli("check")
    assert status == 0 and err.startswith("warning: config.yaml:2: signs.a.baud: ") and "115200" in err


async def test_every_problem_with_its_line(cli):
    Path("bad.yaml").write_text("signs:\n  lobby:\n    host: 127.0.0.1\n    widht: 96\n    height: tall\n")
    status, out, err = await cli("check", "-c", "bad.yaml")
    assert (status, out) == (2, "")
    assert "bad.yaml:4: signs.lobby.widht: unknown key; did you mean 'width'?" in err
    assert "bad.yaml:5: signs.lobby.height" in err


async def test_where_the_configuration_is_looked_for(cli, monkeypatch, tmp_path):
    for name in (tmp_path / "etc.yaml", "config.yaml", "named.yaml", "flag.yaml"):
        Path(name).write_text(CONFIG)
        if name == "named.yaml":
            monkeypatch.setenv("CPOWER_CONFIG", name)
        assert (await cli("check", *(["-c", name] if name == "flag.yaml" else []))).out.startswith(
            f"# {name} "
        )
