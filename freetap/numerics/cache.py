"""Remember a method's results for as long as its object lives."""

from collections.abc import Callable, Hashable
from functools import wraps
from typing import TypeVar, cast

from freetap.numerics.precision import is_trial

Function = TypeVar("Function", bound=Callable[..., object])


def remembered(function: Function) -> Function:
    """Cache on the first argument, keyed by the other, positional ones.

    What a trial run computes from perturbed input is kept apart.
    """

    @wraps(function)
    def wrapper(owner: object, *arguments: Hashable) -> object:
        cache = vars(owner).setdefault("_remembered", {})
        key = function, is_trial(), arguments
        if key not in cache:
            cache[key] = function(owner, *arguments)
        return cache[key]

    return cast(Function, wrapper)
