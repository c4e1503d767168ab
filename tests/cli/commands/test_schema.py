import json
import runpy
from pathlib import Path

import pytest
from jsonschema import Draft202012Validator

from cpower_mqtt.cli.tour import steps
from cpower_mqtt.control.commands import COMMAND_NAMES, parser_for
from cpower_mqtt.control.payloads import SET_KEYS, split_transaction
from cpower_mqtt.errors import InputError
from cpower_mqtt.protocol import OPERATIONS

ROOT = Path(__file__).parents[3]

GOOD = [
    *((f"do/{action}", dict(kind.example) | {"transaction": 1}) for action, kind in OPERATIONS.items()),
    *((step.command, step.payload) for step in steps(96, 32)),
    ("set", {"power": "ON", "text": "Hi", "window/a": "x", "pages": {"b": 7}, "style": {"color": "red"}}),
    ("set/text", 21.5),
    ("set/text", {"text": ["a", {"text": "b", "color": [1, 2, 3]}], "progress": "unknown"}),
    ("set/page/<name>", {"windows": {"title": "Hi"}, "duration": "5s"}),
    ("set/power", {"state": "ON", "transaction": "t"}),
    ("set/brightness", ["auto"] * 24),
    ("set/power_schedule", {"start": "07:30", "end": "22:15"}),
    ("set/program", "default"),
    ("do/notify", {"text": "Door", "priority": "high", "hold": True}),
    ("do/dismiss", ""),
    ("do/clear", "PRESS"),
    ("do/rich_text", {"text": "Hi"}),
    ("do/play_programs", "1, 2"),
    ("do/instant_message", {"text": "Hi", "plays": 2, "size": "auto"}),
]
BAD = [
    ("set", {"powr": "ON"}),
    ("set/text", {"text": "x", "size": 17}),
    ("set/style", {"text": "x"}),
    ("set/brightness", 101),
    ("do/notify", {"text": "x", "repeat": 0}),
    ("do/clear", {"all": True}),
    ("do/upload_file", {"name": "a.gif"}),
]


@pytest.fixture
async def everything(cli):
    return json.loads((await cli("schema")).out)


def test_it_is_a_valid_schema_of_every_command(everything):
    Draft202012Validator.check_schema(everything)
    assert list(everything["properties"]) == ["config", *COMMAND_NAMES]
    assert set(SET_KEYS) <= everything["properties"]["set"]["properties"].keys()


def test_it_agrees_with_the_bridge(everything):
    validator = Draft202012Validator(everything)
    for command, payload in GOOD:
        parser_for(command)(split_transaction(payload)[0])
        validator.validate({command: payload})
    for command, payload in BAD:
        with pytest.raises(InputError):
            parser_for(command)(payload)
        assert not validator.is_valid({command: payload}), command


async def test_one_by_name_stands_alone(cli):
    config = Draft202012Validator(json.loads((await cli("schema", "config")).out))
    sign = {"host": "127.0.0.1", "width": 96, "height": 32, "clock_sync": False, "pages": {"a": "Hi"}}
    config.validate({"mqtt": {"tls": True, "keepalive": "1m"}, "signs": {"lobby": sign}})
    assert not config.is_valid({"signs": {"lobby": sign | {"widht": 1}}})
    page = json.loads((await cli("schema", "set/page/news")).out)
    Draft202012Validator(page).validate({"windows": {"a": {"text": [{"text": "x"}]}}})
    assert "SignConfig" not in page["$defs"]
    status, _, err = await cli("schema", "do/notfiy")
    assert status == 2 and "did you mean 'do/notify'?" in err


def test_the_page_of_operations_is_current():
    page = runpy.run_path(str(ROOT / "scripts" / "build_operations_page.py"))["page"]()
    assert (ROOT / "docs" / "operations.md").read_text() == page, "run scripts/build_operations_page.py"
