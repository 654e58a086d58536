"""Remembering what follows from a stack for as long as the stack lives."""

import weakref
from collections.abc import Callable
from functools import wraps
from typing import TypeVar

from hbsolve.model.stack import Stack

Value = TypeVar("Value")


def per_stack(derive: Callable[[Stack], Value]) -> Callable[[Stack], Value]:
    """Cache by identity: hashing a stack would visit all its layers."""
    known: dict[int, Value] = {}

    @wraps(derive)
    def remembered(stack: Stack) -> Value:
        key = id(stack)
        if key not in known:
            known[key] = derive(stack)
            weakref.finalize(stack, known.pop, key, None)
        return known[key]

    return remembered
