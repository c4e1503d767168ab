"""Drives a conversation with replies that a test spells out."""

from cpower_mqtt.protocol import FROM_CARD, OPERATIONS, Dialect, Packet

GIF = "47 49 46 38 39 61 0100 0100 80 00 00 ff0000 000000 2c 0000 0000 0100 0100 00 02 02 44 01 00 3b"
SIMPLE = "49 31 0800 0200 01 00 80 01"


def make(action, **payload):
    return OPERATIONS[action].model_validate(payload)


def reply(data, flag=1, command=0):
    return Packet(1, command, bytes.fromhex(data), flag, FROM_CARD)


def ack(body="", result=0):
    """A 0x7b reply of one packet."""
    length = len(bytes.fromhex(body)).to_bytes(2, "little")
    return reply(f"{length.hex()} 00 00 {body}", result, 0x7B)


def first_request(operation, **dialect):
    return next(operation.converse(Dialect(**dialect)))


def talk(operation, *replies, **dialect):
    """The requests and the answer. Each reply must be needed, and accepted by its request."""
    conversation = operation.converse(Dialect(**dialect))
    requests = [next(conversation)]
    for count, packet in enumerate(replies, 1):
        assert requests[-1].answered_by is None or requests[-1].answered_by(packet)
        try:
            requests.append(conversation.send(packet))
        except StopIteration as end:
            assert count == len(replies), "the conversation ended early"
            return requests, end.value
    raise AssertionError(f"the conversation goes on with {requests[-1]}")


def answer(operation, *replies):
    """The answer as it goes into a result."""
    value = talk(operation, *replies)[1]
    return value and value.model_dump(mode="json")
