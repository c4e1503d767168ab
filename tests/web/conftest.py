import socket

import pytest

from tests.web.rig import Rig


@pytest.fixture
async def rig(site):
    async with Rig(site) as rig:
        yield rig


@pytest.fixture
def closed_port():
    """Ours, so that nothing else can come to listen there."""
    with socket.socket() as holder:
        holder.bind(("127.0.0.1", 0))
        yield holder.getsockname()[1]


@pytest.fixture
def silent_udp(monkeypatch):
    """Takes the probe's question about the card's identity, which older cards leave unanswered too."""
    with socket.socket(type=socket.SOCK_DGRAM) as holder:
        holder.bind(("127.0.0.1", 0))
        monkeypatch.setattr("cpower_mqtt.protocol.identify.PORT", holder.getsockname()[1])
        yield
