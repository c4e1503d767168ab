"""Which wins, when several messages set the same thing just after subscribing.

The broker replays retained messages in no order and without their age, and after the commands that
it has kept for us. So a new message beats a replay, and a sign's own replay beats its group's.
"""

from cpower_mqtt.mqtt.message import Message
from cpower_mqtt.sign.commands import Update
from cpower_mqtt.sign.sign import Sign
from cpower_mqtt.timing import Clock

_REPLAYS_END_AFTER = 10.0
_GROUP_REPLAY, _OWN_REPLAY, _NEW = range(3)


class Precedence:
    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._ranks: dict[tuple[str, str], int] = {}  # by sign and what was set
        self._until = 0.0

    def expect_replays(self) -> None:
        self._ranks.clear()
        self._until = self._clock.monotonic() + _REPLAYS_END_AFTER

    def admit(self, sign: Sign, update: Update, message: Message, *, for_group: bool) -> Update | None:
        """What is left of it, if anything."""
        if not message.is_replay and self._clock.monotonic() > self._until:
            return update
        rank = _NEW if not message.is_replay else _GROUP_REPLAY if for_group else _OWN_REPLAY
        keys = set(sign.editor.keys(update))
        beaten = {key for key in keys if self._ranks.get((sign.name, key), rank) > rank}
        self._ranks.update({(sign.name, key): rank for key in keys - beaten})
        if not beaten:
            return update
        return sign.editor.without(update, beaten) if beaten != keys else None
