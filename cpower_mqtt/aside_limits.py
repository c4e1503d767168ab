"""How long the bridge keeps saved state that the configuration has no place for, and how much of it.

`daemon/state/aside.py` applies these limits to whole signs and values, and `sign/storage/aside.py` to the
content of one sign. Both count age on the monotonic clock, while the bridge runs. The host's date plays no
part, because a wrong date cannot be told from a long time with the power off.
"""

_DAY = 24 * 3600
_KEPT_DAYS = 30
_MOST_MEGABYTES = 32  # as JSON. It all stays in memory, and this is little even on a Raspberry Pi

KEPT_SECONDS = _KEPT_DAYS * _DAY
MOST_BYTES = _MOST_MEGABYTES * 1_000_000
CHECK_INTERVAL = 3600.0  # seconds. Each check saves the ages, so a kill adds at most this to the time kept

# The reasons for a deletion, as the log gives them.
TOO_OLD = f"it has been kept for {_KEPT_DAYS} days"
TOO_LARGE = f"it is larger than {_MOST_MEGABYTES} MB"
TOO_MUCH = f"more than {_MOST_MEGABYTES} MB are set aside"


def days_left(age: float) -> int:
    """Return how much longer something is kept that has been set aside for `age` seconds."""
    return max(round((KEPT_SECONDS - age) / _DAY), 0)
