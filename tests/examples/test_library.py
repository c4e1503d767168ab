"""examples/library.py, and the page that shows it."""

import sys

from cpower_mqtt.protocol import PureText
from tests.deployment.process import CHECKOUT, run, succeed

EXAMPLE = CHECKOUT / "examples/library.py"


async def test_it_shows_the_text_or_says_why_not(site):
    card = await site.add_sign()
    card.time = card.time.replace(2031, 5, 6, 7, 8, 0)
    command = [sys.executable, EXAMPLE, "127.0.0.1", str(site.servers["lobby"].port), "Hello"]
    assert "2031-05-06 07:08" in await succeed(*command)
    assert card.windows[0].content == PureText(text="Hello", color="red", align="center", valign="middle")

    await site.servers["lobby"].stop()
    assert await run(*command) == (1, "offline: cannot connect: connection refused\n")


async def test_it_passes_strict_type_checking():
    assert "no issues" in await succeed(sys.executable, "-m", "mypy", EXAMPLE, cwd=CHECKOUT)


def test_the_manual_shows_it_whole():
    assert f"```python\n{EXAMPLE.read_text()}```" in (CHECKOUT / "docs/library.md").read_text()
