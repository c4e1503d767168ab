from pathlib import Path

import pytest

from cpower_mqtt.control.commands import COMMAND_NAMES

DOCS = Path(__file__).parents[2] / "docs"
MANUAL = (DOCS / "topics.md").read_text() + (DOCS / "operations.md").read_text()


@pytest.mark.parametrize("command", COMMAND_NAMES)
def test_the_manual_lists_it(command):
    assert f"`{command.partition('/')[2]}`" in MANUAL if "/" in command else f"`<sign>/{command}`" in MANUAL
