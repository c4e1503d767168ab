"""What holds for every operation: its declaration, its traits, and the input that it refuses."""

import json
import re

import jsonschema
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cpower_mqtt import protocol
from cpower_mqtt.errors import CardError
from cpower_mqtt.protocol import OPERATIONS, Dialect
from tests.protocol.talk import GIF, SIMPLE, first_request, make, reply

AREA = {"width": 8, "height": 8}


def example(action, **changes):
    return make(action, **{**OPERATIONS[action].example, **changes})


def having(trait):
    return {action for action in OPERATIONS if getattr(example(action), trait)}


@pytest.mark.parametrize("action", OPERATIONS)
def test_declaration(action):
    operation = OPERATIONS[action]
    assert action == re.sub(r"\B([A-Z])", r"_\1", operation.__name__).lower()
    assert getattr(protocol, operation.__name__) is operation
    assert operation.__doc__
    assert operation.bare_field in (None, *operation.model_fields)
    assert "transaction" not in operation.model_fields
    assert operation.code.startswith(f"{first_request(example(action)).command:#04x}")
    jsonschema.validate(json.loads(json.dumps(operation.example)), operation.model_json_schema())
    assert operation.model_validate(example(action).model_dump(mode="json")) == example(action)


def test_the_bridges_own_actions_are_left_free():
    assert not {"notify", "dismiss", "next_page", "previous_page", "show_page", "clear", "sync_clock"} & {
        *OPERATIONS
    }


def test_traits_of_the_examples():
    assert having("settles") == {"create_windows", "rich_text", "show_image", "batch"}
    assert {*OPERATIONS} - having("repeatable") == {
        "restart",
        "restart_app",
        "remove_file",
        "instant_message",
        "push_variable",
        "set_timer",
    }
    assert having("takes_display") == {
        "create_windows",
        "pure_text",
        "rich_text",
        "show_image",
        "static_text",
        "show_clock",
        "instant_message",
        "exit_show",
        "play_programs",
        "play_with_variables",
        "set_zones",
        "set_zones_and_variables",
        "batch",
        "set_template",
        "enter_template",
        "leave_template",
    }
    assert having("writes_flash") == {
        "upload_file",
        "remove_file",
        "save_windows",
        "clear_saved_windows",
        "set_template",
        "set_program_text",
        "set_program_picture",
        "set_program_clock",
        "set_program_temperature",
        "set_standalone_program",
        "delete_programs",
        "set_program_properties",
        "set_plan",
        "delete_plans",
    }


@pytest.mark.parametrize(
    ("action", "option"),
    [
        (action, field)
        for action, operation in OPERATIONS.items()
        for field in operation.model_fields
        if field.startswith("save")
    ],
)
def test_every_save_option_writes_flash(action, option):
    assert example(action, **{option: True}).writes_flash


def test_traits_follow_the_arguments():
    commands = ["initialize", "reset", "start", "pause", "save"]
    timers = [make("set_timer", command=command) for command in commands]
    assert [timer.repeatable for timer in timers] == [True, False, False, True, True]
    assert [timer.writes_flash for timer in timers] == [False, False, False, False, True]
    assert not example("set_zones_and_variables", plays=1).repeatable
    assert not example("set_template", enter=False).takes_display
    assert example("set_program_picture", play_now=True).takes_display
    assert example("set_standalone_program", play_now=True).takes_display
    batch = make("batch", operations=[example("push_variable"), example("save_windows")])
    assert (batch.repeatable, batch.takes_display, batch.writes_flash) == (False, False, True)


@pytest.mark.parametrize("action", OPERATIONS)
@settings(derandomize=True, deadline=None, max_examples=15, database=None)
@given(st.sampled_from(["", "01", "0b", "0000 0000"]), st.binary(max_size=40), st.sampled_from([0, 0, 1]))
def test_any_reply_gives_an_answer_or_a_card_error(action, start, rest, flag):
    packet = reply(start + rest.hex(), flag)
    conversation = example(action).converse(Dialect())
    request = next(conversation)
    with pytest.raises((StopIteration, CardError)):
        for _ in range(10):
            if request.answered_by:
                request.answered_by(packet)  # which must not raise either
            request = conversation.send(packet)


@pytest.mark.parametrize(
    "name",
    [
        "*.*",
        "a?.gif",
        "S:a.gif",
        "a/b.gif",
        "a\\b",
        "..",
        "",
        "ninechars.gif",
        "a.jpeg",
        "a b.gif",
        "ä.gif",
        "a\0.gif",
    ],
)
def test_dangerous_file_names_are_refused_everywhere(name):
    window = {"type": "picture", "name": name} | AREA
    for action, payload in [
        ("remove_file", {"name": name}),
        ("upload_file", {"name": name, "data": "AA"}),
        ("show_image", {"name": name}),
        ("set_program_picture", {"program": 1, "name": name}),
        ("set_standalone_program", {"program": 1, "windows": [window]}),
        ("batch", {"operations": [{"action": "show_image", "name": name}]}),
    ]:
        with pytest.raises(ValueError, match="no file name"):
            make(action, **payload)


@pytest.mark.parametrize(
    ("action", "changes", "cause"),
    [
        ("set_brightness", {"brightness": 101}, "no brightness"),
        ("set_brightness", {"brightness": True}, "no brightness"),
        ("set_brightness", {"brightness": [1, 2]}, "24 hours, not 2"),
        ("set_time", {"time": "1970-01-01T00:00"}, "2000 to 2099"),
        ("set_power_schedule", {"end": None}, "both start and end"),
        ("set_power_schedule", {"end": 1350}, "in quotes"),
        ("set_power_schedule", {"end": "24:00"}, "no time of day"),
        ("set_power_schedule", {"end": "22:15:30"}, "whole minutes"),
        ("create_windows", {"windows": [AREA] * 9}, "at most 8"),
        ("pure_text", {"window": 8}, "less than 8"),
        ("pure_text", {"stay": "1d"}, "limit of 65,535"),
        ("rich_text", {"text": ["a" * 4000, "b"]}, "limit of 4,000"),
        ("show_image", {"data": b"\x89PNG"}, "not a GIF"),
        ("show_image", {"data": bytes.fromhex(GIF)[:-3]}, "cut short"),
        ("show_image", {"data": bytes.fromhex(SIMPLE)[:-1]}, "promises"),
        ("show_image", {"format": "simple"}, "I1"),
        ("show_image", {"data": None}, "just data"),
        ("show_image", {"name": "a.gif"}, "just name"),
        ("show_image", {"format": "package", "data": None, "name": "a.rpk"}, "name and number"),
        ("set_program_picture", {"data": None, "name": "a.rpk", "number": 1}, "package"),
        ("set_program_text", {"text": [{"text": "a", "color": "rde"}]}, "^1 validation error(?s:.*)'red'"),
        ("play_programs", {"programs": [0]}, "greater than or equal to 1"),
        ("set_variables", {"variables": {}}, "nothing to set"),
        ("set_variables", {"variables": {"101": ""}}, "less than or equal to 100"),
        ("set_variables", {"variables": {"1": "a" * 33}}, "limit of 32 .* span"),
        ("set_variables", {"variables": {"1": "a" * 256}, "span": True}, "limit of 255"),
        ("set_variables", {"variables": {"99": "a" * 65}, "span": True}, "limit of 64"),
        ("set_variables", {"variables": {"1": "a" * 33, "2": ""}, "span": True}, "covers 2"),
        ("push_variable", {"text": "a" * 33}, "limit of 32"),
        ("set_zones", {"zones": [{"type": "text", "first": 2, "last": 1} | AREA]}, "comes before"),
        ("set_timer", {"command": "pause"}, "countdown goes only"),
        ("set_timer", {"countdown": "50d"}, "49 days"),
        ("batch", {"operations": [{"action": "pure_txt"}]}, "did you mean 'pure_text'"),
        ("batch", {"operations": [{"action": "restart"}]}, "unknown action"),
        ("batch", {"operations": ["exit_show"]}, "object with an action"),
        (
            "batch",
            {"operations": [{"action": "show_image", "data": b"I1\0\1\0\1\x71\0" + bytes(65536)}]},
            "part of a batch",
        ),
        ("set_template", {"height": 31}, "window 2 reaches past"),
        ("delete_programs", {"programs": []}, "or write all"),
        ("delete_plans", {"plans": ""}, "or write all"),
        ("set_program_properties", {"loops": None, "periods": []}, "at least one of"),
        ("set_program_properties", {"lifetime": "46d"}, "45 days"),
        ("set_program_properties", {"valid_from": "2025-01-01", "valid_until": "2024-01-01"}, "comes before"),
        ("set_plan", {"start_date": "2025-01-01", "end_date": "2024-01-01"}, "comes before"),
    ],
)
def test_bad_input_is_refused_before_anything_is_sent(action, changes, cause):
    with pytest.raises(ValueError, match=cause):
        first_request(example(action, **changes))
