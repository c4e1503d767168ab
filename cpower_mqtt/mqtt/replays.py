"""Decides what a sign takes of the retained commands that the broker replays.

At each subscription, and so after every reconnection and reload, the broker sends all retained messages
again. They come in no particular order and do not say how old they are. Two things must always hold:

1. A retained command is applied once. Applying it again would undo whatever has been set since. So each
   sign has a `RetainedLedger` with checksums of the commands that it has had, which is saved with its
   content. `is_new` consults the ledger. A command that the sign could not take counts as not had.

2. A replay never overwrites something that is likely to be newer. The broker first delivers the commands
   that it queued while the bridge was away, and only then the replays. So `admit` ranks what arrives after a
   subscription: a live message beats a replay, and a sign's own replay beats that of its group. The ranks
   are kept for each key that an update sets, such as the power or one window, so an update can lose in part.

For example, while the bridge is away someone publishes "Open" to `lobby/set/text`, retained at QoS 0, and
then "Closed", unretained at QoS 1. The broker queues only the second. On its return the bridge gets "Closed",
and then the replay of "Open". That is new to the ledger, so rule 1 lets it pass, but rule 2 drops it. At
the next reconnection the ledger knows it, and rule 1 drops it.
"""

from enum import IntEnum

from cpower_mqtt.mqtt.topics import MqttMessage
from cpower_mqtt.routes.values.retained import ReplayPolicy, RetainedLedger
from cpower_mqtt.sign import Sign
from cpower_mqtt.sign.commands import Update
from cpower_mqtt.timing import Clock

# MQTT does not mark the last replay, so they are taken to be over this many seconds after subscribing.
_REPLAYS_END_AFTER = 10.0

SavedLedgers = dict[str, dict[str, list[int]]]  # checksums, by sign and then by source


class _Precedence(IntEnum):
    """Of two updates that set the same key, the one with the higher precedence wins."""

    GROUP_REPLAY = 0
    OWN_REPLAY = 1
    LIVE = 2


class Replays:
    """What all signs have had of retained commands. It outlives any one connection.

    A `source` says how a command reached the sign: by its topic, or by a route and that route's topic.
    """

    def __init__(self, saved: SavedLedgers, clock: Clock) -> None:
        self._ledgers = {sign: RetainedLedger(checksums) for sign, checksums in saved.items()}
        self._clock = clock
        self._precedences: dict[tuple[str, str], _Precedence] = {}  # by sign and the key that was set
        self._replays_end = 0.0

    def expect(self) -> None:
        """Note that the bridge is about to subscribe, so that replays will follow."""
        self._precedences.clear()
        self._replays_end = self._clock.monotonic() + _REPLAYS_END_AFTER

    def is_new(self, sign: str, source: str, message: MqttMessage) -> bool:
        """Record the message, and return False if it is the replay of one that the sign has had."""
        if sign not in self._ledgers:
            self._ledgers[sign] = RetainedLedger({})
        return self._ledgers[sign].is_new(source, message, ReplayPolicy.COMMAND)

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

    def record_outcome(self, sign: str, source: str, checksum: int, *, applied: bool) -> None:
        """A command that the sign did not apply is tried again at each replay, until a newer one is."""
        ledger = self._ledgers.get(sign)
        if ledger is None:
            return
        if applied:
            ledger.mark_applied(source)
        else:
            ledger.mark_failed(source, checksum)

    def forget(self, sign: str) -> None:
        self._ledgers.pop(sign, None)

    def saved(self) -> SavedLedgers:
        return {sign: ledger.snapshot() for sign, ledger in self._ledgers.items()}
