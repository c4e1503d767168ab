"""Exit 0 if the bridge has touched its heartbeat file lately, else 1. Made for a container's health check."""

import time
from argparse import ArgumentParser, Namespace

from cpower_mqtt.cli.options import add_heartbeat_file
from cpower_mqtt.errors import CPowerError

_LONGEST_SILENCE = 45  # seconds: four missed beats


def add_arguments(parser: ArgumentParser) -> None:
    add_heartbeat_file(parser)


def main(options: Namespace) -> int:
    # Never exit 2 here: Docker reserves that status.
    file = options.heartbeat_file
    if file is None:
        raise CPowerError("unhealthy: no file to look at; give --heartbeat-file or set CPOWER_HEARTBEAT_FILE")
    try:
        age = time.time() - file.stat().st_mtime
    except OSError as error:
        raise CPowerError(f"unhealthy: no heartbeat at {file}: {error.strerror}") from None
    if abs(age) > _LONGEST_SILENCE:
        when = f"{age:.0f} s old" if age > 0 else f"{-age:.0f} s in the future"
        raise CPowerError(f"unhealthy: the last heartbeat at {file} is {when}")
    print("healthy")
    return 0
