"""A virtual card that behaves as a checkup found another to."""

from dataclasses import fields
from typing import Any

from cpower_mqtt.checkup.profile import CardProfile
from cpower_mqtt.simulator.behaviour.habits import QUERIES, VirtualHabits
from cpower_mqtt.simulator.behaviour.traits import VirtualTraits

_NOTICEABLE = 0.05  # seconds; below this a measured delay is the network's or the host's
_SUPPORT = {"accepted": "shown", "unseen": "acknowledged"}
_CHANGING = ("get_time", "get_power", "get_brightness", "get_power_schedule")  # not to be replayed


def habits_from_report(found: CardProfile) -> VirtualHabits:
    queries = {name: query for name, query in found.queries.items() if name in QUERIES}
    seconds = {name: query.seconds for name, query in queries.items() if query.seconds is not None}
    quickest = min(seconds.values(), default=0.0)
    names = {"close_after_reply", "listen_pause", "idle", "reboot", "battery", "lost_window", "baud"}
    return VirtualHabits(
        **found.model_dump(include=names, exclude_none=True),
        idle_seconds=(found.idle != "keep" and found.idle_seconds) or VirtualHabits().idle_seconds,
        packet_seconds=quickest if quickest > _NOTICEABLE else 0.0,
        slow={name: each - quickest for name, each in seconds.items() if each - quickest > _NOTICEABLE},
        unanswered=frozenset(name for name, query in queries.items() if query.outcome == "ignored"),
    )


def traits_from_report(found: CardProfile) -> VirtualTraits:
    """What the checkup did not find is as on any virtual card."""
    names = {field.name for field in fields(VirtualTraits)}
    traits: dict[str, Any] = found.model_dump(include=names, exclude_none=True)
    for name in traits.keys() & {"pure_text", "gif", "simple"}:
        traits[name] = _SUPPORT.get(traits[name], traits[name])
    if found.large_packets == "accepted":
        del traits["large_packets"]
    replies = {
        name: bytes.fromhex(query.reply)
        for name, query in found.queries.items()
        if query.reply is not None and (name not in _CHANGING or query.outcome == "refused")
    }
    return VirtualTraits(**traits, degree_sign=found.letters_right is not False, replies=replies)
