"""Settings shared by all tests: seeded, quick property tests and no screen."""

import gc
import os

import loky
import pytest
from hypothesis import settings

os.environ.setdefault("MPLBACKEND", "Agg")
if "PYTEST_XDIST_WORKER" in os.environ:  # the workers already fill the cores
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    os.environ.setdefault("LOKY_MAX_CPU_COUNT", "1")
gc.set_threshold(200_000)  # the default spends a twentieth of the tests' time on collecting

settings.register_profile("seeded", derandomize=True, database=None, deadline=None, max_examples=25)
settings.load_profile("seeded")


def pytest_collection_finish():
    gc.freeze()  # the modules stay for good


@pytest.fixture
def two_cores(monkeypatch):
    """For tests of threads and processes. It holds for every module that has imported `cores`."""
    monkeypatch.setattr(loky, "cpu_count", lambda: 2)
