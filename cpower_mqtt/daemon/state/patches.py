"""Compute and apply patches. A patch is the difference between two JSON values, and is itself JSON.

It has one of these forms, which are part of the state file's format:

    [value]                    the new value
    []                         the key is removed
    {key: patch, ...}          changes inside an object, or inside an array by index
    [keys, {key: patch, ...}]  changes inside an object, whose keys are then in this order
    [start, count, items]      an array loses `count` items at `start`, and gains `items` at its end

The last form suits queues and histories, which lose old items and gain new ones.
"""

import math
from typing import Any

Patch = dict[str, Any] | list[Any]


def difference(old: Any, new: Any) -> Patch | None:
    """Return the patch that turns `old` into `new`, or None if they are the same.

    The order of an object's keys counts, because pages rotate in that order.
    """
    if old is new:
        return None
    if isinstance(old, dict) and isinstance(new, dict):
        return _object_difference(old, new)
    if isinstance(old, list) and isinstance(new, list):
        return _array_difference(old, new)
    if _is_same(old, new):
        return None
    return [new]


def _is_same(old: Any, new: Any) -> bool:
    """Whether both give the same JSON. `==` does not tell 1 from 1.0 or True, and ignores the keys' order."""
    if old is new:
        return True
    if type(old) is not type(new) or old != new:
        return False
    if isinstance(old, dict):
        return list(old) == list(new) and all(map(_is_same, old.values(), new.values()))
    if isinstance(old, list | tuple):
        return all(map(_is_same, old, new))
    if isinstance(old, float):
        return math.copysign(1, old) == math.copysign(1, new)  # 0.0 equals -0.0
    return True


def _object_difference(old: dict[str, Any], new: dict[str, Any]) -> Patch | None:
    changes: dict[str, Patch] = {key: [] for key in old if key not in new}
    for key, value in new.items():
        if key not in old:
            changes[key] = [value]
        elif (patch := difference(old[key], value)) is not None:
            changes[key] = patch
    order_after_changes = [key for key in old | new if key in new]
    if list(new) != order_after_changes:
        return [list(new), changes]
    return changes or None


def _array_difference(old: list[Any], new: list[Any]) -> Patch | None:
    if _is_same(old, new):
        return None
    start = _common_prefix_length(old, new)
    removed = _count_removed(old, new, start)
    kept = len(old) - removed
    is_edited_in_place = len(old) == len(new) and kept == start
    if is_edited_in_place and isinstance(new[start], dict):
        return _difference_by_index(old, new)
    return [start, removed, new[kept:]]


def _common_prefix_length(old: list[Any], new: list[Any]) -> int:
    for index, (old_item, new_item) in enumerate(zip(old, new, strict=False)):
        if not _is_same(old_item, new_item):
            return index
    return min(len(old), len(new))


def _count_removed(old: list[Any], new: list[Any], start: int) -> int:
    """Return the fewest items that `old` must lose at `start` to become a prefix of `new`."""
    first_new = new[start : start + 1]
    for index in range(start, len(old)):
        if [old[index]] != first_new:  # a quick test, which spares copying the rest of both arrays
            continue
        rest = old[index:]
        if _is_same(rest, new[start : start + len(rest)]):
            return index - start
    return len(old) - start


def _difference_by_index(old: list[Any], new: list[Any]) -> Patch:
    changes: dict[str, Patch] = {}
    for index, (old_item, new_item) in enumerate(zip(old, new, strict=True)):
        if patch := difference(old_item, new_item):
            changes[str(index)] = patch
    return changes


def patched(old: Any, patch: Patch) -> Any:
    """Return `old` with the patch applied. Objects in `old` are modified in place.

    After a damaged line of the state file, `old` is not the value that the patch was made for. The patch is
    then applied as far as it fits.
    """
    match patch:
        case [value]:
            return value
        case [int(start), int(count), list(items)]:
            array = old if isinstance(old, list) else []
            return array[:start] + array[start + count :] + items
        case [list(keys), dict(changes)]:
            members = patched(old, changes)
            return {key: members[key] for key in keys if key in members}
        case dict() if isinstance(old, list):
            return _patched_by_index(old, patch)
        case dict():
            return _patched_by_key(old, patch)
    raise ValueError("not a patch")


def _patched_by_index(old: list[Any], changes: dict[str, Patch]) -> list[Any]:
    items = list(old)
    for index, item in enumerate(old):
        if str(index) in changes:
            items[index] = patched(item, changes[str(index)])
    return items


def _patched_by_key(old: Any, changes: dict[str, Patch]) -> dict[str, Any]:
    members = old if isinstance(old, dict) else {}
    for key, change in changes.items():
        if change == []:
            members.pop(key, None)
        else:
            members[key] = patched(members.get(key), change)
    return members
