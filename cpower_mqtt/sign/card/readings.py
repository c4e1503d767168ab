"""What a card has last said about itself."""

from dataclasses import dataclass
from datetime import datetime

from cpower_mqtt.protocol import Brightness, Climate, PowerSchedule, Versions


@dataclass(slots=True)
class CardReadings:
    """Each value is None until the card has told it. Only `Monitor` writes them."""

    power: bool | None = None
    brightness: Brightness | None = None
    schedule: PowerSchedule | None = None
    time: datetime | None = None  # the card's clock at the last reading, in the sign's time zone
    drift: int | None = None  # the seconds by which the card's clock is ahead of the host's
    versions: Versions | None = None
    climate: Climate | None = None
    free_bytes: int | None = None

    @property
    def has_schedule(self) -> bool:
        """Whether the card switches itself on and off by a power schedule."""
        return bool(self.schedule and self.schedule.start)

    @property
    def has_sensor(self) -> bool:
        if self.climate is None:
            return False
        return self.climate.temperature is not None or self.climate.humidity is not None
