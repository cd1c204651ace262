"""Damping, other priors and linear models against the values of a separate implementation."""

import json
from pathlib import Path

import mpmath
import pytest

from freetap.cli.app import main

# Of a matrix, the last row is kept.
CASES = json.loads((Path(__file__).parent / "beyond_reference.json").read_text())


@pytest.mark.parametrize("digits", [11, 20])
@pytest.mark.parametrize("name", CASES)
def test_reference_values(name, digits, capsys):
    with pytest.raises(SystemExit) as stop:
        main([*CASES[name]["args"][:-1], str(digits), "--json"])
    found = json.loads(capsys.readouterr().out)
    assert stop.value.code == 0
    with mpmath.workdps(40):
        for key, expected in CASES[name]["expect"].items():
            row = found[key][-1] if isinstance(found[key][0], list) else found[key]
            for ours, theirs in zip(map(mpmath.mpf, row), map(mpmath.mpf, expected), strict=True):
                assert abs(ours - theirs) <= 0.51 * 10.0 ** (1 - digits) * abs(theirs), key
