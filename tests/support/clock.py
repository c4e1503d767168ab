"""A clock that tests can move."""

import asyncio
import time
from datetime import datetime

from cpower_mqtt.timing import Clock


class _Appointment:
    def __init__(self, clock, moment, callback):
        self.clock, self.moment, self.callback = clock, moment, callback
        clock.appointments.add(self)
        self.arm()

    def arm(self):
        self.handle = asyncio.get_running_loop().call_at(self.moment - self.clock.skipped, self.ring)

    def ring(self):
        self.clock.appointments.discard(self)
        self.callback()

    def cancel(self):
        self.clock.appointments.discard(self)
        self.handle.cancel()


class SkippingClock(Clock):
    """Runs by itself, so that sockets and throttles work, and jumps over whatever a test would wait for."""

    def __init__(self):
        self.skipped = 0.0
        self.appointments = set()
        self._wall_offset = time.time() - time.monotonic()

    def monotonic(self):
        return time.monotonic() + self.skipped

    def wall(self):
        return self.monotonic() + self._wall_offset

    def call_at(self, moment, callback):
        return _Appointment(self, moment, callback)

    def set_wall(self, iso):
        self._wall_offset = datetime.fromisoformat(iso).timestamp() - self.monotonic()

    def skip(self, seconds):
        self.skipped += seconds
        for appointment in list(self.appointments):
            appointment.handle.cancel()
            appointment.arm()
