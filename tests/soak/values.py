"""The daemon's values, and what they may read."""

import time

from tests.soak.ledger import STATE_FILE_LAG
from tests.soak.retained import METERS

GATE = "gate/in"


def value_settings(edition):
    return {
        "cars": {"topic": GATE, "initial": 0, "value": "{{ values.cars + 1 }}", "keep": 20},
        "wheels": {"value": "{{ 4 * values.cars }}"},
        "meters": {"topic": "meter/#", "initial": 0, "value": "{{ values.meters + 1 }}"},
        "edition": {"value": f"{{{{ {edition} }}}}"},  # shows which file is in effect
    }


class Gate:
    """Counts the cars that the daemon was told of. A kill can lose some, so the count is a range."""

    def __init__(self, ledger):
        self._ledger = ledger
        self._agreed_count = 0
        self._agreed_at = 0  # how many commands had been sent by then

    def acceptable(self):
        cars = self._cars_since_agreement()
        least = sum(any(delivery.must_last for delivery in car.deliveries) for car in cars)
        most = sum(len(car.deliveries) for car in cars)
        return range(self._agreed_count + least, self._agreed_count + most + 1)

    def agree_on(self, count):
        """Narrow the range to this count if it is safely saved, or old doubts would hide a new mistake."""
        moments = [delivery.moment for car in self._cars_since_agreement() for delivery in car.deliveries]
        if time.monotonic() > max(moments, default=0) + STATE_FILE_LAG:
            self._agreed_count = count
            self._agreed_at = len(self._ledger.commands)

    def _cars_since_agreement(self):
        return [command for command in self._ledger.commands[self._agreed_at :] if command.topic == GATE]


def wrong_values(world):
    readings = world.readings
    if not readings:
        yield "the values are not published"
        return
    cars = world.gate.acceptable()
    if readings["cars"] not in cars:
        yield f"{readings['cars']} cars were counted, not {cars[0]} to {cars[-1]}"
    if readings["wheels"] != 4 * readings["cars"]:
        yield f"one value has not followed another: {readings}"
    if not 0 < readings["meters"] <= METERS:
        yield f"{METERS} retained messages were counted as {readings['meters']}"
    if readings["edition"] != world.edition:
        yield f"edition {readings['edition']} of the configuration is in effect, not {world.edition}"
