"""The soak of one seed: storms of commands and faults, each followed by a calm in which promises hold."""

import asyncio
import time
from collections import Counter
from dataclasses import dataclass, field
from random import Random

from tests.soak.cards import POLL, REFRESH
from tests.soak.checks import broken_promises, leaks, unsettled
from tests.soak.mischief import Mischief
from tests.soak.traffic import Traffic
from tests.soak.turns import overtake, rush
from tests.soak.world import World

FAULTS_PER_ROUND = 50
ROUNDS_PER_RUSH = 6
PATIENCE = 60  # seconds; three times the longest back-off


@dataclass
class Report:
    seed: int
    faults: Counter
    tally: Counter = field(default_factory=Counter)
    slowest_recovery: float = 0.0
    vitals: list = field(default_factory=list)
    problems: list = field(default_factory=list)
    evidence: str = ""


class Soak:
    def __init__(self, world, seed):
        self._world = world
        self._traffic = Traffic(world, Random(f"traffic {seed}"))
        self._mischief = Mischief(world, Random(f"mischief {seed}"))
        self.report = Report(seed, self._mischief.counts)

    async def run(self, faults):
        report, rounds = self.report, 0
        await self._judge(self._traffic.fill_signs())
        while (report.faults.total() < faults or not report.vitals) and not report.problems:
            # A kill would hide a leak, so one daemon lives through the whole second half.
            kills = report.faults.total() < faults / 2
            await self._judge(self._storm(kills=kills))
            if rounds % ROUNDS_PER_RUSH == 0 and not report.problems:
                await self._judge(self._rush())
                await self._judge(self._overtake())
                print(f"Seed {report.seed}: {report.faults.total()} faults", *report.vitals[-1:], flush=True)
            if not kills:
                report.vitals.append(await self._world.vitals())
            rounds += 1
        report.problems = report.problems or list(leaks(report.vitals))
        report.tally.update(self._world.ledger.tally())
        report.tally["stalls of the cards on a busy host"] = self._world.stalls

    async def _storm(self, *, kills):
        # Downloads come only without kills, since a command that waits for one is not saved yet.
        commands = asyncio.create_task(self._traffic.flow(downloads=not kills))
        await self._mischief.strike(FAULTS_PER_ROUND - 5, kills=kills)
        commands.cancel()
        # With no newer command to cover up for them, these last faults are the sternest.
        await self._mischief.strike(5, kills=kills)
        await self._mischief.stop()

    async def _rush(self):
        self.report.problems += await rush(self._world, self._traffic)
        self.report.tally["rushes"] += 1

    async def _overtake(self):
        self.report.problems += await overtake(self._world, self._traffic)

    async def _judge(self, event):
        report, began = self.report, time.monotonic()
        await event
        report.problems += [*await self._calm(), *broken_promises(self._world)]
        for name, card in self._world.cards.items():
            report.tally["blinks in doubt"] += sum(moment >= began for moment in card.needless_blinks)
            if count := card.unexplained_blinks(since=began):
                report.tally["blinks that no fault explains"] += count
                report.problems.append(f"{name} blinked {count} times more than its faults explain")

    async def _calm(self):
        """What mends the signs now is the bridge alone. They must then stay right through a poll."""
        world, began = self._world, time.monotonic()
        world.note("calm")
        last_wrong, hiding = began, {name for name, card in world.cards.items() if card.can_hide_a_restart}
        while (now := time.monotonic()) < last_wrong + 1.2 * POLL:
            if problems := list(unsettled(world)):
                last_wrong = now
                if now > began + PATIENCE:
                    return problems
            if now > began + REFRESH + POLL:
                # All that is promised for such a card: content returns with a change after `refresh`.
                for name in [name for name in hiding if not world.cards[name].windows]:
                    self._traffic.change_text(name)
                    hiding.remove(name)
            await asyncio.sleep(0.2)
        world.gate.agree_on(world.readings["cars"])
        self.report.slowest_recovery = max(self.report.slowest_recovery, last_wrong - began)
        return []


def soak(seed, faults):
    async def run():
        async with World(seed) as world:
            await (trial := Soak(world, seed)).run(faults)
            trial.report.evidence = world.evidence() if trial.report.problems else ""
            return trial.report

    return asyncio.run(run())
