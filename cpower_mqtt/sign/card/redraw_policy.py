"""When a sign is drawn again in case its card has restarted. Pure: the time is passed in."""

import math

from cpower_mqtt.config.models.signs import SignConfig
from cpower_mqtt.link.evidence import EXCUSED, RESPONSES, Evidence, Response
from cpower_mqtt.timing import backoff

_LONGEST_DOUBT = 3600.0
_LONGEST_BACKOFF = 20.0
_CLOCK_READING_INTERVAL = 5.0  # each reading is a new state to publish


class RedrawPolicy:
    """Each `…_due` answers True once, and takes it that the caller then acts."""

    def __init__(self, config: SignConfig) -> None:
        self._refresh_interval = config.refresh_interval or math.inf
        self._is_serial = config.serial is not None
        self._card_hides_loss = config.lost_window in ("unknown", "acknowledged")
        self._draw_at = 0.0
        self._resend_at = self._refresh_at = self._assured_at = math.inf
        self._was_excused = False
        self._read_clock_at, self._clock_read_at = math.inf, 0.0
        self._futile_draws = 0

    @property
    def must_draw(self) -> bool:
        return self._draw_at < math.inf

    @property
    def connection_unbroken(self) -> bool:
        """Whether one connection has lasted since the windows were made, which no restart would allow."""
        return not (self._is_serial or self._was_excused)

    @property
    def restart_may_be_unseen(self) -> bool:
        """Whether the card could have lost its windows without our ever hearing of it."""
        return self._card_hides_loss and not self.connection_unbroken

    def note(self, evidence: Evidence, now: float) -> None:
        self._was_excused |= evidence in EXCUSED
        match RESPONSES[evidence]:
            case Response.DRAW_EVERYTHING:
                # A card that drops the connection over our very content would be redrawn without a pause.
                delay = backoff(self._futile_draws, _LONGEST_BACKOFF) if self._futile_draws > 2 else 0.0
                self._draw_at = min(self._draw_at, now + delay)
            case Response.SEND_CONTENT:
                self._resend_at = now
            case Response.READ_CLOCK:
                self._read_clock_at = self._clock_read_at + _CLOCK_READING_INTERVAL

    def hurry(self) -> None:
        """Somebody waits for the card."""
        if self.must_draw:
            self._draw_at = 0.0

    def draw_is_due(self, now: float) -> bool:
        return now >= self._draw_at

    def greeted(self, now: float) -> None:
        self._draw_at = self._resend_at = math.inf
        self._refresh_at = now + self._refresh_interval
        self.windows_made(now)

    def drawn(self) -> bool:
        """After the drawing that follows a greeting. Whether it is worth another, there and then."""
        self._futile_draws = self._futile_draws + 1 if self.must_draw else 0
        return 0 < self._futile_draws <= 2

    def windows_made(self, now: float) -> None:
        self._assured_at, self._was_excused = now, False

    def refresh_is_due(self, now: float) -> bool:
        if now < self._refresh_at:
            return False
        self._refresh_at = now + self._refresh_interval
        self.note(Evidence.REFRESH_DUE, now)
        if not self.restart_may_be_unseen:
            self._assured_at = now
        return True

    def spent(self, seconds: float) -> None:
        """On sending everything. Where that takes longer than `refresh`, the line would do nothing else."""
        self._refresh_at += seconds

    def hour_is_over(self, now: float) -> bool:
        if self.connection_unbroken or now < self._assured_at + _LONGEST_DOUBT:
            return False
        self._assured_at = now
        self.note(Evidence.REFRESH_DUE, now)
        return True

    def resend_is_due(self, now: float) -> bool:
        is_due, self._resend_at = now >= self._resend_at, math.inf
        return is_due

    def clock_reading_is_due(self, now: float) -> bool:
        if now < self._read_clock_at:
            return False
        self._read_clock_at, self._clock_read_at = math.inf, now
        return True

    def next_moment(self) -> float:
        hourly = math.inf if self.connection_unbroken else self._assured_at + _LONGEST_DOUBT
        return min(self._draw_at, self._resend_at, self._refresh_at, self._read_clock_at, hourly)
