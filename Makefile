# Each target sets up what it needs in $(VENV). Only Python 3.11 or newer is required.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
OLDEST := build/oldest

.PHONY: demo test test-oldest lint docs figures bench clean

demo: $(VENV)/.installed
	$(BIN)/transient run transient/examples/two-failure-modes.toml --out out/demo

# Two test processes, each with one BLAS thread, so that they do not compete for cores.
test: $(VENV)/.installed-test
	OPENBLAS_NUM_THREADS=1 OMP_NUM_THREADS=1 MKL_NUM_THREADS=1 $(BIN)/python -m pytest -n 2 -q

# The tests again, in an environment with the least version of each requirement.
test-oldest:
	@mkdir -p $(OLDEST)
	$(PYTHON) .ci/oldest.py > $(OLDEST)/constraints.txt
	$(MAKE) test VENV=$(OLDEST)/venv PIP_FLAGS="--constraint $(OLDEST)/constraints.txt"

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(VENV)/.installed-docs
	$(BIN)/python docs/reference.py build/docs

figures: $(VENV)/.installed
	$(BIN)/python figures/make_figures.py

bench: $(VENV)/.installed-bench
	$(BIN)/python -m benchmarks.compare
	$(BIN)/python -m benchmarks.large
	$(BIN)/python -m benchmarks.growth
	$(BIN)/python -m benchmarks.risk

clean:
	rm -rf out build dist .hypothesis .import_linter_cache .mypy_cache .pytest_cache .ruff_cache

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("Python 3.11 or newer is needed. Name one, as in: make PYTHON=python3.12")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/pip
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable .
	@touch $@

$(VENV)/.installed-%: pyproject.toml | $(BIN)/pip
	$(BIN)/python -m pip install --quiet --disable-pip-version-check $(PIP_FLAGS) --editable ".[$*]"
	@touch $@ $(VENV)/.installed
