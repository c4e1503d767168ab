import pytest

from cpower_mqtt.simulator import VirtualCard
from tests.simulator.wire import Clock


@pytest.fixture
def clock():
    return Clock()


@pytest.fixture
def card(clock):
    return VirtualCard(monotonic=clock)
