"""The steps of a checkup that find what a card does with an idle connection, and after a power cut."""

import asyncio
from typing import Literal

from cpower_mqtt.checkup.borrowed_display import NOT_TAKEN, BorrowedDisplay
from cpower_mqtt.checkup.patterns import Pattern
from cpower_mqtt.checkup.profile import CardProfile
from cpower_mqtt.checkup.wire import AT_ONCE, PingResult, Wire

_PING_INTERVAL = 0.5  # seconds
_CLOCK_TOLERANCE = 5.0  # seconds by which a clock with a battery may seem to be off after a power cut
_AFTER_POWER_CUT = {
    "playlist": "The card's own programme",
    "dark": "Nothing",
    "pattern": "This pattern again",
}


def record_idle_habit(wire: Wire, profile: CardProfile) -> None:
    """Work out what the card does with an idle connection, from the silences while the owner thought."""
    if profile.close_after_reply is not False:
        return
    # A disconnection after a shorter silence than another connection outlasted had some other cause.
    threshold = max(AT_ONCE, wire.longest_idle)
    caused_by_idling = [each for each in wire.disconnections if each.idle_seconds > threshold]
    if not caused_by_idling:
        profile.idle = "keep"
        profile.idle_seconds = round(wire.longest_idle, 1)
        return

    # Prefer one that the card made unprompted, since only that tells when its time-out ran out.
    earliest = min(caused_by_idling, key=lambda each: (each.at_request, each.idle_seconds))
    if earliest.at_request:
        profile.idle = "forget"
    elif earliest.is_reset:
        profile.idle = "reset"
    else:
        profile.idle = "close"
    profile.idle_seconds = round(earliest.idle_seconds, 1)


async def check_power_cut(display: BorrowedDisplay, profile: CardProfile, pattern: Pattern) -> bool:
    """Have the owner unplug the sign, and record how that looks to the host and what the card keeps.

    Returns whether the card has lost its windows.
    """
    wire = display.wire
    failures: list[PingResult] = []
    time_before = await display.card_time()
    read_at = wire.now()
    text = (
        "Last, and only if it is easy: unplug the sign, count to ten, plug it in and wait until it has "
        "started. What does it show then?"
    )

    def doubt(_: str) -> str | None:
        if failures:
            return None
        return "The card has not stopped answering, so it was not without power. Unplug it, or skip this."

    answer = await display.ask(
        "power_cut",
        pattern,
        text,
        choices=_AFTER_POWER_CUT,
        caption="What it shows now",
        doubt=doubt,
        meanwhile=lambda: _keep_pinging(wire, profile, failures),
    )
    if answer in (None, NOT_TAKEN):
        return False
    if not failures:
        display.owner.tell("The card never stopped answering, so that does not count as a power cut.")
        return False

    await wire.wait_for_card()
    profile.after_power_cut = answer
    if wire.sign.host:
        profile.reboot = _kind_of_reboot(failures)
    if time_before:
        time_after = await display.card_time()
        profile.battery = False
        if time_after:
            drift = (time_after - time_before).total_seconds() - (wire.now() - read_at)
            profile.battery = abs(drift) < _CLOCK_TOLERANCE
    return answer in ("playlist", "dark")


async def _keep_pinging(wire: Wire, profile: CardProfile, failures: list[PingResult]) -> None:
    """Ping until cancelled, and add each failure to the list. The card's known habits cause none."""
    interval = _PING_INTERVAL
    if profile.idle != "keep" and profile.idle_seconds:
        interval = min(interval, profile.idle_seconds / 2)
    reconnect_for = 2 * (profile.listen_pause or 0)
    while True:
        result = await wire.ping(reconnect_for=reconnect_for)
        if result != "answered":
            failures.append(result)
        await asyncio.sleep(interval)


def _kind_of_reboot(failures: list[PingResult]) -> Literal["reset", "clean", "refusal"]:
    """Name how the reboot looked on TCP, in the words of `simulate --reboot`."""
    if failures[0] == "silent":
        return "reset"
    if "unreachable" in failures:
        return "refusal"
    return "clean"
