"""What the broker retains for the whole run, and so replays at each start, reconnection and reload.

The first daemon takes these commands, and traffic then overwrites them. If a later replay were taken, a sign
would lose what it last accepted, or run an action twice, and the ordinary checks would say so.
"""

METERS = 2000
STALE_TEXT = "Stale"

ROUTES = [
    {"topic": "meter/#", "when": "value == 'alarm'", "sign": "all", "command": "set/window/value"},
    {"topic": "motto", "sign": "all", "command": "set/window/value"},
    {
        "topic": "bell",
        "sign": "all",
        "command": "do/push_variable",
        "payload": {"text": "{{ value }}", "count": 4},
    },
]


def retained_messages(signs):
    """Topics and payloads. The meters come last, so that they would crowd the others out of a ledger."""
    for sign in signs:
        yield f"cpower/{sign}/set/window/title", STALE_TEXT
        yield f"cpower/{sign}/set/power", "OFF"
    yield "cpower/all/set/brightness", "50"
    yield "motto", STALE_TEXT
    yield "bell", "once-0"
    for number in range(METERS):
        yield f"meter/{number}", str(number)
