"""`python -m cpower_mqtt` is the `cpower-mqtt` command."""

import sys

from cpower_mqtt.cli import main

sys.exit(main())
