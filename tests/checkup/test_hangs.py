"""A card that hangs is a finding, and costs the owner nothing that was found before."""

import asyncio

import pytest

from cpower_mqtt.checkup import Report
from cpower_mqtt.errors import LinkError
from cpower_mqtt.simulator import VirtualCard, VirtualHabits
from cpower_mqtt.simulator.behaviour.from_report import habits_from_report
from cpower_mqtt.simulator.behaviour.habits import query_name
from tests.checkup.bench import check, checkup_of, new_card
from tests.checkup.owner import ScriptedOwner
from tests.support.virtual_time import in_virtual_time


class WatchfulOwner(ScriptedOwner):
    was_warned_in_time = False

    def tell(self, line):
        super().tell(line)
        if "may hang" in line:
            self.was_warned_in_time = self.card.lost_contents == 0


@pytest.mark.parametrize("framing", ["tcp", "serial"])
@pytest.mark.parametrize("attended", [True, False])
@in_virtual_time
async def test_a_hang_at_a_missing_window_costs_no_other_finding(framing, attended):
    card = new_card(64, 16, habits=VirtualHabits(lost_window="hangs"))
    report = await check(card, owner := WatchfulOwner(card), framing, attended=attended)
    sound = await check(new_card(64, 16), None, framing, attended=attended)
    speed = {"scroll_speed": report.settings["scroll_speed"]} if attended else {}
    assert report.settings == sound.settings | speed | {"lost_window": "unknown"}
    assert report.complete and report.findings.queries.keys() == sound.findings.queries.keys()
    assert owner.was_warned_in_time and "Unplug" in owner.told[-1] and "hung" in report.notes[0]
    assert habits_from_report(Report.model_validate_json(report.to_json()).findings).lost_window == "hangs"


class Rebooting(VirtualCard):
    """Restarts at content for a missing window, whether it has replied or not."""

    def handle(self, packet):
        before = self.lost_contents
        reply = super().handle(packet)
        if self.lost_contents > before:
            self.restart()
        return reply


@pytest.mark.parametrize("lost_window", ["ignored", "refused"])
@in_virtual_time
async def test_a_card_that_comes_back_by_itself_has_still_hung(lost_window):
    habits = VirtualHabits(lost_window=lost_window, boot_seconds=6)
    card = Rebooting(habits=habits, monotonic=asyncio.get_running_loop().time)
    report = await check(card, attended=False)
    assert (report.findings.lost_window, report.complete) == ("hangs", True)


class HangsAtTemperature(VirtualCard):
    def handle(self, packet):
        self.is_hung |= query_name(packet) == "get_temperature"
        return super().handle(packet)


@in_virtual_time
async def test_a_hang_at_another_request_names_it_and_keeps_what_came_before():
    async with checkup_of(HangsAtTemperature(), attended=False, width=32) as checkup:
        with pytest.raises(LinkError, match="may have hung"):
            await checkup.run()
    report = checkup.report
    assert (report.findings.model, report.settings["width"], report.complete) == ("C-Power5200", 96, False)
    assert "get_temperature" in report.notes[0]
