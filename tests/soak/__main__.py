"""`make soak`: commands and faults against the real daemon, for several seeds."""

import argparse
import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from tempfile import mkdtemp

from cpower_mqtt.cli.local_broker import find_mosquitto
from tests.soak.host import seeds_at_once
from tests.soak.rounds import soak


def seeds(text):
    first, _, last = text.partition("-")
    return range(int(first), int(last or first) + 1)


def summarise(reports):
    faults, tally = Counter(), Counter({"blinks that no fault explains": 0})
    for report in reports:
        faults.update(report.faults)
        tally.update(report.tally)
    print(f"{faults.total()} faults:", ", ".join(f"{count} {name}" for name, count in faults.most_common()))
    print(*(f"{count:9,} {name}" for name, count in sorted(tally.items())), sep="\n")
    slowest = max(reports, key=lambda report: report.slowest_recovery)
    print(f"Slowest recovery: {slowest.slowest_recovery:.1f} s, with seed {slowest.seed}")
    if ends := [report.vitals[-1] for report in reports if report.vitals]:
        print("The largest daemon at the end:", max(ends, key=lambda vitals: vitals.megabytes))
    failed = [report for report in reports if report.problems]
    for report in failed:
        file = Path(mkdtemp(prefix=f"soak-{report.seed}-"), "evidence.txt")
        file.write_text(report.evidence)
        print(f"Seed {report.seed} FAILED; see {file}", *report.problems[:10], sep="\n  ")
    print(f"{len(reports) - len(failed)} of {len(reports)} seeds held.")
    return bool(failed)


parser = argparse.ArgumentParser(prog="python -m tests.soak", description=__doc__)
parser.add_argument("--seeds", "--seed", type=seeds, help="such as 7 or 1-12; default: one per 800 faults")
parser.add_argument("--faults", type=int, default=10_000, help="over all seeds")
parser.add_argument("--short", action="store_true", help="600 faults over 4 seeds, as in CI")
parser.add_argument("--jobs", type=int, default=seeds_at_once(), help="seeds at once; default: %(default)s")
if parser.parse_args().short:
    parser.set_defaults(faults=600, seeds="1-4")
arguments = parser.parse_args()
if not find_mosquitto():
    sys.exit("The soak needs mosquitto.")
chosen = arguments.seeds or seeds(f"1-{max(1, arguments.faults // 800)}")
with ProcessPoolExecutor(min(arguments.jobs, len(chosen))) as pool:
    sys.exit(summarise(list(pool.map(partial(soak, faults=arguments.faults / len(chosen)), chosen))))
