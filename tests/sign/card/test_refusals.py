"""A card whose firmware lacks a feature loses that feature and nothing else."""

import pytest

from cpower_mqtt.simulator import card as virtual_card
from cpower_mqtt.simulator.decode.reader import Refusal
from tests.support.site import TWO_WINDOWS


@pytest.fixture
def refuse(monkeypatch):
    """Returns a list that grows with each refusal."""
    refusals = []

    def refusal(*_):
        refusals.append(1)
        raise Refusal("this firmware lacks the sub-command")

    def install(*sub_commands):
        for code in sub_commands:
            monkeypatch.setitem(virtual_card._SUB_COMMANDS, code, refusal)
        return refusals

    return install


async def test_a_refused_countdown(site, refuse):
    refusals = refuse(0x0C)
    card = await site.add_sign(windows=TWO_WINDOWS)
    await site.start()
    assert (await site.client.error("set/window/value", {"countdown": 600}))["code"] == "refused"
    await site.client.ok("set/window/title", "Beside")
    await site.skip(31)
    assert len(refusals) == 1
    await site.client.ok("set/window/value", "Instead")
    await site.client.ok("do/notify", "Note")
    await site.client.ok("do/dismiss")
    assert card.texts == ["Beside", "Instead"]


async def test_a_refused_program(site, refuse):
    refusals = refuse(0x08, 0x09)
    await site.start()
    await site.client.ok("set/text", "Stays")
    assert (await site.client.error("set/program", "9"))["code"] == "refused"
    await site.skip(31)
    await site.state(display="content", program=None)
    assert (site.cards["lobby"].texts, len(refusals)) == (["Stays"], 1)
