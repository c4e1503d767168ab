"""Saving from the page."""

import json

import pytest

FILE = """\
# Our signs
web: {{port: {web}}}
state_dir: state
mqtt:
  host: 127.0.0.1   # the Pi
  port: {broker}
  username: bridge
  password: hunter2-hunter2
signs:
  lobby:
    host: 127.0.0.1
    port: {card}

    width:   96     # counted twice
    height: 32
"""


@pytest.fixture
async def before(rig, site):
    await site.add_sign()
    rig.path.write_text(FILE.format(web=rig.port, broker=site.broker.port, card=site.servers["lobby"].port))
    await rig.serve()
    return rig.path.read_text()


async def change(rig, path, value, expect=200, revision=None):
    revision = revision or (await rig.internal("config"))["revision"]
    body = {"revision": revision, "changes": [{"path": path, "value": value}]}
    return await rig.internal("config/change", body, expect)


async def test_a_change_touches_one_value_and_takes_effect(rig, before):
    saved = await change(rig, ["signs", "lobby", "width"], 64)
    assert rig.path.read_text() == before.replace("width:   96", "width:   64")
    assert rig.service.daemon.signs["lobby"].config.width == 64
    assert saved["data"]["signs"]["lobby"]["width"] == "64" and "hunter2" not in json.dumps(saved)


async def test_a_masked_secret_survives_a_save(rig, before):
    file = await rig.internal("config")
    assert "hunter2" not in json.dumps(file)
    await rig.internal("config/save", {"text": file["text"] + "# More\n", "revision": file["revision"]})
    assert rig.path.read_text() == before + "# More\n"


async def test_what_is_refused_leaves_the_file_alone(rig, before, closed_port):
    refused = await change(rig, ["signs", "lobby", "height"], "tall", 400)
    assert refused["problems"][0]["line"] == 15
    assert "password" in (await change(rig, ["mqtt", "port"], closed_port, 400))["problems"][0]["message"]
    await change(rig, ["media", "folder"], str(rig.path.parent), 400)
    assert rig.path.read_text() == before

    revision = (await rig.internal("config"))["revision"]
    rig.path.write_text(before + "# By hand\n")
    assert (await change(rig, ["log_level"], "debug", 409, revision))["error"]["code"] == "changed"
    assert rig.path.read_text() == before + "# By hand\n"


async def test_a_read_only_file_is_offered_as_text(rig, before):
    rig.path.chmod(0o444)
    assert (await rig.internal("config"))["writable"] is False
    refused = await change(rig, ["signs", "lobby", "width"], 64, 409)
    assert "width:   64" in refused["text"] and "hunter2" not in refused["text"]
    assert rig.path.read_text() == before
