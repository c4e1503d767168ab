"""Run the bridge as Home Assistant's add-on: with the Supervisor's broker, and the web page under ingress."""

import asyncio
import os
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from ipaddress import ip_address
from pathlib import Path
from urllib.parse import urlsplit

from cpower_mqtt.cli.options import add_config, add_heartbeat_file, named_config, port_number
from cpower_mqtt.daemon.addon import Addon
from cpower_mqtt.daemon.process import serve
from cpower_mqtt.daemon.service import Proxy
from cpower_mqtt.homeassistant.supervisor import Supervisor

CONFIG = Path("/config/config.yaml")
SUPERVISOR = "http://supervisor"


def add_arguments(parser: ArgumentParser) -> None:
    add_config(parser, f"default: $CPOWER_CONFIG, else {CONFIG}. It may be missing")
    parser.add_argument(
        "--supervisor", type=_url, metavar="URL", help=f"default: $SUPERVISOR_SOCKET, else {SUPERVISOR}"
    )
    parser.add_argument(
        "--listen",
        type=_host_and_port,
        metavar="HOST:PORT",
        default="0.0.0.0:8099",
        help="where the page is served; default: %(default)s",
    )
    parser.add_argument(
        "--ingress-peer",
        type=_address,
        metavar="ADDRESS",
        default="172.30.32.2",
        help="the only one that the page admits; default: %(default)s",
    )
    add_heartbeat_file(parser)


def main(options: Namespace) -> int:
    # Take the token out of the environment, under its older name too, so that no `!env` can reveal it.
    token = os.environ.pop("SUPERVISOR_TOKEN", None)
    os.environ.pop("HASSIO_TOKEN", None)
    socket = None if options.supervisor else os.environ.get("SUPERVISOR_SOCKET")
    asyncio.run(_run(options, Supervisor(options.supervisor or SUPERVISOR, token, socket)))
    return 0


async def _run(options: Namespace, supervisor: Supervisor) -> None:
    host, port = options.listen
    addon = await Addon.create(
        named_config(options) or CONFIG, supervisor, Proxy(host, port, options.ingress_peer)
    )
    await serve(addon, heartbeat_file=options.heartbeat_file)


def _url(text: str) -> str:
    if not text.startswith(("http://", "https://")) or not urlsplit(text).hostname:
        raise ArgumentTypeError(f"should be a URL such as {SUPERVISOR}")
    return text.rstrip("/")


def _host_and_port(text: str) -> tuple[str, int]:
    host, _, port = text.rpartition(":")
    host = host.strip("[]")  # around an IPv6 address
    if not host:
        raise ArgumentTypeError("should be HOST:PORT")
    return host, port_number(port)


def _address(text: str) -> str:
    try:
        return str(ip_address(text))
    except ValueError:
        raise ArgumentTypeError("should be an IP address") from None
