"""What a card does when it is left alone, and when its plug is pulled."""

import asyncio
import math
from typing import Literal

from cpower_mqtt.checkup import patterns
from cpower_mqtt.checkup.borrowed_display import NOT_TAKEN, BorrowedDisplay
from cpower_mqtt.checkup.patterns import Pattern
from cpower_mqtt.checkup.profile import CardProfile, works
from cpower_mqtt.checkup.wire import AT_ONCE, PingResult, Wire

_KNOCK_EVERY = 0.5
_CLOCK_SLACK = 5.0  # seconds
_AFTERWARDS = {"playlist": "The card's own programme", "dark": "Nothing", "pattern": "This pattern again"}


def record_idle_habit(wire: Wire, found: CardProfile) -> None:
    """From the silences in which the owner was thinking."""
    if found.close_after_reply is not False:
        return
    # A hang-up after a shorter silence than another connection outlasted had some other cause.
    idle = [hangup for hangup in wire.hangups if hangup.quiet > max(AT_ONCE, wire.longest_quiet)]
    if first := min(idle, key=lambda hangup: (hangup.at_request, hangup.quiet), default=None):
        found.idle = "forget" if first.at_request else "reset" if first.is_reset else "close"
        found.idle_seconds = round(first.quiet, 1)
    else:
        found.idle, found.idle_seconds = "keep", round(wire.longest_quiet, 1)


async def check_power_cut(stage: BorrowedDisplay, found: CardProfile, pattern: Pattern) -> None:
    wire = stage.wire
    failures: list[PingResult] = []
    idle_after = (found.idle != "keep" and found.idle_seconds) or math.inf

    async def keep_knocking() -> None:
        while True:
            # A card's usual pause before it listens again is no outage.
            if (knock := await wire.knock(redial_for=2 * (found.listen_pause or 0))) != "answered":
                failures.append(knock)
            await asyncio.sleep(min(_KNOCK_EVERY, idle_after / 2))

    clock, read_at = await stage.card_time(), wire.now()
    text = (
        "Last, and only if it is easy: unplug the sign, count to ten, plug it in and wait until it has "
        "started. What does it show then?"
    )
    answer = await stage.ask("power_cut", pattern, text, choices=_AFTERWARDS, meanwhile=keep_knocking)
    if answer in (None, NOT_TAKEN):
        return
    if not failures:
        stage.owner.tell("The card never stopped answering, so that does not count as a power cut.")
        return
    await wire.wait_for_card()
    found.after_power_cut = answer
    found.reboot = _look_of_reboot(failures) if wire.sign.host else None
    if clock:
        after = await stage.card_time()
        found.battery = bool(
            after and abs((after - clock).total_seconds() - (wire.now() - read_at)) < _CLOCK_SLACK
        )
    if answer != "pattern":
        # This is the case that the bridge cares about; the survey could only name a window too many.
        result = await wire.insist(patterns.text(" ", 8, pure=works(found.pure_text)))
        found.lost_window = "acknowledged" if result.outcome == "accepted" else result.outcome


def _look_of_reboot(failures: list[PingResult]) -> Literal["reset", "clean", "refusal"]:
    if failures[0] == "silent":
        return "reset"
    return "refusal" if "unreachable" in failures else "clean"
