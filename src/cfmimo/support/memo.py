"""A cache for what is derived from an object that cannot change, such as a network."""

import functools
from collections.abc import Callable
from typing import Any, TypeVar, cast
from weakref import WeakKeyDictionary

import numpy as np

Function = TypeVar("Function", bound=Callable[..., Any])


def remembered(make: Function) -> Function:
    """`make(owner, *arguments)` gives the same object each time, for as long as the owner lives.

    Each function has a cache of its own, whose keys are its arguments. An array counts by its bytes. What `make`
    returns must not refer to the owner, or neither would ever be freed.
    """
    caches = WeakKeyDictionary[Any, dict[tuple[Any, ...], Any]]()

    @functools.wraps(make)
    def once(owner: Any, *arguments: Any) -> Any:
        known = caches.get(owner) or caches.setdefault(owner, {})
        key = tuple(each.tobytes() if isinstance(each, np.ndarray) else each for each in arguments)
        return known[key] if key in known else known.setdefault(key, make(owner, *arguments))

    return cast(Function, once)
