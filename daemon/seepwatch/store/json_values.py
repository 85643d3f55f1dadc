"""The core's frozen dataclasses as plain JSON values, and back.

What is stored must open in later releases: a new field needs a default, and a renamed one a migration.
"""

import dataclasses
import functools
import types
import typing
from typing import Any, TypeVar

import numpy as np

T = TypeVar("T")
_hints = functools.cache(typing.get_type_hints)


def to_json(value: Any) -> Any:
    if dataclasses.is_dataclass(value):
        return {field.name: to_json(getattr(value, field.name)) for field in dataclasses.fields(value)}
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, tuple | list):
        return [to_json(item) for item in value]
    return value


def from_json(kind: type[T], value: Any) -> T:
    return typing.cast(T, _restore(kind, value))


def _restore(kind: Any, value: Any) -> Any:
    origin, arguments = typing.get_origin(kind), typing.get_args(kind)
    if not isinstance(value, list | dict):
        return value
    if origin in (types.UnionType, typing.Union):
        return _restore(arguments[0], value)
    if isinstance(value, dict):
        hints = _hints(kind)
        return kind(**{name: _restore(hints[name], item) for name, item in value.items() if name in hints})
    if origin in (tuple, list):
        return origin(_restore(arguments[0], item) for item in value)
    return np.array(value)
