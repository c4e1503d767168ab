"""Keeps what is saved of signs and values that the configuration does not name, since that may be a typo.

Nothing is moved. A sign's record, its ledger of retained messages and a value's entry stay where they are,
so they are found again when the name returns. This module only decides when to delete them. Its own record
says for how many seconds each has been set aside, under the key `sign/<name>` or `value/<name>`. The limits
are in `aside_limits.py`.
"""

import json
import logging
from collections.abc import Collection
from typing import Any

from cpower_mqtt import aside_limits
from cpower_mqtt.daemon.state.keys import ASIDE_KEY, SIGN_PREFIX
from cpower_mqtt.daemon.state.store import StateStore
from cpower_mqtt.datatypes.model import Model
from cpower_mqtt.mqtt.replays import Replays
from cpower_mqtt.routes.values.store import ValueStore
from cpower_mqtt.timing import Alarm, Clock

log = logging.getLogger(__name__)

_VALUE_PREFIX = "value/"


class SavedAges(Model):
    """The state file's record of what is set aside."""

    seconds: dict[str, int] = {}


class SetAside:
    """The signs and values that are saved but not configured."""

    def __init__(self, store: StateStore, replays: Replays, values: ValueStore, clock: Clock) -> None:
        self._store = store
        self._replays = replays
        self._values = values
        self._clock = clock
        ages = store.read(ASIDE_KEY, SavedAges).seconds
        self._since = {key: clock.monotonic() - age for key, age in ages.items()}
        self._sizes: dict[str, int] = {}  # of those that this process has named in the log
        self._alarm = Alarm(clock, self._delete_overdue)

    def update(self, signs: Collection[str]) -> list[str]:
        """Follow a start or a reload that configures these signs. Returns the signs that it has removed."""
        unconfigured = self._unconfigured(signs)
        for key in self._since.keys() - unconfigured.keys():
            log.info("the %s is in the configuration again, with what was saved of it", _label(key))
            del self._since[key]
            self._sizes.pop(key, None)

        removed_signs = []
        for key, parts in unconfigured.items():
            if key.startswith(SIGN_PREFIX) and key not in self._since:
                removed_signs.append(key.removeprefix(SIGN_PREFIX))
            if key not in self._sizes:
                self._add(key, parts)
        self._delete_overdue()
        return removed_signs

    def close(self) -> None:
        """Stop counting, and have the ages included in the last save."""
        self._alarm.cancel()
        self._store.changed(ASIDE_KEY, self._record)

    def _unconfigured(self, signs: Collection[str]) -> dict[str, list[Any]]:
        """Return all that is saved under each name which is not configured, as JSON data."""
        records = self._store.records
        ledgers = self._replays.saved()
        with_record = {key.removeprefix(SIGN_PREFIX) for key in records if key.startswith(SIGN_PREFIX)}
        unconfigured = {}
        for name in sorted(with_record.union(ledgers).difference(signs)):
            unconfigured[SIGN_PREFIX + name] = [records.get(SIGN_PREFIX + name), ledgers.get(name)]
        for name, entry in self._values.unconfigured().items():
            unconfigured[_VALUE_PREFIX + name] = [entry]
        return unconfigured

    def _add(self, key: str, parts: list[Any]) -> None:
        if not any(parts):
            self._delete(key)
            return
        size = len(json.dumps({key: parts}, separators=(",", ":")))
        if size > aside_limits.MOST_BYTES:  # it would displace all others, and still not fit
            self._delete_and_log(key, aside_limits.TOO_LARGE)
            return
        self._sizes[key] = size
        self._since.setdefault(key, self._clock.monotonic())
        log.warning(
            "the %s is not in the configuration; what was saved of it is kept for %d days, "
            "and returns with that name",
            _label(key),
            aside_limits.days_left(self._age(key)),
        )

    def _delete_overdue(self) -> None:
        """Delete what is too old, and then the oldest until the rest fits."""
        total_size = sum(self._sizes.values())
        for key in sorted(self._since, key=self._age, reverse=True):
            size = self._sizes[key]
            if self._age(key) >= aside_limits.KEPT_SECONDS:
                self._delete_and_log(key, aside_limits.TOO_OLD)
            elif total_size > aside_limits.MOST_BYTES:
                self._delete_and_log(key, aside_limits.TOO_MUCH)
            else:
                break
            total_size -= size
        self._store.changed(ASIDE_KEY, self._record)
        if self._since:
            self._alarm.set(self._clock.monotonic() + aside_limits.CHECK_INTERVAL)

    def _delete_and_log(self, key: str, reason: str) -> None:
        log.warning("the %s is not in the configuration, and its state is deleted: %s", _label(key), reason)
        self._delete(key)

    def _delete(self, key: str) -> None:
        self._since.pop(key, None)
        self._sizes.pop(key, None)
        if key.startswith(SIGN_PREFIX):
            self._store.put(key, None)
            self._replays.forget(key.removeprefix(SIGN_PREFIX))
        else:
            self._values.forget(key.removeprefix(_VALUE_PREFIX))

    def _age(self, key: str) -> float:
        return self._clock.monotonic() - self._since[key]

    def _record(self) -> dict[str, Any] | None:
        if not self._since:
            return None
        return {"seconds": {key: int(self._age(key)) for key in self._since}}


def _label(key: str) -> str:
    """Return "sign lobby" for the key `sign/lobby`."""
    return key.replace("/", " ", 1)
