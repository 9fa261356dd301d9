# Each target sets up what it needs in .venv. Pass options as ARGS, and another Python as PYTHON.
PYTHON ?= python3
VENV ?= .venv
LOWEST ?= $(VENV)/lowest
BIN := $(VENV)/bin
SIDE_BY_SIDE := --numprocesses auto --maxprocesses 4 --dist loadfile
# The tests fill the cores already, so idle BLAS threads would only spin.
ONE_THREAD := OPENBLAS_NUM_THREADS=1

.PHONY: compare test test-lowest lint benchmark

compare: $(VENV)/.product
	@$(BIN)/mdt compare eom eim $(ARGS)

# Many tests start Python, so the source is compiled once beforehand.
test: $(VENV)/.dev
	@$(BIN)/python -m compileall -q core plugins designs cli
	$(ONE_THREAD) $(BIN)/python -m pytest $(SIDE_BY_SIDE) $(ARGS)

# The tests, with each of the product's dependencies at the lowest version that it declares.
test-lowest: $(LOWEST)/.installed
	$(ONE_THREAD) $(LOWEST)/bin/python -m pytest $(SIDE_BY_SIDE) $(ARGS)

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

benchmark: $(VENV)/.benchmark
	$(BIN)/python benchmarks/run.py $(ARGS)

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "mdt needs Python 3.11 or later: try make PYTHON=python3.12")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.product: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable .
	@touch $@

$(VENV)/.dev $(VENV)/.benchmark: $(VENV)/.%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable '.[$*]'
	@touch $@ $(VENV)/.product

$(LOWEST)/.installed: pyproject.toml
	$(PYTHON) -m venv $(LOWEST)
	sed -n '/^dependencies/,/^]/s/.*"\([a-z0-9-]*\).*>=\([0-9.]*\).*/\1==\2/p' $< > $(LOWEST)/pins.txt
	$(LOWEST)/bin/python -m pip install --quiet --disable-pip-version-check \
		--constraint $(LOWEST)/pins.txt --editable '.[test]'
	@touch $@
