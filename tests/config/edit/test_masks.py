"""Secrets that stand elsewhere than under their key: in comments, and in lists of hosts."""

import pytest

from cpower_mqtt.config.edit.masks import MaskedText
from cpower_mqtt.config.load import load_config
from cpower_mqtt.errors import InputError

HOST_LISTS = [
    "media:\n  hosts: admin:hunter2@cam.local\n",
    "media:\n  hosts: [nas, admin:hunter2@cam.local:81]\n",
    'media: {hosts: ["nas","admin:hunter2@cam.local"]}\n',
    "media:\n  hosts: [admin:hunter2,hunter2@cam.local]\n",
    "media:\n  hosts:\n  - nas\n\n  - 'admin:hunter2 @/hunter2@cam.local'\n",
    "media:\n  hosts:\n    - hunter2@cam.local\n",
    "media:\n  hosts:\n    - http://admin:hunter2@cam.local/still.jpg\n",
    "web:\n  allowed_hosts: [https://admin:hunter2@cam.local/x]\n",
    "timezone: http://admin:hunter2@cam.local\n",
]


@pytest.mark.parametrize("rest", ["", "broken: [\n"])
@pytest.mark.parametrize(
    "comment",
    [
        "# was password: hunter2",
        "#old Password = 'hunter2'",
        "locale: en  # the broker's password (until May): hunter2",
        'x-a: "Gate #1" # previous token: hunter2',
        "# the password was hunter2",
        "# CPOWER_MQTT__PASSWORD=hunter2",
        '# docker run -e CPOWER_HOMEASSISTANT__TOKEN="hunter2" image',
        "# export CPOWER_SIGNS__LOBBY__ID_CODE=hunter2",
        "# HA_LONG_LIVED_TOKEN=hunter2",
        "# curl -H 'Authorization: Bearer hunter2'",
        "# mosquitto_sub -u me -P hunter2",
        "# the camera is admin:hunter2@cam.local",
    ],
)
def test_a_secret_in_a_comment_is_masked_and_comes_back(comment, rest):
    text = f"{comment}\ntimezone: UTC\n{rest}"
    masked = MaskedText(text)
    assert "hunter2" not in masked.text and "\ntimezone: UTC\n" in masked.text
    assert masked.restore(masked.text)[0] == text


@pytest.mark.parametrize(
    "text",
    [
        "# was password: !secret old\n",
        "# The password is in the drawer\n",
        "# bypass: the road\n",
        'text: "Room #1 password: guest"\n',
        "media:\n  hosts: [cam.local:81]\ntext: 12:30@hall\n",
    ],
)
def test_other_text_stays_readable(text):
    assert MaskedText(text).text == text


@pytest.mark.parametrize("text", HOST_LISTS)
def test_a_login_before_a_host_reaches_neither_the_page_nor_an_error(text, tmp_path):
    masked = MaskedText(text)
    assert "hunter2" not in masked.text and "@cam.local" in masked.text
    assert masked.restore(masked.text)[0] == text
    path = tmp_path / "config.yaml"
    path.write_text(text)
    with pytest.raises(InputError) as error:
        load_config(path, environment={})
    assert "hunter2" not in str(error.value)
