"""The ledger of retained messages, as signs use it. Values are tested through their store."""

import zlib

from cpower_mqtt.routes.template.scope import Incoming
from cpower_mqtt.routes.values.retained import MAX_TOPICS, ReplayPolicy, RetainedLedger


def is_new(ledger, topic, payload=b"a"):
    replay = Incoming(topic, payload, is_replay=True, retain=True)
    return ledger.is_new(topic, replay, ReplayPolicy.COMMAND)


def test_a_full_ledger_of_commands_forgets_the_least_recent_topic():
    ledger = RetainedLedger({})
    topics = [f"page/{number}" for number in range(MAX_TOPICS)]
    assert all(is_new(ledger, topic) for topic in topics)
    assert not any(is_new(ledger, topic) for topic in topics)
    assert is_new(ledger, "one more")
    assert list(ledger.snapshot()) == [*topics[1:], "one more"]


def test_a_saved_command_that_had_failed_is_new_until_another_is_applied():
    saved = {"text": [~zlib.crc32(b"a"), zlib.crc32(b"b")]}
    assert is_new(RetainedLedger(saved), "text")
    ledger = RetainedLedger(saved)
    ledger.mark_applied("text")
    assert not is_new(ledger, "text")
