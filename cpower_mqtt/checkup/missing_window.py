"""The last step of a checkup: content for a window that the card lacks.

The bridge sends such content when a card has restarted unnoticed. No manual says what a card does then,
and it may hang. So this step comes after everything else has been found, and the owner is warned.
"""

from cpower_mqtt.checkup import patterns
from cpower_mqtt.checkup.automatic_checks import OUTCOME_WORDS
from cpower_mqtt.checkup.borrowed_display import BorrowedDisplay
from cpower_mqtt.checkup.profile import CardProfile, CardResponse
from cpower_mqtt.checkup.wire import Wire
from cpower_mqtt.errors import LinkError
from cpower_mqtt.protocol.operation import Operation

_SUBJECT = "Content for a window that it lacks"
_ANNOUNCEMENT = (
    "The last test sends content for a window that the card lacks. A card may hang at that, and then has "
    "to be unplugged for a moment. All that was found so far is kept."
)


async def check_missing_window(
    display: BorrowedDisplay, profile: CardProfile, windows_are_lost: bool
) -> None:
    """Record how the card responds. A hang is a finding like any other, and raises nothing."""
    wire, tell = display.wire, display.owner.tell
    # A card that has just lost its windows is the real case. Any other has only window 0.
    missing = 0 if windows_are_lost else 1
    # Use rich text if that works: a card that lacks pure text might acknowledge it for any window.
    takes_rich_text = profile.packet_size is not None
    content = patterns.text("ok", 8, pure=not takes_rich_text, window=missing)

    tell(_ANNOUNCEMENT)
    try:
        response = await _response_to(content, wire)
        if response in (None, "ignored"):  # one packet may have been lost
            response = await _response_to(content, wire)
    except LinkError:
        profile.lost_window = "hangs"
        display.abandon()
        tell(f"{_SUBJECT}: the card hangs. Unplug the sign for a moment to restart it.")
        return
    if response is None:
        profile.lost_window = "hangs"
        tell(f"{_SUBJECT}: the card hangs, and comes back by itself")
    else:
        profile.set_lost_window(response)
        tell(f"{_SUBJECT}: {OUTCOME_WORDS[response]}")


async def _response_to(content: Operation[None], wire: Wire) -> CardResponse | None:
    """Return None if the card answers nothing at all for a while afterwards."""
    absences_before = wire.absences
    result = await wire.run(content)
    await wire.wait_for_card()  # a card may reply first and hang then
    if wire.absences > absences_before:
        return None
    return result.outcome
