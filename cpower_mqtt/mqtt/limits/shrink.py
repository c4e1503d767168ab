"""Smaller forms of what we publish, for a broker that limits the size of packets.

Each function gives a payload of at most `room` bytes, or None.
"""

import json
from collections.abc import Callable, Iterator
from io import BytesIO
from typing import Any

from cpower_mqtt.control.results import to_json

Shrink = Callable[[bytes, int], bytes | None]

_PICTURE_STEPS = ((1, 256), (2, 256), (4, 256), (8, 256), (8, 16), (16, 16), (32, 16), (64, 16))
_LENGTHS = (1000, 200, 40)  # to which texts and lists are cut, in turn


def shrink_retained(payload: bytes, room: int) -> bytes | None:
    if payload.startswith(b"\x89PNG"):
        return _first_to_fit(_smaller_pictures(payload, room), room)
    return (
        _first_to_fit(map(to_json, _smaller_states(json.loads(payload))), room)
        if payload[:1] == b"{"
        else None
    )


def shrink_result(payload: bytes, room: int) -> bytes | None:
    return _first_to_fit(map(to_json, _smaller_results(json.loads(payload))), room)


def _first_to_fit(candidates: Iterator[bytes], room: int) -> bytes | None:
    return next((candidate for candidate in candidates if len(candidate) <= room), None)


def _smaller_pictures(png: bytes, room: int) -> Iterator[bytes]:
    from PIL import Image

    image = Image.open(BytesIO(png), formats=["PNG"]).convert("RGB")
    for factor, colors in _PICTURE_STEPS:
        if len(png) / factor**2 > 4 * room:
            continue  # hopeless, and this runs on the loop
        smaller = image.reduce(factor)
        if factor > 2:  # the dots merge, and the black between them would dim the picture
            smaller = smaller.point(lambda level: min(255, level * 5 // 3))
        smaller.quantize(colors, Image.Quantize.FASTOCTREE).save(file := BytesIO(), "PNG", compress_level=4)
        yield file.getvalue()


def _smaller_states(state: dict[str, Any]) -> Iterator[dict[str, Any]]:
    """Keys go last, since templates rely on them."""
    for length in _LENGTHS:
        state = _clipped(state, length)
        yield state
    for key in sorted(state, key=lambda key: len(to_json(state[key])), reverse=True)[:-1]:
        del state[key]
        yield state


def _smaller_results(result: dict[str, Any]) -> Iterator[dict[str, Any]]:
    """`data` is whole or absent, and what tells the sender that this is its result is never touched."""
    field = "data" if result.pop("data", None) is not None else None
    cause = f"{'`data` is left out' if field else 'shortened'}, to fit the broker's packet limit"
    ours = {"code": "cut_off", "message": cause, "field": field}
    others = result.get("warnings", [])
    yield result | {"warnings": [*others, ours]}
    for length in _LENGTHS:
        if error := result.get("error"):
            result["error"] = error | {"message": _clipped(error["message"], length)}
        yield result | {"warnings": [ours]}
    yield {key: value for key, value in result.items() if key != "warnings"}


def _clipped(value: Any, length: int) -> Any:
    if isinstance(value, dict):
        return {key: _clipped(item, length) for key, item in value.items()}
    if isinstance(value, list):
        return [_clipped(item, length) for item in value[:length]]
    return f"{value[: length - 1]}…" if isinstance(value, str) and len(value) > length else value
