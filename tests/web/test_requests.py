"""Snippets beside secrets, long cookies, and the page for an unknown host name."""

import json
import os
import subprocess

import pytest

from cpower_mqtt.web.server import MAX_HEADER_VALUE
from tests.web.rig import PASSWORD

DRAFT = {"sign": "lobby", "command": "set/text", "payload": {"text": "Hi"}}


def words_of(snippet, **variables):
    """What a shell passes to mosquitto_pub."""
    script = f'mosquitto_pub() {{ printf "%s\\n" "$@"; }}\n{snippet}'
    return subprocess.check_output(["sh", "-c", script], env=os.environ | variables, text=True).splitlines()


@pytest.mark.parametrize("password", ["cpower", "power", "127.0.0.1"])
async def test_a_secret_that_equals_a_public_setting_leaves_no_trace_in_snippets(rig, site, password):
    site.settings["mqtt"] |= {"username": "sign", "password": password}
    await rig.start()
    snippets = await rig.internal("snippets", DRAFT)
    assert "***" not in json.dumps(snippets)
    assert {"127.0.0.1", "cpower/lobby/set/text"} <= set(words_of(snippets["mqtt"]))
    feed = await rig.watch("sign/lobby")
    assert (await feed.until("sign/lobby"))["topic"] == "cpower/lobby"


async def test_snippets_read_a_secret_base_topic_and_host_from_variables(rig, site, closed_port):
    rig.path.with_name("secrets.yaml").write_text("base: attic\nhost: 127.0.0.1\n")
    rig.path.write_text(
        f"mqtt: {{host: !secret host, port: {closed_port}, base_topic: !secret base}}\n"
        f"signs: {{lobby: {{host: localhost, port: {closed_port}, size: 96x32}}}}\n"
    )
    await rig.serve_without_file()
    snippets = await rig.internal("snippets", DRAFT)
    assert "attic" not in json.dumps(snippets) and "127.0.0.1" not in json.dumps(snippets)
    words = words_of(snippets["mqtt"], MQTT_HOST="broker", MQTT_BASE_TOPIC="attic")
    assert {"broker", "attic/lobby/set/text"} <= set(words)


@pytest.mark.parametrize("other", ["proxy=abc", 'prefs={"a": [1, "b c"]}'])
async def test_a_session_works_among_long_cookies(rig, other):
    await rig.start(password=PASSWORD)
    async with rig.http.post("/internal/login", json={"password": PASSWORD}) as response:
        session = response.headers["Set-Cookie"].partition(";")[0]
    rig.http.cookie_jar.clear()
    cookies = f"{other}; {session}; long=".ljust(MAX_HEADER_VALUE, "x")
    assert await rig.status(Cookie=cookies) == 200
    assert await rig.status(Cookie=cookies + "x" * 1000) == 400


async def test_a_browser_with_an_unknown_host_name_gets_a_page(rig):
    await rig.serve_without_file()
    for host, shown in [("raspberrypi:8099", "- raspberrypi<"), ("<b>", "- &lt;b&gt;<")]:
        async with rig.http.get("/", headers={"Host": host, "Accept": "text/html,*/*"}) as response:
            assert (response.status, response.content_type) == (403, "text/html")
            text = await response.text()
        assert "allowed_hosts" in text and shown in text
    status, document = await rig.call("GET", "/api/signs", headers={"Host": "raspberrypi"})
    assert (status, document["error"]["code"]) == (403, "forbidden")
