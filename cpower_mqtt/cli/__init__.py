"""The `cpower-mqtt` command. `dispatch.py` picks the sub-command.

This module imports next to nothing, because a SIGHUP kills the process until `main` has begun.
"""

import signal
import sys
from collections.abc import Sequence

_COMMANDS_THAT_RELOAD = ("run", "addon")


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a sub-command and return its exit status."""
    if arguments is None:
        arguments = sys.argv[1:]
    # A blocked signal stays pending, and becomes a reload once `daemon.process.serve` unblocks it.
    to_block = set()
    if arguments and arguments[0] in _COMMANDS_THAT_RELOAD:
        to_block.add(signal.SIGHUP)
    blocked_before = signal.pthread_sigmask(signal.SIG_BLOCK, to_block)
    try:
        from cpower_mqtt.cli.dispatch import run_command

        return run_command(arguments)
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, blocked_before)
