"""What is kept for one value: its rule, its history, its lifetime and its ledger of retained messages."""

import math
from typing import Any

from cpower_mqtt.routes.template.scope import Incoming
from cpower_mqtt.routes.values.history import History
from cpower_mqtt.routes.values.retained import ReplayPolicy, RetainedLedger
from cpower_mqtt.routes.values.rule import ValueRule
from cpower_mqtt.routes.values.saved import SavedValue
from cpower_mqtt.timing import NEVER, Clock, Deadline


class ValueState:
    """All of a value but its reading, which `ValueStore` keeps in a plain dict for the templates."""

    def __init__(self, clock: Clock, rule: ValueRule, position: int, saved: SavedValue) -> None:
        config = rule.config
        self._clock = clock
        self.rule = rule
        self.position = position  # in the order of computing, where a value comes after all that it reads
        self.dependents: list[ValueState] = []  # the derived values that read this one
        self.history: History | None = None
        if config.keep:
            self.history = History(clock, config.keep, config.every, saved.points, saved.span)
            saved = saved._replace(points=[], span=None)
        self._unused_history = (saved.points, saved.span)  # for when `keep` returns to the configuration
        self.ledger = RetainedLedger(saved.retained)
        self.is_set = saved.is_set
        self.deadline = NEVER
        if config.lifetime and saved.reading is not None:
            if saved.set_at is None:  # it had no lifetime when it was saved
                self.deadline = Deadline.after(clock, config.lifetime)
            else:
                self.deadline = Deadline.restored(clock, saved.set_at + config.lifetime, config.lifetime)

    def continue_from(self, older: "ValueState") -> None:
        """Take over the deadlines from before a reload, which unlike a restart keeps the monotonic clock."""
        lifetime = self.rule.config.lifetime
        if lifetime and older.deadline != NEVER:
            self.deadline = older.deadline.extended(lifetime - older.rule.config.lifetime)
        if self.history and older.history:
            self.history.continue_from(older.history)

    def is_new(self, incoming: Incoming) -> bool:
        """Record the message, and return False if it is the replay of one that the value has had."""
        policy = ReplayPolicy.COUNTER if self.rule.is_counter else ReplayPolicy.READING
        return self.ledger.is_new(incoming.topic, incoming, policy, self.rule.checksum_seed)

    def snapshot(self, reading: Any) -> SavedValue:
        if not self.is_set:
            reading = None
        points, bucket = self._unused_history
        if self.history:
            points = self.history.final_points
            bucket = self.history.bucket
        set_at = self.deadline.unix_start(self._clock, self.rule.config.lifetime)
        if set_at is not None:
            set_at = math.ceil(set_at)
        return SavedValue(self.is_set, reading, set_at, points, bucket, self.ledger.snapshot())
