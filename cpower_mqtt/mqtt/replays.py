"""Decides what a sign takes of the retained commands that the broker replays.

At each subscription, and so after every reconnection and reload, the broker sends all retained messages
again. They come in no particular order and do not say how old they are. Two things must always hold:

1. A retained command is applied once. Applying it again would undo whatever has been set since. So each
   sign has `RetainedLedger`s with checksums of the commands that it has had, which are saved with its
   content: one for its own topics and one for each route, so that no route's topics crowd out the others.
   `is_new` consults them. A command that the sign could not take counts as not had.

2. A replay never overwrites something that is likely to be newer. The broker first delivers the commands
   that it queued while the bridge was away, and only then the replays. So `admit` ranks what arrives after a
   subscription: a live message beats a replay, and a sign's own replay beats that of its group. The ranks
   are kept for each key that an update sets, such as the power or one window, so an update can lose in part.

For example, while the bridge is away someone publishes "Open" to `lobby/set/text`, retained at QoS 0, and
then "Closed", unretained at QoS 1. The broker queues only the second. On its return the bridge gets "Closed",
and then the replay of "Open". That is new to the ledger, so rule 1 lets it pass, but rule 2 drops it. At
the next reconnection the ledger knows it, and rule 1 drops it.
"""

import re
from collections.abc import Collection, Mapping
from enum import IntEnum
from typing import NamedTuple

from cpower_mqtt.mqtt.topics import MqttMessage
from cpower_mqtt.routes.values.retained import ReplayPolicy, RetainedLedger
from cpower_mqtt.sign import Sign
from cpower_mqtt.sign.commands import Update
from cpower_mqtt.timing import Clock

# MQTT does not mark the last replay, so they are taken to be over once none has come for this many seconds.
_REPLAYS_END_AFTER = 10.0
_MOST_FORMER_ROUTES = 20  # of each sign, whose ledgers are kept in case an edit is undone

SavedLedgers = dict[str, dict[str, list[int]]]  # checksums, by sign and then by `_saved_key`
_SAVED_KEY = re.compile(r"(?s)(?:(?P<route>[0-9a-f]{8}) )?(?P<topic>.*)")


class ReplaySource(NamedTuple):
    """How a command reaches a sign."""

    topic: str
    route: str = ""  # the route's fingerprint; empty for a command on one of the bridge's own topics


class _Precedence(IntEnum):
    """Of two updates that set the same key, the one with the higher precedence wins."""

    GROUP_REPLAY = 0
    OWN_REPLAY = 1
    LIVE = 2


class Replays:
    """What all signs have had of retained commands. It outlives any one connection."""

    def __init__(self, saved: SavedLedgers, clock: Clock) -> None:
        self._ledgers = {sign: _ledgers_by_route(checksums) for sign, checksums in saved.items()}
        self._clock = clock
        self._precedences: dict[tuple[str, str], _Precedence] = {}  # by sign and the key that was set
        self._replays_end = 0.0

    def expect(self, *, resumes: bool = False) -> None:
        """Note that the bridge is about to subscribe, so that replays will follow.

        `resumes` says that the last subscription was cut short, so what arrived then still outranks them.
        """
        if not resumes:
            self._precedences.clear()
        self._replays_end = self._clock.monotonic() + _REPLAYS_END_AFTER
        for ledgers in self._ledgers.values():
            for ledger in ledgers.values():
                ledger.expect_replays()

    def is_new(self, sign: str, source: ReplaySource, message: MqttMessage) -> bool:
        """Record the message, and return False if it is the replay of one that the sign has had."""
        if message.is_replay:
            self._replays_end = self._clock.monotonic() + _REPLAYS_END_AFTER
        ledgers = self._ledgers.setdefault(sign, {})
        if source.route not in ledgers:
            ledgers[source.route] = RetainedLedger({})
        return ledgers[source.route].is_new(source.topic, message, ReplayPolicy.COMMAND)

    def admit(self, sign: Sign, update: Update, *, is_replay: bool, for_group: bool) -> Update | None:
        """Drop the parts of the update that a message of higher precedence has set. None if none is left."""
        if not is_replay:
            if self._clock.monotonic() > self._replays_end:
                return update
            return self._without_beaten_keys(sign, update, _Precedence.LIVE)
        if update.toggles:  # a replay does not say what the power was when it was published
            update = update.without({"power"}, sign.first_window)
            if not update.keys(sign.first_window):
                return None
        if for_group:
            return self._without_beaten_keys(sign, update, _Precedence.GROUP_REPLAY)
        return self._without_beaten_keys(sign, update, _Precedence.OWN_REPLAY)

    def _without_beaten_keys(self, sign: Sign, update: Update, precedence: _Precedence) -> Update | None:
        keys = set(update.keys(sign.first_window))
        beaten = set()
        for key in keys:
            if self._precedences.get((sign.name, key), precedence) > precedence:
                beaten.add(key)
            else:
                self._precedences[sign.name, key] = precedence
        if not beaten:
            return update
        if beaten == keys:
            return None
        return update.without(beaten, sign.first_window)

    def record_outcome(self, sign: str, source: ReplaySource, checksum: int, *, applied: bool) -> None:
        """A command that the sign did not apply is tried again at each replay, until a newer one is."""
        ledger = self._ledgers.get(sign, {}).get(source.route)
        if ledger is None:
            return
        if applied:
            ledger.mark_applied(source.topic)
        else:
            ledger.mark_failed(source.topic, checksum)

    def keep_routes(self, fingerprints: Collection[str]) -> None:
        """Drop the ledgers of routes that are no longer configured, except for the newest few."""
        for ledgers in self._ledgers.values():
            former_routes = [route for route in ledgers if route and route not in fingerprints]
            for route in former_routes[:-_MOST_FORMER_ROUTES]:
                del ledgers[route]

    def forget(self, sign: str) -> None:
        self._ledgers.pop(sign, None)

    def saved(self) -> SavedLedgers:
        return {sign: _saved_checksums(ledgers) for sign, ledgers in self._ledgers.items()}


def _saved_key(route: str, topic: str) -> str:
    return f"{route} {topic}" if route else topic


def _saved_checksums(ledgers: Mapping[str, RetainedLedger]) -> dict[str, list[int]]:
    return {
        _saved_key(route, topic): checksums
        for route, ledger in ledgers.items()
        for topic, checksums in ledger.snapshot().items()
    }


def _ledgers_by_route(saved: Mapping[str, list[int]]) -> dict[str, RetainedLedger]:
    by_route: dict[str, dict[str, list[int]]] = {}
    for key, checksums in saved.items():
        parts = _SAVED_KEY.fullmatch(key)
        assert parts is not None
        by_route.setdefault(parts["route"] or "", {})[parts["topic"]] = checksums
    return {route: RetainedLedger(topics) for route, topics in by_route.items()}
