"""Find out what a card is, using only queries, and print a `signs:` block for it.

The output is made of YAML comments, so all of it can be saved as a first configuration.
"""

import asyncio
import logging
from argparse import ArgumentParser, Namespace
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path

from cpower_mqtt import __version__
from cpower_mqtt.checkup.advice import USUAL_ADDRESS
from cpower_mqtt.checkup.probe import NoCardError, address_of, probe, read_card_addresses
from cpower_mqtt.cli.options import given_options, port_number, seconds, whole_number
from cpower_mqtt.config.yaml.writer import to_yaml
from cpower_mqtt.link.line import trace
from cpower_mqtt.protocol import identify
from cpower_mqtt.protocol.operations.addresses import BAUD_RATES


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "target",
        metavar="HOST-or-DEVICE",
        help=f"a host (many cards are at {USUAL_ADDRESS}), a serial device or a pyserial URL",
    )
    parser.add_argument("--card-id", type=whole_number(1, 255), metavar="ID", help="default: 255, any card")
    parser.add_argument(
        "--timeout", type=seconds, metavar="TIME", help="for one reply; default: 3 s, 1 s on serial"
    )
    parser.add_argument("--log", type=Path, metavar="FILE", help="save the frames, for a bug report")
    network = parser.add_argument_group("a host")
    network.add_argument("--port", type=port_number, help="default: 5200")
    network.add_argument(
        "--udp-port", type=port_number, default=identify.PORT, metavar="PORT", help="default: %(default)s"
    )
    network.add_argument("--id-code", metavar="CODE", help="default: ffffffff")
    network.add_argument("--mac", help="use the MAC framing with this address")
    parser.add_argument_group("a device").add_argument(
        "--baud", type=whole_number(300, 4_000_000), help=f"default: try {', '.join(map(str, BAUD_RATES))}"
    )


def main(options: Namespace) -> int:
    address = address_of(options.target)
    address |= given_options(options, ("port", "id_code", "mac", "baud", "card_id"))
    try:
        with _logging_frames_to(options.log) if options.log else nullcontext():
            trace.debug("cpower-mqtt %s probes %s", __version__, address)
            found = asyncio.run(probe(address, _report, options.udp_port, options.timeout))
    except NoCardError as error:
        flags = "--port, --id-code, --mac" if "host" in address else "--baud"
        raise NoCardError(f"{error}\nThe flags for these are {flags} and --card-id.") from None
    # The log is closed by now. It is meant for a bug report, which must not hold these addresses.
    for line in asyncio.run(read_card_addresses(found, options.timeout, show_id_code=True)):
        _report(line)
    if found.notice:
        _report(found.notice)
    if not found.size_is_known:
        _report("The card did not tell its size: replace width and height with your sign's.")
    if found.may_be_old:
        _report("This may be old firmware: if text does not show, add `text_command: rich`.")
    _report("With this in your configuration, `cpower-mqtt checkup lobby` finds the remaining settings.")
    print(to_yaml({"signs": {"lobby": found.keys}}), end="")
    return 0


@contextmanager
def _logging_frames_to(path: Path) -> Iterator[None]:
    handler = logging.FileHandler(path, "w", encoding="utf-8")
    handler.setFormatter(logging.Formatter("%(asctime)s %(message)s"))
    trace.addHandler(handler)
    level = trace.level
    trace.setLevel(logging.DEBUG)
    try:
        yield
    finally:
        trace.setLevel(level)
        trace.removeHandler(handler)
        handler.close()


def _report(line: str) -> None:
    """Print a line as a YAML comment, and add it to the log of frames."""
    trace.debug("%s", line)
    print(f"# {line}", flush=True)
