"""The payload parser, every command, and rendering. The input is a command, a line break, a payload."""

import base64
import json
from urllib.parse import quote

from cpower_mqtt.content.page import Notification
from cpower_mqtt.control.commands import COMMAND_NAMES, read_command_payload
from cpower_mqtt.control.payloads import SET_KEYS, split_transaction
from cpower_mqtt.control.results import summary_of, to_json
from cpower_mqtt.errors import InputError
from cpower_mqtt.protocol import OPERATIONS
from cpower_mqtt.sign import Outcome
from tests.fuzz.mutation import changed
from tests.fuzz.pipeline import SIGNS, carry_out
from tests.limits.bombs import gif

CONTENT_KEYS = [*Notification.model_fields, *SET_KEYS, "transaction", "value", "window/main", "page/a"]
CONTENT_KEYS += ["dates", "key", "title", "width"]
WRAPPINGS = ["```json", "'", '\\"', "b'", "data:image/png;base64,", "%2B", "\\x89", "<svg x=", "%-d", " days"]
WORDS = [*COMMAND_NAMES, *CONTENT_KEYS, "1e999", "0x", "\\ud800", "None", "NaN", "\x1b[31m", *WRAPPINGS]
LONGEST_MESSAGE = 2000
LONGEST_DRAWN = 40  # characters; drawing longer texts would take nearly all of the time
DOT = base64.b64encode(gif(1, 1)).decode()

SAMPLES = [
    ("set/text", "Grüße, Привет, 中文, שלום, مرحبا 😀"),
    ("set/text", "{'text': 'Hi', 'size': 16, 'color': (1, 2, 3), 'transaction': -1.5e3, 'dither': None}"),
    ("set/text", {"text": [{"text": "Gate "}, {"text": "7", "color": "#f80", "size": 8}], "transaction": 7}),
    ("set/text", {"text": "one two three four five six", "effect": "move_up", "render": "card"}),
    ("set/text", {"icon": "mdi:home", "text": "42 min", "progress": 65, "lifetime": "10m"}),
    ("set/text", {"chart": [1, -2, None], "chart_type": "line", "text": "CO2", "style": "alarm"}),
    ("set/text", {"clock": {"show": ["hour", "hands"], "hour24": False}, "text": "Now"}),
    ("set/text", {"countdown": "5m"}),
    ("set/text", {"countdown": -75, "paused": True, "overtime": "on"}),
    ("set/text", {"chart": [1, -2, None], "bar_color": ["red", None, [0, 0, 255]], "background": "red"}),
    ("set/page/eve", {"since": "now", "dates": ["12-24..01-06", "2030-12-01"]}),
    ("set/text", '["Washer done", "Solar"]'),
    ("set/text", {"items": ["A", {"icon": "home", "text": "B"}, {"countdown": 5}], "item_duration": "2s"}),
    ("do/notify", {"items": [{"text": "A", "style": "alarm"}, None], "replace": "after_pass"}),
    ("set/page/lamp", {"background": "red"}),
    (
        "set/text",
        {"countdown": "1 day, 0:04:03.35", "text": "Tea", "background": {"r": 9, "g": 0, "b": 0, "a": 1}},
    ),
    ("set/text", {"countdown": 1_900_000_000, "icon": "None", "color": "C8280AFF", "effect": "blink"}),
    ("set/text", {"since": "2024-03-01T08:00+01:00", "icon": "mdi:alert", "color": "rgba(1,2,3,0.5)"}),
    ("set/text", {"clock": {"format": "%a %-d.%m. %H:%M"}, "image": ""}),
    ("set/text", {"chart": [801, "820,5"], "chart_min": 800, "chart_max": "auto"}),
    ("set/text", """'{"text": "Hi", "progress": 104}'"""),
    ("set/text", json.dumps(json.dumps({"text": "a\nb"}))),
    ("set", '```json\n{"power": "ON"}\n```'),
    ("set/text", "data:image/gif;base64," + quote(DOT)),
    ("set/image", repr(base64.b64decode(DOT))),
    ("set/image", "/api/camera_proxy/camera.door?token=0a"),
    ("set/image", {"image": OPERATIONS["upload_file"].example["data"], "fit": "cover", "text": "x"}),
    (
        "set/page/a",
        {"layout": {"w": {"width": 9, "height": 7}}, "windows": {"w": {"chart": [1], "text": "é"}}},
    ),
    ("set", {"power": "ON", "brightness": 60, "text": "Open", "pages": {"a": "x"}, "program": [1]}),
    ("set/text", {"table": [["12", "Zürich", "3 min"], [7, {"text": "Zoo", "icon": "mdi:bus"}, None]]}),
    (
        "set/page/a",
        {
            "table": [{"line": "12", "to": "Airport", "min": 3.50}],
            "columns": [{"key": "line", "color": "amber", "width": 12}, "to", {"key": "min", "title": "in"}],
            "row_colors": ["red"],
            "dates": ["2030-12-01..2030-12-24", "12-31"],
        },
    ),
    ("set/text", "Tea\t2.50\nCake\t3.10"),
    ("set/text", ["Washer done", "Solar"]),
    (
        "do/notify",
        {"items": ["a", {"text": "4 kW", "icon": "mdi:flash"}, {"table": [[1]]}], "item_duration": 2},
    ),
    ("set/text", {"text": "One two three", "replace": "after_pass"}),
    ("set/style", {"color": "green", "speed": 5}),
    ("set/brightness", [50] * 24),
    ("set/power_schedule", "07:30-22:15"),
    ("set/power_schedule", {"start": "07:30", "end": "22:15"}),
    ("do/notify", {"text": "Door", "priority": "high", "id": "door", "repeat": 2, "duration": 3}),
    ("do/instant_message", {"text": "Hi", "plays": 2}),
]


def seeds():
    examples = [(f"do/{action}", dict(kind.example)) for action, kind in OPERATIONS.items()]
    bare = [(name, {"value": "1"}) for name in COMMAND_NAMES if name[3:] not in OPERATIONS]
    return [
        f"{name}\n{payload if isinstance(payload, str) else json.dumps(payload)}".encode()
        for name, payload in [*SAMPLES, *examples, *bare]
    ]


def mutate(data, random):
    name, _, payload = data.partition(b"\n")
    operation = OPERATIONS.get(name[3:].decode(errors="replace"))
    keys = [*operation.model_fields, "transaction"] if operation else CONTENT_KEYS
    try:
        return name + b"\n" + json.dumps(changed(json.loads(payload), keys, random)).encode()
    except (ValueError, RecursionError):
        return None


def check(data):
    """Either packets or an `InputError`, and in both cases a result that is strict JSON."""
    line, _, payload = data.partition(b"\n")
    name, transaction = line.decode(errors="replace"), None
    try:
        value, transaction = split_transaction(read_command_payload(name, payload))
        requests = carry_out(name, value, SIGNS[len(data) % len(SIGNS)], LONGEST_DRAWN)
    except InputError as error:
        assert 0 < len(str(error)) + len(error.field or "") <= LONGEST_MESSAGE
        outcome = Outcome("error", error=error)
    else:
        assert all(len(request.data) <= 2041 for request in requests)  # what a frame can hold
        outcome = Outcome("ok")
    json.dumps(json.loads(to_json([name, transaction, summary_of(outcome)])), allow_nan=False)
