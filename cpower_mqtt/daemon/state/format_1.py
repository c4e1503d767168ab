"""Reads the `.json` state file of release 0.1.0, which holds signs and the broker's session but no values."""

import json
from typing import Any

from cpower_mqtt.daemon.state.header import NewerFormatError
from cpower_mqtt.daemon.state.journal import Records
from cpower_mqtt.daemon.state.keys import BROKER_KEY, SIGN_PREFIX


def take_over(data: bytes, records: Records) -> Records | None:
    """Return the records with the file's laid over them, or None if the file is damaged.

    What the file does not hold stays, such as the values. Raises `NewerFormatError`.
    """
    try:
        document = json.loads(data)
        if document["version"] > 1:
            raise NewerFormatError(document["version"])
        signs = {SIGN_PREFIX + name: sign for name, sign in document.get("signs", {}).items()}
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
        return None
    broker = {key: document[key] for key in ("retained", "subscriptions") if key in document}
    return records | signs | {BROKER_KEY: _merged_broker(records.get(BROKER_KEY), broker)}


def _merged_broker(older: Any, newer: dict[str, Any]) -> dict[str, Any]:
    """Keep the ledgers of signs that only the older record knows, and the subscriptions of both."""
    if not isinstance(older, dict):
        return newer
    merged = older | newer
    match older.get("retained"), newer.get("retained"):
        case dict(older_ledgers), dict(newer_ledgers):
            merged["retained"] = older_ledgers | newer_ledgers
    match older.get("subscriptions"), newer.get("subscriptions"):
        case list(older_filters), list(newer_filters):
            only_older = [each for each in older_filters if each not in newer_filters]
            merged["subscriptions"] = newer_filters + only_older
    return merged
