"""The course runs from top to bottom, says what it shows, and is fit to read on a code host."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

import nbformat
import pytest
from jupyter_client import AsyncKernelManager
from jupyter_client.kernelspec import KernelSpecManager
from jupyter_core.utils import run_sync
from matplotlib import font_manager
from nbclient import NotebookClient

import freetap

FOLDER = Path(__file__).parents[2] / "notebooks"
LOCAL_PATH = re.compile(r"(?<![\w.])/(home|Users|root|tmp|var|opt|usr|work)/|\b[A-Z]:\\\\\w\w")

# For each notebook: words of its text, and the output that bears them out.
CLAIMS = {
    "1-free-cumulants": {
        r"c_4 = \mu_4 - 2\mu_2^2": r"-1/135, 1/810.*\nc_4 by hand +1/810",
        r"z(x) = \coth x": r"R\(x\) = \\coth",
        "c_4 = -1/n": r"n = 16: \[0, 1, 0, -1/16,",
    },
    "2-memory-terms": {
        "Completing the square": r"tanh\(h \+ θ\) = 0\n<u> - θ - V m += 0\n",
        "a quadratic equation for $V$": r"at V = R\(χ\): 0\n",
        "the two derivatives": r"(derivative by .*Matrix\(\[\[0, 0\], \[0, 0\]\]\)\n){2}",
        "field stays Gaussian": r"single-step +skewness +-?0\.0\d +kurtosis +-?0\.0",
        "the naive field splits": r"naive +skewness -1\.",
        "the TAP solution itself is unstable": "stable fixed point: False",
        "variance $qR'(1 - q)$": r"variance +0\.856378 +0\.856378",
    },
    "3-memory-coefficients": {
        "The $a_n$ agree with ours": r"(?s)a5: 297/175.*\\frac\{297\}\{175 \\beta\^\{6\}\}",
        "tests the last line": "the two sides agree: True",
        r"radius $0.90\beta$": r"convergence / β = 0\.90",
        "solves the TAP equations of this matrix": r"K = 60 .* residual \de-1[2-9]",
    },
    "4-high-precision": {
        "32 places after the point": r"Δ\(60\) += 1\.470380906\d{19}e-32",
        "We can check one number": r"(0\.\d{60})\n\1",
        "5 % too strong": r"agrees: True .*\nh = 1\.05 +agrees: False",
        "we extrapolate its slope": r"predicted step (\d+)\nactual step +\1",
    },
    "5-stability": {
        "At $h = 2$ there is an AT point": r"6\.700443599",
        "The remedy named above, `single-step(auto)`": r"Use it: .*single-step\(auto\)",
        r"\beta = 5.73": r"diverges from β = 5\.73",
        "right at $(5, 2)$": r"formula 0\.803 +slope 0\.803",
    },
    "6-your-own-matrix": {
        "The equations hold": r"residual \de-1\d\nOnsager",
        "obey the same identity": r"df/dh = +(-?0\.\d{4}) +m = +\1",
        "the error does not go away": r"N = 200: TAP gives 0\.240\nexact: +0\.263",
    },
    "7-your-own-iteration": {
        "This one definition serves both sides": r"(?s)agree: True.*agree: True",
        "the response ends after one step": r"response +0\.4\d\d( +0\.000){6}",
        "only sampling noise": r"response +0\.75\d( +-?0\.00\d){6}",
    },
    "8-damped-memory": {
        "above $d = 0.116$": r"from d = 0\.116",
        "near $d = 1/5$": r"the fastest is single-step\(1/5\)",
        "we can find the singular points exactly": r"\|w\| = (0\.\d{4}), radius \1",
        "the *thin* one": r"has the rate 1\.0\d+; single-step\(thin, \S+\) has 0\.",
        "cleared from $d = 0.274$": r"d = 0\.26 +rate 1\..*\nd = 0\.28 +rate 0\.",
        "It is right while the singular point": r"d = 0\.12 +formula (0\.\d+) +ft.stability \1",
    },
    "9-compressed-sensing": {
        "The prediction holds": r"predicted mse 1\.60e-04\nmeasured mse +1\.6\de-04",
        "and then diverges": r"condition +10: AMP \d+ dB, damped memory -36 dB, VAMP -36 dB",
        "the notes give the worst case": r"(?s)recovered +mse 0\.007\d.*up to about 0\.009",
        "Both improve": r"your prior: mse 0\.003\d, predicted 0\.003\d",
    },
    "10-spins-and-phase-diagrams": {
        "We can check one number by hand": r"by hand +(1\.\d{9})\ntransitions \1",
        r"\beta = 15.48": r"static \| 15\.48",
        "the static one comes long before it": r"(?s)first order at β = 5\.75.*static +β = 2\.2",
        "It vanishes at $T = 0.27$": r"zero entropy at T = 0\.27",
        r"\beta = 7.4833": r"dynamic \| 7\.483[23]",
    },
    "11-built-ensembles": {
        "So $c_2 = 2$": r"free cumulants +\[0, 2,",
        "Both give the Catalan numbers": r"(by the \w+ +\[1, 2, 5, 14, 42, 132\]\n){2}",
        "near 4 and not 2": r"rotated 2\.0, diagonal (3\.[6-9]|4\.[0-4])",
    },
    "12-planted-signal": {
        r"order sets in at $\beta\theta = 1$": r"1\.2: M = 0\.00\nθ = 1\.3: M = 0\.[1-9]",
        r"z = \theta + 1/\theta": r"outlier 2\.[12]\d, theory 2\.17",
        r"\theta = 17.29": r"optimal +θ = 17\.29\nspectral +θ = 20\.00\nalgorithmic +θ = 20\.05",
        "$M$ is still 0.97": r"capacity 0\.1379, at M = 0\.97",
    },
    "13-the-glass": {
        r"\beta m = 15.47": r"βm = 15\.47",
        "The ROM passes it, and SK does not": r"ROM.*stable: True\nSK.*stable: False",
        "the steps converge quickly": r"-0\.76526 +-0\.76361",
        "about 0.23": r"probability 0\.23",
    },
}
each_notebook = pytest.mark.parametrize("name", CLAIMS)


def read(name):
    return nbformat.read(FOLDER / f"{name}.ipynb", as_version=4)


def cells(notebook, kind):
    return [cell for cell in notebook.cells if cell.cell_type == kind]


def tagged(cell, tag):
    return tag in cell.metadata.get("tags", [])


def check_outputs(name, notebook):
    outputs = [output for cell in cells(notebook, "code") for output in cell.outputs]
    assert not [o for o in outputs if o.output_type == "error" or o.get("name") == "stderr"]
    assert sum("image/png" in o.get("data", {}) for o in outputs) >= 2
    shown = "".join(o.get("text") or o.data.get("text/markdown", "") for o in outputs)
    prose = "\n".join(cell.source for cell in cells(notebook, "markdown"))
    for words, evidence in CLAIMS[name].items():
        assert words in prose
        assert re.search(evidence, shown), f"no output bears out {words!r}"


def test_every_notebook_is_tested_and_listed():
    names = [path.stem for path in FOLDER.glob("*.ipynb")]
    assert sorted(names, key=lambda name: int(name.split("-")[0])) == list(CLAIMS)
    readme = (FOLDER / "README.md").read_text(encoding="utf-8")
    assert re.findall(r"\(([\w-]+)\.ipynb\)", readme) == list(CLAIMS)


@each_notebook
def test_stored_copy_is_a_clean_complete_run(name):
    notebook = read(name)
    nbformat.validate(notebook)
    counts = [cell.execution_count for cell in cells(notebook, "code")]
    assert counts == list(range(1, len(counts) + 1))
    check_outputs(name, notebook)
    assert (FOLDER / f"{name}.ipynb").stat().st_size < 200_000
    without_images = re.sub(r'"image/png": "[^"]*"', "", json.dumps(notebook))
    assert not LOCAL_PATH.search(without_images)


@each_notebook
def test_exercises_and_pictures_have_their_parts(name):
    notebook = read(name)
    assert 'pip install ".[notebooks]"' in notebook.cells[0].source
    parts = " ".join(cell.metadata.get("tags", ["text"])[0] for cell in notebook.cells)
    assert re.fullmatch(r"(text |slider )+(exercise starter (solution )+check ?){3}", parts)
    drawn = False
    for cell in notebook.cells:
        assert drawn or not tagged(cell, "slider"), "the site needs a still picture before it"
        drawn = any("image/png" in output.get("data", {}) for output in cell.get("outputs", []))
        assert not drawn or cell.metadata.mystnb.image.alt


@pytest.fixture(scope="module")
def handouts(tmp_path_factory):
    folder = tmp_path_factory.mktemp("handouts")
    subprocess.run([sys.executable, FOLDER / "handouts.py", folder], check=True)
    return {path.stem: nbformat.read(path, as_version=4) for path in folder.iterdir()}


@each_notebook
def test_handout_has_all_but_the_solutions(name, handouts):
    notebook, handout = read(name), handouts[name]
    nbformat.validate(handout)
    kept = [cell.id for cell in notebook.cells if not tagged(cell, "solution")]
    assert [cell.id for cell in handout.cells] == kept
    assert not any(cell.outputs for cell in cells(handout, "code"))
    text = "\n".join(cell.source for cell in handout.cells)
    assert not any(cell.source in text for cell in notebook.cells if tagged(cell, "solution"))
    assert "**Solution" not in text
    assert "](../" not in text


@each_notebook
def test_only_public_names_are_used(name):
    code = "\n".join(cell.source for cell in cells(read(name), "code"))
    assert re.findall(r".*(?:import|from) freetap.*", code) == ["import freetap as ft"]
    assert set(re.findall(r"\bft\.(\w+)", code)) <= set(freetap.__all__)
    assert not re.search(r"\w\._\w", code)


@pytest.fixture(scope="module")
def kernel(tmp_path_factory):
    """One kernel for all notebooks, since starting it and importing take as long as they do."""
    # Built here, the font cache cannot announce itself on a notebook's stderr.
    font_manager.get_font_names()
    # With no folders to search, "python3" is this interpreter and not an installed kernel.
    manager = AsyncKernelManager(kernel_spec_manager=KernelSpecManager(kernel_dirs=[]))
    # A backend chosen for the other tests would keep the pictures out of the notebook.
    environment = {name: value for name, value in os.environ.items() if name != "MPLBACKEND"}
    environment["IPYTHONDIR"] = str(tmp_path_factory.mktemp("ipython"))
    run_sync(manager.start_kernel)(
        env=environment, extra_arguments=["--HistoryManager.enabled=False"]
    )
    yield manager
    run_sync(manager.shutdown_kernel)()


# Run before each notebook, so that none leans on the names or the settings of another.
RESET = """
import gc, os, sys, warnings
gc.set_threshold(200_000)
gc.freeze()
bytes(31 * 2**20)  # as a command does, so that glibc keeps the memory of freed arrays
os.chdir({folder!r})
warnings.filters[:] = vars(get_ipython()).setdefault("first_filters", warnings.filters[:])
if "mpmath" in sys.modules:
    sys.modules["mpmath"].mp.dps = 15
%reset -f
# A tight box would draw each picture twice.
%config InlineBackend.print_figure_kwargs = dict(bbox_inches=None)
"""


@pytest.mark.slow
@each_notebook
def test_checks_fail_in_the_handout_and_pass_once_solved(name, handouts, kernel, tmp_path):
    """One run does both: the whole handout, and then the exercises again with their solutions."""
    notebook, handout = read(name), handouts[name].cells
    failing = [cell for cell in handout if tagged(cell, "check")]
    for cell in failing:
        cell.metadata.tags.append("raises-exception")
    first = next(i for i, cell in enumerate(notebook.cells) if tagged(cell, "exercise"))
    solved = notebook.cells[first:]
    reset = nbformat.v4.new_code_cell(RESET.format(folder=str(tmp_path)))
    notebook.cells = [reset, *handout, *solved]
    client = NotebookClient(notebook, km=kernel, timeout=120)
    # To imitate an output widget, the client would write to the kernel while a cell runs, and the
    # kernel can then miss the next cell. Without that, a slider's picture stays in its cell.
    client.widget_registry = {}
    try:
        client.execute(cleanup_kc=False)
    finally:
        client.kc.stop_channels()
    for cell in failing:
        error = cell.outputs.pop()
        assert error.get("ename") == "AssertionError", cell.source
        assert len(error.evalue.split()) >= 4, "a check says what is wrong"
    check_outputs(name, notebook)
    for cell in handout:
        if tagged(cell, "slider"):
            assert any("image/png" in output.get("data", {}) for output in cell.outputs)
    assert not list(tmp_path.iterdir())
