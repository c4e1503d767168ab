"""Smaller forms of what the bridge publishes, for a broker that limits the size of packets."""

import json
from collections.abc import Callable, Iterator
from io import BytesIO
from typing import Any

from cpower_mqtt.control.results import to_json

# Takes a payload and the bytes that there is room for. Returns a payload that fits, or None.
Shrink = Callable[[bytes, int], bytes | None]

# Tried in turn, each as the divisor of the width and height, and the number of colours.
_PICTURE_STEPS = ((1, 256), (2, 256), (4, 256), (8, 256), (8, 16), (16, 16), (32, 16), (64, 16))
_BEST_PALETTE_GAIN = 4  # a palette is not expected to make a PNG smaller by more than this factor
_LENGTHS = (1000, 200, 40)  # to which texts and lists are cut, in turn


def shrink_retained(payload: bytes, room: int) -> bytes | None:
    """Shrink a preview or a state document. Other payloads have no smaller form."""
    if payload.startswith(b"\x89PNG"):
        return _first_to_fit(_smaller_pictures(payload, room), room)
    if payload.startswith(b"{"):
        states = _smaller_states(json.loads(payload))
        return _first_to_fit(map(to_json, states), room)
    return None


def shrink_result(payload: bytes, room: int) -> bytes | None:
    results = _smaller_results(json.loads(payload))
    return _first_to_fit(map(to_json, results), room)


def _first_to_fit(candidates: Iterator[bytes], room: int) -> bytes | None:
    for candidate in candidates:
        if len(candidate) <= room:
            return candidate
    return None


def _smaller_pictures(png: bytes, room: int) -> Iterator[bytes]:
    from PIL import Image

    image = Image.open(BytesIO(png), formats=["PNG"]).convert("RGB")
    for divisor, colors in _PICTURE_STEPS:
        expected_size = len(png) / divisor**2
        if expected_size > _BEST_PALETTE_GAIN * room:
            continue  # encoding blocks the event loop, so skip a step that cannot fit
        smaller = image.reduce(divisor)
        if divisor > 2:  # the LEDs merge with the black between them, which dims the picture
            smaller = smaller.point(_brightened)
        file = BytesIO()
        smaller.quantize(colors, Image.Quantize.FASTOCTREE).save(file, "PNG", compress_level=4)
        yield file.getvalue()


def _brightened(level: int) -> int:
    return min(255, level * 5 // 3)


def _smaller_states(state: dict[str, Any]) -> Iterator[dict[str, Any]]:
    """Cut long texts and lists first. Users' templates rely on the keys, so those go last, largest first."""
    for length in _LENGTHS:
        state = _clipped(state, length)
        yield state
    largest_first = sorted(state, key=lambda key: len(to_json(state[key])), reverse=True)
    for key in largest_first[:-1]:
        del state[key]
        yield state


def _smaller_results(result: dict[str, Any]) -> Iterator[dict[str, Any]]:
    """Drop `data` whole, then the other warnings and the end of the error message, then all warnings.

    The keys by which a sender knows its result, such as `transaction`, are never touched.
    """
    had_data = result.pop("data", None) is not None
    if had_data:
        what, field = "`data` is left out", "data"
    else:
        what, field = "shortened", None
    cut_off = {"code": "cut_off", "message": f"{what}, to fit the broker's packet limit", "field": field}
    other_warnings = result.get("warnings", [])
    yield result | {"warnings": [*other_warnings, cut_off]}
    for length in _LENGTHS:
        if error := result.get("error"):
            result["error"] = error | {"message": _clipped(error["message"], length)}
        yield result | {"warnings": [cut_off]}
    yield {key: value for key, value in result.items() if key != "warnings"}


def _clipped(value: Any, length: int) -> Any:
    """Return JSON data in which no text or list, at any depth, is longer than `length`."""
    if isinstance(value, dict):
        return {key: _clipped(item, length) for key, item in value.items()}
    if isinstance(value, list):
        return [_clipped(item, length) for item in value[:length]]
    if isinstance(value, str) and len(value) > length:
        return f"{value[: length - 1]}…"
    return value
