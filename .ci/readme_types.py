"""Type-check the README's examples as a user's program, and see that results are not `Any`."""

import doctest
import sys
import tempfile
from pathlib import Path

from mypy import api

ROOT = Path(__file__).parents[1]
EXPECTED = """
from typing import assert_type
import mpmath
import numpy as np
from numpy.typing import NDArray

theory = ft.extend(ft.predict(model, 3), 5)
assert_type(theory, ft.Prediction)
assert_type(theory.q, tuple[mpmath.mpf, ...])
assert_type(ft.predict(model, algorithm="naive").q, NDArray[np.float64])
assert_type(ft.simulate(model).q, NDArray[np.float64])
assert_type(ft.check(model).agrees, bool)
"""

text = (ROOT / "README.md").read_text(encoding="utf-8")
program = "".join(example.source for example in doctest.DocTestParser().get_examples(text))
with tempfile.TemporaryDirectory() as folder:
    path = Path(folder) / "readme.py"
    path.write_text(program + EXPECTED, encoding="utf-8")
    report, errors, status = api.run([str(path)])
print(report + errors, end="")
sys.exit(status)
