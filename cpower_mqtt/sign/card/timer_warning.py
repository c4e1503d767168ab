"""Warns that `do/set_timer` does not control a `countdown`.

The bridge sets the card's timer afresh whenever a countdown comes to the front, and runs many countdowns
without one. So what the operation does to a countdown lasts until the next notification at best.
"""

from typing import Any

from cpower_mqtt.finding import Finding
from cpower_mqtt.protocol import Batch, SetTimer
from cpower_mqtt.protocol.operation import Operation
from cpower_mqtt.sign.display.display import Display

_MESSAGE = (
    "the bridge keeps the time of a `countdown`, which runs on whatever the card's timer does: "
    'to stop it, send it again with `paused`, as in {"countdown": "12m", "paused": true}'
)


def timer_warnings(operation: Operation[Any], display: Display) -> tuple[Finding, ...]:
    """Return the warning if the operation seems meant for a countdown on any page or notification."""
    if isinstance(operation, Batch):
        return max((timer_warnings(each, display) for each in operation.operations), key=len, default=())
    if not isinstance(operation, SetTimer) or operation.command == "save":
        return ()
    pages = [*display.rotation.pages.values(), *(queued.page for queued in display.notifications.queue)]
    items = [item for page in pages for item in page.pieces]
    # Each window uses the timer of its own number.
    timers = {item.slot.index + 1 for item in items if item.content.countdown is not None}
    if "timers" in operation.model_fields_set:
        timers &= set(operation.timers)
    if not timers:
        return ()
    return (Finding.warning(("command",), _MESSAGE, "ignored"),)
