"""Run the bridge until SIGTERM or Ctrl-C. SIGHUP reloads the configuration."""

import asyncio
import os
from argparse import ArgumentParser, Namespace
from pathlib import Path

from cpower_mqtt.cli.options import add_config, add_heartbeat_file, find_config, require_config
from cpower_mqtt.daemon.process import serve
from cpower_mqtt.daemon.service import Service


def add_arguments(parser: ArgumentParser) -> None:
    add_config(parser)
    parser.add_argument(
        "--web", action="store_true", help="serve the web page, where a missing file can be set up"
    )
    parser.add_argument("--trace", action="store_true", help="log every frame, decoded and in hex")
    add_heartbeat_file(parser)


def main(options: Namespace) -> int:
    is_web_in_environment = any(name.partition("__")[0] == "CPOWER_WEB" for name in os.environ)
    if options.web or is_web_in_environment:
        # The file need not exist, since the page can create it.
        path = find_config(options) or Path("config.yaml")
        service = Service(path, {"web": {}} if options.web else {})
    else:
        service = Service(require_config(options))
    service.is_broker_supplied = "CPOWER_MQTT__HOST" in os.environ
    asyncio.run(serve(service, trace=options.trace, heartbeat_file=options.heartbeat_file))
    return 0
