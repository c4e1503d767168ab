"""`make soak`: rounds of commands and faults, each followed by a calm in which the promises must hold."""

import argparse
import asyncio
import sys
import time
from random import Random

from cpower_mqtt.cli.local_broker import find_mosquitto
from tests.soak.checks import broken_promises, leaks, unsettled
from tests.soak.mischief import Mischief
from tests.soak.traffic import Traffic
from tests.soak.world import World

FAULTS_PER_ROUND = 25
PATIENCE = 60  # seconds; three times the longest back-off


async def calm(world):
    """Nothing is sent now, so what mends the signs is the bridge alone."""
    deadline, good_in_a_row = time.monotonic() + PATIENCE, 0
    while good_in_a_row < 5:
        await asyncio.sleep(0.1)
        problems = list(unsettled(world))
        good_in_a_row = 0 if problems else good_in_a_row + 1
        if problems and time.monotonic() > deadline:
            return problems
    return []


async def storm(traffic, mischief, *, kills):
    commands = asyncio.create_task(traffic.flow())
    await mischief.strike(FAULTS_PER_ROUND - 5, kills=kills)
    commands.cancel()
    # With no newer command to cover up for them, these last faults are the sternest.
    await mischief.strike(5, kills=kills)
    await mischief.stop()


async def soak(seed, faults):
    async with World(seed) as world:
        traffic, mischief = Traffic(world, Random(seed)), Mischief(world, Random(seed + 1))
        await traffic.fill_signs()
        problems, vitals, slowest = await calm(world), [], 0.0
        while mischief.counts.total() < faults and not problems:
            # A kill would hide a leak, so one daemon lives through the whole second half.
            kills = mischief.counts.total() < faults / 2
            await storm(traffic, mischief, kills=kills)
            began = time.monotonic()
            problems = [*await calm(world), *broken_promises(world)]
            slowest = max(slowest, time.monotonic() - began)
            if not kills:
                vitals.append(await world.vitals())
            print(f"{mischief.counts.total()} faults", *vitals[-1:], flush=True)
        problems = problems or list(leaks(vitals))
        if problems:
            print(*world.log.read_text().splitlines()[-40:], sep="\n")
        print("Faults:", ", ".join(f"{count} {name}" for name, count in mischief.counts.most_common()))
        print(world.ledger.summary())
        print(f"Slowest recovery: {slowest:.1f} s")
    print(*(f"FAILED: {problem}" for problem in problems[:20]) if problems else ["All held."], sep="\n")
    return bool(problems)


parser = argparse.ArgumentParser(prog="python -m tests.soak", description=__doc__)
parser.add_argument("--seed", type=int, default=1)
parser.add_argument("--faults", type=int, default=1000)
parser.add_argument("--short", dest="faults", action="store_const", const=150, help="150 faults, as in CI")
arguments = parser.parse_args()
if not find_mosquitto():
    sys.exit("The soak needs mosquitto.")
sys.exit(asyncio.run(soak(arguments.seed, arguments.faults)))
