"""The signs that a card may have restarted, and the response to each.

A card forgets its windows when it restarts, and does not say so. In doubt we draw again, since one blink
costs less than a blank sign. The enums' values are the cells of the table in docs/reliability.md, and a
test keeps the two equal.
"""

from enum import Enum


class Response(Enum):
    """What the bridge does about a piece of evidence."""

    DRAW_EVERYTHING = "Draw everything, with a blink"
    SEND_CONTENT = "Send the content, but not the windows"
    READ_CLOCK = "Read the card's clock"
    NOTHING = "Nothing"


class Evidence(Enum):
    """An event that a restart could explain. The link reports some of these, and the sign the others."""

    UNREACHABLE = "The sign was offline, or its port vanished"
    CLOSED = "The connection ends in a way that is not the card's habit"
    LONG_PAUSE = "New connections are refused for longer than is the card's habit"
    HABIT_DISPROVED = "What was taken for a habit turns out to be none"
    USUAL_CLOSE = "An idle connection ends, as is the card's habit"
    HUNG_UP = "The connection ends right after its only reply"
    CLOCK_RESET = "The card's clock has jumped back by over a minute"
    WINDOW_LOST = "The card refuses or ignores content for a window that it had"
    MISSED_SEVERAL = "Serial: two requests in a row go unanswered"
    MISSED_ONE = "Serial: one request goes unanswered"
    LIT_UP = "No connection vouches for it, and a sign that was switched off is on without a power schedule"
    REFRESH_DUE = "`refresh` is due"
    ASKED = "`do/redraw` or `do/restart` was sent"


RESPONSES = {
    Evidence.UNREACHABLE: Response.DRAW_EVERYTHING,
    Evidence.CLOSED: Response.DRAW_EVERYTHING,
    Evidence.LONG_PAUSE: Response.DRAW_EVERYTHING,
    Evidence.HABIT_DISPROVED: Response.DRAW_EVERYTHING,
    Evidence.USUAL_CLOSE: Response.READ_CLOCK,
    Evidence.HUNG_UP: Response.NOTHING,
    Evidence.CLOCK_RESET: Response.DRAW_EVERYTHING,
    Evidence.WINDOW_LOST: Response.DRAW_EVERYTHING,
    Evidence.MISSED_SEVERAL: Response.DRAW_EVERYTHING,
    Evidence.MISSED_ONE: Response.SEND_CONTENT,
    Evidence.LIT_UP: Response.DRAW_EVERYTHING,
    Evidence.REFRESH_DUE: Response.SEND_CONTENT,
    Evidence.ASKED: Response.DRAW_EVERYTHING,
}

# These closes are put down to habit and cause no redraw. A restart could coincide with one of them,
# so after one, an open connection no longer proves that the card still has its windows.
HABITUAL_CLOSES = frozenset({Evidence.USUAL_CLOSE, Evidence.HUNG_UP})
