"""Run the bridge until SIGTERM or Ctrl-C. SIGHUP reloads the configuration."""

import asyncio
from argparse import ArgumentParser, Namespace

from cpower_mqtt.cli.options import add_config, add_heartbeat_file, require_config
from cpower_mqtt.daemon.checks import load
from cpower_mqtt.daemon.service import serve


def add_arguments(parser: ArgumentParser) -> None:
    add_config(parser)
    parser.add_argument("--trace", action="store_true", help="log every frame, decoded and in hex")
    add_heartbeat_file(parser)


def main(options: Namespace) -> int:
    path = require_config(options)
    asyncio.run(serve(path, load(path), trace=options.trace, heartbeat_file=options.heartbeat_file))
    return 0
