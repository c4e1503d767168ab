"""Virtual cards with habits that are drawn from the seed, and that keep a record of what they were given."""

import re
from collections import Counter, deque

from cpower_mqtt.simulator import VirtualCard, VirtualHabits

# Everything is hurried, so that an hour's worth of trouble fits in a second.
TIMEOUT, POLL, REFRESH = 0.15, 1, 2
BLINKS_TO_LEARN_A_HABIT = 2
_DISPENSABLE = ("free_space", "get_power_schedule", "get_temperature", "get_time", "get_versions")


def draw_habits(dice, *, serial):
    habits = {
        "boot_seconds": dice.choice((0, 0, 0.3)),
        "battery": dice.random() < 0.5,
        "lost_window": dice.choice(("refused", "ignored", "acknowledged")),
        "slow": dice.choice(({}, {}, {"free_space": 3.5 * TIMEOUT}, {"get_versions": TIMEOUT / 2})),
        "unanswered": frozenset(dice.sample(_DISPENSABLE, dice.choice((0, 0, 1, 2)))),
        "packet_seconds": dice.choice((0, 0, 0.01)),
    }
    if serial:
        return VirtualHabits(**habits, baud=dice.choice((None, 115200)))
    return VirtualHabits(
        **habits,
        close_after_reply=dice.random() < 0.25,
        idle=dice.choice(("keep", "keep", "close", "reset", "forget")),
        idle_seconds=POLL / 2,
        listen_pause=dice.choice((0, 0.02, 0.05)),
        one_connection=dice.random() < 0.3,
        reboot=dice.choice(("reset", "clean", "refusal")),
    )


class WatchedCard(VirtualCard):
    def __init__(self, dice, *, serial=False, **options):
        super().__init__(habits=draw_habits(dice, serial=serial), **options)
        habits = self.habits
        self.ends_connections = habits.close_after_reply or habits.idle != "keep"
        keeps_connection = not (serial or self.ends_connections)
        self.settings = {
            "lost_window": dice.choice(("unknown", habits.lost_window)),
            "refresh": False if keeps_connection else REFRESH,
            "timers": dice.choice(("card", "bridge")),
            "picture_effects": dice.random() < 0.7,
        }
        # Nothing tells the bridge that such a card has restarted, so its windows are made again on suspicion.
        self.can_hide_a_restart = not keeps_connection and habits.lost_window == "acknowledged"
        self._is_suspected = self.can_hide_a_restart or (
            not keeps_connection and self.settings["lost_window"] == "unknown"
        )
        to_learn = (habits.close_after_reply, habits.idle != "keep", habits.listen_pause, habits.slow)
        self._habits_to_learn = sum(map(bool, to_learn))

        self.packets = deque(maxlen=2000)  # when, what, and whether it was answered
        self.pushed = Counter()  # actions that are unsafe to repeat
        self.shown_at = {}  # each text, and when the card last held it
        self.needless_blinks = []  # when it was given the very windows that it had
        self.excuses = self._lessons = 0

    def handle(self, packet):
        blinks, areas = self.blinks, [window.area for window in self.windows]
        reply = super().handle(packet)
        if self._receives(packet):
            self.packets.append((self.monotonic(), packet, bool(reply)))
        if reply:
            self.pushed.update(re.findall(rb"once-\d+", packet.data))
            self.shown_at |= dict.fromkeys(self.texts, self.monotonic())
        if self.blinks > blinks and areas == [window.area for window in self.windows]:
            self.needless_blinks.append(self.monotonic())
        return reply

    def share_line_with(self, other):
        """A neighbour's slow query silences the whole line, until that habit is learnt."""
        self._habits_to_learn += bool(other.habits.slow)

    def meet_new_daemon(self):
        self.excuses += 1 + self._lessons
        self._lessons = BLINKS_TO_LEARN_A_HABIT * self._habits_to_learn

    def unexplained_blinks(self, since):
        """Each fault explains one. Excuses that are left over are not kept for later."""
        blinks = sum(moment >= since for moment in self.needless_blinks)
        on_suspicion = int((self.monotonic() - since) / REFRESH + 2) * self._is_suspected
        excess = max(0, blinks - self.excuses - on_suspicion)
        learnt = min(excess, self._lessons)
        self.excuses, self._lessons = 0, self._lessons - learnt
        return excess - learnt
