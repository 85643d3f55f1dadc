"""Dataclasses as plain JSON values, and back.

What is stored must open in later releases, so fields go by name. One that a class has lost is passed over, and one
that it has gained takes its default, or else None if its type allows. A renamed field needs a migration.
"""

import dataclasses
import functools
import types
import typing
from collections.abc import Mapping, Sequence
from typing import Any, TypeVar

import numpy as np

T = TypeVar("T")


def to_json(value: Any) -> Any:
    if dataclasses.is_dataclass(value):
        return {field.name: to_json(getattr(value, field.name)) for field in dataclasses.fields(value)}
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, tuple | list):
        return [to_json(item) for item in value]
    if isinstance(value, Mapping):
        return {key: to_json(item) for key, item in value.items()}
    return value


def from_json(kind: type[T], stored: Mapping[str, Any]) -> T:
    """`stored` may also hold arrays, which are taken as they are."""
    hints, absent = _fields(typing.cast(Any, kind))
    return kind(**absent | {name: _restore(hints[name], value) for name, value in stored.items() if name in hints})


@functools.cache
def _fields(kind: Any) -> tuple[dict[str, Any], dict[str, None]]:
    """Each field's type, and None for those that allow it and have no default."""
    hints = typing.get_type_hints(kind)
    fields = [field for field in dataclasses.fields(kind) if field.init]
    required = [f.name for f in fields if f.default is f.default_factory is dataclasses.MISSING]
    optional = [name for name in required if types.NoneType in typing.get_args(hints[name])]
    return {field.name: hints[field.name] for field in fields}, dict.fromkeys(optional)


def _restore(hint: Any, value: Any) -> Any:
    if not isinstance(value, list | dict):
        return value
    origin, arguments = typing.get_origin(hint), typing.get_args(hint)
    if origin in (types.UnionType, typing.Union):
        return _restore(arguments[0], value)
    if origin in (dict, Mapping):
        return {key: _restore(arguments[1], item) for key, item in dict(value).items()}
    if isinstance(value, dict):
        return from_json(hint, value)
    if origin in (tuple, list, Sequence):
        return (list if origin is list else tuple)(_restore(arguments[0], item) for item in value)
    return np.array(value)
