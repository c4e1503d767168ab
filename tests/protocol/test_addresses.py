"""The two queries for a card's addresses, whose set forms must be impossible to send."""

import pytest
from pydantic import ValidationError

from cpower_mqtt.errors import CardError
from cpower_mqtt.protocol import OPERATIONS, Packet
from cpower_mqtt.protocol.operations.addresses import GetNetworkSettings, GetSerialSettings
from cpower_mqtt.simulator import VirtualCard
from tests.protocol.talk import answer, first_request, reply


def test_the_network_settings_are_read():
    assert answer(GetNetworkSettings(), reply("01 c00002de c0000201 ffffff00 1450 01020304")) == {
        "ip": "192.0.2.222",
        "gateway": "192.0.2.1",
        "mask": "255.255.255.0",
        "port": 5200,
        "id_code": "01020304",
    }


@pytest.mark.parametrize(
    ("data", "card_id", "baud"),
    [("01 01 00", 1, 115200), ("01 fe 06 00", 254, 2400), ("01 00 07", None, None)],
)
def test_the_id_and_the_baud_rate_are_read(data, card_id, baud):
    assert answer(GetSerialSettings(), reply(data)) == {"card_id": card_id, "baud": baud}


@pytest.mark.parametrize("query", [GetNetworkSettings(), GetSerialSettings()])
@pytest.mark.parametrize("data", ["00", "01 02"])
def test_a_refusal_and_a_short_reply_are_errors(query, data):
    with pytest.raises(CardError):
        answer(query, reply(data))


@pytest.mark.parametrize(
    ("query", "command", "data"), [(GetNetworkSettings, 0x3C, "01"), (GetSerialSettings, 0x3E, "01 00 00")]
)
def test_no_input_can_turn_a_query_into_its_set_form(query, command, data):
    request = first_request(query())
    assert (request.command, request.data.hex(" ")) == (command, data)
    assert query.model_fields == {}
    with pytest.raises(ValidationError):
        query.model_validate({"data": "00"})


def test_no_operation_under_do_has_either_command():
    commands = {
        first_request(operation.model_validate(operation.example)).command
        for operation in OPERATIONS.values()
    }
    assert 0x7B in commands and commands.isdisjoint({0x3C, 0x3E})


@pytest.mark.parametrize(
    ("command", "data"), [(0x3C, "00 c00002de c0000201 ffffff00 1450 ffffffff"), (0x3E, "00 02 04")]
)
def test_the_virtual_card_counts_a_set_form_as_a_violation(command, data):
    card = VirtualCard()
    assert card.handle(Packet(1, command, bytes.fromhex(data))).data == b"\x00"
    assert "must never be sent" in card.violations[0]
