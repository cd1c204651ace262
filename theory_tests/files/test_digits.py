"""Digits in a file: those beyond a double are kept, and a double printed long is that double."""

from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from freetap.files.read import read_file


@pytest.fixture
def read(tmp_path):
    def read(text):
        (tmp_path / "digits.txt").write_text(text)
        return read_file(tmp_path / "digits.txt")

    return read


def test_digits_beyond_a_double_are_kept(read):
    long = "0.333333333333333333333333333333"
    assert read(f"{long}\n0.1\n").exact == (Fraction(long), Fraction(1, 10))
    assert read("{1/3, 0.1}").exact == (Fraction(1, 3), Fraction(1, 10))
    assert read("0.5\n1.0000000000000001\n").exact == (Fraction(1, 2), 1 + Fraction(1, 10**16))
    assert read("0,5 1,5E-400").exact == (Fraction(1, 2), Fraction(15, 10**401))
    assert read("0.5\n1.000000000931322574615478515625").exact[1] == 1 + Fraction(1, 2**30)


@given(
    values=st.lists(st.floats(allow_nan=False, allow_infinity=False), min_size=1, max_size=12),
    form=st.sampled_from(["%r", "%.16e", "%.17e", "%.18e", "%+.18E"]),
    separator=st.sampled_from(["\n", " ", ", ", ";", "\t", "\r\n"]),
)
def test_a_double_printed_long_is_that_double(tmp_path_factory, values, form, separator):
    path = tmp_path_factory.getbasetemp() / "doubles.txt"
    path.write_bytes(separator.join(form % value for value in values).encode())
    found = read_file(path)
    assert found.values.tolist() == values
    assert found.exact is None


@pytest.mark.parametrize("size", [20, 25, 30, 200])
@pytest.mark.parametrize("show", [str, repr])
def test_numpy_printouts_wrap_at_any_length(read, size, show):
    values = np.random.default_rng(size).normal(size=size).round(8)
    assert read(show(values)).values.tolist() == values.tolist()
