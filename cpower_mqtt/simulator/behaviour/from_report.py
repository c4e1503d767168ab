"""The habits and traits with which a virtual card imitates the card of a checkup's report."""

from dataclasses import fields
from typing import Any

from cpower_mqtt.checkup.profile import CardProfile
from cpower_mqtt.simulator.behaviour.habits import QUERIES, VirtualHabits
from cpower_mqtt.simulator.behaviour.traits import VirtualTraits

_NOTICEABLE_DELAY = 0.05  # seconds; below this a measured delay is the network's or the host's
_SAME_AS_HABITS = {"close_after_reply", "listen_pause", "idle", "reboot", "battery", "lost_window", "baud"}
_CONTENT_KINDS = ("pure_text", "gif", "simple")
_HANDLING_BY_SUPPORT = {"accepted": "shown", "unseen": "acknowledged"}  # the other words are the same
# The answers to these follow the card's state, so a recorded one is replayed only if it is a refusal.
_STATE_QUERIES = ("get_time", "get_power", "get_brightness", "get_power_schedule")


def habits_from_report(profile: CardProfile) -> VirtualHabits:
    """Return the report's habits. Its quickest query sets the time for every packet."""
    habits: dict[str, Any] = profile.model_dump(include=_SAME_AS_HABITS, exclude_none=True)
    if profile.idle != "keep" and profile.idle_seconds:
        habits["idle_seconds"] = profile.idle_seconds

    queries = {name: query for name, query in profile.queries.items() if name in QUERIES}
    seconds = {name: query.seconds for name, query in queries.items() if query.seconds is not None}
    quickest = min(seconds.values(), default=0.0)
    if quickest > _NOTICEABLE_DELAY:
        habits["packet_seconds"] = quickest
    extra_seconds = {name: measured - quickest for name, measured in seconds.items()}
    habits["slow"] = {name: extra for name, extra in extra_seconds.items() if extra > _NOTICEABLE_DELAY}
    habits["unanswered"] = frozenset(name for name, query in queries.items() if query.outcome == "ignored")
    return VirtualHabits(**habits)


def traits_from_report(profile: CardProfile) -> VirtualTraits:
    """Return the report's traits. Those that the checkup did not find keep their defaults."""
    names = {field.name for field in fields(VirtualTraits)}
    traits: dict[str, Any] = profile.model_dump(include=names, exclude_none=True)
    for kind in _CONTENT_KINDS:
        if kind in traits:
            traits[kind] = _HANDLING_BY_SUPPORT.get(traits[kind], traits[kind])
    if profile.large_packets == "accepted":  # then no packet is too large
        del traits["large_packets"]
    traits["degree_sign"] = profile.letters_right is not False

    replies = {}
    for name, query in profile.queries.items():
        is_replayed = name not in _STATE_QUERIES or query.outcome == "refused"
        if is_replayed and query.reply is not None:
            replies[name] = bytes.fromhex(query.reply)
    return VirtualTraits(**traits, replies=replies)
