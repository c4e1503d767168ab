"""Decides when a sign is drawn again in case its card has restarted, and so when the sign blinks.

Why a sign blinks: a card shows content in windows, which the bridge has to create first. Creating windows
wipes the display, which stays dark until the content has followed. Sending content into windows that exist
does not blink. So the bridge creates windows only for a new layout, or when the card may have lost them.

A card loses its windows when it restarts, and it does not say so. The bridge has to infer a restart from
evidence, such as a connection that ends or a clock that jumps back. `link/evidence.py` gives the response to
each kind of evidence. In doubt the response is a redraw, since one blink costs less than a blank sign.

A restart may also leave no evidence. That cannot happen while one TCP connection lasts, since no restart
would leave it standing (`connection_unbroken`). It can on a serial line, or with a card that closes its
connections by habit. Two precautions cover this:

- The content is sent again at each `refresh`, and without an unbroken connection at least hourly. That does
  not blink. A card that has lost its windows may refuse or ignore the content, which is evidence.
- A card may instead acknowledge content for a window that it has lost (`restart_may_be_unseen`). Then the
  windows are created again with the first change after each `refresh`, and at least hourly. So such a sign
  blinks once an hour even if nothing is wrong.

What must always hold:

- Evidence that calls for a redraw is never dropped. It stays pending until the next redraw begins, and
  evidence that arrives during a redraw calls for another.
- Redraws that keep being spoilt back off, unless a command is waiting for the card.
- A sign with an unbroken connection never blinks as a precaution.

The policy does no I/O and reads no clock. The driver passes in the time and acts on the answers.
"""

import math

from cpower_mqtt.config.models.signs import SignConfig
from cpower_mqtt.link.evidence import HABITUAL_CLOSES, RESPONSES, Evidence, Response
from cpower_mqtt.timing import backoff

_HOUR = 3600.0  # the longest that a sign may stay blank after a restart that left no evidence
_CLOCK_READING_INTERVAL = 5.0  # the least time between readings, since each one publishes a new state

# A card may drop the connection over the very content that a redraw sends, which calls for the next redraw.
_SPOILT_REDRAWS_WITHOUT_BACKOFF = 2
_LONGEST_BACKOFF = 20.0


class RedrawPolicy:
    """The schedule of redraws and precautions for one card.

    Each `take_…` method returns True once when its precaution is due, and the caller must then carry it out.
    """

    def __init__(self, config: SignConfig) -> None:
        self._refresh_interval = config.refresh_interval or math.inf
        self._is_serial = config.serial is not None
        self._card_hides_lost_windows = config.lost_window in ("unknown", "acknowledged")

        # When each thing is next due.
        self._redraw_at = 0.0
        self._resend_at = math.inf
        self._refresh_at = math.inf
        self._hourly_refresh_at = math.inf  # counts only without an unbroken connection
        self._clock_reading_at = math.inf

        self._last_clock_reading = 0.0
        self._closed_by_habit = False  # whether the card has ended a connection since it got its windows
        self._spoilt_redraws = 0  # redraws in a row during which new evidence arrived

    @property
    def redraw_is_pending(self) -> bool:
        return self._redraw_at < math.inf

    @property
    def connection_unbroken(self) -> bool:
        """Whether one connection has lasted since the windows were created, which rules out a restart."""
        return not (self._is_serial or self._closed_by_habit)

    @property
    def restart_may_be_unseen(self) -> bool:
        """Whether the card could have lost its windows without the bridge ever finding out."""
        return self._card_hides_lost_windows and not self.connection_unbroken

    def next_moment(self) -> float:
        """The next moment at which a redraw or a precaution is due."""
        moment = min(self._redraw_at, self._resend_at, self._refresh_at, self._clock_reading_at)
        if not self.connection_unbroken:
            moment = min(moment, self._hourly_refresh_at)
        return moment

    def note(self, evidence: Evidence, now: float) -> None:
        """Schedule the response to a piece of evidence."""
        if evidence in HABITUAL_CLOSES:
            self._closed_by_habit = True
        match RESPONSES[evidence]:
            case Response.DRAW_EVERYTHING:
                delay = 0.0
                if self._spoilt_redraws > _SPOILT_REDRAWS_WITHOUT_BACKOFF:
                    delay = backoff(self._spoilt_redraws, _LONGEST_BACKOFF)
                self._redraw_at = min(self._redraw_at, now + delay)
            case Response.SEND_CONTENT:
                self._resend_at = now
            case Response.READ_CLOCK:
                self._clock_reading_at = self._last_clock_reading + _CLOCK_READING_INTERVAL

    # Redraws

    def skip_backoff(self) -> None:
        """Make a pending redraw due at once, because a command is waiting for the card."""
        if self.redraw_is_pending:
            self._redraw_at = 0.0

    def redraw_is_due(self, now: float) -> bool:
        return now >= self._redraw_at

    def redraw_began(self, now: float) -> None:
        """Note that the handshake has succeeded. The redraw that follows answers all evidence so far."""
        self._redraw_at = math.inf
        self._resend_at = math.inf
        self._refresh_at = now + self._refresh_interval
        self.windows_created(now)

    def redraw_ended(self) -> bool:
        """Note the end of a redraw. Return whether new evidence spoilt it and another must follow at once."""
        if not self.redraw_is_pending:
            self._spoilt_redraws = 0
            return False
        self._spoilt_redraws += 1
        return self._spoilt_redraws <= _SPOILT_REDRAWS_WITHOUT_BACKOFF

    def windows_created(self, now: float) -> None:
        """Note that the card has its windows, whatever happened to it before."""
        self._hourly_refresh_at = now + _HOUR
        self._closed_by_habit = False

    # Precautions

    def take_refresh(self, now: float) -> bool:
        """Whether the `refresh` interval is over. If so, a resend of the content becomes due."""
        if now < self._refresh_at:
            return False
        self._refresh_at = now + self._refresh_interval
        self.note(Evidence.REFRESH_DUE, now)
        if not self.restart_may_be_unseen:
            self._hourly_refresh_at = now + _HOUR  # this resend will reveal a restart just as well
        return True

    def postpone_refresh(self, seconds: float) -> None:
        """Postpone the next refresh by the time this one took, so a slow line is not always refreshing."""
        self._refresh_at += seconds

    def take_hourly_refresh(self, now: float) -> bool:
        """Whether an hour has passed with no proof that the card has its windows. If so, a resend is due."""
        if self.connection_unbroken or now < self._hourly_refresh_at:
            return False
        self._hourly_refresh_at = now + _HOUR
        self.note(Evidence.REFRESH_DUE, now)
        return True

    def take_resend(self, now: float) -> bool:
        """Whether to send the content again, into the windows that the card should still have."""
        is_due = now >= self._resend_at
        self._resend_at = math.inf
        return is_due

    def take_clock_reading(self, now: float) -> bool:
        """Whether to read the card's clock, to see if it has jumped back."""
        if now < self._clock_reading_at:
            return False
        self._clock_reading_at = math.inf
        self._last_clock_reading = now
        return True
