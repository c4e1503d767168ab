"""The ledger of retained messages, as signs use it. Values are tested through their store."""

import random
import zlib

import pytest

from cpower_mqtt.routes.template.scope import Incoming
from cpower_mqtt.routes.values import retained
from cpower_mqtt.routes.values.retained import MAX_TOPICS, ReplayPolicy, RetainedLedger


def is_new(ledger, topic, payload=b"a"):
    replay = Incoming(topic, payload, is_replay=True, retain=True)
    return ledger.is_new(topic, replay, ReplayPolicy.COMMAND)


def hear_live(ledger, topic, payload, retain, policy=ReplayPolicy.COMMAND):
    assert ledger.is_new(topic, Incoming(topic, payload, retain=retain), policy)


@pytest.mark.parametrize("policy", ReplayPolicy)
def test_more_topics_than_fit_are_each_taken_once(policy, caplog):
    def taken(ledger):
        ledger.expect_replays()
        topics = [f"page/{number}" for number in range(MAX_TOPICS + 50)]
        replays = [Incoming(topic, b"a", is_replay=True, retain=True) for topic in topics]
        return sum(ledger.is_new(replay.topic, replay, policy) for replay in replays)

    ledger = RetainedLedger({})
    assert [taken(ledger), taken(ledger), taken(RetainedLedger(ledger.snapshot()))] == [MAX_TOPICS + 50, 0, 0]
    assert len(ledger.snapshot()) == MAX_TOPICS and "replays of the others are ignored" in caplog.text


def test_a_full_ledger_still_follows_the_topics_in_use():
    ledger = RetainedLedger({f"page/{number}": [zlib.crc32(b"a")] for number in range(MAX_TOPICS)})
    hear_live(ledger, "power", b"ON", retain=True)
    assert not is_new(ledger, "power", b"ON") and is_new(ledger, "power", b"OFF")
    assert not is_new(ledger, "page/0")


@pytest.mark.parametrize("retain", [True, None])
@pytest.mark.parametrize("seed", range(5))
def test_no_message_is_taken_twice_whatever_is_forgotten(monkeypatch, retain, seed):
    monkeypatch.setattr(retained, "MAX_TOPICS", 4)
    monkeypatch.setattr(retained, "MAX_COMMAND_CANDIDATES", 3)
    dice = random.Random(seed)
    ledger, broker = RetainedLedger({}), {}
    for number in range(400):
        topic, payload = f"topic/{dice.randrange(2 + seed * 2)}", str(number).encode()
        is_retained = dice.random() < 0.3
        if is_retained:
            broker[topic] = payload
        hear_live(ledger, topic, payload, retain and is_retained)
        if dice.random() < 0.05:
            ledger = RetainedLedger(ledger.snapshot())
            assert not any(is_new(ledger, *message) for message in broker.items())


def test_a_saved_command_that_had_failed_is_new_until_another_is_applied():
    saved = {"text": [~zlib.crc32(b"a"), zlib.crc32(b"b")]}
    assert is_new(RetainedLedger(saved), "text")
    ledger = RetainedLedger(saved)
    ledger.mark_applied("text")
    assert not is_new(ledger, "text")
