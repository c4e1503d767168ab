"""What is released may grow, but never shrink."""

import shutil
from pathlib import Path

import pytest
import trustme

from cpower_mqtt.cli import main
from tests.released import pins, surface

EXAMPLES = sorted(Path(__file__).with_name("examples").glob("*.yaml"))


@pytest.mark.parametrize("part", [surface.python, surface.command_line, surface.keys])
def test_names_flags_and_keys(part):
    assert (pinned := pins.read(part.__name__))
    assert pins.breaks(pinned, part()) == []


async def test_topics_state_keys_and_entity_ids(site):
    assert (pinned := pins.read("topics"))
    assert pins.breaks(pinned, await surface.topics(site)) == []


@pytest.mark.parametrize("example", EXAMPLES, ids=lambda path: path.stem)
def test_the_examples_as_they_were_released(example, tmp_path, monkeypatch):
    monkeypatch.setenv("HA_TOKEN", "sesame")
    (tmp_path / "secrets.yaml").write_text("mqtt_password: sesame\n")
    trustme.CA().cert_pem.write_to_path(tmp_path / "ca.pem")
    assert main(["check", "-c", shutil.copy(example, tmp_path)]) == 0


def test_only_a_loss_or_a_new_demand_is_a_break():
    pinned = {"send": {"--port", "needs sign"}}
    assert pins.breaks(pinned, {"send": {"--port", "--qos"}, "addon": {"needs url"}}) == []
    assert pins.breaks(pinned, {}) == ["send is gone"]
    assert pins.breaks(pinned, {"send": {"needs host"}}) == ["send has lost: --port", "send now needs host"]
