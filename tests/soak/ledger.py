"""What was sent, what reached the daemon and what it answered; and from that, what each sign may show."""

import time
from collections import Counter, defaultdict
from dataclasses import dataclass, field

STATE_FILE_LAG = 2.0
ANYTHING = object()


@dataclass(eq=False)
class Command:
    number: int
    topic: str
    signs: list  # that it is for
    answered_on: set  # the targets whose result topic is owed a final result
    sets: dict  # windows and settings, with the value for each
    notice: str | None  # a notification's text
    download: str | None = None  # the pace at which its picture is served
    deliveries: list = field(default_factory=list)
    results: dict = field(default_factory=lambda: defaultdict(list))  # by target: (result, connection)

    @property
    def is_owed_results(self):
        return any(each.is_acknowledged and each.killed_after is None for each in self.deliveries)

    @property
    def reached_two_daemons(self):
        """A killed daemon's successor answers afresh what the broker gives it again."""
        return len({each.daemon for each in self.deliveries}) > 1

    @property
    def unanswered_on(self):
        return self.answered_on - self.results.keys()

    def ended_as(self, status, sign):
        return any(result["status"] == status for result, _ in self.results.get(sign, ()))

    def error_code(self, sign):
        for result, _ in self.results.get(sign, ()):
            return result.get("error", {}).get("code")
        return None


@dataclass(eq=False)
class Delivery:
    command: Command
    daemon: int  # how many were killed before this one
    moment: float
    is_acknowledged: bool = False
    killed_after: float | None = None  # seconds

    @property
    def must_last(self):
        return self.is_acknowledged and (self.killed_after is None or self.killed_after > STATE_FILE_LAG)


class Ledger:
    def __init__(self):
        self.commands = []
        self._deliveries = []
        self._open = set()  # delivered, and perhaps not yet answered
        self._kills = 0

    def add(self, **details):
        self.commands.append(Command(len(self.commands), **details))

    def deliver(self, number):
        delivery = Delivery(self.commands[number], self._kills, time.monotonic())
        delivery.command.deliveries.append(delivery)
        self._deliveries.append(delivery)
        self._open.add(delivery.command)
        return delivery

    def open_commands(self):
        self._open = {command for command in self._open if command.unanswered_on}
        return self._open

    def write_off_open_commands(self):
        """At QoS 0, a command or its result may be lost with the connection."""
        for command in self.open_commands():
            for delivery in command.deliveries:
                delivery.is_acknowledged = False

    def result_arrived(self, target, result, connection):
        if result["status"] != "queued":
            self.commands[result["transaction"]].results[target].append((result, connection))

    def daemon_killed(self, moment):
        self._kills += 1
        for delivery in self._deliveries:
            if delivery.killed_after is None:
                delivery.killed_after = moment - delivery.moment

    def acceptable(self, sign, key):
        """The last value that must have lasted, and any later one that may have."""
        values = []
        for delivery in reversed(self._deliveries):
            command = delivery.command
            if sign in command.signs and key in command.sets:
                # Content that failed is tried again. A setting is given up, and its sender told so.
                given_up = key in ("power", "brightness") and command.ended_as("error", sign)
                values.append(ANYTHING if given_up else command.sets[key])
                # A reload of the sign may have come before the command was applied, and its sender was told.
                if delivery.must_last and command.error_code(sign) != "stopped":
                    return values
        return [ANYTHING]

    def story(self):
        for delivery in self._deliveries:
            command = delivery.command
            ends = {target: results[0][0]["status"] for target, results in command.results.items()}
            yield delivery.moment, f"{command.number} {command.topic} {str(command.sets)[:40]} {ends}"

    def tally(self):
        received = [command for command in self.commands if command.deliveries]
        answers = [results for command in received for results in command.results.values()]
        return Counter(f"final results: {results[0][0]['status']}" for results in answers) + Counter(
            {
                "commands sent": len(self.commands),
                "commands that reached the daemon": len(received),
                "commands that reached it more than once": sum(len(each.deliveries) > 1 for each in received),
                "final results sent again on a new connection": sum(len(results) > 1 for results in answers),
            }
        )
