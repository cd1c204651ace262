"""Remember a method's results for as long as its object lives."""

from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar, cast

Function = TypeVar("Function", bound=Callable[..., Any])


def remembered(function: Function) -> Function:
    """Cache on the first argument, keyed by the other, positional ones."""

    @wraps(function)
    def wrapper(owner: Any, *key: Any) -> Any:
        cache = vars(owner).setdefault("_remembered", {})
        if (function, key) not in cache:
            cache[function, key] = function(owner, *key)
        return cache[function, key]

    return cast(Function, wrapper)
