import pytest

from tests.interop.home_assistant import HomeAssistant


@pytest.fixture
async def ha(site, tmp_path):
    """Not yet started. Any test on it also fails if Home Assistant logs a warning or an error."""
    assert site.broker.mosquitto, "Home Assistant needs MQTT 5: install mosquitto"
    home_assistant = HomeAssistant(tmp_path / "homeassistant", site.broker.port)
    yield home_assistant
    await home_assistant.stop()
