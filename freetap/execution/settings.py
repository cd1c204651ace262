"""The user's settings of other libraries: kept out of our work, and carried to the user's own."""

import decimal
import os
import sys
import threading
import uuid
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import cached_property, wraps
from types import FunctionType
from typing import Any, ParamSpec, TypeVar

import flint
import mpmath
import numpy as np

from freetap.numerics.lock import PRECISION_LOCK

Arguments = ParamSpec("Arguments")
Returned = TypeVar("Returned")

_NUMPY_DEFAULTS = {"divide": "warn", "over": "warn", "under": "ignore", "invalid": "warn"}
_SPECIAL_METHODS = ("__init__", "__call__", "__repr__", "__str__")
_INTERPRETER = uuid.uuid4()


def with_default_errors(function: Callable[Arguments, Returned]) -> Callable[Arguments, Returned]:
    """`function`, run with the default handling of floating-point errors in NumPy and SciPy.

    Our formulas let tails underflow, which `np.errstate(all="raise")` would turn into a failure.
    What the caller ignores stays ignored.
    """

    @wraps(function)
    def wrapper(*arguments: Arguments.args, **options: Arguments.kwargs) -> Returned:
        with ExitStack() as stack:
            modes: dict[str, Any] = {
                kind: _NUMPY_DEFAULTS[kind]
                for kind, mode in np.geterr().items()
                if mode != "ignore"
            }
            stack.enter_context(np.errstate(**modes))
            if _special_errors():
                stack.enter_context(sys.modules["scipy.special"].errstate(all="ignore"))
            return function(*arguments, **options)

    return wrapper


def give_methods_default_errors(kind: type) -> None:
    """Apply `with_default_errors` to the public methods of a class and of its subclasses."""
    if issubclass(kind, BaseException):  # these compute nothing
        return
    for name, member in list(vars(kind).items()):
        if name.startswith("_") and name not in _SPECIAL_METHODS:
            continue
        if isinstance(member, FunctionType):
            setattr(kind, name, with_default_errors(member))
        elif isinstance(member, property) and member.fget:
            setattr(kind, name, member.getter(with_default_errors(member.fget)))
        elif isinstance(member, cached_property):
            member.func = with_default_errors(member.func)
    for subclass in kind.__subclasses__():
        give_methods_default_errors(subclass)


def _special_errors() -> dict[str, str]:
    """The errors of `scipy.special` that the user wants to hear of. It is slow to import."""
    geterr = getattr(sys.modules.get("scipy.special"), "geterr", dict)
    return {kind: mode for kind, mode in geterr().items() if mode != "ignore" and kind != "memory"}


class UserSettings:
    """The numerical settings of the thread that makes it, to be applied in a worker."""

    def __init__(self) -> None:
        self._process = _INTERPRETER, os.getpid()
        self._precision = _precision()
        self._errors: dict[str, Any] = dict(np.geterr())
        if {"call", "log"} & set(self._errors.values()):
            self._errors["call"] = np.geterrcall()
        self._special_errors = _special_errors()
        self._printing: dict[str, Any] = dict(np.get_printoptions())
        self._decimal = decimal.getcontext().copy()

    def call(self, function: Callable[..., Returned], *arguments: object) -> Returned:
        """`function(*arguments)`, as it would be in the thread that the settings came from."""
        with ExitStack() as stack:
            stack.enter_context(np.errstate(**self._errors))
            stack.enter_context(decimal.localcontext(self._decimal))
            if self._printing != np.get_printoptions():
                stack.enter_context(np.printoptions(**self._printing))
            if self._special_errors:
                from scipy import special

                stack.enter_context(special.errstate(**self._special_errors))
            if self._process != (_INTERPRETER, os.getpid()):  # threads share the precision
                stack.enter_context(_WORKER_PRECISION.held_at(self._precision))
            return function(*arguments)


def _precision() -> tuple[int, bool, int, int]:
    """The settings of mpmath and FLINT, each of which has one value for the whole process."""
    with PRECISION_LOCK:
        return mpmath.mp.prec, mpmath.mp.pretty, flint.ctx.prec, flint.ctx.cap


def _set_precision(precision: tuple[int, bool, int, int]) -> None:
    with PRECISION_LOCK:
        mpmath.mp.prec, mpmath.mp.pretty, flint.ctx.prec, flint.ctx.cap = precision


class _WorkerPrecision:
    """The precision of a worker process that runs tasks on several threads, as Dask's do.

    Tasks that want the same one run together, and any other waits for them to end.
    """

    def __init__(self) -> None:
        self._changed = threading.Condition()
        self._tasks = 0
        self._held = self._original = _precision()

    @contextmanager
    def held_at(self, precision: tuple[int, bool, int, int]) -> Iterator[None]:
        with self._changed:
            self._changed.wait_for(lambda: not self._tasks or self._held == precision)
            if not self._tasks:
                self._original, self._held = _precision(), precision
                _set_precision(precision)
            self._tasks += 1
        try:
            yield
        finally:
            with self._changed:
                self._tasks -= 1
                if not self._tasks:
                    _set_precision(self._original)
                    self._changed.notify_all()


_WORKER_PRECISION = _WorkerPrecision()
