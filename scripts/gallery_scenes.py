"""What the gallery says of each example, and the readings with which its picture is drawn."""

from dataclasses import dataclass, field
from typing import Any

TIME_ZONE = "Europe/Berlin"
NOW = "2030-06-03T08:30:00+02:00"


@dataclass(frozen=True)
class Scene:
    example: str  # a file in examples/
    title: str
    sentence: str
    shows: str  # the picture is taken once the content on show, as JSON, holds this
    excerpt_from: str  # the start of the excerpt's first line
    excerpt_until: str | None = None  # the start of the first line that is left out
    icon_columns: int = 0  # how many columns of LEDs at the left hold icons
    messages: dict[str, Any] = field(default_factory=dict)  # payloads by topic, published in this order
    entities: dict[str, tuple[str, dict[str, Any]]] = field(default_factory=dict)  # states and attributes
    feeds: dict[str, list[dict[str, Any]]] = field(default_factory=dict)  # events or forecasts by entity
    # A topic, and the payloads that it has had before, one every five minutes.
    history: tuple[str, list[Any]] | None = None


def event(summary: str, start: str, end: str) -> dict[str, str]:
    return {"summary": summary, "start": f"2030-06-03T{start}:00+02:00", "end": f"2030-06-03T{end}:00+02:00"}


def day(date: str, condition: str, high: int, low: int) -> dict[str, Any]:
    return {"datetime": f"{date}T10:00:00+00:00", "condition": condition, "temperature": high, "templow": low}


WATTS = [300, 320, 310, 900, 2100, 2000, 700, 400, 380, 600, 1500, 1700, 1100, 500, 450, 800]
CENTS = [18, 16, 15, 15, 17, 24, 33, 38, 29, 17, 6, -2, -7, -9, -4, 5, 16, 28, 41, 45, 36, 27, 22, 19]

HOME_ASSISTANT = [
    Scene(
        "entity-pages.yaml",
        "Entities as pages",
        "One line puts an entity on the sign with its name, icon and unit, and the pages take turns.",
        shows="21.5",
        icon_columns=48,
        excerpt_from="    pages:",
        excerpt_until="      climate:",
        entities={
            "weather.home": (
                "partlycloudy",
                {
                    "friendly_name": "Home",
                    "temperature": 21.5,
                    "temperature_unit": "°C",
                    "humidity": 48,
                    "icon": "mdi:weather-partly-cloudy",
                },
            ),
            "binary_sensor.front_door": ("off", {"device_class": "door"}),
            "timer.tea": ("idle", {}),
            "media_player.kitchen": ("idle", {}),
            "sensor.outside": ("19", {"unit_of_measurement": "°C"}),
        },
    ),
    Scene(
        "forecast.yaml",
        "Forecast",
        "A weather entity's next three days make a table of icons, highs and lows.",
        shows="Wed",
        icon_columns=32,
        excerpt_from="values:",
        entities={"weather.home": ("sunny", {})},
        feeds={
            "weather.home": [
                day("2030-06-03", "sunny", 24, 13),
                day("2030-06-04", "partlycloudy", 21, 12),
                day("2030-06-05", "rainy", 16, 9),
            ]
        },
    ),
    Scene(
        "agenda.yaml",
        "Agenda",
        "A calendar gives what is left of today, and marks the event that is under way.",
        shows="Dentist",
        excerpt_from="values:",
        entities={"calendar.family": ("on", {})},
        feeds={
            "calendar.family": [
                event("Yoga", "08:00", "09:00"),
                event("Dentist", "14:30", "15:00"),
                event("Choir", "19:00", "21:00"),
            ]
        },
    ),
]

MQTT = [
    Scene(
        "sensor-pages.yaml",
        "A page for each sensor",
        "Each sensor that publishes gets a page, which goes after an hour of silence.",
        shows="3.5 C",
        excerpt_from="routes:",
        messages={"sensors/porch/climate": {"temperature": 3.46}},
    ),
    Scene(
        "power-meter.yaml",
        "Power meter",
        "The bridge keeps four hours of a meter's readings, and charts them under the newest.",
        shows="1250 W",
        excerpt_from="values:",
        history=("tele/meter/SENSOR", [{"ENERGY": {"Power": watts}} for watts in WATTS]),
        messages={"tele/meter/SENSOR": {"ENERGY": {"Power": 1250}}},
    ),
    Scene(
        "electricity-prices.yaml",
        "Electricity prices",
        "A day's prices are bars in the colour of their price, under the price of this hour.",
        shows="29.0 ct",
        excerpt_from="routes:",
        messages={"energy/prices": CENTS},
    ),
    Scene(
        "prices.yaml",
        "Price board",
        "A JSON list becomes a table, for which you only name the columns.",
        shows="Muffin",
        excerpt_from="routes:",
        messages={
            "shop/prices": '[{"name": "Espresso", "price": 2.50}, {"name": "Flat white", "price": 4.10},'
            ' {"name": "Muffin", "price": 3.25}]'
        },
    ),
    Scene(
        "departures.yaml",
        "Departures",
        "A late bus is red, and the board goes dark when its times are five minutes old.",
        shows="Harbour",
        excerpt_from="routes:",
        messages={
            "stop/departures": [
                {"line": "12", "to": "Airport", "min": 0},
                {"line": "7", "to": "Zürich", "min": 8, "late": True},
                {"line": "104", "to": "Harbour", "min": 15},
            ]
        },
    ),
    Scene(
        "car-park.yaml",
        "Car park",
        "Free spaces are green, the last ten are yellow, and then the sign says FULL in red.",
        shows="23",
        excerpt_from="routes:",
        messages={"carpark/occupancy": {"capacity": 120, "occupied": 97}},
    ),
    Scene(
        "car-park-gates.yaml",
        "Counting at the gates",
        "The bridge counts the cars itself from the gates' pulses, and keeps the count over a restart.",
        shows="119",
        excerpt_from="values:",
        excerpt_until="routes:",
        messages={"gate/in": "1"},
    ),
    Scene(
        "shop-floor.yaml",
        "Shop floor",
        "Two topics join into a count and a bar, which are red until the target is met.",
        shows="312/400",
        excerpt_from="routes:",
        messages={"line/1/target": "400", "line/1/made": "312"},
    ),
    Scene(
        "machine-faults.yaml",
        "Machine faults",
        "The faults of all machines take turns, and with none the sign says All running.",
        shows="Oil low",
        icon_columns=32,
        excerpt_from="values:",
        messages={"factory/Press/faults": ["Oil low"]},
    ),
    Scene(
        "scoreboard.yaml",
        "Scoreboard",
        "Names and goals have a window each, so a goal changes one number and leaves the rest standing.",
        shows='"2"',
        excerpt_from="  - topic: match/score",
        excerpt_until="  - topic: match/goal",
        messages={"match/teams": {"home": "Rovers", "away": "United"}, "match/score": {"home": 2, "away": 1}},
    ),
    Scene(
        "match-clock.yaml",
        "Match clock",
        "A countdown starts, pauses and runs into overtime, and is amber while it stands.",
        shows="amber",
        excerpt_from="routes:",
    ),
    Scene(
        "rs485-bus.yaml",
        "Three signs on one cable",
        "Cards with different ids share one RS485 adapter, and a group addresses them all.",
        shows="Lorry 14",
        excerpt_from="signs:",
        messages={"cpower/bays/set/text": "Lorry 14"},
    ),
]

LIBRARY = Scene(
    "library.py",
    "Without MQTT",
    "A Python program writes on the card through [the library](library.md), with no broker and no bridge.",
    shows="Hello",
    excerpt_from="async def show",
    excerpt_until="        clock =",
)

SECTIONS = {"From Home Assistant": HOME_ASSISTANT, "From MQTT topics": MQTT, "From Python": [LIBRARY]}
SCENES = [scene for scenes in SECTIONS.values() for scene in scenes]

# These set up other programs, and have no picture of their own.
OTHER_EXAMPLES = {
    "homeassistant/sensor_page.yaml": "A [blueprint](home-assistant.md#blueprints) for a sensor's page",
    "homeassistant/notify.yaml": "A blueprint for notifications with an icon, a colour and a priority",
    "node-red": "A flow to import into [Node-RED](node-red.md)",
    "compose": "The bridge and a broker [in containers](deployment.md#in-a-container)",
    "mosquitto": "A [broker](deployment.md#the-broker) with TLS, passwords and an ACL",
}
