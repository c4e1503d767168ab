"""`make bench`: prints the table of docs/performance.md. Name measures to run only those."""

import asyncio
import resource
import sys

from cpower_mqtt.cli.local_broker import find_mosquitto
from tests.bench.entities import entities
from tests.bench.page import page
from tests.bench.pictures import photos, serial, size, webp
from tests.bench.routes import routes, values
from tests.bench.scale import messages, signs, thousand
from tests.bench.speed import burst, latency, startup
from tests.bench.tables import tables
from tests.bench.wear import wear

MEASURES = {
    measure.__name__: measure
    for measure in (
        *(latency, burst, serial, size, photos, webp, tables),
        *(signs, thousand, messages, wear, routes, values, entities, startup, page),
    )
}


async def main(names):
    print("| Measure | Result | Target | |\n|---|---|---|---|")
    missed = False
    for name in names:
        async for row in MEASURES[name]():
            verdict = {True: "met", False: "**missed**", None: ""}[row.met]
            print(f"| {row.measure} | {row.figure} | {row.target} | {verdict} |", flush=True)
            missed |= row.met is False
    return missed


if not find_mosquitto():
    sys.exit("The benchmark needs mosquitto.")
if set(sys.argv[1:]) - MEASURES.keys():
    sys.exit(f"Choose from: {' '.join(MEASURES)}")
soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, min(8192, hard)), hard))
sys.exit(asyncio.run(main(sys.argv[1:] or MEASURES)))
