"""Marks the classes that `semgz` exports."""

from typing import TypeVar

_Class = TypeVar("_Class", bound=type)


def public(cls: _Class) -> _Class:
    """Make a class print and pickle as `semgz.Name`, so that moving its module breaks no user's pickle.

    `typing.get_type_hints` then looks in `semgz` too, so the class's module must not postpone its annotations.
    """
    cls.__module__ = "semgz"
    return cls
