"""Runs the sub-command that the arguments name, and turns its errors into an exit status.

Each sub-command is a module with `add_arguments` and `main`, whose docstring is its help. Only the
one that was asked for is imported, so the daemon and the health check carry nothing of the others.
"""

import argparse
import os
import sys
from collections.abc import Sequence
from importlib import import_module

from cpower_mqtt import __version__
from cpower_mqtt.errors import CPowerError, InputError, suggestion

_COMMANDS = {
    "run": "run the bridge",
    "addon": "run the bridge as Home Assistant's add-on",
    "demo": "try it out with a broker and a virtual sign",
    "check": "validate the configuration and print the effective settings",
    "probe": "find out what a real card is, without changing it",
    "checkup": "find a sign's settings, with a few questions about what it shows",
    "send": "send a command through the broker and print its result",
    "preview": "draw a payload in the terminal or to a PNG",
    "simulate": "run a virtual card on a loopback port or a pty",
    "schema": "print the JSON Schema of the configuration and the payloads",
    "health": "tell whether a running bridge is alive",
}
_FAILED, _BAD_INPUT = 1, 2
_INTERRUPTED, _PIPE_CLOSED = 130, 141  # as a shell reports SIGINT and SIGPIPE


def run_command(arguments: Sequence[str]) -> int:
    """Run a sub-command and return its exit status. An expected error is printed without a traceback."""
    try:
        try:
            return _dispatch(arguments)
        finally:
            sys.stdout.flush()  # here, so that a closed pipe is caught below
    except KeyboardInterrupt:
        return _INTERRUPTED
    except BrokenPipeError:
        # Python flushes once more on its way out, and would complain.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return _PIPE_CLOSED
    except InputError as error:
        print(error, file=sys.stderr)
        return _BAD_INPUT
    except CPowerError as error:
        print(error, file=sys.stderr)
        return _FAILED
    except OSError as error:
        print(f"{error.filename or 'cpower-mqtt'}: {error.strerror or error}", file=sys.stderr)
        return _FAILED


def _dispatch(arguments: Sequence[str]) -> int:
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")  # a terminal need not know every script
    overview = _overview()
    if not arguments:
        overview.print_help(sys.stderr)
        return _BAD_INPUT
    name = overview.parse_args(arguments[:1]).command
    if name not in _COMMANDS:
        overview.error(f"unknown command {name!r}{suggestion(name, _COMMANDS)}")
    command = import_module(f"{__package__}.commands.{name}")
    parser = argparse.ArgumentParser(
        f"{overview.prog} {name}", description=command.__doc__, allow_abbrev=False
    )
    command.add_arguments(parser)
    status: int = command.main(parser.parse_intermixed_args(arguments[1:]))
    return status


def _overview() -> argparse.ArgumentParser:
    """Return the parser for the first argument alone, whose help lists the sub-commands."""
    listing = "\n".join(f"  {name:<10}{summary}" for name, summary in _COMMANDS.items())
    parser = argparse.ArgumentParser(
        "cpower-mqtt",
        usage="%(prog)s [--version] COMMAND ...",
        description=f"A bridge from MQTT to LED signs with C-Power cards.\n\ncommands:\n{listing}",
        epilog="`cpower-mqtt COMMAND --help` describes one of them.",
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"%(prog)s {__version__}")
    parser.add_argument("command", help=argparse.SUPPRESS)
    return parser
