"""Find a sign's settings by trying things on its card and asking what you see. Stop the bridge first."""

import asyncio
import os
import secrets
from argparse import ArgumentParser, Namespace
from contextlib import suppress
from pathlib import Path

from cpower_mqtt.checkup import MAX_QUESTIONS, NOTICE, Checkup, Report
from cpower_mqtt.checkup.addresses import has_neighbour
from cpower_mqtt.cli.options import add_config, port_number, require_config
from cpower_mqtt.cli.tasks import run_until_first_ends, run_until_stopped
from cpower_mqtt.cli.terminal_owner import TerminalOwner
from cpower_mqtt.config.load import load_config
from cpower_mqtt.config.models.root import MqttConfig
from cpower_mqtt.errors import CPowerError, InputError, LinkError, unknown
from cpower_mqtt.mqtt.broker.connection import connect
from cpower_mqtt.mqtt.broker.errors import BrokerError
from cpower_mqtt.mqtt.topics import BRIDGE, MqttMessage, Topics
from cpower_mqtt.protocol import identify

# Seconds to wait for the broker, and then for its retained messages. They are short, since it may be down.
_BROKER_WITHIN = 2.0
_RETAINED_WITHIN = 0.5


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("sign", metavar="SIGN", help="its name in the configuration")
    add_config(parser)
    parser.add_argument("--report", type=Path, metavar="FILE", help="save a report, which holds no address")
    parser.add_argument("--unattended", action="store_true", help="only the steps that need nobody to look")
    parser.add_argument(
        "--ignore-bridge",
        action="store_true",
        help="go on even if the broker says that the bridge is running",
    )
    parser.add_argument(
        "--udp-port", type=port_number, default=identify.PORT, metavar="PORT", help="as for `probe`"
    )


def main(options: Namespace) -> int:
    config = load_config(require_config(options)).config
    if options.sign not in config.signs:
        raise unknown("sign", options.sign, config.signs)
    if options.report:
        _check_writable(options.report)
    owner = TerminalOwner()
    sign = config.signs[options.sign]
    shares_line = has_neighbour(sign, config.signs.values())
    checkup = Checkup(sign, owner, not options.unattended, udp_port=options.udp_port, shares_line=shares_line)
    try:
        run_until_stopped(_run(checkup, owner, config.mqtt, options))
    except LinkError:
        _print_findings(checkup, owner, options)  # those until the card was lost
        raise
    if not (checkup.report and checkup.report.complete):
        raise KeyboardInterrupt  # a signal has cancelled the run
    _print_findings(checkup, owner, options)
    return 0


def _print_findings(checkup: Checkup, owner: TerminalOwner, options: Namespace) -> None:
    """Print the notes and the settings, and save the report. There are none if no card was found."""
    if checkup.report is None:
        return
    owner.tell("")
    for note in checkup.report.notes:
        owner.tell(note)
    owner.tell("Put these keys in your configuration. Keep the sign's others, except `size`.")
    print(checkup.block(options.sign), end="")
    if options.report:
        _save(checkup.report, options.report, owner)


def _check_writable(path: Path) -> None:
    """Fail at the start, and not after five minutes of questions, if the report could not be saved."""
    file_or_folder = path if path.exists() else path.parent
    if path.is_dir() or not os.access(file_or_folder, os.W_OK):
        raise InputError(f"{path}: the report cannot be written there")


def _save(report: Report, path: Path, owner: TerminalOwner) -> None:
    path.write_text(report.to_json(), encoding="utf-8")
    owner.tell(f"The report is in {path}.")
    if report.virtual:
        owner.tell("It is marked as virtual, since the card says that it is, or is on this machine.")


async def _run(checkup: Checkup, owner: TerminalOwner, broker: MqttConfig, options: Namespace) -> None:
    if not options.ignore_bridge and await _is_driven_by_bridge(options.sign, broker):
        raise CPowerError(
            f"A running bridge drives {options.sign}, and would draw over the patterns. Stop it (for the "
            "service, `systemctl stop cpower-mqtt`) and try again, or run the checkup from its web page.\n"
            "If it is stopped and the broker is out of date, add --ignore-bridge."
        )
    owner.tell(NOTICE)
    if not options.unattended:
        owner.tell(
            f"You need to see the sign, for up to {MAX_QUESTIONS} questions. Ctrl-C ends it at any time."
        )
        await owner.wait_for_start()
    await checkup.run()


async def _is_driven_by_bridge(sign: str, broker: MqttConfig) -> bool:
    """Whether a running bridge has this sign. The answer is no if the broker cannot be reached.

    The broker is asked and not the card, since a card may take a second connection without complaint.
    """
    topics = Topics(broker.base_topic)
    sign_availability = topics.of(sign, "availability")
    bridge_availability = topics.of(BRIDGE, "availability")
    payloads: dict[str, bytes] = {}

    def on_message(message: MqttMessage) -> None:
        payloads[message.topic] = message.payload

    changes = {"client_id": f"cpower-checkup-{secrets.token_hex(4)}"}
    if broker.version == "auto":  # some brokers meet version 5 with a silence that is longer than we wait
        changes["version"] = "3.1.1"
    with suppress(BrokerError, TimeoutError):
        async with asyncio.timeout(_BROKER_WITHIN):
            connection = await connect(broker.model_copy(update=changes), on_message)
        try:
            connection.subscribe([sign_availability, bridge_availability])
            await run_until_first_ends(connection.run(), seconds=_RETAINED_WITHIN)
        finally:
            connection.close()
    return payloads.get(bridge_availability) == b"online" and sign_availability in payloads
