"""TAP dynamics of spin models and of compressed sensing, for any rotation-invariant matrix.

The public API is the names in `__all__`. They are imported on first use, so that the command
line starts quickly. Everything in the subpackages is private.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

if _TYPE_CHECKING:
    from freetap._api import *  # noqa: F403

__version__ = "0.3.1"


def __getattr__(name: str) -> object:
    if name == "__all__" or not name.startswith("_"):
        api = _import_module("freetap._api")
        if name == "__all__" or name in api.__all__:
            return getattr(api, name)
    raise AttributeError(f"module 'freetap' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*_import_module("freetap._api").__all__, "__version__"]
