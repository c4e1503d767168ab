"""Every YAML and JSON block in the manual is valid. Its info string says what it is."""

import json
import re
from pathlib import Path

import pytest
import yaml

from cpower_mqtt.config.models.root import (
    Config,
    HomeAssistantConfig,
    MediaConfig,
    MqttConfig,
    RouteConfig,
    TlsConfig,
)
from cpower_mqtt.config.models.signs import SignConfig
from cpower_mqtt.content.page import Notification
from cpower_mqtt.daemon.checks import load
from cpower_mqtt.protocol import EFFECTS
from tests.support.site import TWO_WINDOWS

ROOT = Path(__file__).parents[2]
PAGES = [*sorted(ROOT.glob("*.md")), *sorted(ROOT.glob("docs/*.md")), *sorted(ROOT.glob("examples/**/*.md"))]
SIGN = "signs:\n  lobby: {host: 127.0.0.1, width: 96, height: 32}\n"


def blocks(language):
    for page in PAGES:
        for block in re.finditer(
            rf"^( *)```{language} ?(.*)\n((?s:.*?))^\1```", page.read_text(), re.MULTILINE
        ):
            line = page.read_text().count("\n", 0, block.start()) + 1
            yield pytest.param(block[2], re.sub(rf"(?m)^{block[1]}", "", block[3]), id=f"{page.name}:{line}")


@pytest.mark.parametrize(("kind", "text"), list(blocks("yaml")))
def test_yaml(kind, text, tmp_path, monkeypatch):
    # `make interop` runs the blocks for Home Assistant, and test_gallery.py checks the excerpts.
    if kind in ("homeassistant", "compose", "excerpt"):
        assert yaml.load(text, yaml.BaseLoader)
        return
    assert kind in ("config", "config-part", "config-addon")
    if kind == "config-addon":  # the Supervisor supplies the link to Home Assistant
        text += "homeassistant: {url: 'http://127.0.0.1:8123', token: x}\n"
    for name in re.findall(r"!env (\w+)", text):
        monkeypatch.setenv(name, "x")
    (tmp_path / "secrets.yaml").write_text(
        "".join(f"{name}: x\n" for name in set(re.findall(r"!secret (\w+)", text)))
    )
    (tmp_path / "config.yaml").write_text(text + SIGN * (kind == "config-part"))
    assert load(tmp_path / "config.yaml").config.signs


@pytest.mark.parametrize(("command", "text"), list(blocks("json")))
async def test_json(command, text, site):
    document = json.loads(text)
    await site.add_sign(windows=TWO_WINDOWS)
    await site.start()
    if command == "result":
        assert await site.client.send("set/text", {"colour": "red", "transaction": 7}) == document
    else:
        await site.client.ok(command, text)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    broken = []
    for link in re.findall(r"\]\((?!https?:)([^)]+)\)", page.read_text()):
        file, _, anchor = link.partition("#")
        target = page.parent / file if file else page
        headings = (
            re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE) if anchor and target.is_file() else []
        )
        anchors = [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]
        if not target.exists() or (anchor and anchor not in anchors):
            broken.append(link)
    assert broken == []


def undocumented(names, *pages):
    text = "".join((ROOT / "docs" / page).read_text() for page in pages)
    return set(names) - set(re.findall(r"`(\w+)`", text))


async def test_every_key_is_in_the_manual(site):
    models = (Config, MqttConfig, TlsConfig, HomeAssistantConfig, MediaConfig, RouteConfig, SignConfig)
    keys = [key for model in models for key in model.model_fields]
    assert undocumented(keys, "configuration.md", "routes.md") == set()
    await site.start()
    state = site.client.state()
    keys = [*Notification.model_fields, *EFFECTS, *state, *state["counters"]]
    assert undocumented(keys, "topics.md", "content.md") == set()
