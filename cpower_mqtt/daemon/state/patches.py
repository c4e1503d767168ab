"""The difference between two JSON values, itself JSON.

[value]                    the new value
[]                         the key is removed
{key: patch, ...}          changes inside an object, or inside an array by index
[keys, {key: patch, ...}]  likewise, and the object's keys are then in this order
[start, count, items]      an array loses `count` items at `start`, and gains `items` at its end
"""

from typing import Any

Patch = dict[str, Any] | list[Any]


def difference(old: Any, new: Any) -> Patch | None:
    """None if there is none. The order of keys counts, since pages take their turns by it."""
    if old is new:
        return None
    if isinstance(old, dict) and isinstance(new, dict):
        return _of_objects(old, new)
    if isinstance(old, list) and isinstance(new, list):
        return _of_arrays(old, new)
    return None if type(old) is type(new) and old == new else [new]


def _of_objects(old: dict[str, Any], new: dict[str, Any]) -> Patch | None:
    changes: dict[str, Patch] = {key: [] for key in old if key not in new}
    for key, value in new.items():
        if (patch := difference(old[key], value) if key in old else [value]) is not None:
            changes[key] = patch
    if list(new) != [key for key in old | new if key in new]:
        return [list(new), changes]
    return changes or None


def _of_arrays(old: list[Any], new: list[Any]) -> Patch | None:
    if old == new:
        return None
    pairs = list(zip(old, new, strict=False))
    start = next((index for index, (was, now) in enumerate(pairs) if was != now), len(pairs))
    resumes = next(
        index
        for index in range(start, len(old) + 1)
        if old[index : index + 1] in ([], new[start : start + 1])
        and old[index:] == new[start : start + len(old) - index]
    )
    if resumes == len(old) == len(new) and isinstance(new[start], dict):  # edited in place
        return {str(index): patch for index, pair in enumerate(pairs) if (patch := difference(*pair))}
    return [start, resumes - start, new[start + len(old) - resumes :]]


def patched(old: Any, patch: Patch) -> Any:
    """Changes `old` in place. Where that is not what the patch was made for, it applies what it can."""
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
            return [
                patched(item, patch[str(at)]) if str(at) in patch else item for at, item in enumerate(old)
            ]
        case dict():
            members = old if isinstance(old, dict) else {}
            for key, change in patch.items():
                if change == []:
                    members.pop(key, None)
                else:
                    members[key] = patched(members.get(key), change)
            return members
    raise ValueError("not a patch")
