"""Kinds of value that several sections of the file share."""

from pathlib import Path
from typing import Annotated, Any

from pydantic import AfterValidator, BaseModel, ValidationInfo

from cpower_mqtt.errors import InputError, excerpt
from cpower_mqtt.protocol.values import parse_switch


def as_list(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


def switched(value: Any) -> Any:
    """For a section that may be just `true`, with its defaults, or `false`."""
    if isinstance(value, dict | BaseModel | None):
        return value
    return {} if parse_switch(value) else None


def _beside_config(path: Path, info: ValidationInfo) -> Path:
    folder: Path = (info.context or {}).get("folder", Path())
    if "\0" in str(path):
        raise InputError(
            "a path cannot hold a NUL character; a backslash needs single quotes around its value"
        )
    try:
        return folder / path.expanduser()
    except RuntimeError:
        raise InputError(f"{excerpt(path.parts[0])} names no user's home folder") from None


LocalPath = Annotated[Path, AfterValidator(_beside_config)]
