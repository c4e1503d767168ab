"""The checkup's search, on a card that is not as the configuration says."""

import os
import termios

import pytest

from cpower_mqtt.checkup import Checkup
from cpower_mqtt.checkup.addresses import has_neighbour
from cpower_mqtt.checkup.first_contact import find_card
from cpower_mqtt.config.models.signs import SignConfig
from cpower_mqtt.errors import LinkError
from cpower_mqtt.simulator import PtyCardServer, VirtualCard
from tests.checkup.owner import ScriptedOwner


def sign_on(port, **keys):
    return SignConfig(serial=str(port), width=96, height=32, timeout=0.1, settle=0, **keys)


async def test_a_wrong_id_and_a_wrong_rate_are_found_together(tmp_path):
    lines = []
    async with PtyCardServer(VirtualCard(card_id=9), tmp_path / "tty", baud_required=4800) as server:
        wire = await find_card(sign_on(server.path, card_id=7), 0, False, lines.append)
        wire.close()
    assert (wire.sign.card_id, wire.sign.baud) == (9, 4800)
    assert "Trying 9600 baud" in "".join(lines) and "has id 9" in lines[-1]


@pytest.mark.parametrize(("ignored", "card_id"), [(set(), 0xC9), ({0x3E}, 255)])
async def test_the_id_goes_into_the_keys_but_not_the_report(tmp_path, ignored, card_id):
    card = VirtualCard(card_id=0xC9)
    card.ignored = ignored
    async with PtyCardServer(card, tmp_path / "tty") as server:
        with os.fdopen(os.open(server.path, os.O_RDONLY | os.O_NOCTTY), "rb") as port:
            before = termios.tcgetattr(port)
            checkup = Checkup(sign_on(server.path, card_id=7), ScriptedOwner(card), attended=False)
            report = await checkup.run()
            assert termios.tcgetattr(port) == before
    assert checkup.keys["card_id"] == card_id and "card_id" not in report.to_json()
    frames = [bytes.fromhex(frame.hex) for frame in report.frames]
    assert {frame[2] for frame in frames} <= {1, 255}
    assert not any(0xC9 in frame for frame in frames if frame[3] == 0x3E)
    assert card.counts["get_network_settings"] == 0


async def test_a_neighbours_card_is_not_taken_for_a_silent_one(tmp_path):
    neighbour = VirtualCard(card_id=1)
    async with PtyCardServer(neighbour, tmp_path / "tty") as server:
        sign = sign_on(server.path, card_id=2)
        assert not has_neighbour(sign, [sign, sign_on(tmp_path / "other", card_id=1)])
        assert has_neighbour(sign, [sign, sign_on(server.path.resolve(), card_id=1)])
        with pytest.raises(LinkError, match="No card answers"):
            await find_card(sign, 0, True, lambda line: None)
    assert not neighbour.history
