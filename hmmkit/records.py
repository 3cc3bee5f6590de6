"""Frozen dataclasses that are quick to define, since every command first defines dozens.

`dataclass` compiles six methods for each class. Here it compiles only `__init__`, and it is mypy
that forbids assigning to a field.
"""

from dataclasses import dataclass, field, fields
from operator import attrgetter
from typing import Any, TypeVar, dataclass_transform

Class = TypeVar("Class")


@dataclass_transform(eq_default=False, frozen_default=True, field_specifiers=(field,))
def unique_record(cls: type[Class]) -> type[Class]:
    """As `dataclass(frozen=True, eq=False)`: each instance is equal only to itself."""
    cls.__doc__ = cls.__doc__ or cls.__name__  # or `dataclass` would spell out a signature
    _give(dataclass(cls, repr=False, eq=False), __repr__=_shown)
    return cls


@dataclass_transform(frozen_default=True, field_specifiers=(field,))
def record(cls: type[Class]) -> type[Class]:
    """As `dataclass(frozen=True)`."""
    made: Any = unique_record(cls)
    key = attrgetter("__class__", *(each.name for each in fields(made) if each.compare))

    def equals(self: Class, other: object) -> Any:
        return key(self) == key(other) if type(other) is type(self) else NotImplemented

    _give(cls, __eq__=equals, __hash__=lambda self: hash(key(self)))
    return cls


def _give(cls: type, **methods: object) -> None:
    for name, method in methods.items():
        if name not in vars(cls):
            setattr(cls, name, method)


def _shown(self: Any) -> str:
    values = (f"{each.name}={getattr(self, each.name)!r}" for each in fields(self) if each.repr)
    return f"{type(self).__qualname__}({', '.join(values)})"
