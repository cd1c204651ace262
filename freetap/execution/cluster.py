"""A Dask cluster as an executor."""

import logging
import re
from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import contextmanager

from freetap.errors import InputError

CONNECT_SECONDS = 10.0
_ADDRESS = re.compile(r"((tcp|tls|wss?|ucxx?)://)?(\[[0-9a-fA-F:.]+\]|[\w.-]+):[0-9]{1,5}")


@contextmanager
def _without_tracebacks() -> Iterator[None]:
    """Hide Dask's tracebacks about a lost scheduler, which our own error says in two lines."""
    log = logging.getLogger("distributed.client")

    def is_plain(record: logging.LogRecord) -> bool:
        return record.exc_info is None

    log.addFilter(is_plain)
    try:
        yield
    finally:
        log.removeFilter(is_plain)


@contextmanager
def dask_executor(address: str, timeout: float = CONNECT_SECONDS) -> Iterator[Executor]:
    """The scheduler at `address`, for the length of a block. It reruns a lost worker's tasks."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "Running on a scheduler needs Dask, which is not installed.",
            'Install the dask extra: pip install ".[dask]" in a clone of freetap.',
        ) from None
    remedy = "Start one with `dask scheduler`, and give the address that it prints."
    if not isinstance(address, str) or not address.strip():  # Dask would start its own cluster
        raise InputError("The scheduler's address is empty.", remedy)
    if not _ADDRESS.fullmatch(address):  # Dask would leave a half-made client behind
        raise InputError(f"{address[:200]!r} is not of the form tcp://HOST:PORT.", remedy)
    try:
        client = Client(address, timeout=timeout, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise InputError(
            f"No Dask scheduler answers at {address[:200]!r}: {error}", remedy
        ) from None
    with _without_tracebacks(), client:
        try:
            client.wait_for_workers(1, timeout=timeout)
        except TimeoutError:
            raise InputError(
                f"The Dask scheduler at {address!r} has had no worker for {timeout:g} seconds.",
                "Start some with `dask worker ADDRESS`, where freetap is installed.",
            ) from None
        yield client.get_executor()
