"""Strict JSON from results: NumPy values become plain ones, and NaN becomes null."""

import json
import math
from collections.abc import Mapping
from typing import Any

import numpy as np


def plain(value: Any) -> Any:
    if type(value) in (str, int):  # These are most of a large model, and the tests below are slow.
        return value
    if isinstance(value, np.ndarray) and np.isfinite(value).all():
        return value.tolist()
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def with_tuples(fields: dict[str, Any], without: str = "") -> dict[str, Any]:
    """A dataclass's fields as read from JSON, with its lists turned back into tuples. `without` is a key to skip."""
    return {key: tuple(value) if isinstance(value, list) else value for key, value in fields.items() if key != without}


def to_json(value: Any, indent: int | None = None) -> str:
    separators = (",", ":") if indent is None else None
    return json.dumps(plain(value), indent=indent, separators=separators, allow_nan=False) + "\n"
