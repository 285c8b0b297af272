"""A user's function in place of a named rule: its name, how it is called, and what is said if it fails."""

import contextlib
import copy
import functools
import inspect
import pickle
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

T = TypeVar("T")
Rule = Callable[..., Any]


class RuleError(ValueError):
    """A user's function raised, or returned what cannot be used."""


def name_of(rule: Any) -> str:
    """A name is its own."""
    if isinstance(rule, functools.partial):
        simple = {key: value for key, value in rule.keywords.items() if isinstance(value, int | float | str)}
        return f"{name_of(rule.func)}({','.join(f'{key}={value}' for key, value in simple.items())})"
    return rule if isinstance(rule, str) else str(getattr(rule, "__name__", type(rule).__name__)).strip("<>")


def result_of(what: str, rule: Rule, argument: Any, seed: np.random.SeedSequence) -> AbstractContextManager[Any]:
    """Call it, with a random generator if it takes one. A ValueError in the block is blamed on what it returned."""
    own = copy.copy(seed)  # `Generator.spawn` changes its seed
    arguments = [argument, np.random.default_rng(own)] if _takes_generator(rule) else [argument]
    wanted = f"one argument ({type(argument).__name__}), and may take a random generator second"
    return result_of_call(what, rule, arguments, wanted)


@contextlib.contextmanager
def result_of_call(what: str, rule: Rule, arguments: Sequence[Any], wanted: str) -> Iterator[Any]:
    """The same with any arguments. `wanted` says what the function must take."""
    try:
        returned = rule(*arguments)
    except Exception as error:
        unfit = isinstance(error, TypeError) and error.__traceback__ and not error.__traceback__.tb_next
        advice = f". It must take {wanted}." if unfit else ""
        raise RuleError(f"your {what} '{name_of(rule)}' raised {type(error).__name__}: {error}{advice}") from error
    try:
        if returned is None:
            raise ValueError("it is None. Is a return missing?")
        yield returned.detach().cpu() if hasattr(returned, "detach") else returned  # a PyTorch tensor
    except ValueError as error:
        raise RuleError(f"the result of your {what} '{name_of(rule)}' cannot be used: {error}") from None


def _takes_generator(rule: Rule) -> bool:
    try:
        _, second, *_ = inspect.signature(rule).parameters.values()
    except (TypeError, ValueError):
        return False
    by_position = second.kind in (second.POSITIONAL_ONLY, second.POSITIONAL_OR_KEYWORD)
    return by_position and (second.default is second.empty or second.name == "rng")


class Listed(NamedTuple, Generic[T]):
    """A line in a table of schemes or rules: the thing itself, and what `cfmimo list` says of it."""

    value: T
    meaning: str


def packed(rule: Any) -> Any:
    """A rule in a form that `pickle` takes, also if it is a lambda. A name or a number stays as it is."""
    if not callable(rule):
        return rule
    import cloudpickle  # only for a user's function

    try:
        return name_of(rule), cloudpickle.dumps(rule)
    except Exception:  # it holds something like a lock or an open file
        return name_of(rule), b""


def unpacked(rule: Any) -> Any:
    """A function that cannot be restored becomes one that says so when it is called."""
    if not isinstance(rule, tuple):
        return rule
    try:
        return pickle.loads(rule[1])
    except Exception:

        def lost(*_: Any) -> None:
            raise ValueError("it could not be pickled with its network. Give it to assign again")

        lost.__name__ = rule[0]
        return lost
