"""Signs that share a line, and a line that is lent."""

import resource

import pytest

from cpower_mqtt.config.models.signs import SignConfig
from cpower_mqtt.daemon.lines import LinePool
from cpower_mqtt.errors import CPowerError
from cpower_mqtt.link import Card, Line, SerialPort
from cpower_mqtt.protocol import InstantMessage
from tests.support.waiting import until


@pytest.mark.parametrize("late", [False, True])
async def test_one_adapter_under_two_names_is_one_line(site, late):
    await site.add_sign(serial=True)
    link = site.folder / "by-id"
    site.settings["signs"]["gate"] = site.settings["signs"]["lobby"] | {"serial": str(link)}
    if late:
        await site.start(wait=False)
        await until(lambda: site.client.availability() == "online")
        link.symlink_to(site.servers["lobby"].path)
    else:
        link.symlink_to(site.servers["lobby"].path)
        await site.start(wait=False)
    await site.hurry(lambda: site.client.availability() == site.client.availability("gate") == "online")
    await site.client.ok("do/free_space", to="gate")


async def test_a_lent_port_is_free_and_the_sign_returns_with_what_came_meanwhile(site):
    card = await site.add_sign(serial=True)
    await site.start()
    await site.client.ok("set/text", "Before")
    async with site.daemon.lend_line("lobby"), Line(SerialPort(str(site.servers["lobby"].path))) as line:
        await Card(line).run(InstantMessage(text="Checkup"))
        with pytest.raises(CPowerError, match="already"):
            await site.daemon.lend_line("lobby").__aenter__()
        await site.client.publish("cpower/lobby/set/text", "Meanwhile")
        await until(lambda: site.daemon.signs["lobby"].command_count)
        assert site.daemon.is_healthy and card.texts != ["Meanwhile"]
    await site.hurry(lambda: card.texts == ["Meanwhile"])


def test_many_signs_raise_the_limit_on_descriptors():
    before = resource.getrlimit(resource.RLIMIT_NOFILE)
    signs = {str(n): SignConfig(host="127.0.0.1", port=1 + n, width=8, height=8) for n in range(300)}
    try:
        resource.setrlimit(resource.RLIMIT_NOFILE, (256, before[1]))
        LinePool().assign(signs)
        assert resource.getrlimit(resource.RLIMIT_NOFILE)[0] > 400
    finally:
        resource.setrlimit(resource.RLIMIT_NOFILE, before)
