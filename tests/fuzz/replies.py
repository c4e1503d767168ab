"""Every operation against any replies. The input picks the operation, then gives flag, length and data."""

import json
from contextlib import suppress

from cpower_mqtt.errors import CardError
from cpower_mqtt.protocol import FROM_CARD, OPERATIONS, Dialect, Packet, parse_identity
from tests.fuzz.vectors import PACKETS

EXAMPLES = [kind.model_validate(kind.example) for kind in OPERATIONS.values()]
MOST_REQUESTS = 100  # no example needs nearly as many, whatever the card says


def seeds():
    bodies = [b"\x01" * 40, bytes(40), bytes.fromhex("0400 0000 83 01 01 01") + bytes(range(40))]
    typical = [bytes([number, 0, len(body)]) + body for number in range(len(EXAMPLES)) for body in bodies]
    commands = [next(example.converse(Dialect())).command for example in EXAMPLES]
    recorded = [
        bytes([commands.index(packet.command), 0, len(packet.data)]) + packet.data
        for packet in PACKETS
        if packet.command in commands and len(packet.data) < 256
    ]
    return [*typical, *recorded, b"\0CP~:127.0.0.1\t020000A1B2C3\tCPB1\t8003\t0002\0"]


def check(data):
    if len(data) < 3:
        return
    with suppress(CardError):
        parse_identity(data[1:])
    operation = EXAMPLES[data[0] % 128 % len(EXAMPLES)]
    dialect = Dialect("gbk", 32) if data[0] >= 128 else Dialect()
    with suppress(CardError):
        if (answer := _converse(operation.converse(dialect), _replies(data[1:]))) is not None:
            json.dumps(answer.model_dump(mode="json"), allow_nan=False)


def _replies(data):
    """The last one repeats, as from a card that is stuck."""
    while True:
        flag, length = data[:2]
        yield flag, data[2 : 2 + length]
        if len(data) >= length + 4:
            data = data[2 + length :]


def _converse(conversation, replies):
    request = next(conversation)
    for _ in range(MOST_REQUESTS):
        flag, data = next(replies)
        packet = Packet(1, request.command, data, flag, FROM_CARD)
        if request.answered_by and not request.answered_by(packet):
            continue
        try:
            request = conversation.send(packet)
        except StopIteration as end:
            return end.value
    assert request.answered_by and not request.answered_by(packet), "the conversation does not end"
    return None
