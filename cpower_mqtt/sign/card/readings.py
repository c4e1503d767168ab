"""What a card has last said about itself."""

from dataclasses import dataclass
from datetime import datetime

from cpower_mqtt.protocol import Brightness, Climate, PowerSchedule, Versions


@dataclass(slots=True)
class CardReadings:
    """Each value is None until the card has told it. `Monitor` records its answers here."""

    power: bool | None = None
    brightness: Brightness | None = None
    schedule: PowerSchedule | None = None
    time: datetime | None = None  # the card's clock at the last reading, in the sign's time zone
    drift: int | None = None  # the seconds by which the card's clock is ahead of the host's
    versions: Versions | None = None
    climate_answer: Climate | None = None
    fitted_sensors: frozenset[str] = frozenset()  # fields of `Climate`. These are saved across restarts
    free_bytes: int | None = None

    @property
    def has_schedule(self) -> bool:
        """Whether the card switches itself on and off by a power schedule."""
        return bool(self.schedule and self.schedule.start)

    @property
    def climate(self) -> Climate | None:
        """The last answer about the sensors, without those that may not be fitted."""
        if self.climate_answer is None:
            return None
        unproven = Climate.model_fields.keys() - self.fitted_sensors
        return self.climate_answer.model_copy(update=dict.fromkeys(unproven))

    @property
    def may_have_sensor(self) -> bool:
        """Whether the card has answered with a reading. A zero counts, since it may be a real 0 °C."""
        answer = self.climate_answer
        return answer is not None and (answer.temperature is not None or answer.humidity is not None)

    def record_climate(self, answer: Climate) -> None:
        """A card answers zero for a sensor that it lacks, so only another reading shows that it has one."""
        self.climate_answer = answer
        if answer.temperature:
            self.fitted_sensors |= {"temperature"}
        if answer.humidity:
            # A humidity sensor has a thermometer in it, so a 0 °C beside its reading is real.
            self.fitted_sensors |= {"temperature", "humidity"}
