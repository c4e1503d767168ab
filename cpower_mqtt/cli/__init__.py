"""The `cpower-mqtt` command."""

import argparse
import asyncio
from pathlib import Path


def main() -> int:
    from cpower_mqtt.daemon.checks import load
    from cpower_mqtt.daemon.service import serve

    parser = argparse.ArgumentParser(prog="cpower-mqtt")
    parser.add_argument("command", choices=["run"])
    parser.add_argument("-c", "--config", type=Path, required=True)
    path = parser.parse_args().config
    asyncio.run(serve(path, load(path)))
    return 0
