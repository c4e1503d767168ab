"""The promises. Each check yields a sentence for everything that it finds wrong."""

import io
from datetime import UTC, datetime

from PIL import Image

from tests.soak.ledger import ANYTHING
from tests.soak.values import wrong_values
from tests.support.site import TWO_WINDOWS

MOST_GROWTH_IN_OBJECTS = 1000
MOST_GROWTH_IN_MEGABYTES = 2
MOST_CLOCK_ERROR = 10
TCP_CARDS = 3  # each may or may not have a connection at any one moment


def _has(card, key, value):
    if key == "power":
        return card.power == value
    if key == "brightness":
        return card.brightness == (value,) * 24
    top = TWO_WINDOWS[key]["top"]
    if card.showing != "windows" or {window.area.top // 16 for window in card.windows} != {0, 1}:
        return False
    if isinstance(value, str):  # a time may follow it
        return any(
            each.text.split()[:1] == [value] for each in card.windows if each.area.top // 16 == top // 16
        )
    power, card.power = card.power, True  # a dark sign must hold its picture too
    shown, card.power = card.picture().crop((0, top, 96, top + 16)), power
    if isinstance(value, tuple):  # a background
        return value in {color for _, color in shown.getcolors(96 * 16)}
    return shown.tobytes() == Image.open(io.BytesIO(value)).tobytes()


def unsettled(world):
    """What must come right by itself once the faults stop."""
    for name in ("bridge", *world.cards):
        if world.heard.get(f"cpower/{name}/availability") != b"online":
            yield f"{name} is not online"
    for name, card in world.cards.items():
        for key in (*TWO_WINDOWS, "power", "brightness"):
            values = world.ledger.acceptable(name, key)
            if not any(value is ANYTHING or _has(card, key, value) for value in values):
                wanted = ["a picture" if isinstance(value, bytes) else value for value in values]
                yield f"{name} should have one of {wanted} as its {key}; its texts are {card.texts}"
        if card.zones:
            yield f"{name} still has the zones of a countdown that is gone"
        error = (card.time - datetime.now(UTC).replace(tzinfo=None)).total_seconds()
        if abs(error) > MOST_CLOCK_ERROR and "get_time" not in card.habits.unanswered:
            yield f"{name}'s clock is wrong by {error:.0f} s"
    yield from wrong_values(world)
    if world.pictures.open_requests:
        yield f"{world.pictures.open_requests} downloads have outlived their time-out"
    for command in world.ledger.open_commands():
        if command.is_owed_results:
            missing = command.unanswered_on
            yield f"command {command.number} on {command.topic} has no final result from {missing}"


def broken_promises(world):
    """What may never happen, not even for a moment."""
    commands = world.ledger.commands
    for command in commands:
        for target, results in command.results.items():
            documents, connections = zip(*results, strict=True)
            # QoS 1 repeats the very same message on a new connection, if its receipt was lost.
            is_one = len(set(connections)) == len(results) and all(each == documents[0] for each in documents)
            if not (is_one or command.reached_two_daemons):
                yield f"command {command.number} has several final results from {target}: {documents}"
            if documents[0].get("error", {}).get("code") == "internal":
                yield f"command {command.number} met a bug"
        for sign in command.signs:
            if command.download == "never" and command.ended_as("ok", sign):
                yield f"command {command.number} was ok on {sign} without its picture"
            if command.download != "never" and command.error_code(sign) == "media":
                yield f"command {command.number} did not get its picture on {sign}"
    restarts = [command for command in commands if command.deliveries and command.topic.endswith("/restart")]
    for name, card in world.cards.items():
        yield from (f"{name} ran {text} {count} times" for text, count in card.pushed.items() if count > 1)
        if card.habits.lost_window != "acknowledged":
            for command in commands:
                if command.notice and command.ended_as("ok", name) and command.notice not in card.shown_at:
                    yield f"notification {command.number} was ok, but {name} never had it"
        if card.restarts > sum(name in command.signs for command in restarts):
            yield f"{name} restarted more often than it was told to"
        yield from (f"{name} complains: {violation}" for violation in card.violations)
    if "Traceback" in (log := world.log.read_text()):
        yield f"the daemon logged {log[log.index('Traceback') :][:3000]}"


def leaks(vitals):
    """Caches fill in the first half of these, so memory is judged on the second."""
    first, warm, last = vitals[0], vitals[len(vitals) // 2], vitals[-1]
    if max(last.tasks - first.tasks, last.descriptors - first.descriptors) > TCP_CARDS:
        yield f"tasks or descriptors leak: {first} became {last}"
    if (
        last.objects > warm.objects + MOST_GROWTH_IN_OBJECTS
        or last.megabytes > warm.megabytes + MOST_GROWTH_IN_MEGABYTES
    ):
        yield f"memory leaks: {warm} became {last}"
