"""Write on a sign without MQTT: python library.py HOST PORT TEXT"""

import asyncio
import sys

from cpower_mqtt.errors import CPowerError
from cpower_mqtt.link import Card, Line, TcpAddress
from cpower_mqtt.protocol import Area, CreateWindows, GetTime, PureText


async def show(address: TcpAddress, text: str) -> None:
    async with Line(address) as line:
        card = Card(line)
        await card.run(CreateWindows(windows=(Area(width=96, height=32),)))
        await card.run(PureText(text=text, color=(255, 0, 0), align="center", valign="middle"))
        clock = await card.run(GetTime())  # a CardTime: each operation has its type of answer
        print("Shown. The card's clock says", clock.time or "nothing")


if __name__ == "__main__":
    host, port, text = sys.argv[1:]
    try:
        asyncio.run(show(TcpAddress(host, int(port)), text))
    except CPowerError as error:
        sys.exit(f"{error.code}: {error}")
