"""A process that runs ahead is a help, and never a need."""

import os
import threading

import pytest

from freetap.execution.prefetch import Prefetcher

pytestmark = pytest.mark.usefixtures("two_cores")


def test_items_that_the_caller_has_passed_are_dropped_and_an_error_gives_none():
    def produce():
        yield from "abcd"
        raise ZeroDivisionError

    with Prefetcher(produce) as prefetcher:
        prefetcher._process.join(60)
        assert [prefetcher.item(k) for k in (2, 3, 4, 5)] == ["c", "d", None, None]


def test_a_death_gives_none():
    with Prefetcher(lambda: os._exit(1)) as prefetcher:
        prefetcher._process.join(60)
        assert prefetcher.item(0) is None


def test_what_cannot_be_sent_is_left_to_the_caller():
    lock = threading.Lock()
    with Prefetcher(lambda: iter([str(lock)])) as prefetcher:
        assert prefetcher.item(0) is None
