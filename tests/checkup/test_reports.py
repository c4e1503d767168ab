"""Every report anywhere under tests/ is a test. Only those named `hardware` say anything of real cards."""

from dataclasses import replace
from pathlib import Path

import pytest

from cpower_mqtt.checkup import SKIP, Report
from cpower_mqtt.checkup.automatic_checks import QUERIES
from cpower_mqtt.errors import CardError
from cpower_mqtt.protocol import Dialect, Packet
from cpower_mqtt.simulator import Faults, TcpCardServer
from cpower_mqtt.simulator.behaviour.from_report import habits_from_report, traits_from_report
from tests.checkup.bench import check, new_card
from tests.checkup.owner import ScriptedOwner
from tests.support.virtual_time import in_virtual_time
from tests.support.waiting import until

REPORTS = {
    path.stem: Report.load(path)
    for path in sorted(Path(__file__).parents[1].rglob("*.json"))
    if b'"checkup"' in path.read_bytes()[:64]
}
MEASURED = ("scroll_speed", "glyph_width")
NOT_THE_CARDS = ("baud", "timeout")  # the line's


@pytest.fixture(
    params=REPORTS, ids=lambda name: f"{'virtual' if REPORTS[name].virtual else 'hardware'}-{name}"
)
def report(request):
    return REPORTS[request.param]


def card_like(found):
    behaviour = {"habits": habits_from_report(found), "traits": traits_from_report(found)}
    return new_card(found.width, found.height, encoding=found.encoding or "ascii", **behaviour)


def test_there_are_reports():
    assert REPORTS


def test_its_replies_are_read_as_they_were(report):
    for query in QUERIES:
        if (recorded := report.findings.queries.get(query.action)) and recorded.reply is not None:
            conversation = query.converse(Dialect())
            request = next(conversation)
            with pytest.raises(StopIteration if recorded.outcome == "accepted" else CardError):
                conversation.send(Packet(1, request.command, bytes.fromhex(recorded.reply)))


@in_virtual_time
async def test_a_card_like_it_gets_the_same_settings(report):
    class Alike(ScriptedOwner):
        async def ask(self, question):
            if report.answers.get(question.key) == SKIP:
                return SKIP
            return await super().ask(question)

    found = report.findings
    card = card_like(found)
    way = {"framing": found.framing, "faults": Faults(echo=found.echo), "timeout": found.timeout}
    again = await check(card, Alike(card), attended=report.attended, **way)
    wanted = {key: value for key, value in report.settings.items() if key not in NOT_THE_CARDS}
    wanted |= {key: pytest.approx(wanted[key], rel=0.05) for key in MEASURED if key in wanted}
    assert {key: again.settings.get(key) for key in wanted} == wanted
    assert again.virtual
    assert (again.findings.model, again.findings.versions) == (found.model, found.versions)


async def test_the_bridge_drives_a_card_like_it(report, site):
    card = card_like(report.findings)
    card.habits = replace(card.habits, baud=None, packet_seconds=0, slow={})  # this one runs in real time
    async with TcpCardServer(card) as server:
        settings = {key: value for key, value in report.settings.items() if key != "baud"} | {"timeout": 0.3}
        site.settings["signs"]["lobby"] = {"host": "127.0.0.1", "port": server.port, **settings}
        await site.start()
        await site.client.ok("set/text", "21°C")
        await until(lambda: card.showing == "windows" and card.picture().getbbox())
    assert card.violations == []
