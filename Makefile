# Every target that needs an environment sets it up in .venv.
PYTHON ?= python3
BIN := .venv/bin

.PHONY: docs handouts demo quick test external browser tex-and-octave chromium lint bench wheel

demo: .venv/.base
	$(BIN)/freetap check "2*x" --support 0 1 --beta 3 --field 0.5 --steps 20 --digits 30 --plot check.png

quick: .venv/.dev
	$(BIN)/python -m pytest -n auto -m "not slow and not external and not browser" @theory_tests/quick.txt

test: .venv/.dev
	$(BIN)/python -m pytest -n auto --dist worksteal

# The tests that run TeX or Octave. What is missing of those comes from Debian's packages.
# Our LaTeX needs only the first; Matplotlib's text.usetex needs the next two.
APT := $(if $(filter 0,$(shell id -u)),,sudo) env DEBIAN_FRONTEND=noninteractive \
	apt-get --quiet --yes --option DPkg::Lock::Timeout=600
MISSING = $(shell command -v pdflatex >/dev/null || echo texlive-latex-base) \
	$(shell kpsewhich type1cm.sty >/dev/null 2>&1 || echo texlive-latex-extra) \
	$(shell kpsewhich type1ec.sty >/dev/null 2>&1 || echo cm-super-minimal) \
	$(shell command -v octave-cli >/dev/null || echo octave)

tex-and-octave:
	$(if $(strip $(MISSING)),$(APT) update && $(APT) install --no-install-recommends $(MISSING))

external: .venv/.dev tex-and-octave
	$(BIN)/python -m pytest -n auto -m external

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/python .ci/readme_types.py

bench: .venv/.base
	$(BIN)/python -m benchmarks $(ROWS)

docs: .venv/.docs
	$(BIN)/python -m sphinx --fail-on-warning --fresh-env --quiet --conf-dir docs/site . build/site
	@echo "Open build/site/index.html"

# The built site, tried in Chromium, which comes from Debian's packages if it is missing.
chromium:
	command -v chromium || command -v chromium-browser || { $(APT) update && $(APT) install --no-install-recommends chromium; }

browser: docs .venv/.dev chromium
	$(BIN)/python -m pytest -n auto -m browser theory_tests/project/test_site.py

handouts:
	$(PYTHON) notebooks/handouts.py build/handouts

wheel: .venv/.dev
	$(BIN)/python -m build --wheel --outdir dist

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.base: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/.dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	touch $@ .venv/.base

.venv/.docs: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[docs]"
	touch $@ .venv/.base
